"""What a `Plan` found, as the tables and charts of an output folder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import pandas as pd

from bayesgar.analysis.arrivals import Arrivals
from bayesgar.analysis.densities import Densities
from bayesgar.analysis.desk import Desk
from bayesgar.analysis.drivers import Drivers
from bayesgar.analysis.effects import Effects
from bayesgar.analysis.history import History
from bayesgar.analysis.scenario import Scenario
from bayesgar.analysis.stress import Stress
from bayesgar.data.target import main_level
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.headings import quoted_horizon


@dataclass(frozen=True, kw_only=True)
class Findings:
    """None where not asked for. The calendar years are the anchored forecast's, if there is one."""

    forecast: Forecast
    levels: tuple[float, ...]
    desk: Desk | None = None
    history: History | None = None
    densities: Densities | None = None
    drivers: Drivers | None = None
    change: Drivers | None = None
    effects: Effects | None = None
    scenario: Scenario | None = None
    stress: Stress | None = None
    anchored: Forecast | None = None
    calendar_years: Forecast | None = None
    term_structure: pd.DataFrame | None = None
    arrivals: Arrivals | None = None

    @property
    def analyses(self) -> dict[str, Any]:
        """Those that have a part of the report to themselves."""
        plain = "forecast", "levels", "term_structure"
        return self._some(*(x.name for x in fields(self) if x.name not in plain))

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their file."""
        plain = self._some("drivers", "change", "desk", "history", "densities", "effects", "stress")
        tables = {name: x.to_frame() for name, x in plain.items()}
        if self.history:
            tables["standing"] = self.history.standing()
        if self.change and self.change.median:
            both = [tables["change"], self.change.median.to_frame()]
            tables["change"] = pd.concat(both, ignore_index=True)
        if self.arrivals:
            tables["arrivals"] = self.arrivals.to_frame(self.levels)
        if self.scenario:
            tables["scenario"] = self.scenario.to_frame(self.levels)
            tables["scenario_forecast"] = self.scenario.forecast.to_frame(
                self.levels, mc_error=True
            )
            tables["shifts"] = self.scenario.shifts
        for name, forecast in self._some("anchored", "calendar_years").items():
            tables[name] = forecast.to_frame(self.levels, mc_error=True)
        return tables | self._some("term_structure")

    @property
    def charts(self) -> dict[str, Callable[..., object]]:
        """By the name of their file; each takes `country=` and `ax=`."""
        charts = {name: x.plot_fan for name, x in self._some("anchored", "calendar_years").items()}
        if self.scenario:
            charts["scenario"] = self.scenario.plot
        if self.term_structure is not None:
            charts["term_structure"] = self.forecast.plot_term_structure
        if self.arrivals:
            charts["arrivals"] = self.arrivals.plot
        level = main_level(self.forecast.target, self.levels)
        charts = {name: partial(x, level=level) for name, x in charts.items()}
        if self.history:
            charts["history"] = partial(self.history.plot, horizon=quoted_horizon(self.forecast))
        named = self._some("drivers", "change", "densities", "effects", "stress")
        if self.change and self.change.median:
            named["change_median"] = self.change.median
        return {
            name: partial(_if_there, x.plot, set(x.to_frame()["country"]))
            for name, x in named.items()
        } | charts

    def _some(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def _if_there(plot: Callable[..., object], countries: set[str], country: str, ax: Any) -> None:
    """A country may be new at this origin, say, or have no stress path."""
    if country in countries:
        plot(country, ax=ax)
    else:
        ax.set_axis_off()
