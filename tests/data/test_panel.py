import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, OptionError, Panel

NAN = np.nan
QUARTERS = pd.period_range("2000Q1", periods=6, freq="Q")


def growth():
    """A gap in USA; DEU starts late and ends early."""
    columns = {"USA": [0.1, -0.2, NAN, 0.4, 0.5, 0.6], "DEU": [NAN, 1.2, -1.3, 1.4, 1.5, NAN]}
    return pd.DataFrame(columns, index=QUARTERS)


def counter():
    """0 in 2000Q1, 1 in 2000Q2, and so on, from a year before growth to a year after it."""
    return pd.Series(np.arange(-4.0, 10), index=pd.period_range("1999Q1", periods=14, freq="Q"))


def panel(lag=0):
    return Panel(growth(), {"x": counter()}, predictor_lags={"x": lag})


def test_describes_itself():
    assert panel().countries == ["USA", "DEU"]
    assert panel().periods.equals(QUARTERS)
    assert (str(panel().origin), panel().frequency) == ("2001Q2", "quarterly")
    assert "2 countries, quarterly, 2000Q1 to 2001Q2" in repr(panel())
    assert "x (lag -1)" in repr(panel(-1))


def test_absent_periods_become_gaps_in_any_row_order():
    made = Panel(growth().drop(QUARTERS[2]).iloc[::-1])
    assert made.periods.equals(QUARTERS)
    assert made.growth.loc["2000Q3"].isna().all()


def test_empty_ends_and_countries_are_dropped():
    made = Panel(growth().assign(USA=NAN))
    assert made.countries == ["DEU"]
    assert made.periods.equals(QUARTERS[1:5])


def test_select_includes_both_ends_and_orders_countries():
    chosen = panel().select(countries=["DEU", "USA"], start="2000Q2", end="2000-Q4")
    np.testing.assert_array_equal(chosen.growth, [[1.2, -0.2], [-1.3, NAN], [1.4, 0.4]])
    assert chosen.predictors["x"].tolist() == [1, 2, 3]


def test_select_moves_the_origin_to_the_end_of_the_chosen_country():
    assert str(panel().select(countries="DEU").origin) == "2001Q1"


@pytest.mark.parametrize("lag", [-2, -1, 0, 1, 2])
def test_until_shows_what_is_known_at_the_origin_and_no_more(lag):
    seen = panel(lag).until("2000Q4")
    assert seen.periods.equals(QUARTERS[:4])
    assert seen.predictors["x"].iloc[-1] == 3 - lag
    pd.testing.assert_frame_equal(seen.known("x"), panel(lag).known("x").iloc[:4])


@pytest.mark.parametrize("lag", [-2, 0, 2])
def test_known_shifts_by_the_lag_also_after_select(lag):
    assert panel(lag).known("x")["DEU"].tolist() == list(np.arange(6) - lag)
    chosen = panel(lag).select(start="2000Q2", end="2000Q4")
    assert chosen.known("x")["USA"].tolist() == list(np.arange(1, 4) - lag)


def test_until_leaves_out_a_country_that_has_not_started():
    assert panel().until("2000Q1").countries == ["USA"]


def test_a_predictor_by_country_follows_the_countries_of_growth():
    made = Panel(growth(), {"x": pd.DataFrame({"FRA": 1.0, "DEU": 2.0}, index=QUARTERS)})
    np.testing.assert_array_equal(made.known("x").iloc[0], [NAN, 2.0])
    assert list(made.select(countries="DEU").predictors["x"]) == ["DEU"]


def test_exclude_blanks_estimation_only():
    made = panel().exclude("2000Q1:2000Q2").exclude("2001Q1")
    assert made.excluded.equals(QUARTERS[[0, 1, 4]])
    pd.testing.assert_frame_equal(made.growth, panel().growth)
    np.testing.assert_array_equal(made.estimation_growth["USA"], [NAN, NAN, NAN, 0.4, NAN, 0.6])
    assert made.until("2000Q4").excluded.equals(QUARTERS[:2])


def test_to_frame_keeps_gaps_but_not_ragged_ends():
    frame = panel(1).to_frame()
    assert list(frame) == ["country", "period", "growth", "x"]
    assert frame["country"].tolist() == ["USA"] * 6 + ["DEU"] * 4
    np.testing.assert_array_equal(frame["growth"][:7], [0.1, -0.2, NAN, 0.4, 0.5, 0.6, 1.2])
    assert frame["x"].tolist() == [0, 1, 2, 3, 4, 5, 1, 2, 3, 4]


def test_is_immutable():
    source, predictor = growth(), counter()
    made = Panel(source, {"x": predictor})
    before = made.to_frame()
    for values in (source, predictor, made.growth, made.predictors["x"], made.known("x")):
        values.iloc[:] = 9.0
    made.predictors.clear()
    made.predictor_lags["x"] = 3
    made.exclude("2000Q1").select(countries="USA").until("2000Q2")
    pd.testing.assert_frame_equal(made.to_frame(), before)
    assert made.excluded.empty and made.predictor_lags == {"x": 0}
    with pytest.raises(AttributeError):
        made.units = "other"


def test_html_is_escaped():
    table = growth().rename(columns={"USA": "<i>country"})
    html = Panel(table, {"<i>x": counter()}, units="<i>units", notes=["<i>note"])._repr_html_()
    assert "<i>" not in html
    assert html.count("&lt;i&gt;") == 4


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (growth().reset_index(drop=True), "PeriodIndex"),
        (growth().set_axis(pd.period_range("2000", periods=6, freq="D")), "not supported"),
        (growth().set_axis(QUARTERS[[0, 1, 1, 2, 3, 4]]), "duplicate period: 2000Q2"),
        (growth().set_axis(["USA", "USA"], axis=1), "duplicate country: USA"),
        (growth().replace(0.4, np.inf), "infinite for USA in 2000Q4"),
        (growth().assign(USA="high"), "numbers only"),
        (growth() * NAN, "no values"),
        (growth() + 100, "looks like levels"),
    ],
)
def test_refuses_bad_growth(table, message):
    with pytest.raises(DataError, match=message):
        Panel(table)


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda p: p.select(countries=["UAS"]), OptionError, "Did you mean 'USA'"),
        (lambda p: p.select(countries=[]), OptionError, "at least one"),
        (lambda p: p.select(start="2000"), OptionError, "not a quarter"),
        (lambda p: p.select(start="2030Q1"), DataError, "run from 2000Q1 to 2001Q2"),
        (lambda p: p.select(countries=["USA", "DEU"], end="2000Q1"), DataError, "for DEU"),
        (lambda p: p.exclude("2020Q2:2020Q4"), OptionError, "Nothing to exclude"),
        (lambda p: p.exclude("2000Q4:2000Q1"), OptionError, "ends before it starts"),
        (lambda p: p.known("y"), OptionError, "Unknown predictor 'y'"),
        (lambda p: panel(0.5), OptionError, "whole number"),
        (lambda p: Panel(p.growth, predictor_lags={"x": 1}), OptionError, "Unknown predictor"),
        (lambda p: Panel(p.growth, {"growth": counter()}), OptionError, "cannot name"),
        (lambda p: Panel(p.growth, {"x": counter().asfreq("M")}), DataError, "is monthly"),
        (lambda p: Panel(p.growth, {"x": counter().to_frame("FRA")}), DataError, "alike"),
    ],
)
def test_refuses_bad_requests(action, error, message):
    with pytest.raises(error, match=message):
        action(panel())
