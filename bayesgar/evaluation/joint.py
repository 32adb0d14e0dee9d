"""Scores of joint regions: bounds that at least k countries should seldom breach together."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, OptionError
from . import checks
from .checks import Array
from .series import mean


def joint_hits(actual: ArrayLike, bounds: ArrayLike, *, k: int = 1) -> Array:
    """Mark the periods in which at least `k` countries fell below their bounds.

    The result is a series of hits like any other: give it to `coverage` and to the tests.

    Parameters
    ----------
    actual, bounds : array of (time, country)
        Outcomes and the region's bounds. A country with no bound is not in that period's region.
    k : int
        How many countries must fall below for the region to fail.

    Returns
    -------
    ndarray of (time,)
        1 or 0. NaN if the region has fewer than `k` countries, or one of them has no outcome.

    References
    ----------
    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> ev.joint_hits([[-2, -2, 1], [-2, 1, 1], [np.nan, 1, 1]], -1.0, k=2)
    array([ 1.,  0., nan])
    """
    breaches = _breaches(actual, bounds, k)
    return np.where(np.isnan(breaches), np.nan, breaches >= k)


def hits_given_failure(actual: ArrayLike, bounds: ArrayLike, *, k: int = 1) -> float:
    """The mean number of countries below their bounds when the region fails (de Voogd 2021).

    Parameters
    ----------
    actual, bounds, k
        As in `joint_hits`.

    Returns
    -------
    float
        At least `k`, or NaN if the region never failed.

    References
    ----------
    de Voogd (2021). Forecasting Growth-at-Risk by dynamic models. Master's thesis.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.hits_given_failure([[-2, -2, 1], [-2, 1, 1], [1, 1, 1]], -1.0)
    1.5
    """
    breaches = _breaches(actual, bounds, k)
    return float(mean(breaches[breaches >= k]))


def _breaches(actual: ArrayLike, bounds: ArrayLike, k: int) -> Array:
    """The number of countries below their bounds in each period."""
    actual = checks.array("actual", actual)
    if actual.ndim != 2:
        raise DataError(
            f"`actual` has shape {actual.shape}. A joint region needs (time, country) arrays."
        )
    bounds = checks.matching("bounds", bounds, actual.shape)
    if checks.count("k", k) > actual.shape[1] > 0:
        raise OptionError(f"`k` is {k}, with only {actual.shape[1]} countries. Lower it.")
    members = ~np.isnan(bounds)
    # Keeping the incomplete periods that have already failed would overstate failures.
    known = (members.sum(axis=1) >= k) & ~(members & np.isnan(actual)).any(axis=1)
    return np.where(known, (actual < bounds).sum(axis=1), np.nan)
