"""The names that publishers give to vintages, such as ROUTPUT65Q4 and GDPC1_20140301."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayesgar.data.parsing.loose_periods import EXCEL_ZERO
from bayesgar.data.parsing.spellings import month_number, spelt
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
        ("D", _APART + r"(?P<day>\d\d?)[- ]" + _NAME + "[- ]" + _YEAR),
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
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", re.ASCII)
_CODES = {"date": "D", "month": "M", "quarter": "Q"}
_EXCEL_SERIAL = re.compile(r"[2-6]\d{4}(\.0)?", re.ASCII)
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
    return bool(label(text) or _DAY_AND_MONTH.fullmatch(text))


def labels(texts: Sequence[str], date_order: str | None, name: str) -> list[Label]:
    """All the vintages of a table, which must be dated alike."""
    found = []
    for text, plain in zip(texts, _year_first(texts, date_order, name), strict=True):
        if (each := label(plain)) is None:
            raise DataError(f"{text[:40]!r} in {name} is not a vintage. {WRITE_LIKE}.")
        found.append(each)
        if each.code != found[0].code:
            raise DataError(
                f"The vintages {texts[0]!r} and {text!r} of {name} cannot be put in order. "
                "Date all by day, or all by month, or all by quarter."
            )
    return found


def _year_first(texts: Sequence[str], date_order: str | None, name: str) -> list[str]:
    """Dates like 28/02/2014 as 2014-02-28, with one order of day and month for all."""
    if all(map(_EXCEL_SERIAL.fullmatch, texts)):
        return [str(EXCEL_ZERO + datetime.timedelta(float(x))) for x in texts]
    dates = {text: x.groups() for text in texts if (x := _DAY_AND_MONTH.fullmatch(text))}
    orders = {"dmy": "{2}-{1}-{0}", "mdy": "{2}-{0}-{1}"}
    fitting = [
        order
        for order, form in orders.items()
        if date_order in (None, order) and all(label(form.format(*x)) for x in dates.values())
    ]
    if dates and len(fitting) != 1:
        raise DataError(
            f"Cannot tell the day from the month in vintages like {next(iter(dates))!r} of {name}. "
            "Give date_order (--date-order) as dmy or mdy, whichever fits them all."
        )
    return [orders[fitting[0]].format(*dates[text]) if text in dates else text for text in texts]
