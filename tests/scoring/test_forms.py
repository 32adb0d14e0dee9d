"""Forecasts, recessions and anchors read the same in any of the forms that data files have."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesgar as bg
from bayesgar.backtesting.recessions import in_recession
from bayesgar.cli import main
from bayesgar.data.files.writing import write_csv
from bayesgar.forecast import anchors
from tests.data.forms import DATES, FOOTERS, ROMAN, SPELLINGS, TITLES, write_workbook

from .conftest import forecast_table, small_table

FAULTS = Path(__file__).parents[1] / "data" / "faults"
TABLE = small_table([0.5, -2.25, 1.0])
HEADER, *ROWS = TABLE.to_csv(index=False, lineterminator="\n").splitlines()
QUARTERS = pd.period_range("2007Q1", "2009Q4", freq="Q")
SLUMP = [0] * 4 + [1] * 6 + [0] * 2


@pytest.fixture
def file(tmp_path):
    def write(*lines, name="f.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding=encoding)
        return tmp_path / name

    return write


def assert_same(result, table=TABLE):
    pd.testing.assert_frame_equal(result.forecasts[list(table)], table, check_exact=True)


def rows_of(table):
    return [list(table), *table.to_numpy().tolist()]


@pytest.mark.parametrize(
    ("name", "options"),
    [("decimal_comma", {"sep": ";", "decimal": ","}), ("title_row", {"skiprows": 2})],
)
def test_files_that_were_refused(name, options):
    path = FAULTS / f"forecasts_{name}.csv"
    result = bg.score(path)
    assert_same(result, pd.read_csv(path, **options))
    assert ("'Gafora report'" in "".join(result.notes)) == (name == "title_row")


def spell(period, spelling):
    if spelling in DATES:
        return DATES[spelling](period)
    parts = {"y": period.year, "q": period.quarter, "m": period.month}
    parts |= {"roman": ROMAN[period.quarter - 1], "short": f"{period.year % 100:02}"}
    return spelling.format(name=period.strftime("%b"), **parts)


def reads_back(folder, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    frequency, kind = pick(*"QQMY"), pick("csv", "csv", "csv", "xlsx")
    origins = pd.period_range(pick("1968", "1996", "2009"), periods=14, freq=frequency).repeat(2)
    table = pd.DataFrame(
        {"model": pick("mine", "# 1", "Mean"), "country": ["NA", "Korea, Rep."] * 14}
    )
    horizon, scale = pick(1, 4), pick(1, 1000)
    table = table.assign(origin=origins, target=origins + horizon, horizon=horizon, level=0.05)
    table["gar"], table["actual"] = (scale * rng.normal([[-1], [1]], 1, (2, 28))).round(2)
    table.loc[rng.integers(28), "actual"] = np.nan
    comma, minus, missing = pick(False, True), pick("-", "−"), pick("", "..", ":", "#N/A")
    style = pick("{:.2f}", "{:,.2f}", "{:.2f}%")

    def number(value):
        text = style.format(value).replace("-", minus)
        return missing if np.isnan(value) else text.translate({44: ".", 46: ","} if comma else {})

    spelling, cells = pick(*SPELLINGS[frequency]), table.astype(object)
    for column in ("origin", "target"):
        cells[column] = [spell(period, spelling) for period in table[column]]
    cells[["gar", "actual"]] = table[["gar", "actual"]].map(number)
    cells["level"] = pick("5%", "0,05" if comma else "0.05")
    rows = rows_of(cells[rng.permutation(cells.columns)].rename(columns=pick(str, str.title)))
    rows[9:9] = pick([], [[]], rows[:1])
    rows = [*pick([], *TITLES), *rows, *pick([], *FOOTERS)]
    if kind == "xlsx":
        path = write_workbook(folder / "f.xlsx", {"Notes": [["About"]], "Data": rows})
    else:
        csv.writer(text := io.StringIO(), delimiter=pick(*",;\t|")).writerows(rows)
        path = folder / "f.csv"
        path.write_bytes(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16")))
    result = bg.score(path, date_order="mdy" if spelling == "month first, end" else None)
    assert_same(result, table.astype({"origin": str, "target": str}))


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_any_form_reads_back_equal(tmp_path_factory, seed):
    reads_back(tmp_path_factory.getbasetemp(), seed)


@pytest.mark.parametrize("excel", [False, True])
def test_our_own_file_reads_back_exactly(tmp_path, excel):
    table = forecast_table([0.05], [1]).replace({"sharp": "=sharp", "USA": "-USA", "DEU": "'@é"})
    table.loc[:3, "gar"] = [1e-300, -1.234, 5e-05, 1e22]
    write_csv(table, tmp_path / "f.csv", excel=excel)
    result = bg.score(tmp_path / "f.csv")
    assert_same(result, table)
    assert not result.notes


def test_a_folder_that_a_spreadsheet_saved_with_decimal_commas(tmp_path):
    table = TABLE.assign(tail="upper", threshold=2.5, level=0.95, gar=3.5)
    origins = pd.DataFrame({"model": "mine", "origin": table["origin"], "status": "fitted"})
    origins["rhat"] = [1.004, np.inf, 0.999]
    for name, each in {"forecasts": table, "origins": origins}.items():
        each.to_csv(tmp_path / f"{name}.csv", sep=";", decimal=",", index=False)
    result = bg.score(tmp_path, decimal="comma")
    assert_same(result, table)
    assert result.origins["rhat"].tolist() == [1.004, np.inf, 0.999]


def test_totals_are_skipped_with_a_note(file):
    result = bg.score(file(HEADER, *ROWS, "Total,,,,3,0.15,-3,-0.75"))
    assert_same(result)
    assert "'Total'" in result.notes[0]


def test_origins_and_targets_may_each_have_their_form():
    days = pd.PeriodIndex(TABLE["origin"], freq="Q").start_time
    assert_same(bg.score(TABLE.assign(origin=days)))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, ROWS[0], HEADER.replace("gar,actual", "actual,gar"), ROWS[1]], "Another table"),
        ([ROWS[0], HEADER, ROWS[1]], "header comes only on line 2"),
        ([HEADER, ROWS[0], "mine,USA,,,1,0.05,-1,2"], "line 3 .* not a period"),
        ([HEADER, ROWS[0], ROWS[1].replace(",", ";")], "line 3"),
        ([HEADER, ROWS[0], ROWS[1].replace("-2.25", "-2,25")], "line 3 has 9"),
        ([HEADER, ROWS[0], ROWS[1].replace("-1.0,", ""), ROWS[2]], "line 3 has 7"),
        ([HEADER, ROWS[0].replace("-1.0", "-1%")], "percent sign"),
        ([HEADER + ",gar", ROWS[0] + ",1"], "gar is in f.csv twice"),
        (["period,USA", "2000Q1,1"], "no column model, country"),
        (["a,b", "c,d"], "no column model, country"),
        (ROWS, "no column model, country"),
    ],
)
def test_what_would_be_misread_is_refused(file, lines, message):
    with pytest.raises(bg.DataError, match=message):
        bg.score(file(*lines))


@pytest.mark.slow
def test_the_command_takes_the_options_of_data_files(file, capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main(["score", str(path), *words])
        return stop.value.code, *capsys.readouterr()

    rows = ["Прогноз;A;01/01/2020;01/02/2020;1;5%;1,250;1,125"]
    path = file("Title", HEADER.replace(",", ";"), *rows, encoding="cp1251")
    options = []
    for option in (["--encoding", "cp1251"], ["--decimal", "comma"], ["--date-order", "dmy"]):
        status, _, err = run(*options)
        assert status == 2 and option[0] in err
        options += option
    status, out, err = run(*options)
    assert status == 0 and "Прогноз" in out and "0.1187" in out  # 0.95 * (1.25 - 1.125)
    assert "skipped as not data: 'Title'" in err


@pytest.mark.slow
def test_each_table_of_one_workbook_is_found_by_its_header(tmp_path, file):
    gdp = [["period", "USA"], ["2000Q1", 0.5], ["2000Q2", -2.25], ["2000Q3", 1.0]]
    sheets = {
        "GDP": gdp,
        "Ours": rows_of(TABLE),
        "Dates": [["peak", "trough"], ["2007Q4", "2009Q2"]],
    }
    path = write_workbook(tmp_path / "all.xlsx", sheets)
    assert_same(bg.score(path))
    assert in_recession(path, QUARTERS, ["USA"])[:, 0].tolist() == SLUMP

    write_workbook(path, sheets | {"Theirs": rows_of(TABLE.assign(model="theirs"))})
    with pytest.raises(bg.DataError, match="--sheet"):
        bg.score(path)
    both = bg.score(file(HEADER, *ROWS), path, sheet="Theirs")
    assert list(both.forecasts["model"].unique()) == ["mine", "theirs"]
    data = file("period,USA", "2000Q1,0.5", "2000Q2,-2.25", name="gdp.csv")
    for forecasts, series, sheet in ((path, data, "Theirs"), (tmp_path / "f.csv", path, "GDP")):
        with pytest.raises(SystemExit) as stop:
            main(["score", str(forecasts), f"--data={series}", "--values=growth", "--sheet", sheet])
        assert stop.value.code == 0


@pytest.mark.parametrize(
    "lines",
    [
        ["US business cycles", "", "Peak;Trough", "31.12.2007;30.06.2009", "Source: NBER, 2024"],
        ["peak,trough", "Mar-01,Nov-01", "Dec-07,Jun-09", "Feb-20,: p"],
        ["no.,peak,trough", "1,Mar-01,Nov-01", "2,Dec-07,Jun-09"],
        ["peak,trough", "39417,39965"],
        ["peak,trough", "200712,200906"],
        ["country,peak,trough", "USA,2007Q4,2008Q2", "usa,2008Q2,2008Q4", "US,2008Q4,2009Q2"],
    ],
)
def test_turning_points(file, lines):
    assert in_recession(file(*lines), QUARTERS, ["USA"])[:, 0].tolist() == SLUMP


@pytest.mark.slow
def test_turning_points_are_not_guessed_or_dropped(file):
    path = file("peak,trough", "03/12/1999,02/05/2000", name="dates.csv")
    with pytest.raises(bg.DataError, match="--date-order"):
        bg.score(TABLE).scores(recessions=path)
    for order, count in (("dmy", 2), ("mdy", 1)):
        scores = bg.score(TABLE, date_order=order).scores(recessions=path)
        assert scores.query("phase == 'recession'")["value"].iloc[0] == count
    with pytest.raises(bg.DataError, match="'winter 2020' on line 3"):
        in_recession(file("peak,trough", "2007Q4,2009Q2", "winter 2020,"), QUARTERS, ["USA"])


def test_anchors_in_the_spellings_and_files_of_data(file):
    def read(values):
        found = anchors.read({"mean": values}, pd.Period("2024Q4"), [1, 2, 3, 4], ["USA"])
        return {str(anchor.period): anchor.value for anchor in found}

    assert read({"Q1 2025": 0.5, "2025:Q2": -1, 2025.0: 2}) == {
        "2025Q1": 0.5,
        "2025Q2": -1,
        "2025": 2,
    }
    path = file("Official", "period;USA", "Q1 2025;0,5", "Q2 2025;-1,0")
    assert read(bg.read(path, values="growth").growth) == {"2025Q1": 0.5, "2025Q2": -1}
    with pytest.raises(bg.OptionError, match=r"For a file, give bayesgar\.read"):
        read(path)
    for vague in ("2025-01-01", "2025/26"):
        with pytest.raises(bg.OptionError, match="Name a horizon"):
            read({vague: 1})
