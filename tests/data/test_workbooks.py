"""Sheets, archives, the limits, and the reading options on the command line."""

import gzip
import zipfile

import pandas as pd
import pytest
import xlsxwriter

import bayesgar as bg
from bayesgar import DataError, OptionError, read
from bayesgar.cli import app, main
from bayesgar.cli.reading import Reading
from bayesgar.data import limits
from bayesgar.data.files.formats import read_grid
from bayesgar.data.online import publishers

from .forms import write_workbook

GDP = [["period", "USA"], ["2020Q1", 100], ["2020Q2", 101], ["2020Q3", 103.02]]
RATES = [["period", "kind", "a", "b"]]
RATES += [
    [f"2020Q{q}", kind, 0.5, scale * q] for q in (1, 2, 3) for kind, scale in (("x", 1), ("y", 2))
]


@pytest.fixture
def book(tmp_path):
    sheets = {"Notes": [["Made up in", 2024]], "Empty": [], "GDP": GDP, "Rates": RATES}
    return write_workbook(tmp_path / "book.xlsx", sheets)


def test_sheets_are_listed_and_chosen(book):
    with pytest.raises(DataError, match="Choose from GDP, Rates.*--sheet"):
        read(book)
    with pytest.raises(OptionError, match="Did you mean 'Rates'"):
        read(book, sheet="Rate")
    with pytest.raises(DataError, match="'Empty' of book.xlsx is empty"):
        read(book, sheet="Empty")
    for sheet in ("gdp", 3, "3"):
        assert read(book, sheet=sheet).growth["USA"].tolist() == pytest.approx([1, 2])


def test_the_format_is_found_from_the_content(book):
    cells = read_grid(book.rename(book.with_suffix(".csv")), "GDP").cells
    assert cells.tolist() == [[str(cell) for cell in row] for row in GDP]


def test_a_label_merged_down_belongs_to_each_row(tmp_path):
    index = pd.MultiIndex.from_product([["USA", "DEU"], ["2020Q1", "2020Q2"]], names=["geo", "t"])
    pd.Series([1, -2, 3, 4], index, name="gdp").to_excel(tmp_path / "a.xlsx", merge_cells=True)
    assert read(tmp_path / "a.xlsx").growth.to_dict("list") == {"USA": [1, -2], "DEU": [3, 4]}


def test_a_zip_archive_with_its_metadata(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("Metadata.csv", "code,2019,2020\nUSA,8,9")
        archive.writestr("data.csv", "t,USA\n2020Q1,-1")
    assert read(tmp_path / "a.zip").growth["USA"].tolist() == [-1]


def test_a_file_past_the_limit_is_not_opened(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(DataError, match="more bytes than the limit of 500,000,000"):
        read(tmp_path / "large.csv")


def test_what_unpacks_past_the_limit(book, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", book.stat().st_size)
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1," * 50_000))
    for path in (book, tmp_path / "a.gz"):
        with pytest.raises(DataError, match="once unpacked"):
            read(path)


@pytest.mark.slow
def test_a_stray_cell_in_a_far_corner(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "period")
        sheet.write("XFD1048576", 1)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<table:table><table:table-row table:number-rows-repeated="1000000"><table:table-cell '
            'table:number-columns-repeated="999" office:value-type="float"/></table:table-row>',
        )
    for name in ("a.xlsx", "a.ods"):
        with pytest.raises(DataError, match="more cells than the limit"):
            read(tmp_path / name)


def test_too_many_countries_or_periods(csv):
    rows = (f"C{i},2020Q1,-1" for i in range(limits.COUNTRIES + 1))
    with pytest.raises(DataError, match="more countries than the limit of 10,000"):
        read(csv("country,period,gdp", *rows))
    with pytest.raises(DataError, match="more periods than the limit of 10,000"):
        read(csv("period,gdp", "1500-01,1", "1500-02,1", "1500-03,1", "2400-01,-1"))


@pytest.mark.parametrize("options", [{"draws": 10**9}, {"tune": 10**9}, {"chains": 10**6}])
def test_too_many_draws(options):
    with pytest.raises(OptionError, match="past the limit"):
        bg.SV().fit(bg.datasets.us(), **options)


def test_an_online_source_stands_for_a_file(monkeypatch):
    frame = pd.DataFrame({"country": "USA", "period": ["2020Q1", "2020Q2"], "value": ["7", "7.1"]})
    download = publishers.Download(frame, "oecd:USA", "growth", "From the OECD.")
    monkeypatch.setattr(publishers, "fetch", lambda text: download)
    panel = read("oecd:USA", predictors={"x": "oecd:USA"})
    assert panel.units == "percent on the previous quarter" and "From the OECD." in panel.notes
    assert panel.growth["USA"].tolist() == panel.predictors["x"]["USA"].tolist() == [7, 7.1]


def test_every_command_has_every_reading_option():
    from typer.main import get_command

    for name in ("forecast", "backtest", "data"):
        options = {parameter.name for parameter in get_command(app).commands[name].params}
        assert set(vars(Reading())) <= options


def test_the_reading_options_on_the_command_line(book, capsys):
    options = (
        "--sheet GDP --convert annualised --countries US --predictor r --predictor-sheet r=Rates"
    )
    options += " --predictor-select r:kind=y --predictor-column r=b --predictor-transform r=growth"
    options += " --encoding cp1250 --decimal comma --date-order dmy --start 2020Q3"
    with pytest.raises(SystemExit) as stop:
        main(["data", str(book), *options.split()])
    out, err = capsys.readouterr()
    assert stop.value.code == 0 and "percent, annualised" in err
    country, period, growth, rate = out.splitlines()[1].split(",")
    assert (country, period, float(rate)) == ("USA", "2020Q3", 50)
    assert float(growth) == pytest.approx(100 * (1.02**4 - 1))
