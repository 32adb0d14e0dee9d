"""A density from draws that stays usable in the tails."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from . import checks
from .checks import Array

_TAIL_SHARE = 0.05
_FEWEST_DRAWS = 50


def estimate_log_density(actual: ArrayLike, draws: ArrayLike) -> Array:
    """Estimate each forecast's log density at its outcome from draws.

    The central 90% is a Gaussian kernel estimate. Each tail is a generalised Pareto distribution
    fitted to the outer 5% of the draws, since a kernel alone would give an outcome beyond the
    last draw a log density in the minus thousands. The pieces integrate to one.

    Beyond the range of the draws the value is an extrapolation. The fitted tails are never
    thinner than exponential, so it flatters a thin-tailed forecast of an extreme outcome. Prefer
    a model's own density where it has one, and `crps` for a sample that includes 2020.

    Parameters
    ----------
    actual : array
        Outcomes.
    draws : array
        The axes of `actual`, then the draws. Pad with NaN where forecasts have fewer.

    Returns
    -------
    ndarray
        Shaped like `actual`. NaN for a forecast with fewer than 50 distinct draws, or with so
        many ties that a tail or the centre is a single point.

    Examples
    --------
    >>> draws = np.random.default_rng(0).laplace(size=(2, 20_000))
    >>> estimate_log_density([1.3, -4.3], draws).round()  # the truth is -1.99 and -4.99
    array([-2., -5.])
    """
    actual = checks.array("actual", actual)
    draws = checks.stacked("draws", draws, actual.shape)
    result = np.full(actual.shape, np.nan)
    sizes = np.where(np.isnan(actual), 0, np.sum(~np.isnan(draws), axis=-1))
    for size in np.unique(sizes[sizes >= _FEWEST_DRAWS]):
        rows = sizes == size
        result[rows] = _log_densities(actual[rows], np.sort(draws[rows])[:, :size])
    return result


def _log_densities(outcomes: Array, draws: Array) -> Array:
    """Forecasts by increasing draws."""
    size, result = draws.shape[1], np.full(len(draws), np.nan)
    # Resampled residuals repeat, and repeats say nothing new about the shape.
    distinct = np.count_nonzero(np.diff(draws), axis=1) + 1
    part, place = np.modf(np.multiply([_TAIL_SHARE, 0.25, 0.75, 1 - _TAIL_SHARE], size - 1))
    under, over = draws[:, place.astype(int)], draws[:, place.astype(int) + 1]
    low, first, third, high = (under + part * (over - under)).T
    below, above = (draws < low[:, None]).sum(axis=1), (draws > high[:, None]).sum(axis=1)
    usable = (distinct >= _FEWEST_DRAWS) & (below > 0) & (above > 0) & (third > first)
    for n in np.flatnonzero(usable & (outcomes < low)):
        tail = low[n] - draws[n, : below[n]][::-1]
        result[n] = np.log(below[n] / size) + _pareto_log_density(low[n] - outcomes[n], tail)
    for n in np.flatnonzero(usable & (outcomes > high)):
        tail = draws[n, -above[n] :] - high[n]
        result[n] = np.log(above[n] / size) + _pareto_log_density(outcomes[n] - high[n], tail)

    rows = usable & (outcomes >= low) & (outcomes <= high)
    # Silverman's rule.
    width = (0.9 * np.minimum(draws.std(axis=1), (third - first) / 1.34) * distinct**-0.2)[rows]

    def distances(points: Array) -> Array:
        return (points[rows, None] - draws[rows]) / width[:, None]

    exponents = -(distances(outcomes) ** 2) / 2
    highest = exponents.max(axis=1)
    log_kernels = highest + np.log(np.exp(exponents - highest[:, None]).sum(axis=1))
    kernel_mass = np.sum(ndtr(distances(high)) - ndtr(distances(low)), axis=1)
    share = 1 - (below + above)[rows] / size
    result[rows] = log_kernels + np.log(share / (kernel_mass * width * np.sqrt(2 * np.pi)))
    return result


def _pareto_log_density(excess: float, sample: Array) -> float:
    """Fitted to increasing excesses by probability-weighted moments (Hosking and Wallis 1987)."""
    survival = 1 - (np.arange(sample.size) + 0.65) / sample.size
    average = sample.mean()
    # A negative shape would end the support, and above a half the estimator is unreliable.
    shape = np.clip(2 - average / (average - 2 * np.mean(sample * survival)), 1e-9, 0.5)
    scale = average * (1 - shape)
    return -np.log(scale) - (1 + 1 / shape) * np.log1p(shape * excess / scale)
