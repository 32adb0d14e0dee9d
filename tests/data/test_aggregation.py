"""Aggregations against levels that are compounded here."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.quantile_regression import QuantReg

import bayesgar as bg
from bayesgar.data.aggregation import COMPOUNDED, Aggregation

US = bg.datasets.us().until("2019Q4")
SIX = bg.datasets.oecd6().until("2019Q4")


def from_levels(levels, kind, horizon, year=4):
    """Levels have periods on their first axis, and the last is the target."""
    ratio = levels[-1] / levels[-1 - (year if kind == "yoy" else horizon)]
    ratio = np.maximum(ratio, 0)  # a fat tail can draw a fall of more than all of GDP
    return 100 * (ratio ** (year / horizon if kind == "annualised" else 1) - 1)


@pytest.mark.parametrize("kind", COMPOUNDED)
@pytest.mark.parametrize("model", [bg.GARCH(), bg.MSAR(estimator="em")], ids=lambda x: x.name)
def test_an_iterated_model_compounds_its_paths_with_the_known_quarters(model, kind):
    panel = SIX.select(countries=["USA", "DEU"])
    paths = model.fit(panel, 6).forecast().draws.to_numpy().swapaxes(0, 1)
    known = np.broadcast_to(panel.growth.to_numpy()[-4:, None], (4, *paths.shape[1:]))
    levels = np.cumprod(1 + np.concatenate([known, paths]) / 100, axis=0)
    forecast = model.fit(panel, [1, 3, 4, 6], aggregation=kind).forecast()
    for horizon in forecast.horizons:
        draws = from_levels(levels[: 4 + horizon], kind, horizon)
        expected = np.quantile(draws, 0.05, axis=0, method="inverted_cdf")
        np.testing.assert_allclose(forecast.gar(0.05).loc[horizon], expected, atol=1e-9)


@pytest.mark.parametrize("kind", COMPOUNDED)
def test_a_direct_model_takes_it_as_its_outcome(kind):
    growth = US.growth["USA"].to_numpy()
    levels, origins = np.cumprod(1 + growth / 100), np.arange(0, len(growth) - 2)
    levels = np.append([np.nan] * 3 + [1], levels)
    outcome = np.array([from_levels(levels[: t + 7], kind, 2) for t in origins])
    terms = np.column_stack([np.ones(len(growth)), growth])
    peer = QuantReg(outcome, terms[origins], missing="drop").fit(0.05, p_tol=1e-10)
    ours = bg.Quantile().fit(US, [2], aggregation=kind).forecast().gar(0.05).iloc[0, 0]
    assert ours == pytest.approx(terms[-1] @ peer.params, abs=1e-3)


@pytest.mark.parametrize("kind", COMPOUNDED)
@pytest.mark.parametrize(
    ("units", "convert"),
    [
        ("percent, annualised", lambda x: 100 * ((1 + x / 100) ** 4 - 1)),
        ("fraction on the previous quarter", lambda x: x / 100),
    ],
)
def test_the_units_of_the_data_change_only_the_scale(kind, units, convert):
    other = bg.Panel(convert(US.growth), units=units)
    ours, theirs = (bg.Historical().fit(x, 5, aggregation=kind).forecast() for x in (US, other))
    scale = 100 if "fraction" in units else 1
    np.testing.assert_allclose(ours.gar(), scale * theirs.gar())
    assert theirs.units == ours.units.replace("percent", units.split()[0].rstrip(","))


def test_the_history_is_in_the_forecasts_units():
    levels = (1 + US.growth["USA"] / 100).cumprod()
    expected = {
        "yoy": levels / levels.shift(4),
        "cumulative": levels / levels.iloc[-1],
        "annualised": (levels / levels.shift()) ** 4,
    }
    for kind, ratio in expected.items():
        history = bg.Historical().fit(US, aggregation=kind).forecast().history["USA"]
        np.testing.assert_allclose(history[4:], 100 * (ratio[4:] - 1), atol=1e-9)


def test_monthly_differences_add_up():
    periods = pd.period_range("2000-01", periods=40, freq="M")
    level = pd.DataFrame({"A": np.random.default_rng(0).normal(size=40).cumsum()}, periods)
    panel = bg.Panel(level.diff()[1:], target=bg.Target(transform="difference"))
    for kind, expected in {"yoy": level.diff(12), "cumulative": level.diff(3)}.items():
        pd.testing.assert_frame_equal(
            Aggregation.of(panel, kind).outcomes(panel.growth, 3), expected[1:], check_names=False
        )


def test_a_saved_fit_keeps_its_aggregation(tmp_path):
    fit = bg.GARCH().fit(US, aggregation="yoy")
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc").forecast()
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.forecast().to_frame())
    assert loaded.units == "percent on a year earlier"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "percent"}, "depends on what the rates are"),
        ({"units": "percent on a year earlier"}, "already on a year earlier"),
        ({"target": bg.Target(transform="none")}, "this series is a level"),
    ],
)
def test_what_cannot_be_compounded_is_refused(options, message):
    with pytest.raises(bg.OptionError, match=message):
        bg.Historical().fit(bg.Panel(US.growth, **options), aggregation="cumulative")


def test_a_gap_in_the_last_year_is_refused_only_where_it_is_needed():
    growth = US.growth
    growth.iloc[-3] = np.nan
    panel = bg.Panel(growth, units=US.units)
    with pytest.raises(bg.DataError, match="every period from 2019Q2 to 2019Q4"):
        bg.GARCH().fit(panel, 2, aggregation="yoy").forecast()
    assert bg.GARCH().fit(panel, [2], aggregation="yoy").forecast().gar().notna().all(axis=None)


def test_calendar_years_are_the_same_from_growth_on_a_year_earlier():
    fits = (bg.GARCH().fit(US.until("2019Q2"), 6, aggregation=x) for x in ("period", "yoy"))
    np.testing.assert_allclose(*(x.forecast().calendar_years().gar() for x in fits))
