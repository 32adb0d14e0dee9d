"""The fit of a `Wrapper`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayesgar.checks.finding import Finding
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import Panel
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.base import Model
from bayesgar.models.fit import Fit


class WrapperFit(Fit):
    """`panel` is the user's, where `inner` has the changed one. `own` are further estimates."""

    def __init__(self, model: Model, panel: Panel, inner: Fit, **own: xr.Dataset) -> None:
        super().__init__(model, replace(inner._task, panel=panel), inner._estimates | own)
        self._inner = inner

    def forecast(self) -> Forecast:
        """The inner model's."""
        return self._inner.forecast()

    @cached_property
    def idata(self) -> Any:
        return self._inner.idata

    @property
    def converged(self) -> bool:
        return self._inner.converged

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return self._inner._summary

    def _held(self) -> tuple[Any, ...]:
        return (self._inner,)

    def _check(self) -> None:
        self._inner._check()

    @cached_property
    def _sample(self) -> EstimationSample:
        return self._inner._sample

    def _findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        return self._inner._findings(forecast, levels)

    def _headline(self) -> str:
        return self._inner._headline()
