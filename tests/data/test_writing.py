import csv
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesgar as bg
from bayesgar.data.files.writing import write_csv
from tests.cli.conftest import run  # noqa: F401
from tests.support import made_up

NAMES = st.builds(
    "{}{}{}x".format,
    st.sampled_from(["", "'", "''"]),
    st.sampled_from("=+-@"),
    st.text("=+-@'\"1é(), ", max_size=5).map(lambda x: " ".join(x.split())),
)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def formulas(path):
    cells = [x for row in rows(path) for x in row if x.strip().startswith(tuple("=+-@"))]
    return [x for x in cells if np.isnan(pd.to_numeric(x, errors="coerce"))]


@pytest.mark.parametrize("kind", [object, "string", "string[pyarrow]", "category"])
def test_names_are_marked_in_every_kind_of_column(kind, tmp_path):
    names = pd.Series(["=1+1", "@a", None, "-1.5", "+2e3", "\t-a", "a\r=1", "a-b"], dtype=kind)
    table = pd.DataFrame({"+name": names, 4: -1.5}).set_axis([0] * 8)
    before = table.copy()
    write_csv(table, tmp_path / "a.csv")
    cells = ["'=1+1", "'@a", "", "-1.5", "+2e3", "\t'-a", "a\n=1", "a-b"]
    assert rows(tmp_path / "a.csv") == [["'+name", "4"], *([x, "-1.5"] for x in cells)]
    pd.testing.assert_frame_equal(table, before)


def test_a_name_that_looks_like_a_number_stays_a_name(tmp_path):
    table = pd.DataFrame({"model": ["+1%"], "country": "-99", "-2": "-1.5"})
    write_csv(table, tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv") == [["model", "country", "'-2"], ["'+1%", "'-99", "-1.5"]]


@pytest.mark.parametrize("command", ["data", "vintages"])
def test_printed_data_can_be_marked_for_excel(command, run, tmp_path):  # noqa: F811
    table = made_up(periods=12, countries=["Türkiye"])[0].stack().rename("growth")
    table = table.rename_axis(["period", "country"]).reset_index()
    if command == "vintages":
        table = pd.concat(table.assign(vintage=x) for x in ("2021-01-15", "2021-04-15"))
    write_csv(table, path := tmp_path / "a.csv")
    plain, marked = (run(command, path, "--values", "growth", *x)[1] for x in ([], ["--excel-csv"]))
    assert "Türkiye" in plain and marked == "\ufeff" + plain


def test_all_else_is_written_as_pandas_would():
    table = pd.DataFrame({"mixed": [-1, True, "=a", -2.5, [1], None], "x": -np.inf, "y": "é,"})
    table["period"] = pd.period_range("2000Q1", periods=6, freq="Q")
    write_csv(table, text := io.StringIO())
    assert text.getvalue() == table.to_csv(index=False, lineterminator="\n").replace("=a", "'=a")


def test_excels_mark_is_all_that_differs(tmp_path):
    table = pd.DataFrame({"country": ["Türkiye"]})
    write_csv(table, tmp_path / "a.csv")
    write_csv(table, tmp_path / "b.csv", excel=True)
    assert (tmp_path / "a.csv").read_bytes() == "country\nTürkiye\n".encode()
    assert (tmp_path / "b.csv").read_bytes() == "country\nTürkiye\n".encode("utf-8-sig")


def test_control_characters_go_to_a_file_but_not_to_a_terminal(tmp_path, capsys, monkeypatch):
    table = pd.DataFrame({"a\x9b": ["=\x1b[2J"]})
    write_csv(table, sys.stdout)
    assert capsys.readouterr().out == "a\\x9b\n'=\\x1b[2J\n"
    with (tmp_path / "a.csv").open("w", encoding="utf-8") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        write_csv(table, sys.stdout)
    assert rows(tmp_path / "a.csv") == [["a\x9b"], ["'=\x1b[2J"]]


@settings(max_examples=5)
@given(NAMES, NAMES, st.booleans())
@example('=HYPERLINK("a","b")', "-spread", True)
def test_data_come_back_with_their_names(tmp_path_factory, country, predictor, excel):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    growth, values = made_up(periods=12, countries=[country, "B"])
    write_csv(bg.Panel(growth, {predictor: values}).to_frame(), path, excel=excel)
    assert not formulas(path)
    panel = bg.read(path, values="growth", predictors=[predictor])
    assert (panel.countries, list(panel.predictors)) == ([country, "B"], [predictor])
    np.testing.assert_allclose(panel.growth, growth)


@settings(max_examples=5)
@given(NAMES, NAMES, st.booleans())
def test_forecasts_come_back_with_their_names(tmp_path_factory, country, model, excel):
    path = tmp_path_factory.getbasetemp() / "forecasts.csv"
    origins = pd.period_range("2000Q1", periods=4, freq="Q")
    design = {"origin": origins, "target": origins + 1, "horizon": 1, "level": 0.05}
    numbers = {"gar": -1.5, "actual": [0.5, -0.25, 1.0, 0.75]}
    table = pd.DataFrame({"model": model, "country": country, **design, **numbers})
    write_csv(table, path, excel=excel)
    assert not formulas(path)
    for result in bg.score(path), bg.BacktestResult(path):
        read = result.forecasts[["model", "country", "gar"]].drop_duplicates()
        assert read.to_numpy().tolist() == [[model, country, -1.5]]
