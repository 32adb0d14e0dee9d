"""Quasi-maximum likelihood."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.garch import optimiser
from bayesgar.models.garch.bekk import PairwiseBlock
from bayesgar.models.garch.block import Block, group_name, memberships
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.labels import Labels
from bayesgar.models.garch.priors import COORDINATES
from bayesgar.models.garch.traces import log_likelihood
from bayesgar.output import progress_bar

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily


def estimate(
    model: GARCHFamily, design: Design, task: Task, sampling: Sampling
) -> dict[str, xr.Dataset]:
    labels, kind = Labels(model, design.layout), Block
    if design.layout.correlations.size:
        kind = PairwiseBlock
    blocks = [kind(design, members) for members in memberships(design)]
    theta, free = np.zeros((2, *labels.shape)), sum(len(block.names) for block in blocks)
    failed: list[str] = []
    boundaries: dict[str, list[str]] = {}
    show = sampling.progress if model.regimes != "none" else False  # the rest take a moment
    with progress_bar(f"Estimating {model.name}", len(blocks), show) as advance:
        for block in blocks:
            peak = optimiser.peaks(block, advance)[0]
            theta[:, block.members, :, : block.slots.shape[2]] = _with_errors(block, peak.free)
            failed += [group_name(design.layout, block.members)] * (not peak.settled)
            for meaning, where in _boundaries(block, peak.free):
                boundaries.setdefault(meaning, []).append(where)

    countries = len(design.layout.countries)
    if not model._joint:
        theta[:, :countries, :, labels.constant :] = design.least_squares[:, :, None]
    values = labels.values(theta)
    # What was estimated beforehand counts too, but for BEKK's correlations: the log-likelihood
    # sums each country's own densities, in which they play no part.
    free += 0 if model._joint else values["mean_coefficient"][0].size
    free += countries * model.targeting + design.layout.loadings.size
    report = {
        "failed": failed,
        "boundaries": {meaning: list(dict.fromkeys(x)) for meaning, x in boundaries.items()},
        "log_likelihood": log_likelihood(design, theta[:1]),
        "parameters": free,
        "observations": int(design.sample.observed.sum()),
    }
    estimates = labels.dataset(values, {"statistic": ["estimate", "standard_error"]})
    estimates.attrs["report"] = json.dumps(report)
    return {"point_estimate": estimates}


def _with_errors(block: Block, free: NDArray) -> NDArray:
    """Theta and its standard errors by the delta method; NaN for what is held fixed."""
    steps = block._steps(free)
    theta = block.thetas(np.vstack([free, free + np.diag(steps)]))
    slopes = ((theta[1:] - theta[0]).T / steps).T.reshape(len(free), -1)
    variance = (optimiser.covariance(block, free) @ slopes * slopes).sum(axis=0)
    errors = np.sqrt(np.where(variance > 0, variance, np.nan)).reshape(theta[0].shape)
    at_limit = np.append(np.logical_or(*optimiser.on_boundary(block, free)), False)
    return np.stack([theta[0], np.where(at_limit[block.slots], np.nan, errors)])


def _boundaries(block: Block, free: NDArray) -> list[tuple[str, str]]:
    """What each limit that was reached means, and for whom."""
    found = []
    for side, reached in enumerate(optimiser.on_boundary(block, free)):
        for slot in np.flatnonzero(reached):
            coordinate, series = COORDINATES[block.names[slot]], block.members[block.touches[slot]]
            meaning = coordinate.at_upper if side else coordinate.at_lower
            regimes = np.flatnonzero((block.slots == slot).any(axis=(0, 2)))
            if block.model.regimes != "none" and len(regimes) == 1:
                meaning += f" in regime {regimes[0] + 1}"
            found.append((meaning, group_name(block.design.layout, series)))
    return found
