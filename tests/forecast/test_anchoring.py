import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesgar as bg
from bayesgar.forecast.tilting import tilt
from tests.support import made_up_panel

COUNT = 100_000
SCORES = stats.norm.ppf((np.arange(COUNT) + 0.5) / COUNT)
NORMAL = bg.Forecast.from_draws(1 + 2 * SCORES[:, None, None], origin="2019Q4", countries=["A"])


def correlated(joint_over):
    """Standard normals at two horizons in two countries, every pair correlated by a half."""
    rng = np.random.default_rng(0)
    draws = (rng.normal(size=(COUNT, 1, 1)) + rng.normal(size=(COUNT, 2, 2))) / np.sqrt(2)
    labels = {"origin": "2019Q4", "countries": ["A", "B"], "joint_over": joint_over}
    return bg.Forecast.from_draws(draws, **labels)


def test_a_normal_tilted_to_a_mean_is_the_same_normal_moved():
    anchored, exact = NORMAL.anchored(mean={1: 0.0}), stats.norm(0, 2)
    for level in (0.01, 0.05, 0.5, 0.95):
        assert anchored.gar(level).iat[0, 0] == pytest.approx(exact.ppf(level), abs=0.003)
    shortfall = -2 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    assert anchored.expected_shortfall().iat[0, 0] == pytest.approx(shortfall, abs=0.005)
    assert anchored.longrise().iat[0, 0] == pytest.approx(-shortfall, abs=0.005)
    assert anchored.prob_below(-1).iat[0, 0] == pytest.approx(exact.cdf(-1), abs=1e-4)
    assert float(anchored.draws.mean()) == pytest.approx(0, abs=1e-3)


def test_a_median_scales_the_probability_on_each_side_of_it():
    anchored, exact = NORMAL.anchored(median={"2020Q1": 2.0}), stats.norm(1, 2)
    below = exact.cdf(2)
    for level, former in ((0.05, below / 10), (0.5, below), (0.75, (1 + below) / 2)):
        assert anchored.gar(level).iat[0, 0] == pytest.approx(exact.ppf(former), abs=0.001)


def test_the_weights_are_those_that_a_general_optimiser_finds():
    conditions = np.random.default_rng(0).standard_t(4, (30, 2)) - 0.3
    best = optimize.minimize(
        lambda w: w @ np.log(w),
        np.full(30, 1 / 30),
        bounds=[(1e-9, 1)] * 30,
        constraints={"type": "eq", "fun": lambda w: [w.sum() - 1, *(w @ conditions)]},
        tol=1e-13,
    )
    np.testing.assert_allclose(tilt(conditions), best.x, atol=1e-5)


@pytest.mark.parametrize(
    ("joint_over", "moves"),
    [
        ((), [[1, 0], [0, 0]]),
        (("horizon",), [[1, 0], [0.5, 0]]),
        (("country",), [[1, 0.5], [0, 0]]),
        (("country", "horizon"), [[1, 0.5], [0.5, 0.5]]),
    ],
)
def test_joint_draws_stay_joint_and_move_by_their_regression(joint_over, moves):
    forecast = correlated(joint_over)
    anchored = forecast.anchored(mean={"A": {1: -0.6}})
    assert anchored.joint_over == joint_over
    np.testing.assert_allclose(anchored.gar() - forecast.gar(), -0.6 * np.array(moves), atol=0.04)
    correlations = np.corrcoef(anchored.draws.to_numpy().reshape(COUNT, 4).T)[0]
    np.testing.assert_allclose(correlations[np.ravel(moves) == 0.5], 0.5, atol=0.015)
    assert ((anchored.gar() == forecast.gar()) == (np.array(moves) == 0)).all(axis=None)


def test_a_table_anchors_several_cells_at_once():
    forecast = correlated(("country", "horizon"))
    medians = pd.DataFrame({"A": [0.3, np.nan], "B": [-0.2, 0.1]}, index=forecast.targets)
    anchored = forecast.anchored(median=medians, mean={"A": {2: 0.4}})
    np.testing.assert_allclose(
        anchored.gar(0.5).to_numpy().ravel()[[0, 1, 3]], [0.3, -0.2, 0.1], atol=1e-3
    )
    assert float(anchored.draws[:, 1, 0].mean()) == pytest.approx(0.4, abs=0.01)


