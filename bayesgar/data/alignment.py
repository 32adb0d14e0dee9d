"""A predictor's ragged edge, imposed on every past period (Carriero, Clark and Marcellino 2022).

If one month of the running quarter is known, each past quarter is seen through its first month
too. A model's coefficients and bands then fit what is really known. A *tick* is a step of the
series' own frequency: a day, a month or a quarter.
"""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.formulas import Formula, Values
from bayesgar.data.frequency import frequency_of
from bayesgar.data.predictor import Predictor

RUNNING, PREVIOUS, NEXT = SUFFIXES = "", "_previous", "_next"
"""What the names of a series' terms end in."""
LEVELS = (None, "none", "last", "log")
LOGARITHMIC = ("log", "growth", "yoy", "growth-change")
LONGEST_SKIP = 2
"""In months. Such a gap is bridged by a straight line."""
TRENDING = 0.8
"""The correlation with time from which a positive series is taken for a level."""
_BEFORE, _AFTER = 26, 4
"""Periods on each side of the panel's that a term can reach."""


class Edge(NamedTuple):
    """Where a series ends."""

    period: int
    """Counted from the origin, so that the running period is 1."""
    ticks: int | None
    """Of that period; None if it is whole."""


class Aligned(NamedTuple):
    terms: dict[str, pd.DataFrame | pd.Series]
    """By suffix, dated by the origin at which each is known."""
    ahead: dict[str, int]
    """By suffix, the period that the term describes in most countries, counted from the origin."""
    transform: str | None
    edges: dict[str, Edge]
    """Of the countries in which the series has not stopped."""
    skipped: list[pd.Period]
    """The months of the terms at the origin that were bridged."""


def align(predictor: Predictor, periods: pd.PeriodIndex) -> Aligned:
    """The terms of a predictor that holds only what is known now."""
    table, frequency = predictor.table, frequency_of(periods)
    starts = _starts(periods[0], periods[-1], table.index.freqstr)
    is_faster = table.index.freqstr != frequency.code
    transform = predictor.transform
    if transform is None and is_faster and _trends(table):
        transform = "growth"
    views, skipped = {}, set[int]()
    for country, values in zip(table.columns, table.to_numpy(float).T, strict=True):
        ticks, values = table.index.asi8[~np.isnan(values)], values[~np.isnan(values)]
        if len(ticks) > 1 and ticks[-1] >= starts[-_AFTER - 1 - frequency.longest_delay]:
            values = np.log(values) if transform in LOGARITHMIC else values
            if table.index.freqstr == "M":
                ticks, values, gaps = _bridged(ticks, values)
                skipped.update(gaps[gaps >= starts[-_AFTER - 2]].tolist())
            is_daily = table.index.freqstr == "D"
            views[country] = _View(ticks, values, starts, is_daily, transform, frequency.per_year)
    wanted = {
        RUNNING: bool(views),
        PREVIOUS: any(is_faster or x.edge.period > 0 for x in views.values()),
        NEXT: any(x.informed > 1 for x in views.values()),
    }
    terms = {
        suffix: _term(predictor, {x: view.term(suffix) for x, view in views.items()}, periods)
        for suffix in SUFFIXES
        if wanted[suffix]
    }
    edges = {country: view.edge for country, view in views.items()}
    months = [pd.Period(ordinal=x, freq="M") for x in sorted(skipped)]
    ahead = {x: statistics.mode(view.ahead[x] for view in views.values()) for x in terms}
    return Aligned(terms, ahead, transform, edges, months)


def with_formulas(
    aligned: Mapping[str, Aligned],
    predictors: Mapping[str, Predictor],
    formulas: Mapping[str, Formula],
    periods: pd.PeriodIndex,
) -> dict[str, Aligned]:
    """A derived predictor has one term: its formula of its parents' for the running period."""
    aligned, running = dict(aligned), dict[str, Values]()
    earlier = pd.period_range(periods[0] - sum(x.reach for x in formulas.values()), periods[-1])
    for name, formula in formulas.items():
        parents = {x: aligned[x] for x in formula.parents}
        if not all(x.terms for x in parents.values()):
            aligned[name] = Aligned({}, {}, _own(aligned, name), {}, [])
            continue
        for x in parents.keys() - running.keys():
            running[x] = align(predictors[x], earlier).terms[RUNNING]
            running[x].loc[periods] = parents[x].terms[RUNNING]
        running[name] = formula.of(running)
        aligned[name] = Aligned(
            terms={RUNNING: running[name].reindex(periods)},
            ahead={RUNNING: min(x.ahead[RUNNING] for x in parents.values())},
            transform=_own(aligned, name),
            edges={f"{x} {y}": edge for x in parents for y, edge in parents[x].edges.items()},
            skipped=aligned[name].skipped if name in parents else [],
        )
    return aligned


def _own(aligned: Mapping[str, Aligned], name: str) -> str | None:
    return aligned[name].transform if name in aligned else None


