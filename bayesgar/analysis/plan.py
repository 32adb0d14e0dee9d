"""The analyses that a command or a study asks for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bayesgar.analysis import shocks, stress
from bayesgar.analysis.arrivals import leading_to
from bayesgar.analysis.densities import Densities, densities
from bayesgar.analysis.desk import desk
from bayesgar.analysis.drivers import drivers
from bayesgar.analysis.earlier import earlier_fit, earlier_panel
from bayesgar.analysis.effects import effects
from bayesgar.analysis.findings import Findings
from bayesgar.analysis.history import History, with_recessions
from bayesgar.analysis.parts import checked_groups
from bayesgar.analysis.predictors import by_series
from bayesgar.analysis.rewinding import checked_origin
from bayesgar.analysis.source import Source
from bayesgar.arguments import as_choice
from bayesgar.backtesting.opening import Opener
from bayesgar.backtesting.recessions import in_recession, read_recessions
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.table import Table
from bayesgar.data.target import main_level
from bayesgar.errors import OptionError
from bayesgar.forecast import anchors, calendar
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.headings import quoted_horizon
from bayesgar.models.core.alignment import aligned
from bayesgar.models.core.protocol import Fit, Model, predictors_of
from bayesgar.models.core.task import Sampling

NOW, LAST = "now", "last"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`since` is an earlier fit, origin or date; by default a period, or a week, before.

    The `source` of `check` and `run` is what a dated panel was cut from. Unless `history` is False,
    a report has a brief one even if the plan has none.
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
    history: bool | None = None
    history_from: str | None = None
    recessions: str | None = None
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    densities: Sequence[str] = ()
    stress: Mapping[Any, Any] = field(default_factory=dict)
    effects: bool = False
    effects_horizon: int | None = None
    desk: bool = False
    opener: Opener = field(default_factory=Opener)
    """How the file of `recessions` is written."""

    @property
    def looks_back(self) -> bool:
        """Whether it compares with the last round."""
        return self.drivers or self.desk or LAST in self.densities

    def check(
        self, model: Model, panel: Panel, horizons: Sequence[int], source: Source | None = None
    ) -> None:
        """Refuse now what can be told before the fit."""
        as_choice("statistic to anchor to", self.anchor_to, ("median", "mean"))
        if self.since is not None and not self.looks_back:
            raise OptionError(
                "since (--since) is for the drivers, or a desk's table. Add drivers (--drivers)."
            )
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
        self._check_exhibits(model, panel, horizons)
        years = []
        if self.anchors:
            given = {self.anchor_to: self.anchors}
            wanted = anchors.read(given, panel.origin, horizons, panel.countries)
            years = [x.period for x in wanted if x.period.freq != panel.origin.freq]
        if self.calendar_years or years:
            calendar.check_rates("period", panel.target)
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
        scenarios: Mapping[str, Forecast] | None = None,
        rivals: Mapping[str, Fit] | None = None,
        **fit_options: Any,
    ) -> Findings:
        """GaR is at the worst of `levels`. `model` and `fit_options` are for further fits.

        Named `scenarios`, and the fits of other models, are for the densities and a desk's table.
        """
        found: dict[str, Any] = {}
        level, progress = main_level(forecast.target, levels), fit_options.get("progress")
        earlier, rivals = None, rivals or {}
        if self.drivers or self.since is not None:
            earlier = earlier_fit(fit, self.since, source, model, **fit_options)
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
            groups = self.groups or None
            split = partial(drivers, fit, level, interval=0.9, progress=progress, groups=groups)
            if predictors_of(fit.model):
                found["drivers"] = split(None)
            found["change"] = split(earlier)
        if self.arrivals:
            given = model or fit.model, source or Source(fit.panel)
            found["arrivals"] = leading_to(fit, forecast, *given, **fit_options)
        if self._has_history:
            found["history"] = self._history(fit, level, progress)
        if self.densities:
            others = {"scenario": found["scenario"].forecast} if self.shocks else {}
            others |= {**(scenarios or {}), **{name: x.forecast() for name, x in rivals.items()}}
            found["densities"] = self._densities(fit, earlier, level, others)
        if self.desk:
            found["desk"] = desk(
                {forecast.model: fit, **rivals},
                since=self.since,
                source=source,
                level=level,
                history=found.get("history", self.history is not False),
                **fit_options,
            )
        if self.stress:
            found["stress"] = found.get("anchored", forecast).stress(self.stress)
        if self.effects:
            usual = max(min(12, 3 * frequency_of(forecast.origin).per_year), *fit.horizons)
            reach, sampling = self.effects_horizon or usual, Sampling(**fit_options)
            found["effects"] = effects(fit, level, None, "1sd", reach, 0.9, progress, sampling)
        return Findings(forecast=forecast, levels=tuple(levels), **found)

    @property
    def _has_history(self) -> bool:
        return bool(self.history or self.history_from or self.recessions)

    def _check_exhibits(self, model: Model, panel: Panel, horizons: Sequence[int]) -> None:
        if self.history is False and self._has_history:
            raise OptionError(
                "history_from and recessions (--history-from, --recessions) are for the history, "
                "which is turned off. Drop them, or turn it on (--history)."
            )
        if self.groups and not (self.drivers or self._has_history):
            raise OptionError(
                "Groups (--group) are parts of the drivers or the history. Add --drivers or "
                "--history."
            )
        if self.effects_horizon and not self.effects:
            raise OptionError("effects_horizon is for the effects. Add effects (--effects).")
        if self.effects and not predictors_of(model):
            raise OptionError(
                f"This {model.name} model has no predictors, so it has no effects. Use some, or "
                "drop effects (--effects)."
            )
        if self.desk and len(panel.countries) == 1:
            raise OptionError("A desk's table ranks countries. Read several, or drop --desk.")
        checked_groups(self.groups, by_series(aligned(model, panel), panel))
        for origin in {self.history_from, *self.densities} - {None, NOW, LAST}:
            checked_origin(panel, origin)
        if (shaded := self._shaded()) is not None:
            in_recession(shaded, panel.periods, panel.countries)
        if self.stress:
            stress.check(self.stress, model, panel, horizons)

    def _history(self, fit: Fit, level: float, progress: bool | None) -> History:
        past = fit.history(level, start=self.history_from, groups=self.groups, progress=progress)
        if self.recessions is None:
            return past
        return with_recessions(past, self._shaded() or False)

    def _shaded(self) -> Table | None:
        is_given = self.recessions and self.recessions.lower() != "none"
        return read_recessions(str(self.recessions), self.opener) if is_given else None

    def _densities(
        self, fit: Fit, earlier: Fit | None, level: float, others: Mapping[str, Forecast]
    ) -> Densities:
        """The last round is the fit that the drivers compare with, if there is one."""
        forecasts = {NOW: fit.forecast()}
        for when in (x for x in self.densities if x != NOW):
            then = (earlier or fit.at(fit.panel.origin - 1)) if when == LAST else fit.at(when)
            is_dated = then.panel.origin == fit.panel.origin and then.panel.date is not None
            label = f"as of {then.panel.date}" if is_dated else f"from {then.panel.origin}"
            forecasts[label] = then.forecast()
        for name, other in others.items():
            forecasts[f"{name}, too" if name in forecasts else name] = other
        return densities(forecasts, level=level, horizon=quoted_horizon(forecasts[NOW]))
