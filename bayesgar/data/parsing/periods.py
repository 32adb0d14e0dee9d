"""A column of text as periods, with one frequency for the whole column."""

import numpy as np
import pandas as pd

from bayesgar.data import release_days
from bayesgar.data.frequency import ANNUAL, MONTHLY, QUARTERLY
from bayesgar.data.parsing import eras, fiscal, loose_periods, spans, stamps, stata
from bayesgar.data.parsing.spellings import Spelt, fiscal_year, spelt, spelt_short
from bayesgar.data.table import Table
from bayesgar.errors import DataError, listing

DAILY = "D"
"""The frequency code of anything faster than monthly."""

_CODE_BY_MONTHS = {12: ANNUAL.code, 3: QUARTERLY.code, 1: MONTHLY.code}
_WRITE_LIKE = "Write periods like 2016Q4, 2016-12, 2016 or 2016-12-31"


class MixedPeriods(DataError):
    """Periods of several frequencies in one column."""


class UnevenPeriods(DataError):
    """Dates whose spacing fits no one frequency."""


def resembles_period(text: str) -> bool:
    return bool(
        spelt(text)
        or loose_periods.DAY_AND_MONTH.match(text)
        or loose_periods.YEAR_AND_NUMBER.fullmatch(text)
        or spelt_short(text)
        or fiscal.resembles(text)
        or eras.resembles(text)
        or spans.resembles(text)
        or stamps.STAMP.fullmatch(text)
        or stata.MARKED.fullmatch(text)
    )


def is_year(text: str) -> bool:
    """Whether a cell is a year alone, which a GDP level can pass for, or could be a fiscal one."""
    return (period := spelt(text)) is not None and (
        period.kind == "year" or bool(fiscal_year(text))
    )


def kinds(table: Table, column: str) -> np.ndarray:
    """The `Spelt.kind` of each row, or "" where there is no period."""
    codes, texts = pd.factorize(table.cells[column])
    found = map(spelt, loose_periods.respelt(list(texts), table))
    return np.array([period.kind if period else "" for period in found], dtype=object)[codes]


def parse(table: Table, column: str, remedy_for_mixture: str) -> pd.PeriodIndex:
    """The period of each row: a year, quarter or month, or a day for faster data.

    Days of release stay days, as each series has its own: see `release_days.by_period`.
    """
    codes, texts = pd.factorize(table.cells[column])

    def cell(i: int) -> str:
        return f"{texts[i][:40]!r} on {table.place(table.cells.index[np.argmax(codes == i)])}"

    found: list[Spelt] = []
    for i, text in enumerate(loose_periods.respelt(list(texts), table)):
        period = spelt(text)
        if period is None:
            raise DataError(
                f"{cell(i)} is not a period. {_WRITE_LIKE}, all in the same way."
                + stata.hint(text, table)
            )
        if found and period.kind != found[0].kind:
            raise MixedPeriods(
                f"The periods are of more than one kind: {texts[0]!r} is a {found[0].kind}, but "
                f"{cell(i)} is a {period.kind}. {remedy_for_mixture}"
            )
        found.append(period)
    days = pd.DatetimeIndex(np.array([period.day for period in found], dtype="datetime64[s]"))
    return days.to_period(_code(days.unique(), found[0].kind, table, column))[codes].rename(
        "period"
    )


def _code(days: pd.DatetimeIndex, kind: str, table: Table, column: str) -> str:
    if table.notation.dates == "release":
        if kind == "date":
            return DAILY
        raise DataError(
            f"The periods of {table.name} are {kind}s, not days of release. "
            f"Drop {table.notation.option_for_dates('release')}."
        )
    if by_spelling := {x.noun: x.code for x in (ANNUAL, QUARTERLY)}.get(kind):
        return by_spelling
    if kind != "date":
        return _by_spacing(days, kind, table.name)
    try:
        code = _by_spacing(days, kind, table.name)
    except DataError as fault:
        doubt = release_days.doubt(days.to_period(DAILY), table, column, is_uneven=True)
        raise type(fault)(f"{fault} {doubt}".strip()) from None
    if code != DAILY and (doubt := release_days.doubt(days.to_period(DAILY), table, column)):
        table.warn(doubt)
    return code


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
    later = days[days.month > 4]
    if kind == "month" and len(days) >= 8 * max(len(later), 1) and {1, 2, 3, 4} <= {*days.month}:
        slips = f" (but for {listing(later.to_period('M'), 3)})" if len(later) else ""
        raise DataError(
            f"The months of {name} run only from 01 to 04{slips}, so they may be quarters. "
            f"{_WRITE_LIKE}."
        )
    # A stray date must not turn quarterly data into monthly data that are mostly missing.
    step = next(months for months in _CODE_BY_MONTHS if np.mean(gaps % months == 0) > 0.5)
    for i in np.flatnonzero((gaps % step != 0) | (gaps == 0)):
        raise UnevenPeriods(
            f"The dates of {name} are mostly {step} month(s) apart, but {days[i].date()} is "
            f"followed by {days[i + 1].date()}. Keep one frequency, and date all periods alike."
        )
    if len(gaps) >= 3 and gaps.min() > step:
        raise DataError(
            f"The dates of {name} are at least {gaps.min()} months apart. "
            "Give monthly, quarterly or annual data."
        )
    return _CODE_BY_MONTHS[step]
