"""The Monte Carlo error of simulated quantiles, by batch means.

A batch is all the paths from one stretch of the chains, so the differences between batches show
the chains' autocorrelation, and that paths from one posterior draw are alike.
"""

import numpy as np
from numpy.typing import NDArray

from bayesgar.forecast.marginals import Sample

BATCHES = 40
REACH = 2.0
"""The slope of the quantile function is measured this many standard errors to either side."""


def deviations(
    draws: NDArray, sample: Sample, level: float, sources: NDArray | None, strata: NDArray | None
) -> NDArray:
    """Each batch's part in the error of the quantile: batches by horizons by countries.

    They combine as the quantiles do, so a difference between forecasts with the same random
    numbers gets the small error that it really has.
    """
    below = (draws <= sample.quantile(level)).astype(float)
    if strata is None:
        below -= below.mean(axis=0)
    else:  # stratified draws vary only within their strata
        means = _sums(below, strata) / _sums(np.ones(draws.shape), strata).clip(1)
        below -= np.take_along_axis(means, strata, axis=0)
    shares = _sums(below, _batches(len(draws), sources), BATCHES) / len(draws)
    reach = np.maximum(REACH * standard_error(shares), 1 / len(draws))
    lower, upper = np.maximum(level - reach, 0), np.minimum(level + reach, 1)
    return shares * (sample.quantile(upper) - sample.quantile(lower)) / (upper - lower)


def share_error(hits: NDArray, sources: NDArray | None) -> float:
    """That of the share of draws that are hits. Any gain from strata is left out."""
    centred = (hits - hits.mean()).reshape(-1, 1, 1)
    return standard_error(_sums(centred, _batches(len(hits), sources), BATCHES)).item() / len(hits)


def standard_error(deviations: NDArray) -> NDArray:
    """Batches come first."""
    return np.sqrt((deviations**2).sum(axis=0) * BATCHES / (BATCHES - 1))


def _batches(count: int, sources: NDArray | None) -> NDArray:
    if sources is None or not sources.any():
        sources = np.arange(count)
    sources = sources.reshape(-1, 1, 1) if sources.ndim == 1 else sources
    return sources.astype(int) * BATCHES // (int(sources.max()) + 1)


def _sums(values: NDArray, groups: NDArray, count: int | None = None) -> NDArray:
    """Groups by horizons by countries."""
    cells, count = values[0].size, count or int(groups.max()) + 1
    places = groups.astype(int) * cells + np.arange(cells).reshape(values.shape[1:])
    return np.bincount(places.ravel(), values.ravel(), count * cells).reshape(-1, *values.shape[1:])
