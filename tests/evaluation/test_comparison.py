"""Comparisons against statsmodels, SciPy and arch."""

import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from pytest import approx
from scipy import signal, stats
from statsmodels.tsa.stattools import acovf

from bayesgar import evaluation as ev

nan = np.nan


def persistent(rng, *shape):
    return signal.lfilter([1], [1, -0.5], rng.normal(size=shape), axis=0)


def test_gain_uses_common_rows():
    assert ev.gain([1, nan, 2, 7], [2, 9, 2, nan]) == 0.25
    assert np.isnan(ev.gain([1], [0]))
    assert np.isnan(ev.gain([-2], [-1]))


def test_the_textbook_test_at_one_step_is_a_paired_t_test(rng):
    loss, benchmark = rng.random((2, 40))
    result = ev.diebold_mariano_test(loss, benchmark, bandwidth=0)
    assert (result.statistic, result.p_value) == approx(tuple(stats.ttest_rel(loss, benchmark)))


@pytest.mark.parametrize("correlation", [0.5, -0.25])
@pytest.mark.parametrize("horizon", [2, 4])
def test_against_harvey_leybourne_and_newbold(horizon, correlation, rng):
    difference, size = signal.lfilter([1], [1, -correlation], rng.normal(size=200)) + 0.1, 200
    covariances = acovf(difference, nlag=horizon - 1)
    plain = difference.mean() / np.sqrt((2 * covariances.sum() - covariances[0]) / size)
    assert covariances[1:].sum() * correlation > 0  # so both sides of the floor are tried
    expected = plain * np.sqrt((size + 1 - 2 * horizon + horizon * (horizon - 1) / size) / size)
    result = ev.diebold_mariano_test(difference, 0, horizon=horizon, bandwidth=0)
    assert result.statistic == approx(expected)
    assert result.p_value == approx(2 * stats.t.sf(abs(expected), size - 1))


def test_the_default_at_one_step_is_newey_west(rng):
    difference = persistent(rng, 130)
    fit = sm.OLS(difference, np.ones(130)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    kernel = np.maximum(1 - np.abs(np.arange(130)[:, None] - np.arange(130)) / 5, 0)
    expected = fit.tvalues[0] * np.sqrt(1 - kernel.mean())
    assert ev.diebold_mariano_test(difference, 0).statistic == approx(expected)


def test_the_variance_stays_positive_when_the_textbook_one_does_not():
    result = ev.diebold_mariano_test(np.arange(40) % 2 - 0.4, 0, horizon=2, bandwidth=0)
    assert result.statistic == approx(0.1 / np.sqrt(0.25 * 40 / (38 * 39)))


def test_periods_across_a_gap_are_not_neighbours(rng):
    difference = persistent(rng, 40)
    spaced = np.full(400, nan)
    spaced[::10] = difference
    expected = stats.ttest_1samp(difference, 0).statistic
    assert ev.diebold_mariano_test(spaced, 0, horizon=4).statistic == approx(expected)


def test_a_panel_is_averaged_over_countries_on_common_rows(rng):
    loss, benchmark = rng.random((2, 50, 3))
    loss[:5, 0] = benchmark[3:9, 0] = nan
    result = ev.diebold_mariano_test(loss, benchmark)
    series = np.nanmean(loss - benchmark, axis=1)
    assert result.statistic == approx(ev.diebold_mariano_test(series, 0).statistic)
    assert (result.difference, result.observations, result.dropped) == (
        approx(series.mean()),
        141,
        7,
    )


def test_zones_are_one_sided(rng):
    noise = stats.zscore(rng.normal(size=100), ddof=1)
    for statistic, zone in [(-1.7, "green"), (-1.6, "yellow"), (1.6, "yellow"), (1.7, "red")]:
        result = ev.diebold_mariano_test(noise + statistic / 10, 0, bandwidth=0)
        assert (result.zone(), result.zone(0.01)) == (zone, "yellow")


def test_forecasts_equal_but_for_rounding_have_no_statistic(rng):
    loss = rng.random(50)
    result = ev.diebold_mariano_test(loss, loss * 3 / 7 * 7 / 3)
    assert "identical" in result.reason
    assert result.zone() == "yellow"


def test_shares_count_ties_but_not_countries_without_data(rng):
    loss, benchmark = rng.random((2, 60, 5))
    loss[:, :3] += [-1, -1, 1]
    loss[:, 3], loss[2:, 4] = benchmark[:, 3], nan
    assert ev.share_won(loss, benchmark) == ev.Shares(0.5, 0.25, 4, 58)
    assert ev.share_won(benchmark, loss) == ev.Shares(0.25, 0.5, 4, 58)


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "block"), [(1, 6), (3, 10)])
def test_confidence_set_against_arch(horizon, block, rng):
    losses = persistent(rng, 400, 5) * [1, 1, 2, 1, 1]
    losses += [0, 0.1, 0.35, 0.3, 0.8] - losses.mean(axis=0)
    oracle = MCS(losses, 0.1, reps=10_000, block_size=block, bootstrap="circular", seed=0)
    oracle.compute()
    result = ev.model_confidence_set(losses, horizon=horizon, replications=10_000)
    # Three standard errors of the difference between two bootstraps.
    assert result.p_values == approx(oracle.pvalues.sort_index()["Pvalue"].tolist(), abs=0.021)
    assert np.flatnonzero(result.included).tolist() == oracle.included


def test_confidence_set_is_seeded_and_ignores_empty_margins(rng):
    losses = rng.random((40, 3))
    padded = np.pad(losses, [(7, 3), (0, 0)], constant_values=nan)
    assert ev.model_confidence_set(losses) == ev.model_confidence_set(padded)
    assert ev.model_confidence_set(losses) != ev.model_confidence_set(losses, seed=1)


def test_confidence_set_with_identical_models(rng):
    losses = rng.random((60, 2)) + np.array([0, 0.05])
    first, second = ev.model_confidence_set(losses).p_values
    assert ev.model_confidence_set(losses[:, [0, 1, 0, 1]]).p_values == (first, second) * 2
    assert ev.model_confidence_set(losses[:, [0, 0]]).p_values == (1, 1)
    assert ev.model_confidence_set(losses[:, [0, 0]] + [0, 1]).p_values == (1, 0)
    assert ev.model_confidence_set(losses[:, :1]).included == (True,)


def test_confidence_set_of_a_panel_on_common_rows(rng):
    losses = rng.random((50, 4, 3))
    losses[:10, 0, 1] = losses[20] = nan
    result = ev.model_confidence_set(losses)
    assert (result.observations, result.dropped) == (186, 10)
    series = np.r_[losses[:10, 1:].mean(axis=1), losses[10:].mean(axis=1)]
    assert result.p_values == approx(ev.model_confidence_set(series).p_values)
