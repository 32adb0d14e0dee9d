"""Scores of whole predictive distributions."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..errors import DataError, OptionError
from . import checks
from .checks import Array
from .series import expanding, increasing, lagged, mean

LEAST_HISTORY = 8
"""Fewer values give too rough a standard deviation to weight a log score by."""

_LEVEL = Polynomial([0, 1])

# Gneiting and Ranjan (2011), as functions of the level.
_LEVEL_WEIGHTS = {
    "uniform": Polynomial([1]),
    "lower": (1 - _LEVEL) ** 2,
    "upper": _LEVEL**2,
    "centre": _LEVEL * (1 - _LEVEL),
    "tails": (2 * _LEVEL - 1) ** 2,
}

# Amisano and Giacomini (2007), as functions of the standardised outcome.
_OUTCOME_WEIGHTS = {
    "lower": lambda z: ndtr(-z),
    "upper": ndtr,
    "centre": lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi),
    "tails": lambda z: 1 - np.exp(-(z**2) / 2),
}


def crps(actual: ArrayLike, draws: ArrayLike, *, weight: str = "uniform") -> Array:
    """The continuous ranked probability score of draws, optionally weighted by level.

    It is twice the integral of the weighted tick loss over all levels, taken exactly for the
    draws' empirical distribution at the cost of one sort. Every weighting is proper.

    Parameters
    ----------
    actual : array
        Outcomes.
    draws : array
        The axes of `actual`, then the draws. Pad with NaN where forecasts have fewer.
    weight : {"uniform", "lower", "upper", "centre", "tails"}
        The part of the distribution to stress, as in Gneiting and Ranjan (2011): level τ has
        weight 1, (1-τ)², τ², τ(1-τ) or (2τ-1)².

    Returns
    -------
    ndarray
        One loss per observation.

    References
    ----------
    Gneiting and Ranjan (2011). Comparing density forecasts using threshold- and quantile-weighted
    scoring rules. Journal of Business and Economic Statistics.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> ev.crps([0.0, 3.0], [[-1.0, 1.0], [1.0, np.nan]])
    array([0.5, 2. ])
    """
    return crps_by_weight(actual, draws, (weight,))[..., 0]


def crps_by_weight(actual: ArrayLike, draws: ArrayLike, weights: tuple[str, ...]) -> Array:
    """`crps` under several weights, along a last axis, for the cost of one."""
    actual = checks.array("actual", actual)
    draws = checks.stacked("draws", draws, actual.shape)
    weights = tuple(checks.choice("weight", weight, _LEVEL_WEIGHTS) for weight in weights)
    sizes = np.sum(~np.isnan(draws), axis=-1)
    result = np.full((*actual.shape, len(weights)), np.nan)
    for size in np.unique(sizes[sizes > 0]):
        rows = sizes == size
        excess = increasing(draws[rows])[:, :size] - actual[rows][:, None]
        above, everywhere = _slices(weights, size)
        result[rows] = 2 * (np.maximum(excess, 0) @ above - excess @ everywhere)
    return result


@lru_cache(32)
def _slices(weights: tuple[str, ...], size: int) -> tuple[Array, Array]:
    """The i-th smallest draw is the quantile at all levels between two edges: their weights."""
    emphases, edges = [_LEVEL_WEIGHTS[weight] for weight in weights], np.linspace(0, 1, size + 1)
    above = np.diff([emphasis.integ()(edges) for emphasis in emphases])
    return above.T, np.diff([(emphasis * _LEVEL).integ()(edges) for emphasis in emphases]).T


def quantile_crps(
    actual: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, *, weight: str = "uniform"
) -> Array:
    """The continuous ranked probability score of a grid of quantiles.

    The trapezoid rule over the grid replaces the integral in `crps`. On any grid it is proper
    for those quantiles, but a coarse grid understates the CRPS: compare models on the same one.

    Parameters
    ----------
    actual : array
        Outcomes.
    quantiles : array
        The axes of `actual`, then one quantile per level.
    levels : array
        Increasing lower-tail probabilities.
    weight : str
        As in `crps`.

    Returns
    -------
    ndarray
        One loss per observation; NaN where any of its quantiles is missing.

    References
    ----------
    Gneiting and Ranjan (2011). Comparing density forecasts using threshold- and quantile-weighted
    scoring rules. Journal of Business and Economic Statistics.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.quantile_crps([0.0], [[-1.0, 0.0, 1.0]], [0.25, 0.5, 0.75])
    array([0.25])
    """
    actual = checks.array("actual", actual)
    quantiles = checks.stacked("quantiles", quantiles, actual.shape)
    levels = checks.array("levels", levels)
    emphasis = _LEVEL_WEIGHTS[checks.choice("weight", weight, _LEVEL_WEIGHTS)]
    # The tick loss vanishes at levels 0 and 1, which closes the two outer trapezoids.
    steps = np.diff(np.r_[0, levels.ravel(), 1])
    if not levels.size or levels.shape != quantiles.shape[-1:] or not (steps > 0).all():
        raise OptionError(
            f"`levels` does not describe the {quantiles.shape[-1]} quantiles of each forecast. "
            "Give one level for each, increasing and strictly between 0 and 1."
        )
    error = actual[..., None] - quantiles
    widths = steps[:-1] + steps[1:]
    return np.asarray(np.sum(error * (levels - (error < 0)) * emphasis(levels) * widths, axis=-1))


def log_score(
    actual: ArrayLike,
    log_density: ArrayLike,
    *,
    weight: str = "uniform",
    history: ArrayLike | None = None,
    horizon: int | None = None,
) -> Array:
    """Minus the log predictive density, optionally weighted by the outcome.

    Only the uniform weight is proper. The others, of Amisano and Giacomini (2007) and used by
    Brownlees and Souza (2021), reward a forecast for exaggerating the stressed region. To rank
    models on a tail, use `censored_log_score` or a weighted `crps`.

    Parameters
    ----------
    actual : array
        Outcomes; of (time,) or (time, country) if weighted.
    log_density : array
        The log of each forecast's density at its outcome.
    weight : {"uniform", "lower", "upper", "centre", "tails"}
        A standardised outcome z has weight 1, 1-Φ(z), Φ(z), φ(z) or 1-φ(z)/φ(0).
    history : array, optional
        The growth rates whose mean and standard deviation, by country, standardise the outcomes;
        `actual` if not given. Without `horizon` all of it is used, later periods too.
    horizon : int, optional
        How many periods ahead the forecasts were made. Each outcome is then standardised by the
        history up to its forecast's origin, and `history` must end in the same period as `actual`.

    Returns
    -------
    ndarray
        One loss per observation. A weighted loss is NaN where the history is constant or, with
        `horizon`, has under eight values by the origin.

    References
    ----------
    Amisano and Giacomini (2007). Comparing density forecasts via weighted likelihood ratio tests.
    Journal of Business and Economic Statistics.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.log_score([-1.0, 1.0], [-2.0, -1.0])
    array([2., 1.])
    >>> growth = [-1.0, 1.0] * 5 + [-1.0]
    >>> ev.log_score([-1.0], [-2.0], weight="lower", history=growth, horizon=1).round(2)
    array([1.68])
    """
    actual = checks.array("actual", actual)
    loss = -checks.matching("log_density", log_density, actual.shape)
    if checks.choice("weight", weight, _LEVEL_WEIGHTS) == "uniform":
        return np.where(np.isnan(actual), np.nan, loss)
    sample = checks.history_of(actual, history)
    if horizon is None:
        centre = mean(sample, axis=0)
        spread = np.sqrt(mean((sample - centre) ** 2, axis=0))
    elif len(sample) < len(actual):
        raise DataError(
            f"`history` has {len(sample)} periods, fewer than the {len(actual)} of `actual`. "
            "With `horizon`, give it up to the last outcome, with NaN where it has no value."
        )
    else:
        known = lagged(sample, checks.count("horizon", horizon))
        moments = expanding(known, LEAST_HISTORY)
        centre, spread = (x[len(x) - len(actual) :].reshape(actual.shape) for x in moments)
    spread = np.where(spread > 1e-12 * np.abs(centre), spread, np.nan)
    return _OUTCOME_WEIGHTS[weight]((actual - centre) / spread) * loss


def censored_log_score(
    actual: ArrayLike,
    log_density: ArrayLike,
    prob_below: ArrayLike,
    threshold: ArrayLike,
    *,
    tail: str = "lower",
) -> Array:
    """The proper log score for one tail, of Diks, Panchenko and van Dijk (2011).

    An outcome in the tail is scored by its density, and any other by the probability that the
    forecast gave to missing the tail.

    Parameters
    ----------
    actual : array
        Outcomes.
    log_density : array
        The log of each forecast's density at its outcome.
    prob_below : array or float
        Each forecast's probability of an outcome below `threshold`, for either tail.
    threshold : array or float
        Where the tail begins, such as 0 for a contraction. Use the same for all models.
    tail : {"lower", "upper"}
        The side of the threshold that matters.

    Returns
    -------
    ndarray
        One loss per observation. It is infinite if a forecast was certain of the tail and wrong.

    References
    ----------
    Diks, Panchenko and van Dijk (2011). Likelihood-based scoring rules for comparing density
    forecasts in tails. Journal of Econometrics.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.censored_log_score([-1.0, 2.0], [-1.5, -3.0], 0.2, 0.0).round(3)
    array([1.5  , 0.223])
    """
    actual = checks.array("actual", actual)
    log_density = checks.matching("log_density", log_density, actual.shape)
    prob_below = checks.matching("prob_below", prob_below, actual.shape)
    checks.unit_interval("prob_below", prob_below)
    threshold = checks.matching("threshold", threshold, actual.shape)
    if checks.choice("tail", tail, ("lower", "upper")) == "lower":
        inside, prob_outside = actual < threshold, 1 - prob_below
    else:
        inside, prob_outside = actual > threshold, prob_below
    with np.errstate(divide="ignore"):
        loss = -np.where(inside, log_density, np.log(prob_outside))
    # Otherwise a forecast with no density would be scored only when it missed the tail.
    return np.where(np.isnan(actual + log_density + prob_below + threshold), np.nan, loss)
