import io
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.models import registry
from tests.report.pages import Parsed, value
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("always::bayesgar.errors.BayesgarWarning")
QUICK = ["--chains", "2", "--draws", "40", "--tune", "60"]


@pytest.mark.slow
def test_the_default_command_forecasts_the_us_and_converges(run, tmp_path):
    status, out, err = run("forecast", "--out", tmp_path)
    assert status == 0
    assert f"{registry.DEFAULT} fit to 2026Q2" in err
    assert "Warning" not in err
    assert {x.name for x in tmp_path.iterdir()} == {
        "forecast.csv",
        "summary.csv",
        "fit.nc",
        "fan.png",
        "report.html",
        ".bayesgar.json",
    }
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert (len(table), set(table["model"]), set(table["country"])) == (
        28,
        {registry.DEFAULT},
        {"USA"},
    )
    first = table.iloc[0]
    row = next(line for line in out.splitlines() if first["target"] in line)
    assert f"{first['gar']:.2f}" in row
    assert f"{first['prob_negative']:.1%}" in row
    page = Parsed(tmp_path / "report.html")
    assert f"{first['gar']:z.2f}% in {first['target']}".replace("-", "−") in page.finding
    assert "The chains have converged" in page.text and not page.texts("alert")
    loaded = bg.load(tmp_path / "fit.nc").forecast().to_frame()
    pd.testing.assert_frame_equal(loaded, table)


@pytest.mark.slow
def test_every_option_reaches_the_model(run, file, tmp_path):
    status, out, err = run(
        "forecast", file, "--predictor", "fci", "--predictor-lag", "fci=1", "--values", "growth",
        "--countries", "C,A", "--start", "1951Q1", "--end", "1966Q4", "--exclude", "1960Q1:1960Q2",
        "--model", "skew-sv", "--set", "lags=1", "--set", "skew=fci,growth", "--set", "mean=fci",
        "--set", "priors.degrees_of_freedom=4,20", "--set", "priors.scale=1", "--horizon", "1,3",
        "--levels", "0.1,0.8", "--aggregation", "average", "--seed", "5", "--jobs", "1",
        "--interval", "0.8", "--xlsx", "--details", "--quiet", "--out", tmp_path / "out", *QUICK,
    )  # fmt: skip
    assert status == 0
    assert err.startswith("Warning: The chains have not converged")
    assert err.count("\n") == 1
    panel = bg.read(file, predictors=["fci"], predictor_lags={"fci": 1}, values="growth")
    panel = panel.select(countries=["C", "A"], start="1951Q1", end="1966Q4").exclude(
        "1960Q1:1960Q2"
    )
    priors = bg.SVPriors(degrees_of_freedom=(4, 20), scale=1)
    model = bg.SkewSV(lags=1, skew=["fci", "growth"], mean=["fci"], priors=priors)
    fit = quick_fit(model, panel, [1, 3], aggregation="average", seed=5)
    tables = {
        "forecast": fit.forecast().to_frame([0.1, 0.8], interval=0.8),
        "summary": fit.summary(),
        "marginal_effects": fit.marginal_effects(),
        "paths": fit.paths(),
        "in_sample": fit.in_sample([0.1, 0.8]),
    }
    for name, expected in tables.items():
        written = pd.read_csv(tmp_path / "out" / f"{name}.csv")
        np.testing.assert_allclose(written.select_dtypes(float), expected.select_dtypes(float))
    charts = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert charts == {"fan", "variance", "skewness", "in_sample", "diagnostics-chains"}
    first = tables["forecast"].iloc[0]
    ends = f"{first['gar_lower']:.2f} to {first['gar_upper']:.2f}"
    assert "80% interval" in out and ends in out and "…" not in out
    bracketed = f"({ends})".replace(" to", ",").replace("-", "−")
    assert bracketed in Parsed(tmp_path / "out" / "report.html").text
    book = pd.read_excel(tmp_path / "out" / "forecast.xlsx", engine="calamine")
    np.testing.assert_allclose(book["gar_upper"], tables["forecast"]["gar_upper"])


@pytest.mark.slow
def test_joint_risk_is_printed_and_written(run, file, tmp_path):
    status, out, _ = run(
        "forecast", file, "--model", "historical", "--joint", "1,2", "--out", tmp_path
    )
    forecast = bg.Historical().fit(bg.read(file)).forecast()
    rows = pd.read_csv(tmp_path / "joint.csv").query("k == 2 and level == 0.05 and horizon == 1")
    np.testing.assert_allclose(rows["bound"], forecast.joint_gar(0.05, k=2).loc[1])
    chance = forecast.prob_joint_below(0, k=2)[1]
    np.testing.assert_allclose(rows["prob_joint_negative"], chance)
    assert status == 0
    assert f"{chance:.1%}" in out
    shown = Parsed(tmp_path / "report.html").table("Bounds that 2 or more")
    assert {row[0]: value(row[1]) for row in shown[:-1]} == rows.set_index("country")[
        "bound"
    ].round(2).to_dict()


