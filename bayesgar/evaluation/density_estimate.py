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
    for index in np.ndindex(actual.shape):
        if not np.isnan(actual[index]):
            sample = draws[index]
            result[index] = _log_density(actual[index].item(), np.sort(sample[~np.isnan(sample)]))
    return result


def _log_density(outcome: float, draws: Array) -> float:
    # Resampled residuals repeat, and repeats say nothing new about the shape.
    distinct = np.count_nonzero(np.diff(draws)) + 1
    if distinct < _FEWEST_DRAWS:
        return np.nan
    low, first, third, high = np.quantile(draws, [_TAIL_SHARE, 0.25, 0.75, 1 - _TAIL_SHARE])
    below, above = low - draws[draws < low][::-1], draws[draws > high] - high
    if not (below.size and above.size and third > first):
        return np.nan
    if outcome < low:
        return np.log(below.size / draws.size) + _pareto_log_density(low - outcome, below)
    if outcome > high:
        return np.log(above.size / draws.size) + _pareto_log_density(outcome - high, above)
    # Silverman's rule.
    width = 0.9 * min(draws.std(), (third - first) / 1.34) * distinct**-0.2
    exponents = -(((outcome - draws) / width) ** 2) / 2
    log_kernels = exponents.max() + np.log(np.exp(exponents - exponents.max()).sum())
    kernel_mass = np.sum(ndtr((high - draws) / width) - ndtr((low - draws) / width))
    share = 1 - (below.size + above.size) / draws.size
    return log_kernels + np.log(share / (kernel_mass * width * np.sqrt(2 * np.pi)))


def _pareto_log_density(excess: float, sample: Array) -> float:
    """Fitted to increasing excesses by probability-weighted moments (Hosking and Wallis 1987)."""
    survival = 1 - (np.arange(sample.size) + 0.65) / sample.size
    average = sample.mean()
    # A negative shape would end the support, and above a half the estimator is unreliable.
    shape = np.clip(2 - average / (average - 2 * np.mean(sample * survival)), 1e-9, 0.5)
    scale = average * (1 - shape)
    return -np.log(scale) - (1 + 1 / shape) * np.log1p(shape * excess / scale)
