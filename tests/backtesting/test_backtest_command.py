"""`bayesgar backtest`."""

import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.backtesting import runner
from bayesgar.cli import main

from . import toys


@pytest.fixture
def command(tmp_path, capsys):
    toys.panel().to_frame().to_csv(tmp_path / "growth.csv", index=False)

    def run(arguments):
        reading = [str(tmp_path / "growth.csv"), "--column", "growth", "--values", "growth"]
        common = ["--first-origin", "2007Q4", "--jobs", "1", "--out", str(tmp_path / "out")]
        with pytest.raises(SystemExit) as stop:
            main(["backtest", *reading, *common, *arguments.split()])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def calls(monkeypatch):
    """The models that reach the runner, which is then interrupted."""
    seen = []

    def interrupted(models, panel, **options):
        seen.append(models)
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "backtest", interrupted)
    return seen


@pytest.mark.slow
def test_it_writes_what_the_library_returns(command, tmp_path):
    arguments = (
        "--models historical --horizon 2 --levels 0.05,0.5 --last-origin 2009Q2 --window 24 "
        "--refit-every 2 --joint 1,2 --aggregation average"
    )
    status, printed, notes = command(arguments)
    assert status == 0 and "historical" in printed and "joint.csv" in notes
    options = {"window": 24, "refit_every": 2, "joint": [1, 2], "aggregation": "average"}
    result = toys.run(bg.Historical(), last_origin="2009Q2", **options)
    for name in ("forecasts", "joint"):
        written = pd.read_csv(tmp_path / "out" / f"{name}.csv").drop(
            columns="units", errors="ignore"
        )
        pd.testing.assert_frame_equal(written, getattr(result, name)[written.columns])

    assert command(arguments)[:2] == (0, printed)
    status, _, message = command(f"{arguments} --seed 1")
    assert status == 2 and "seed was 0" in message and "--overwrite" in message
    assert command(f"{arguments} --seed 1 --overwrite --quiet") == (0, printed, "")


def test_without_outcomes_there_is_nothing_to_score(command):
    status, _, notes = command("--models historical --first-origin 2009Q4")
    assert status == 0 and "No outcome is known yet" in notes


def test_settings_go_to_the_models_that_have_them(command, calls):
    status, _, notes = command("--models default,skew-sv,sv --set sv.lags=1 --set lags=2")
    assert calls == [
        {"factor-sv": bg.FactorSV(), "skew-sv": bg.SkewSV(lags=2), "sv": bg.SV(lags=1)}
    ]
    assert status == 130 and "the same command resumes" in notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--models histerical", "Did you mean 'historical'"),
        ("--models historical --set lags=2", "Unknown model option 'lags'"),
        ("--models historical --set historical.lags=2", "Unknown historical option 'lags'"),
        ("--models historical --set sv.lags=2", "Add it to --models"),
        ("--models historical --joint one", "like --joint 1,3"),
        ("--models historical --window 5", "Every fit of historical failed"),
        ("--models historical --last-origin 2030Q1", "outside the data"),
    ],
)
def test_bad_input_gets_one_message(command, arguments, message):
    status, printed, notes = command(f"{arguments} --quiet")
    assert (status, printed) == (2, "")
    assert notes.startswith("Error: ") and message in notes and notes.count("\n") == 1
