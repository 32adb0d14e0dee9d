"""Predictive distributions, one for each cell of an array, on plain NumPy."""

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesgar.errors import OptionError


class Marginals(Protocol):
    """Arguments broadcast against the cells. What is not known is NaN."""

    def quantile(self, level: ArrayLike) -> NDArray: ...

    def cdf(self, value: ArrayLike) -> NDArray: ...

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        """The means below and above the quantile."""


def at_most(marginals: Marginals, value: NDArray) -> NDArray:
    """The probability of `value` or less. A sample's `cdf` leaves out the draws that equal it."""
    closed = marginals.cdf(np.nextafter(value, np.inf))
    if (unknown := np.isnan(closed)).any():  # as just past the last of a grid's quantiles
        return np.where(unknown, marginals.cdf(value), closed)
    return closed


class Sample:
    """Empirical distributions. `values` has draws first, padded with NaN where a cell has fewer."""

    def __init__(self, values: NDArray) -> None:
        self.values = np.sort(values, axis=0)
        self.count = np.full(self.values.shape[1:], len(values))
        self._padded = np.isnan(self.values[-1:]).any()  # NaN sorts last
        if self._padded:
            self.count = np.count_nonzero(~np.isnan(values), axis=0)

    def quantile(self, level: ArrayLike) -> NDArray:
        """The smallest value with `level` of the sample at or below it: the tick loss's minimum."""
        level, cells = np.asarray(level), self.count.ndim
        if level.ndim == cells + 1 and level.size == len(level) and not self._padded:
            return self.values[_rank(level.ravel(), len(self.values))]  # whole rows are quicker
        return self.values[(_rank(level, self.count), *np.indices(self.count.shape))]

    def cdf(self, value: ArrayLike) -> NDArray:
        """The probability of falling strictly below `value`."""
        return np.count_nonzero(self.values < value, axis=0) / self.count

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        # The draw at the quantile is split, so that the tails hold exactly their probabilities.
        quantile = self.quantile(level)
        # Only the shorter tail is summed: the other follows from the mean.
        if level <= 0.5:
            tail = self.values[: int(level * self.count.max()) + 1]
            below = np.fmin(tail - quantile, 0).sum(axis=0) / self.count
            above = np.maximum(self._mean - quantile - below, 0)
        else:
            tail = self.values[int(level * self.count.min()) :]
            above = np.fmax(tail - quantile, 0).sum(axis=0) / self.count
            below = np.minimum(self._mean - quantile - above, 0)
        return quantile + below / level, quantile + above / (1 - level)

    @cached_property
    def _mean(self) -> NDArray:
        return (np.nansum if self._padded else np.sum)(self.values, axis=0) / self.count


def _rank(level: NDArray, count: NDArray | int) -> NDArray:
    return np.ceil(level * count - 1e-9).astype(int).clip(1) - 1


class QuantileGrid:
    """Quantiles at some levels, joined by straight lines. The tails beyond them are not known."""

    def __init__(self, levels: NDArray, quantiles: NDArray) -> None:
        self.levels, self.quantiles = levels, quantiles

    def quantile(self, level: ArrayLike) -> NDArray:
        level = np.asarray(level)
        if level.min() < self.levels[0] - 1e-12 or level.max() > self.levels[-1] + 1e-12:
            raise OptionError(
                f"This forecast holds quantiles from level {self.levels[0]:g} to "
                f"{self.levels[-1]:g} only. Ask for a level between them, or forecast more levels."
            )
        position = np.interp(level, self.levels, np.arange(len(self.levels)))
        cells = np.indices(self.quantiles.shape[1:])
        lower = self.quantiles[(np.floor(position).astype(int), *cells)]
        upper = self.quantiles[(np.ceil(position).astype(int), *cells)]
        return lower + (position % 1) * (upper - lower)

    def cdf(self, value: ArrayLike) -> NDArray:
        values = np.broadcast_to(value, self.quantiles.shape[1:])
        result = np.empty(values.shape)
        for cell in np.ndindex(values.shape):
            grid = self.quantiles[(slice(None), *cell)]
            result[cell] = np.interp(values[cell], grid, self.levels, left=np.nan, right=np.nan)
        return result

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        unknown = np.full(self.quantiles.shape[1:], np.nan)
        return unknown, unknown
