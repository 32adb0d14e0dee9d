"""The commands and `bg.backtest`, beside Excel and beside each other."""

import codecs
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.jobs.forecast import ForecastJob
from bayesgar.jobs.output import Output
from bayesgar.studies.run import Run
from tests.backtesting import toys
from tests.support import ROOT

from .windows import contents, without_locks

PAST = ("--models", "historical", "--horizon", "1", "--levels", "0.05", "--jobs", "1")
FORECAST = ("forecast", "--model", "historical", "--jobs", "1")
STUDY = """
data.dataset = "us"
models = { "Öl: CON".model = "historical", con.model = "historical" }
design = { horizon = %d, levels = 0.05 }
forecast.name = "aux"
output = { excel_csv = true }
"""


@pytest.fixture
def sketched(monkeypatch):
    """Drawing and rendering take most of the time, and are tested elsewhere."""
    monkeypatch.setattr("bayesgar.plots.sheets.sheet", lambda *arguments: None)
    monkeypatch.setattr(Output, "charts", lambda *arguments: {})
    for kind in ("forecast_page.ForecastReport", "backtest_page.BacktestReport"):
        monkeypatch.setattr(f"bayesgar.report.{kind}.page", lambda self: repr(self).encode())
    monkeypatch.setattr("bayesgar.report.page.rendered", lambda page: page)


def opening_during(monkeypatch, owner, name, windows, path):
    """The user opens a file while the work goes on."""
    work = getattr(owner, name)

    def working(*arguments, **options):
        windows.open(path)
        return work(*arguments, **options)

    monkeypatch.setattr(owner, name, working)


def backtest(out, **options):
    toys.FITS.clear()
    options = {"first_origin": "2009Q1", "horizon": 1, "levels": 0.05} | options
    return toys.run(toys.Normal(), out=out, **options)


def test_a_backtests_tables_change_together(windows, tmp_path):
    backtest(tmp_path, last_origin="2009Q2")
    before, stored = contents(tmp_path), sorted(tmp_path.rglob("*.npz"))
    windows.open(tmp_path / "scores.csv")
    for overwrite in (False, True):
        with pytest.raises(bg.BayesgarError, match=r"scores\.csv: it is open"):
            backtest(tmp_path, overwrite=overwrite)
        assert not toys.FITS and sorted(tmp_path.rglob("*.npz")) == stored
    windows.close()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(bg.BayesgarError, match="origins"):
        opening_during(patch, bg.BacktestResult, "scores", windows, tmp_path / "origins.csv")
        backtest(tmp_path)
    assert contents(tmp_path) == before
    windows.close()
    assert len(backtest(tmp_path).origins) == 4 and not toys.FITS


def test_a_fresh_start_keeps_the_earlier_tables_until_it_has_new_ones(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    backtest(tmp_path, first_origin="2009Q3")
    before = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(bg.BacktestResult, "scores", interrupt)
        backtest(tmp_path, first_origin="2009Q3", levels=0.1, overwrite=True)
    assert contents(tmp_path) == before
    backtest(tmp_path, first_origin="2009Q3", levels=0.1)
    assert not toys.FITS and set(pd.read_csv(tmp_path / "forecasts.csv")["level"]) == {0.1}


def test_a_backtest_outlasts_a_virus_scanner(windows, tmp_path):
    windows.scan = 0.2
    result = backtest(tmp_path, excel_csv=True)
    written = contents(tmp_path)
    assert set(written) == {"forecasts.csv", "scores.csv", "origins.csv"}
    assert all(x.startswith(codecs.BOM_UTF8) for x in written.values())
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "forecasts.csv"), result.forecasts)
    assert bg.score(tmp_path).forecasts["gar"].tolist() == pytest.approx(result.forecasts["gar"])


