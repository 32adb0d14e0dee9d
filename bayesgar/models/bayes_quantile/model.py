"""The choices and priors of `bayes-quantile`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_count
from bayesgar.errors import OptionError
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws, Groups
from bayesgar.models.bayes.model import BayesianModel, Shifts
from bayesgar.models.bayes_quantile import pointwise, simulation
from bayesgar.models.bayes_quantile.fit import BayesQuantileFit
from bayesgar.models.bayes_quantile.inputs import QuantileInputs, prepare
from bayesgar.models.bayes_quantile.priors import Prior, grid, independent_prior, linked_prior
from bayesgar.models.bayes_quantile.sampler import MetropolisChains, prior_draws
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.regressions import build
from bayesgar.models.inputs.terms import check_terms
from bayesgar.models.quantile.solver import solve


@dataclass(frozen=True, kw_only=True)
class BayesQuantile(BayesianModel[QuantileInputs]):
    """Quantile regression at all levels at once, without crossing (Faber 2021).

    For each country and horizon, the quantile of growth at level τ is `terms · β(τ)`. The density
    is constant between neighbouring quantiles and half-normal beyond the outer ones. The posterior
    calls β `coefficient`; it is in the units of the data.

    `fit.forecast()` is the predictive distribution of growth. `fit.gar_posterior()` is the
    posterior of GaR itself, with a credible interval.

    Parameters
    ----------
    predictors
        Predictors, each with a coefficient at every level.
    lags
        Lags of growth, the current value first.
    level_count
        With 40, the levels are 1/80 and then 1/40, 2/40, ..., 39/40.
    prior
        "linked": coefficients change smoothly across levels. "independent": the paper's loose
        prior centred on quantile regression, which gives wider tails and samples far more slowly.
    roughness
        In the linked prior, how far the distribution may bend away from a normal.
    slope_variation
        In the linked prior, how much slopes vary across levels, relative to the constant.

    References
    ----------
    Faber (2021). Predicting Growth-at-Risk.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().select(start="2000Q1", end="2019Q4")
    >>> fit = bg.BayesQuantile(predictors=["nfci"], lags=0, level_count=5).fit(panel, horizon=1)
    >>> list(fit.gar_posterior(0.1).columns)
    ['country', 'horizon', 'level', 'mean', 'lower', 'upper']
    """

    name: ClassVar[str] = "bayes-quantile"
    method: ClassVar[str] = "direct"
    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    predictors: tuple[str, ...] = option((), "predictors of the quantiles")
    lags: int = option(1, "lags of growth, the current value first")
    level_count: int = option(40, "levels estimated together")
    prior: Literal["linked", "independent"] = option(
        "linked", "smooth across levels (linked), or the paper's (independent)"
    )
    roughness: float = option(0.3, "linked prior: how far the shape may bend from a normal")
    slope_variation: float = option(0.3, "linked prior: how much slopes vary across levels")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_terms(self.lags, self.predictors)
        as_count("level_count", self.level_count, least=4, most=200)
        for name in ("roughness", "slope_variation"):
            if not 0.001 <= (value := getattr(self, name)) <= 100:
                raise OptionError(f"{name} is {value:g}. Give a number from 0.001 to 100.")

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the quantiles": self.predictors}

    def learn(self, task: Task) -> Mapping[str, Any]:
        return {"regressions": build(task, self.lags, self.predictors).to_dataset()}

    def prepare(self, task: Task) -> QuantileInputs:
        return prepare(task, grid(self.level_count), self._prior_for)

    def define(self, inputs: QuantileInputs) -> Any:
        """The PyMC model of one horizon. Its density has jumps: sample it with `pm.Metropolis`."""
        from bayesgar.models.bayes_quantile.definition import define

        return define(inputs)

    def simulate(
        self, inputs: QuantileInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        return simulation.simulate(inputs, draws, shifts)

    def chains(self, inputs: QuantileInputs, sampling: Sampling) -> list[Chains]:
        return [MetropolisChains(inputs, cell, sampling) for cell in inputs.cells]

    def sample_definition(self, inputs: QuantileInputs, sampling: Sampling) -> Groups:
        """The posterior of `define(inputs)`, by Metropolis."""
        from bayesgar.models.bayes_quantile.definition import sample_metropolis

        # A step evaluates the whole model, so countries go singly, unless a subclass may link them.
        separate = type(self).define is BayesQuantile.define
        parts = [inputs.only([cell]) for cell in inputs.cells] if separate else [inputs]
        found = [
            sample_metropolis(self.define(x), sampling, x.task.rng("pymc", *x.cells[0].key))
            for x in parts
        ]
        return {"posterior": xr.concat(found, "country", data_vars="minimal")}

    def log_likelihood(self, inputs: QuantileInputs, draws: Draws) -> NDArray:
        return pointwise.log_likelihood(inputs, draws)

    def replicate(self, inputs: QuantileInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return pointwise.replicate(inputs, draws, rng)

    def log_prior(self, inputs: QuantileInputs, draws: Draws) -> dict[str, NDArray]:
        return pointwise.log_prior(inputs, draws)

    def draw_prior(
        self, inputs: QuantileInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        prior = inputs.labelled([prior_draws(x.problem, count, rng)[None] for x in inputs.cells])
        return prior, pointwise.replicate(inputs, Draws(prior), rng)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return BayesQuantileFit(self, task, estimates)

    def _prior_for(self, levels: NDArray, design: NDArray, outcome: NDArray) -> Prior:
        if self.prior == "linked":
            return linked_prior(levels, design.shape[1], self.roughness, self.slope_variation)
        return independent_prior(solve(design, outcome, levels), design, outcome)
