"""A model with its own sample start and sampling, in a backtest that it shares with others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from bayesgar.models.base import Task
from bayesgar.models.fit import Fit
from bayesgar.models.sampling import Sampling
from bayesgar.models.wrapper import Wrapper
from bayesgar.models.wrapper_fit import WrapperFit


@dataclass(frozen=True, kw_only=True)
class Restricted(Wrapper):
    start: str | None
    sampling: dict[str, Any]

    def __post_init__(self) -> None:
        Sampling(**self.sampling)

    def _described(self, prefix: str) -> Iterator[tuple[str, str, str]]:
        yield from super()._described(prefix)
        own = {"start": self.start, **self.sampling}
        yield from ((prefix + x, str(value), "") for x, value in own.items() if value is not None)

    def _estimate(self, task: Task, sampling: Sampling) -> Fit:
        inner = self.model._estimate(self._cut(task), replace(sampling, **self.sampling))
        return _RestrictedFit(self, task.panel, inner)

    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return _RestrictedFit(self, task.panel, self.model._restore(self._cut(task), estimates))

    def _cut(self, task: Task) -> Task:
        return replace(task, panel=task.panel.select(start=self.start))


class _RestrictedFit(WrapperFit):
    _model: Restricted

    def _updated(self, task: Task) -> Fit:
        inner = self._inner.update(self._model._cut(task).panel)
        return _RestrictedFit(self._model, task.panel, inner)
