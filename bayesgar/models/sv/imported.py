"""From what PyMC sampled to the estimates of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesgar.data.panel import Panel
from bayesgar.models._unmoved import Groups, check_posterior, divergences, read_direct
from bayesgar.models.core.task import Task
from bayesgar.models.sv.design import Layout, design, lay_out
from bayesgar.models.sv.posterior import assemble, at_horizon, coordinates, dimensions

if TYPE_CHECKING:
    from bayesgar.models.sv.model import SV


def from_pymc(model: SV, idata: Any, panel: Panel, seed: int | None) -> tuple[Task, Groups]:
    """The task that a user's posterior answers, and the estimates in it."""
    task, runs = read_direct(idata, panel, seed)
    return task, from_groups(model, lay_out(model, task), task, runs)


def from_groups(model: SV, layout: Layout, task: Task, runs: dict[int, Groups]) -> Groups:
    """The model's own variables, and the divergences, from PyMC's groups for each horizon."""
    dims, parts, stats = dimensions(layout, model.volatility_step == "country"), [], []
    for horizon, groups in sorted(runs.items()):
        arrays = design(layout, task.panel, horizon, task.aggregation)
        coords = coordinates(layout, arrays)
        check_posterior(groups, dims, coords, arrays.growth[arrays.observed])
        parts.append(at_horizon(groups["posterior"][list(dims)].assign_coords(coords), horizon))
        stats += [at_horizon(x, horizon) for x in divergences(groups).values()]
    estimates = {"posterior": assemble(parts, layout)}
    if len(stats) == len(runs):
        estimates["sample_stats"] = xr.concat(stats, "horizon")
    return estimates