def test_joint_risk_without_a_dependence_is_refused_before_the_fit(run, file):
    status, _, err = run("forecast", file, "--model", "sv", "--joint", "1", "--tune", "2000000")
    assert status == 2
    assert "--joint-method copula" in err


@pytest.mark.slow
def test_results_are_replaced_only_when_asked(run, tmp_path):
    command = ("forecast", "--model", "historical", "--out", tmp_path)
    (tmp_path / "forecast.csv").write_text("mine", encoding="utf-8")
    status, _, err = run(*command)
    assert (status, (tmp_path / "forecast.csv").read_text(encoding="utf-8")) == (2, "mine")
    assert "--overwrite" in err
    status, _, err = run(*command, "--overwrite")
    assert status == 0
    assert "historical takes no predictors" in err


def test_data_prints_what_reads_back(run, file):
    status, out, err = run("data", file, "--predictor", "fci")
    assert status == 0
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), pd.read_csv(file))
    assert "3 countries" in err
    assert run("data", "--start", "2020Q2")[1].startswith(
        "country,period,growth,nfci\nUSA,2020Q2,-7.8"
    )


def test_models_lists_names_and_options(run):
    status, out, _ = run("models")
    assert status == 0
    for word in ("historical", "skew-sv (direct", "priors.degrees_of_freedom"):
        assert word in out
    assert re.search(rf"(?m)^{registry.DEFAULT} \(\w+, the default\)", out)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("no-such-file.csv", "no-such-file.csv"),
        ("--countries DEU", "Unknown country 'DEU'"),
        ("--model skewsv", "Did you mean 'skew-sv'"),
        ("--set lag=2", "Unknown skew-sv option 'lag'"),
        ("--set lags=two", "lags cannot be 'two'"),
        ("--set lags", "--set NAME=VALUE"),
        ("--set priors=1 --set priors.scale=1", "both whole and in part"),
        ("--set lags.x=1", "lags cannot be"),
        ("--set skew=fci", "Unknown predictor 'fci'"),
        ("--predictor-lag nfci=soon", "whole number"),
        ("--predictor-lag nfci=-+1", "whole number"),
        ("--values growth", "looks like GDP levels"),
        ("--start 2024Q1", "too short"),
        ("--start 2030Q1", "its data run from"),
        ("--end 2016", "not a quarter"),
        ("--end 1969Q4", "nfci has no values"),
        ("--exclude 2020Q4:2020Q2", "ends before it starts"),
        ("--horizon 0", "horizon is 0"),
        ("--horizon soon", "Cannot read --horizon"),
        ("--levels 5", "strictly between 0 and 1"),
        ("--interval 90", "interval is 90.0"),
        ("--model garch --interval 0.9 --start 2025Q1", "needs a posterior. Quasi-maximum"),
        ("--model pool --interval 0.9", "needs a posterior"),
        ("--joint 2", "k is 2"),
        ("--details", "Add --out"),
        ("--xlsx", "Add --out"),
        ("--track-record-from 2000Q1", "Add --out"),
        ("--out out --chart-format gif", "Unknown chart format 'gif'"),
        ("--out out --report-countries US", "Did you mean 'USA'"),
        ("--out out --track-record absent", "no file"),
        ("--out out --track-record a --track-record-from 2000Q1", "Drop one"),
        ("--out out --track-record-from 1900Q1", "outside the data"),
        ("--index x=nfci,other", "Add --predictor other"),
        (f"--out {os.devnull}/x", "Cannot write"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(run, arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = run("forecast", "--quiet", "--model", "skew-sv", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "bayesgar", "forecast", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "pymc", "arviz", "matplotlib"}


@pytest.mark.slow
def test_ctrl_c_stops_sampling_cleanly(tmp_path):
    # The interrupt comes from the progress callback, so it lands while the chains run.
    script = f"""
import contextlib, os, signal
from bayesgar.cli import main
from bayesgar.models.bayes import chains as sampling
signal.signal(signal.SIGINT, signal.default_int_handler)
sent = []
def interrupt(amount):
    if not sent:
        sent.append(os.kill(os.getpid(), {int(signal.SIGINT)}))
sampling.progress_bar = lambda *arguments: contextlib.nullcontext(interrupt)
main(["forecast", "--model", "sv", "--quiet", "--tune", "2000000", "--out", {str(tmp_path)!r}])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 130
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_history_reads_its_recessions_as_the_data_are_written(run, tmp_path):
    (path := tmp_path / "turns.csv").write_text("peak,trough\n03/02/2008,04/06/2009\n", "utf-8")
    command = "forecast", "--model", "historical", "--horizon", "1", "--recessions", path
    status, _, err = run(*command)
    assert status == 2 and "--date-order" in err
    assert run(*command, "--date-order", "dmy")[0] == 0
