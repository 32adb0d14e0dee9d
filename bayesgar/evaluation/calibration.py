"""Tests that nothing known at the origin predicts a forecast's errors."""

import numpy as np
from numpy.typing import ArrayLike

from . import checks, tail_scores
from .checks import Array
from .moments import moment_test
from .series import lagged, mean
from .verdict import Verdict, undecided


def dynamic_quantile_test(
    hits: ArrayLike,
    level: float,
    *predictors: ArrayLike,
    quantile: ArrayLike | None = None,
    lags: int = 4,
    horizon: int = 1,
) -> Verdict:
    """The dynamic quantile test of Engle and Manganelli (2004).

    It regresses ``hit - level`` on a constant and lags of the predictors, and tests that all the
    coefficients are zero. With no predictors it is the unconditional test. Engle and Manganelli's
    own choice is ``dynamic_quantile_test(hits, level, hits, quantile=gar)``.

    Parameters
    ----------
    hits : array of (time,) or (time, country)
        From `hits` or `joint_hits`. A panel shares its coefficients, and its countries may move
        together.
    level : float
        The probability of a hit if the forecasts are right.
    *predictors : array
        The hits themselves, growth, or anything else: shaped like `hits`, or (time,) if common
        to all countries. Do not lag them: row t holds the value for period t. To use values from
        before the first forecast, begin all arrays earlier, with NaN for the hits.
    quantile : array, optional
        The forecasts that gave the hits, as one more regressor. It is not lagged, since each was
        known at its origin.
    lags : int
        How many values of each predictor to use, from the origin backwards.
    horizon : int
        How many periods ahead the forecasts were made, and so the first lag.

    Returns
    -------
    Verdict
        The statistic is referred to χ² with a degree of freedom per coefficient. NaN if a
        regressor is constant, as lagged hits are when there are none.

    References
    ----------
    Engle and Manganelli (2004). CAViaR: conditional autoregressive value at risk by regression
    quantiles. Journal of Business and Economic Statistics.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> hits = [0] * 60 + [1] * 3 + [0] * 69
    >>> round(ev.dynamic_quantile_test(hits, 0.05).p_value, 3)
    0.151
    >>> bool(ev.dynamic_quantile_test(hits, 0.05, hits).p_value < 0.001)
    True
    """
    hits = checks.hit_array(hits)
    panel = checks.columns("hits", hits)
    level = checks.probability("level", level)
    lags, horizon = checks.count("lags", lags), checks.count("horizon", horizon)
    regressors = []
    for predictor in predictors:
        values = checks.array("predictors", predictor)
        shape = hits.shape[:1] if values.ndim == 1 else hits.shape
        values = checks.columns("predictors", checks.matching("predictors", values, shape))
        regressors += [lagged(values, horizon + lag) for lag in range(lags)]
    if quantile is not None:
        regressors += [
            checks.columns("quantile", checks.matching("quantile", quantile, hits.shape))
        ]
    # One country's hit may well foretell another's, even if each forecast is right by itself.
    persistent = not regressors and np.sum(~np.isnan(panel).all(axis=0)) > 1
    moments, variances = _hit_moments(panel, level, regressors)
    return moment_test(moments, variances, horizon, known=True, persistent=bool(persistent))


def calibration_test(
    actual: ArrayLike,
    quantile: ArrayLike,
    level: float,
    *,
    conditional: bool = False,
    horizon: int = 1,
) -> Verdict:
    """The calibration tests of Nolde and Ziegel (2017) for a quantile.

    The unconditional test asks whether hits come at the rate `level` on average, and lets them
    cluster. The conditional one also asks that the forecast itself does not predict them.
    The estimated variance is not allowed below that of independent hits; without that floor the
    tests reject right forecasts far too often in samples of macroeconomic size.

    Parameters
    ----------
    actual : array of (time,) or (time, country)
        Outcomes. The countries of a panel may move together.
    quantile : array or float
        Forecast quantiles, shaped like `actual`.
    level : float
        Their lower-tail probability.
    conditional : bool
        Use the test functions (1, quantile) in place of 1.
    horizon : int
        How many periods ahead the forecasts were made.

    Returns
    -------
    Verdict
        The statistic is referred to χ²(1), or χ²(2) if conditional. The conditional test of a
        constant forecast is NaN.

    References
    ----------
    Nolde and Ziegel (2017). Elicitability and backtesting: perspectives for banking regulation.
    Annals of Applied Statistics.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> actual = np.random.default_rng(0).normal(size=130)
    >>> bool(ev.calibration_test(actual, -0.5, 0.05).p_value < 0.05)
    True
    """
    hits = tail_scores.hits(actual, quantile)
    panel = checks.columns("actual", hits)
    quantile = checks.matching("quantile", quantile, hits.shape).reshape(panel.shape)
    level, horizon = checks.probability("level", level), checks.count("horizon", horizon)
    moments, variances = _hit_moments(panel, level, [quantile] if conditional else [])
    return moment_test(moments, variances, horizon, known=False, persistent=not conditional)


