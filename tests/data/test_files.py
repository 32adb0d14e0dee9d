"""Paths, encodings, separators and cells."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesgar import BayesgarError, DataError, read

LINES = ("period,Türkiye,USA", "2016Q3,0.5,-1", "2016Q4,-2e-1,3")


def assert_reads(path):
    assert read(path).growth.to_dict("list") == {"Türkiye": [0.5, -0.2], "USA": [-1, 3]}


@pytest.mark.parametrize(
    "encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings(csv, encoding):
    assert_reads(csv(*LINES, encoding=encoding))


@pytest.mark.parametrize("separator", [";", "\t", "|", " , ", "   "])
def test_separators(csv, separator):
    assert_reads(csv(*(line.replace(",", separator) for line in LINES)))


@pytest.mark.parametrize("end", ["\r\n", "\r", "\n\n", ",\n,,,\n"])
def test_line_ends_and_empty_rows(csv, end):
    assert_reads(csv("", *LINES, end=end))


def test_the_name_of_a_file_matches_in_any_case(csv):
    assert_reads(str(csv(*LINES, name="GDP.csv").with_name("gdp.CSV")))


@pytest.mark.parametrize("mark", ["", ".", "..", "NA", "n/a", "#N/A", "NaN", ":", "-"])
def test_missing_marks(csv, mark):
    path = csv("DATE,X", "2016-01-01,−1", f"2016-04-01,{mark}", "2016-07-01,+2")
    np.testing.assert_array_equal(read(path).growth["X"], [-1, np.nan, 2])


@pytest.mark.parametrize(
    "cell", ["abc", '"1,5"', "12 34", "1_0", "2%", "5 bn", "(2)", "inf", "1e999"]
)
def test_a_bad_cell_is_named_with_its_line(csv, cell):
    with pytest.raises(
        DataError, match=rf"'{re.escape(cell.strip(chr(34)))}' in column 'USA', line 5 of"
    ):
        read(csv(*LINES, "", f"2017Q1,1,{cell}"))


@pytest.mark.parametrize("row", ["2017Q1,1", "2017Q1,1,2,5", "2017Q1;1;2", "2017Q1 1 2"])
def test_ragged_rows(csv, row):
    with pytest.raises(DataError, match="line 4 has"):
        read(csv(*LINES, row))


@pytest.mark.parametrize("row", ['2017Q1,1,"2', '"2017Q1,1,2'])
def test_an_open_quotation_mark(csv, row):
    with pytest.raises(DataError, match="quotation marks on line 4"):
        read(csv(*LINES, row))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (b"period,gdp\n", "no rows"),
        (b"PK\x03\x04abc", "workbook"),
        (bytes(range(256)), "binary"),
        ("период,США\n2016,1".encode("cp1251"), "line 1 .* not UTF-8.*--encoding"),
        (b"<!DOCTYPE html><table><tr><td>2016Q1", "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "as a workbook .* damaged"),
        (b"PAR1\0\0PAR1", "as a Parquet file"),
        (b"<stata_dta><header>", "as a Stata file"),
        (b"\x1f\x8b\x08", "as a gzip file"),
        (b'period,gdp\n"' + b"x" * 200_000, "quotation marks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_table(tmp_path, content, message):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(DataError, match=message):
        read(tmp_path / "data.csv")


def test_paths_that_are_no_file(tmp_path):
    cases = {
        tmp_path: "folder",
        tmp_path / "absent.csv": "no file",
        "": "empty",
        # pandas would open this.
        (tmp_path / "absent.csv").as_uri(): "not a local file",
        "a\0b": "no file|Cannot open",
        "a" * 5000: "no file|Cannot open",
    }
    for path, message in cases.items():
        with pytest.raises(DataError, match=message):
            read(path)


HEADERS = ["period", "country", "gdp", "growth", "USA", "year", "x", "", "2016"]
CELLS = ["2016Q1", "2016Q2", "2016", "2017", "2016-01-01", "2016-04-01", "USA", "NA", ""]
CELLS += ["0", "-1", "0.5", "100", "101", "1e308", "1e-308", '"']


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data())
def test_any_table_is_read_or_refused_by_name(tmp_path_factory, data):
    header = data.draw(st.lists(st.sampled_from(HEADERS), min_size=1, max_size=3))
    row = st.lists(st.sampled_from(CELLS), min_size=len(header), max_size=len(header))
    rows = data.draw(st.lists(row, max_size=3))
    if data.draw(st.booleans()):
        header, rows = ["date", *header], [[f"2016Q{i + 1}", *r] for i, r in enumerate(rows)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(",".join(cells) for cells in [header, *rows]), encoding="utf-8")
    with contextlib.suppress(BayesgarError):
        read(
            path,
            values=data.draw(st.sampled_from([None, "gdp", "growth"])),
            predictors=data.draw(st.sampled_from([None, ["x"], {"z": path}])),
        )


@pytest.mark.parametrize(("name", "encoding"), [("Česko", "cp1250"), ("日本", "cp932")])
def test_a_code_page_can_be_named(csv, name, encoding):
    path = csv(f"period,{name}", "2016Q1,-1", encoding=encoding)
    assert read(path, encoding=encoding).countries == [name]


def test_an_assumed_code_page_is_stated(csv):
    assert "Windows-1252. If 'Türkiye'" in read(csv(*LINES, encoding="cp1252")).notes[-1]
