"""What was known at each origin and what came of it: from revised figures, or in real time."""

from typing import Any

import pandas as pd

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, altered
from bayesgar.data.vintages import Vintages
from bayesgar.data.vintages.archive import (
    earlier_editions,
    latest_panel,
    overshoot,
    release_word,
    within_release,
)
from bayesgar.errors import DataError, OptionError, listing, warn
from bayesgar.models.inputs.terms import outcomes


class History:
    """One panel of today's figures, which serves for every origin and for the outcomes."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def check(self, origins: list[pd.Period]) -> None:
        """Refuse origins that the data cannot serve, before any work."""

    def source(self, origin: pd.Period) -> Panel:
        """The panel from which an origin's view is cut."""
        return self.panel

    def outcomes(self, horizon: int, aggregation: str) -> pd.DataFrame:
        return outcomes(self.panel.growth, horizon, aggregation)

    def vintage(self, origin: str) -> dict[str, str]:
        """What an origin's rows and fingerprint say of its vintage."""
        return {}

    def release(self) -> dict[str, str]:
        """What the rows of forecasts say of their outcomes."""
        return {}

    def is_superseded(self, origin: str, vintage: object) -> bool:
        """Whether a later edition has taken the place of the vintage that an origin once saw."""
        return False


class RealTimeHistory(History):
    """A vintage for each origin, and one release for the outcomes."""

    def __init__(self, vintages: Vintages, release: str | int) -> None:
        self._vintages, self._release = vintages, release_word(release)
        self._dates = vintages.origins.rename(index=str).to_dict()
        self._sources: dict[pd.Period, Panel] = {}
        # For the scores that need past growth: the outcomes' release, as far as it goes.
        released, latest = vintages.release(release).growth, latest_panel(vintages)
        growth = released.reindex_like(latest.growth).fillna(latest.growth)
        super().__init__(altered(latest, growth=growth))

    def check(self, origins: list[pd.Period]) -> None:
        self.source(origins[0])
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

    def source(self, origin: pd.Period) -> Panel:
        # Only this goes to a worker, which so never holds a later vintage.
        if origin not in self._sources:
            self._sources[origin] = self._vintages.at(origin)
        return self._sources[origin]

    def outcomes(self, horizon: int, aggregation: str) -> pd.DataFrame:
        # A mean is taken within the vintage of the target's release.
        return within_release(
            self._vintages, self._release, lambda growth: outcomes(growth, horizon, aggregation)
        )

    def vintage(self, origin: str) -> dict[str, str]:
        return {"vintage": self._dates[origin]}

    def release(self) -> dict[str, str]:
        return {"release": self._release}

    def is_superseded(self, origin: str, vintage: object) -> bool:
        if origin not in self._dates or vintage == self._dates[origin]:
            return False
        return vintage in earlier_editions(self._vintages, pd.Period(origin))


def history_of(data: Any, release: str | int | None) -> History:
    if isinstance(data, Vintages):
        return RealTimeHistory(data, "first" if release is None else release)
    if not isinstance(data, Panel):
        raise OptionError(
            f"A backtest needs a Panel, not a {type(data).__name__}. "
            "Make one with bayesgar.read, or give what bayesgar.read_vintages returns."
        )
    if release is not None:
        raise OptionError(
            "A release is given, but the data have no vintages. Read a table of them with "
            "bayesgar.read_vintages (--vintages), or leave the release out."
        )
    return History(data)
