"""Labels that hold more than their period: moving quarters, and the entries of a calendar."""

import re

import numpy as np
import pandas as pd

from bayesgar.data.parsing.spellings import YEAR, month_number, part_of_year, spelt, tidy
from bayesgar.data.table import Table
from bayesgar.errors import DataError

_THREE_MONTHS = re.compile(rf"(\w+)(?: ?- ?\w+)? ?[-/] ?(\w+) ({YEAR})", re.ASCII)
_ENTRY = re.compile(r".+\d \((\w{2,3})\)")


def resembles(text: str) -> bool:
    return _last_of_three(text) is not None


def respelt(texts: list[str], table: Table) -> dict[str, str]:
    """A column's distinct cells as months or quarters, if all are of one of these kinds."""
    return _moving_quarters(texts, table) or _entries(texts, table)


def _moving_quarters(texts: list[str], table: Table) -> dict[str, str]:
    """Such as Feb-Apr 2020, in which surveys of labour are published."""
    if not all(map(_last_of_three, texts)) or all(map(spelt, texts)):
        return {}
    months = pd.PeriodIndex(list(map(_last_of_three, texts)), freq="M")
    # Some offices put Nov-Jan in the year of its first month. The order then breaks.
    if len(set(np.sign(np.diff(months.asi8)))) != 1:
        return {}
    table.note(
        f"The periods of {table.name} are moving quarters, and each was dated by its last month: "
        f"{texts[0]} is {months[0]}."
    )
    return dict(zip(texts, map(str, months), strict=True))


def _last_of_three(text: str) -> str | None:
    found = _THREE_MONTHS.fullmatch(tidy(text)) if len(text) < 45 and text[:1].isalpha() else None
    first, last = (month_number(x) for x in found.groups()[:2]) if found else (0, 0)
    return f"{found[3]}-{last:02}" if found and first and last == (first + 1) % 12 + 1 else None


def _entries(texts: list[str], table: Table) -> dict[str, str]:
    """Such as Nov 14, 2023 (Sep): a day of release, and the period that it is for."""
    periods = {text: period for text in texts if (period := _released(text))}
    if not periods:
        return {}
    if bare := [text for text in texts if text not in periods]:
        # They can all be read as days of release, but only if those follow their periods at once.
        late = [text for text, x in periods.items() if _day(text).asfreq(x.freq) != x + 1]
        if 2 * len(late) > len(periods):
            raise DataError(
                f"{late[0]!r} in {table.name} names its period in brackets, but {bare[0][:40]!r} "
                "does not. Add the period, or remove such rows."
            )
        return {}
    table.note(
        f"The periods of {table.name} are those in brackets after its days of release: "
        f"{texts[0]} is {periods[texts[0]]}."
    )
    if table.notation.dates == "release":  # which takes the period before each day
        return {text: str(x.asfreq("D", "end") + 1) for text, x in periods.items()}
    return {text: str(period) for text, period in periods.items()}


def _released(text: str) -> pd.Period | None:
    """The latest period of that name to have started, as a flash estimate is of the running one."""
    found = _ENTRY.fullmatch(text)
    part = found and part_of_year(found[1])
    if not part or (day := _day(text)) is pd.NaT:
        return None
    letter, number = part
    later = (day.quarter - number) % 4 if letter == "Q" else (day.month - number) % 12
    return day.asfreq(letter) - later


def _day(text: str) -> pd.Period:
    found = spelt(text.rpartition(" ")[0])
    return pd.Period(found.day if found and found.kind == "date" else None, "D")
