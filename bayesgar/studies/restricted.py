"""A model with its own sample start and sampling, in a backtest that it shares with others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.relay import can_carry
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.core.wrapper import Wrapper, WrapperFit


@dataclass(frozen=True, kw_only=True)
class Restricted(Wrapper):
    start: str | None
    sampling: dict[str, Any]

    def __post_init__(self) -> None:
        Sampling(**self.sampling)

    @property
    def resumes_chains(self) -> bool:  # type: ignore[override]
        return can_carry(self.model, Sampling(**self.sampling))

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        yield from super().settings(prefix)
        own = {"start": self.start, **self.sampling}
        yield from ((prefix + x, str(value), "") for x, value in own.items() if value is not None)

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        inner = self.model.estimate(self._cut(task), replace(sampling, **self.sampling))
        return _RestrictedFit(self, task.panel, inner)

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return _RestrictedFit(self, task.panel, self.model.restore(self._cut(task), estimates))

    def _cut(self, task: Task) -> Task:
        return replace(task, panel=task.panel.select(start=self.start))


class _RestrictedFit(WrapperFit):
    model: Restricted

    def carried_to(self, task: Task) -> Fit:
        inner = self.inner.update(self.model._cut(task).panel)
        return _RestrictedFit(self.model, task.panel, inner)

    def realigned(self, model: Any, task: Task, sampling: Sampling) -> Fit:
        own = replace(sampling, **model.sampling)
        inner = self.inner.realigned(model.model, model._cut(task), own)
        return _RestrictedFit(model, task.panel, inner)
