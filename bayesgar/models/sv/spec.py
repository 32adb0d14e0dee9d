"""The choices and priors of `sv` and `skew-sv`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.models.base import Model, Task
from bayesgar.models.options import Options, option
from bayesgar.models.regression import check_terms
from bayesgar.models.sampling import Sampling
from bayesgar.models.sv.design import lay_out
from bayesgar.models.sv.state import Prior

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.fit import Fit

Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class SVPriors(Options):
    """The priors of `SV` and `SkewSV`, named as their parameters. The defaults are the paper's.

    A normal prior is (mean, variance), an inverse gamma (shape, scale), a uniform (lower, upper).
    They hold for growth divided by `scale`: by default its root mean square in the median
    country, so that the units do not matter. `scale=1` gives the paper's priors in percent.

    Examples
    --------
    >>> model = SkewSV(priors=SVPriors(degrees_of_freedom=(4, 30)))
    """

    mean_coefficient: Pair = option((0.0, 10.0), "γ: normal mean, variance")
    initial_log_volatility: Pair = option((0.0, 10.0), "h₁: normal mean, variance")
    volatility_step_variance: Pair = option((2.5, 0.025), "σ²_h: inverse gamma shape, scale")
    degrees_of_freedom: Pair = option((2.0, 30.0), "ν: uniform lower, upper")
    skew_persistence: Pair = option((0.0, 10.0), "φ: normal mean, variance, cut to (-1, 1)")
    skew_shock_variance: Pair = option((2.5, 0.025), "σ²_δ: inverse gamma shape, scale")
    skew_coefficient: Pair = option((0.0, 10.0), "β: normal mean, variance")
    scale: float | None = option(None, "the priors' unit of growth; none follows the data")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in vars(self).items():
            if name == "scale":
                valid, rule = value is None or value > 0, "a positive number, or none"
            elif name == "degrees_of_freedom":
                valid, rule = 2 <= value[0] < value[1] <= 1e4, "2 ≤ lower < upper ≤ 10000"
            elif name.endswith("variance"):
                valid, rule = min(value) > 0, "a positive shape and scale"
            else:
                valid, rule = value[1] > 0, "a mean and a positive variance"
            if not valid:
                raise OptionError(f"The prior {name} cannot be {value}. Give {rule}.")

    def _flat(self) -> Prior:
        return Prior(
            *self.mean_coefficient,
            *self.initial_log_volatility,
            *self.volatility_step_variance,
            *self.degrees_of_freedom,
            *self.skew_persistence,
            *self.skew_shock_variance,
            *self.skew_coefficient,
        )


@dataclass(frozen=True, kw_only=True)
class SV(Model):
    """An autoregression with stochastic volatility and Student t shocks.

    The symmetric case of `SkewSV`, which describes the options.
    """

    name: ClassVar[str] = "sv"
    method: ClassVar[str] = "direct"
    _natural_place: ClassVar[str] = "mean"

    lags: int = option(4, "lags of growth in the mean, the current value first")
    mean: tuple[str, ...] = option((), "predictors in the mean")
    volatility_step: Literal["pooled", "country"] = option(
        "pooled", "one σ²_h for all (pooled) or one each (country)"
    )
    priors: SVPriors = option(SVPriors(), "priors")

    def __post_init__(self) -> None:
        super().__post_init__()
        for names in self._predictor_places().values():
            check_terms(self.lags, names)

    def to_pymc(self, panel: Panel, horizon: int = 1, *, aggregation: str = "period") -> Any:
        """The PyMC definition of the posterior at one horizon."""
        from bayesgar.models.sv.definition import define

        task = Task.checked(panel, [horizon], aggregation, seed=0)
        return define(self, lay_out(self, task), task, horizon)

    def from_posterior(self, idata: Any, panel: Panel, *, seed: int | None = 0) -> Fit:
        """A fit from what `pm.sample` returned for `to_pymc(panel)`, or a list, one a horizon."""
        from bayesgar.models.sv.posterior import from_pymc

        return self._imported(*from_pymc(self, idata, panel, seed))

    @property
    def _skew(self) -> list[str] | None:
        return None

    @classmethod
    def _with_predictors(cls, options: Mapping[str, Any], predictors: Iterable[str]) -> Self:
        return cls(**{cls._natural_place: tuple(predictors), **options})

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the mean": self.mean}

    def _estimate(self, task: Task, sampling: Sampling) -> Fit:
        if sampling.sampler == "pymc":
            from bayesgar.models.sv.definition import sample
        else:
            from bayesgar.models.sv.sampler import sample
        return self._restore(task, sample(self, lay_out(self, task), task, sampling))

    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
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
    _natural_place: ClassVar[str] = "skew"

    skew: tuple[str, ...] = option((), "predictors of skewness; growth is current growth")

    @property
    def _skew(self) -> list[str] | None:
        return list(self.skew)

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the skewness equation": self.skew, **super()._predictor_places()}
