"""What the commands leave in their folders."""

import re

import numpy as np
import pandas as pd
import pytest
import typer

import bayesgar as bg
from bayesgar.cli import app
from bayesgar.studies.run import Run
from tests.report.pages import Parsed
from tests.support import ROOT, made_up

pytestmark = pytest.mark.filterwarnings("always::bayesgar.errors.BayesgarWarning")
QUICK = ("--model", "historical", "--horizon", "1")
PAST = ("--first-origin", "2024Q1", "--horizon", "1", "--levels", "0.05,0.5", "--jobs", "1")


def names(folder):
    return {path.name for path in folder.iterdir()} - {".bayesgar.json"}


@pytest.mark.slow
def test_a_forecast_in_other_formats_replaces_only_its_own_files(run, tmp_path):
    command = ("forecast", *QUICK, "--out", tmp_path)
    assert run(*command, "--xlsx", "--chart-format", "svg,PDF", "--title", "Mine")[0] == 0
    assert (tmp_path / "fan.pdf").read_bytes().startswith(b"%PDF")
    assert "USA: GDP growth at risk" in (tmp_path / "fan.svg").read_text(encoding="utf-8")
    assert Parsed(tmp_path / "report.html").texts("h1") == ["Mine"]
    book = pd.read_excel(tmp_path / "forecast.xlsx", engine="calamine")
    pd.testing.assert_frame_equal(book, pd.read_csv(tmp_path / "forecast.csv"))
    (tmp_path / "paths.csv").write_text("mine", encoding="utf-8")
    assert run(*command, "--overwrite")[0] == 0
    assert names(tmp_path) == {
        *("forecast.csv", "summary.csv", "fit.nc", "fan.png", "report.html", "paths.csv")
    }


@pytest.mark.slow
def test_each_chart_has_its_figures_beside_it(run, tmp_path):
    assert "Add --out DIR" in run("forecast", *QUICK, "--chart-data")[2]
    assert run("forecast", *QUICK, "--chart-data", "--out", tmp_path)[0] == 0
    drawn = pd.read_csv(tmp_path / "fan.chart.csv").query("series == '5% GaR'")
    table = pd.read_csv(tmp_path / "forecast.csv").query("level == 0.05")
    assert drawn[["x", "value"]].values.tolist() == table[["target", "gar"]].values.tolist()
    past, out = tmp_path / "past", tmp_path / "scores"
    bg.backtest(
        bg.Historical(), bg.datasets.us(), first_origin="2019Q4", horizon=1, jobs=1, out=past
    )
    assert run("score", past, "--chart-data", "--out", out)[0] == 0
    assert all(x.with_suffix(".chart.csv").exists() for x in out.glob("*.png"))
    rings = pd.read_csv(out / "breaches.chart.csv").query("kind == 'point'").set_index("x")["value"]
    assert rings["2020Q2"] == pytest.approx(bg.datasets.us().growth.at["2020Q2", "USA"])


@pytest.mark.slow
def test_a_folder_from_before_manifests_is_cleared_as_it_was(run, tmp_path):
    for name in ("fit.nc", "regimes.csv", "notes.csv"):
        (tmp_path / name).write_text("earlier", encoding="utf-8")
    assert run("forecast", *QUICK, "--out", tmp_path, "--overwrite")[0] == 0
    assert names(tmp_path) & {"regimes.csv", "notes.csv"} == {"notes.csv"}


@pytest.mark.slow
def test_a_track_record_is_run_or_read(run, tmp_path):
    command = ("forecast", *QUICK, "--jobs", "1", "--levels", "0.05")
    assert run(*command, "--track-record-from", "2019Q4", "--out", tmp_path / "a")[0] == 0
    past = tmp_path / "a" / "track-record"
    assert run(*command, "--track-record", past, "--out", tmp_path / "b")[0] == 0
    table = pd.read_csv(past / "forecasts.csv").dropna(subset="actual")
    breaches = f"in {(table['actual'] < table['gar']).sum()} of 26 forecasts"
    assert all(breaches in Parsed(tmp_path / x / "report.html").text for x in "ab")


