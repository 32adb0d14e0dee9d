"""The predictive distributions: quantiles from the regressions, the rest from a skewed t."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesgar.distributions import skewed_t
from bayesgar.models.quantile import density

MILLION = 1_000_000
"""Levels are counted in millionths, so that equal levels compare equal."""
ANCHORS = (50_000, 250_000, 500_000, 750_000, 950_000)
STEPS = (50_000, 10_000, 1_000, 100, 10, 1)


class RegressionQuantiles:
    """`predict` gives the regressions' own quantiles: levels by horizons by countries.

    Sorting only the levels that are asked for would make one GaR depend on which others were.
    So rounder levels go first: the anchors are sorted, then the multiples of 0.05 between two
    anchors are held between them and sorted, then the multiples of 0.01 between those, and so on.
    """

    def __init__(self, predict: Callable[[NDArray], NDArray], rearrange: bool) -> None:
        self._predict, self._rearrange = predict, rearrange
        anchors = np.sort(predict(np.array(ANCHORS) / MILLION), axis=0)
        self._sorted = dict(zip(ANCHORS, anchors, strict=True))
        matched = [self._sorted[round(level * MILLION)] for level in density.MATCHED]
        self.density = density.match(np.stack(matched, axis=-1))

    def quantile(self, level: ArrayLike) -> NDArray:
        """One level is the regression's. Arrays of levels stand in for draws: the skewed t's."""
        level = np.asarray(level, float)
        if level.ndim:
            return self.density.many_quantiles(level)
        if not self._rearrange:
            return self._predict(level[None])[0]
        return self._rearranged(min(max(round(level.item() * MILLION), 1), MILLION - 1)).copy()

    def cdf(self, value: ArrayLike) -> NDArray:
        fitted = self.density
        return skewed_t.cdf((value - fitted.location) / fitted.scale, *fitted.shape)

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        """As far beyond the exact quantile as the skewed t's are beyond its own."""
        fitted, exact = self.density, self.quantile(level)
        below, above = skewed_t.distances_to_tail_means(level, *fitted.shape)
        return exact + fitted.scale * below, exact + fitted.scale * above

    def _rearranged(self, level: int) -> NDArray:
        known = self._sorted
        lower = max(x for x in (0, *ANCHORS) if x <= level)
        upper = min(x for x in (*ANCHORS, MILLION) if x > level)
        for step in STEPS:
            if level == lower:
                break
            between = range(lower + step, upper, step)
            if between and between[0] not in known:
                own = self._predict(np.array(between) / MILLION)
                held = own.clip(known.get(lower, -np.inf), known.get(upper, np.inf))
                known.update(zip(between, np.sort(held, axis=0), strict=True))
            lower = level - level % step
            upper = lower + step
        return known[level]
