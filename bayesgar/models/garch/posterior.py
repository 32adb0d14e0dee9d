"""The labelled posterior, in the data's units, whichever sampler drew it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.models.arviz_bridge import groups_of
from bayesgar.models.base import Task
from bayesgar.models.garch.block import Block
from bayesgar.models.garch.design import Design, lay_out
from bayesgar.models.garch.labels import Labels
from bayesgar.models.imported import check_posterior, read_task

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily


def labelled(labels: Labels, blocks: Sequence[Block], draws: Sequence[NDArray]) -> xr.Dataset:
    """From each block's chains by draws by coordinates."""
    front = draws[0].shape[:2]
    theta = np.empty((*front, *labels.shape))
    for block, free in zip(blocks, draws, strict=True):
        points = free.reshape(-1, free.shape[2])
        theta[:, :, block.members] = block.thetas(points).reshape(*front, *block.slots.shape)
    return _dataset(labels, labels.values(theta))


def from_pymc(
    model: GARCHFamily, idata: Any, panel: Panel, seed: int | None
) -> tuple[Task, dict[str, xr.Dataset]]:
    """The task that a user's posterior answers, and the estimates in it."""
    groups = groups_of(idata)
    task = read_task([groups], panel, seed)
    return task, from_groups(lay_out(model, panel), groups)


def from_groups(design: Design, groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The model's own variables, and the divergences, from PyMC's groups."""
    labels, sample = Labels(design.model, design.layout), design.sample
    check_posterior(groups, labels.dimensions, labels.coords, sample.growth[sample.observed])
    values = {name: groups["posterior"][name].to_numpy() for name in labels.dimensions}
    estimates = {"posterior": _dataset(labels, values)}
    if "diverging" in groups.get("sample_stats", ()):
        estimates["sample_stats"] = groups["sample_stats"][["diverging"]].drop_attrs()
    return estimates


def _dataset(labels: Labels, values: dict[str, NDArray]) -> xr.Dataset:
    chains, draws = values["alpha"].shape[:2]
    return labels.dataset(values, {"chain": list(range(chains)), "draw": list(range(draws))})