@pytest.mark.slow
def test_warnings_reach_the_report_even_when_quiet(run, tmp_path):
    growth, _ = made_up(countries=["A", "B"])
    growth.iloc[-20:, 1] = np.nan
    bg.Panel(growth).to_frame().to_csv(tmp_path / "growth.csv", index=False)
    options = ("--report-countries", "B", "--quiet", "--out", tmp_path / "out")
    status, _, err = run("forecast", tmp_path / "growth.csv", *QUICK, *options)
    page = Parsed(tmp_path / "out" / "report.html")
    assert status == 0 and err.removeprefix("Warning: ").strip() in page.texts("li")
    assert "1 warning" in page.texts("alert")[0]


@pytest.mark.slow
def test_a_backtest_with_an_index_and_a_study_give_the_same_files(run, tmp_path):
    models = ("--models", "quantile,historical", "--refit-every", "20")
    index = ("--predictor", "nfci", "--predictor", "term_spread", "--index", "x=nfci,term_spread")
    saving = ("--xlsx", "--chart-format", "svg", "--out", tmp_path / "flags")
    status, printed, _ = run("backtest", *PAST, *models, *index, *saving)
    assert status == 0
    (tmp_path / "study.toml").write_text(
        """
        data = { dataset = "us", predictors = ["nfci", "term_spread"] }
        indices.x.predictors = ["nfci", "term_spread"]
        models = { quantile = {}, historical = {} }
        design = { horizon = 1, levels = [0.05, 0.5] }
        backtest = { first_origin = "2024Q1", refit_every = 20, details = true }
        output = { xlsx = true, chart_format = "svg" }
        """,
        encoding="utf-8",
    )
    status, out, _ = run("run", tmp_path / "study.toml", "--jobs", "1", "--out", tmp_path)
    assert status == 0 and printed in out
    flags, study = tmp_path / "flags", tmp_path / "backtest"
    assert names(flags) == names(study) > {"report.html", "backtest.xlsx", "breaches.svg"}
    for table in flags.glob("*.csv"):
        assert table.read_text(encoding="utf-8") == (study / table.name).read_text(encoding="utf-8")
    assert "index x=nfci,term_spread" in Parsed(flags / "report.html").text
    book = pd.read_excel(flags / "backtest.xlsx", engine="calamine")
    pd.testing.assert_frame_equal(book, pd.read_csv(flags / "scores.csv"))


@pytest.mark.slow
def test_a_resumed_backtest_renews_its_report_but_keeps_an_edited_one(run, tmp_path):
    command, report = ("backtest", *PAST, "--models", "historical"), tmp_path / "report.html"
    assert run(*command, "--last-origin", "2024Q2", "--out", tmp_path)[0] == 0
    assert run(*command, "--out", tmp_path)[0] == 0
    assert "of 9 forecasts" in Parsed(report).finding
    report.write_text("edited", encoding="utf-8")
    status, _, err = run(*command, "--out", tmp_path)
    assert (status, report.read_text(encoding="utf-8")) == (0, "edited") and "It was kept" in err


@pytest.mark.slow
def test_a_scores_report_is_of_the_chosen_targets(run, tmp_path):
    run("backtest", *PAST, "--models", "historical", "--out", tmp_path / "past")
    options = ("--start", "2025Q1", "--xlsx", "--chart-format", "pdf", "--out", tmp_path / "out")
    assert run("score", tmp_path / "past", *options)[0] == 0
    assert names(tmp_path / "out") > {"scores.xlsx", "breaches.pdf"}
    assert "of 6 forecasts" in Parsed(tmp_path / "out" / "report.html").finding


def test_checking_a_study_writes_nothing(run, tmp_path):
    status, out, _ = run("run", ROOT / "models" / "starter.toml", "--check", "--out", tmp_path)
    assert status == 0 and "backtest, forecast" in out and not names(tmp_path)
    status, _, err = run("run", ROOT / "models" / "starter.toml", "--only", "x", "--quiet")
    assert (status, err.count("\n")) == (2, 1) and "Unknown step 'x'" in err


def test_an_interrupted_study_says_how_to_resume(run, tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Run, "run", interrupted)
    status, _, err = run("run", ROOT / "models" / "starter.toml", "--overwrite", "--out", tmp_path)
    assert status == 130 and "without --overwrite resumes" in err


def test_the_manual_names_every_flag():
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    params = [x for each in commands.values() for x in each.params]
    flags = {x for each in params for x in (*each.opts, *each.secondary_opts) if x[0] == "-"}
    assert flags == set(re.findall(r"--[a-z][a-z-]*", manual)) - {"--help", "--version"}
    assert all(f"`bayesgar {name}" in manual for name in commands)
