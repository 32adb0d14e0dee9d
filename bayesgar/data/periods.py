"""A column of text as periods, with one frequency for the whole column."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data.frequency import ANNUAL, MONTHLY, QUARTERLY
from bayesgar.data.table import Table
from bayesgar.errors import DataError

DAILY = "D"
"""The frequency code of anything faster than monthly."""

_YEAR = r"(?P<year>(1[5-9]|2[0-4])\d\d)"
# With a time zone, 23:00 on 31 December may be the next year's first instant: only the first
# and last minutes of a day are safe.
_TIME = r"([T ](\d\d?:[\d:.]+|(00:00|23:59)[\d:.]* ?(Z|UTC|[-+][\d:]+)))?"
_SPELLINGS = [
    (kind, re.compile(pattern, re.IGNORECASE | re.ASCII))
    for kind, pattern in (
        ("date", _YEAR + r"[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)" + _TIME),
        ("quarter", _YEAR + r"[-: ]?Q(?P<quarter>[1-4])"),
        ("quarter", r"Q(?P<quarter>[1-4])[- ]?" + _YEAR),
        ("month", _YEAR + r"(-(?=\d\d)|[- ]?M)(?P<month>\d\d?)"),
        ("year", _YEAR + r"(\.0)?"),
    )
]
_DAY_AND_MONTH = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")
_CODE_BY_MONTHS = {12: ANNUAL.code, 3: QUARTERLY.code, 1: MONTHLY.code}
_WRITE_LIKE = "Write periods like 2016Q4, 2016-12, 2016 or 2016-12-31"


class Spelt(NamedTuple):
    kind: str
    """One of "date", "month", "quarter" and "year"."""
    day: datetime.date


def spelt(text: str) -> Spelt | None:
    """What a cell spells, or None if it is not a period."""
    for kind, pattern in _SPELLINGS:
        if found := pattern.fullmatch(text):
            parts = {name: int(digits) for name, digits in found.groupdict().items()}
            month = parts.get("month", 3 * parts.get("quarter", 1) - 2)
            try:
                return Spelt(kind, datetime.date(parts["year"], month, parts.get("day", 1)))
            except ValueError:
                return None
    return None


def resembles_period(text: str) -> bool:
    return bool(spelt(text) or _DAY_AND_MONTH.match(text))


def parse(table: Table, column: str, remedy_for_mixture: str) -> pd.PeriodIndex:
    """The period of each row: a year, quarter or month, or a day for faster data."""
    codes, texts = pd.factorize(table.cells[column])

    def cell(i: int) -> str:
        return f"{texts[i][:40]!r} on {table.place(table.cells.index[np.argmax(codes == i)])}"

    found: list[Spelt] = []
    for i, text in enumerate(texts):
        period = spelt(text)
        if period is None:
            raise DataError(f"{cell(i)} {_why_not(text)}")
        if found and period.kind != found[0].kind:
            raise DataError(
                f"The periods are of more than one kind: {texts[0]!r} is a {found[0].kind}, but "
                f"{cell(i)} is a {period.kind}. {remedy_for_mixture}"
            )
        found.append(period)
    days = pd.DatetimeIndex(np.array([period.day for period in found], dtype="datetime64[s]"))
    by_spelling = {"year": ANNUAL.code, "quarter": QUARTERLY.code}
    code = by_spelling.get(found[0].kind) or _by_spacing(days.unique(), found[0].kind, table.name)
    return days.to_period(code)[codes].rename("period")


def _why_not(text: str) -> str:
    if _DAY_AND_MONTH.match(text):
        return (
            f"is in a form that does not say which is the day and which the month. {_WRITE_LIKE}."
        )
    return f"is not a period. {_WRITE_LIKE}, and remove any titles and footnotes."


def _by_spacing(days: pd.DatetimeIndex, kind: str, name: str) -> str:
    """The frequency of dates or months: the longest step that fits every gap between them."""
    if len(days) == 1:
        raise DataError(
            f"One date, {days[0].date()}, does not show the frequency of {name}. "
            "Give a row for each period."
        )
    days = days.sort_values()
    gaps = np.diff(12 * days.year + days.month)
    if np.mean(gaps == 0) >= 0.5:
        return DAILY
    if kind == "month" and len(days) >= 8 and set(days.month) == {1, 2, 3, 4}:
        raise DataError(
            f"The months of {name} run only from 01 to 04, so they may be quarters. {_WRITE_LIKE}."
        )
    # A stray date must not turn quarterly data into monthly data that are mostly missing.
    step = next(months for months in _CODE_BY_MONTHS if np.mean(gaps % months == 0) > 0.5)
    for i in np.flatnonzero((gaps % step != 0) | (gaps == 0)):
        raise DataError(
            f"The dates of {name} are mostly {step} month(s) apart, but {days[i].date()} is "
            f"followed by {days[i + 1].date()}. Keep one frequency, and date all periods alike."
        )
    if len(gaps) >= 3 and gaps.min() > step:
        raise DataError(
            f"The dates of {name} are at least {gaps.min()} months apart. "
            "Give monthly, quarterly or annual data."
        )
    return _CODE_BY_MONTHS[step]
