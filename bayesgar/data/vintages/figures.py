"""The numbers of a real-time table as one array, checked for what would spoil a backtest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data import limits
from bayesgar.data.names import grouped_by_name
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.real_time.entries import Entries
from bayesgar.errors import DataError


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
    def of(cls, entries: Entries) -> Figures:
        table, rows, name = entries.table, entries.rows, entries.table.name
        # Without countries, each series is one.
        lone = rows["series"].replace("", table.stem or "value")
        codes, names = grouped_by_name(rows["country"].mask(rows["country"] == "", lone))
        rows = replace(entries, rows=rows.assign(country=names[codes])).standing().rows
        rows = rows.dropna(subset="value")
        observed = pd.PeriodIndex(rows["period"])
        if observed.freqstr == DAILY:
            raise DataError(
                f"The periods of {name} are daily or weekly. Give monthly, quarterly or annual GDP."
            )
        periods = pd.period_range(observed.min(), observed.max())
        dates = pd.PeriodIndex(rows["vintage"]).unique().sort_values().rename(None)
        country, countries = pd.factorize(rows["country"])
        shape = (len(dates), len(periods), len(countries))
        limits.check(len(periods), limits.PERIODS, "periods", name)
        limits.check(len(countries), limits.COUNTRIES, "countries", name)
        limits.check(int(np.prod(shape)), limits.CELLS, "vintages × periods × countries", name)

        row, vintage = _while_standing(rows, country, dates, name)
        values = np.full(shape, np.nan)
        cells = vintage, periods.get_indexer(observed)[row], country[row]
        values[cells] = rows["value"].to_numpy()[row]
        countries = list(countries)
        return cls(values, dates, periods, countries, entries.header, entries.layout, table.notes)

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


def _while_standing(
    rows: pd.DataFrame, country: NDArray, dates: pd.PeriodIndex, name: str
) -> tuple[NDArray, NDArray]:
    """Rows and vintages, with each figure in all of its country's vintages until it was revised."""
    first, after = (dates.asi8.searchsorted(rows[x].array.asi8) for x in ("vintage", "end"))
    counts = np.where(rows["end"].isna(), len(dates), after) - first
    limits.check(int(counts.sum()), limits.CELLS, "figures in all its vintages", name)
    row = np.repeat(np.arange(len(first)), counts)
    vintage = first[row] + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    published = np.zeros((len(dates), country.max() + 1), dtype=bool)
    published[first, country] = True
    own = published[vintage, country[row]]
    return row[own], vintage[own]
