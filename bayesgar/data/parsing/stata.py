"""Periods as Stata counts them, from 0 at the start of 1960."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesgar.data.table import Table

UNITS = {"stata-quarters": "Q", "stata-months": "M", "stata-days": "D"}
"""By the word for `dates`."""
MARKED = re.compile(r"(-?\d{1,5})(?:\.0)? %t([qm])", re.ASCII)
"""A count with Stata's format for it, which `marked` adds where the header gives the unit."""
_COUNT = re.compile(r"-?\d{1,5}(\.0)?", re.ASCII)
_OWN_HEADER = re.compile(r"([qm])_?date|date_?([qm])|[yt]([qm])")
_PLAIN_HEADERS = {"quarter": "q", "qtr": "q", "month": "m"}
_PER_YEAR = {"q": 4, "m": 12}


def marked(header: str, texts: Sequence[str]) -> dict[str, str]:
    """The counts in a column, if its header and their size leave no doubt that they are Stata's."""
    own = _OWN_HEADER.fullmatch(header)
    unit = "".join(filter(None, own.groups())) if own else _PLAIN_HEADERS.get(header)
    counts = {text: int(float(text)) for text in texts if _COUNT.fullmatch(text)} if unit else {}
    steps = np.diff(sorted(set(counts.values())))
    if not unit or not len(steps) or np.mean(steps == 1) < 0.9:
        return {}
    first, last = (1960 + pick(counts.values()) / _PER_YEAR[unit] for pick in (min, max))
    # Rows that are merely numbered start near 0, and a count from some event ends near it.
    is_clear = own or (last >= 1990 and not 1960 <= first < 1970)
    is_possible = first >= 1800 and last <= datetime.date.today().year + 10
    return {text: f"{text} %t{unit}" for text in counts} if is_clear and is_possible else {}


def respelt(texts: list[str], table: Table) -> dict[str, str]:
    """Those of a column's distinct cells that are marked as counts, or that the user says are."""
    given = UNITS.get(table.notation.dates or "")
    counts = {
        text: (x[1], given or x[2].upper()) for text in texts if (x := MARKED.fullmatch(text))
    }
    counts |= {text: (text, given) for text in texts if given and _COUNT.fullmatch(text)}
    periods = {text: _period(*count) for text, count in counts.items()}
    for text in list(periods)[:1]:
        table.note(
            f"The periods of {table.name} were read as Stata's count from 1960: "
            f"{counts[text][0]} is {periods[text]}."
        )
    return periods


def hint(text: str, table: Table) -> str:
    """For the error about a cell that is no period."""
    if not _COUNT.fullmatch(text):
        return ""
    if abs(float(text)) < 1000:
        word, meaning = "stata-quarters", f"{_period(text, 'Q')} or {_period(text, 'M')}"
    else:
        word, meaning = "stata-days", _period(text, "D")
    remedy = "export it with its date format."
    if table.notation.dates is None:
        others = ", or stata-months" * (word == "stata-quarters")
        remedy = f"give {table.notation.option_for_dates(word)}{others}."
    return f" If it is Stata's count from 1960, and so {meaning}, {remedy}"


def warn_if_days(serials: list[str], table: Table) -> None:
    """Stata and SAS count days as Excel does, but from sixty years later."""
    last = max(serials, key=float)
    if table.notation.dates is None and 10_000 <= float(last) < 366 * (
        datetime.date.today().year - 1958
    ):
        option = table.notation.option_for_dates
        table.warn(
            f"The periods of {table.name} were read as Excel's serials, and so end before "
            f"{1901 + int(float(last) / 365.25)}. If they are days from 1960, as Stata and SAS "
            f"count, they end on {_period(last, 'D')}: give {option('stata-days')}. If not, give "
            f"{option('period')}."
        )


def _period(count: str, unit: str) -> str:
    return str(pd.Period("1960-01-01", unit) + int(float(count)))
