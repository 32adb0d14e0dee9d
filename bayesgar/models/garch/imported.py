"""From what PyMC sampled to the estimates of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesgar.data.panel import Panel
from bayesgar.models._unmoved import Groups, check_posterior, divergences, read_iterated
from bayesgar.models.core.task import Task
from bayesgar.models.garch.design import Design, lay_out
from bayesgar.models.garch.labels import Labels
from bayesgar.models.garch.posterior import from_values

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily


def from_pymc(
    model: GARCHFamily, idata: Any, panel: Panel, seed: int | None
) -> tuple[Task, Groups]:
    """The task that a user's posterior answers, and the estimates in it."""
    task, groups = read_iterated(idata, panel, seed)
    return task, from_groups(lay_out(model, panel), groups)


def from_groups(design: Design, groups: Groups) -> Groups:
    """The model's own variables, and the divergences, from PyMC's groups."""
    labels, sample = Labels(design.model, design.layout), design.sample
    check_posterior(groups, labels.dimensions, labels.coords, sample.growth[sample.observed])
    values = {name: groups["posterior"][name].to_numpy() for name in labels.dimensions}
    return {"posterior": from_values(labels, values)} | divergences(groups)