def test_excel_csv_needs_a_folder():
    with pytest.raises(bg.OptionError, match="Add out"):
        backtest(None, excel_csv=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("forecast --horizon 1", "forecast --horizon 2 --overwrite", "summary.csv"),
        ("backtest --last-origin 2024Q2", "backtest", "origins.csv"),
        ("backtest --last-origin 2024Q2 --xlsx", "backtest", "backtest.xlsx"),
        ("score", "score --start 2009Q3 --overwrite", "comparisons.csv"),
    ],
)
def test_each_command_writes_all_or_none(
    first, second, name, run, windows, sketched, tmp_path, monkeypatch
):
    def command(text):
        kind, *rest = text.split()
        usual = {
            "forecast": FORECAST,
            "backtest": ("backtest", *PAST, "--first-origin", "2024Q1"),
            "score": ("score", tmp_path / "past"),
        }
        return run(*usual[kind], *rest, "--out", out)

    out = tmp_path / "out"
    if first == "score":
        toys.run([toys.Normal(), bg.Historical()], out=tmp_path / "past", horizon=1, levels=0.05)
    assert command(first)[0] == 0
    before = contents(out)
    windows.open(out / name)
    status, printed, error = command(second)
    assert (status, printed, error.count(f"{name}: it is open")) == (2, "", 1)
    windows.close()
    with monkeypatch.context() as patch:
        opening_during(patch, Output, "report", windows, out / name)
        status, _, error = command(second)
    assert status == 2 and f"{name}: it is open" in error and "Wrote" not in error
    assert contents(out) == before
    windows.close()
    assert command(second)[0] == 0 and contents(out)["report.html"] != before["report.html"]


@pytest.mark.slow
def test_a_fresh_backtest_that_could_not_write_says_how_to_resume(
    run, windows, sketched, tmp_path, monkeypatch
):
    command = ("backtest", *PAST, "--first-origin", "2025Q3", "--xlsx", "--out", tmp_path)
    assert run(*command)[0] == 0
    opening_during(monkeypatch, Output, "report", windows, tmp_path / "backtest.xlsx")
    assert "leave out overwrite (--overwrite)" in run(*command, "--overwrite")[2]
    assert list(tmp_path.glob("pieces/historical_*.npz"))


@pytest.mark.slow
def test_a_studys_step_changes_as_a_whole(windows, sketched, tmp_path, monkeypatch):
    def study(horizon):
        (tmp_path / "study.toml").write_text(STUDY % horizon, encoding="utf-8")
        return Run(tmp_path / "study.toml", None, out, None, False, execution, print)

    out, execution = tmp_path / "out", {"jobs": 1, "progress": False}
    study(1).run(print)
    before = contents(out)
    assert {x.rpartition("/")[0] for x in before} == {"aux_", "aux_/Öl-CON", "aux_/con_"}
    assert all(y.startswith(codecs.BOM_UTF8) for x, y in before.items() if x.endswith(".csv"))
    for name in ("forecast.csv", "con_/forecast.csv"):
        with monkeypatch.context() as patch, pytest.raises(bg.BayesgarError, match="is open"):
            opening_during(patch, ForecastJob, "run", windows, out / "aux_" / name)
            study(2).run(print)
        with pytest.raises(bg.BayesgarError, match="is open"):
            study(2)
        windows.close()
        assert contents(out) == before
    if os.name != "nt":  # where an earlier release could make these folders
        (out / "aux_" / "con_").rename(out / "aux_" / "con")
        (out / "aux_").rename(out / "aux")
        study(2).run(print)
        assert {x.rpartition("/")[0] for x in contents(out)} == {"aux", "aux/Öl-CON", "aux/con"}


