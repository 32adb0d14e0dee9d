"""Fiscal years, and their quarters and months, as periods of the calendar."""

import calendar
import functools
import re
from typing import NamedTuple

import pandas as pd

from bayesgar.data.parsing.spellings import (
    FISCAL_YEAR,
    GAP,
    MAY_BE_FISCAL,
    REMARK,
    FiscalYear,
    fiscal_year,
    is_numbered_quarter,
    month_number,
    part_of_year,
    spelt,
    tidy,
)
from bayesgar.data.table import FiscalStart, Table
from bayesgar.errors import DataError, OptionError

_WITH_PART = (
    re.compile(rf"(?P<year>{FISCAL_YEAR}){GAP}(?P<part>.*)", re.ASCII),
    re.compile(rf"(?P<part>.+?){GAP}(?P<year>{FISCAL_YEAR})", re.ASCII),
)
_OF_PANDAS = re.compile(r"(\d{4}Q[1-4]) (Q-(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV))")
"""As `frequency.as_written` spells a quarter of Q-MAR and its like."""


class Label(NamedTuple):
    year: str
    """As it is written, such as 2015-16 or fy16."""
    part: str = ""
    """Its quarter or month, if it has one."""


def checked_start(given: object) -> FiscalStart | None:
    """From 4, "April", or "FY2016=2015-10"."""
    if given is None:
        return None
    text = tidy(str(given))
    name, _, first = (x.strip() for x in text.partition("="))
    named, day = fiscal_year(name), spelt(first)
    if named and not named.spans and day and day.kind == "month":
        if named.number - day.day.year in (0, 1):
            return FiscalStart(day.day.month, named.number - day.day.year)
    elif text.isascii() and len(text) < 12 and 1 <= month_number(text) <= 12:
        return FiscalStart(month_number(text))
    raise OptionError(
        f"Cannot read fiscal_year_start={given!r} (--fiscal-year-start). Give a month, as April "
        "or 4; or one year with its first month, as FY2016=2015-10."
    )


@functools.lru_cache(maxsize=2**14)
def label(text: str) -> Label | None:
    """That of a cell which could be fiscal. 2011-12 could also be a month."""
    if len(text) > 45 or not MAY_BE_FISCAL.search(text):
        return None
    if fiscal_year(text):
        return Label(text)
    for pattern in () if spelt(text) else _WITH_PART:
        found = pattern.fullmatch(re.sub(REMARK, "", tidy(text)))
        if found and fiscal_year(found["year"]) and part_of_year(found["part"]):
            return Label(found["year"], found["part"])
    return None


def resembles(text: str) -> bool:
    return bool(label(text) or _OF_PANDAS.fullmatch(text))


def respelt(texts: list[str], table: Table) -> dict[str, str]:
    """Those of a column's distinct cells that are fiscal, in the calendar's spelling."""
    labels = {text: found for text in texts if (found := label(text))}
    kinds = {text: period.kind for text in texts if (period := spelt(text))}
    months = {text for text, kind in kinds.items() if kind == "month"}
    if months - set(labels) or len(labels) == 1:
        labels = {text: x for text, x in labels.items() if text not in months}
    years = {text: str(_year(x).number) for text, x in labels.items() if not x.part}
    parts = {text: new for text in texts if (new := _of_pandas(text))}
    parts |= {text: new for text, x in labels.items() if x.part and (new := _part(text, x, table))}
    if parts:
        text = next(iter(parts))
        table.note(
            f"The periods of {table.name} are of fiscal years, and each was put in the calendar "
            f"period that holds all or most of it: {text} is {parts[text]}."
        )
    elif years:
        text = next(iter(years))
        rule = "the year in which it starts" if _year(labels[text]).spans else "its own number"
        table.note(
            f"The periods of {table.name} are fiscal years, each labelled by {rule}: {text} is "
            f"{years[text]}. Other series are matched to it as if it were that calendar year."
        )
    elif table.notation.fiscal_start and "quarter" in kinds.values():
        table.note(
            f"The quarters of {table.name} were read as those of the calendar. If they are "
            "fiscal, write them like 2015-16 Q1 or FY2016 Q1."
        )
    return years | parts


def _of_pandas(text: str) -> str | None:
    """The calendar quarter of its middle month."""
    found = _OF_PANDAS.fullmatch(text)
    return str((pd.Period(*found.groups()).asfreq("M", "end") - 1).asfreq("Q")) if found else None


def _year(found: Label) -> FiscalYear:
    year = fiscal_year(found.year)
    assert year is not None
    return year


def _part(text: str, found: Label, table: Table) -> str | None:
    """None for a numbered month, which may count from January or from the year's start."""
    year, start, part = _year(found), table.notation.fiscal_start, part_of_year(found.part)
    if part is None or re.fullmatch(r"m\d+", found.part):
        return None
    lead = 0 if year.spans or (start and start.month == 1) else start and start.lead
    if start is None or lead is None or (year.spans and start.month == 1):
        raise _start_needed(text, year, start, table)
    letter, number = part
    if is_numbered_quarter(found.part):
        later = 3 * number - 2  # Its middle month decides, should it straddle two quarters.
    else:
        later = ((3 * number - 1 if letter == "Q" else number) - start.month) % 12
    month = pd.Period(year=year.number - lead, month=start.month, freq="M") + later
    return str(month.asfreq(letter))


def _start_needed(
    text: str, year: FiscalYear, start: FiscalStart | None, table: Table
) -> DataError:
    if year.spans:
        other = ", which cannot be January" if start else ""
        return DataError(
            f"{text!r} in {table.name} is part of a fiscal year. In which month does that year "
            f"start{other}? Give it, as in fiscal_year_start='April' (--fiscal-year-start April)."
        )
    month = start.month if start else 4
    same, before = (f"FY{year.number}={year.number - x}-{month:02}" for x in (0, 1))
    return DataError(
        f"{text!r} in {table.name} is part of a fiscal year, which may be named for the year in "
        "which it starts or ends. In which month and year does it start? For "
        f"{calendar.month_name[month]} {year.number - 1}, give fiscal_year_start={before!r} "
        f"(--fiscal-year-start {before}); for a year later, {same}."
    )
