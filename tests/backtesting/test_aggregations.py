"""Backtests of year-on-year, cumulative and annualised growth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import bayesgar as bg
from bayesgar import evaluation as ev
from tests.backtesting import toys
from tests.backtesting.test_real_time import CELL, edition, vintages
from tests.models.bayes.toys import Level

GROWTH = toys.panel().growth
UNITS = "percent on the previous quarter"
KINDS = {
    "yoy": "percent on a year earlier",
    "cumulative": "percent, cumulative",
    "annualised": "percent, annualised",
}


def run(kind, growth=GROWTH, **options):
    options = {"first_origin": "2008Q4", "horizon": [1, 3], "levels": 0.1} | options
    return toys.run(bg.Historical(), bg.Panel(growth, units=UNITS), aggregation=kind, **options)


def from_levels(growth, kind, horizon):
    levels = (1 + growth / 100).cumprod()
    ratio = levels / levels.shift(4 if kind == "yoy" else horizon)
    return 100 * (ratio ** (4 / horizon if kind == "annualised" else 1) - 1)


@pytest.mark.parametrize("kind", KINDS)
def test_outcomes_units_and_lengths_are_those_of_compounded_levels(kind):
    result = run(kind)
    assert set(result.forecasts["units"]) == {KINDS[kind]}
    lengths = result.scores().query("metric == 'length'").set_index(["horizon", "country"])["value"]
    for (horizon, country), rows in result.forecasts.groupby(["horizon", "country"]):
        outcomes = from_levels(GROWTH[country], kind, horizon).rename(index=str)
        assert_allclose(rows["actual"], outcomes.reindex(rows["target"]))
        # The first period has no level before it here, but counts in the product.
        start = pd.concat([pd.Series([0.0]), GROWTH[country]], ignore_index=True)
        top = np.quantile(from_levels(start, kind, horizon).dropna(), 0.99, method="hazen")
        assert lengths[horizon, country] == pytest.approx(
            (top - rows.dropna(subset="actual")["gar"]).mean()
        )


def test_no_forecast_sees_past_its_origin():
    changed = GROWTH.copy()
    changed.loc["2009Q2":] -= 1
    one, other = (run("yoy", x, last_origin="2009Q1").forecasts for x in (GROWTH, changed))
    assert_frame_equal(one[["gar", "es", "longrise"]], other[["gar", "es", "longrise"]])
    assert ((one["actual"] != other["actual"]) == (one["target"] >= "2009Q2")).all()


# These editions have nothing in common, so a year of releases is unlike any one edition's year.
@pytest.mark.filterwarnings("ignore:.*are far from the forecasts' outcomes")
@pytest.mark.parametrize("kind", ["yoy", "cumulative"])
@pytest.mark.slow
def test_real_time_outcomes_are_compounded_within_one_vintage(kind):
    options = {"first_origin": "2008Q1", "last_origin": "2008Q3", "levels": 0.1, "release": 2}
    result = toys.run(bg.Historical(), vintages(), aggregation=kind, **options)
    for row in result.forecasts.itertuples():
        quarters = pd.period_range(
            end=row.target, periods=4 if kind == "yoy" else row.horizon, freq="Q"
        )
        rates = np.array([CELL[edition(row.target, 2), row.country, str(x)] for x in quarters])
        assert row.actual == pytest.approx(100 * (np.prod(1 + rates / 100) - 1))


@pytest.mark.slow
def test_words_name_the_aggregation_and_the_benchmarks_handicap():
    result = run("yoy")
    assert "for year-on-year GDP growth" in repr(result)
    assert "historical ignores the quarters already known" in repr(result)
    label = " ".join(result.plot_breaches("A", level=0.1).get_ylabel().split())
    assert label.lower() == "year-on-year growth, percent on a year earlier"
    assert "ignores" not in repr(run("yoy", horizon=[4]))


@pytest.mark.parametrize("horizon", [1, 2, 3])
def test_right_year_on_year_forecasts_overlap_by_one_less_than_the_horizon(horizon):
    """So the tests' lags, which follow the horizon, need no widening to a year."""
    growth = pd.Series(np.random.default_rng(0).normal(size=20_000))
    yoy, known = growth.rolling(4).sum(), growth.rolling(4 - horizon).sum().shift(horizon)
    hits = pd.Series(ev.hits(yoy, known + stats.norm.ppf(0.25) * horizon**0.5))
    overlaps = [abs(hits.autocorr(lag)) > 0.03 for lag in range(1, 5)]
    assert overlaps == [lag < horizon for lag in range(1, 5)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["yoy", "cumulative"])
def test_carried_chains_are_judged_in_an_upper_tail_of_sums(kind):
    target = bg.Target("change", tail="upper", transform="difference")
    data, options = bg.Panel(GROWTH, target=target), {"horizon": 2, "levels": 0.95}
    result = toys.run(Level(), data, aggregation=kind, first_origin="2009Q1", **options)
    assert result.origins["chains"].tolist() == ["fresh", *["carried"] * 3]
    assert result.origins["converged"].all() and (result.origins["forecast_mcse"] > 0).all()
    rows = result.forecasts.query("horizon == 1").merge(result.origins[["origin", "forecast_mcse"]])
    for row in rows.itertuples():
        past = GROWTH.loc[: row.origin, row.country]
        centre = past.iloc[-1] + past.iloc[-3:].sum() * (kind == "yoy")
        assert abs(stats.norm(centre, 2**0.5).cdf(row.gar) - 0.95) < 3 * row.forecast_mcse
