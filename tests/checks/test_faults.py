"""Files that once gave a wrong number without a word."""

import re

import pytest

import bayesgar as bg
from tests.checks.support import only

F = "forecast --horizon 1"
WARNED = {
    f"{F} ireland_2015Q1.csv --model garch": "has 21 in 2015Q1.*--exclude 2015Q1",
    f"{F} rebased_last_quarter.csv --model garch": "81.2 in 2019Q4.*break in the level.*--exclude",
    f"{F} year_typo_2109.csv --model garch": "2109Q4 comes after a gap of 90 years.*--end 2019Q3",
    "data year_typo_2109.csv": "2109Q4 comes after a gap of 90 years",
    "data rebased_last_quarter.csv": "81.2 in 2019Q4",
    "forecast war_annual.csv --values growth --model garch": "120 in 2015.*The mean is explosive",
    f"{F} war_annual.csv --values growth --model garch": "The mean is explosive",
    f"{F} rwanda_1994.csv --model quantile": "impossible.* 1995 is -130.*below -100%",
    f"{F} twenty_quarters.csv --model historical --levels 0.01,0.025": (
        "20 observations .* cannot support 1%"
    ),
    f"{F} crisis_dummy.csv --predictor x --model quantile": "one or two past obs.*: x .* 2008Q3",
    f"{F} leaked_target.csv --predictor ahead --model quantile": "ahead .*growth 1 quarter later",
}
REFUSED = {
    f"{F} predictor_minus999.csv --predictor nfci --model quantile": (
        "nfci is -999 in 2012Q4, which looks like a missing value. Leave it empty."
    ),
    "data level_pasted_into_growth.csv": "16420.4 in 2012Q4, which looks like a level",
}


@pytest.fixture(autouse=True)
def _in_folder(faults, monkeypatch):
    monkeypatch.chdir(faults / "numbers")


def warnings_in(stderr):
    return re.findall("^Warning: (.*)", stderr, re.MULTILINE)


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("command", WARNED)
def test_a_fault_gives_one_warning(run, command):
    status, _, stderr = run(*command.split())
    [message] = warnings_in(stderr)
    assert not status
    assert re.search(WARNED[command], message)


@pytest.mark.parametrize("command", REFUSED)
def test_a_cell_that_cannot_be_right_is_refused(run, command):
    status, stdout, stderr = run(*command.split())
    assert (status, stdout) == (2, "")
    assert REFUSED[command] in stderr


@pytest.mark.parametrize(
    ("file", "expected"),
    [("ireland_2015Q1", "21 in 2015Q1"), ("rebased_last_quarter", "81.2 in 2019Q4.*break in the")],
)
def test_the_default_model_names_a_break(file, expected):
    short = {"chains": 1, "draws": 20, "tune": 20}
    assert re.search(expected, only(bg.FactorSV().fit, bg.read(f"{file}.csv"), 1, **short))


@pytest.mark.filterwarnings("ignore::bayesgar.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        *(bg.GARCH(), bg.Quantile(), bg.Historical(), bg.SV(), bg.MSAR(), bg.BayesQuantile()),
        *(bg.FactorSV(), bg.Pool(models=["garch", "quantile"])),
    ],
    ids=lambda model: model.name,
)
def test_excluding_a_break_gives_an_ordinary_forecast(model):
    panel = bg.read("rebased_last_quarter.csv").exclude("2019Q4")
    fit = model.fit(panel, 1, chains=1, draws=100, tune=100)
    low, high = (fit.forecast().gar(level).iloc[0, 0] for level in (0.05, 0.95))
    assert -1.5 < low < 0.5 < high < 2.5
    assert "median growth in place of the wild value excluded in 2019Q4" in repr(fit)


@pytest.mark.slow
@pytest.mark.filterwarnings("always")
def test_the_real_sample_and_a_predictor_beyond_it_are_both_said(run, shared_data, tmp_path):
    folder = shared_data / "downloads"
    _, stdout, stderr = run(
        *("forecast", folder / "ons_abmi.csv", "--predictor", f"fci={folder / 'STLFSI4.csv'}"),
        *("--predictor", f"gap={folder / 'bis_credit_gap_wide.csv'}", "--predictor-lag", "gap=1"),
        *("--predictor-select", "gap:CG_DTYPE=C", "--predictor-select", "gap:BORROWERS_CTY=GB"),
        *("--convert", "yoy", "--model", "quantile", "--horizon", "4,", "--end", "2008Q3"),
        *("--out", tmp_path),
    )
    sample = "56 observations from 1994Q4 to 2008Q3, at horizon 4 (origins from 1993Q4)"
    [message] = warnings_in(stderr)
    assert "fci for ABMI is 2.08 in 2008Q3, against -0.997 to 1.09" in message
    assert sample in stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sample in page
    assert page.count("fci for ABMI is 2.08") == 1
    assert "1 warning: see Warnings." in page
    assert "incomplete" not in page
