"""What was known at each origin and what came of it: from revised figures, or in real time."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd

from bayesgar.backtesting.origins import date_of
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, altered, timing
from bayesgar.data.timing import GROWTH, LATEST, NOTES
from bayesgar.data.vintages import Vintages
from bayesgar.data.vintages.archive import (
    days_out,
    earlier_editions,
    known_on,
    latest_panel,
    overshoot,
    release_word,
    within_release,
)
from bayesgar.errors import DataError, OptionError, listing, warn

_SHORTEST = {"daily": 1, "weekly": 7, "monthly": 28, "quarterly": 89, "annual": 365}
"""Days from one figure to the next."""
_KEPT = 64
"""Dated panels, which every model and the fingerprint ask for in turn. Each can be megabytes."""


class History:
    """One panel of today's figures, which serves for every origin and for the outcomes.

    `days` count from the origin's last day, and are None in a backtest that is not by day.
    """

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self._dated = lru_cache(_KEPT)(self._known_on)

    def check(self, origins: list[pd.Period], days: int | None = None) -> None:
        """Refuse origins that the data cannot serve, before any work."""
        delay = timing(self.panel).delay(GROWTH, frequency_of(self.panel.origin))
        if days is not None and days < delay:
            how = "is assumed to be" if timing(self.panel).growth_delay is None else "is"
            raise OptionError(
                f"On day {days} the origin's growth is not out: it {how} published {delay} days "
                f"after its period ends. Choose days from {delay} on, or, if it comes out sooner, "
                "give its delay, as delays={'growth': DAYS} (--delay growth=DAYS)."
            )

    def source(self, origin: pd.Period, days: int | None = None) -> Panel:
        """The panel from which an origin's view is cut."""
        return self.panel if days is None else self._dated(origin, date_of(origin, days))

    def outcomes(self, horizon: int, aggregation: str) -> pd.DataFrame:
        return Aggregation.of(self.panel, aggregation).outcomes(self.panel.growth, horizon)

    def vintage(self, origin: str, days: int | None = None) -> dict[str, str]:
        """What an origin's rows and fingerprint say of its vintage."""
        return {}

    def release(self) -> dict[str, str]:
        """What the rows of forecasts say of their outcomes."""
        return {}

    def is_superseded(self, origin: str, days: int | None, vintage: object) -> bool:
        """Whether a later edition has taken the place of the vintage that an origin once saw."""
        return False

    def last_days(self) -> list[pd.Period]:
        """Days after which a figure would be due that the data lack."""
        rows = self.panel.reach().query("series != @GROWTH").dropna(subset="published")
        published = pd.PeriodIndex(rows["published"], freq="D")
        due = published + rows["frequency"].map(_SHORTEST).to_numpy(int)
        # A series that was overdue when the newest figure came out has stopped.
        return list(due[due > published.max()] - 1)

    def assumptions(self) -> list[str]:
        """What every view by day takes for granted, in words."""
        return _assumed(self.panel.as_of(LATEST))

    def _known_on(self, origin: pd.Period, date: pd.Period) -> Panel:
        return self.panel.select(end=origin).as_of(date)


