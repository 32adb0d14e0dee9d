"""A predictor's releases: a row for each day on which a figure is new, changed or withdrawn."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesgar.data.real_time.entries import Entries
from bayesgar.data.table import Table

MID_QUARTER = 45
"""Days after the quarter before, when a vintage that is named by a quarter comes out."""
_CELL = ["country", "period"]
_WHEN = {
    "M": "a month is taken as out on its last day",
    "Q": f"a quarter is taken as out in its middle, {MID_QUARTER} days after the quarter before",
    "Y": "a year is taken as out on its last day",
}


def releases_of(entries: Entries, flag: str) -> pd.DataFrame:
    """Of one series. `flag` is the one by which the user chooses rows."""
    rows = entries.standing(flag).rows
    ended = rows.dropna(subset="end")
    events = pd.concat([rows, ended.assign(vintage=ended["end"], value=np.nan)])
    events = events.drop_duplicates([*_CELL, "vintage"])
    published = _days_out(pd.PeriodIndex(events["vintage"]), entries.table)
    return _changes(events.assign(published=published))


def combined(first: pd.DataFrame, second: pd.DataFrame, operation: Callable) -> pd.DataFrame:
    """The releases of a ratio or a difference, which is known while both of its parts are."""
    keys = ["published", *_CELL]
    events = pd.concat([first[keys], second[keys]]).drop_duplicates().sort_values("published")
    parts = (pd.merge_asof(events, x, on="published", by=_CELL)["value"] for x in (first, second))
    return _changes(events.assign(value=operation(*parts).to_numpy()))


def _changes(events: pd.DataFrame) -> pd.DataFrame:
    events = events.sort_values("published", kind="stable", ignore_index=True)
    now, before = events["value"], events.groupby(_CELL)["value"].shift()
    is_news = (now != before) & (now.notna() | before.notna())
    return events.loc[is_news, ["published", "period", "country", "value"]].reset_index(drop=True)


def _days_out(vintages: pd.PeriodIndex, table: Table) -> pd.DatetimeIndex:
    code = vintages.freqstr[0]
    if code in _WHEN:
        table.note(f"In {table.name}, a vintage that is named by {_WHEN[code]}.")
    elif (vintages.day == 1).all():
        table.note(
            f"The vintages of {table.name} are taken as out on the first of the month, as dated. "
            "If they only name months, write them like 2020-05."
        )
    days = vintages.asfreq("D", "end")
    if code == "Q":
        days = (vintages - 1).asfreq("D", "end") + MID_QUARTER
    return days.to_timestamp()
