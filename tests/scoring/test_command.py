import subprocess
import sys

import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.cli import main
from bayesgar.cli.printing.scores import print_scoring
from bayesgar.cli.score import FILES
from bayesgar.jobs.scoring import Scoring

from .conftest import forecast_table, small_table


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    forecast_table([0.05, 0.1], [1]).query("country == 'USA'").to_csv("f.csv", index=False)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(["score", *line.split()])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_files_hold_what_python_gives(run, tmp_path, panel):
    panel.to_frame().to_csv("gdp.csv", index=False)
    data = "--data gdp.csv --values growth --predictor fci --predictor-lag fci=1"
    choices = "--levels 0.1 --benchmark sharp --start 1995Q1 --recessions us"
    status, out, err = run(f"f.csv {data} {choices} --out out --quiet")
    assert (status, err) == (0, "")
    assert "Tick loss against sharp at level 0.1, targets from 1995Q1, in recessions" in out
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        *FILES,
        "report.html",
        ".bayesgar.json",
    }
    result, window = bg.score("f.csv", panel=panel), {"start": "1995Q1", "recessions": "us"}
    for name, expected in {
        "scores": result.scores(0.1, benchmark="sharp", **window),
        "comparisons": result.compare(0.1, **window),
        "confidence_set": result.confidence_set(0.1, **window),
    }.items():
        assert (tmp_path / "out" / f"{name}.csv").read_text(encoding="utf-8") == expected.to_csv(
            index=False, lineterminator="\n"
        )


def test_overwriting_needs_leave_and_leaves_nothing_stale(run, tmp_path):
    small_table([1.0, -2.0]).to_csv("one.csv", index=False)
    (tmp_path / "comparisons.csv").write_text("old", encoding="utf-8")
    status, _, err = run("one.csv --out .")
    assert status == 2 and "--overwrite" in err
    assert run("one.csv --out . --overwrite")[0] == 0
    assert [name for name in FILES if (tmp_path / name).exists()] == ["scores.csv", "breaches.png"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "no file"),
        ("f.csv --levels 0.5", "Choose from: 0.05, 0.1"),
        ("f.csv --benchmark x", "Unknown benchmark"),
        ("f.csv --start 2030Q1", "Change the start"),
        ("f.csv --predictor fci", "Add --data"),
        ("f.csv --out f.csv", "Cannot write"),
    ],
)
def test_bad_input(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1


def test_the_printout_fits_80_columns_and_cuts_nothing(run, capsys):
    table = forecast_table([0.05], [1]).replace({"sharp": "[bold]" + "long" * 15})
    table = table.assign(crps=0.00012345, k=1, method="bonferroni", bound=-2.0)
    print_scoring(Scoring(bg.BacktestResult(table, joint=table), [0.05]))
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80 and "…" not in out
    assert "[bold]" in out and "bonferroni, k=1" in out and "better" in out


def test_a_backtests_folder_scores_as_the_backtest_did(tmp_path, panel):
    design = {"first_origin": "2009Q4", "horizon": 1, "levels": [0.05], "jobs": 1}
    result = bg.backtest({"historical": bg.Historical()}, panel, out=tmp_path, **design)
    pd.testing.assert_frame_equal(bg.score(tmp_path, panel=panel).scores(), result.scores())


def test_help_imports_no_library():
    code = "import sys, bayesgar.cli.score; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
