"""A smooth density for any marginal, from its quantiles, with an exact share below one of them.

It is a Gaussian kernel estimate on the scale asinh((x - median) / spread). That widens the kernels
in the tails, where draws are far apart.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from bayesgar.errors import OptionError
from bayesgar.forecast import support, tilting
from bayesgar.forecast.marginals import Marginals, QuantileGrid

LEVELS = (np.arange(4000) + 0.5) / 4000
"""Those of the equally likely values that stand for a distribution."""
LARGEST_SAMPLE = 200_000
"""A formula is smoothed as little as a sample of this size."""
GRID_SAMPLE = 2000
"""Quantiles on a grid are smoothed as a sample of this size, to round off their joints."""
WIDTH = 1.4
"""Wider than the usual 1.06, which shows noise as bumps. The variance is kept all the same."""
STRAIGHT = 1.5
"""In standard deviations of a normal: how far from the median the scale starts to shrink."""
_NORMAL_IQR = 1.349


def values_of(marginals: Marginals) -> NDArray:
    """`LEVELS` by horizons by countries."""
    if not isinstance(marginals, QuantileGrid):
        return marginals.quantile(LEVELS[:, None, None])
    if len(marginals.levels) < 2:
        raise OptionError("One quantile does not make a density. Forecast more levels.")
    # Smooth against normal scores, and straight beyond the ends: the tails are then normal.
    known, scores, grid = ndtri(marginals.levels), ndtri(LEVELS), marginals.quantiles
    within = scores.clip(known[0], known[-1])
    slopes = np.diff(grid, axis=0) / np.diff(known)[:, None, None]
    beyond = (scores - within)[:, None, None]
    return PchipInterpolator(known, grid)(within) + beyond * np.where(beyond < 0, *slopes[[0, -1]])


def size_of(marginals: Marginals, cell: tuple[int, int]) -> float:
    """That of the sample to smooth for."""
    is_grid = isinstance(marginals, QuantileGrid)
    return min(support.sample_size(marginals, cell), GRID_SAMPLE if is_grid else LARGEST_SAMPLE)


@dataclass(frozen=True)
class Curve:
    median: float
    spread: float
    centres: NDArray
    weights: NDArray
    bandwidth: float

    @classmethod
    def through(cls, values: NDArray, size: float, quantile: float, level: float) -> "Curve | None":
        """From values at `LEVELS`, of a sample of `size`, with `level` of it below `quantile`.

        None if there is no such curve, as when all values are the same.
        """
        if not np.ptp(values):
            return None
        median, spread = np.median(values), STRAIGHT * _deviation(values)
        scaled = np.arcsinh((values - median) / spread)
        deviation = min(_deviation(scaled), scaled.std())
        bandwidth = WIDTH * deviation * size**-0.2
        # Kernels add to the variance: drawing their centres in takes that back.
        shrink, step = deviation / np.hypot(deviation, bandwidth), bandwidth / 10
        bins, counts = np.unique(np.round(shrink * scaled / step), return_counts=True)
        smooth = cls(median, spread, step * bins, counts / len(values), shrink * bandwidth)
        # The least reweighting that puts the level exactly below the quantile.
        shares = np.repeat(ndtr(smooth._scores(quantile)), counts)
        if (weights := tilting.tilt(shares[:, None] - level)) is None:
            return None
        return replace(smooth, weights=np.add.reduceat(weights, counts.cumsum() - counts))

    def density(self, x: ArrayLike) -> NDArray:
        kernels = np.exp(-(self._scores(x) ** 2) / 2) / (self.bandwidth * np.sqrt(2 * np.pi))
        return kernels @ self.weights / np.hypot(self.spread, np.subtract(x, self.median))

    def cdf(self, x: ArrayLike) -> NDArray:
        return ndtr(self._scores(x)) @ self.weights

    def _scores(self, x: ArrayLike) -> NDArray:
        scaled = np.arcsinh(np.subtract(x, self.median) / self.spread)
        return (scaled[..., None] - self.centres) / self.bandwidth


def span(values: NDArray, quantile: float) -> tuple[float, float]:
    """What a chart should show: a little over twice the 90% band, whatever lies farther out."""
    lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95])
    reach = np.maximum([median - lower, upper - median], _deviation(values))
    past = quantile + 0.4 * (quantile - median)
    return min(lower - 1.2 * reach[0], past), max(upper + 1.2 * reach[1], past)


def _deviation(values: NDArray) -> float:
    """From the quartiles, unless they are tied."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75])) / _NORMAL_IQR or values.std())
