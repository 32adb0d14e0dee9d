"""The numbers of a real-time table as one array, checked for what would spoil a backtest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data import limits
from bayesgar.data.frequency import frequency_of
from bayesgar.data.names import grouped_by_name
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.table import Table
from bayesgar.data.vintages.dates import Label
from bayesgar.errors import DataError, listing


@dataclass(frozen=True)
class Figures:
    values: NDArray
    """Levels or growth as they stand in the table: vintages by periods by countries."""
    dates: pd.PeriodIndex
    periods: pd.PeriodIndex
    countries: list[str]
    header: str
    """What the table calls its values."""
    layout: str
    notes: list[str]

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        labels: list[Label],
        table: Table,
        header: str,
        layout: str,
        others: list[str],
    ) -> Figures:
        """From rows of `label, country, period, value[, until]`. `others` vary among them too."""
        rows, name = rows.dropna(subset="value"), table.name
        if rows.empty:
            raise DataError(f"There are no figures in {name}. Check the file and the column.")
        observed = pd.PeriodIndex(rows["period"])
        if observed.freqstr == DAILY:
            raise DataError(
                f"The periods of {name} are daily or weekly. Give monthly, quarterly or annual GDP."
            )
        periods = pd.period_range(observed.min(), observed.max())
        dated = _dated(rows, labels, name)
        dates = pd.PeriodIndex(sorted(set(dated)))
        vintage = pd.Series(dates.get_indexer(dated), dated.index)[rows["label"]].to_numpy()
        country, countries = grouped_by_name(rows["country"])
        shape = (len(dates), len(periods), len(countries))
        limits.check(len(periods), limits.PERIODS, "periods", name)
        limits.check(len(countries), limits.COUNTRIES, "countries", name)
        limits.check(int(np.prod(shape)), limits.CELLS, "vintages × periods × countries", name)

        row = np.arange(len(rows))
        if "until" in rows:
            row, vintage = _while_standing(vintage, country, rows["until"], dates, name)
        cells = np.ravel_multi_index(
            (vintage, periods.get_indexer(observed)[row], country[row]), shape
        )
        given, values = rows["value"].to_numpy()[row], np.full(shape, np.nan)
        values.flat[cells] = given
        for cell in cells[values.flat[cells] != given][:1]:
            v, p, c = np.unravel_index(cell, shape)
            choose = f"Choose rows with select (--select COLUMN=VALUE) by: {listing(others)}."
            raise DataError(
                f"The vintage {dates[v]} of {name} has two values for {countries[c]} in "
                f"{periods[p]}. {choose if others else 'Keep one series, with each period once.'}"
            )
        return cls(values, dates, periods, list(countries), header, layout, table.notes)

    def only(self, countries: list[str]) -> Figures:
        values = self.values[:, :, [self.countries.index(name) for name in countries]]
        kept = ~np.isnan(values).all(axis=(1, 2))
        return replace(self, values=values[kept], dates=self.dates[kept], countries=countries)

    def place(self, faulty: NDArray) -> str:
        """The first faulty figure in words."""
        v, p, c = np.unravel_index(faulty.argmax(), faulty.shape)
        return (
            f"{self.countries[c]} is {self.values[v, p, c]:g} in {self.periods[p]} of the vintage "
            f"{self.dates[v]}"
        )


def _dated(rows: pd.DataFrame, labels: list[Label], name: str) -> pd.Series:
    """The date of each label that has figures. Its last period gives the century."""
    dates = {}
    for position, last in rows.groupby("label")["period"].max().items():
        date = dates[position] = labels[position].date(near=last.year)
        if last.end_time > date.end_time:
            raise DataError(
                f"The vintage {date} of {name} has a figure for {last}, a "
                f"{frequency_of(last).noun} that was not over by then. Remove projections, and "
                "date each vintage by when it was published."
            )
    return pd.Series(dates)


def _while_standing(
    first: NDArray, country: NDArray, until: pd.Series, dates: pd.PeriodIndex, name: str
) -> tuple[NDArray, NDArray]:
    """Rows and vintages, with each figure in all of its country's vintages until it was revised."""
    after = np.where(until.isna(), len(dates), dates.start_time.searchsorted(until, side="right"))
    counts = np.maximum(after - first, 1)
    limits.check(int(counts.sum()), limits.CELLS, "figures in all its vintages", name)
    row = np.repeat(np.arange(len(first)), counts)
    vintage = first[row] + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    published = np.zeros((len(dates), country.max() + 1), dtype=bool)
    published[first, country] = True
    own = published[vintage, country[row]]
    return row[own], vintage[own]
