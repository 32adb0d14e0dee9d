"""Periods that only a whole column makes clear, rewritten in a spelling that stands alone."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesgar.data.parsing import eras, fiscal, spans, stamps, stata
from bayesgar.data.parsing.scripts import YEAR_TO_DATE
from bayesgar.data.parsing.spellings import TIME, YEAR, YEARS_AHEAD, spelt, spelt_short, tidy
from bayesgar.data.table import Table
from bayesgar.errors import DataError

DAY_AND_MONTH = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?({YEAR}|\d\d){TIME}", re.ASCII | re.I)
YEAR_AND_NUMBER = re.compile(rf"({YEAR})[-:/_ ](\d\d?)|(\d\d?)[-/]({YEAR})", re.ASCII)
EXCEL_ZERO = datetime.date(1899, 12, 30)


def respelt(texts: list[str], table: Table) -> list[str]:
    """Distinct cells of one column. What cannot be settled is left for the caller to refuse."""
    for kind in (stata, stamps, eras, spans, fiscal):
        new = kind.respelt(texts, table)
        texts = [new.get(text, text) for text in texts]
    if summed := next(filter(YEAR_TO_DATE.search, texts), None):
        table.note(
            f"Periods such as {summed} in {table.name} run from the start of the year, and were "
            "read as their last quarter. Their figures are for the year to date."
        )
    if numbered := _years_and_numbers(texts, table):
        return [numbered.get(text, text) for text in texts]
    loose = [text for text in texts if not spelt(text)]
    if not loose:
        return texts
    if found := from_numbers(texts):
        table.note(f"The periods of {table.name} are numbers: {texts[0]} was read as {found[0]}.")
        if len(found[0]) == len("2016-12-31"):
            stata.warn_if_days(texts, table)
        return respelt(found, table) if stamps.STAMP.fullmatch(found[0]) else found
    new = _day_and_month(loose, table) | _short_years(loose, table)
    return [new.get(text, text) for text in texts]


def _years_and_numbers(texts: list[str], table: Table) -> dict[str, str]:
    """Such as 2016:4 and 2016/04, unless they stand among cells that are no periods."""
    unsure = [text for text in texts if not (own := spelt(text)) or own.kind == "month"]
    found = {text: x for text in unsure if (x := YEAR_AND_NUMBER.fullmatch(tidy(text)))}
    if not all(text in found or spelt(text) for text in unsure):
        return {}
    periods = _numbered([(x[1] or x[4], x[2] or x[3]) for x in found.values()]) or []
    new = dict(zip(found, periods, strict=False))
    if periods and "Q" in periods[0] and spelt(text := next(iter(new))):
        table.note(
            f"The periods of {table.name} count from 01 to 04 in each year, so they were read as "
            f"quarters: {text} is {periods[0]}."
        )
    return new


def from_numbers(texts: Sequence[str]) -> list[str] | None:
    """20160331, 201603, 20161, 2016.1, 2016.25, Excel's serials or Unix time, if all cells fit."""
    if instants := _unix_times(texts):
        return instants
    if not texts or not all(re.fullmatch(r"\d{1,8}(\.\d+)?", tidy(x), re.ASCII) for x in texts):
        return None
    texts = list(map(tidy, texts))
    whole = [text.removesuffix(".0") for text in texts]
    if any(text.endswith((".09", ".11")) for text in whole):  # A spreadsheet cuts October's zero.
        whole = [text + "0" * text.endswith(".1") for text in whole]
    for pattern in (rf"({YEAR})(\d\d)(\d\d)", rf"({YEAR})(\d\d)"):
        parts = [re.fullmatch(pattern, text) for text in whole]
        dates = ["-".join(x.groups()) for x in parts if x]
        if len(dates) == len(texts) and all(map(spelt, dates)):
            return (len(whole[0]) == 6 and _numbered([(x[:4], x[4:]) for x in whole])) or dates
    for pattern in (r"((?:19|20)\d\d)([1-4])", rf"({YEAR})\.([1-4])", rf"({YEAR})\.(\d\d)"):
        parts = [re.fullmatch(pattern, text) for text in whole]
        if all(parts) and (found := _numbered([(x[1], x[2]) for x in parts if x])):
            return found
    numbers = np.array(texts, dtype=float)
    return _fractions_of_years(numbers) or _serials(numbers)


def _numbered(pairs: list[tuple[str, str]]) -> list[str] | None:
    """Years with a number that counts quarters if it stays within 1 to 4, and else months."""
    numbers = {int(number) for _, number in pairs}
    if numbers == {1, 2, 3, 4} and len({year for year, _ in pairs}) > 1:
        counts = {4 * int(year) + int(number) for year, number in pairs}
        # 01 to 04 may be months, unless they follow each other for over two years.
        is_run = len(counts) > max(8, 0.9 * (max(counts) - min(counts)))
        if is_run or all(len(number) == 1 for _, number in pairs):
            return [f"{year}Q{int(number)}" for year, number in pairs]
    if numbers and 4 < max(numbers) <= 12 and min(numbers) > 0:
        return [f"{year}-{int(number):02}" for year, number in pairs]
    return None


def _fractions_of_years(numbers: np.ndarray) -> list[str] | None:
    """As R writes time: 2016.0 is the first quarter or month."""
    months = np.round(12 * numbers).astype(int)
    steps = np.diff(np.unique(months))
    regular = len(steps) > 1 and np.median(steps) in (1, 3)
    exact = np.abs(12 * numbers - months).max() < 0.05
    if regular and exact and numbers.min() >= 1500 and numbers.max() < 2500:
        return [f"{month // 12}-{month % 12 + 1:02}" for month in months]
    return None


