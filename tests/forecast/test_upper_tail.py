"""Each method of a forecast with a bad upper tail mirrors that of its negative."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesgar as bg
from bayesgar.forecast.forecast import prob_beyond
from bayesgar.models.pool.combination import Cells, MeanQuantiles
from bayesgar.models.quantile.marginals import RegressionQuantiles
from tests.forecast.test_stress import EVERY_PATH, aggregated, in_units_of

_rng = np.random.default_rng(0)
# No level used here is a whole number of draws: see the test of that case.
DRAWS = _rng.gumbel(size=(1999, 2, 3)) + _rng.normal(size=(1999, 1, 1))
RESIDUALS = DRAWS[:80]
LABELS = {"origin": "2019Q4", "horizons": [1, 2], "countries": ["A", "B", "C"]}
LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
THRESHOLDS = [1.0, {1: 0.5, 2: 2.0}, {"B": 2.0, "*": 0.5}]


def sample(side, draws=DRAWS):
    def gar_draws(levels):
        return np.array([np.quantile(side * x, levels, axis=0) for x in np.array_split(draws, 9)])

    return bg.Forecast.from_draws(
        side * draws,
        joint_over="country",
        residuals=side * RESIDUALS,
        gar_draws=gar_draws,
        **LABELS,
    )


def grid(side):
    quantiles = np.quantile(side * DRAWS, LEVELS, axis=0)
    return bg.Forecast.from_quantiles(quantiles, levels=LEVELS, **LABELS)


def regressions(side):
    def predict(levels):
        own = stats.gumbel_r.ppf(levels if side > 0 else 1 - levels)
        return side * (own[:, None, None] + DRAWS[0] / 4)

    return bg.Forecast.from_marginals(RegressionQuantiles(predict, True), exact=True, **LABELS)


def pool(side):
    members = sample(side), sample(side, 2 * DRAWS[::-1])
    cells = [Cells(x, LABELS["horizons"], LABELS["countries"]) for x in members]
    return bg.Forecast.from_marginals(MeanQuantiles(cells, np.full((2, 2), 0.5)), **LABELS)


def anchored(side):
    return sample(side).anchored(mean={"A": {1: side * 0.8}})


def pair(make, threshold=1.0):
    negative = {k: -x for k, x in threshold.items()} if isinstance(threshold, dict) else -threshold
    return (
        replace(make(1), target=bg.Target("inflation", "upper", threshold)),
        replace(make(-1), target=bg.Target("deflation", "lower", negative)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("make", [sample, grid, regressions, pool, anchored])
def test_the_measures_and_tables_mirror(make):
    upper, lower = pair(make)
    close = {"atol": 1e-6}
    assert_allclose(upper.gar(), -lower.gar(), **close)
    assert_allclose(upper.expected_shortfall(), -lower.expected_shortfall(), **close)
    assert_allclose(upper.tail_distance(), lower.tail_distance(), **close)
    assert_allclose(upper.mc_error(), lower.mc_error(), rtol=0.15)  # they differ by GaR's own draw
    bounds = [x.joint_gar(k=2, method="bonferroni") for x in (upper, lower)]
    assert_allclose(bounds[0], -bounds[1], **close)
    up, down = upper.term_structure(), lower.term_structure()
    assert_allclose(up[["gar", "median"]], -down[["gar", "median"]], **close)
    assert_allclose(up["tail_distance"], down["tail_distance"], **close)
    assert (up["tail_distance"] > 0).all()
    assert "P(above 1)" in repr(upper) and "growth" not in repr(upper) + upper._repr_html_()
    path = {1: 2.5, 2: 4.0}
    up, down = upper.stress(path), lower.stress({h: -x for h, x in path.items()})
    assert [x.chance.odds for x in up.rows] == [x.chance.odds for x in down.rows]
    for threshold in THRESHOLDS:
        upper, lower = pair(lambda side, both=(upper, lower): both[side < 0], threshold)
        assert_allclose(upper.prob_above(), lower.prob_below(), **close)
        up, down = upper.to_frame(0.95), lower.to_frame(0.05)
        signed = ["gar", "shortfall", "threshold"]
        assert_allclose(up[signed], -down[signed], **close)
        assert_allclose(up["prob_beyond"], prob_beyond(lower).unstack(), **close)


@pytest.mark.parametrize("threshold", THRESHOLDS)
def test_joint_risk_and_the_posterior_mirror(threshold):
    upper, lower = pair(sample, threshold)
    assert_allclose(upper.joint_gar(k=2), -lower.joint_gar(k=2))
    assert ((upper.joint_gar().to_numpy() < DRAWS).any(axis=2).mean(axis=0) <= 0.05).all()
    for method in (None, "bonferroni"):
        both = (
            upper.prob_joint_above(k=2, method=method),
            lower.prob_joint_below(None, 2, method=method),
        )
        assert_allclose(*both)
    up, down = upper.gar_posterior(), lower.gar_posterior()
    assert_allclose(up[["mean", "lower", "upper"]], -down[["mean", "upper", "lower"]])


def test_the_copula_mirrors_within_its_own_simulation_error():
    upper, lower = pair(sample)
    up, down = (x.joint_gar(method="copula") for x in (upper, lower))
    assert_allclose(up, -down, atol=0.15)
    both = (
        upper.prob_joint_above(k=2, method="copula"),
        lower.prob_joint_below(k=2, method="copula"),
    )
    assert_allclose(*both, atol=4 * np.sqrt(2 * 0.25 / 20_000))


def test_where_the_level_is_a_whole_number_of_draws_the_mirror_is_the_next_draw():
    upper, lower = pair(lambda side: sample(side, DRAWS[:100]))
    ordered = np.sort(DRAWS[:100], axis=0)
    assert_allclose([upper.gar(), -lower.gar()], ordered[[94, 95]])
    assert_allclose(upper.expected_shortfall(), -lower.expected_shortfall())


def test_a_threshold_at_the_last_quantile_of_a_grid_has_its_chance():
    forecast = grid(1)
    assert_allclose(forecast.prob_above(forecast.gar(0.99)), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["average", "yoy", "cumulative", "annualised"])
def test_calendar_years_and_anchors_are_the_same_under_every_aggregation(aggregation):
    plain, other = aggregated("period"), aggregated(aggregation)
    years = plain.calendar_years(), other.calendar_years()
    assert_allclose(years[1].draws, years[0].draws, atol=1e-10)
    pd.testing.assert_frame_equal(years[1].history, years[0].history, check_names=False)
    assert years[1].units == "percent on the previous year"
    moved = other.anchored(mean={"2020": -0.5}).calendar_years()
    assert moved.draws.mean() == pytest.approx(-0.5, abs=0.01)
    value = np.quantile(in_units_of(aggregation, EVERY_PATH)[:, 3], 0.4) + 1e-6
    assert other.anchored(median={4: value}).prob_below(value).at[4, "A"] == pytest.approx(0.5)


def test_calendar_years_keep_the_tail_and_a_threshold_that_is_an_annual_rate():
    target = bg.Target("inflation", "upper", 4)
    assert replace(aggregated("yoy"), target=target).calendar_years().target == target
    quarterly = replace(aggregated("period"), target=target).calendar_years()
    assert quarterly.target == replace(target, threshold=0) and "is zero" in quarterly.note
    with pytest.raises(bg.DataError, match="period_history"):
        replace(aggregated("yoy"), period_history=None).calendar_years()
    with pytest.raises(bg.OptionError, match="has the transform none"):
        replace(aggregated("period"), target=bg.Target(transform="none")).calendar_years()
