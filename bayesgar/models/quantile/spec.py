"""The choices of `quantile`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from bayesgar.errors import OptionError
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.terms import check_terms

if TYPE_CHECKING:
    import xarray as xr

    from bayesgar.models.core.protocol import Fit


@dataclass(frozen=True, kw_only=True)
class Quantile(Model):
    """Quantile regression, with a skewed t for the tails (Adrian, Boyarchenko and Giannone 2019).

    For country i, level τ and horizon h::

        quantile of growth[i,t+h] = constant[i] + lags[i,t] · a[i] + predictors[i,t] · b[i]

    GaR is the regression's own number. Shortfall, longrise, probabilities and draws come from a
    skewed t fitted to the 5, 25, 75 and 95% quantiles. A probability that would contradict GaR at
    one of the default levels is held at that level.

    Parameters
    ----------
    predictors
        Predictors, taken at the origin.
    lags
        Lags of growth, the current value first.
    slopes
        "country" for a regression each, "pooled" for common slopes and a constant each.
    penalty
        The LASSO penalty on the standardised slopes, from 0 (none) to 1 (every slope is zero).
        "auto" chooses it by how well the earlier part of the sample forecasts the later.
    crossing
        "sort" rearranges quantiles that cross. "keep" reports each regression as it is.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"))
    >>> round(float(fit.forecast().gar(0.05).loc[1, "USA"]), 2)
    -3.37
    """

    name: ClassVar[str] = "quantile"
    method: ClassVar[str] = "direct"
    natural_places: ClassVar[tuple[str, ...]] = ("predictors",)

    predictors: tuple[str, ...] = option((), "predictors of every quantile")
    lags: int = option(1, "lags of growth, the current value first")
    slopes: Literal["country", "pooled"] = option(
        "country", "a regression each (country), or common slopes with country effects (pooled)"
    )
    penalty: float | Literal["auto"] = option(0.0, "LASSO: 0 to 1, or auto to choose by validation")
    crossing: Literal["sort", "keep"] = option("sort", "sort quantiles that cross, or keep them")

    def __post_init__(self) -> None:
        object.__setattr__(self, "penalty", _as_penalty(self.penalty))
        super().__post_init__()
        check_terms(self.lags, self.predictors)

    def predictor_places(self) -> dict[str, tuple[str, ...]]:
        return {"the regression": self.predictors}

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        from bayesgar.models.quantile.fit import estimate

        return self.restore(task, estimate(self, task))

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        from bayesgar.models.quantile.fit import QuantileFit

        return QuantileFit(self, task, estimates)


def _as_penalty(value: Any) -> float | str:
    try:
        if value == "auto":
            return "auto"
        if 0 <= float(value) <= 1 and not isinstance(value, bool):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise OptionError(
        f"The option penalty cannot be {value!r}. Give a number from 0 to 1, or auto."
    )
