"""Tests on one series of hits that rest on their being independent Bernoulli trials."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, ndtr, xlogy

from . import checks
from .checks import Array
from .dynamic_logit import best_log_likelihood
from .verdict import NOTHING, Verdict, chi_squared, undecided


def binomial_test(
    hits: ArrayLike, level: float, *, horizon: int = 1, exact: bool = False
) -> Verdict:
    """Test the number of hits against the binomial distribution, on both sides.

    Parameters
    ----------
    hits : array of (time,)
        From `hits` or `joint_hits`. A panel gives NaN, as its countries are not independent:
        use `dynamic_quantile_test` for one.
    level : float
        The probability of a hit if the forecasts are right.
    horizon : int
        How many periods ahead the forecasts were made. Beyond one they overlap, so the test is
        run on each series of every `horizon`-th period. The verdict is that of the series with
        the lowest p-value, which is multiplied by their number (Bonferroni).
    exact : bool
        Sum the probabilities of all counts no likelier than the one seen, in place of the normal
        approximation of Faber (2021).

    Returns
    -------
    Verdict
        The statistic is the standardised count: positive for too many hits.

    References
    ----------
    Faber (2021). Predicting Growth-at-Risk.
    Diebold, Gunther and Tay (1998). Evaluating density forecasts with applications to financial
    risk management. International Economic Review.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> round(ev.binomial_test([1] * 4 + [0] * 36, 0.05).p_value, 3)
    0.147
    """
    level = checks.probability("level", level)

    def test(series: Array) -> Verdict:
        misses, struck = _tally(series)
        size = int(misses + struck)
        statistic = (struck - size * level) / np.sqrt(size * level * (1 - level))
        p_value = _exact(int(struck), size, level) if exact else 2 * ndtr(-abs(statistic))
        return Verdict(float(statistic), float(p_value), size)

    return _without_overlap(test, hits, horizon)


def kupiec_test(hits: ArrayLike, level: float, *, horizon: int = 1) -> Verdict:
    """The likelihood ratio test of Kupiec (1995) that hits come at the rate `level`.

    Parameters
    ----------
    hits, level, horizon
        As in `binomial_test`.

    Returns
    -------
    Verdict
        The statistic is referred to χ²(1).

    References
    ----------
    Kupiec (1995). Techniques for verifying the accuracy of risk measurement models. Journal of
    Derivatives.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> round(ev.kupiec_test([1] * 4 + [0] * 36, 0.05).p_value, 3)
    0.199
    """
    level = checks.probability("level", level)

    def test(series: Array) -> Verdict:
        tally = _tally(series)
        return chi_squared(2 * (_fitted(tally) - _at_level(tally, level)), 1, tally.sum())

    return _without_overlap(test, hits, horizon)


def independence_test(hits: ArrayLike, *, horizon: int = 1) -> Verdict:
    """The test of Christoffersen (1998) that a hit does not change the chance of the next.

    Parameters
    ----------
    hits, horizon
        As in `binomial_test`.

    Returns
    -------
    Verdict
        The statistic is referred to χ²(1). NaN if there are no hits, or only hits.

    References
    ----------
    Christoffersen (1998). Evaluating interval forecasts. International Economic Review.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> round(ev.independence_test([0] * 18 + [1] * 4 + [0] * 18).p_value, 4)
    0.0005
    """

    def test(series: Array) -> Verdict:
        moves = _transitions(series)
        if not (moves.sum(axis=0).all() and moves.sum(axis=1).all()):
            return undecided(moves.sum(), "needs successive periods both with and without hits")
        return chi_squared(2 * (_fitted(moves) - _fitted(moves.sum(axis=0))), 1, moves.sum())

    return _without_overlap(test, hits, horizon)


def conditional_coverage_test(hits: ArrayLike, level: float, *, horizon: int = 1) -> Verdict:
    """The test of Christoffersen (1998) that hits are independent and come at the rate `level`.

    Parameters
    ----------
    hits, level, horizon
        As in `binomial_test`.

    Returns
    -------
    Verdict
        The statistic is referred to χ²(2).

    References
    ----------
    Christoffersen (1998). Evaluating interval forecasts. International Economic Review.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> round(ev.conditional_coverage_test([0] * 18 + [1] * 4 + [0] * 18, 0.05).p_value, 3)
    0.001
    """
    level = checks.probability("level", level)

    def test(series: Array) -> Verdict:
        moves = _transitions(series)
        if not moves.any():
            return undecided(0, NOTHING)
        return chi_squared(2 * (_fitted(moves) - _at_level(moves, level)), 2, moves.sum())

    return _without_overlap(test, hits, horizon)


def dynamic_binary_test(hits: ArrayLike, level: float, *, horizon: int = 1) -> Verdict:
    """The dynamic binary test of Dumitrescu, Hurlin and Pham (2012).

    The alternative is a logit whose index follows ``π[t] = c + β π[t-1] + δ hit[t-1]``, so a hit
    can raise the chance of more for several periods. The likelihood is maximised over a grid of
    β from -0.95 to 0.95, with δ between -5 and 5.

    Parameters
    ----------
    hits, level, horizon
        As in `binomial_test`.

    Returns
    -------
    Verdict
        The likelihood ratio for β = δ = 0 and c = logit(level), referred to χ²(3).

    References
    ----------
    Dumitrescu, Hurlin and Pham (2012). Backtesting value-at-risk: from dynamic quantile to dynamic
    binary tests. Finance.

    Examples
    --------
    >>> from bayesgar import evaluation as ev
    >>> bool(ev.dynamic_binary_test([0] * 18 + [1] * 4 + [0] * 18, 0.05).p_value < 0.01)
    True
    """
    level = checks.probability("level", level)

    def test(series: Array) -> Verdict:
        tally = _transitions(series).sum(axis=0)
        if not tally.any():
            return undecided(0, NOTHING)
        # With no hits, or only hits, a constant alone fits perfectly.
        best = best_log_likelihood(series) if tally.all() else 0.0
        return chi_squared(2 * (best - _at_level(tally, level)), 3, tally.sum())

    return _without_overlap(test, hits, horizon)


def _without_overlap(test: Callable[[Array], Verdict], hits: ArrayLike, horizon: int) -> Verdict:
    """Run a test on each set of forecasts that do not overlap (Diebold, Gunther and Tay 1998)."""
    panel = checks.columns("hits", checks.hit_array(hits))
    horizon = checks.count("horizon", horizon)
    present = ~np.isnan(panel)
    if not present.any():
        return undecided(0, NOTHING)
    panel = panel[:, present.any(axis=0)]
    if panel.shape[1] > 1:
        reason = "would count countries as independent: use the dynamic quantile test for a panel"
        return undecided(present.sum(), reason)
    parts = [panel[start::horizon, 0] for start in range(min(horizon, len(panel)))]
    verdicts = [test(part) for part in parts if not np.isnan(part).all()]
    observations = sum(verdict.observations for verdict in verdicts)
    computed = [verdict for verdict in verdicts if not verdict.reason]
    if not computed:
        return undecided(observations, verdicts[0].reason)
    worst = min(computed, key=lambda verdict: verdict.p_value)
    return Verdict(worst.statistic, min(1.0, worst.p_value * len(verdicts)), observations)


def _tally(series: Array) -> Array:
    """The numbers of periods without and with a hit."""
    return np.array([np.count_nonzero(series == state) for state in (0, 1)], dtype=float)


def _transitions(series: Array) -> Array:
    """The tallies after a period without a hit and after one with, as two rows."""
    moves = 2 * series[:-1] + series[1:]  # NaN beside a gap
    counts = np.bincount(moves[~np.isnan(moves)].astype(int), minlength=4)
    return counts.reshape(2, 2).astype(float)


def _at_level(tally: Array, level: float) -> float:
    """The log-likelihood of tallies if hits come at the rate `level`."""
    return float(np.sum(tally * np.log([1 - level, level])))


def _fitted(tally: Array) -> float:
    """The log-likelihood of tallies, each at its own rate."""
    return float(np.sum(xlogy(tally, tally / np.maximum(tally.sum(axis=-1, keepdims=True), 1))))


def _exact(struck: int, size: int, level: float) -> float:
    counts = np.arange(size + 1)
    log_ways = gammaln(size + 1) - gammaln(counts + 1) - gammaln(size - counts + 1)
    log_mass = log_ways + counts * np.log(level) + (size - counts) * np.log1p(-level)
    # The margin keeps counts that are equally likely but for rounding.
    return min(1.0, np.exp(log_mass[log_mass <= log_mass[struck] + 1e-7]).sum())
