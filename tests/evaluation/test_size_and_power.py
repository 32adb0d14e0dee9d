"""Rejection rates at 5%, in the simulation behind the tables of docs/evidence/reliability.md."""

import numpy as np
import pytest
from scipy import stats

from bayesgar import evaluation as ev
from benchmarks.size_and_power import PANEL, TESTS, rejection_rate

FOR_PANELS = list(TESTS)[list(TESTS).index("DQ, unconditional") :]
DESIGNS = [(name, 1) for name in TESTS] + [(name, PANEL) for name in FOR_PANELS]


def ceiling(rate, replications):
    """What a test with this true rejection rate exceeds once in a thousand simulations."""
    return stats.binom.isf(0.001, replications, rate) / replications


@pytest.mark.slow
@pytest.mark.parametrize(("name", "countries"), DESIGNS)
def test_size_and_power_one_step_ahead(name, countries):
    # The manual calls a test unreliable when its size is above 10%.
    assert rejection_rate(name, "right", 130, 1, countries, 150) <= ceiling(0.1, 150)
    assert rejection_rate(name, TESTS[name][1], 130, 1, countries, 60) > 0.25


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize(("name", "countries"), DESIGNS)
def test_size_is_nominal_and_power_is_high_in_long_samples(name, countries, horizon):
    periods, replications = (800, 100) if name == "dynamic binary" else (1000, 250)
    size = rejection_rate(name, "right", periods, horizon, countries, replications)
    assert size <= ceiling(0.05, replications)
    assert rejection_rate(name, TESTS[name][1], periods, horizon, countries, 40) > 0.3


def test_the_dynamic_logit_does_not_overfit_a_few_hits():
    assert rejection_rate("dynamic binary", "right", 40, 1, 1, 200) <= ceiling(0.05, 200)


def test_ignoring_overlap_or_comovement_would_fail(rng):
    overlapping = (np.convolve(rng.normal(size=303), [0.5] * 4, "valid") for _ in range(400))
    hits = [ev.hits(series, stats.norm.ppf(0.1)) for series in overlapping]
    assert np.mean([ev.binomial_test(h, 0.1).p_value < 0.05 for h in hits]) > 0.15
    robust = [ev.dynamic_quantile_test(h, 0.1, horizon=4).p_value < 0.05 for h in hits]
    assert 0.02 < np.mean(robust) <= ceiling(0.05, 400)

    together = (rng.normal(size=(400, 300, 1)) + rng.normal(size=(400, 300, 12))) / np.sqrt(2)
    hits = ev.hits(together, stats.norm.ppf(0.1))
    assert np.mean([ev.binomial_test(h.ravel(), 0.1).p_value < 0.05 for h in hits]) > 0.15
    robust = [ev.dynamic_quantile_test(h, 0.1).p_value < 0.05 for h in hits]
    assert 0.02 < np.mean(robust) <= ceiling(0.05, 400)


@pytest.mark.parametrize("conditional", [False, True])
def test_shortfall_size_under_fat_tails(conditional, rng):
    truth = stats.t(5)
    quantile = truth.ppf(0.05)
    es = truth.expect(ub=quantile, conditional=True)
    verdicts = [
        ev.shortfall_calibration_test(actual, quantile, es, 0.05, conditional=conditional)
        for actual in rng.standard_t(5, size=(500, 130))
    ]
    assert np.mean([verdict.p_value < 0.05 for verdict in verdicts]) <= ceiling(0.05, 500)


def test_without_its_floor_conditional_calibration_rejects_far_too_often(rng):
    published, floored = [], []
    for mean, error in rng.normal(size=(500, 2, 130)):
        quantile = mean + stats.norm.ppf(0.05)
        moments = (0.05 - (mean + error < quantile))[:, None] * np.c_[np.ones(130), quantile]
        total = moments.sum(axis=0)
        published.append(total @ np.linalg.solve(moments.T @ moments, total) > 5.991)
        verdict = ev.calibration_test(mean + error, quantile, 0.05, conditional=True)
        floored.append(verdict.p_value < 0.05)
    assert np.mean(floored) < 0.05 < 0.15 < np.mean(published)


def test_joint_hits_of_a_right_and_a_wrong_region(rng):
    def draw(*shape):
        return rng.normal(size=(*shape, 1)) + rng.normal(size=(*shape, 8))

    right = np.quantile(np.sort(draw(100_000))[:, 1], 0.05)
    marginal = np.sqrt(2) * stats.norm.ppf(0.1)

    def rate(bound):
        hits = (ev.joint_hits(actual, bound, k=2) for actual in draw(400, 130))
        return np.mean([ev.dynamic_quantile_test(h, 0.05).p_value < 0.05 for h in hits])

    assert rate(right) <= ceiling(0.05, 400)
    assert rate(marginal) > 0.9
