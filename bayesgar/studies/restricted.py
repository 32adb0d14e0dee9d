"""A model with its own sample start and sampling, in a backtest that it shares with others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from bayesgar.forecast.forecast import Forecast
from bayesgar.models.base import Model, Task
from bayesgar.models.fit import Fit
from bayesgar.models.options import described
from bayesgar.models.sampling import Sampling


@dataclass(frozen=True, kw_only=True)
class Restricted(Model):
    model: Model
    start: str | None
    sampling: dict[str, Any]

    def __post_init__(self) -> None:
        Sampling(**self.sampling)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.model.name

    @property
    def method(self) -> str:  # type: ignore[override]
        return self.model.method

    def _predictor_places(self) -> dict[str, tuple[str, ...]]:
        return self.model._predictor_places()

    def _held(self) -> dict[str, tuple[Any, ...]]:
        return {"model": (self.model,)}

    def _described(self, prefix: str) -> Iterator[tuple[str, str, str]]:
        yield from described(self.model, prefix)
        own = {"start": self.start, **self.sampling}
        yield from ((prefix + x, str(value), "") for x, value in own.items() if value is not None)

    def _estimate(self, task: Task, sampling: Sampling) -> Fit:
        inner = self.model._estimate(self._cut(task), replace(sampling, **self.sampling))
        return _RestrictedFit(self, task, inner)

    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return _RestrictedFit(self, task, self.model._restore(self._cut(task), estimates))

    def _cut(self, task: Task) -> Task:
        return replace(task, panel=task.panel.select(start=self.start))


class _RestrictedFit(Fit):
    _model: Restricted

    def __init__(self, model: Restricted, task: Task, inner: Fit) -> None:
        super().__init__(model, task, inner._estimates)
        self._inner = inner

    def forecast(self) -> Forecast:
        return self._inner.forecast()

    def summary(self) -> pd.DataFrame:
        return self._inner.summary()

    @property
    def converged(self) -> bool:
        return self._inner.converged

    def _updated(self, task: Task) -> Fit:
        return _RestrictedFit(self._model, task, self._inner.update(self._model._cut(task).panel))

    def _check(self) -> None:
        self._inner._check()