@pytest.mark.slow
def test_names_reach_the_workbook_as_they_were(run, sketched, tmp_path):
    names = ["=Côte", "-1", "NA"]
    growth = toys.panel(countries=names).growth
    growth.set_axis(growth.index.astype(str)).to_csv(tmp_path / "in.csv", index_label="period")
    reading = (tmp_path / "in.csv", "--values", "growth", "--first-origin", "2009Q1")
    command = ("backtest", *reading, *PAST, "--out", out := tmp_path / "out")
    assert run(*command, "--xlsx", "--excel-csv")[0] == 0
    assert all(x.read_bytes().startswith(codecs.BOM_UTF8) for x in out.glob("*.csv"))
    assert "'=Côte" in (out / "scores.csv").read_text(encoding="utf-8")
    book = pd.read_excel(out / "backtest.xlsx", engine="calamine", keep_default_na=False, dtype=str)
    assert set(book["country"]) == {*names, "all"} and book.columns[0] == "model"
    assert run(*command)[0] == 0
    assert all(x.read_bytes().startswith(b"model,") for x in out.glob("*.csv"))


@pytest.mark.slow
def test_python_warns_of_the_commands_report_that_it_outdates(run, sketched, tmp_path):
    def resume(last):
        options = {"first_origin": "2024Q1", "last_origin": last, "horizon": 1, "levels": 0.05}
        bg.backtest(bg.Historical(), bg.datasets.us(), **options, jobs=1, out=tmp_path)

    origins = ("--first-origin", "2024Q1", "--last-origin", "2024Q2")
    predictors = ("--predictor", "nfci", "--predictor", "term_spread")
    assert run("backtest", *PAST, *origins, *predictors, "--out", tmp_path)[0] == 0
    resume("2024Q2")
    with pytest.warns(bg.BayesgarWarning, match=r"still holds report\.html of an earlier run"):
        resume("2024Q3")


WRITER = """
import os, signal, sys
from unittest import mock
from bayesgar.jobs.folder import Folder

out, text, stop, locks = sys.argv[1:]
if locks == "False":
    mock.patch("filelock.FileLock.acquire", side_effect=OSError("No locks available")).start()

def pause(at):
    global stop
    if at == stop:
        stop = None
        print(at, flush=True)
        sys.stdin.readline()

def replace(source, target, replace=os.replace):
    replace(source, target)
    if source != target and os.fspath(target) == os.path.join(out, "report.html"):
        pause("swapping")

os.replace = replace
signal.signal(signal.SIGINT, signal.default_int_handler)
folder = Folder.checked(out, "forecast", (), True)
pause("checked")
with folder.held():
    folder.write(dict.fromkeys(["forecast.csv", "report.html"], lambda x: x.write_text(text)))
    pause("working")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("locks", [True, False])
def test_real_processes_keep_out_of_each_others_way(locks, run, sketched, tmp_path, monkeypatch):
    @contextmanager
    def paused(at):
        """Another run, which goes on when it is sent a line."""
        command = [sys.executable, "-c", WRITER, out, at, at, str(locks)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
            assert process.stdout.readline() == f"{at}\n"
            yield process

    if not locks:
        without_locks(monkeypatch)
    command = (*FORECAST, "--out", out := tmp_path / "out")

    with paused("checked") as slow:
        assert run(*command)[0] == 0
        first = contents(out)
        assert "Another run wrote" in slow.communicate("\n")[1] and contents(out) == first

    with paused("swapping") as killed:
        killed.kill()
    assert not (out / "forecast.csv").exists() and list(out.glob("UNFINISHED-*.txt"))
    assert "already holds" in run(*command)[2] and contents(out) == first

    with paused("swapping") as interrupted:
        interrupted.send_signal(signal.SIGINT)
        assert interrupted.wait(60) != 0 and contents(out) == first

    with paused("working") as live:
        status, printed, error = run(*command, "--overwrite")
        assert (status, printed) == (2, "") and "Another run is writing" in error
        live.communicate("\n")
    assert live.returncode == 0
    assert contents(out).keys() == {"forecast.csv", "report.html", ".bayesgar.json"}
    assert (out / "forecast.csv").read_text(encoding="utf-8") == "working"
