"""The choices of `sv` and `skew-sv`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from bayesgar.data.panel import Panel
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.terms import check_terms
from bayesgar.models.sv.design import lay_out
from bayesgar.models.sv.priors import SVPriors

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.core.protocol import Fit


@dataclass(frozen=True, kw_only=True)
class SV(Model):
    """An autoregression with stochastic volatility and Student t shocks.

    The symmetric case of `SkewSV`, which describes the options.
    """

    name: ClassVar[str] = "sv"
    method: ClassVar[str] = "direct"
    natural_places: ClassVar[tuple[str, ...]] = ("mean",)

    lags: int = option(4, "lags of growth in the mean, the current value first")
    mean: tuple[str, ...] = option((), "predictors in the mean")
    volatility_step: Literal["pooled", "country"] = option(
        "pooled", "one σ²_h for all (pooled) or one each (country)"
    )
    priors: SVPriors = option(SVPriors(), "priors")

    def __post_init__(self) -> None:
        super().__post_init__()
        for names in self.predictor_places().values():
            check_terms(self.lags, names)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition of the posterior at one horizon."""
        from bayesgar.models.sv.definition import define

        task = Task.checked(panel, [horizon], aggregation, seed=0)
        return define(self, lay_out(self, task), task, horizon)

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from what `pm.sample` returned for `to_pymc(panel)`, or a list, one a horizon."""
        from bayesgar.models.sv.imported import from_pymc

        return self.restore(*from_pymc(self, idata, panel, seed))

    @property
    def _skew(self) -> list[str] | None:
        return None

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the mean": self.mean}

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        if sampling.sampler == "pymc":
            from bayesgar.models.sv.definition import estimate
        else:
            from bayesgar.models.sv.sampler import estimate
        return self.restore(task, estimate(self, lay_out(self, task), task, sampling))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.sv.fit import SVFit

        return SVFit(self, task, estimates)


@dataclass(frozen=True, kw_only=True)
class SkewSV(SV):
    """Stochastic volatility with skewness driven by predictors (Iseringhausen 2021).

    For country i and target t, with everything on the right known `horizon` periods earlier::

        growth[i,t] = terms[i,t] · γ[i] + exp(h[i,t] / 2) · (u[i,t] - E u[i,t])
        u[i,t]      ~ noncentral t (ν, δ[i,t])
        h[i,t]      = h[i,t-1] + N(0, σ²_h)
        δ[i,t]      = φ · δ[i,t-1] + predictors[i,t] · β + N(0, σ²_δ)

    The posterior calls γ `mean_coefficient`, h `log_volatility`, δ `noncentrality`,
    σ²_h `volatility_step_variance`, ν `degrees_of_freedom`, φ `skew_persistence`,
    β `skew_coefficient` and σ²_δ `skew_shock_variance`. Predictors are standardised.

    Parameters
    ----------
    skew
        Predictors in the skewness equation; "growth" is current growth.
    mean
        Predictors in the mean, with a coefficient for each country.
    lags
        Lags of growth in the mean, the current value first.
    volatility_step
        "pooled" for one σ²_h, "country" for one each.
    priors
        An `SVPriors`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = SkewSV(skew=["nfci"]).fit(bg.datasets.us().until("2019Q4"), horizon=1)
    >>> fit.forecast().gar(0.05).shape
    (1, 1)
    """

    name: ClassVar[str] = "skew-sv"
    natural_places: ClassVar[tuple[str, ...]] = ("skew",)

    skew: tuple[str, ...] = option((), "predictors of skewness; growth is current growth")

    @property
    def _skew(self) -> list[str] | None:
        return list(self.skew)

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the skewness equation": self.skew, **super().predictor_places()}
