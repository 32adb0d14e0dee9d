"""The choices and priors of `bayes-quantile`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from bayesgar.arguments import as_count
from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.regressions import Regressions, build
from bayesgar.models.inputs.terms import check_terms

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.core.protocol import Fit


@dataclass(frozen=True, kw_only=True)
class BayesQuantile(Model):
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

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = BayesQuantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), horizon=1)
    >>> list(fit.gar_posterior(0.05).columns)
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

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition of the posterior at one horizon. Sample it with `pm.Metropolis`."""
        from bayesgar.models.bayes_quantile.definition import define
        from bayesgar.models.bayes_quantile.design import cells

        task = Task.checked(panel, [horizon], aggregation, seed=0)
        regressions = self._regressions(task)
        return define(cells(self, regressions), regressions.terms, task)

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from what `pm.sample` returned for `to_pymc(panel)`, or a list, one a horizon."""
        from bayesgar.models.bayes_quantile.imported import from_pymc

        return self.restore(*from_pymc(self, idata, panel, seed))

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the quantiles": self.predictors}

    def _regressions(self, task: Task) -> Regressions:
        return build(task, self.lags, self.predictors)

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if sampling.sampler == "pymc":
            from bayesgar.models.bayes_quantile.definition import estimate
        else:
            from bayesgar.models.bayes_quantile.sampler import estimate
        return self.restore(task, estimate(self, self._regressions(task), task, sampling))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.bayes_quantile.fit import BayesQuantileFit

        return BayesQuantileFit(self, task, estimates)
