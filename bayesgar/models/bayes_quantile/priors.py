"""The levels, and the priors of the standardised coefficients across them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

NARROWEST = 0.05
"""Neighbouring quantiles keep this share of a normal's gap. With none, ties in rounded data
would give the likelihood a peak of infinite mass."""
LOOSE = 3.0
"""The linked prior's standard deviation of each coefficient at the middle level."""


def grid(count: int, upper: bool = False) -> NDArray:
    """The multiples of 1/count, and half a step more into the tail that matters."""
    levels = np.round(np.append(0.5, np.arange(1, count)) / count, 6)
    return np.round(1 - levels[::-1], 6) if upper else levels


class Prior(NamedTuple):
    """Before crossing is ruled out, term k's coefficients are `mean[k] + root[k] @ N(0, I)`."""

    mean: NDArray
    root: NDArray
    smooth: bool


def linked_prior(levels: NDArray, terms: int, roughness: float, slope_variation: float) -> Prior:
    """Coefficients whose gradient in the normal score is a random walk from the middle level."""
    if 1 - levels[-1] < 0.75 * levels[0]:  # an upper tail's grid: its prior is the mirror image
        lower = linked_prior(1 - levels[::-1], terms, roughness, slope_variation)
        return Prior(-lower.mean[:, ::-1], lower.root[:, ::-1].copy(), smooth=True)
    score, middle = ndtri(levels), len(levels) // 2
    between = (score[1:] + score[:-1]) / 2
    # The walk's clock runs faster in the tails, where departures from the normal are largest.
    clock = between + between**3 / 3
    gradient = _summed_from(np.diag(np.sqrt(np.diff(clock))), middle - 1) * roughness
    gradient = np.column_stack([np.ones(len(between)), gradient])
    curve = _summed_from(np.diff(score)[:, None] * gradient, middle)
    tilts = [1.0] + [slope_variation] * (terms - 1)
    root = [np.column_stack([np.full(len(levels), LOOSE), tilt * curve]) for tilt in tilts]
    return Prior(np.outer(np.eye(terms)[0], score), np.array(root), smooth=True)


def independent_prior(estimates: NDArray, design: NDArray, outcome: NDArray) -> Prior:
    """Centred on quantile regression's `estimates`, with the variance of each level's residuals."""
    spread = (outcome - estimates @ design.T).std(axis=1)
    return Prior(estimates.T, np.array([np.diag(spread)] * design.shape[1]), smooth=False)


def _summed_from(steps: NDArray, anchor: int) -> NDArray:
    """The path with these steps down its rows that is zero at row `anchor`."""
    path = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])
    return path - path[anchor]
