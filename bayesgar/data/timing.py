"""When a panel's figures are published, and what was known of them on a day."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral

import pandas as pd

from bayesgar.data.alignment import RUNNING, SUFFIXES, Aligned, align, with_formulas
from bayesgar.data.formulas import Formula, is_made
from bayesgar.data.frequency import Frequency, frequency_of
from bayesgar.data.predictor import Predictor
from bayesgar.errors import OptionError, listing, unknown
from bayesgar.escaping import quoted
from bayesgar.output import counted

GROWTH = "growth"
LATEST = "latest"
ASSUMED_DELAYS = {"daily": 1, "weekly": 7, "monthly": 30, "quarterly": 45, "annual": 90}
_DELAYS = "No delay of publication was given"
_LEVELS = "Taken for levels, as they trend upwards"
_SKIPS = "Bridged by a straight line"
_STALE = "Ending before the origin, and so of little use to a nowcast"
_DATED = "As of "
NOTES = (_DATED, _DELAYS, _LEVELS, _SKIPS, _STALE)
"""How the notes of a dated panel begin."""


@dataclass(frozen=True, eq=False)
class Timing:
    predictors: Mapping[str, Predictor] = field(default_factory=dict)
    lags: Mapping[str, int] = field(default_factory=dict)
    """The panel's `predictor_lags`, which stand in where no delay is given."""
    growth_delay: int | None = None
    end: pd.Period | None = None
    """From `Panel.until`: nothing later may be shown, whatever the date."""
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    """Of the derived predictors, each after its parents."""
    settled: tuple[str, ...] = ()
    """Those that took their parent's place, in a saved panel that no longer has its figures."""
    # The rest are of a dated panel, whose `predictors` hold only what is known.
    date: pd.Period | None = None
    aligned: Mapping[str, Aligned] = field(default_factory=dict)
    vintage: pd.Period | None = None
    """In real time, the day of growth's vintage."""
    outcomes: pd.DataFrame | None = None
    """In real time, past growth at the release that is to be forecast."""

    @property
    def published(self) -> dict[str, Predictor]:
        """The predictors that have figures and dates of their own."""
        return {x: y for x, y in self.predictors.items() if not is_made(x, self.formulas)}

    def with_delays(self, delays: Mapping[str, int]) -> Timing:
        if not isinstance(delays, Mapping):
            raise OptionError("delays must be a dict of days, such as delays={'growth': 55}.")
        for name, days in delays.items():
            if name not in (GROWTH, *self.predictors):
                raise OptionError(
                    f"In delays: {unknown('series', name, [GROWTH, *self.predictors])}"
                )
            least = 0 if name == GROWTH else -1000
            if isinstance(days, bool) or not isinstance(days, Integral) or not least <= days < 1000:
                raise OptionError(
                    f"The delay of {name!r} is {days!r}. Give the whole days from the end of a "
                    f"figure's period to its publication, as 45 "
                    f"(--delay {quoted(f'{name}=45')})."
                )
            if name != GROWTH and self.predictors[name].releases is not None:
                raise OptionError(
                    f"{name} has true dates of publication, from its real-time table. "
                    "Give it no delay."
                )
        predictors = {
            name: replace(x, delay=int(delays[name])) if name in delays else x
            for name, x in self.predictors.items()
        }
        growth_delay = int(delays[GROWTH]) if GROWTH in delays else self.growth_delay
        return replace(self, predictors=predictors, growth_delay=growth_delay)

    def delay(self, name: str, frequency: Frequency) -> int:
        """As given, or else assumed."""
        given = self.growth_delay if name == GROWTH else self.predictors[name].delay
        if given is not None:
            return given
        if name == GROWTH:
            return ASSUMED_DELAYS[frequency.name]
        own, lag = how_often(self.predictors[name]), self.lags.get(name, 0)
        if own != frequency.name and lag <= 0:
            return ASSUMED_DELAYS[own]
        return self.delay(GROWTH, frequency) + round(lag * 365.25 / frequency.per_year)

    def known(self, day: pd.Period | None, frequency: Frequency) -> Timing:
        """With the predictors as they stood on a day; with None, as they stand."""
        predictors = {}
        for name, x in self.predictors.items():
            if day is not None:
                x = replace(replace(x, delay=self.delay(name, frequency)).as_of(day), delay=x.delay)
            if self.end is not None:
                last = self.end - self.lags.get(name, 0)
                x = x.until(last.asfreq(x.values.index.freq, "end"))
            predictors[name] = x
        return replace(self, predictors=predictors, end=None, date=day)

    def moved_back(self, periods: int, frequency: Frequency) -> Timing:
        """At the same point of an earlier period."""
        if not periods or self.date is None:
            return self

        def earlier(tick: pd.Period) -> pd.Period:
            if pd.isna(tick):
                return tick
            period = tick.asfreq(frequency.code)
            start, then = (x.asfreq(tick.freq, "start") for x in (period, period - periods))
            last = (period - periods).asfreq(tick.freq, "end")
            is_whole = (tick + 1).asfreq(frequency.code) != period
            return last if is_whole else min(then + (tick.ordinal - start.ordinal), last)

        predictors = {name: x.until(x.ends.map(earlier)) for name, x in self.predictors.items()}
        # Revisions are not undone, so the figures no longer have their true dates.
        predictors = {name: replace(x, releases=None) for name, x in predictors.items()}
        return replace(self, predictors=predictors, date=earlier(self.date), vintage=None)

    def aligned_to(self, growth: pd.DataFrame) -> Timing:
        names = [*self.predictors, *self.formulas]
        for name in (x + suffix for x in names for suffix in SUFFIXES[1:] if x + suffix in names):
            raise OptionError(
                f"As of a date, {name} names a term of the predictor {name.rpartition('_')[0]}. "
                "Rename one of the two."
            )
        predictors = {name: x.of(growth.columns.tolist()) for name, x in self.published.items()}
        aligned = {name: align(x, growth.index) for name, x in predictors.items()}
        formulas = {x: y for x, y in self.formulas.items() if x not in self.settled}
        aligned = with_formulas(aligned, predictors, formulas, growth.index)
        for name in (x for x in formulas if x not in predictors):
            blank = pd.Series(float("nan"), growth.index)
            predictors[name] = Predictor(aligned[name].terms.get(RUNNING, blank))
        return replace(self, predictors=predictors, aligned=aligned)

    def reach(self, growth: pd.DataFrame) -> pd.DataFrame:
        frequency, tables = frequency_of(growth.index), []
        own = Predictor(growth, delay=self.growth_delay)
        for name, x in {GROWTH: own, **self.published}.items():
            x, delay = x.of(growth.columns.tolist()), self.delay(name, frequency)
            is_real = self.vintage is not None if name == GROWTH else x.releases is not None
            days = replace(x, delay=delay).published
            days = pd.Series(self.vintage, days.index) if is_real and name == GROWTH else days
            columns = {
                "series": name,
                "country": days.index,
                "frequency": how_often(x),
                "last": [None if pd.isna(end) else str(end) for end in x.ends],
                "published": [None if pd.isna(day) else str(day) for day in days],
                "delay": pd.array([None if is_real else delay] * len(days), "Int64"),
                "dates": "real time" if is_real else "assumed" if x.delay is None else "given",
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def last_day(self, growth: pd.DataFrame) -> pd.Period:
        """When the newest figure came out. An assumed delay cannot put that after today."""
        days = [pd.Period(self.reach(growth)["published"].dropna().max(), "D")]
        for x in self.predictors.values():
            if x.releases is not None and len(x.releases):
                days.append(x.releases["published"].iloc[-1].to_period("D"))
        today = pd.Period(datetime.date.today(), "D")
        return max(days) if growth.index[-1].end_time > today.end_time else min(max(days), today)

    def notes(self, frequency: Frequency) -> list[str]:
        """What a dated panel assumed."""
        notes = [f"{_DATED}{self.date}, each series holds only what was published by then."]
        if assumed := self.assumed(frequency):
            notes.append(assumed)
        aligned = {x: self.aligned[x] for x in self.published}
        if levels := [x for x, y in aligned.items() if y.transform != self.predictors[x].transform]:
            notes.append(
                f"{_LEVELS}, and so entered by their growth: {listing(levels)}. To choose, give "
                "predictor_transforms (--predictor-transform)."
            )
        if skips := [f"{x} in {listing(y.skipped)}" for x, y in aligned.items() if y.skipped]:
            notes.append(f"{_SKIPS}, having no figure: {'; '.join(skips[:12])}.")
        ends = {x: [edge.period for edge in y.edges.values()] for x, y in aligned.items()}
        if stale := [x for x, periods in ends.items() if max(periods, default=0) < 0]:
            notes.append(f"{_STALE}: {listing(stale)}.")
        return notes

    def assumed(self, frequency: Frequency) -> str | None:
        """The delays that were not given, in words."""
        names = [GROWTH] * (self.growth_delay is None and self.vintage is None)
        names += [x for x, y in self.published.items() if y.delay is None and y.releases is None]
        groups: dict[int, list[str]] = {}
        for name in names:
            groups.setdefault(self.delay(name, frequency), []).append(name)
        if not groups:
            return None
        delays = "; ".join(f"{counted(days, 'day')} for {listing(x)}" for days, x in groups.items())
        return (
            f"{_DELAYS}, so these were assumed, from the end of each figure's period: {delays}. "
            f"Give the true ones with delays (--delay {quoted(f'{names[0]}=DAYS')})."
        )


def how_often(predictor: Predictor) -> str:
    periods = predictor.values.index
    if periods.freqstr != "D":
        return frequency_of(periods).name
    days = pd.Series(predictor.table.dropna(how="all").index.asi8)
    return "weekly" if days.diff().tail(20).median() >= 5 else "daily"


def as_day(value: object) -> pd.Period | None:
    """None for "latest". Stricter than pandas, which would guess the day from the month."""
    text = str(value).strip().lower()
    if text == LATEST:
        return None
    if found := re.fullmatch(r"([12]\d{3}-\d\d-\d\d)([ t]\d\d:.*)?", text):
        try:
            return pd.Period(datetime.date.fromisoformat(found[1]), "D")
        except ValueError:
            pass
    raise OptionError(f"{str(value)!r} is not a day. Write it like 2020-05-31, or give latest.")
