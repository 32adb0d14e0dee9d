"""The figures that a real-time table lists, and how long each of them stood."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.real_time.labels import Label
from bayesgar.data.spacing import lower_frequency
from bayesgar.data.table import Table
from bayesgar.errors import DataError, listing, warn

_FEW = 0.1
"""The share of odd vintages that a table of whole ones may have."""
_LONG_REVISION = 12
"""Periods. An ordinary release revises fewer."""
_NEW_BASE = 5
"""A revision of so many typical changes from one period to the next."""


class Projections(DataError):
    """Figures that precede their periods."""


@dataclass(frozen=True)
class Entries:
    rows: pd.DataFrame
    """`vintage, series, country, period, value` and perhaps `until`. Names may be empty."""
    table: Table
    header: str
    """What the table calls its values."""
    layout: str
    others: list[str]
    """Further columns that vary among the rows."""

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        labels: list[Label],
        table: Table,
        header: str,
        layout: str,
        others: list[str],
        *,
        early: bool,
    ) -> Entries:
        """From rows with a `label` for a vintage. With `early`, a period need only have begun."""
        name, periods = table.name, pd.PeriodIndex(rows["period"])
        if rows["value"].isna().all():
            raise DataError(f"There are no figures in {name}. Check the file and the column.")
        used, codes = np.unique(rows["label"], return_inverse=True)
        # A vintage's last period gives the century.
        years = pd.Series(periods.year).where(rows["value"].notna().to_numpy())
        years = years.groupby(codes).max().fillna(years.max()).astype(int)
        dates = pd.PeriodIndex([labels[i].date(x) for i, x in zip(used, years, strict=True)])[codes]
        ahead = periods.asfreq("D", "start" if early else "end") > dates.asfreq("D", "end")
        if (ahead := ahead & rows["value"].notna().to_numpy()).any():
            date = dates[ahead][0]
            last = periods[ahead & (dates == date)].max()
            noun = {"Y": "year", "Q": "quarter", "M": "month", DAILY: "day"}[last.freqstr[0]]
            raise Projections(
                f"The vintage {date} of {name} has a figure for {last}, a {noun} that "
                f"{'had not begun' if early else 'was not over'} by then. Remove projections, and "
                "date each vintage by when it was published."
            )
        return cls(rows.drop(columns="label").assign(vintage=dates), table, header, layout, others)

    def standing(self, flag: str = "--select ") -> Entries:
        """Of one series, each figure once, with the first later vintage that may lack it as `end`.

        That is NaT if there is none. A vintage that lacks a country leaves its figures standing.
        """
        rows = _at_own_frequency(self.rows)
        rows = rows.assign(owner=pd.factorize(rows["country"])[0])
        cell = ["owner", "period", "vintage"]
        rows = rows.sort_values([*cell, "value"]).drop_duplicates([*cell, "value"])
        rows = rows[rows["value"].notna() | ~rows.duplicated(cell)]
        for row in rows[rows.duplicated(cell)].head(1).itertuples():
            choose = f"Choose rows with select ({flag}COLUMN=VALUE) by: {listing(self.others)}."
            raise DataError(
                f"The vintage {row.vintage} of {self.table.name} has two values for "
                f"{row.country or self.header} in {row.period}. "
                f"{choose if self.others else 'Keep one series, with each period once.'}"
            )
        ends = rows.groupby(["owner", "period"])["vintage"].shift(-1)
        if "until" not in rows and _lists_changes(rows):
            self.table.note(
                f"{self.table.name} lists only new and changed figures, so each was taken to "
                "stand until it is changed."
            )
        else:
            if "until" not in rows:
                _warn_of_short_vintages(rows.dropna(subset="value"), self.table.name)
            following = pd.concat(_next_vintages(x) for _, x in rows.groupby("owner"))[rows.index]
            ends = ends.where(following.isna() | (ends < following), following)
        return replace(self, rows=rows.assign(end=ends).drop(columns="owner").sort_index())


def _at_own_frequency(rows: pd.DataFrame) -> pd.DataFrame:
    held = rows.dropna(subset="value")
    frequency = lower_frequency(pd.PeriodIndex(held["period"]), pd.factorize(held["country"])[0])
    if frequency is None:
        return rows
    rows = rows[rows["period"].isin(held["period"])]
    return rows.assign(period=rows["period"].dt.asfreq(frequency.code))


def _next_vintages(rows: pd.DataFrame) -> pd.Series:
    """One country's first vintage after that of each row, and after its last day if it has one."""
    own = pd.PeriodIndex(rows["vintage"])
    dates = own[rows["value"].notna().to_numpy() | ("until" in rows)].unique().sort_values()
    after = dates.searchsorted(own, side="right")
    if "until" in rows:
        expired = dates.start_time.searchsorted(rows["until"], side="right")
        after = np.maximum(after, np.where(rows["until"].isna(), len(dates), expired))
    places = np.where(after < len(dates), after, -1)
    return pd.Series(dates.array.take(places, allow_fill=True), rows.index)


def _lists_changes(rows: pd.DataFrame) -> bool:
    """Whether what a vintage leaves out still stands. In whole vintages it is gone."""
    countries = rows.dropna(subset="value").groupby("owner")
    kinds = Counter(kind for _, own in countries for kind in _kinds_of_vintages(own))
    return kinds["partial"] > max(kinds["repeating"], _FEW * kinds.total())


def _kinds_of_vintages(rows: pd.DataFrame) -> Iterator[str]:
    """What each of a country's later vintages looks like: "repeating", "whole" or "partial"."""
    dates = rows["vintage"].array.asi8
    order = np.argsort(dates, kind="stable")
    cuts = np.flatnonzero(np.diff(dates[order])) + 1
    periods, places = np.unique(rows["period"].array.asi8[order], return_inverse=True)
    values = rows["value"].to_numpy()[order]
    before, longest, start = np.full(len(periods), np.nan), 0, -1
    for held, figures in zip(np.split(places, cuts), np.split(values, cuts), strict=True):
        if longest:
            # So many revisions suggest a whole vintage: half of the history, or a settled span.
            many = min(longest // 2 + 1, _LONG_REVISION if held[0] == start else longest)
            yield _kind(before, held, figures, max(many, 3))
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
    change = abs(np.diff(before[stood][-2 * _LONG_REVISION :])).mean()
    is_rebased = abs(revisions).min() > _NEW_BASE * change
    return "whole" if is_rebased or len(revisions) >= many else "partial"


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
