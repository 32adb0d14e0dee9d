"""The names that publishers give to vintages, such as ROUTPUT65Q4 and GDPC1_20140301."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayesgar.data.parsing import stata
from bayesgar.data.parsing.loose_periods import DAY_AND_MONTH, EXCEL_ZERO, from_numbers, respelt
from bayesgar.data.parsing.periods import is_year, resembles_period
from bayesgar.data.parsing.spellings import month_number, spelt
from bayesgar.data.table import Table
from bayesgar.errors import DataError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_YEAR, _ANY_YEAR = r"(?P<year>(19|20)\d\d)", r"(?P<year>(19|20)?\d\d)"
_NAME = "(?P<month>sept|" + "|".join(f"{name[:3]}({name[3:]})?" for name in _MONTHS) + r")\.?"
_APART = r"(?<![a-z\d])"
_SPELLINGS = [
    # Each ends the text; what stands before it names the series.
    (code, re.compile(pattern + r"\)?$", re.IGNORECASE | re.ASCII))
    for code, pattern in (
        ("D", _YEAR + r"[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)([T ]\d\d?:[\d:.]+)?"),
        ("D", r"(?<!\d)" + _YEAR + r"(?P<month>\d\d)(?P<day>\d\d)(\.0)?"),
        ("D", _APART + r"(?P<day>\d\d?)[- ]" + _NAME + "[- ]" + _ANY_YEAR),
        ("D", _APART + _NAME + r" (?P<day>\d\d?), " + _YEAR),
        ("Q", _ANY_YEAR + r"[-:_ ]?Q(?P<quarter>[1-4])"),
        ("Q", _APART + r"Q(?P<quarter>[1-4])[-:_ ]?" + _YEAR),
        ("M", _ANY_YEAR + r"[-:_ ]?M(?P<month>\d\d?)"),
        ("M", r"(?<![\d/.-])" + _YEAR + r"[-:_/]?(?P<month>\d\d)(\.0)?"),
        ("M", _APART + _NAME + r"[-_ ]?" + _ANY_YEAR),
        ("M", _YEAR + r"[-_ ]?" + _NAME),
        # Not after a space: Spring 2019 is no vintage of a series named Spring.
        ("Y", r"(?<![\d/. -])" + _YEAR + r"(\.0)?"),
    )
]
_CODES = {"date": "D", "month": "M", "quarter": "Q"}
_EXCEL_SERIAL = re.compile(r"[2-6]\d{4}(\.\d+)?", re.ASCII)
WRITE_LIKE = "Write vintages like 1996Q1, 2000-07 or 2014-03-01"


class Label(NamedTuple):
    series: str
    code: str
    year: int
    """Under 100 if the century is left out."""
    month: int
    day: int

    def date(self, near: int) -> pd.Period:
        """The day, month, quarter or year; without a century, the one nearest to a year."""
        year = self.year if self.year >= 100 else near + (self.year - near + 50) % 100 - 50
        return pd.Period(datetime.date(year, self.month, self.day), freq=self.code)


def label(text: str) -> Label | None:
    """The vintage that a cell names, if it names one."""
    if len(text) > 200:
        return None
    if (whole := spelt(text)) and whole.kind != "year":
        return Label("", _CODES[whole.kind], whole.day.year, whole.day.month, whole.day.day)
    for code, pattern in _SPELLINGS:
        if found := pattern.search(text):
            parts = found.groupdict()
            year, day = int(parts["year"]), int(parts.get("day", 1))
            named = parts.get("month") or str(3 * int(parts.get("quarter", 1)) - 2)
            month = month_number(named.lower())
            try:
                datetime.date(year if year >= 100 else 2000, month, day)
            except ValueError:
                return None
            return Label(text[: found.start()].strip(" _-.:("), code, year, month, day)
    return None


def resembles_vintage(text: str) -> bool:
    return bool(label(text) or (resembles_period(text) and not is_year(text)))


def is_serial(text: str) -> bool:
    """Whether it is Excel's number for a day that has come. A figure can pass for one."""
    return bool(_EXCEL_SERIAL.fullmatch(text)) and _day(text) <= datetime.date.today()


def labels(texts: Sequence[str], table: Table) -> list[Label]:
    """All the vintages of a table, which must be dated alike."""
    found, name = [], table.name
    for text, plain in zip(texts, _plain(texts, table), strict=True):
        if (each := label(plain)) is None:
            raise DataError(f"{text[:40]!r} in {name} is not a vintage. {WRITE_LIKE}.")
        found.append(each)
        if each.code != found[0].code:
            raise DataError(
                f"The vintages {texts[0]!r} and {text!r} of {name} cannot be put in order. "
                "Date all by day, or all by month, or all by quarter."
            )
    return found


def _plain(texts: Sequence[str], table: Table) -> list[str]:
    """In spellings that stand alone. Unlike periods, vintages need not be evenly spaced."""
    loose = list(dict.fromkeys(text for text in texts if not label(text)))
    serials = [text for text in loose if _EXCEL_SERIAL.fullmatch(text)]
    are_quarters = "Q" in "".join(from_numbers(loose) or ())  # as 20081
    if serials and not are_quarters and table.notation.dates not in stata.UNITS:
        new = {text: str(_day(text)) for text in serials}
        table.note(
            f"The vintages of {table.name} are numbers: {serials[0]} was read as {new[serials[0]]}."
        )
        return _plain([new.get(text, text) for text in texts], table)
    _check_order(loose, table)
    new = dict(zip(loose, respelt(loose, table), strict=True))
    return [new.get(text, text) for text in texts]


def _day(serial: str) -> datetime.date:
    return EXCEL_ZERO + datetime.timedelta(int(float(serial)))


def _check_order(texts: list[str], table: Table) -> None:
    """A date that comes once a year names its period in either order, but not its vintage."""
    dates = {text: x for text in texts if (x := DAY_AND_MONTH.fullmatch(text)) and x[2] != "."}
    days = {(int(x[1]), int(x[3])) for x in dates.values()}
    is_open = all(first != second and max(first, second) <= 12 for first, second in days)
    if len(days) == 1 and is_open and not table.notation.date_order:
        raise DataError(
            f"Cannot tell the day from the month in vintages like {next(iter(dates))!r} of "
            f"{table.name}. Give date_order='dmy' or 'mdy' (--date-order dmy)."
        )
