"""Each check, on made-up faults of its kind and on their innocent likenesses."""

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from tests.checks.support import PERIODS, Own, changed, only, ordinary, said

GROWTH, X = ordinary()
HISTORICAL, WITH_X = bg.Historical(), bg.Quantile(predictors=["x"])


@pytest.mark.parametrize("scale", [1, 0.01, 4])
@pytest.mark.parametrize(
    ("period", "value"), [("2019Q4", 9), ("2019Q4", -12), ("2005Q2", 25), ("1995Q1", 104.3)]
)
def test_wild_growth_is_named_in_any_units(period, value, scale):
    message = only(HISTORICAL.fit, bg.Panel(changed(GROWTH, {period: value}) * scale))
    assert f"in {period}" in message
    assert f"--exclude {period}" in message
    assert ("starts from it" in message) == (period == "2019Q4")


def test_a_mistyped_level_is_one_fault_in_two_periods():
    levels = 1000 * (1 + GROWTH / 100).cumprod()
    levels.loc["2010Q1"] *= 2
    assert "--exclude 2010Q1:2010Q2" in only(HISTORICAL.fit, bg.read(levels, values="gdp"))


def test_a_recession_or_a_past_pandemic_is_not_wild():
    assert not said(HISTORICAL.fit, bg.Panel(changed(GROWTH, {"2019Q4": -3.5, "2009Q1": -6})))
    later = changed(GROWTH.set_axis(PERIODS + 20), {"2020Q2": -20, "2020Q3": 17})
    assert not said(HISTORICAL.fit, bg.Panel(later))
    assert "If the value is true" in only(HISTORICAL.fit, bg.Panel(later).until("2020Q2"))


def test_growth_that_is_not_used_is_not_warned_of():
    panel = bg.Panel(changed(GROWTH, {"1996Q1": 80}), {"x": X["2000Q1":]})
    assert said(HISTORICAL.fit, panel)
    assert not said(HISTORICAL.fit, panel.exclude("1996Q1"))
    assert not said(WITH_X.fit, panel)


def test_an_excluded_fall_is_still_started_from():
    panel = bg.Panel(changed(GROWTH, {"2019Q4": -6})).exclude("2019Q4")
    assert bg.GARCH().fit(panel).panel.growth.equals(panel.growth)


@pytest.mark.parametrize("code", [-99, -99.9, -999, 999, -9999, 9999.9, 999999])
def test_codes_for_missing_are_refused_in_growth_and_in_predictors(code):
    with pytest.raises(bg.DataError, match=f"{code} in 2001Q1, which looks like a missing value"):
        bg.read(changed(GROWTH, {"2001Q1": code}), values="growth")
    monthly = pd.Series(np.sin(np.arange(300)), pd.period_range("1995-01", periods=300, freq="M"))
    with pytest.raises(bg.DataError, match=f"{code} in 2001-02, which looks like a missing value"):
        bg.read(GROWTH, predictors={"x": changed(monthly, {"2001-02": code})})
    padded = bg.Panel(GROWTH, {"x": X.where(PERIODS.year > 2000, code)})
    assert "code for a missing one" in only(WITH_X.fit, padded)


def test_a_code_is_innocent_among_its_like_or_in_a_country_left_out():
    bg.read(GROWTH, predictors={"balance": changed(X * 1000, {"2001Q1": -999})})
    both = pd.DataFrame({"A": X, "B": changed(X, {"2001Q1": -999})})
    bg.read(ordinary("AB")[0], predictors={"x": both}, countries="A")


def test_a_lone_period_is_named_at_either_end_and_among_levels():
    early = GROWTH.rename({PERIODS[0]: pd.Period("1895Q1")})
    assert "before a gap of 100 years" in only(HISTORICAL.fit, bg.Panel(early))
    late = GROWTH.rename({PERIODS[-1]: pd.Period("2029Q4")})
    assert "--end 2019Q3" in only(HISTORICAL.fit, bg.Panel(late))
    assert "2029Q4 comes after a gap" in only(bg.read, 1000 * (1 + late / 100).cumprod())
    assert not said(HISTORICAL.fit, bg.Panel(GROWTH.drop(PERIODS[30:60])))


def test_a_wild_predictor_is_dated_as_in_the_file_and_matters_only_if_used():
    panel = bg.Panel(GROWTH, {"x": changed(X, {"2019Q3": 80})}, predictor_lags={"x": 1})
    message = only(WITH_X.fit, panel)
    assert message.startswith("A predictor has a wild value: x for A is 80 in 2019Q3")
    assert not said(bg.Quantile().fit, panel)
    assert not said(WITH_X.fit, panel.until("2019Q3"))


@pytest.mark.parametrize(
    ("leak", "words"),
    [
        (lambda g: g.shift(-1).round(1), "growth 1 quarter later"),
        (lambda g: 5 - g.shift(-3) / 100, "growth 3 quarters later"),
        (lambda g: 100 * (1 + g.shift(-9) / 100) ** 4, "growth 9 quarters later"),
        (lambda g: g.rolling(4).sum().shift(-4), "growth over the next 4 quarters"),
    ],
)
def test_a_leak_is_found_at_any_lead_and_scale(leak, words):
    panel = bg.Panel(GROWTH, {"x": leak(GROWTH)}).until("2016Q4")
    assert words in only(WITH_X.fit, panel, 1)


