"""How a backtest hands a model's chains on from one origin to the next."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

from bayesgar.models.core.alignment import aligned
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.settings import SamplerSettings


@dataclass(frozen=True)
class Relay(Sampling):
    """Sampling that takes up the chains of the last origin, and leaves its own for the next."""

    earlier: list[Any] = field(default_factory=list, repr=False)
    finished: list[Any] = field(default_factory=list, repr=False)

    def onward(self) -> Relay:
        """For the next origin."""
        return replace(self, earlier=self.finished, finished=[])


def can_carry(model: Model, sampling: SamplerSettings) -> bool:
    """Not if the user chose the length of the chains, or wrote a `fit` that would be passed by."""
    is_default = sampling.sampler == "fast" and sampling.draws is None and sampling.tune is None
    return is_default and model.resumes_chains and type(model).fit is Model.fit


def plain(sampling: Sampling) -> Sampling:
    """Without any relay."""
    return Sampling(**{x.name: getattr(sampling, x.name) for x in fields(Sampling)})


def fitted(model: Model, task: Task, sampling: Sampling) -> Fit:
    """As by `Model.fit`, but with carried chains where `sampling` brings them."""
    if isinstance(sampling, Relay) and can_carry(model, sampling):
        fit = aligned(model, task.panel).estimate(task.mended(), sampling)
        fit.check()
        return fit
    arguments = {"aggregation": task.aggregation, "seed": task.seed, **vars(plain(sampling))}
    return model.fit(task.panel, task.horizons, **arguments)
