"""Figures that are neither levels nor growth until restated: chain indices, and sums to date."""

import calendar

import numpy as np
import pandas as pd

from bayesgar.data.checks import IMPOSSIBLE_TYPICAL_GROWTH
from bayesgar.data.frequency import frequency_of
from bayesgar.data.reading.transforms import first_fault
from bayesgar.data.table import FiscalStart
from bayesgar.errors import DataError, listing

YEAR_TO_DATE = "year-to-date"
RESTATED = {"growth-index": "growth", "yoy-index": "yoy", YEAR_TO_DATE: "gdp"}
"""Words for `values`, each with the word for what the figures then become."""
AS_INDEX = (
    "With the previous period = 100, give values='growth-index' (--values growth-index), and with "
    "the same period a year earlier = 100, 'yoy-index'."
)


def restated(
    numbers: pd.DataFrame, kind: str, fiscal: FiscalStart | None = None
) -> tuple[pd.DataFrame, str]:
    """Of numbers on an unbroken run of periods, and what was done in words."""
    if kind == YEAR_TO_DATE:
        return _differenced(numbers, fiscal)
    typical = np.nanmedian(numbers)
    fault = None if 50 < typical < 150 else f"it is typically {typical:.6g}"
    if fault := fault or first_fault(numbers, numbers <= 0):
        raise DataError(
            f"An index on an earlier period is about 100, but {fault}. "
            f"Correct that, or drop {kind}."
        )
    base = "the same period a year earlier" if kind == "yoy-index" else "the previous period"
    # Rounding takes off only what the subtraction adds, as in 101.1 - 100 = 1.0999999999999943.
    return (numbers - 100).round(12), f"an index with {base} = 100, so 100 was subtracted"


def sums_to_date(numbers: pd.DataFrame) -> str | None:
    """A sentence that names the series which look like sums for the year to date, if any do."""
    if not (starts := _starts(numbers)):
        return None
    return (
        f"The levels of {listing(starts, 5)} look like sums for the year to date: they climb "
        f"through each year, and start again in {calendar.month_name[min(starts.values())]}."
    )


def is_about_100(series: pd.Series) -> bool:
    values = series.dropna()
    return bool(90 < values.median() < 120 and (abs(values - 100) < 25).mean() > 0.9)


def jumps_about_100(series: pd.Series) -> bool:
    """A level wanders, but an index on the previous period keeps coming back. Crises aside."""
    if series.count() < 16 or not is_about_100(series):
        return False
    spread = (series - series.median()).abs().median()
    return bool(0.8 * spread < series.diff().abs().median() and spread < 1.5)


def _differenced(sums: pd.DataFrame, fiscal: FiscalStart | None) -> tuple[pd.DataFrame, str]:
    if sums.index.freqstr[0] not in "QM":
        raise DataError(f"Sums for the year must be monthly or quarterly. Drop {YEAR_TO_DATE}.")
    found = _starts(sums)
    usual = next(iter(found.values()), fiscal.month if fiscal else 1)
    months = np.array([found.get(name, usual) for name in sums])
    length = 12 // frequency_of(sums.index).per_year
    is_first = (_first_months(sums.index)[:, None] - months + length // 2) % 12 < length
    names = listing(calendar.month_name[x] for x in dict.fromkeys(months))
    return sums.where(is_first, sums.diff()), (
        f"sums for the year to date from {names}, so each period's own figure is the change in "
        "the sum"
    )


def _starts(numbers: pd.DataFrame) -> dict[str, int]:
    """For each series that only rises, but for a collapse at one time of every year: that month."""
    if numbers.index.freqstr[0] not in "QM":
        return {}
    starts = {}
    for name, values in zip(numbers.columns, numbers.to_numpy(float).T, strict=True):
        held = np.flatnonzero(~np.isnan(values))
        if len(held) < 5 or values[held].min() <= 0:
            continue
        ratios = values[held[1:]] / values[held[:-1]]
        falls = ratios < 0.5
        # Rates of growth may do the same by chance, for a year.
        needed = 1 if values[held].min() > IMPOSSIBLE_TYPICAL_GROWTH else 2
        if falls.sum() < needed or np.mean(falls | (ratios > 1)) < 0.95:
            continue
        # From the last figure before, since China publishes none for January.
        ended = numbers.index[held[:-1][falls]] + 1
        start = int(np.bincount(_first_months(ended)).argmax())
        years = (np.asarray(numbers.index.year) - (_first_months(numbers.index) < start))[held]
        if np.array_equal(falls, np.diff(years) > 0) and np.mean(ratios > 1.1) > 0.5:
            starts[name] = start
    return starts


def _first_months(periods: pd.PeriodIndex) -> np.ndarray:
    return np.asarray(periods.asfreq("M", "start").month)
