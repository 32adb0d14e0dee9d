"""The exhibits of a review, from the command line and from a study."""

import shlex

import pandas as pd
import pytest
from pytest import approx

import bayesgar as bg
from tests.report.pages import Parsed
from tests.support import ROOT, made_up_panel

QUANTILE = ("--model", "quantile", "--predictor", "fci", "--values", "growth", "--horizon", 2)
SECTIONS = {"GaR through time", "Densities", "Drivers", "Effects by horizon", "Stress path"}
pytestmark = pytest.mark.filterwarnings("ignore:The sample is too short")


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


@pytest.mark.slow
def test_the_flags_give_what_python_gives(run, file, tmp_path):
    flags = "--history --group money=fci --densities last,1960Q1 --shock fci=1 --stress A:1967Q4=-1"
    flags += " --effects --effects-horizon 3 --desk --compare historical --recessions none"
    status, out, err = run("forecast", file, *QUANTILE, *flags.split(), "--out", tmp_path / "out")
    assert status == 0, err
    folder, fit = tmp_path / "out", bg.load(tmp_path / "out" / "fit.nc")
    forecast, rival = fit.forecast(), bg.Historical().fit(fit.panel, 2)
    curves = [fit, fit.at("1967Q1"), fit.at("1960Q1"), fit.scenario({"fci": 1}), rival]
    expected = {
        ("history", "contribution"): fit.history(),
        ("densities", "density"): bg.densities(dict(zip("abcde", curves, strict=True))),
        ("stress", "probability"): forecast.stress({"A": {"1967Q4": -1}}),
        ("effects", "effect"): fit.effects(horizon=3, interval=None),
        ("desk", "gar"): bg.desk([fit, rival]),
    }
    for (name, column), exhibit in expected.items():
        wanted = exhibit.to_frame()[column].to_numpy(float)
        assert table(folder, name)[column].to_numpy() == approx(wanted, nan_ok=True), name
        assert (folder / f"{name}.png").exists()
    assert set(table(folder, "history")["part"]) == {"baseline", "money", "GaR"}
    assert SECTIONS | {"Countries by risk"} <= set(Parsed(folder / "report.html").texts("h2"))
    assert "not a backtest" in out and "Countries ranked by risk" in out


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--no-history",)])
def test_the_report_has_the_history_unless_it_is_turned_off(run, file, tmp_path, flags):
    assert run("forecast", file, *QUANTILE, *flags, "--out", tmp_path / "out")[0] == 0
    headings = Parsed(tmp_path / "out" / "report.html").texts("h2")
    assert ("GaR through time" in headings) == (not flags)
    assert not (tmp_path / "out" / "history.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--compare historical", "Add --desk"),
        ("--compare quantile --desk", "compared with itself"),
        ("--desk --countries A", "ranks countries"),
        ("--group a=fci", "Add --drivers"),
        ("--group a=nfci --history", "In the group a"),
        ("--no-history --history-from 1960Q1", "turned off"),
        ("--history-from 2000Q1", "no origin of this fit"),
        ("--densities 1940Q1", "no origin of this fit"),
        ("--recessions absent.csv", "absent.csv"),
        ("--effects-horizon 8", "Add effects"),
        ("--stress 1999Q1=-1", "1999Q1"),
        ("--stress 1967Q3=bad", "Give one number"),
        ("--threshold 1=0", "no threshold for horizon 2"),
    ],
)
def test_a_bad_request_is_refused_before_the_fit(run, file, monkeypatch, flags, message):
    monkeypatch.setattr(bg.Quantile, "estimate", None)
    status, _, err = run("forecast", file, *QUANTILE, *flags.split())
    assert status == 2 and message in " ".join(err.split())


def test_a_study_names_the_key_at_fault(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        "data.dataset = 'us'\nmodels.garch = {}\nforecast.stress = { 1999Q1 = -1 }",
        encoding="utf-8",
    )
    with pytest.raises(bg.OptionError, match=r"forecast\.stress, for garch"):
        bg.run_study(study, out=tmp_path)


def test_joint_gar_of_an_upper_tail_mirrors_that_of_the_negative(run, tmp_path):
    rows, tables = made_up_panel(periods=71).to_frame(), {}
    for tail, sign in (("lower", 1), ("upper", -1)):
        rows.assign(growth=sign * rows["growth"]).to_csv(tmp_path / "data.csv", index=False)
        flags = f"--model historical --values growth --horizon 1 --joint 2 --tail {tail}"
        flags += f" --threshold {sign * 0.3} --levels 0.1,0.9"
        status, out, err = run("forecast", tmp_path / "data.csv", *flags.split())
        assert status == 0, err
        last = [line.split() for line in out.splitlines() if line.startswith(("A ", "B ", "C "))]
        tables[tail] = [(sign * float(x[3]), x[4]) for x in last[-3:]]
    assert tables["upper"] == tables["lower"]


@pytest.mark.filterwarnings("always:The bad tail")
def test_levels_in_the_wrong_tail_are_pointed_out(run, file):
    status, _, err = run("forecast", file, *QUANTILE, "--tail", "upper", "--levels", 0.05)
    assert status == 0 and "give 0.95" in " ".join(err.split())


@pytest.mark.slow
def test_the_guides_command_for_the_united_kingdom(run, shared_data, tmp_path, monkeypatch):
    text = (ROOT / "docs/guides/review.md").read_text(encoding="utf-8")
    command = text[text.index("forecast ons_abmi.csv") :].partition(" --out")[0]
    monkeypatch.chdir(shared_data / "downloads")
    words = shlex.split(command.replace("\\\n", " "))
    status, _, err = run(*words, "--model", "quantile", "--out", tmp_path)
    assert status == 0, err
    page = Parsed(tmp_path / "report.html")
    assert page.texts("h1") == ["Growth-at-Risk: United Kingdom"]
    assert set(page.texts("h2")) >= SECTIONS and "in the United Kingdom" in page.text
    today = table(tmp_path, "history").query("origin == '2024Q3' and kind == 'total'")
    gar = table(tmp_path, "forecast").query("level == 0.05")["gar"]
    assert today["contribution"].to_numpy() == approx(gar.to_numpy())
