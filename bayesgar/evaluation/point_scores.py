"""Scores of a point forecast, and of the probability of a contraction."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError
from . import checks
from .checks import Array
from .series import mean
from .tail_scores import hits


def squared_error(actual: ArrayLike, point: ArrayLike) -> Array:
    """The loss behind the RMSE, for tests that compare point forecasts.

    Parameters
    ----------
    actual : array
        Outcomes.
    point : array or float
        Point forecasts, such as medians, shaped like `actual`.

    Returns
    -------
    ndarray
        NaN where either is missing.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.squared_error([-2.0, 0.5], 1.0).tolist()
    [9.0, 0.25]
    """
    actual = checks.array("actual", actual)
    return (actual - checks.matching("point", point, actual.shape)) ** 2


def rmse(actual: ArrayLike, point: ArrayLike) -> float:
    """The root mean squared error of point forecasts, in the units of the outcomes.

    Parameters
    ----------
    actual : array
        Outcomes.
    point : array or float
        Point forecasts, such as medians, shaped like `actual`.

    Returns
    -------
    float
        Over the observations that have both; NaN if there are none.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.rmse([1.0, -7.0, float("nan")], 0.0)
    5.0
    """
    return float(np.sqrt(mean(squared_error(actual, point))))


def brier_score(actual: ArrayLike, probability: ArrayLike, threshold: float = 0.0) -> Array:
    """The squared distance from a probability to 1 if the event came, or to 0 if it did not.

    Parameters
    ----------
    actual : array
        Outcomes.
    probability : array or float
        The forecast probabilities of an outcome below `threshold`, shaped like `actual`.
    threshold : float
        By default zero, so that the event is a contraction.

    Returns
    -------
    ndarray
        From 0 to 1, and NaN where either is missing. Its mean is the Brier score.

    References
    ----------
    Brier (1950). Verification of forecasts expressed in terms of probability. Monthly Weather
    Review.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.brier_score([-2.0, 0.5], 0.25).tolist()
    [0.5625, 0.0625]
    """
    actual = checks.array("actual", actual)
    probability = checks.matching("probability", probability, actual.shape)
    if ((probability < 0) | (probability > 1)).any():
        raise DataError("`probability` is outside 0 to 1. Give fractions, not percent.")
    return (probability - hits(actual, checks.matching("threshold", threshold, ()))) ** 2