def _serials(numbers: np.ndarray) -> list[str] | None:
    """Days since 1900, if they are spaced as observations are, unlike levels of that size."""
    if numbers.min() < 61 or not 10_000 <= numbers.max() < 80_000 or len(numbers) < 2:
        return None
    days = pd.to_datetime(np.floor(numbers), unit="D", origin=pd.Timestamp(EXCEL_ZERO))
    steps = np.diff(np.unique(np.floor(numbers)))
    monthly = days.day.nunique() == 1 or bool((days.days_in_month - days.day < 4).all())
    faster = len(steps) >= 10 and max(np.mean(steps == 1), np.mean(steps == 7)) > 0.7
    return list(days.strftime("%Y-%m-%d")) if monthly or faster else None


def _unix_times(texts: Sequence[str]) -> list[str] | None:
    """Seconds or milliseconds since 1970, if they fall at one time of day, unlike large levels."""
    if len(texts) < 3 or not all(re.fullmatch(r"0|-?\d{4,13}(\.0)?", x, re.ASCII) for x in texts):
        return None
    numbers = np.array(texts, dtype=float)
    seconds = numbers / (1000 if abs(numbers).max() > 1e11 else 1)
    if (
        not 1e8 < abs(seconds).max() < 4e9
        or (seconds % 900).any()
        or len(set(seconds % 86_400)) > 2
    ):
        return None
    return list(pd.to_datetime(seconds, unit="s").strftime("%Y-%m-%d %H:%M:%SZ"))


def _short_years(texts: list[str], table: Table) -> dict[str, str]:
    found = {text: period for text in texts if (period := spelt_short(text))}
    years = _centuries({period.day.year % 100 for period in found.values()}, table)
    forms = {"date": "{0}-{1}-{2}", "month": "{0}M{1}", "quarter": "{0}Q{3}"}
    return {
        text: forms[kind].format(years[day.year % 100], day.month, day.day, (day.month + 2) // 3)
        for text, (kind, day) in found.items()
    }


def _centuries(years: set[int], table: Table) -> dict[int, int]:
    """Two-digit years as one run, which ends where the longest gap between them starts."""
    if not years:
        return {}
    ordered = sorted(years)
    gaps = np.diff([*ordered, ordered[0] + 100])
    if len(ordered) == 100:
        raise DataError(
            f"The two-digit years of {table.name} cover a century or more. Write all four digits."
        )
    latest = datetime.date.today().year + YEARS_AHEAD
    last = latest - (latest - ordered[int(np.argmax(gaps))]) % 100
    whole = {year: last - (last - year) % 100 for year in years}
    table.note(f"The two-digit years of {table.name} were read as {min(whole.values())} to {last}.")
    return whole


def _day_and_month(texts: list[str], table: Table) -> dict[str, str]:
    found = {text: x for text in texts if (x := DAY_AND_MONTH.fullmatch(tidy(text)))}
    if not found:
        return {}
    short = _centuries({int(x[4]) for x in found.values() if len(x[4]) == 2}, table)
    parts = [(int(x[1]), int(x[3]), short.get(int(x[4]), int(x[4]))) for x in found.values()]
    example = next((text for text, x in found.items() if int(x[1]) != int(x[3])), None)
    dotted = all(x[2] == "." for x in found.values())
    order = _order(parts, dotted, table.notation.date_order) if example else "dmy"
    if order is None:
        raise DataError(
            f"{example!r} in {table.name} does not say which is the day and which the month, nor "
            "do the other dates. Give date_order='dmy' or 'mdy' (--date-order dmy), or write "
            "dates like 2016-12-31."
        )
    dates = [(year, b, a) if order == "dmy" else (year, a, b) for a, b, year in parts]
    if short and not table.notation.date_order and _may_start_with_year(parts, dates):
        raise DataError(
            f"{next(iter(found))!r} in {table.name} may start or end with the year. Write all "
            "four digits, or if the year is last give date_order='dmy' or 'mdy' (--date-order dmy)."
        )
    first = "day" if order == "dmy" else "month"
    table.note(f"The dates of {table.name} were read with the {first} first.")
    return {text: "{}-{}-{}".format(*date) for text, date in zip(found, dates, strict=True)}


def _order(parts: list[tuple[int, int, int]], dotted: bool, given: str | None) -> str | None:
    """The order that the column proves, or else the user's, or else the one that makes sense."""
    first, second, years = (set(values) for values in zip(*parts, strict=True))
    days_first, days_second = (sum(part[i] > 12 for part in parts) for i in (0, 1))
    if days_first or days_second:
        return "dmy" if days_first >= days_second else "mdy"  # The rest are refused one by one.
    if given:
        return given
    for order, days, months in (("dmy", first, second), ("mdy", second, first)):
        # The other order would put every observation, year after year, in one month's first days.
        quarterly = len(months) > 2 and len({month % 3 for month in months}) == 1
        if len(days) == 1 and len(months) > 1 and (len(years) > 1 or quarterly):
            return order
    annual = len(first) == len(second) == 1
    return "dmy" if dotted or annual else None


def _may_start_with_year(
    parts: list[tuple[int, int, int]], dates: list[tuple[int, int, int]]
) -> bool:
    """Whether 16-04-01 is as likely to be 1 April 2016 as what it was read as."""
    with suppress(ValueError):
        other = [datetime.date(2000 + a, b, year % 100) for a, b, year in parts]
        in_order = dates in (sorted(dates), sorted(dates, reverse=True))
        return not in_order or (len(other) > 1 and {day.day for day in other} == {1})
    return False
