"""A predictor at its own frequency, with the dates on which its figures were published."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

SHARED = ""
"""The country of a series that all share."""


@dataclass(frozen=True, eq=False)
class Predictor:
    values: pd.DataFrame | pd.Series
    """The latest figures, untransformed: a column for each country, or a Series if shared."""
    transform: str | None = None
    delay: int | None = None
    """Days from the end of a figure's own period to its publication, if that was given."""
    releases: pd.DataFrame | None = None
    """Real time: `published, period, country, value` for each new or changed figure."""
    median: bool = False
    """Whether models see the median over the countries of `values`."""

    @classmethod
    def from_releases(cls, releases: pd.DataFrame, transform: str | None = None) -> Predictor:
        """A figure stands until it is changed, and NaN withdraws it."""
        releases = releases.sort_values("published", kind="stable", ignore_index=True)
        periods = pd.PeriodIndex(releases["period"]).unique().sort_values().rename("period")
        blank = pd.DataFrame(np.nan, periods, pd.Index(releases["country"].unique(), dtype=object))
        values = blank[SHARED].rename(None) if list(blank) == [SHARED] else blank
        return cls(values, transform)._showing(releases)

    @property
    def table(self) -> pd.DataFrame:
        return self.values.to_frame(SHARED) if self.values.ndim == 1 else self.values

    @property
    def ends(self) -> pd.Series:
        """By country, the last period with a figure; NaT if there is none."""
        table = self.table
        known = ~np.isnan(table.to_numpy(float))
        rows = np.where(known, np.arange(len(table))[:, None], -1).max(axis=0, initial=-1)
        return pd.Series(table.index.array.take(rows, allow_fill=True), table.columns)

    @property
    def published(self) -> pd.Series:
        """By country, the day on which the last period's figure first came out."""
        ends = self.ends
        if self.releases is None:
            return ends.dt.asfreq("D", "end") + (self.delay or 0)
        rows = self.releases
        rows = rows[rows["period"].array == ends.reindex(rows["country"]).array]
        return rows.groupby("country")["published"].min().reindex(ends.index).dt.to_period("D")

    @property
    def is_shared(self) -> bool:
        """Whether all countries see one series."""
        return self.median or self.values.ndim == 1

    def as_of(self, day: pd.Period) -> Predictor:
        """As it stood at the end of a day."""
        if self.releases is not None:
            return self._showing(self.releases[self.releases["published"] <= day.end_time])
        days = self.values.index.asfreq("D", "end").asi8 + (self.delay or 0)
        return replace(self, values=self.values[days <= day.ordinal])

    def until(self, ends: pd.Series | pd.Period) -> Predictor:
        """With no figure after a period, or after each country's own."""
        ends = pd.Series(ends, self.table.columns, self.values.index.dtype)
        last = ends.array.asi8  # NaT is the lowest of all
        kept = self.values.index.asi8[:, None] <= last
        values, releases = self.values.where(kept.reshape(self.values.shape)), self.releases
        if releases is not None:
            columns = ends.index.get_indexer(releases["country"])
            releases = releases[releases["period"].array.asi8 <= last[columns]]
        return replace(self, values=values[kept.any(axis=1)], releases=releases)

    def of(self, countries: list[str]) -> Predictor:
        """For these countries, in their order."""
        if self.is_shared:
            return self
        releases = self.releases
        if releases is not None:
            releases = releases[releases["country"].isin(countries)]
        return replace(self, values=self.values.reindex(columns=countries), releases=releases)

    def _showing(self, releases: pd.DataFrame) -> Predictor:
        """With the last of these releases in each cell, and nothing in the others."""
        table = self.table
        rows = table.index.asi8.searchsorted(releases["period"].array.asi8)
        cells = rows * table.shape[1] + table.columns.get_indexer(releases["country"])
        cells, last = np.unique(cells[::-1], return_index=True)
        figures = np.full(table.shape, np.nan)
        figures.flat[cells] = releases["value"].to_numpy(float)[::-1][last]
        shown = pd.DataFrame(figures, table.index, table.columns).iloc[: rows.max(initial=-1) + 1]
        values = shown[SHARED].rename(None) if self.values.ndim == 1 else shown
        return replace(self, values=values, releases=releases)
