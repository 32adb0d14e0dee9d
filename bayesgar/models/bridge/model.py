"""The bridge equations as a model of their own, which `FactorSV` holds as of a date."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianModel, Shifts
from bayesgar.models.bridge import sampler, simulation
from bayesgar.models.bridge.inputs import BridgeInputs
from bayesgar.models.bridge.priors import POSITIVE, REAL, BridgePriors
from bayesgar.models.bridge.terms import Terms
from bayesgar.models.core.options import option
from bayesgar.models.core.task import Sampling, Task

LONGEST_HORIZON = 2


@dataclass(frozen=True, kw_only=True)
class Bridge(BayesianModel[BridgeInputs]):
    """Growth in the running period, or the one after, on what is known of it so far.

    For country i and origin t, with growth and the terms standardised::

        signal[i,t]   = Σ country_effect[i,k] · term[i,k,t],  amplified where it is large
        growth[i,t+h] = trend[i,t] + signal[i,t] + Student t error

    Effects are shrunk towards the terms' first principal component, and each country's towards the
    shared ones. Errors grow with the signal, with the size of the news and with recent swings.
    """

    name: ClassVar[str] = "bridge"
    method: ClassVar[str] = "direct"
    resumes_chains: ClassVar[bool] = True

    terms: tuple[str, ...] = option((), "the panel's predictors that it uses")
    countries: tuple[str, ...] = option((), "those that are forecast; all by default")
    priors: BridgePriors = option(BridgePriors(), "priors")

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the nowcast": self.terms}

    def learn(self, task: Task) -> Mapping[str, Any]:
        terms = Terms(task.panel, list(self.terms), list(self.countries or task.panel.countries))
        return {"layout": terms.layout(self.priors.years)}

    def prepare(self, task: Task) -> BridgeInputs:
        return BridgeInputs.of(task, self.terms, self.priors)

    def define(self, inputs: BridgeInputs) -> Any:
        from bayesgar.models.bridge.definition import define

        return define(inputs)

    def chains(self, inputs: BridgeInputs, sampling: Sampling) -> list[Chains]:
        return [sampler.BridgeChains(inputs, sampling)]

    def carry(self, inputs: BridgeInputs, draws: Draws) -> xr.Dataset:
        """The paths move slowly, so they stay at their last values."""
        periods, posterior = inputs.coords["period"], draws.posterior
        places = posterior.indexes["period"].get_indexer(periods)
        return posterior.isel(period=places).assign_coords(period=periods)

    def simulate(
        self, inputs: BridgeInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        [growth] = simulation.simulate([(inputs, draws)], draws.sources(), shifts, rng)
        return Paths(growth, links_countries=True)

    def log_likelihood(self, inputs: BridgeInputs, draws: Draws) -> NDArray:
        return stats.t.logpdf(inputs.observed, *simulation.of_observations(inputs, draws))

    def replicate(self, inputs: BridgeInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        nu, mean, scale = simulation.of_observations(inputs, draws)
        return mean + scale * rng.standard_t(nu, mean.shape)

    def log_prior(self, inputs: BridgeInputs, draws: Draws) -> dict[str, NDArray]:
        """Of the parameters whose priors depend on no others."""
        prior, densities = inputs.prior, {}
        normals = dict(
            zip((*POSITIVE, *REAL), zip(prior.centre, prior.spread, strict=True), strict=True)
        )
        normals |= {
            "effect_size": (prior.size_centre, prior.size_spread),
            "factor_effect": (0, prior.factor_spread),
        }
        for name in (x for x in normals if x in inputs.variables):
            values, (centre, spread) = draws.flat(name), normals[name]
            if name in (*REAL, "factor_effect"):
                densities[name] = stats.norm.logpdf(values, centre, spread)
            else:
                densities[name] = stats.lognorm.logpdf(values, spread, scale=np.exp(centre))
        return densities

    def draw_prior(
        self, inputs: BridgeInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        prior = sampler.from_prior(inputs, count, rng)
        return prior, self.replicate(inputs, Draws(prior), rng)