class RealTimeHistory(History):
    """A vintage for each origin, and one release for the outcomes."""

    def __init__(self, vintages: Vintages, release: str | int) -> None:
        self._vintages, self._release = vintages, release_word(release)
        self._dates = vintages.origins.rename(index=str).to_dict()
        self._out = pd.Series(days_out(vintages), vintages.dates)
        self._sources: dict[pd.Period, Panel] = {}
        # For the scores that need past growth: the outcomes' release, as far as it goes.
        released, latest = vintages.release(release).growth, latest_panel(vintages)
        growth = released.reindex_like(latest.growth).fillna(latest.growth)
        super().__init__(altered(latest, growth=growth))

    def check(self, origins: list[pd.Period], days: int | None = None) -> None:
        self.source(origins[0])
        if days is None:
            self._check_gaps(origins)
        elif days < min(delays := [self._delay(origin) for origin in origins]):
            raise OptionError(
                f"On day {days} no origin's growth is out: its first vintage usually comes "
                f"{pd.Series(delays).median():.0f} days after its period ends. Choose a later "
                "day, or give a table whose vintages have their exact dates."
            )

    def source(self, origin: pd.Period, days: int | None = None) -> Panel:
        # Only this goes to a worker, which so never holds a later vintage.
        if days is not None:
            return super().source(origin, days)
        if origin not in self._sources:
            self._sources[origin] = self._vintages.at(origin)
        return self._sources[origin]

    def outcomes(self, horizon: int, aggregation: str) -> pd.DataFrame:
        # An outcome of several periods is taken within the vintage of the target's release.
        return within_release(
            self._vintages,
            self._release,
            partial(Aggregation.of(self.panel, aggregation).outcomes, horizon=horizon),
        )

    def vintage(self, origin: str, days: int | None = None) -> dict[str, str]:
        if days is None:
            return {"vintage": self._dates[origin]}
        return {"vintage": ["", *self._out_by(origin, days)][-1]}

    def release(self) -> dict[str, str]:
        return {"release": self._release}

    def is_superseded(self, origin: str, days: int | None, vintage: object) -> bool:
        if days is not None:
            return vintage in self._out_by(origin, days)[:-1]
        if origin not in self._dates or vintage == self._dates[origin]:
            return False
        return vintage in earlier_editions(self._vintages, pd.Period(origin))

    def last_days(self) -> list[pd.Period]:
        before, last = self._out.iloc[-2:].iloc[[0, -1]]
        return [*super().last_days(), last + max(last.ordinal - before.ordinal - 1, 0)]

    def assumptions(self) -> list[str]:
        found, vintage = _assumed(known_on(self._vintages, LATEST)), self._out.index[-1]
        if "Q" in vintage and timing(self.panel).growth_delay is None:
            found.append(
                f"Each vintage is named by its quarter, and is taken as out in the middle of it: "
                f"{vintage} on {self._out.iloc[-1]}. For another day, give the delay of growth "
                "(--delay growth=DAYS)."
            )
        return found

    def _known_on(self, origin: pd.Period, date: pd.Period) -> Panel:
        return known_on(self._vintages, date, self._release, origin)

    def _out_by(self, origin: str, days: int) -> list[str]:
        return self._out.index[self._out <= date_of(pd.Period(origin), days)].tolist()

    def _delay(self, origin: pd.Period) -> int:
        """The days until the first vintage that has the origin."""
        first = [*earlier_editions(self._vintages, origin), self._dates[str(origin)]][0]
        return self._out[first].ordinal - date_of(origin, 0).ordinal

    def _check_gaps(self, origins: list[pd.Period]) -> None:
        skipped = {x: ahead for x in origins if (ahead := overshoot(self._vintages, x))}
        for origin, ahead in skipped.items():
            if ahead >= max(frequency_of(origin).per_year, 2):
                raise DataError(
                    f"No vintage shows what was known at the origin {origin}: the next, "
                    f"{self._dates[str(origin)]}, runs to {origin + ahead}. Add the missing "
                    "vintages, or choose origins on one side of the gap."
                )
        if skipped:
            warn(
                f"No vintage ends at {listing(skipped)}, so the next one "
                f"({listing(dict.fromkeys(self._dates[str(x)] for x in skipped))}) stands in, cut "
                "at the origin. When it came out, the first outcome was known already."
            )


def history_of(data: Any, release: str | int | None) -> History:
    if isinstance(data, Vintages):
        return RealTimeHistory(data, "first" if release is None else release)
    if not isinstance(data, Panel):
        raise OptionError(
            f"A backtest needs a Panel, not a {type(data).__name__}. "
            "Make one with bayesgar.read, or give what bayesgar.read_vintages returns."
        )
    if data.date is not None:
        days = data.date.ordinal - date_of(data.origin, 0).ordinal
        raise OptionError(
            f"This panel is as of {data.date}, but a backtest dates each origin itself. Give the "
            f"data as they were read, with days={days} for the same point of each period."
        )
    if release is not None:
        raise OptionError(
            "A release is given, but the data have no vintages. Read a table of them with "
            "bayesgar.read_vintages (--vintages), or leave the release out."
        )
    return History(data)


def _assumed(dated: Panel) -> list[str]:
    """Its notes on delays and on levels. The others are of its own date only."""
    return [note for note in dated.notes if note.startswith(NOTES[1:3])]
