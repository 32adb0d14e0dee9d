"""The report of a forecast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import pandas as pd

from bayesgar.analysis.history import History
from bayesgar.analysis.source import days_after
from bayesgar.backtesting.result import BacktestResult, record_of
from bayesgar.data.panel import newer_figures
from bayesgar.errors import recorded
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.words import Words
from bayesgar.models.core.protocol import Fit, predictors_of, warn_of_findings, whose_fault
from bayesgar.output import percent
from bayesgar.report import provenance
from bayesgar.report.analyses import Named, analysis_sections, term_structure
from bayesgar.report.backtest_page import kind_of_record
from bayesgar.report.blocks import Block, Page, Section, Text
from bayesgar.report.history import brief
from bayesgar.report.outlook import Outlook
from bayesgar.report.reach import reach_table
from bayesgar.report.track_record import TrackRecord, scope
from bayesgar.report.wording import joined

_HOW = "To add one, give --track-record-from PERIOD or --track-record DIR, or backtest= in Python."


@dataclass(frozen=True, kw_only=True)
class ForecastReport:
    forecast: Forecast
    fit: Fit | None
    level: float
    interval: float | None = None
    """The probability in the credible interval of GaR, if one is to be shown."""
    title: str | None = None
    countries: list[str] | None = None
    analyses: Named = ()
    """Each with its name, which may be empty."""
    joint: pd.DataFrame | None = None
    term_structure: bool = False
    history: bool = True
    """Whether to make a brief one, if the analyses have none."""
    progress: bool | None = None
    backtest: BacktestResult | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    is_checked: bool = False
    """Whether `warnings` already holds what the checks found."""

    def page(self) -> Page:
        forecast, fit = self.forecast, self.fit
        outlook = Outlook(forecast, self.level, self.countries, self.interval)
        raised = list(self.warnings)
        with recorded(raised, repeat=False):
            if self.interval is not None:  # now, so that its warnings are in the page
                forecast.gar_posterior(self.level, self.interval)
            if fit is not None:
                fit.check()
                if not self.is_checked:
                    warn_of_findings(fit, forecast, [self.level])
            past = self._brief_history(outlook)
        several = len(forecast.countries) > 1
        joint = () if self.joint is None else outlook.joint(self.joint)
        profile = term_structure(outlook) if self.term_structure else ()
        sections = [
            *provenance.warning_sections(raised),
            Section("Fan charts" if several else "Fan chart", outlook.fans()),
            Section("Risks", chain(outlook.risks(), profile, joint)),
            *([Section("Latest data", reach_table(fit))] if fit and fit.panel.date else []),
            *analysis_sections(self.analyses, fit, outlook, past),
            *([Section("Heat map", outlook.heat_map())] if several else []),
            Section("Track record", self._track_record(outlook)),
            Section("Convergence", provenance.fit_convergence(fit)),
            Section("Data, options and versions", self._provenance()),
        ]
        place = f"{len(forecast.countries)} countries" if several else forecast.countries[0]
        title, data = f"{outlook.words.title}: {place}", f"from data to {forecast.origin}"
        if forecast.as_of is not None:
            title += f", as of {forecast.as_of}"
            data = (
                f"as of {forecast.as_of}, with {Words(forecast.target).noun} to {forecast.origin}"
            )
        unused = newer_figures(fit.panel) if fit and predictors_of(fit.model) else None
        return Page(
            title=self.title or title,
            subtitle=f"Forecast by {forecast.model}, {data}",
            finding=outlook.finding(),
            context=" ".join(filter(None, [outlook.context(), forecast.note, unused])),
            figures=outlook.figures(),
            alerts=self._alerts(raised),
            sections=sections,
        )

    def _brief_history(self, outlook: Outlook) -> History | str | None:
        if not self.history or any(isinstance(x, History) for _, x in self.analyses):
            return None
        return brief(self.fit, self.level, outlook.horizon, self.progress)

    def _alerts(self, raised: list[str]) -> list[str]:
        if self.fit is not None and not self.fit.converged:
            whose = whose_fault(self.fit)
            return [
                f"The estimation has NOT converged{whose}, so "
                f"{'those numbers' if whose else 'the numbers in this report'} are unreliable. "
                "See Warnings for the remedy."
            ]
        return provenance.warning_alerts(raised)

    def _track_record(self, outlook: Outlook) -> Iterator[Block]:
        if self.backtest is None:
            yield Text("No backtest was supplied, so this report has no track record.")
            yield Text(_HOW, "note")
            return
        record, forecast = record_of(self.backtest), self.forecast
        if mismatch := record.mismatch(forecast):
            yield Text(f"The backtest is of {mismatch}, so it is no track record.", "alert")
            return
        level = self.level if self.level in record.levels else record.main_level
        names = [forecast.model, *([self.fit.model.name] if self.fit else [])]
        model = next((name for name in names if name in record.models), None)
        day = None if forecast.as_of is None else days_after(forecast.origin, forecast.as_of)
        record = record.chosen_day(None, model) if day is None else record.nearest_day(day, model)
        case = record.chosen_benchmark(None), (None, None), record.phases(None, None, None)
        past = TrackRecord(record, level, *case, outlook.charted, model)
        if not past.losses or (model and model not in past.losses):
            yield Text(
                "The backtest has no known outcomes for it yet, so there is no track record."
            )
            return
        absent = [country for country in forecast.countries if country not in record.countries]
        gaps = {
            f"does not include {forecast.model}, so it is the record of other models": not model,
            f"does not include {joined(absent)}": absent,
            f"has no forecasts at the {percent(self.level)} level": level != self.level,
            f"is of {record.aggregation} {Words(forecast.target).noun}": record.aggregation
            != forecast.aggregation,
            f"is of {record.target.name}": record.target.name != forecast.target.name,
            f"is in {record.units}": record.units not in ("", forecast.units),
            f"is {_timed(record.day)}, but this forecast is {_timed(day)}": record.day != day,
        }
        if found := [gap for gap, holds in gaps.items() if holds]:
            yield Text(f"The backtest {'; it '.join(found)}.", "alert")
        yield Text(f"{past.finding()} {past.context()}")
        yield from (Text(x, "alert") for x in provenance.backtest_alerts(self.backtest.origins))
        yield from past.breach_charts()
        yield from past.scores()
        matched = "The backtest's model is matched to this forecast's by name."
        yield Text(f"{scope(record)}. {kind_of_record(self.backtest)} {matched}", "note")

    def _provenance(self) -> Iterator[Block]:
        forecast, fit = self.forecast, self.fit
        settings = {
            "Horizons": forecast.horizons,
            "Aggregation": forecast.aggregation,
            "Seed": fit and fit.seed,
        }
        yield from (
            provenance.data(fit.panel, fit.estimation_sample.in_words())
            if fit
            else provenance.data(None)
        )
        models = {"Model": fit.model if fit else forecast.model}
        yield from provenance.options(models, settings | dict(self.settings))
        yield from provenance.versions()


def _timed(day: int | None) -> str:
    return "without a date" if day is None else f"as of {day} days after the origin"
