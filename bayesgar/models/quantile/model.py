"""The choices of `quantile`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from bayesgar import memory
from bayesgar.data.target import is_upper
from bayesgar.errors import OptionError
from bayesgar.models.core.options import option
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.regressions import build
from bayesgar.models.inputs.terms import check_terms
from bayesgar.models.quantile.fit import QuantileFit
from bayesgar.models.quantile.problem import need_of, problems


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

    References
    ----------
    Adrian, Boyarchenko and Giannone (2019). Vulnerable growth. American Economic Review.

    Koenker and Bassett (1978). Regression quantiles. Econometrica.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"))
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
        """Keep the rows, and the penalty at each horizon in each country."""
        pooled = self.slopes == "pooled"
        regressions = build(task, self.lags, self.predictors, pooled)
        memory.require(need_of(regressions, pooled))
        penalties = np.empty((len(task.horizons), len(regressions.countries)))
        if self.penalty == "auto":
            every = problems(regressions, pooled, is_upper(task.panel.target))
            chosen = [problem.validated_penalty() for problem in every]
            penalties[:] = np.reshape(chosen, (len(penalties), -1))
        else:
            penalties[:] = self.penalty
        data = regressions.to_dataset().assign(penalty=(("horizon", "country"), penalties))
        return self.restore(task, {"regressions": data})

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        pooled, rearrange = self.slopes == "pooled", self.crossing == "sort"
        return QuantileFit(self, task, estimates, pooled=pooled, rearrange=rearrange)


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
