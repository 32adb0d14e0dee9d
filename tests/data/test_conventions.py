"""Periods as offices in the Americas, Asia and Africa write them. All the figures are made up."""

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, read
from bayesgar.data.parsing.periods import resembles_period
from bayesgar.data.parsing.spellings import spelt

RATES = [0.6, 0.9, -0.3, 0.7, 1.1, 0.4, -0.8, 0.5, 0.8, 0.2, -0.1, 1.3]
QUARTERS = pd.period_range("2009Q1", periods=12, freq="Q")
MONTHS = pd.period_range("2019-06", periods=12, freq="M")


def dated(cells):
    return pd.DataFrame({"date": list(cells), "growth": np.resize(RATES, len(cells))})


def series(panel):
    return panel.growth.iloc[:, 0].to_dict()


def expected(periods):
    return dict(zip(periods, RATES, strict=False))


def entry(period, months_later, name):
    return f"{(period.asfreq('M') + months_later).strftime('%b 14, %Y')} ({name})"


@pytest.mark.parametrize(
    ("periods", "label", "note"),
    [
        (QUARTERS, lambda x: f"{x.year}/0{x.quarter}" + " /p1" * (x.year > 2010), "01 to 04"),
        (QUARTERS, lambda x: f"{x.year}:0{x.quarter}", "2009:01 is 2009Q1"),
        (QUARTERS, lambda x: f"{x.year}0{x.quarter}", "200901 was read as 2009Q1"),
        (QUARTERS, lambda x: f"{x.year - 1911}年第{x.quarter}季", "Taiwan's: 98年第1季"),
        (QUARTERS, lambda x: f"Q{x.quarter}/{x.year + 543}", "Buddhist: Q1/2552"),
        (QUARTERS, lambda x: entry(x, 4, f"Q{x.quarter}"), "in brackets"),
        (MONTHS, lambda x: entry(x, 2, x.strftime("%b")), "Aug 14, 2019 (Jun) is 2019-06"),
        (MONTHS, lambda x: entry(x, 0, x.strftime("%b")), "in brackets"),
        (MONTHS, lambda x: (x - 2).strftime("%b-") + x.strftime("%b %Y"), "moving quarters"),
        (MONTHS, lambda x: f"{x.year + x.month / 100:g}", "2019.06 was read as 2019-06"),
        (MONTHS, lambda x: x.strftime("%Y.%m") + " p)" * (x == MONTHS[-1]), "are numbers"),
    ],
)
def test_a_convention_of_the_whole_column(periods, label, note):
    panel = read(dated([label(x) for x in periods]))
    assert series(panel) == expected(periods) and note in " ".join(panel.notes)


@pytest.mark.parametrize(
    "cells",
    [
        ["2016Q1", "2516Q2", "2016Q3"],
        ["2016Q1", "116Q2", "2016Q3"],
        ["Sep-Nov 2019", "Oct-Dec 2019", "Nov-Jan 2019", "Dec-Feb 2020"],
        ["2016 Q1 (Apr-Jun)", "2016 Q2 (Jul-Sep)", "2016 Q3 (Oct-Dec)"],
    ],
)
def test_what_could_be_a_slip_or_another_convention_is_refused(cells):
    with pytest.raises(DataError, match="is not a period"):
        read(dated(cells))


def test_a_slip_does_not_turn_numbered_quarters_into_months():
    cells = [f"{x.year}/0{x.quarter}".replace("2010/04", "2010/05") for x in QUARTERS]
    with pytest.raises(DataError, match=r"01 to 04 \(but for 2010-05\)"):
        read(dated(cells))


def test_scattered_months_and_short_years_are_read_as_before():
    months = ["2001-01", "2001-02", "2001-03", "2009-04", "2020-03"]
    assert list(map(str, read(dated(months)).growth.dropna().index)) == months
    assert str(read(dated(["98Q1", "98Q2", "98Q3"])).periods[0]) == "1998Q1"
    assert not any(map(resembles_period, ["10年", "2564", "2564.5", "-2564"]))


@pytest.mark.parametrize("dates", [None, "release"])
def test_a_calendar_with_times_of_day(csv, dates):
    rows = (f'"{entry(x, 2, x.strftime("%b"))}",08:30,{y}%' for x, y in expected(MONTHS).items())
    assert series(read(csv("Release Date,Time,Actual", *rows), dates=dates)) == expected(MONTHS)


def test_a_calendar_that_names_only_some_periods():
    prompt, late = ([entry(x, lag, x.strftime("%b")) for x in MONTHS[1:]] for lag in (1, 2))
    assert series(read(dated(["Jul 14, 2019", *prompt]), dates="release")) == expected(MONTHS)
    with pytest.raises(DataError, match="but 'Aug 14, 2019' does not"):
        read(dated(["Aug 14, 2019", *late]), dates="release")


def test_annual_averages_coded_as_a_fifth_quarter(csv):
    rows = [f"{x.year},Q0{x.quarter},{y}" for x, y in expected(QUARTERS).items()]
    path = csv("year,period,growth", *rows[:4], "2009,Q05,9", *rows[4:8], "2010,Q05,9", *rows[8:])
    assert series(read(path)) == expected(QUARTERS)


def test_years_with_remarks_above_their_quarters(csv):
    rest = [",I,II,III,IV" * 3, ",".join(map(str, ["growth", *RATES]))]
    assert series(read(csv(",2009,,,,2010 (1),,,,2011pr,,,", *rest))) == expected(QUARTERS)
    with pytest.raises(DataError, match="'2O11 I' on column 10"):
        read(csv(",2009,,,,2010,,,,2O11,,,", *rest))


@pytest.mark.parametrize(
    ("kind", "day", "texts"),
    [
        ("quarter", "2020-07-01", "3º trimestre de 2020|Tercer trimestre 2020|Third quarter 2020"),
        ("quarter", "2020-07-01", "2020-3Ç|2020 (Q3)|2020 Q3 (Jul-Sep)|July to September 2020"),
        ("quarter", "2020-07-01", "2020 Q3p1|2020 Q3 #|2020-Q3 1/"),
        ("month", "2020-08-01", "Ağustos 2020|Agustus 2020|agosto de 2020|MO082020|2020:08(AUG)"),
        ("month", "2020-04-01", "2020 Apr|2020. 04|2020/04 p/|2020MM04"),
        ("year", "2020-01-01", "2020JJ00|2020pr"),
        ("date", "2020-01-31", "2020:01:31|2020. 1. 31.|R2.1.31"),
        ("date", "2019-05-07", "R1.5.7"),
        ("date", "1974-09-24", "S49.9.24"),
    ],
)
def test_spellings(kind, day, texts):
    assert {spelt(text) for text in texts.split("|")} == {(kind, pd.Timestamp(day).date())}


def test_a_stagnant_level_too_large_for_a_logarithm():
    table = pd.DataFrame({"year": range(2010, 2016), "ITA": 8e11 * 1.004 ** np.arange(6)})
    assert read(table).growth["ITA"].tolist() == pytest.approx([0.4] * 5)


def test_sums_beside_their_growth_need_a_column():
    table = pd.DataFrame({"period": QUARTERS, "A1": [100, 205, 310, 420] * 3, "B2": RATES})
    with pytest.raises(DataError, match=r"year-to-date\)\. If .* \(--column NAME\)"):
        read(table)
