"""Means, lags and long-run variances of series that have gaps."""

import numpy as np

from .checks import Array
from .verdict import NOTHING


def mean(values: Array, axis: int | None = None) -> Array:
    """The mean of what is present: NaN if nothing is, without NumPy's warning."""
    present = ~np.isnan(values)
    counts = present.sum(axis=axis)
    return np.where(present, values, 0).sum(axis=axis) / np.where(counts, counts, np.nan)


def increasing(draws: Array) -> Array:
    """Sorted along the last axis, NaN last. Draws that are in order already are not copied."""
    return draws if (draws[..., 1:] >= draws[..., :-1]).all() else np.sort(draws)


def lagged(values: Array, lag: int) -> Array:
    """Row t holds row t - lag."""
    result = np.full(values.shape, np.nan)
    result[lag:] = values[: max(len(values) - lag, 0)]
    return result


def expanding(values: Array, least: int) -> tuple[Array, Array]:
    """The mean and standard deviation of the rows up to each; NaN before there are `least`."""
    counts = np.cumsum(present := ~np.isnan(values), axis=0)
    # About each column's first value, so that a constant has no spread at all.
    first = np.take_along_axis(values, present.argmax(axis=0)[None], axis=0)
    sums = (np.nancumsum((values - first) ** power, axis=0) for power in (1, 2))
    centre, square = (x / np.where(counts >= least, counts, np.nan) for x in sums)
    return first + centre, np.sqrt(np.maximum(square - centre**2, 0))


def shortage(periods: int, horizon: int, least: int = 0) -> str:
    """Why there are too few periods for a variance; empty if there are enough."""
    needed = max(2 * horizon + 3, least)
    if periods >= needed:
        return ""
    return f"needs {needed} periods or more, and has {periods}" if periods else NOTHING


def usual_bandwidth(periods: int) -> int:
    """The rule of thumb of Newey and West (1994): 3 at 40 periods, 4 at 130."""
    return int(4 * (periods / 100) ** (2 / 9))


def outer_sum(series: Array, horizon: int, bandwidth: int) -> Array:
    """The weighted sum of products of rows of (time, k), which has zeros in its gaps.

    Lags at which forecasts overlap count in full, since their correlation is certain and
    Bartlett weights would understate it. The weight then falls linearly over `bandwidth` lags.
    The result need not be positive definite: callers put a floor under it.
    """
    total = series.T @ series
    for lag in range(1, min(horizon + bandwidth, len(series))):
        products = series[lag:].T @ series[:-lag]
        total += min(1, (horizon + bandwidth - lag) / (bandwidth + 1)) * (products + products.T)
    return total


def variance_of_mean(series: Array, horizon: int, bandwidth: int, floored: bool = True) -> float:
    """The variance of the mean of a series.

    That for independent periods is its floor, or else stands in only where it is not positive.
    """
    present = ~np.isnan(series)
    periods = present.sum()
    centred = np.where(present, series - mean(series), 0.0)[:, None]
    total, independent = outer_sum(centred, horizon, bandwidth).item(), np.sum(centred**2)
    if floored or total <= 1e-12 * independent:
        total = max(total, independent)
    # Centring removes this many pairs' worth of variance. With no gaps and no bandwidth, this
    # is exactly the correction of Harvey, Leybourne and Newbold (1997).
    pairs = outer_sum(present[:, None].astype(float), horizon, bandwidth).item()
    return float(total / (periods**2 - pairs))
