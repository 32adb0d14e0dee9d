import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.cli import main
from tests.analysis.support import driven_panel
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("always::bayesgar.errors.BayesgarWarning")
PANEL = driven_panel()


@pytest.fixture
def run(capsys, tmp_path):
    PANEL.to_frame().to_csv(tmp_path / "data.csv", index=False)
    common = ["--predictor", "fci", "--predictor", "spread", "--values", "growth", "--jobs", "1"]

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(x) for x in ("forecast", tmp_path / "data.csv", *common, *arguments)])
        return stop.value.code, *capsys.readouterr()

    return run


def assert_written(path, expected):
    written = pd.read_csv(path, dtype={"origin": str, "target": str})
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, atol=1e-6)


@pytest.mark.slow
def test_every_analysis_is_printed_and_written_as_python_gives_it(run, tmp_path):
    out, levels = tmp_path / "out", [0.1, 0.5]
    status, printed, err = run(
        "--model", "ms-ar", "--chains", "2", "--draws", "40", "--tune", "60", "--levels", "0.1,0.5",
        "--drivers", "--shock", "fci=0.5,1sd", "--shock-countries", "B", "--comove",
        "--anchor", "1=-0.4", "--anchor", "B:1980=2", "--anchor-to", "mean", "--calendar-years",
        "--term-structure", "--mc-error", "--out", out,
    )  # fmt: skip
    assert status == 0
    charted = ("drivers", "change", "scenario", "anchored", "calendar_years", "term_structure")
    files = {f"{name}.{kind}" for name in charted for kind in ("csv", "png")}
    assert {*files, "shifts.csv", "scenario_forecast.csv"} <= {path.name for path in out.iterdir()}
    fit = bg.load(out / "fit.nc")
    forecast, previous = fit.forecast(), quick_fit(fit.model, fit.panel.until("1979Q3"), 4)
    scenario = fit.scenario({"fci": [0.5, "1sd"]}, countries="B", comove=True)
    assert "Warning: Few draws carry the weight" in err
    with pytest.warns(bg.DataWarning, match="Few draws"):
        anchored = forecast.anchored(mean={1: -0.4, "B": {1980: 2}})
    expected = {
        "forecast": forecast.to_frame(levels, mc_error=True),
        "drivers": fit.drivers(0.1).to_frame(),
        "change": fit.drivers(0.1, since=previous).to_frame(),
        "scenario": scenario.to_frame(levels),
        "scenario_forecast": scenario.forecast.to_frame(levels, mc_error=True),
        "anchored": anchored.to_frame(levels, mc_error=True),
        "calendar_years": anchored.calendar_years().to_frame(levels, mc_error=True),
        "term_structure": forecast.term_structure(levels),
    }
    for name, table in expected.items():
        assert_written(out / f"{name}.csv", table)
    for words in (
        "Drivers of 10% GaR",
        "Drivers of the change since 1979Q3",
        "conditional and not causal",
        "Anchored to a mean of -0.4",
        "Calendar years",
        "Term structure",
        "Monte Carlo error of GaR",
    ):
        assert words in printed


@pytest.mark.slow
def test_the_change_can_be_taken_since_a_saved_fit(run, tmp_path):
    assert run("--model", "historical", "--end", "1970Q1", "--out", tmp_path / "then")[0] == 0
    _, printed, _ = run("--model", "historical", "--drivers", "--since", tmp_path / "then/fit.nc")
    assert "Drivers of the change since 1970Q1" in printed
    assert "Monte Carlo" not in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--shock", "fci=1,2"], "direct model"),
        (["--shock", "fci"], "NAME=VALUE"),
        (["--comove"], "Add a shock"),
        (["--since", "1970Q1"], "Add drivers"),
        (["--drivers", "--since", "1990Q1"], "Name an earlier origin"),
        (["--anchor", "1=high"], "Give one number"),
        (["--anchor", "1990Q1=1"], "Cannot anchor '1990Q1'"),
        (["--anchor", "1=1", "--anchor-to", "mode"], "Choose from: median, mean"),
        (["--anchor-to", "mean"], "Add --anchor"),
        (["--calendar-years"], "not joint over horizons"),
        (["--calendar-years", "--model", "ms-ar", "--horizon", "3"], "--horizon 4"),
        (["--anchor", "1981=1", "--model", "ms-ar"], "calendar years 1980, not 1981"),
        (["--mc-error"], "Add --out"),
    ],
)
def test_a_bad_request_is_refused_before_the_fit(run, arguments, message):
    status, printed, err = run("--model", "skew-sv", *arguments)
    assert (status, printed) == (2, "")
    assert message in err
    assert " fit to " not in err
