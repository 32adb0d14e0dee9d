"""A study gives what the library gives."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.backtesting import work
from bayesgar.cli import main
from tests.report.pages import HOSTILE, Parsed
from tests.support import ROOT, made_up, quick_fit

HISTORICAL = '[models.historical]\n[design]\nhorizon = 1\n[backtest]\nfirst_origin = "1966Q1"\n'


@pytest.mark.slow
def test_a_study_of_version_1_gives_what_python_gives(tmp_path):
    result = bg.run_study(Path(__file__).with_name("format_1.toml"), out=tmp_path, jobs=1)
    us = bg.datasets.us()
    predictors = us.predictors | {"term_spread": us.predictors["term_spread"].diff()}
    panel = bg.Panel(us.growth, predictors, predictor_lags={"nfci": 1}, units=us.units)
    panel = panel.select(start="1985Q1", end="2019Q4")
    index = bg.Index("conditions", ["nfci", "term_spread"], method="pls", horizon=2)
    indexed, late = bg.Quantile(lags=2).with_indices(index), bg.Quantile(predictors=["nfci"])
    common = {"aggregation": "average", "seed": 3}
    design = {"first_origin": "2017Q4", "last_origin": "2019Q2", "window": 120, "refit_every": 4}
    design |= common | {"horizon": 2, "levels": [0.1, 0.5], "jobs": 1}

    whole = panel.exclude("2009Q1:2009Q2")
    stored = pd.read_csv(tmp_path / "backtest" / "forecasts.csv").set_index("model")["gar"]
    for label, model, data in (
        ("indexed", indexed, whole),
        ("late", late, whole.select(start="1995Q1")),
    ):
        expected = bg.backtest(model, data, **design).forecasts["gar"]
        np.testing.assert_allclose(stored[label], expected)
    assert list(result.backtests["backtest"].origins["status"]).count("updated") == 15

    scores = pd.read_csv(tmp_path / "score" / "scores.csv")
    expected = result.backtests["backtest"].scores(benchmark="late", start="2018Q3")
    np.testing.assert_allclose(scores["value"], expected["value"])

    fit = late.fit(whole.select(start="1995Q1"), 2, **common)
    scenario = pd.read_csv(tmp_path / "forecast" / "late" / "scenario-tight.csv")
    expected = fit.scenario({"nfci": "+1sd"}).to_frame([0.1, 0.5], interval=None)
    np.testing.assert_allclose(scenario["scenario"], expected["scenario"])
    page = Parsed(tmp_path / "forecast" / "late" / "report.html")
    assert page.texts("h1") == ["Version 1"] and "GaR of “late” in" in page.text
    assert "Anchored forecast" in page.texts("h2") and not page.texts("alert")

    earlier = pd.read_excel(tmp_path / "earlier" / "forecast.xlsx", engine="calamine")
    expected = indexed.fit(panel.select(end="2007Q4"), 1, **common).forecast().to_frame([0.1, 0.5])
    np.testing.assert_allclose(earlier.query("model == 'indexed'")["gar"], expected["gar"])
    assert list(result.fits["earlier"]) == ["historical", "indexed"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
def test_a_models_own_sampling_goes_first_and_its_warnings_reach_the_report(study, panel, tmp_path):
    result = study(
        """
        models.sv = { predictors = [], draws = 40 }
        design = { horizon = 1, chains = 2, draws = 20, tune = 60 }
        backtest.first_origin = "1967Q2"
        forecast = { interval = 0.5, levels = 0.25 }
        """
    )
    summaries = pd.read_csv(tmp_path / "out" / "forecast" / "summaries.csv")
    np.testing.assert_allclose(summaries["mean"], quick_fit(bg.SV(), panel, 1).summary()["mean"])
    assert set(summaries["model"]) == {"sv"}
    written = pd.read_csv(tmp_path / "out" / "forecast" / "forecast.csv")
    posterior = result.fits["forecast"]["sv"].gar_posterior(0.25, 0.5)
    np.testing.assert_allclose(written[["gar_lower", "gar_upper"]], posterior[["lower", "upper"]])
    sampling = {"chains": 2, "draws": 40, "tune": 60, "jobs": 1}
    expected = bg.backtest(bg.SV(), panel, first_origin="1967Q2", horizon=1, **sampling)
    pd.testing.assert_frame_equal(result.backtests["backtest"].forecasts, expected.forecasts)
    pd.testing.assert_frame_equal(result.backtests["backtest"].origins, expected.origins)
    assert "Some chains have not" in Parsed(tmp_path / "out" / "backtest" / "report.html").text


@pytest.mark.slow
def test_run_again_it_resumes_and_only_a_named_backtest_is_discarded(study, monkeypatch):
    first = study(HISTORICAL).backtests["backtest"]
    with monkeypatch.context() as patch:
        patch.setattr(work.Block, "pieces", lambda block: pytest.fail("It fitted again."))
        text = HISTORICAL + '[forecast]\ntrack_record = "backtest"'
        again = study(text, only="forecast", overwrite=True)
    pd.testing.assert_frame_equal(again.backtests["backtest"].forecasts, first.forecasts)
    changed = HISTORICAL.replace("[design]", 'start = "1955Q1"\n[design]')
    with pytest.raises(bg.OptionError, match="another model called historical.*--overwrite"):
        study(changed)
    later = study(changed, overwrite=True).backtests["backtest"]
    assert not later.forecasts["gar"].equals(first.forecasts["gar"])


@pytest.mark.slow
def test_backtests_with_their_own_refits_are_scored_together(study, panel, tmp_path):
    result = study(
        """
        models = { historical = {}, quantile = {} }
        design = { horizon = 1, levels = 0.25 }
        backtest = [
            { name = "seldom", models = "quantile", first_origin = "1963Q1", refit_every = 8 },
            { name = "often", models = "historical", first_origin = "1963Q1" },
        ]
        score = { backtest = ["seldom", "often"], benchmark = "historical" }
        """,
        only="score",
    )
    both = bg.score(pd.concat(x.forecasts for x in result.backtests.values()), panel=panel)
    found = pd.read_csv(tmp_path / "out" / "score" / "scores.csv")
    np.testing.assert_allclose(found["value"], both.scores()["value"])
    assert found.query("metric == 'tick_loss_gain' and model == 'quantile'")["value"].all()
    ranking = pd.read_csv(tmp_path / "out" / "score" / "confidence_set.csv")
    assert set(ranking["model"]) == {"historical", "quantile"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(?s).*The sample is too short for the level")
def test_paths_start_from_the_data_folder_and_vintages_are_used(study, tmp_path, capsys):
    growth = made_up(periods=20, countries=["A"])[0]["A"]
    editions = {str(growth.index[x] + 1): growth[: x + 1] + x for x in range(16, 20)}
    table = pd.concat(editions, names=["vintage", "period"]).reset_index()
    (tmp_path / "data").mkdir()
    table.assign(A=table["A"] - 17).to_csv(tmp_path / "data" / "growth.csv", index=False)
    result = study(
        HISTORICAL.replace("1966Q1", "1954Q1") + 'release = "latest"',
        data='[data]\nfile = "growth.csv"\nvalues = "growth"\nvintages = true',
        data_dir=tmp_path / "data",
    ).backtests["backtest"]
    first = result.forecasts.iloc[0]
    assert result.release == "latest"
    assert first["gar"] == pytest.approx(growth[:17].min() - 1)
    assert first["actual"] == pytest.approx(growth.iloc[17] + 2)
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "study.toml"), "--data-dir", str(tmp_path / "data"), "--check"])
    assert "Panel of 1 country, quarterly" in capsys.readouterr().err


@pytest.mark.slow
def test_names_stay_text_in_every_chart_file(study, tmp_path):
    country, predictor, label = HOSTILE[3], f"{HOSTILE[3]}{HOSTILE[0]}", f"{HOSTILE[1]}{HOSTILE[3]}"
    growth, values = made_up(countries=[country])
    table = bg.Panel(growth, {predictor: values}).to_frame()
    table.to_csv(tmp_path / "names.csv", index=False)
    study(
        f"""
        data = {{ file = "names.csv", values = "growth", predictors = ["{predictor}"] }}
        models = {{ "{label}".model = "quantile", historical = {{}} }}
        design = {{ horizon = 1, levels = [0.05, 0.5] }}
        backtest = {{ first_origin = "1965Q1", refit_every = 20, details = true }}
        output.chart_format = "svg"
        [forecast]
        models = "{label}"
        details = true
        drivers = true
        term_structure = true
        scenarios.up.shocks."{predictor}" = 0.1
        """,
        data="",
    )
    charts = {
        path.stem: " ".join(x.text or "" for x in ElementTree.parse(path).findall(".//{*}text"))
        for path in (tmp_path / "out").rglob("*.svg")
    }
    assert len(charts) == 10 and all(country in text for text in charts.values())
    assert all(label in charts[x] for x in ("fan", "breaches", "pit", "traffic_lights"))
    assert all(predictor in charts[x] for x in ("drivers", "change", "scenario-up", "coefficients"))


@pytest.mark.slow
def test_the_review_has_every_exhibit_and_no_warning(tmp_path):
    bg.run_study(ROOT / "models" / "review.toml", out=tmp_path, jobs=1)
    folder = tmp_path / "box" / "factor-sv"
    assert not Parsed(folder / "report.html").texts("alert")
    for name in ("history", "densities", "drivers", "change", "effects", "stress"):
        assert all((folder / f"{name}.{x}").exists() for x in ("csv", "svg", "chart.csv"))
    today = pd.read_csv(folder / "history.csv").query("origin == '2026Q2'")
    parts = today.pivot_table("contribution", "horizon", "kind", "sum")
    gar = pd.read_csv(folder / "forecast.csv").query("level == 0.05")["gar"].tolist()
    assert parts["total"].tolist() == pytest.approx(gar)
    assert (parts["baseline"] + parts["predictor"]).tolist() == pytest.approx(gar)


@pytest.mark.slow
def test_the_starter_runs_without_a_warning(tmp_path):
    result = bg.run_study(ROOT / "models" / "starter.toml", out=tmp_path, jobs=1)
    assert result.fits["forecast"]["bayesian"].converged
    page = Parsed(tmp_path / "forecast" / "bayesian" / "report.html")
    assert {"Drivers", "Scenario"} <= set(page.texts("h2")) and not page.texts("alert")
    assert "no track record" not in page.text
