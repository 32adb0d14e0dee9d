"""From what PyMC sampled to the estimates of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bayesgar.data.panel import Panel
from bayesgar.models._unmoved import Groups, check_posterior, divergences, read_iterated
from bayesgar.models.core.task import Task
from bayesgar.models.ms_ar.design import Series, lay_out
from bayesgar.models.ms_ar.posterior import DIMENSIONS, coordinates, from_values, observations

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR


def from_pymc(model: MSAR, idata: Any, panel: Panel, seed: int | None) -> tuple[Task, Groups]:
    """The task that a user's posterior answers, and the estimates in it."""
    task, groups = read_iterated(idata, panel, seed)
    return task, from_groups(model, lay_out(model, panel), groups)


def from_groups(model: MSAR, countries: Sequence[Series], groups: Groups) -> Groups:
    """The model's own variables, and the divergences, from PyMC's groups."""
    check_posterior(groups, DIMENSIONS, coordinates(model, countries), observations(countries))
    values = [groups["posterior"][name].to_numpy() for name in DIMENSIONS]
    return {"posterior": from_values(model, countries, values)} | divergences(groups)
