"""The predictive distributions: quantiles from the regressions, the rest from a skewed t."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesgar.arguments import DEFAULT_LEVELS
from bayesgar.distributions import skewed_t
from bayesgar.models.quantile.density import MATCHED, SkewedT, match, misses_at_bound

MILLION = 1_000_000
"""Levels are counted in millionths, so that equal levels compare equal."""
ANCHORS = (50_000, 250_000, 500_000, 750_000, 950_000)
STEPS = (50_000, 10_000, 1_000, 100, 10, 1)
USUAL_LEVELS = np.array([5, 10, 15, 20, 25, 50, 75, 80, 85, 90, 95]) / 100
"""The regressions behind the default levels."""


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
        matched = [self._sorted[round(level * MILLION)] for level in MATCHED]
        self._matched = np.stack(matched, axis=-1)

    @cached_property
    def density(self) -> SkewedT:
        return match(self._matched)

    def misses(self) -> NDArray:
        return misses_at_bound(self.density, self._matched)

    def quantile(self, level: ArrayLike) -> NDArray:
        """One level is the regression's. Arrays of levels stand in for draws: the skewed t's."""
        level = np.asarray(level, float)
        if level.ndim:
            return self.density.many_quantiles(level)
        if not self._rearrange:
            return self._predict(level[None])[0]
        return self._rearranged(level.item()).copy()

    def cdf(self, value: ArrayLike) -> NDArray:
        """The skewed t's, moved just enough to agree with the quantiles at the default levels."""
        fitted, least, most = self.density, np.zeros(()), np.ones(())
        for level in DEFAULT_LEVELS:
            quantile = self._rearranged(level)
            least = np.where(quantile <= value, level, least)
            most = np.where(quantile >= value, np.minimum(level, most), most)
        own = skewed_t.cdf((value - fitted.location) / fitted.scale, *fitted.shape)
        return np.minimum(np.maximum(own, least), most)  # of tied quantiles, the lowest level

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        """As far beyond the exact quantile as the skewed t's are beyond its own."""
        exact, (below, above) = self.quantile(level), self.density.distances_to_tail_means(level)
        return exact + below, exact + above

    def _rearranged(self, probability: float) -> NDArray:
        known, level = self._sorted, min(max(round(probability * MILLION), 1), MILLION - 1)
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
