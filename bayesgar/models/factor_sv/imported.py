"""From what PyMC sampled to the estimates of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesgar.data.panel import Panel
from bayesgar.models._unmoved import Groups, check_posterior, divergences, read_iterated
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.groups import observations
from bayesgar.models.factor_sv.posterior import coordinates, variables

if TYPE_CHECKING:
    from bayesgar.models.factor_sv.spec import FactorSV


def from_pymc(model: FactorSV, idata: Any, panel: Panel, seed: int | None) -> tuple[Task, Groups]:
    """The task that a user's posterior answers, and the estimates in it."""
    task, groups = read_iterated(idata, panel, seed)
    return task, from_groups(Design.of(model, panel), panel, groups)


def from_groups(design: Design, panel: Panel, groups: Groups) -> Groups:
    """The model's own variables, and the divergences, from PyMC's groups."""
    dimensions, coords = variables(design), coordinates(design, panel.periods)
    check_posterior(groups, dimensions, coords, observations(design, panel)[0])
    given = groups["posterior"]
    named = {
        name: (given[name].dims, np.asarray(given[name], np.float32 if "period" in dims else float))
        for name, dims in dimensions.items()
    }
    front = {name: range(given.sizes[name]) for name in ("chain", "draw")}
    posterior = xr.Dataset(named, {**front, **coords}, {"design": design.to_json()})
    return {"posterior": posterior} | divergences(groups)
