"""One table with several frequencies, and predictors that keep their own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesgar import DataError, DataWarning, OptionError, read, read_vintages
from bayesgar.data.panel import timing

MONTHS = pd.period_range("2018-01", periods=12, freq="M", name="date")
QUARTERS = pd.period_range("2018Q1", periods=4, freq="Q")
RATES = [0.6, 0.9, -0.3, 0.7]
GROWTH = pd.DataFrame(dict.fromkeys(["USA", "DEU", "FRA"], RATES), QUARTERS)
SURVEY = pd.Series([4.0, 7, 1, 3, 9, 6, 2, 2, 5, 8, 9, 7], MONTHS)


def every(step, start, periods=MONTHS, rates=RATES):
    return pd.Series(rates, periods[start::step]).reindex(periods)


def reach(panel, column):
    return panel.reach().groupby("series")[column].first().to_dict()


def test_the_mixed_tables_that_were_misread(faults):
    path = faults / "files" / "mixed_growth.csv"
    panel = read(path, predictors=["survey"], values="growth", convert="annualised")
    assert panel.periods.equals(pd.period_range("2018Q1", "2020Q1", freq="Q"))
    assert panel.growth.iat[0, 0] == pytest.approx(100 * (1.006**4 - 1))
    assert any("read as quarterly: the figure of 2018-03 is for 2018Q1" in x for x in panel.notes)
    panel = read(faults / "files" / "mixed_levels.csv", predictors=["survey"])
    assert panel.periods.equals(pd.period_range("2018Q2", "2019Q2", freq="Q"))
    assert panel.growth.iat[0, 0] == pytest.approx(100 * (5075.3 / 5030 - 1))


def test_each_country_may_use_another_month_of_the_quarter():
    blocks = {
        country: pd.DataFrame({"growth": every(3, i), "survey": SURVEY, "gap": every(3, 2 - i)})
        for i, country in enumerate(GROWTH)
    }
    panel = read(pd.concat(blocks, names=["country"]), predictors=["survey", "gap"])
    assert_allclose(panel.growth, GROWTH)
    assert_allclose(panel.predictors["gap"], GROWTH)
    assert panel.predictors["survey"]["DEU"].tolist() == [4, 6, 3, 8]
    expected = {"growth": "quarterly", "survey": "monthly", "gap": "quarterly"}
    assert reach(panel, "frequency") == expected


@pytest.mark.parametrize(("freq", "step", "start"), [("Q", 4, 3), ("M", 12, 0)])
def test_annual_gdp_in_a_faster_table(freq, step, start):
    periods = pd.period_range("2018", periods=4 * step, freq=freq)
    panel = read(every(step, start, periods))
    assert (panel.frequency, str(panel.origin)) == ("annual", "2021")
    assert panel.growth.iloc[:, 0].tolist() == RATES


@pytest.mark.parametrize("freq", ["ME", "W-FRI"])
def test_series_that_were_joined_by_their_dates(freq):
    dates = pd.date_range("2018-01-01", "2018-12-31", freq=freq)
    rates = np.random.default_rng(0).normal(size=20)
    growth = pd.Series(rates, pd.date_range("2014", periods=20, freq="QS"))
    table = pd.DataFrame({"growth": growth, "x": pd.Series(1.0, dates)})
    panel = read(table, predictors=["x"])
    assert panel.growth.iloc[:, 0].tolist() == list(rates)
    assert reach(panel, "frequency")["x"] == {"ME": "monthly", "W-FRI": "weekly"}[freq]


def test_monthly_growth_with_gaps_stays_monthly():
    growth = (SURVEY - 5).drop(MONTHS[[1, 2, 4, 5, 9]])
    assert read(growth).growth.iloc[:, 0].dropna().to_dict() == growth.to_dict()


def test_growth_that_only_looks_slower_is_warned_of():
    with pytest.warns(DataWarning, match="figures of DEU mostly stand a quarter apart"):
        read(pd.DataFrame({"USA": SURVEY - 5, "DEU": every(3, 2)}))
    with pytest.warns(DataWarning, match="repeat throughout each quarter"):
        read(every(3, 0).ffill())


def test_vintages_of_gdp_on_every_third_row():
    table = pd.DataFrame({"2019-01-30": every(3, 2), "2019-02-28": 2 * every(3, 2)})
    first = read_vintages(table, values="growth").release("first").growth
    assert first.index.equals(QUARTERS) and first.iloc[:, 0].tolist() == RATES


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        ("last", [1, 6, 5, 7]),
        ("second-difference", [np.nan, np.nan, -5, 8]),
        ("growth-change", [np.nan, np.nan, -100, 100 * 5 / 3 + 50]),
    ],
)
def test_the_average_is_transformed_and_the_months_are_not(transform, expected):
    panel = read(GROWTH, predictors={"x": SURVEY}, predictor_transforms={"x": transform})
    assert_allclose(panel.predictors["x"], expected)
    own = timing(panel).predictors["x"]
    assert own.values.to_dict() == SURVEY.to_dict() and own.transform == transform


def test_a_fault_that_the_average_would_hide_is_refused():
    with pytest.raises(DataError, match="needs positive values.* is 0 in 2018-03"):
        read(GROWTH, predictors={"x": SURVEY - 1}, predictor_transforms={"x": "growth"})


def test_delays_and_the_median_over_the_panels_countries():
    table = pd.DataFrame({"US": SURVEY, "DE": SURVEY + 4, "FR": SURVEY + 100})
    panel = read(
        GROWTH,
        countries=["USA", "DEU"],
        predictors={"x": table, "y": SURVEY},
        predictor_medians=["x"],
        delays={"x": 45, "*": 2},
    )
    assert panel.predictors["x_median"].tolist() == [6, 8, 5, 10]
    assert reach(panel, "delay") == {"growth": 45, "x": 45, "x_median": 45, "y": 2}
    last = reach(panel.as_of("2018-12-10"), "last")
    assert last == {"growth": "2018Q3", "x": "2018-09", "x_median": "2018-09", "y": "2018-11"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictor_medians": ["x"]}, "does not differ by country"),
        ({"predictor_medians": ["z"]}, "Unknown predictor 'z'"),
        ({"delays": {"z": 1}}, "Unknown series 'z'"),
        ({"delays": [30]}, "must be a dict"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        read(GROWTH, predictors={"x": SURVEY}, **options)
