"""The maximum of a block's likelihood, and its robust covariance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bayesgar.models.garch.block import STARTS, Block

LONG_SAMPLE = 1000
"""Observations beyond which a single regime's likelihood seldom has two peaks."""
ITERATIONS, ROUNDS = 30, 30
# Slopes of the log-likelihood, over a step of about one standard error.
FLAT, FLAT_AT_A_KINK = 1e-3, 0.3
CURVATURE_STEP = 0.05


class Peak(NamedTuple):
    height: float
    free: NDArray
    settled: bool


def peaks(block: Block, advance: Callable[[float], None] = lambda _: None) -> list[Peak]:
    """One from each start, the highest first. Of the usual starts, the likeliest are taken."""
    count = 1 if block.data.observed.sum() > LONG_SAMPLE else 3
    count = block.model.starts or (count if block.model.regimes == "none" else len(STARTS))
    starts, found = block.starts(max(count, len(STARTS))), []
    for start in sorted(starts, key=lambda x: -block.evaluate(x, slopes=False)[0])[:count]:
        found.append(_climb(block, start))
        advance(1 / count)
    return sorted(found, key=lambda peak: (-round(peak.height, 4), not peak.settled))


def on_boundary(block: Block, free: NDArray) -> tuple[NDArray, NDArray]:
    """Which coordinates are at their lower limit, and which at their upper."""
    return free <= block.lower + 1e-9, free >= block.upper - 1e-9


def covariance(block: Block, free: NDArray) -> NDArray:
    """Bollerslev and Wooldridge's sandwich, with the scores summed over countries by period.

    A coordinate on a boundary, or with no effect, is held fixed. All is NaN if the point is not a
    strict maximum in the others.
    """
    scores = block.evaluate(free)[1]
    information = (scores**2).sum(axis=1)
    moving = np.flatnonzero(~np.logical_or(*on_boundary(block, free)) & (information > 1e-6))
    room = np.minimum(free - block.lower, block.upper - free) / 4
    steps = np.minimum(CURVATURE_STEP / np.sqrt(information + 1), room)
    curvature = np.empty((len(moving), len(moving)))
    for row, slot in enumerate(moving):
        step, series = np.eye(len(free))[slot] * steps[slot], np.flatnonzero(block.touches[slot])
        offsets = np.array([-1.0, 1.0])
        if block.form.exponential and block.names[slot] in ("intercept", "lag_coefficient"):
            # The peak often lies on a kink, which would pass for curvature. Of several short
            # steps, the median one crosses none.
            offsets = np.linspace(-0.1, 0.1, 6)
        slopes = [block.evaluate(free + x * step, series=series)[1].sum(axis=1) for x in offsets]
        falls = np.sort(-np.diff(slopes, axis=0), axis=0)[len(offsets) // 2 - 1]
        curvature[row] = falls[moving] / (steps[slot] * (offsets[1] - offsets[0]))
    curvature, result = (curvature + curvature.T) / 2, np.zeros((len(free), len(free)))
    if not np.isfinite(curvature).all() or (np.linalg.eigvalsh(curvature) <= 0).any():
        return result + np.nan
    influence = np.linalg.solve(curvature, scores[moving])
    result[np.ix_(moving, moving)] = influence @ influence.T
    return result


def _climb(block: Block, free: NDArray) -> Peak:
    """L-BFGS-B in units of about one standard error, which each round measures anew."""
    height, scores = block.evaluate(free)
    for _ in range(ROUNDS):
        unit = 1 / np.sqrt((scores**2).sum(axis=1) + 1)

        def descent(point: NDArray, unit: NDArray = unit) -> tuple[float, NDArray]:
            value, slopes = block.evaluate((point * unit).clip(block.lower, block.upper))
            return -value, -slopes.sum(axis=1) * unit

        found = optimize.minimize(
            descent,
            free / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(block.lower / unit, block.upper / unit),
            options={"maxiter": ITERATIONS, "maxcor": 30, "gtol": FLAT, "ftol": 1e-13},
        )
        if not np.isfinite(found.fun):
            break
        free, before = (found.x * unit).clip(block.lower, block.upper), height
        height, scores = block.evaluate(free)
        slopes = scores.sum(axis=1) / np.sqrt((scores**2).sum(axis=1) + 1)
        low, high = on_boundary(block, free)
        steepest = abs(slopes[~(low & (slopes < 0) | high & (slopes > 0))]).max(initial=0)
        # EGARCH's |shock| gives the likelihood kinks, where no slope vanishes.
        if steepest < 10 * FLAT or height - before < 1e-5:
            return Peak(height, free, bool(steepest < FLAT_AT_A_KINK))
    return Peak(height, free, False)
