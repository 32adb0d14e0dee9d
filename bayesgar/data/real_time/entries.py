"""The figures that a real-time table lists, and how long each of them stood."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.real_time.changes import in_whole_vintages
from bayesgar.data.real_time.labels import Label
from bayesgar.data.spacing import lower_frequency
from bayesgar.data.table import Table, selecting
from bayesgar.errors import DataError, listing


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
            option = selecting(flag, "COLUMN=VALUE")
            choose = f"Choose rows with select ({option}) by: {listing(self.others)}."
            raise DataError(
                f"The vintage {row.vintage} of {self.table.name} has two values for "
                f"{row.country or self.header} in {row.period}. "
                f"{choose if self.others else 'Keep one series, with each period once.'}"
            )
        ends = rows.groupby(["owner", "period"])["vintage"].shift(-1)
        whole = rows if "until" in rows else in_whole_vintages(rows, self.table)
        following = pd.concat(
            _next_vintages(own, whole.loc[whole["owner"] == owner, "vintage"])
            for owner, own in rows.groupby("owner")
        )[rows.index]
        ends = ends.where(following.isna() | (ends < following), following)
        return replace(self, rows=rows.assign(end=ends).drop(columns="owner").sort_index())


def _at_own_frequency(rows: pd.DataFrame) -> pd.DataFrame:
    held = rows.dropna(subset="value")
    frequency = lower_frequency(pd.PeriodIndex(held["period"]), pd.factorize(held["country"])[0])
    if frequency is None:
        return rows
    rows = rows[rows["period"].isin(held["period"])]
    return rows.assign(period=rows["period"].dt.asfreq(frequency.code))


def _next_vintages(rows: pd.DataFrame, whole: pd.Series) -> pd.Series:
    """The first `whole` vintage after that of each row, and after its last day if it has one."""
    own = pd.PeriodIndex(rows["vintage"])
    dates = pd.PeriodIndex(whole).unique().sort_values()
    after = dates.searchsorted(own, side="right")
    if "until" in rows:
        expired = dates.start_time.searchsorted(rows["until"], side="right")
        after = np.maximum(after, np.where(rows["until"].isna(), len(dates), expired))
    places = np.where(after < len(dates), after, -1)
    return pd.Series(dates.array.take(places, allow_fill=True), rows.index)
