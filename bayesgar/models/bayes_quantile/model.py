"""The choices and priors of `bayes-quantile`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_count
from bayesgar.data.target import is_upper
from bayesgar.errors import OptionError
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.chains import Chains
from bayesgar.models.bayes.inputs import Draws, Groups
from bayesgar.models.bayes.model import BayesianModel, Shifts
from bayesgar.models.bayes_quantile import forecasting, pointwise, simulation
from bayesgar.models.bayes_quantile.fit import BayesQuantileFit, PooledFit
from bayesgar.models.bayes_quantile.inputs import QuantileInputs, prepare
from bayesgar.models.bayes_quantile.pooled import inputs as pooled_inputs
from bayesgar.models.bayes_quantile.pooled import pointwise as pooled_pointwise
from bayesgar.models.bayes_quantile.pooled import simulation as pooled_simulation
from bayesgar.models.bayes_quantile.pooled.inputs import PooledInputs
from bayesgar.models.bayes_quantile.pooled.priors import pooled_prior
from bayesgar.models.bayes_quantile.pooled.sample import measure
from bayesgar.models.bayes_quantile.pooled.sampler import HamiltonianChains
from bayesgar.models.bayes_quantile.priors import Prior, grid, independent_prior, linked_prior
from bayesgar.models.bayes_quantile.sampler import MetropolisChains
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.regressions import build
from bayesgar.models.inputs.terms import check_terms
from bayesgar.models.quantile.solver import solve

AnyInputs = PooledInputs | QuantileInputs
RANGES = {
    "roughness": (0.001, 100),
    "slope_variation": (0.001, 100),
    "country_variation": (0.001, 10),
    "tail_weight": (0.01, 2),
}


@dataclass(frozen=True, kw_only=True)
class BayesQuantile(BayesianModel[AnyInputs]):
    """Quantile regression at all levels at once, without crossing (Faber 2021).

    For each country and horizon, the quantile of growth at level τ is `terms · β(τ)`. The posterior
    calls β `coefficient`; it is in the units of the data. By default β is a smooth curve that
    countries partly share, with fat tails that widen when growth has been volatile.

    `fit.forecast()` is the predictive distribution of growth. `fit.gar_posterior()` is the
    posterior of GaR itself, with a credible interval.

    Parameters
    ----------
    predictors
        Predictors, each with a coefficient at every level.
    lags
        Lags of growth, the current value first.
    level_count
        With 40, the levels are 1/80 and then 1/40, 2/40, ..., 39/40; for an upper tail, 79/80
        takes the place of 1/80. Under the pooled prior they only say where coefficients are shown.
    prior
        "pooled": three smooth curves for each term, shared across countries. "linked": each
        country on its own, with coefficients at every level that change smoothly. "independent":
        the paper's loose prior centred on quantile regression, which samples far more slowly.
    roughness
        How far the distribution may lean (pooled) or bend (linked) away from a symmetric one.
    slope_variation
        In the pooled and linked priors, how much slopes vary across levels.
    country_variation
        In the pooled prior, the standard deviation across countries of a standardised slope at the
        median. The other differences between countries are in proportion.
    tail_weight
        In the pooled prior, how fat the tails are. Near zero they are normal.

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
    version: ClassVar[int] = 2
    method: ClassVar[str] = "direct"
    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    predictors: tuple[str, ...] = option((), "predictors of the quantiles")
    lags: int = option(1, "lags of growth, the current value first")
    level_count: int = option(40, "levels at which there are coefficients")
    prior: Literal["pooled", "linked", "independent"] = option(
        "pooled",
        "shared by countries (pooled), smooth by country (linked), or the paper's (independent)",
        earlier="linked",
    )
    roughness: float = option(0.3, "pooled, linked: how far the shape may lean or bend")
    slope_variation: float = option(0.3, "pooled, linked: how much slopes vary across levels")
    country_variation: float = option(0.1, "pooled: how much slopes vary across countries")
    tail_weight: float = option(0.7, "pooled: how fat the tails are; near 0 is normal")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_terms(self.lags, self.predictors)
        as_count("level_count", self.level_count, least=4, most=200)
        for name, (least, most) in RANGES.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise OptionError(f"{name} is {value:g}. Give a number from {least} to {most}.")

    @property
    def resumes_chains(self) -> bool:  # type: ignore[override]
        """Whether a backtest carries chains from one origin to the next: the pooled prior's."""
        return self._pooled

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the quantiles": self.predictors}

    def learn(self, task: Task) -> Mapping[str, Any]:
        data = build(task, self.lags, self.predictors)
        measured = {"sample": measure(task.panel, data, task.aggregation)} if self._pooled else {}
        return {"regressions": data.to_dataset(), **measured}

    def prepare(self, task: Task) -> AnyInputs:
        levels = grid(self.level_count, is_upper(task.panel.target))
        if not self._pooled:
            return prepare(task, levels, self._prior_for)
        variation = self.roughness, self.slope_variation, self.country_variation
        prior = pooled_prior(self.lags, len(self.predictors), *variation)
        return pooled_inputs.prepare(task, levels, prior, self.tail_weight)

    def define(self, inputs: AnyInputs) -> Any:
        """The PyMC model of one horizon. Unless it is pooled, sample it with `pm.Metropolis`."""
        from bayesgar.models.bayes_quantile import definition
        from bayesgar.models.bayes_quantile.pooled import definition as pooled

        if isinstance(inputs, PooledInputs):
            return pooled.define(inputs)
        return definition.define(inputs)

    def simulate(
        self, inputs: AnyInputs, draws: Draws, shifts: Shifts, rng: np.random.Generator
    ) -> Paths:
        errors = draws.once(self._simulation.residuals, inputs)
        functions = self._simulation.quantile_functions(inputs, draws, shifts)
        return forecasting.simulate(functions, inputs, draws, errors)

    def chains(self, inputs: AnyInputs, sampling: Sampling) -> list[Chains]:
        if isinstance(inputs, PooledInputs):
            return [HamiltonianChains(inputs, sampling)]
        return [MetropolisChains(inputs, cell, sampling) for cell in inputs.cells]

    def sample_definition(self, inputs: AnyInputs, sampling: Sampling) -> Groups:
        """The posterior of `define(inputs)`: by NUTS if it is pooled, or else by Metropolis."""
        from bayesgar.models.bayes_quantile.definition import sample_metropolis

        if isinstance(inputs, PooledInputs):
            return super().sample_definition(inputs, sampling)
        # A step evaluates the whole model, so countries go singly, unless a subclass may link them.
        separate = type(self).define is BayesQuantile.define
        parts = [inputs.only([cell]) for cell in inputs.cells] if separate else [inputs]
        found = [
            sample_metropolis(self.define(x), sampling, x.task.rng("pymc", *x.cells[0].key))
            for x in parts
        ]
        return {"posterior": xr.concat(found, "country", data_vars="minimal")}

    def log_likelihood(self, inputs: AnyInputs, draws: Draws) -> NDArray:
        return self._pointwise.log_likelihood(inputs, draws)

    def replicate(self, inputs: AnyInputs, draws: Draws, rng: np.random.Generator) -> NDArray:
        return self._pointwise.replicate(inputs, draws, rng)

    def log_prior(self, inputs: AnyInputs, draws: Draws) -> dict[str, NDArray]:
        return self._pointwise.log_prior(inputs, draws)

    def log_density(self, inputs: AnyInputs, draws: Draws) -> NDArray:
        density = super().log_density(inputs, draws)
        if isinstance(inputs, PooledInputs) and (share := inputs.effective_share) < 1:
            density += (share - 1) * self.log_likelihood(inputs, draws).sum(axis=1)
        return density

    def draw_prior(
        self, inputs: AnyInputs, count: int, rng: np.random.Generator
    ) -> tuple[xr.Dataset, NDArray]:
        prior = self._pointwise.prior_draws(inputs, count, rng)
        return prior, self._pointwise.replicate(inputs, Draws(prior), rng)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return (PooledFit if self._pooled else BayesQuantileFit)(self, task, estimates)

    @property
    def _pooled(self) -> bool:
        return self.prior == "pooled"

    @property
    def _pointwise(self) -> ModuleType:
        return pooled_pointwise if self._pooled else pointwise

    @property
    def _simulation(self) -> ModuleType:
        return pooled_simulation if self._pooled else simulation

    def _prior_for(self, levels: NDArray, design: NDArray, outcome: NDArray) -> Prior:
        if self.prior == "linked":
            return linked_prior(levels, design.shape[1], self.roughness, self.slope_variation)
        return independent_prior(solve(design, outcome, levels), design, outcome)
