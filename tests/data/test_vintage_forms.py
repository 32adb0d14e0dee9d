"""Vintages read the same in the forms that data files have, whole or as changes alone."""

import csv
import datetime
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesgar as bg

from .forms import DATES, FOOTERS, QUARTERS, ROMAN, TITLES, write_workbook

FAULTS = Path(__file__).parent / "faults"
DAYS = [
    lambda day: day,
    lambda day: (day - datetime.date(1899, 12, 30)).days,
    *(
        lambda day, form=form: day.strftime(form)
        for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d", "%Y-%m-%dT08:30:00Z")
    ),
]


def growth_of(levels):
    return 100 * (np.asarray(levels)[1:] / np.asarray(levels)[:-1] - 1)


def test_a_figure_stands_until_it_is_changed():
    vintages = bg.read_vintages(FAULTS / "changes_only_vintages.csv")
    assert_allclose(vintages.as_of("2014-03-01").growth.iloc[:, 0], [0.6, 0.72896, 0.5], atol=1e-5)
    assert any("stand until it is changed" in note for note in vintages.notes)


def test_vintages_as_excel_numbers_them():
    vintages = bg.read_vintages(path := FAULTS / "vintages_serial_dates.csv")
    assert vintages.dates == ["2008-08-15", "2008-11-15", "2009-02-15", "2009-05-15"]
    assert_allclose(
        vintages.at("2008Q3").growth.iloc[:, 0], growth_of(pd.read_csv(path)["39767"][:11])
    )
    assert any("39675 was read as 2008-08-15" in note for note in vintages.notes)


