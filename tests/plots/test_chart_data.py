"""The saved figures of each kind of chart are the forecast's own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesgar as bg
from bayesgar.jobs.folder import Folder
from bayesgar.jobs.output import Output
from bayesgar.plots import heat_map, loadings, regimes, style, weights
from bayesgar.plots.sheets import sheet
from tests.support import made_up, made_up_panel, quick_fit


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def series(chart):
    return dict(list(bg.chart_data(chart).groupby("series")))


def simulated(origin="2019Q4", countries=("A",), **description):
    draws = np.random.default_rng(0).normal(size=(400, 3, len(countries))).cumsum(axis=1)
    return bg.Forecast.from_draws(draws, origin=origin, countries=countries, **description)


@pytest.mark.parametrize("freq", ["Q", "M", "Y"])
def test_a_fan_has_its_quantiles_and_its_true_past_by_period(ax, freq):
    past, _ = made_up(countries=["A"], freq=freq)
    past.iloc[-4] = -30
    forecast = simulated(past.index[-1], history=past, target=bg.Target("x", "upper", 2))
    found = series(forecast.plot_fan(history=12, ax=ax))
    assert ax.get_ylim()[0] > -10
    assert list(found["Outcome"]["x"]) == list(past.index[-12:].astype(str))
    assert list(found["Outcome"]["value"]) == list(past["A"][-12:])
    for name, column, level in (
        *(("95% quantile", "value", 0.95), ("Median", "value", 0.5)),
        *(("90%", "upper", 0.95), ("50%", "lower", 0.25)),
    ):
        assert list(found[name]["x"]) == list(forecast.targets.astype(str))
        assert list(found[name][column]) == list(forecast.gar(level)["A"])
    assert found["Threshold: 2"][["kind", "value"]].values.tolist() == [["rule", 2]]


def test_a_credible_interval_has_its_ends(ax):
    spread = np.linspace(-1, 1, 101)[:, None, None, None] + np.zeros((1, 1, 3, 1))
    forecast = simulated(gar_draws=lambda levels: spread)
    found = series(forecast.plot_fan(interval=0.8, ax=ax))["80% credible interval of GaR"]
    assert_allclose(found[["lower", "upper"]], [[-0.8, 0.8]] * 3, atol=0.011)


def test_a_term_structure_has_every_target_and_its_noise_only_in_words(ax):
    draws = np.random.default_rng(0).normal(size=(400, 12, 1))
    forecast = bg.Forecast.from_draws(draws, origin="2019Q4", countries=["A"])
    found = series(forecast.plot_term_structure(ax=ax))
    assert set(found) == {"Median", "5% GaR", "Distance to the tail"} and not ax.containers
    assert list(found["5% GaR"]["x"]) == list(forecast.targets.astype(str))
    assert list(found["Distance to the tail"]["lower"]) == list(forecast.gar()["A"])
    assert f"at most {forecast.mc_error().max().max():.2f}" in ax.texts[0].get_text()


@pytest.mark.slow
def test_a_scenario_and_the_drivers():
    fit = bg.Quantile(predictors=["fci"]).fit(made_up_panel(countries=["A"]), 2)
    scenario, split, axes = (
        fit.scenario({"fci": 0.5}),
        fit.drivers(interval=None),
        Figure().subplots(2),
    )
    found, table = series(scenario.plot(ax=axes[0])), scenario.to_frame(0.05, interval=None)
    for name in ("baseline", "scenario"):
        assert list(found[f"{name.capitalize()} 5% GaR"]["value"]) == list(table[name])
    moves = [float(x.get_text().replace("−", "-")) for x in axes[0].texts[1:] if x.get_text()]
    assert_allclose(moves, table["difference"], atol=0.005)
    bars, table = series(split.plot(ax=axes[1]))["fci"], split.to_frame().query("part == 'fci'")
    assert list(bars["x"]) == list(table["target"])
    assert_allclose(bars["value"], table["contribution"])


def test_arrivals_have_their_dates(ax):
    path = bg.arrivals(bg.Historical(), bg.datasets.us(), "2008Q4")
    found, table = series(path.plot(ax=ax)), path.to_frame(0.05)
    assert list(found["5% GaR"]["x"]) == list(found["90%"]["x"]) == list(table["as_of"])
    assert list(found["5% GaR"]["value"]) == list(table["gar"])
    assert_allclose(found["90%"]["lower"], table["gar"])
    assert list(found["Outcome"]["value"]) == list(table["actual"])


def test_a_heat_map_has_a_cell_for_each_country_and_period(ax):
    table, _ = made_up(6, ["A", "The United Kingdom of Great Britain and Northern Ireland"])
    found = bg.chart_data(heat_map.plot_heat_map(table, table < 0, 0.1, "GaR", "percent", ax))
    cells = found[found["kind"] == "cell"].pivot(index="x", columns="series", values="value")
    assert cells.to_dict() == table.set_axis(table.index.astype(str)).to_dict()
    assert sorted(found.loc[found["kind"] == "point", "value"]) == sorted(table.values[table < 0])


def test_bars_that_are_stacked_or_on_their_side_have_their_names():
    axes, name = Figure().subplots(2), "a_long_name_" * 5
    shares = pd.DataFrame({"a": [0.3, 0.6], "b": [0.7, 0.4]}, [1, 4])
    found = series(weights.plot_weights(shares, axes[0]))["b"]
    assert list(found["x"]) == ["1 ahead", "4 ahead"]
    assert_allclose(found[["value", "lower", "upper"]], [[0.7, 0.3, 1], [0.4, 0.6, 1]])
    table = pd.DataFrame({"predictor": [name, "y"], "loading": [0.8, -0.2]})
    table = table.assign(index="fci", scope="country", country="A")
    found = series(loadings.plot_loadings(table, "A", axes[1]))["fci"]
    assert found[["x", "value"]].values.tolist() == [[name, 0.8], ["y", -0.2]]


def test_recessions_are_spans_of_periods(ax):
    table = pd.DataFrame({"period": pd.period_range("2007Q1", "2010Q4", freq="Q")})
    table = table.assign(country="USA", regime=1, smoothed=0.1, filtered=0.2, predicted=0.3)
    found = series(regimes.plot_regimes(table, None, None, True, ax))
    assert list(found["Recession"]["x"]) == list(found["Recession"]["x_end"])
    assert {"2008Q2", "2009Q1"} < set(found["Recession"]["x"]) and len(found["Recession"]) < 8
    assert set(found["Filtered"]["value"]) == {0.2}


def test_any_labelled_artist_is_read_and_no_other(ax):
    periods = pd.period_range("2020Q1", periods=5, freq="Q")
    x, y = style.years(periods), np.array([1, 2, np.nan, 4, 5])
    style.prepare(ax, "A: anything", "percent")
    ax.plot(x, y)
    style.band(ax, x, y - 1, y, "_Gapped")
    ax.scatter(x, y, label="Dots")
    ax.axvspan(x[1] - 0.125, x[3] + 0.125, label="Span")
    style.time_axis(ax, periods)
    found = series(ax)
    assert set(found) == {"Gapped", "Dots", "Span"}
    assert (
        list(found["Gapped"]["x"])
        == list(found["Dots"]["x"])
        == ["2020Q1", "2020Q2", "2020Q4", "2021Q1"]
    )
    assert list(found["Gapped"]["lower"]) == [0, 1, 3, 4]
    assert found["Span"][["panel", "x", "x_end"]].values.tolist() == [["A", "2020Q2", "2020Q4"]]
    with pytest.raises(bg.OptionError, match="Forecast is not a chart"):
        bg.chart_data(simulated())


def test_the_files_lie_beside_the_charts_and_go_with_them(tmp_path):
    forecast = simulated(countries=["=1+1", 'Korea: "South", $x_{'])
    output = Output(chart_data=True, chart_formats=["svg"])
    figures = {"fan": sheet(forecast.countries, forecast.plot_fan)}
    Folder.checked(tmp_path, "forecast", (), False).write(output.charts(figures))
    table = pd.read_csv(tmp_path / "fan.chart.csv").query("series == '5% GaR'")
    saved = table.pivot(index="x", columns="panel", values="value")
    assert_allclose(saved[["'=1+1", forecast.countries[1]]], forecast.gar())
    with pytest.raises(bg.OptionError, match=r"fan\.chart\.csv"):
        Folder.checked(tmp_path, "forecast", (), False)
    plain = replace(output, chart_data=False).charts({"fan": Figure()})
    Folder.checked(tmp_path, "forecast", (), True).write(plain)
    assert [path.name for path in tmp_path.glob("fan*")] == ["fan.svg"]


@pytest.mark.slow
def test_the_exhibits_of_a_review():
    fit = bg.Quantile(predictors=["fci"]).fit(made_up_panel(countries=["A", "B"]), 2)
    axes, forecast = iter(Figure().subplots(5)), fit.forecast()

    def both(exhibit, *country):
        table = exhibit.to_frame()
        rows = table[table["country"].isin(country)] if country else table
        return series(exhibit.plot(*country, ax=next(axes))), rows

    found, table = both(fit.history(horizon=[1]), "A")
    for name, part in (("5% GaR", table["kind"] == "total"), ("fci", table["part"] == "fci")):
        assert list(found[name]["x"]) == list(table.loc[part, "target"])
        assert_allclose(found[name]["value"], table.loc[part, "contribution"])
    found, table = both(bg.densities({"now": forecast}), "A")
    assert_allclose(found["now"][["x", "value"]].astype(float), table[["value", "density"]])
    found, table = both(fit.effects(horizon=2, interval=None), "A")
    assert_allclose(found["5% GaR"]["value"], table.loc[table["level"] == 0.05, "effect"])
    found, _ = both(forecast.stress({"1967Q3": -1.0}), "A")
    assert found["Stress path"][["x", "value"]].values.tolist() == [["1967Q3", -1]]
    found, table = both(bg.desk(fit, history=False))
    assert (
        found["quantile"][["x", "value"]].values.tolist() == table[["name", "gar"]].values.tolist()
    )


@pytest.mark.slow
def test_the_models_own_charts():
    panel, axes = made_up_panel(countries=["A"]), iter(Figure().subplots(4))
    fit = bg.GARCH().fit(panel, 1)
    found, table = series(fit.plot_volatility(ax=next(axes))), fit.volatility().dropna(subset="gar")
    assert list(found["5% GaR"]["x"]) == list(table["period"].astype(str))
    assert_allclose(found["5% GaR"]["value"], table["gar"])
    assert_allclose(found["Mean ± volatility"]["upper"], table["mean"] + table["volatility"])
    fit = quick_fit(bg.SV(), panel, 1)
    band = series(fit.plot_path("variance", ax=next(axes)))["90% credible band"]
    table = fit.paths().query("moment == 'variance'")
    assert_allclose(band[["lower", "upper"]], table[["lower", "upper"]])
    band = series(fit.plot_in_sample(ax=next(axes)))["Expected shortfall"]
    assert_allclose(band[["lower", "upper"]], fit.in_sample([0.05])[["es", "gar"]])
    fit = bg.Quantile(predictors=["fci"]).fit(panel, 1)
    line = series(fit.plot_coefficients(ax=next(axes)))["Estimate at each quantile"]
    table = fit.coefficients([0.05]).query("term == 'fci'")
    assert line[["x", "value"]].values[0].tolist() == [0.05, table["estimate"].item()]
