"""The analyses that a command or a study asks for, with their tables and charts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import pandas as pd

from bayesgar.analysis import shocks
from bayesgar.analysis.arrivals import Arrivals, leading_to
from bayesgar.analysis.drivers import Drivers, drivers
from bayesgar.analysis.earlier import earlier_fit, earlier_panel
from bayesgar.analysis.scenario import Scenario
from bayesgar.analysis.source import Source
from bayesgar.arguments import as_choice
from bayesgar.data.panel import Panel
from bayesgar.errors import OptionError
from bayesgar.forecast import anchors, calendar
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit, Model, predictors_of


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`since` is an earlier fit, origin or date; by default a period, or a week, before.

    The `source` of `check` and `run` is what a dated panel was cut from.
    """

    drivers: bool = False
    since: Fit | str | None = None
    shocks: Mapping[str, Any] = field(default_factory=dict)
    shock_countries: Sequence[str] | None = None
    comove: bool = False
    anchors: Mapping[Any, Any] = field(default_factory=dict)
    anchor_to: str = "median"
    calendar_years: bool = False
    term_structure: bool = False
    arrivals: bool = False

    def check(
        self, model: Model, panel: Panel, horizons: Sequence[int], source: Source | None = None
    ) -> None:
        """Refuse now what can be told before the fit."""
        as_choice("statistic to anchor to", self.anchor_to, ("median", "mean"))
        if self.since is not None and not self.drivers:
            raise OptionError("since (--since) is for the drivers. Add drivers (--drivers).")
        if (self.comove or self.shock_countries is not None) and not self.shocks:
            raise OptionError(
                "Co-movement and the shocked countries are for a scenario. Add a shock "
                "(--shock NAME=+2sd)."
            )
        if self.since is not None:
            earlier_panel(panel, self.since, source)
        if self.arrivals and panel.date is None:
            raise OptionError(
                "arrivals (--arrivals) is for a forecast as of a date. Add as_of (--as-of latest)."
            )
        if self.shocks:
            shocks.read(self.shocks, model, panel, horizons, self.comove)
            shocks.chosen_countries(self.shock_countries, panel.countries)
        years = []
        if self.anchors:
            given = {self.anchor_to: self.anchors}
            wanted = anchors.read(given, panel.origin, horizons, panel.countries)
            years = [x.period for x in wanted if x.period.freq != panel.origin.freq]
        if self.calendar_years or years:
            if model.method == "direct":
                raise calendar.not_joint(model.name)
            completed = calendar.years_within(panel.origin, horizons, panel.units)
            if beyond := [year for year in years if year not in completed]:
                raise calendar.not_within(beyond[0], completed)

    def run(
        self,
        fit: Fit,
        forecast: Forecast,
        levels: Sequence[float],
        source: Source | None = None,
        model: Model | None = None,
        **fit_options: Any,
    ) -> Findings:
        """GaR is at the first of `levels`. `model` and `fit_options` are for earlier fits."""
        found: dict[str, Any] = {}
        if self.shocks:
            found["scenario"] = fit.scenario(
                self.shocks, countries=self.shock_countries, comove=self.comove
            )
        if self.anchors:
            found["anchored"] = forecast.anchored(**{self.anchor_to: self.anchors})
        if self.calendar_years:
            found["calendar_years"] = found.get("anchored", forecast).calendar_years()
        if self.term_structure:
            found["term_structure"] = forecast.term_structure(levels)
        if self.drivers:
            split = partial(
                drivers, fit, levels[0], interval=0.9, progress=fit_options.get("progress")
            )
            if predictors_of(fit.model):
                found["drivers"] = split(None)
            found["change"] = split(earlier_fit(fit, self.since, source, model, **fit_options))
        if self.arrivals:
            given = model or fit.model, source or Source(fit.panel)
            found["arrivals"] = leading_to(fit, forecast, *given, **fit_options)
        return Findings(forecast=forecast, levels=tuple(levels), **found)


@dataclass(frozen=True, kw_only=True)
class Findings:
    """None where not asked for. The calendar years are the anchored forecast's, if there is one."""

    forecast: Forecast
    levels: tuple[float, ...]
    drivers: Drivers | None = None
    change: Drivers | None = None
    scenario: Scenario | None = None
    anchored: Forecast | None = None
    calendar_years: Forecast | None = None
    term_structure: pd.DataFrame | None = None
    arrivals: Arrivals | None = None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the name of their file."""
        tables = {name: x.to_frame() for name, x in self._some("drivers", "change").items()}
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
        named = self._some("drivers", "change")
        if self.change and self.change.median:
            named["change_median"] = self.change.median
        splits = {name: partial(_if_split, x) for name, x in named.items()}
        return splits | {name: partial(x, level=self.levels[0]) for name, x in charts.items()}

    def _some(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def _if_split(split: Drivers, country: str, ax: Any) -> None:
    """A country that is new at this origin has no change to draw."""
    if country in set(split._table["country"]):
        split.plot(country, ax=ax)
    else:
        ax.set_axis_off()
