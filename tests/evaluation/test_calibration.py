"""Tests of calibration against SciPy, statsmodels and naive loops."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import optimize, signal, special, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple, weights_uniform

from bayesgar import evaluation as ev

nan = np.nan


def clustered(rng, periods=200, rate=0.15):
    latent = np.convolve(rng.normal(size=periods + 3), np.full(4, 0.5), "valid")
    return ev.hits(latent, stats.norm.ppf(rate))


def tapered(lags):
    return lambda _: np.array(lags)


def wald(moments, variance):
    total = moments.sum(axis=0)
    return total @ np.linalg.solve(variance, total)


@pytest.mark.parametrize(("size", "level"), [(40, 0.05), (130, 0.95), (20, 0.5)])
def test_counts_against_scipy(size, level):
    for count in range(size + 1):
        hits = np.arange(size) < count
        exact = ev.binomial_test(hits, level, exact=True).p_value
        assert exact == approx(stats.binomtest(count, size, level).pvalue, rel=1e-8, abs=0)
        table = [count, size - count], [size * level, size * (1 - level)]
        assert ev.binomial_test(hits, level).p_value == approx(stats.chisquare(*table).pvalue)
        ratio = stats.power_divergence(*table, lambda_="log-likelihood")
        assert ev.kupiec_test(hits, level).statistic == approx(ratio.statistic, abs=1e-9)
        assert ev.kupiec_test(hits, level).p_value == approx(ratio.pvalue, abs=1e-6)


def test_christoffersen_against_a_contingency_table_with_gaps(rng):
    hits = clustered(rng)
    hits[rng.random(200) < 0.2] = nan
    table = np.zeros((2, 2))
    for before, after in itertools.pairwise(hits):
        if not np.isnan(before + after):
            table[int(before), int(after)] += 1
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    verdict = ev.independence_test(hits)
    assert (verdict.statistic, verdict.p_value) == approx((expected.statistic, expected.pvalue))
    assert verdict.observations == table.sum()
    rate = stats.power_divergence(table.sum(0), table.sum() * np.array([0.9, 0.1]), lambda_=0)
    both = ev.conditional_coverage_test(hits, 0.1)
    assert both.statistic == approx(expected.statistic + rate.statistic)
    assert both.p_value == approx(stats.chi2.sf(both.statistic, 2), rel=1e-9, abs=0)


def test_overlapping_forecasts_are_split_and_bonferroni_corrected(rng):
    hits = clustered(rng)
    lowest = min(ev.kupiec_test(hits[start::3], 0.05).p_value for start in range(3))
    verdict = ev.kupiec_test(hits, 0.05, horizon=3)
    assert (verdict.p_value, verdict.observations) == (approx(3 * lowest), 200)


@pytest.mark.parametrize("seed", range(4))
def test_dynamic_binary_against_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    hits = clustered(rng, 80) if seed % 2 else 1.0 * (rng.random(40) < 0.08)

    def deviance(constant, persistence, effect):
        start = (constant + effect * hits.mean()) / (1 - persistence)
        index = signal.lfilter([1], [1, -persistence], [start, *constant + effect * hits[:-1]])[1:]
        return 2 * np.logaddexp(0, np.where(hits[1:], -index, index)).sum()

    best = min(
        optimize.minimize(
            lambda x, b=b: deviance(x[0], b, x[1]), [0, 0], bounds=[(None, None), (-5, 5)]
        ).fun
        for b in np.linspace(-0.95, 0.95, 39)
    )
    verdict = ev.dynamic_binary_test(hits, 0.05)
    assert verdict.statistic == approx(deviance(special.logit(0.05), 0, 0) - best, abs=1e-3)
    assert verdict.p_value == approx(stats.chi2.sf(verdict.statistic, 3))


def test_dynamic_quantile_against_least_squares_with_gaps(rng):
    hits, growth = clustered(rng), rng.normal(size=200)
    hits[50:60] = growth[100] = nan
    rows = [[hits[t], 1, *hits[t - 2 : t], *growth[t - 2 : t]] for t in range(2, 200)]
    table = np.array([row for row in rows if not np.isnan(row).any()])
    fit = sm.OLS(table[:, 0] - 0.1, table[:, 1:]).fit()
    expected = np.sum(fit.fittedvalues**2) / (0.1 * 0.9)
    verdict = ev.dynamic_quantile_test(hits, 0.1, hits, growth, lags=2)
    assert (verdict.statistic, verdict.observations) == (approx(expected), len(table))
    assert verdict.p_value == approx(stats.chi2.sf(expected, 5), rel=1e-9, abs=0)


def test_dynamic_quantile_for_an_overlapping_panel_against_a_loop(rng):
    common = clustered(rng, 60)
    hits = np.where(rng.random((60, 3)) < 0.7, common[:, None], rng.random((60, 3)) < 0.15)
    hits[:10, 0] = hits[30] = nan
    predictor = np.cumsum(rng.normal(size=60))
    cells = [(t, i) for t in range(2, 60) for i in range(3) if not np.isnan(hits[t, i])]
    design = {
        (t, i): np.array([1, predictor[t - 2]]) / sum(s == t for s, _ in cells) for t, i in cells
    }
    variance = np.zeros((2, 2))
    for a, b in itertools.product(cells, cells):
        if abs(a[0] - b[0]) < 2:
            product = 0.15 * 0.85 if a == b else (hits[a] - 0.15) * (hits[b] - 0.15)
            variance += product * np.outer(design[a], design[b])
    moments = np.array([(hits[cell] - 0.15) * design[cell] for cell in cells])
    verdict = ev.dynamic_quantile_test(hits, 0.15, predictor, lags=1, horizon=2)
    assert (verdict.statistic, verdict.observations) == (
        approx(wald(moments, variance)),
        len(cells),
    )


def test_regressors_are_known_at_the_origin(rng):
    hits = 1.0 * (rng.random(400) < 0.1)
    foresight = np.roll(hits, -2)
    assert ev.dynamic_quantile_test(hits, 0.1, foresight, horizon=2).p_value < 0.001
    assert ev.dynamic_quantile_test(hits, 0.1, foresight, horizon=3).p_value > 0.05


def test_a_negative_variance_estimate_falls_back_on_independence():
    alternating = np.r_[np.arange(100) % 2, 1, 0, 1]
    overlapping = ev.dynamic_quantile_test(alternating, 0.5, horizon=2)
    assert overlapping.statistic == approx(ev.binomial_test(alternating, 0.5).statistic ** 2)


def test_the_units_of_a_predictor_do_not_matter(rng):
    hits, predictor = clustered(rng), rng.normal(size=200)
    expected = ev.dynamic_quantile_test(hits, 0.1, predictor, horizon=3).statistic
    for other in (1e-9 * predictor, 1e6 + predictor):
        assert ev.dynamic_quantile_test(hits, 0.1, other, horizon=3).statistic == approx(expected)


@pytest.fixture
def too_narrow(rng):
    """Forecasts with so many hits that the floor under the variance does not bind."""
    scale = np.exp(0.3 * rng.normal(size=130))
    return 2.5 * scale * rng.normal(size=130), -1.645 * scale, -2.063 * scale


def test_quantile_calibration_against_statsmodels(too_narrow):
    actual, quantile, _ = too_narrow
    moments = (0.05 - (actual < quantile))[:, None] * np.c_[np.ones(130), quantile]
    bartlett = S_hac_simple(moments[:, :1], nlags=4)
    assert ev.calibration_test(actual, quantile, 0.05).statistic == approx(
        wald(moments[:, :1], bartlett)
    )
    for horizon in (1, 3):
        variance = S_hac_simple(moments, nlags=horizon - 1, weights_func=weights_uniform)
        verdict = ev.calibration_test(actual, quantile, 0.05, conditional=True, horizon=horizon)
        assert verdict.statistic == approx(wald(moments, variance))


def test_shortfall_calibration_against_the_identification_function(too_narrow):
    actual, quantile, es = too_narrow
    hit = actual < quantile
    moments = np.c_[0.05 - hit, es - quantile + hit * (quantile - actual) / 0.05]
    variance = S_hac_simple(moments, weights_func=tapered([1, 1, 0.8, 0.6, 0.4, 0.2]), nlags=5)
    verdict = ev.shortfall_calibration_test(actual, quantile, es, 0.05, horizon=2)
    assert verdict.statistic == approx(wald(moments, variance))
    assert verdict.p_value == approx(stats.chi2.sf(verdict.statistic, 2))
    mirrored = ev.shortfall_calibration_test(-actual, -quantile, -es, 0.95, tail="upper", horizon=2)
    assert mirrored.statistic == approx(verdict.statistic)

    single = moments[:, 0] / 0.05 + moments[:, 1] / (quantile - es)
    verdict = ev.shortfall_calibration_test(actual, quantile, es, 0.05, conditional=True)
    assert verdict.statistic == approx(single.sum() ** 2 / np.sum(single**2))


def test_few_hits_do_not_look_precise():
    # With its own variance, a sample with no hits would have a statistic of about 10.
    verdict = ev.calibration_test(np.zeros(40), -1, 0.05)
    assert verdict.statistic == approx(40 * 0.05 / 0.95)


def test_copies_of_a_country_add_no_evidence(too_narrow):
    copies = [np.tile(part[:, None], 10) for part in too_narrow]
    for test, parts in ((ev.calibration_test, 2), (ev.shortfall_calibration_test, 3)):
        alone, together = test(*too_narrow[:parts], 0.05), test(*copies[:parts], 0.05)
        assert (together.statistic, together.observations) == (approx(alone.statistic), 1300)


def test_a_shortfall_on_the_wrong_side_is_reported(too_narrow):
    assert "upper tail" in ev.shortfall_calibration_test(*too_narrow, 0.95, tail="upper").reason


def test_a_test_that_could_not_reject_says_so(rng):
    verdict = ev.dynamic_quantile_test(np.ones(44), 0.05, rng.normal(size=44), horizon=4)
    assert "needs 78 periods" in verdict.reason
    assert ev.dynamic_quantile_test(np.ones(40), 0.05, horizon=4).p_value < 0.05


@pytest.mark.parametrize("size", [40, 130])
def test_pit_test_and_band_against_scipy(size, rng):
    pit = rng.beta(1, 1.3, size=size)
    expected, verdict = stats.kstest(pit, "uniform"), ev.pit_test(pit)
    assert verdict.statistic == approx(expected.statistic)
    assert verdict.p_value == approx(expected.pvalue, abs=0.002)
    assert ev.pit_band(pit) == approx(stats.kstwo.isf(0.05, size), rel=0.005)


def test_the_band_is_left_exactly_when_the_test_rejects(rng):
    pit = rng.beta(1, 1.2, size=(60, 3))
    verdict = ev.pit_test(pit, horizon=2)
    assert ev.pit_band(pit, horizon=2, significance=verdict.p_value) == approx(verdict.statistic)


def test_the_band_counts_independent_countries_but_not_copies(rng):
    pit = rng.random((2000, 9))
    assert ev.pit_band(pit) == approx(ev.pit_band(pit[:, 0]) / 3, rel=0.1)
    assert ev.pit_band(pit[:, [0] * 9]) == approx(ev.pit_band(pit[:, 0]), rel=0.1)


def test_engle_and_manganellis_own_regressors_against_least_squares(rng):
    actual, quantile = rng.normal(size=300), rng.normal(-1.3, 0.5, size=300)
    hits = ev.hits(actual, quantile)
    design = sm.add_constant(np.c_[quantile[4:], *(hits[4 - x : -x] for x in range(1, 5))])
    explained = sm.OLS(hits[4:] - 0.1, design).fit().fittedvalues
    expected = explained @ explained / (0.1 * 0.9)
    verdict = ev.dynamic_quantile_test(hits, 0.1, hits, quantile=quantile)
    assert (verdict.statistic, verdict.p_value) == approx((expected, stats.chi2.sf(expected, 6)))
    # Noise in a forecast shows in no lag, only in the forecast itself.
    assert verdict.p_value < 0.001 < 0.05 < ev.dynamic_quantile_test(hits, 0.1, quantile).p_value
    assert "constant" in ev.dynamic_quantile_test(hits, 0.1, quantile=-1.3).reason
