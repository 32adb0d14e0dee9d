import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, DataWarning, OptionError, read

NAN = np.nan
QUARTERS = pd.period_range("2016Q1", periods=2, freq="Q")
GROWTH = pd.DataFrame({"USA": [0.5, -1.0], "DEU": [-0.5, 1.0]}, index=QUARTERS)


def predictor(source):
    return read(GROWTH, predictors={"fci": source}).predictors["fci"]


def counting(start, end, freq):
    dates = pd.date_range(start, end, freq=freq)
    return pd.Series(np.arange(len(dates)), index=dates)


@pytest.mark.parametrize("predictors", [["nfci"], "nfci", {"nfci": None}])
def test_a_column_of_the_source_makes_the_others_variables(csv, predictors):
    panel = read(csv("DATE,NFCI,X1", "2016Q1,3,0.5", "2016Q2,4,-1"), predictors=predictors)
    assert panel.growth.to_dict("list") == {"X1": [0.5, -1]}
    assert panel.predictors["nfci"].tolist() == [3, 4]


@pytest.mark.parametrize(
    "lines", ["dates,ret 2016Q1,3 2016Q2,4", "period,other,FCI 2016Q1,0,3 2016Q2,0,4"]
)
def test_one_column_is_shared(csv, lines):
    assert predictor(csv(*lines.split())).tolist() == [3, 4]


@pytest.mark.parametrize(
    "lines",
    [
        "period,deu,FRA,USA 2016Q1,1,0,3 2016Q2,2,0,",
        "iso,period,value DEU,2016Q1,1 DEU,2016Q2,2 usa,2016Q1,3",
        "iso,period,other,fci DEU,2016Q1,0,1 DEU,2016Q2,0,2 USA,2016Q1,0,3",
    ],
)
def test_wide_and_long_are_by_country(csv, lines):
    np.testing.assert_array_equal(predictor(csv(*lines.split())), [[3, 1], [NAN, 2]])


def test_a_country_without_the_predictor_is_noted(csv):
    panel = read(GROWTH, predictors={"fci": csv("period,USA,FRA", "2016Q1,1,2")})
    assert "nothing for DEU" in panel.notes[-1]


def test_values_past_the_end_of_growth_serve_a_negative_lag(csv):
    path = csv("period,gdp,pmi", "2016Q1,0.5,51", "2016Q2,-1,52", "2016Q3,,53")
    panel = read(path, predictors=["pmi"], predictor_lags={"pmi": -1})
    assert panel.known("pmi")["data"].tolist() == [52, 53]


@pytest.mark.parametrize(("freq", "first"), [("MS", 3), ("ME", 3), ("W-FRI", 13), ("B", 65)])
def test_faster_data_are_averaged(freq, first):
    series = counting("2016-01-01", "2016-06-30", freq)
    second = len(series) - first
    assert predictor(series).tolist() == [(first - 1) / 2, first + (second - 1) / 2]


def test_quarters_are_averaged_to_years():
    annual = pd.Series([1.0, -1.0], index=[2016, 2017])
    panel = read(annual, predictors={"x": counting("2016", "2017-12", "QS")})
    assert panel.predictors["x"].tolist() == [1.5, 5.5]


@pytest.mark.parametrize(
    ("freq", "end"), [("MS", "2016-05-01"), ("W-FRI", "2016-06-17"), ("B", "2016-06-24")]
)
def test_an_incomplete_last_period_is_kept_and_reported(freq, end):
    series = counting("2016-01-01", end, freq)
    with pytest.warns(DataWarning, match="2016Q2 is of an incomplete quarter"):
        assert predictor(series).iloc[-1] == series["2016-04-01":].mean()


def test_trailing_missing_marks_do_not_complete_a_period(csv):
    with pytest.warns(DataWarning, match="ends at 2016-02"):
        predictor(csv("DATE,X", "2016-01-01,1", "2016-02-01,2", "2016-03-01,."))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("year,x 2015,1 2016,2", "annual, slower than the series.*--frequency annual"),
        ("period,a,b 2016Q1,1,2", "is for a, b, but growth is for USA, DEU"),
        ("country,period,a,b USA,2016Q1,1,2", "one of a, b"),
        ("period,fci,b 2016Q1,,2", "has no values"),
        ("period,kind,x 2016Q1,a,1 2016Q1,b,2", "--predictor-select fci:kind=a.*kind: a, b"),
    ],
)
def test_bad_predictors_are_refused(csv, lines, message):
    with pytest.raises(DataError, match=message):
        predictor(csv(*lines.split()))


def test_an_unknown_column_lists_the_choices():
    with pytest.raises(OptionError, match=r"--predictor.*USA, DEU"):
        read(GROWTH, predictors=["nfci"])
