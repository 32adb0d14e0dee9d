"""The data as they were read, from which the panel of any day is cut."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgar.data.formulas import sources
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, dated, timing
from bayesgar.data.timing import GROWTH, as_day
from bayesgar.data.vintages import Vintages
from bayesgar.data.vintages.archive import days_out, known_on, latest_panel, release_number
from bayesgar.errors import OptionError


def days_after(origin: pd.Period, date: pd.Period) -> int:
    """From the origin's last day, as a backtest counts them."""
    return date.ordinal - origin.asfreq("D", "end").ordinal


@dataclass(frozen=True)
class Source:
    data: Panel | Vintages
    release: str | int | None = None
    """Of vintages, the one that is forecast; the first by default."""

    def __post_init__(self) -> None:
        if not isinstance(self.data, Panel | Vintages):
            raise OptionError(
                f"The data are a {type(self.data).__name__}. Give what bayesgar.read or "
                "bayesgar.read_vintages returns."
            )
        if self.release is not None:
            if isinstance(self.data, Panel):
                raise OptionError(
                    "A release is given, but the data have no vintages. Read a table of them "
                    "(--vintages), or leave the release out."
                )
            release_number(self.release)

    @property
    def latest(self) -> Panel:
        """Today's figures."""
        return latest_panel(self.data) if isinstance(self.data, Vintages) else self.data

    def on(self, date: object) -> Panel:
        """All that was published by a day, or by "latest"."""
        if isinstance(self.data, Vintages):
            return known_on(self.data, date, self.release or "first")
        panel, own, day = self.data, timing(self.data), as_day(date)
        if own.vintage is None or day is None or own.date is None or day >= own.date:
            return panel.as_of(date)
        if day < own.vintage:
            raise OptionError(
                f"These data hold only the vintage of {own.vintage}, so the series as it stood on "
                f"{day} is not known. Take that day from the vintages themselves."
            )
        return dated(panel, panel.growth, own.known(day, frequency_of(panel.origin)))

    def select(self, **selection: Any) -> Source:
        return replace(self, data=self.data.select(**selection))

    def growth_days(self) -> pd.PeriodIndex:
        """The days on which growth came out, in order."""
        if isinstance(self.data, Vintages):
            return days_out(self.data)
        periods = self.data.periods
        return periods.asfreq("D", "end") + timing(self.data).delay(GROWTH, frequency_of(periods))

    def days(self, series: Collection[str]) -> pd.PeriodIndex:
        """The days on which a figure of growth or of one of these series came out, in order."""
        own, frequency = timing(self.latest), frequency_of(self.latest.origin)
        days = [self.growth_days().asi8]
        for name in sources(series, own.formulas):
            if (releases := own.predictors[name].releases) is not None:
                days.append(pd.DatetimeIndex(releases["published"]).to_period("D").asi8)
            else:
                periods = own.predictors[name].table.dropna(how="all").index
                days.append(periods.asfreq("D", "end").asi8 + own.delay(name, frequency))
        return pd.PeriodIndex.from_ordinals(np.unique(np.concatenate(days)), freq="D")