def test_a_good_predictor_or_past_growth_is_no_leak():
    assert not said(WITH_X.fit, bg.Panel(GROWTH, {"x": GROWTH["A"].shift(-1).fillna(0) + X / 2}))
    smooth = GROWTH.ewm(alpha=0.1).mean().ewm(alpha=0.1).mean()[20:] - 0.6
    assert not said(bg.GARCHX(predictors=["x"]).fit, bg.Panel(smooth, {"x": smooth}), 1)


def test_a_predictor_may_set_a_record_but_not_leave_its_range_far_behind():
    assert not said(WITH_X.fit, bg.Panel(GROWTH, {"x": changed(X, {"2019Q4": 1.2 * X.max()})}))
    panel = bg.Panel(GROWTH, {"x": changed(X, {"2019Q4": 4})})
    for model in (WITH_X, bg.GARCHX(predictors=["x"])):
        assert "range estimated on: x for A is 4 in 2019Q4" in only(model.fit, panel)


@pytest.mark.parametrize("past", [1, 2, 6])
def test_a_forecast_needs_more_than_two_like_periods(past):
    dummy = changed(X * 0, dict.fromkeys([*PERIODS[10::9][:past], PERIODS[-1]], 1))
    messages = said(WITH_X.fit, bg.Panel(GROWTH, {"x": dummy}), 1)
    assert ["rests on one or two" in x and "1997Q3" in x for x in messages] == [True] * (past < 3)
    assert not said(WITH_X.fit, bg.Panel(GROWTH, {"x": dummy}).until("2019Q3"), 1)


def test_an_explosive_root_is_found_at_one_horizon():
    swings = GROWTH.add((-1.06) ** np.arange(100) / 10, axis=0)
    for model in (bg.GARCH(), bg.GARCH(lags=2), bg.GARCH(mean="var")):
        assert "mean is explosive: the lags of A" in only(model.fit, bg.Panel(swings), 1)


def test_a_skewed_t_that_cannot_reach_its_quantiles_says_so():
    # Calm but for a crash in every eighth period: no skewed t is that lopsided.
    growth = GROWTH / 3 - np.where(np.arange(100) % 8 == 0, 8, 0)[:, None]
    assert "skewed t is at its bound" in only(bg.Quantile(lags=0).fit, bg.Panel(growth), 1)


@pytest.mark.parametrize(
    ("model", "units", "words"),
    [
        (Own(mean=-150), "percent", "is impossible: the 5% quantile for A in 2020Q"),
        (Own(mean=-0.5), "fraction", "is impossible"),
        (Own(mean=9), "percent", "far outside all history: the median"),
        (Own(sd=20), "percent", "far outside all history"),
        (Own(sd=0.01), "percent", "band has collapsed"),
        (Own(mean=[1, -2, 4, -8]), "percent", "mean is explosive"),
    ],
)
def test_a_forecast_is_judged_whoever_made_it(model, units, words):
    panel = bg.Panel(GROWTH / (100 if units == "fraction" else 1), units=units)
    assert words in only(bg.backtest, model, panel, first_origin="2019Q4", jobs=1)


def test_a_level_needs_a_sample_that_reaches_it():
    forecast = HISTORICAL.fit(bg.Panel(GROWTH[:20])).forecast()
    assert not said(forecast.to_frame)
    assert "20 observations of A cannot support 1%, which takes 100" in only(forecast.gar, 0.01)
    assert "cannot support 99%" in only(forecast.longrise, 0.99)
    assert "cannot support 1%" in only(forecast.to_frame, [0.025, 0.01, 0.99])
    assert not said(repr, HISTORICAL.fit(bg.Panel(GROWTH[:12])).forecast())


@pytest.mark.parametrize(("medians", "alarm"), [([-10, -7, -3, 24], False), ([24, 9, 5, 3], True)])
def test_a_high_rate_on_a_low_base_is_no_alarm(medians, alarm):
    panel = bg.Panel(changed(GROWTH, {"2019Q4": -22}), units="percent on a year earlier")
    [message] = said(bg.backtest, Own(mean=medians, sd=2), panel, first_origin="2019Q4", jobs=1)
    assert ("outside all history" in message, "explosive" in message) == (alarm, False)


def test_a_rebound_is_no_wilder_than_the_fall_that_it_undoes():
    us = bg.datasets.us().until("2020Q3")
    assert not said(bg.Historical().fit, us, 1)
    rebound, leap = (bg.Panel(changed(us.growth, {"2020Q2": x, "2020Q3": 9})) for x in (-10, 0.5))
    assert not said(bg.Historical().fit, rebound, 1)
    assert "9 in 2020Q3" in only(bg.Historical().fit, leap, 1)
