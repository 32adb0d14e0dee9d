"""The probability integral transform, and whether it is uniform."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import kolmogi, kolmogorov

from . import checks
from .checks import Array
from .series import mean, shortage, usual_bandwidth, variance_of_mean
from .verdict import Verdict, undecided

_DECILES = np.arange(1, 10) / 10


def pit(actual: ArrayLike, draws: ArrayLike) -> Array:
    """The probability integral transform: where each outcome ranks among its draws.

    Parameters
    ----------
    actual : array
        Outcomes.
    draws : array
        The axes of `actual`, then the draws. Pad with NaN where forecasts have fewer.

    Returns
    -------
    ndarray
        Shaped like `actual`, and uniform if the forecasts are right. The outcome counts as one
        more draw and ties count half, so the value is never exactly 0 or 1.

    References
    ----------
    Diebold, Gunther and Tay (1998). Evaluating density forecasts with applications to financial
    risk management. International Economic Review.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> ev.pit([2.5, -9.0], [[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]])
    array([0.625, 0.125])
    """
    actual = checks.array("actual", actual)
    draws = checks.stacked("draws", draws, actual.shape)
    outcome = actual[..., None]
    rank = np.sum(draws < outcome, axis=-1) + (np.sum(draws == outcome, axis=-1) + 1) / 2
    sizes = np.sum(~np.isnan(draws), axis=-1)
    return np.where(np.isnan(actual) | (sizes == 0), np.nan, rank / (sizes + 1))


def pit_test(pit: ArrayLike, *, horizon: int = 1) -> Verdict:
    """The Kolmogorov-Smirnov test that the PIT is uniform.

    For overlapping forecasts and for a panel, the sample counts as the smaller number of
    independent values that would make its distribution function as variable.

    Parameters
    ----------
    pit : array of (time,) or (time, country)
        Each forecast's probability of an outcome below the one that came.
    horizon : int
        How many periods ahead the forecasts were made.

    Returns
    -------
    Verdict
        The statistic is the largest distance between the pooled values' distribution function
        and the diagonal.

    References
    ----------
    Diebold, Gunther and Tay (1998). Evaluating density forecasts with applications to financial
    risk management. International Economic Review.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> round(ev.pit_test(np.linspace(0.0, 0.7, 40)).p_value, 3)
    0.001
    """
    panel, horizon = _checked(pit), checks.count("horizon", horizon)
    values = np.sort(panel[~np.isnan(panel)])
    if reason := _shortage(panel, horizon):
        return undecided(values.size, reason)
    steps = np.linspace(0, 1, values.size + 1)
    distance = float(max(np.max(steps[1:] - values), np.max(values - steps[:-1])))
    slope, shift = _standardisation(panel, horizon)
    return Verdict(distance, float(kolmogorov(slope * distance + shift)), values.size)


def pit_band(pit: ArrayLike, *, horizon: int = 1, significance: float = 0.05) -> float:
    """The half-width of a band around the diagonal, for a chart of the PIT's distribution.

    The distribution function of the pooled values leaves the band somewhere exactly when
    `pit_test` rejects.

    Parameters
    ----------
    pit, horizon
        As in `pit_test`.
    significance : float
        The probability that right forecasts leave the band.

    Returns
    -------
    float
        NaN when `pit_test` cannot be computed.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> round(ev.pit_band(np.linspace(0.0, 0.7, 40)), 2)
    0.21
    """
    panel, horizon = _checked(pit), checks.count("horizon", horizon)
    critical = kolmogi(checks.probability("significance", significance))
    if _shortage(panel, horizon):
        return np.nan
    slope, shift = _standardisation(panel, horizon)
    return float((critical - shift) / slope)


def _checked(pit: ArrayLike) -> Array:
    panel = checks.columns("pit", checks.unit_interval("pit", checks.array("pit", pit)))
    return panel[:, ~np.isnan(panel).all(axis=0)]


def _shortage(panel: Array, horizon: int) -> str:
    return shortage(int(np.sum(~np.isnan(panel).all(axis=1))), horizon)


def _standardisation(panel: Array, horizon: int) -> tuple[float, float]:
    """The slope and shift that give the distance Kolmogorov's distribution."""
    countries = np.sum(~np.isnan(panel), axis=1)
    size, periods = countries.sum(), int(np.count_nonzero(countries))
    if horizon > 1 or panel.shape[1] > 1:
        bandwidth = usual_bandwidth(periods) if panel.shape[1] > 1 else 0
        variance = 0.0
        for decile in _DECILES:
            below = np.where(np.isnan(panel), np.nan, panel <= decile)
            # The values are pooled, so a period weighs as much as it has countries.
            share = mean(below - mean(below), axis=1) * countries * periods / size
            variance += variance_of_mean(share, horizon, bandwidth)
        size /= max(1, size * variance / np.sum(_DECILES * (1 - _DECILES)))
    # The small-sample terms of Vrbik (2018) hold for an effective size that is not whole.
    root = np.sqrt(size)
    return float(root + 1 / (4 * root)), float(1 / (6 * root) - 1 / (4 * size))
