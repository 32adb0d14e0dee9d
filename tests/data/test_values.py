"""Levels, growth and units."""

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, read

RATES = np.random.default_rng(0).normal(0.6, 0.8, 80)
LEVELS = 100 * np.cumprod(1 + RATES / 100)
CYCLE = 100 + 2 * np.cos(np.arange(80) / 2)
STEADY = np.linspace(7.5, 6.0, 80)


def table(freq="Q", **columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.period_range("1990", periods=len(frame), freq=freq))


@pytest.mark.parametrize("values", [None, "gdp"])
@pytest.mark.parametrize("scale", [0.02, 1, 1e10])
def test_levels_become_percent_on_the_previous_period(values, scale):
    panel = read(table(USA=scale * LEVELS), values=values)
    np.testing.assert_allclose(panel.growth["USA"], RATES[1:])
    assert panel.units == "percent on the previous quarter"
    assert ("recognised as GDP levels" in panel.notes[1]) == (values is None)


def test_a_missing_level_gives_no_growth_on_either_side():
    levels = table(USA=[100, 110, np.nan, 120, 132])
    for source in (levels, levels.dropna()):
        growth = read(source, values="gdp").growth["USA"]
        np.testing.assert_allclose(growth, [10, np.nan, np.nan, 10])


@pytest.mark.parametrize(
    ("values", "freq", "units"),
    [
        (None, "Q", "percent"),
        ("growth", "Q", "percent on the previous quarter"),
        ("growth", "M", "percent on the previous month"),
        ("growth", "Y", "percent on the previous year"),
        ("annualised", "Q", "percent, annualised"),
        ("yoy", "Q", "percent on a year earlier"),
    ],
)
def test_growth_is_kept_and_its_units_named(values, freq, units):
    panel = read(table(freq, USA=RATES), values=values)
    assert panel.growth["USA"].tolist() == list(RATES)
    assert panel.units == units
    small = read(table(freq, USA=RATES / 100), values=values)
    assert small.growth["USA"].tolist() == list(RATES / 100)
    assert small.units == units.replace("percent", "fraction")
    assert "fractions" in small.notes[1]


def test_clear_countries_settle_it_for_the_rest():
    assert read(table(USA=RATES, CHN=STEADY)).units == "percent"
    assert read(table(USA=LEVELS, GRC=CYCLE)).units == "percent on the previous quarter"


def test_the_header_or_the_user_settles_steady_growth():
    assert read(table(growth=STEADY)).growth.iloc[0, 0] == 7.5
    assert read(table(CHN=STEADY), values="yoy").growth.iloc[0, 0] == 7.5


def test_a_constant_series_is_read():
    assert read(table(USA=[0.5] * 9)).growth["USA"].tolist() == [0.5] * 9
    assert read(table(USA=[100] * 9)).growth["USA"].tolist() == [0] * 8


def test_a_country_with_a_single_level_is_reported():
    panel = read(table(USA=[100, 101, 102], DEU=[np.nan, 100, np.nan]), values="gdp")
    assert panel.countries == ["USA"]
    assert "Left out, having no growth: DEU." in panel.notes


@pytest.mark.parametrize(
    ("columns", "values", "message"),
    [
        ({"USA": CYCLE}, None, r"Cannot tell.*values='gdp' \(--values gdp\)"),
        ({"USA": STEADY}, None, "Cannot tell.*--values"),
        ({"USA": np.log(100 * LEVELS)}, None, "logarithm"),
        ({"USA": [0, 0, 1, 0]}, None, "Cannot tell"),
        ({"USA": LEVELS, "DEU": RATES}, None, r"levels \(USA\).*growth \(DEU\).*--values"),
        ({"growth": LEVELS}, None, "named growth.*--values gdp"),
        ({"USA": LEVELS}, "growth", "looks like GDP levels.*--values gdp"),
        ({"USA": [0, *LEVELS]}, "yoy", "looks like GDP levels"),
        ({"USA": RATES}, "gdp", "must be positive.*--values growth"),
        ({"USA": abs(RATES)}, "gdp", "looks like growth.*--values growth"),
        ({"USA": [0, *LEVELS]}, None, "must be positive, but USA is 0 in 1990Q1"),
        ({"USA": [980, 990, 1.001, 1.012]}, "gdp", "tenfold.*1990Q3"),
        ({"USA": [100, np.nan, 101]}, "gdp", "two periods running"),
        ({"USA": [-999, *RATES]}, None, "missing value"),
    ],
)
def test_doubtful_values_are_refused(columns, values, message):
    with pytest.raises(DataError, match=message):
        read(table(**columns), values=values)
