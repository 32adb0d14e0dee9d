"""Names and arguments with signs that mean something to a terminal, to XML or to a shell."""

import re
import shlex
import sys
import warnings
from pathlib import PureWindowsPath
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from openpyxl.utils.escape import unescape

import bayesgar as bg
from bayesgar import cli
from bayesgar.cli import own_models, parsing, shared
from bayesgar.cli.printing import terminal
from bayesgar.data.online.publishers import is_online
from bayesgar.errors import DataWarning, warn
from bayesgar.output import progress_bar
from tests.support import made_up

ODD = "\x1b]0;x\x9b\u202e"
SPELT = r"\x1b]0;x\x9b\u202e"
CONTROL = re.compile("[\0-\t\v-\x1f\x7f-\x9f\u202a-\u202e]")


def test_errors_and_warnings_in_python():
    with pytest.raises(bg.OptionError) as raised:
        bg.Panel(made_up(countries=[f"A{ODD}"])[0]).select(countries=["B"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        warn(f"A{ODD}\nB")
    assert f"A{SPELT}" in str(raised.value)
    assert str(caught[0].message) == f"A{SPELT}\nB"


def test_notes_tables_and_progress(capsys):
    shared.note(ODD)
    with progress_bar(ODD, 1, show=True) as advance:
        advance(1)
    terminal.console().print(ODD, terminal.table([ODD], [[ODD]], words=()))
    terminal.show(["Country", "GaR"], [[ODD, "-1.00"], ["B", "-2.00"]], words=["Country"])
    out, err = capsys.readouterr()
    assert (out.count(SPELT), err.count(SPELT)) == (4, 2)
    assert len({line.index(".00") for line in out.splitlines() if ".00" in line}) == 1


@pytest.mark.parametrize("before", [["data"], ["data", "a.csv"], ["run"]])
def test_the_names_of_files(run, before):
    status, _, err = run(*before, f"{ODD}.csv")
    assert status == 2 and r"\u202e" in err and not CONTROL.search(err)


@pytest.mark.slow
def test_a_chart_spells_a_name_out_and_its_figures_keep_it(tmp_path):
    panel = bg.Panel(made_up(countries=[f"A{ODD}"])[0])
    ax = bg.Historical().fit(panel, 1).forecast().plot_fan(ax=Figure().add_subplot())
    ax.figure.savefig(tmp_path / "fan.svg")
    ElementTree.parse(tmp_path / "fan.svg")
    assert ax.get_title("left").startswith(f"A{SPELT}")
    assert set(bg.chart_data(ax)["panel"]) == {f"A{ODD}"}


@pytest.mark.slow
def test_the_names_of_models_on_both_axes():
    origins = pd.period_range("2000Q1", periods=12, freq="Q")
    design = {"country": "A", "origin": origins, "target": origins + 1, "horizon": 1, "level": 0.05}
    table = pd.DataFrame({**design, "actual": made_up(periods=12)[0]["A"].to_numpy()})
    models = [table.assign(model=f"m{ODD}", gar=-0.5), table.assign(model="n", gar=-0.4)]
    ax = bg.score(pd.concat(models)).plot_traffic_lights(ax=Figure().add_subplot())
    assert [ax.get_xticklabels()[0].get_text(), ax.get_yticklabels()[0].get_text()] == [
        f"m{SPELT}"
    ] * 2


def test_a_workbook_keeps_what_it_can_hold(tmp_path):
    table = pd.DataFrame({"name": pd.Series([ODD, "a\udcff"], dtype=object)})
    bg.write_xlsx({"a\ufffe\udcff": table}, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["a_ufffe_udcff"]
    assert [unescape(x.value) for x in sheet["A"]] == ["name", ODD, r"a\udcff"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        [
            "forecast",
            "--model",
            "historical",
            "--desk",
            "--no-history",
            "--chart-format",
            "svg,pdf",
        ],
        ["backtest", "--models", "historical", "--first-origin", "1966Q1", "--chart-format", "svg"],
    ],
)
def test_all_that_a_command_prints_and_draws(run, tmp_path, command):
    growth, values = made_up(countries=[f"=A{ODD}", "B"])
    file, out = tmp_path / "growth.csv", tmp_path / "out\u202e"
    bg.Panel(growth, {f"x{ODD}": values}).to_frame().to_csv(file, index=False)
    options = ["--values", "growth", "--predictor", f"x{ODD}", "--title", ODD]
    options += ["--horizon", 1, "--jobs", 1, "--xlsx", "--out", out]
    status, *printed = run(*command, file, *options)
    assert status == 0, printed
    page = (out / "report.html").read_text(encoding="utf-8")
    charts = [x.read_text(encoding="utf-8") for x in out.glob("*.svg")]
    inline = re.findall("<svg.*?</svg>", page, re.DOTALL)
    assert charts and inline
    for text in "".join(printed), page, "".join(charts):
        assert SPELT in text and not CONTROL.search(text)
    for chart in *charts, *(f'<p xmlns:xlink="x">{x}</p>' for x in inline):
        ElementTree.fromstring(chart.encode())


def test_a_suggestion_can_be_pasted(run, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    _, _, err = run("forecast", "--model", "historical", "--anchor", "Côte d'Ivoire:2030=x")
    assert shlex.split(err.rpartition(", as ")[2]) == ["--anchor", "Côte d'Ivoire:2030=0.4."]


def test_a_drive_letter_is_no_separator():
    path, name = own_models._parts(r"C:\models\a.py:NAME")
    assert (PureWindowsPath(path), name) == (PureWindowsPath("C:/models/a.py"), "NAME")
    with pytest.raises(bg.OptionError, match="Write it as FILE.py:NAME"):
        own_models._parts(r"C:\models\a.py")
    assert shared.pairs("--predictor", [r"x=C:\a=b\x.csv"]) == {"x": r"C:\a=b\x.csv"}
    assert not is_online(r"F:\fred\a.csv") and is_online(str(PureWindowsPath("fred:GDPC1")))


def test_on_windows_only_the_patterns_of_files_are_expanded(tmp_path, monkeypatch):
    for name in ("GDP.csv", "b.csv", "x=30", "run1", "run2"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("bn", "expanded")
    kept = ["--delay", "*=30", "--derive", "x=a * b", "--column", "GDP*", "--units", "US$bn %bn%"]
    kept += ["--title", "~ Why?", "no*.csv"]
    monkeypatch.setattr(sys, "argv", ["bayesgar", "score", "run?", *kept, "--quiet", "*.csv"])
    assert parsing.command_line() == sys.argv[1:] or sys.platform == "win32"
    monkeypatch.setattr(sys, "platform", "win32")
    assert parsing.command_line() == ["score", "run1", "run2", *kept, "--quiet", "GDP.csv", "b.csv"]


def test_running_out_of_memory_is_one_message(run, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError("Unable to allocate 7 TiB")

    monkeypatch.setattr(cli, "app", fail)
    status, out, err = run("forecast")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("Error: There is not enough memory (Unable to allocate 7 TiB). Ask for")


@pytest.mark.slow
def test_what_python_shows():
    growth, values = made_up(countries=[f"A{ODD}"])
    panel = bg.Panel(growth, {f"x{ODD}": values})
    fit = bg.Historical().fit(panel, 1)
    for thing in panel, fit.forecast(), fit.forecast().stress({"1967Q3": -1}), fit.history():
        for text in repr(thing), thing._repr_html_():
            assert SPELT in text and not CONTROL.search(text)
