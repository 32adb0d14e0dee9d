from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg


def from_levels(origin, units="percent on the previous quarter", freq="Q", horizon=9):
    """A forecast made from paths of GDP that share a past, and those paths."""
    periods = pd.period_range("2015-01", pd.Period(origin, freq) + horizon, freq=freq)
    steps = np.random.default_rng(0).normal(0.005, 0.03, (len(periods), 2000))
    steps[:-horizon] = steps[:-horizon, :1]
    gdp = pd.DataFrame(np.exp(steps.cumsum(axis=0)), periods)
    power = 1 if "previous" in units else {"Q": 4, "M": 12}[freq]
    growth = ((gdp / gdp.shift()) ** power - 1).iloc[1:] * (100 if "percent" in units else 1)
    forecast = bg.Forecast.from_draws(
        growth.iloc[-horizon:].to_numpy().T[..., None],
        origin=origin,
        countries=["A"],
        joint_over="horizon",
        units=units,
        history=growth.iloc[:-horizon, :1].set_axis(["A"], axis="columns"),
    )
    return forecast, gdp


@pytest.mark.parametrize(
    ("origin", "units", "freq", "years"),
    [
        ("2019Q1", "percent on the previous quarter", "Q", [2019, 2020]),
        ("2019Q3", "percent, annualised", "Q", [2019, 2020, 2021]),
        ("2019Q4", "fraction on the previous quarter", "Q", [2020, 2021]),
        ("2019-05", "percent, annualised", "M", [2019]),
    ],
)
def test_a_year_is_its_average_level_on_the_year_before(origin, units, freq, years):
    forecast, gdp = from_levels(origin, units, freq)
    annual, means = forecast.calendar_years(), gdp.groupby(gdp.index.year).mean()
    expected = (means / means.shift() - 1) * (100 if "percent" in units else 1)
    assert list(annual.targets.year) == years
    np.testing.assert_allclose(annual.draws[..., 0].T, expected.loc[years], atol=1e-10)
    np.testing.assert_allclose(annual.history["A"], expected.loc[2016 : years[0] - 1, 0])
    assert f"on the previous year. Calendar years, with data to {origin}" in repr(annual)


def test_past_years_are_the_published_ones():
    # The BEA's annual growth of real GDP, to its one decimal.
    fit = bg.MSAR(estimator="em").fit(bg.datasets.us().until("2019Q4"))
    history = fit.forecast().calendar_years().history["USA"]
    assert list(history[["1984", "2008", "2009"]].round(1)) == [7.2, 0.1, -2.6]


def test_averages_give_the_same_years():
    forecast, _ = from_levels("2019Q2")
    labels = {x: getattr(forecast, x) for x in ("origin", "joint_over", "units", "history")}
    draws = forecast.draws.cumsum("horizon") / forecast.draws["horizon"]
    averages = bg.Forecast.from_draws(draws, aggregation="average", **labels)
    np.testing.assert_allclose(averages.calendar_years().draws, forecast.calendar_years().draws)


def test_paths_can_be_anchored_to_a_year():
    forecast, _ = from_levels("2019Q2")
    anchored = forecast.anchored(median={2020: -1.0})
    assert anchored.calendar_years().gar(0.5).at[2, "A"] == pytest.approx(-1, abs=0.03)
    assert forecast.calendar_years().gar(0.5).at[2, "A"] > 0
    with pytest.raises(bg.OptionError, match="calendar years 2019, 2020, not 2021"):
        forecast.anchored(median={2021: 1.0})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"joint_over": ("country",)}, "not joint over horizons"),
        ({"units": "percent on a year earlier"}, "how GDP was spread within a year"),
        ({"units": "percent"}, "values='growth'"),
        ({"history": None}, "from 2018Q2 to 2019Q2, and some are missing for A"),
        ({"horizons": [1]}, "--horizon 2"),
        ({"horizons": [1, 2, 4]}, "none skipped"),
        ({"origin": "2019"}, "annual"),
    ],
)
def test_what_cannot_give_years_is_refused(changes, message):
    with pytest.raises(bg.BayesgarError, match=message):
        replace(from_levels("2019Q2")[0], **changes).calendar_years()