def reads_back(folder, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    quarters = pd.period_range(pick("1968Q1", "1997Q1", "2009Q1"), periods=16, freq="Q")
    levels = pick(1990, 39_600, 1.5e6) * np.cumprod(1 + rng.normal(0.005, 0.008, 16))
    whole, changes = {}, {}
    for length in range(12, 17):
        day = (quarters[length - 1].end_time + pd.Timedelta(days=rng.integers(45, 58))).date()
        start = length - pick(1, 2, 3) if whole else 0
        levels[start:length] += rng.uniform(0.5, 2, length - start)
        whole[day] = pd.Series(levels[:length].round(2), quarters[:length])
        changes[day] = whole[day][start:]
    table = pd.DataFrame(pick(whole, changes))
    comma, style, missing = pick(False, True), pick("{:.2f}", "{:,.2f}"), pick("", "..", "#N/A")
    layout, spelling, dated = pick("long", "wide", "turned"), pick(*QUARTERS, *DATES), pick(*DAYS)
    split = layout != "turned" and pick(False, False, True)

    def number(value):
        text = style.format(value).translate({44: ".", 46: ","} if comma else {})
        return missing if np.isnan(value) else text

    def when(period):
        if split:
            return [
                period.year if period.quarter == 1 or layout == "long" else "",
                f"Q{period.quarter}",
            ]
        if spelling in DATES:
            return [DATES[spelling](period)]
        names = {"roman": ROMAN[period.quarter - 1], "short": f"{period.year % 100:02}"}
        return [spelling.format(y=period.year, q=period.quarter, **names)]

    keys = ["Jahr", "Quartal"] if split else [pick("date", "Datum")]
    if layout == "long":
        rows = [["vintage", *keys, "value"]]
        rows += [[dated(d), *when(p), number(x)] for (p, d), x in table.stack().dropna().items()]
    else:
        rows = [[*keys, *map(dated, table)]]
        rows += [[*when(period), *map(number, row)] for period, row in table.iterrows()]
    if layout == "turned":
        rows = list(map(list, zip(["vintage", *rows[0][1:]], *rows[1:], strict=True)))
    rows = [*pick([], *TITLES), *rows, *pick([], *FOOTERS)]
    if pick(False, False, False, True):
        path = write_workbook(folder / "gdp.xlsx", {"Notes": [["About"]], "Data": rows})
    else:
        csv.writer(text := io.StringIO(), delimiter=pick(*",;\t|")).writerows(rows)
        path = folder / "gdp.csv"
        path.write_bytes(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16")))
    order = "mdy" if spelling == "month first, end" or dated is DAYS[3] else None
    vintages = bg.read_vintages(path, values="gdp", date_order=order)
    assert vintages.dates == list(map(str, whole))
    for day, figures in whole.items():
        growth = vintages.as_of(day).growth.iloc[:, 0]
        assert growth.index.equals(figures.index[1:])
        assert_allclose(growth, growth_of(figures), atol=1e-9)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_any_form_reads_back_equal(tmp_path_factory, seed):
    reads_back(tmp_path_factory.getbasetemp(), seed)


def changes_then(scale, start):
    """A history, three releases of one quarter each, one from `start`, and one more."""
    quarters = pd.period_range("2000Q1", periods=25, freq="Q", name="period")
    levels = pd.Series(1000 * 1.01 ** np.arange(25), quarters, name="gdp")
    parts = [levels[:20], *(levels[i : i + 1] for i in (20, 21, 22))]
    parts += [scale * levels[start:24], scale * levels[24:]]
    table = pd.concat(dict(zip(quarters[19:] + 1, parts, strict=True)), names=["vintage"])
    return bg.read_vintages(table.reset_index(), values="gdp")


@pytest.mark.parametrize(("scale", "start"), [(1.25, 18), (0.96, 12), (1000, 20), (1, 4)])
def test_figures_are_not_carried_into_a_vintage_that_starts_anew(scale, start):
    vintages = changes_then(scale, start)
    assert_allclose(vintages.at("2005Q3").growth.iloc[:, 0], np.ones(22))
    assert_allclose(vintages.at("2006Q1").growth.iloc[:, 0], np.ones(24 - start))
    assert any("not carried into the vintage 2006Q1" in note for note in vintages.notes)


def test_a_long_revision_on_the_same_base_keeps_the_history():
    vintages = changes_then(1.002, 4)
    assert len(vintages.at("2006Q1").growth) == 24
    assert not any("not carried" in note for note in vintages.notes)


def test_vintages_that_could_be_changes_are_said_to_be_taken_as_whole():
    table = pd.DataFrame({"2001Q1": [100, 101, 102, 103], "2001Q2": [None, 101.1, 102.1, 103.1]})
    vintages = bg.read_vintages(
        table.set_axis(pd.period_range("2000Q1", "2000Q4", freq="Q")), values="gdp"
    )
    assert any("taken to be whole" in note for note in vintages.notes)


@pytest.mark.slow
def test_rebasing_is_found_where_fred_md_withdrew_the_history(shared_data):
    table = pd.read_parquet(shared_data / "us-real-time" / "fred_md_vintages.parquet")
    for series, rebased in (("PCEPI", True), ("INDPRO", False)):
        rows = table[(table["series"] == series) & (table["vintage"] <= "2004-06")]
        told, found = (bg.read_vintages(x, values="gdp") for x in (rows, rows.dropna()))
        pd.testing.assert_frame_equal(told.to_frame(), found.to_frame())
        assert any("not carried into the vintage 2003-12" in x for x in found.notes) == rebased


def test_yearly_vintages_do_not_show_which_is_the_day():
    table = pd.DataFrame({"year": [2017, 2018], "01/04/2019": [1.0, -2], "01/04/2020": [1.5, -2]})
    with pytest.raises(bg.DataError, match="--date-order"):
        bg.read_vintages(table, values="growth")
    assert bg.read_vintages(table, values="growth", date_order="mdy").dates[0] == "2019-01-04"


def test_the_options_of_data_files():
    def read(periods, figures, **options):
        table = pd.DataFrame({"period": periods, "2016-11": figures, "2016-12": figures})
        growth = bg.read_vintages(table, **options).release().growth.iloc[:, 0]
        return growth.round(9).rename(index=str).to_dict()

    expected, rates = {"2016Q2": 1, "2016Q3": -2}, {"figures": [1, -2], "values": "growth"}
    assert read(["2016Q2", "2016Q3"], [101, 98], values="growth-index") == expected
    assert (
        read(["2016Q1", "2016Q2", "2016Q3"], [100, 201, 299.98], values="year-to-date") == expected
    )
    assert read(["2016-17 Q1", "2016-17 Q2"], **rates, fiscal_year_start="April") == expected
    assert read([225, 226], **rates, dates="stata-quarters") == expected
    with pytest.raises(bg.OptionError, match="its vintages are the days of release"):
        read(["2016Q2", "2016Q3"], **rates, dates="release")


def test_a_second_block_of_vintages_is_not_read_under_the_first(tmp_path):
    lines = ["date,GDP01Q1,GDP01Q2", "2000Q1,100,100", "date,GDP01Q3,GDP01Q4", "2000Q2,101,102"]
    (path := tmp_path / "gdp.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(bg.DataError, match="Another table.* line 3"):
        bg.read_vintages(path)
