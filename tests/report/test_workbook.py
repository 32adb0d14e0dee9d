import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.report import workbook
from tests.report.pages import HOSTILE, hostile_panel
from tests.scoring.conftest import small_table


@pytest.fixture
def written(tmp_path):
    def written(result):
        bg.write_xlsx(result, tmp_path / "book.xlsx")
        return openpyxl.load_workbook(tmp_path / "book.xlsx")

    return written


def test_a_fit_and_a_backtest_read_back_as_their_tables(written, tmp_path):
    fit = bg.Historical().fit(hostile_panel(), 2)
    assert written(fit).sheetnames == ["forecast", "summary"]
    read = pd.read_excel(tmp_path / "book.xlsx", engine="openpyxl")
    pd.testing.assert_frame_equal(read, fit.forecast().to_frame(), rtol=1e-14)
    assert written(bg.score(small_table([1.0, -2.0]))).sheetnames == ["scores", "forecasts"]


def test_text_is_never_a_formula_a_link_or_a_number(written):
    names = [*HOSTILE, "{=1+1}", "@SUM(A1)", "https://example.org", "007", "<r>&</r>"]
    sheet = written({"names": pd.DataFrame([names], columns=names)})["names"]
    for row in sheet.iter_rows():
        assert [cell.value.strip() for cell in row] == names
        assert {(cell.data_type, cell.hyperlink) for cell in row} == {("s", None)}


def test_every_kind_of_cell_and_a_labelled_index(written):
    index = pd.period_range("2000Q1", periods=3, freq="Q", name="period")
    table = pd.DataFrame({"x": [0.5, np.nan, -np.inf], "ok": [True, False, None]}, index)
    assert list(written({"t": table})["t"].values) == [
        ("period", "x", "ok"),
        ("2000Q1", 0.5, True),
        ("2000Q2", None, False),
        ("2000Q3", "-inf", None),
    ]


def test_long_tables_continue_and_any_name_gives_a_sheet(written, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_IN_A_SHEET", 2)
    table = pd.DataFrame({"x": [1, 2, 3]})
    book = written({"a/b": table, "A:B": table[:1], "long" * 10: table[:0]})
    assert book.sheetnames == ["a_b", "a_b 2", "A_B 3", ("long" * 10)[:31]]
    assert list(book["a_b 2"].values) == [("x",), (3,)]
    with pytest.raises(bg.OptionError, match="no tables"):
        written([table])
