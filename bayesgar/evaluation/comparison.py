"""Compare two models by their losses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from . import checks
from .checks import Array
from .series import mean, shortage, usual_bandwidth, variance_of_mean
from .verdict import Verdict

# Losses that differ by less than this share of their size differ only by rounding.
ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class Comparison(Verdict):
    """A `Verdict` on equal accuracy: the statistic is negative if the model beat the benchmark.

    Attributes
    ----------
    difference : float
        The mean loss less the benchmark's; for a panel, averaged over countries first.
    dropped : int
        The observations left out because only one of the two had a loss.
    statistic, p_value, observations, reason
        As in `Verdict`.
    """

    difference: float
    dropped: int

    def zone(self, significance: float = 0.05) -> str:
        """The three-zone comparative backtest of Nolde and Ziegel (2017).

        Parameters
        ----------
        significance : float
            The size of each of the two one-sided tests.

        Returns
        -------
        str
            "green" if the model is significantly better than the benchmark, "red" if it is
            significantly worse, and otherwise "yellow", also when there is no statistic.

        References
        ----------
        Nolde and Ziegel (2017). Elicitability and backtesting: perspectives for banking regulation.
        Annals of Applied Statistics.

        Examples
        --------
        >>> import numpy as np
        >>> from bayesgar import evaluation as ev
        >>> loss, benchmark = np.random.default_rng(0).random((2, 130))
        >>> ev.diebold_mariano_test(loss + 0.3, benchmark).zone()
        'red'
        """
        if self.p_value / 2 <= checks.probability("significance", significance):
            return "green" if self.statistic < 0 else "red"
        return "yellow"


@dataclass(frozen=True)
class Shares:
    """In what share of countries a model beat a benchmark, and in what share it was beaten.

    Attributes
    ----------
    won, lost : float
        Shares of `countries`; NaN if there are none.
    countries : int
        The countries with enough common periods for a test.
    dropped : int
        The observations left out because only one of the two had a loss.
    """

    won: float
    lost: float
    countries: int
    dropped: int


def gain(loss: ArrayLike, benchmark: ArrayLike) -> float:
    """The share of the benchmark's mean loss that a model saves, on the observations both have.

    Parameters
    ----------
    loss, benchmark : array
        The two models' losses, per observation. They must be of a kind that is zero for a
        perfect forecast, as the tick loss and CRPS are and the log and VaR-ES scores are not.

    Returns
    -------
    float
        Positive if the model is better. NaN unless the benchmark's mean loss is positive.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> ev.gain([1.0, 2.0, np.nan], [2.0, 2.0, 9.0])
    0.25
    """
    loss, benchmark, _ = _common(loss, benchmark)
    reference = mean(benchmark)
    return float(1 - mean(loss) / reference) if reference > 0 else np.nan


def diebold_mariano_test(
    loss: ArrayLike, benchmark: ArrayLike, *, horizon: int = 1, bandwidth: int | None = None
) -> Comparison:
    """The test of equal accuracy of Diebold and Mariano (1995), on both sides.

    It has the small-sample correction and the t distribution of Harvey, Leybourne and Newbold
    (1997). The result's `zone` is the three-zone comparative backtest.

    Parameters
    ----------
    loss, benchmark : array of (time,) or (time, country)
        The two models' losses. A panel's differences are averaged over countries first, so the
        countries may move together.
    horizon : int
        How many periods ahead the forecasts were made.
    bandwidth : int, optional
        Over how many lags beyond the overlap the serial correlation is tapered off, since one
        model is often better for years on end. By default 3 at 40 periods and 4 at 130. The
        variance is not allowed below that of independent periods. 0 gives the textbook test,
        which has neither; only where its variance is not positive does that floor stand in.

    Returns
    -------
    Comparison
        NaN if the difference in loss never varies, as with identical forecasts.

    References
    ----------
    Diebold and Mariano (1995). Comparing predictive accuracy. Journal of Business and Economic
    Statistics.
    Harvey, Leybourne and Newbold (1997). Testing the equality of prediction mean squared errors.
    International Journal of Forecasting.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> rng = np.random.default_rng(0)
    >>> result = ev.diebold_mariano_test(rng.random(130), 0.3 + rng.random(130))
    >>> result.zone(), result.dropped
    ('green', 0)
    """
    loss, benchmark, dropped = _common(loss, benchmark)
    horizon = checks.count("horizon", horizon)
    series = mean(checks.columns("loss", loss - benchmark), axis=1)
    present = series[~np.isnan(series)]
    if bandwidth is None:
        bandwidth = usual_bandwidth(present.size)
    bandwidth = checks.count("bandwidth", bandwidth, least=0)
    difference, statistic = float(mean(series)), np.nan
    reason = shortage(present.size, horizon)
    if not reason and np.ptp(present) <= ROUNDING * np.nanmax(np.abs(loss) + np.abs(benchmark)):
        reason = "the losses are identical, or differ by a constant"
    if not reason:
        variance = variance_of_mean(series, horizon, bandwidth, floored=bandwidth > 0)
        statistic = difference / variance**0.5
    p_value = float(2 * stdtr(max(present.size - 1, 1), -abs(statistic)))
    observations = int(np.sum(~np.isnan(loss)))
    return Comparison(
        statistic, p_value, observations, reason, difference=difference, dropped=dropped
    )


def share_won(
    loss: ArrayLike, benchmark: ArrayLike, *, horizon: int = 1, significance: float = 0.05
) -> Shares:
    """The shares of countries in the green and in the red zone of the comparative backtest.

    Parameters
    ----------
    loss, benchmark : array of (time, country)
        The two models' losses.
    horizon : int
        How many periods ahead the forecasts were made.
    significance : float
        The size of each one-sided test.

    Returns
    -------
    Shares
        A country in which the forecasts are identical counts as neither won nor lost.

    References
    ----------
    Nolde and Ziegel (2017). Elicitability and backtesting: perspectives for banking regulation.
    Annals of Applied Statistics.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar import evaluation as ev
    >>> loss, benchmark = np.random.default_rng(0).random((2, 130, 4))
    >>> ev.share_won(loss + [-0.5, -0.5, -0.5, 0.5], benchmark)
    Shares(won=0.75, lost=0.25, countries=4, dropped=0)
    """
    loss, benchmark, dropped = _common(loss, benchmark)
    horizon = checks.count("horizon", horizon)
    significance = checks.probability("significance", significance)
    pairs = zip(checks.columns("loss", loss).T, checks.columns("loss", benchmark).T, strict=True)
    results = [diebold_mariano_test(*pair, horizon=horizon) for pair in pairs]
    zones = [r.zone(significance) for r in results if not shortage(r.observations, horizon)]
    total = len(zones) or np.nan
    return Shares(zones.count("green") / total, zones.count("red") / total, len(zones), dropped)


def _common(loss: ArrayLike, benchmark: ArrayLike) -> tuple[Array, Array, int]:
    """Both losses where both exist, and the number of observations that only one had."""
    loss = checks.array("loss", loss)
    benchmark = checks.matching("benchmark", benchmark, loss.shape)
    lone = np.isnan(loss) != np.isnan(benchmark)
    return np.where(lone, np.nan, loss), np.where(lone, np.nan, benchmark), int(lone.sum())