def test_quantile_regression_keeps_its_own_quantiles_under_its_own_median():
    forecast = bg.Quantile(predictors=["fci"]).fit(made_up_panel(periods=200), 2).forecast()
    same = forecast.anchored(median=forecast.gar(0.5))
    for level in (0.05, 0.25, 0.9):
        np.testing.assert_allclose(same.gar(level), forecast.gar(level), atol=0.01)
    np.testing.assert_allclose(same.expected_shortfall(), forecast.expected_shortfall(), atol=0.02)
    # At its 25% quantile, half of the probability is where a quarter was.
    lower = forecast.anchored(median=forecast.gar(0.25))
    np.testing.assert_allclose(lower.gar(0.1), forecast.gar(0.05), atol=0.03)
    np.testing.assert_allclose(
        forecast.anchored(mean={2: 0.3}).draws[:, 1].mean("draw"), 0.3, atol=0.01
    )
    assert not lower.mc_error().any(axis=None)
    assert (lower.joint_gar(method="copula") < same.joint_gar(method="copula")).all(axis=None)


def test_a_forecast_of_quantiles_takes_a_median_and_assumes_no_tails():
    levels = np.arange(1, 100) / 100
    forecast = bg.Forecast.from_quantiles(
        stats.norm.ppf(levels)[:, None, None], origin="2019Q4", levels=levels, countries=["A"]
    )
    with pytest.warns(bg.DataWarning, match="levels 0.01 lie beyond"):
        anchored = forecast.anchored(median={1: stats.norm.ppf(0.3)})
    assert anchored.gar(0.05).iat[0, 0] == pytest.approx(stats.norm.ppf(0.03))
    assert anchored.gar(0.5).iat[0, 0] == pytest.approx(stats.norm.ppf(0.3))
    with pytest.raises(bg.OptionError, match="mean are not known"):
        forecast.anchored(mean={1: 0.1})


def test_few_draws_with_the_weight_are_reported():
    # For a normal moved by z standard deviations, the effective share is exp(-z²).
    with pytest.warns(bg.DataWarning, match=r"Few draws.*in effect [56]\d{3} of 100000"):
        NORMAL.anchored(mean={1: 1 + 2 * 1.75})


def test_a_mean_that_rests_on_one_draw_of_a_fat_tail_is_reported():
    draws = stats.t.ppf(stats.norm.cdf(SCORES), 3)[:, None, None]
    forecast = bg.Forecast.from_draws(draws, origin="2019Q4", countries=["A"])
    with pytest.warns(bg.DataWarning, match="a median rather than a mean"):
        anchored = forecast.anchored(mean={1: 0.5})
    assert float(anchored.draws.mean()) == pytest.approx(0.5, abs=0.002)


def test_anchors_that_contradict_each_other_are_refused():
    twins = SCORES[::100, None, None].repeat(2, axis=1)
    forecast = bg.Forecast.from_draws(twins, origin="2019Q4", countries=["A"], joint_over="horizon")
    with pytest.raises(bg.OptionError, match="No weighting of the draws"):
        forecast.anchored(mean={1: 0.1, 2: 0.2})


@pytest.mark.parametrize(
    ("anchors", "message"),
    [
        ({"mean": {1: 50}}, "out of reach"),
        ({"median": {1: -50}}, "out of reach"),
        ({}, "nothing to anchor to"),
        ({"mean": 0.4}, "Give values by horizon"),
        ({"mean": {2: 0.4}}, "has the horizons 1"),
        ({"mean": {1: "high"}}, "Give a number"),
        ({"mean": {"Z": {1: 0.4}}}, "Unknown country 'Z'"),
        ({"mean": {1: 0.4, "2020Q1": 0.5}}, "given twice"),
    ],
)
def test_bad_anchors_are_refused(anchors, message):
    with pytest.raises(bg.OptionError, match=message):
        NORMAL.anchored(**anchors)