def shortfall_calibration_test(
    actual: ArrayLike,
    quantile: ArrayLike,
    es: ArrayLike,
    level: float,
    *,
    tail: str = "lower",
    conditional: bool = False,
    horizon: int = 1,
) -> Verdict:
    """The calibration tests of Nolde and Ziegel (2017) for a quantile with its shortfall.

    The unconditional test asks whether both are right on average. The conditional one uses their
    test function for the pair, with ``quantile - es`` as the volatility: it asks whether outcomes
    beyond the quantile average `es`, on the forecast's own scale, and not how many there are.
    The estimated variance is not allowed below that of independent, exponential tails.

    Parameters
    ----------
    actual : array of (time,) or (time, country)
        Outcomes. The countries of a panel may move together.
    quantile, es, level, tail
        As in `var_es_score`.
    conditional : bool
        Which of the two tests to run.
    horizon : int
        How many periods ahead the forecasts were made.

    Returns
    -------
    Verdict
        The statistic is referred to χ²(2), or χ²(1) if conditional. The conditional test is NaN
        if no outcome was beyond its quantile.

    References
    ----------
    Nolde and Ziegel (2017). Elicitability and backtesting: perspectives for banking regulation.
    Annals of Applied Statistics.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> actual = np.random.default_rng(0).normal(size=130)
    >>> bool(ev.shortfall_calibration_test(actual, -1.645, -2.063, 0.05).p_value > 0.05)
    True
    """
    *parts, level = checks.lower_tail(actual, quantile, es, level, tail)
    actual, quantile, es = (checks.columns("actual", part) for part in parts)
    horizon = checks.count("horizon", horizon)
    hits, depth = tail_scores.hits(actual, quantile), quantile - es
    observations = int(np.sum(~np.isnan(hits)))
    if wrong := np.sum(depth <= 0 if conditional else depth < 0):
        reason = f"`es` is not beyond the quantile in the {tail} tail in {wrong} forecasts"
        return undecided(observations, reason)
    # An exponential tail with mean `depth` has variance depth², which sets both floors.
    residual = hits * (es - actual)
    if conditional:
        if observations and not np.nansum(hits):
            return undecided(observations, "no outcome was beyond its quantile")
        moments, variances = (residual / depth)[..., None], np.full((*hits.shape, 1, 1), level)
    else:
        loading = np.stack([np.ones_like(depth), depth], axis=-1)
        moments = (hits - level)[..., None] * loading
        moments[..., 1] += residual
        variances = level * (1 - level) * _outer(loading)
        variances[..., 1, 1] += level * depth**2
    return moment_test(moments, variances, horizon, known=False, persistent=not conditional)


def _hit_moments(hits: Array, level: float, regressors: list[Array]) -> tuple[Array, Array]:
    """``hit - level`` times a constant and each regressor, and the variances of the products."""
    design = np.stack(np.broadcast_arrays(np.ones_like(hits), *regressors), axis=-1)
    values = design[~np.isnan(hits) & ~np.isnan(design).any(axis=-1)]
    # Centring changes no statistic, and keeps a large mean from passing for a constant.
    centre = mean(values, axis=0)[1:]
    varies = (np.abs(values[:, 1:] - centre) > 1e-10 * np.abs(centre)).any(axis=0)
    design[..., 1:] = (design[..., 1:] - centre) * varies
    return (hits - level)[..., None] * design, level * (1 - level) * _outer(design)


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]
