"""The choices of `factor-sv`, and the way to each of its parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianModel, Shifts
from bayesgar.models.core.options import option
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.factor_sv import pointwise, sampler, simulation
from bayesgar.models.factor_sv.fit import FactorSVFit
from bayesgar.models.factor_sv.inputs import FactorInputs, Layout
from bayesgar.models.factor_sv.parameters import PLACES
from bayesgar.models.factor_sv.priors import FactorSVPriors


@dataclass(frozen=True, kw_only=True)
class FactorSV(BayesianModel[FactorInputs]):
    """Trends, cycles and a world cycle, with stochastic volatility, crises and episodes.

    For country i and period t::

        growth[i,t] = trend[i,t] + cycle[i,t] + loading[i] · world[t] + noise[i,t]
                      + own_one_off[i,t] - own_one_off[i,t-1]
        world[t]    = world_trend[t] + world_cycle[t]
                      + world_one_off[t] - rebound[t-1] · world_one_off[t-1]

    Trends are random walks, and cycles are autoregressions. The size of every shock follows the
    world's `turbulence` and `volatility_trend`, and that of noise a country's own path too. Shocks
    are far larger in a country's own `crisis`, and in a world `episode` such as 2020. A fall may
    then go on (a cycle), stay (noise) or reverse (a one-off). Rates on a year earlier are modelled
    as sums of such growth. Paths are simulated, so draws are joint over countries and horizons.

    Parameters
    ----------
    mean, volatility, skew
        Predictors of the next period's growth, of the size of its shocks, and of their skewness.
        Each acts on a country, and through its mean over countries on the world.
    priors
        A `FactorSVPriors`, or a dictionary of those that differ from its defaults.

    References
    ----------
    de Jong (1989), "Smoothing and interpolation with the state-space model", Journal of the
    American Statistical Association.

    Durbin and Koopman (2002), "A simple and efficient simulation smoother for state space time
    series analysis", Biometrika.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().select(start="2000Q1", end="2019Q4")
    >>> fit = bg.FactorSV(mean=["nfci"], volatility=["nfci"]).fit(panel)
    >>> fit.forecast().gar(0.05).shape
    (4, 1)
    """

    name: ClassVar[str] = "factor-sv"
    method: ClassVar[str] = "iterated"
    version: ClassVar[int] = 2
    links_countries: ClassVar[bool] = True
    natural_places: ClassVar[tuple[str, ...]] = ("mean", "volatility", "skew")

    mean: tuple[str, ...] = option((), "predictors of the mean")
    volatility: tuple[str, ...] = option((), "predictors of the size of shocks")
    skew: tuple[str, ...] = option((), "predictors of their skewness")
    priors: FactorSVPriors = option(FactorSVPriors(), "priors")

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the mean": self.mean, "the volatility": self.volatility, "the skewness": self.skew}

    def learn(self, task: Task) -> Mapping[str, Any]:
        places = {place: list(getattr(self, place)) for place in PLACES}
        return {"design": Layout.of(task.panel, places, self.priors).to_saved()}

    def prepare(self, task: Task) -> FactorInputs:
        return FactorInputs.of(task, self.priors)

    def define(self, inputs: FactorInputs) -> Any:
        from bayesgar.models.factor_sv.definition import define

        return define(inputs)

    def chains(self, inputs: FactorInputs, sampling: Sampling) -> list[Chains]:
        return [sampler.PanelChains(inputs, sampling)]

    def carry(self, inputs: FactorInputs, draws: Draws) -> xr.Dataset:
        inputs.layout.check_continued_by(inputs.task.panel)
        return sampler.carry(inputs, draws.posterior)

    def simulate(
        self, inputs: FactorInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        return simulation.simulate(inputs, draws, shifts, rng)

    def draw_prior(
        self, inputs: FactorInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        return simulation.draw_prior(inputs, count, rng)

    def log_likelihood(self, inputs: FactorInputs, draws: Draws) -> NDArray:
        return pointwise.log_likelihood(inputs, draws)

    def replicate(self, inputs: FactorInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return pointwise.replicate(inputs, draws, rng)

    def log_prior(self, inputs: FactorInputs, draws: Draws) -> dict[str, NDArray]:
        return pointwise.log_prior(inputs, draws)

    def log_density(self, inputs: FactorInputs, draws: Draws) -> NDArray:
        return pointwise.log_density(inputs, draws)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> FactorSVFit:
        return FactorSVFit(self, task, estimates)
