"""Entropic tilting (Robertson, Tallman and Whiteman 2005), on plain NumPy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logsumexp, softmax

from bayesgar.forecast.marginals import Marginals

TOLERANCE = 1e-10
MOST_STEPS = 100


def tilt(conditions: NDArray) -> NDArray | None:
    """The weights nearest to equal, in relative entropy, that give each column a mean of zero.

    None if there are none. The dual problem is smooth and convex: Newton's method solves it.
    """
    spread = conditions.std(axis=0)
    conditions = conditions / np.where(spread > 0, spread, 1)
    exponent = np.zeros(len(conditions))
    for _ in range(MOST_STEPS):
        weights, dual = softmax(exponent), logsumexp(exponent)
        miss = weights @ conditions
        if abs(miss).max() < TOLERANCE:
            return weights
        if dual < -1:  # no weights have a negative entropy, which the dual bounds from above
            return None
        centred = conditions - miss
        step = conditions @ np.linalg.lstsq(centred.T * weights @ centred, -miss)[0]
        # With fat tails, a full step could put all the weight on one draw.
        step /= max(1, (step.max() - weights @ step) / 5)
        while logsumexp(exponent + step) > dual + 1e-13:
            step /= 2
        exponent += step
    return None


def resampled(weights: NDArray, conditions: NDArray, count: int) -> NDArray:
    """Positions of `count` equally likely draws, in their old order.

    Resampling is systematic along the conditions, the last first, so that they still hold.
    """
    order, points = np.lexsort(conditions.T), (np.arange(count) + 0.5) / count
    return np.sort(order[np.searchsorted(weights[order].cumsum(), points)])


class Tilted:
    """The `base` distributions, but weighted samples in some cells. Definitions are `Sample`'s."""

    def __init__(self, base: Marginals, cells: dict[tuple[int, int], tuple[NDArray, NDArray]]):
        self.base, self._cells = base, {}
        for cell, (values, weights) in cells.items():
            order = values.argsort()
            self._cells[cell] = values[order], weights[order]

    def effective_size(self, cell: tuple[int, int]) -> float:
        """Kish's; infinite in a cell that is the base's."""
        return 1 / (self._cells[cell][1] ** 2).sum() if cell in self._cells else np.inf

    def quantile(self, level: ArrayLike) -> NDArray:
        result = np.array(self.base.quantile(level))
        levels = np.broadcast_to(level, result.shape)
        for cell, (values, weights) in self._cells.items():
            rank = np.searchsorted(weights.cumsum(), levels[(..., *cell)] - 1e-9)
            result[(..., *cell)] = values[rank.clip(max=len(values) - 1)]
        return result

    def cdf(self, value: ArrayLike) -> NDArray:
        result = np.array(self.base.cdf(value))
        thresholds = np.broadcast_to(value, result.shape)
        for cell, (values, weights) in self._cells.items():
            below = np.append(0, weights.cumsum()).clip(max=1)
            result[(..., *cell)] = below[np.searchsorted(values, thresholds[(..., *cell)])]
        return result

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        (below, above), quantile = map(np.array, self.base.tail_means(level)), self.quantile(level)
        for cell, (values, weights) in self._cells.items():
            gaps = values - quantile[cell]
            below[cell] = quantile[cell] + weights @ np.minimum(gaps, 0) / level
            above[cell] = quantile[cell] + weights @ np.maximum(gaps, 0) / (1 - level)
        return below, above
