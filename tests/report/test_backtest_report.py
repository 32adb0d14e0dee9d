import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesgar as bg
from bayesgar.plots.heat_map import plot_heat_map
from tests.report.pages import HOSTILE, report, value
from tests.scoring.conftest import forecast_table, small_table


@pytest.mark.slow
def test_the_finding_names_the_best_model_and_its_record(tmp_path):
    table = forecast_table([0.05])
    page = report(tmp_path, bg.score(table))
    rows = table[table["horizon"] == 1].assign(breach=lambda x: x["actual"] < x["gar"])
    rows["loss"] = (rows["actual"] - rows["gar"]) * (0.05 - rows["breach"])
    loss, own = rows.groupby("model")["loss"].mean(), rows[rows["model"] == "sharp"]
    assert page.finding == (
        "Of 2 models, “sharp” was the most accurate 1 quarter ahead: its loss was "
        f"{1 - loss['sharp'] / loss['historical']:.1%} lower than that of “historical”."
    )
    assert f"in {own['breach'].sum()} of {len(own)} forecasts" in page.text
    assert "is statistically significant" in page.text
    assert "does not say which data" in page.text
    countries = page.table("sharp in each")
    assert len(countries) == 3
    for country, _, breaches, _, mean, _ in countries:
        theirs = own[own["country"] == country]
        assert int(breaches) == theirs["breach"].sum()
        assert value(mean) == pytest.approx(theirs["loss"].mean(), rel=1e-3)


def test_models_are_ranked_only_on_the_forecasts_that_all_made(tmp_path):
    # The second skips the crash, which flatters its own mean loss.
    outcomes = [1.0, 1.0, -20.0]
    parts = small_table(outcomes, 0.0), small_table(outcomes, [-1, -1, np.nan]).assign(model="shy")
    page = report(tmp_path, bg.score(pd.concat(parts)))
    assert "“mine” was the most accurate" in page.finding and "50.0% lower" in page.finding
    assert "could not be tested" in page.text


def test_an_upper_quantile_is_breached_from_below(tmp_path):
    result = bg.score(small_table([0.0, 2.0, 3.0, 0.5], gar=1.0).assign(level=0.9))
    finding = report(tmp_path, result, level=0.9).finding
    assert (
        "rose above the 90% quantile of “mine” in 2 of 4" in finding and "10% intended" in finding
    )
    with pytest.raises(bg.OptionError, match="Choose from: 0.9"):
        report(tmp_path, result)


def test_failed_and_unconverged_fits_come_first(tmp_path):
    table = small_table([1.0, -2.0, 0.0])
    origins = table[["model", "origin"]].assign(
        status=["fitted", "fitted", "failed"],
        converged=[True, False, None],
        rhat=[1.0, 1.3, np.nan],
        ess=[500, 9, np.nan],
    )
    page = report(tmp_path, bg.BacktestResult(table, origins=origins))
    header = " ".join(page.texts("header"))
    assert "NOT converge for mine at 1 of 3" in header and "FAILED for mine at 1 of 3" in header


def test_real_time_records_and_those_without_outcomes_say_so(tmp_path):
    table = small_table([1.0, -2.0]).assign(release="2", vintage="2000-02")
    text = report(tmp_path, bg.score(table)).text
    assert "in real time" in text and "pseudo" not in text
    assert "none is scored" in report(tmp_path, bg.BacktestResult(small_table([np.nan]))).finding


@pytest.mark.slow
def test_models_and_countries_stay_text(tmp_path):
    names = dict(zip(["USA", "NA", "DEU"], HOSTILE[1:], strict=True))
    table = forecast_table([0.05], [1]).replace({"country": names})
    third = table[table["model"] == "historical"].assign(model=HOSTILE[3])
    table = pd.concat([table, third]).replace({"sharp": HOSTILE[0], "historical": HOSTILE[1]})
    page = report(tmp_path, bg.score(table))
    assert "script" not in {tag for tag, _ in page.tags} and HOSTILE[0] in page.finding
    assert set(HOSTILE) <= {text.strip() for text in page.texts("svg")}
    assert {row[0] for row in page.table("Scores")} == set(table["model"])


def test_the_heat_map_puts_each_value_and_mark_in_its_cell():
    periods = pd.period_range("2000Q1", periods=3, freq="Q")
    table = pd.DataFrame({"A": [1.0, 2.0, 3.0], "B": [-1.0, -2.0, -3.0]}, periods)
    ax = plot_heat_map(table, table == -2, 2.0, "GaR", "percent", Figure().add_subplot())
    np.testing.assert_array_equal(ax.collections[0].get_array(), table.T)
    assert ax.lines[0].get_xydata().tolist() == [[2000.25, 1]]
    assert [(x.get_text(), x.get_position()[1]) for x in ax.texts] == [("A", 0), ("B", 1)]
