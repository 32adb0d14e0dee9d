"""Scores of quantile and expected shortfall forecasts."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from . import checks
from .checks import Array
from .series import mean


def hits(actual: ArrayLike, quantile: ArrayLike) -> Array:
    """Mark the outcomes that fell below their forecast quantile.

    Parameters
    ----------
    actual : array
        Outcomes.
    quantile : array or float
        Forecast quantiles, shaped like `actual`.

    Returns
    -------
    ndarray
        1 where ``actual < quantile``, 0 where not, and NaN where either is missing.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> ev.hits([-2.0, 0.5, np.nan], [-1.0, -1.0, -1.0])
    array([ 1.,  0., nan])
    """
    actual = checks.array("actual", actual)
    quantile = checks.matching("quantile", quantile, actual.shape)
    return np.where(np.isnan(actual) | np.isnan(quantile), np.nan, actual < quantile)


def coverage(hits: ArrayLike) -> float:
    """The share of observations without a hit, which should be near ``1 - level``.

    Parameters
    ----------
    hits : array
        From `hits` or `joint_hits`.

    Returns
    -------
    float
        NaN if there are no observations.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> ev.coverage([1, 0, 0, 0, np.nan])
    0.75
    """
    return float(1 - mean(checks.hit_array(hits)))


def length(
    actual: ArrayLike, quantile: ArrayLike, *, history: ArrayLike | None = None, top: float = 0.99
) -> Array:
    """The distance from each forecast up to a high quantile of the country's growth.

    Its mean is the average length of Brownlees and Souza (2021). At equal coverage, shorter is
    better. A forecast above that high quantile has length zero.

    Parameters
    ----------
    actual : array of (time,) or (time, country)
        Outcomes.
    quantile : array or float
        Forecast quantiles, or the bounds of a joint region.
    history : array, optional
        The growth rates from which the high quantile is taken; `actual` if not given. The papers
        use the whole sample, including the periods before the first forecast.
    top : float
        The level of the high quantile. De Voogd (2021) uses 0.995.

    Returns
    -------
    ndarray
        One length per observation.

    References
    ----------
    Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary Economics.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.length([1.0, 2.0], [-1.0, 0.5], history=[0.0, 3.0, 1.0, 2.0])
    array([4. , 2.5])
    """
    actual = checks.array("actual", actual)
    quantile = checks.matching("quantile", quantile, actual.shape)
    top = checks.probability("top", top)
    samples = [sample[~np.isnan(sample)] for sample in checks.history_of(actual, history).T]
    # Hazen's is the definition behind the published lengths.
    ceiling = [np.quantile(s, top, method="hazen") if s.size else np.nan for s in samples]
    return np.where(np.isnan(actual), np.nan, np.maximum(np.array(ceiling) - quantile, 0))


def tick_loss(actual: ArrayLike, quantile: ArrayLike, level: float) -> Array:
    """The tick (pinball) loss, whose expectation is lowest at the true quantile.

    Parameters
    ----------
    actual : array
        Outcomes.
    quantile : array or float
        Forecast quantiles, shaped like `actual`.
    level : float
        Their lower-tail probability.

    Returns
    -------
    ndarray
        ``(actual - quantile) * (level - hit)`` for each observation.

    References
    ----------
    Koenker and Bassett (1978). Regression quantiles. Econometrica.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.tick_loss([-2.0, 1.0], [-1.0, -1.0], 0.05)
    array([0.95, 0.1 ])
    """
    actual = checks.array("actual", actual)
    error = actual - checks.matching("quantile", quantile, actual.shape)
    return np.asarray(error * (checks.probability("level", level) - (error < 0)))


def var_es_score(
    actual: ArrayLike, quantile: ArrayLike, es: ArrayLike, level: float, *, tail: str = "lower"
) -> Array:
    """The joint loss of a quantile and its shortfall, of Fissler, Ziegel and Gneiting (2015).

    Its expectation is lowest at the true pair. It is the logistic member of their family, as in
    Iseringhausen (2021), and depends on the units: it is meant for growth in percent.

    Parameters
    ----------
    actual : array
        Outcomes.
    quantile, es : array or float
        Forecast quantiles and the expected outcome beyond them: the expected shortfall for the
        lower tail, the longrise for the upper.
    level : float
        The lower-tail probability of the quantile, so 0.95 for the top 5%.
    tail : {"lower", "upper"}
        The side of the quantile that `es` describes.

    Returns
    -------
    ndarray
        One loss per observation.

    References
    ----------
    Fissler, Ziegel and Gneiting (2015). Expected shortfall is jointly elicitable with value at
    risk: implications for backtesting.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.var_es_score([-2.0, 1.0], -1.0, -1.5, 0.05).round(3)
    array([5.099, 0.451])
    >>> ev.var_es_score([2.0, -1.0], 1.0, 1.5, 0.95, tail="upper").round(3)
    array([5.099, 0.451])
    """
    actual, quantile, es, level = checks.lower_tail(actual, quantile, es, level, tail)
    shortfall_error = es - quantile + np.maximum(quantile - actual, 0) / level
    # log(2 / (1 + exp(es))), in a form that neither overflows nor warns of NaN.
    offset = np.log(2) - np.maximum(es, 0) - np.log1p(np.exp(-np.abs(es)))
    # No forecast affects the last term; it puts the score on the level of the published tables.
    quantile_error = tick_loss(actual, quantile, level) - level * actual
    return np.asarray(quantile_error + expit(es) * shortfall_error + offset)


def ekp_measure(
    actual: ArrayLike, quantile: ArrayLike, es: ArrayLike, level: float, *, tail: str = "lower"
) -> float:
    """The shortfall error of Embrechts, Kaufmann and Patie (2005); lower is better.

    It averages the absolute values of two means of ``actual - es``: over the periods beyond the
    quantile, and over the tail of that difference itself. It describes a whole sample, and is
    not a proper score.

    Parameters
    ----------
    actual : array of (time,) or (time, country)
        Outcomes.
    quantile, es, level, tail
        As in `var_es_score`.

    Returns
    -------
    float
        NaN if no outcome was beyond its quantile. For a panel, the mean over the countries that
        have forecasts. One with no such outcome counts by the second mean alone.

    References
    ----------
    Embrechts, Kaufmann and Patie (2005). Strategic long-term financial risks: single risk factors.
    Computational Optimization and Applications.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.ekp_measure([-2.0, -1.25, 0.0, 1.0], -1.0, -1.5, 0.05)
    0.3125
    """
    actual, quantile, es, level = checks.lower_tail(actual, quantile, es, level, tail)
    errors = checks.columns("actual", actual - es).T
    beyond = checks.columns("actual", hits(actual, quantile)).T == 1
    if not beyond.any():
        return np.nan
    measures = []
    for error, hit in zip(errors, beyond, strict=True):
        if not np.isnan(error).all():
            tails = hit, error <= _quantile(error, level)
            # To drop a country without hits would reward a forecast too wide ever to be hit.
            measures.append(np.mean([abs(error[x].mean()) for x in tails if x.any()]))
    return float(np.mean(measures))


def _quantile(values: Array, level: float) -> float:
    """NumPy's `nanquantile`, whose overhead is most of its time on a short series."""
    ordered = np.sort(values[~np.isnan(values)])
    return float(np.interp(level * (len(ordered) - 1), np.arange(len(ordered)), ordered))
