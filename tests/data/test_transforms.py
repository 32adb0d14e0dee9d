"""Growth on another basis, transforms of predictors, and the check for seasons."""

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, DataWarning, OptionError, read

QUARTERS = pd.period_range("2000Q1", periods=40, freq="Q")
LEVELS = pd.Series(
    100 * np.exp(np.random.default_rng(0).normal(0.006, 0.01, 40).cumsum()), QUARTERS
)
RATES = {
    "growth": 100 * (LEVELS / LEVELS.shift() - 1),
    "annualised": 100 * ((LEVELS / LEVELS.shift()) ** 4 - 1),
    "yoy": 100 * (LEVELS / LEVELS.shift(4) - 1),
}
UNITS = {"growth": "previous quarter", "annualised": "annualised", "yoy": "year earlier"}


@pytest.mark.parametrize("wanted", RATES)
@pytest.mark.parametrize("given", ["gdp", "growth", "annualised"])
def test_conversion_agrees_with_the_levels(given, wanted):
    panel = read(RATES.get(given, LEVELS), values=given, convert=wanted)
    pd.testing.assert_series_equal(
        panel.growth.squeeze(), RATES[wanted].dropna(), check_names=False
    )
    assert UNITS[wanted] in panel.units


def test_fractions_stay_fractions():
    panel = read(RATES["growth"] / 100, values="growth", convert="annualised")
    np.testing.assert_allclose(panel.growth.squeeze(), RATES["annualised"].dropna() / 100)
    assert panel.units == "fraction, annualised"


@pytest.mark.parametrize(("given", "lost"), [("gdp", [10, 14]), ("growth", [10, 11, 12, 13])])
def test_a_missing_value_is_never_bridged(given, lost):
    source = RATES.get(given, LEVELS).drop(QUARTERS[10])
    growth = read(source, values=given, convert="yoy").growth.squeeze()
    assert list(growth.index[growth.isna()]) == list(QUARTERS[lost])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": "yoy", "convert": "growth"}, "does not determine"),
        ({"convert": "yoy"}, "say which kind.*--values"),
        ({"convert": "gdp"}, "growth, annualised, yoy"),
        ({"predictor_transforms": {"x": "log"}}, "Unknown predictor 'x'"),
        ({"predictors": {"x": LEVELS}, "predictor_transforms": {"x": "sqrt"}}, "log, difference"),
        ({"decimal": "both"}, "point, comma"),
        ({"date_order": "ymd"}, "dmy, mdy"),
        ({"encoding": "rot13"}, "Unknown encoding"),
        ({"sheet": "Data"}, "not a workbook"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        read(RATES["yoy"], **options)


def predictor(source, transform):
    panel = read(LEVELS, predictors={"x": source}, predictor_transforms={"x": transform})
    return panel.predictors["x"].tolist()


@pytest.mark.parametrize(
    ("transform", "last"),
    [("log", np.log(6)), ("difference", 2), ("growth", 50), ("yoy", 500)],
)
def test_predictor_transforms(transform, last):
    assert predictor(pd.Series([1, 2, 3, 4, 6], QUARTERS[:5]), transform)[-1] == pytest.approx(last)


def test_a_transform_follows_the_averaging_and_skips_no_gap():
    months = pd.Series(
        [1, 2, 3, 4, 5, 6, 9, 9, 9], pd.period_range("2000", periods=12, freq="M").delete([6, 7, 8])
    )
    np.testing.assert_array_equal(predictor(months, "difference"), [np.nan, 3, np.nan, np.nan])


def test_a_logarithm_needs_positive_values():
    with pytest.raises(DataError, match="positive values.* is 0 in 2000Q2"):
        predictor(pd.Series([1, 0], QUARTERS[:2]), "log")


def test_seasons_are_warned_of_unless_growth_is_on_the_year():
    unadjusted = pd.DataFrame({"A": LEVELS, "B": LEVELS * np.tile([0.98, 1, 1, 1.02], 10)})
    with pytest.warns(DataWarning, match="Growth of B follows the seasons"):
        read(unadjusted)
    read(unadjusted, convert="yoy")


@pytest.mark.slow
@pytest.mark.parametrize("periods", [12, 40, 240])
def test_adjusted_series_are_not_warned_of(periods):
    noise = np.random.default_rng(periods).standard_t(3, (periods, 500))
    frame = pd.DataFrame(noise, pd.period_range("1960", periods=periods, freq="Q"))
    assert len(read(frame.add_prefix("C"), values="growth").countries) == 500
