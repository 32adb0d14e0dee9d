"""Whether a vintage is whole, or lists only what is new and changed."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.table import Table
from bayesgar.errors import listing, warn

_FEW = 0.1
"""The share of odd vintages that a table of whole ones may have."""
_LONG_REVISION = 12
"""Periods. An ordinary release revises fewer."""
_NEW_BASE = 5
"""A revision of so many typical changes from one period to the next."""
_SEAM = 2
"""The same, where every figure is revised in much the same proportion."""


class _Vintage(NamedTuple):
    date: int
    kind: str
    """What it looks like: "repeating", "whole" or "partial"."""
    is_short: bool
    """Whether it lacks periods that were published before."""
    starts_anew: bool
    """Whether those are surely gone, even in a table of changes."""


def in_whole_vintages(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The rows of the vintages in which what is left out is gone. In the rest it still stands."""
    held = rows.dropna(subset="value")
    found = {owner: list(_later_vintages(own)) for owner, own in held.groupby("owner")}
    later = [vintage for own in found.values() for vintage in own]
    kinds = Counter(vintage.kind for vintage in later)
    if kinds["partial"] <= max(kinds["repeating"], _FEW * len(later)):
        _warn_of_short_vintages(held, table.name)
        if not kinds["repeating"] and any(vintage.is_short for vintage in later):
            table.note(
                f"Each vintage of {table.name} was taken to be whole, so the periods that it lacks "
                "are missing from it. If they still stood, list them, or add a column realtime_end."
            )
        return held
    table.note(
        f"{table.name} lists only new and changed figures, so each was taken to stand until it is "
        "changed."
    )
    anew = [(owner, x.date) for owner, own in found.items() for x in own if x.starts_anew]
    keys = pd.MultiIndex.from_arrays([rows["owner"], rows["vintage"].array.asi8])
    # A vintage that withdraws figures has said which are gone.
    whole = rows[keys.isin(anew) & ~keys.isin(keys[rows["value"].isna()])]
    if len(whole):
        table.note(
            f"In {table.name}, older figures were not carried into the vintage "
            f"{listing(whole['vintage'].sort_values().unique(), 4)}, which starts later and looks "
            "whole or rebased. If they still stood, add a column realtime_end."
        )
    return whole


def _later_vintages(rows: pd.DataFrame) -> Iterator[_Vintage]:
    """One country's, after its first."""
    dates = rows["vintage"].array.asi8
    order = np.argsort(dates, kind="stable")
    cuts = np.flatnonzero(np.diff(dates[order])) + 1
    periods, places = np.unique(rows["period"].array.asi8[order], return_inverse=True)
    parts = (np.split(x, cuts) for x in (dates[order], places, rows["value"].to_numpy()[order]))
    before, longest, start = np.full(len(periods), np.nan), 0, -1
    for date, held, figures in zip(*parts, strict=True):
        if longest:
            # So many revisions suggest a whole vintage: half of the history, or a settled span.
            many = min(longest // 2 + 1, _LONG_REVISION if held[0] == start else longest)
            kind = _kind(before, held, figures, max(many, 3))
            is_short = not np.isnan(np.delete(before, held)).all()
            anew = is_short and _starts_anew(before, held, figures)
            yield _Vintage(date[0], kind, is_short, anew)
            if anew:
                before[: held[0]] = np.nan
        before[held], longest, start = figures, max(longest, len(held)), held[0]


def _kind(before: NDArray, held: NDArray, figures: NDArray, many: int) -> str:
    revisions, stood = figures - before[held], ~np.isnan(before)
    revisions = revisions[stood[held]]
    if not revisions.all():
        return "repeating"
    if len(revisions) == stood.sum():
        return "whole"
    # A whole vintage may start later than the last, but from there on it leaves nothing out.
    if len(revisions) < max(2, stood[held[0] :].sum()):
        return "partial"
    is_rebased = abs(revisions).min() > _NEW_BASE * _typical_change(before)
    return "whole" if is_rebased or len(revisions) >= many else "partial"


def _starts_anew(before: NDArray, held: NDArray, figures: NDArray) -> bool:
    """Whether it repeats most of the history, or puts all that it has on another base."""
    stood = ~np.isnan(before)
    old, new = before[held][stood[held]], figures[stood[held]]
    if len(old) < max(3, stood[held[0] :].sum()):
        return False
    if 2 * (old == new).sum() > stood.sum():
        return True
    if min(old.min(), new.min()) <= 0:
        return False
    shifts = np.log(new / old)
    is_steady = np.ptp(shifts) < abs(np.median(shifts)) / 2
    return bool(is_steady and abs(new[0] - old[0]) > _SEAM * _typical_change(before))


def _typical_change(figures: NDArray) -> float:
    return abs(np.diff(figures[~np.isnan(figures)][-2 * _LONG_REVISION :])).mean()


def _warn_of_short_vintages(rows: pd.DataFrame, name: str) -> None:
    """Some tables show only the last few periods of each vintage."""
    keys = ["owner", "vintage"]
    is_new = ~rows.duplicated(["owner", "period"])
    counts = is_new.groupby([rows[key] for key in keys]).agg(["size", "sum"])
    if (counts["size"] / counts["sum"].groupby("owner").cumsum()).median() < 0.5:
        warn(
            f"Most vintages of {name} hold under half of the periods published by then, and a "
            "model sees only those. If the rest still stood, list only new and revised figures, "
            "or add a column realtime_end."
        )