@dataclass(frozen=True)
class _View:
    """One country's series, as each origin would have seen it with today's edge."""

    ticks: NDArray
    values: NDArray
    starts: NDArray
    """The first tick of each period."""
    is_daily: bool
    transform: str | None
    per_year: int

    @cached_property
    def spacing(self) -> int:
        return int(np.median(np.diff(self.ticks[-20:]))) if self.is_daily else 1

    @cached_property
    def edge(self) -> Edge:
        last = self.ticks[-1]
        place = int(self.starts.searchsorted(last, "right")) - 1
        if place >= len(self.starts) - 2:
            return Edge(_AFTER - 1, None)
        is_whole = last + self.spacing >= self.starts[place + 1]
        # Weeks fall on other days in other periods, so half a week is allowed.
        ticks = int(last - self.starts[place]) + 1 + self.spacing // 2
        return Edge(place - (len(self.starts) - _AFTER - 1), None if is_whole else ticks)

    @cached_property
    def informed(self) -> int:
        """The last period that the figures bear on. A period's later ticks carry over."""
        first = self.starts[len(self.starts) - _AFTER - 1 + self.edge.period]
        carries = bool(np.count_nonzero(self.ticks >= first) > 1) and self.transform != "last"
        if self.transform in LEVELS and self.edge.period < 1:
            carries = False
        return self.edge.period + carries

    @property
    def ahead(self) -> dict[str, int]:
        """A series that does not reach the running period gives its latest instead."""
        return {RUNNING: min(self.informed, 1), PREVIOUS: min(self.informed, 1) - 1, NEXT: 2}

    def term(self, suffix: str) -> NDArray:
        ahead = self.ahead[suffix]
        if self.transform in LEVELS:
            mean, last, share = self._known(self.values, ahead)
            return last if self.transform == "last" else np.where(share > 0, mean, last)
        # Unknown changes stand at their mean: that is a flat line once the drift is taken out.
        first = min(self.ticks.searchsorted(self.starts[_BEFORE]), len(self.ticks) - 2)
        drift = (self.values[-1] - self.values[first]) / (self.ticks[-1] - self.ticks[first])
        flat = self.values - drift * (self.ticks - self.ticks[-1])

        def level(ahead: int) -> NDArray:
            mean, last, share = self._known(flat, ahead)
            low, high = self._bounds(ahead)
            return last + share * (mean - last) + drift * ((low + high) / 2 - self.ticks[-1])

        change = level(ahead) - level(ahead - (self.per_year if self.transform == "yoy" else 1))
        if self.transform in ("second-difference", "growth-change"):
            change -= level(ahead - 1) - level(ahead - 2)
        return change * (100 if self.transform in LOGARITHMIC else 1)

    def _bounds(self, ahead: int) -> tuple[NDArray, NDArray]:
        """The first tick of the period so far ahead of each origin, and of the one after it."""
        places = np.arange(_BEFORE, len(self.starts) - _AFTER) + ahead
        return self.starts[places], self.starts[places + 1]

    def _known(self, values: NDArray, ahead: int) -> tuple[NDArray, NDArray, NDArray]:
        """A period's mean so far, the last value by its end, and the share of it that is known."""
        (low, high), (start, end) = self._bounds(ahead), self._bounds(self.edge.period)
        cut = np.minimum(end if self.edge.ticks is None else start + self.edge.ticks, end)
        cut = np.minimum(cut, high)
        first, after = self.ticks.searchsorted([np.minimum(low, cut), cut])
        sums, count = np.append(0, np.cumsum(values - values[0])), after - first
        mean = values[0] + (sums[after] - sums[first]) / np.maximum(count, 1)
        if self.is_daily:
            slack = max(2 * self.spacing, 14)
            is_there = (self.ticks[0] <= low + slack) & (self.ticks[after - 1] >= cut - slack)
        else:
            is_there = (count == cut - np.minimum(low, cut)) & (self.ticks[after - 1] == cut - 1)
        blank = np.where(is_there & (after > 0), 0, np.nan)
        return mean + blank, values[after - 1] + blank, (count > 0) * (cut - low) / (high - low)


@lru_cache(8)
def _starts(first: pd.Period, origin: pd.Period, ticks: str) -> NDArray:
    return pd.period_range(first - _BEFORE, origin + _AFTER).asfreq(ticks, "start").asi8


def _bridged(ticks: NDArray, values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """With the short gaps filled, and their ticks."""
    every = np.arange(ticks[0], ticks[-1] + 1)
    following = ticks.searchsorted(every)
    missing = ticks[following] != every
    kept = ~missing | (ticks[following] - ticks[following - 1] <= LONGEST_SKIP + 1)
    return every[kept], np.interp(every[kept], ticks, values), every[kept & missing]


def _trends(table: pd.DataFrame) -> bool:
    table = table.loc[:, table.std() > 0]
    if table.empty or table.min(axis=None) <= 0:
        return False
    time = pd.Series(table.index.asi8, table.index)
    return bool(np.log(table).corrwith(time).median() > TRENDING)


def _term(
    predictor: Predictor, by_country: dict[str, NDArray], periods: pd.PeriodIndex
) -> pd.DataFrame | pd.Series:
    table = pd.DataFrame(by_country, periods)
    if predictor.is_shared:
        return table.median(axis=1) if predictor.median else table.iloc[:, 0]
    return table.reindex(columns=predictor.table.columns).rename_axis(columns="country")
