"""The work of `bayesgar forecast`, and of a study's `[forecast]`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from bayesgar.analysis.findings import Findings
from bayesgar.analysis.plan import Plan
from bayesgar.analysis.predictors import by_series
from bayesgar.analysis.source import Source, days_after
from bayesgar.arguments import as_count
from bayesgar.backtesting.result import BacktestResult
from bayesgar.data.panel import Panel, newer_figures, timing
from bayesgar.data.target import Target, is_upper, main_level, risk, thresholds
from bayesgar.data.timing import GROWTH
from bayesgar.errors import OptionError, checks_postponed, listing, recorded, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.jobs.backtest import BacktestJob
from bayesgar.jobs.building import Say
from bayesgar.jobs.folder import Folder
from bayesgar.jobs.output import Output
from bayesgar.models.core.protocol import Fit, Model, warn_of_findings
from bayesgar.models.historical import Historical
from bayesgar.report.reach import reach_in_words
from bayesgar.settings import ForecastSettings, SamplerSettings, UncertaintySettings

_HEADINGS = {"anchored": "Anchored forecast", "calendar_years": "Calendar years"}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    fit: Fit
    forecast: Forecast
    tables: dict[str, pd.DataFrame]
    findings: Findings
    scenarios: dict[str, Findings]
    warnings: list[str]
    interval: float | None
    progress: bool | None = False


@dataclass(frozen=True, kw_only=True)
class ForecastJob:
    """Making one checks all that can be checked before the fit."""

    model: Model
    label: str
    """What the tables call the model."""
    panel: Panel
    source: Source | None = None
    """If the panel has a date, the data that it was cut from."""
    saved: Fit | None = None
    """A fit of the model, to update in place of estimating."""
    settings: ForecastSettings
    sampling: SamplerSettings
    plan: Plan = Plan()
    scenarios: Mapping[str, Plan] = field(default_factory=dict)
    """By the name that their files end in."""
    rivals: Sequence[ForecastJob] = ()
    """Other models, for a desk's table and the densities."""
    details: bool = False
    uncertainty: UncertaintySettings = UncertaintySettings()
    output: Output = Output()
    warnings: Sequence[str] = ()
    """Those that reading the data gave."""

    @property
    def levels(self) -> tuple[float, ...]:
        return self.settings.levels

    @property
    def level(self) -> float:
        return main_level(self.panel.target, self.levels)

    def __post_init__(self) -> None:
        countries = self.panel.countries
        if self.saved is not None:
            _check_update(self.saved, self.panel)
        check_joint(self.model, countries, self.settings)
        check_interval(self.model, self.uncertainty)
        thresholds(self.panel.target.threshold, self.settings.horizon, countries)
        for plan in (self.plan, *self.scenarios.values()):
            plan.check(self.model, self.panel, self.settings.horizon, self.source)
        if self.label in (x.label for x in self.rivals):
            raise OptionError(f"{self.label} is compared with itself. Name another (--compare).")
        if self.rivals and not (self.plan.desk or self.plan.densities):
            raise OptionError(
                "Other models (--compare) are shown in a desk's table or as densities. Add --desk, "
                "or --densities now."
            )
        self.output.check(countries)

    @checks_postponed()
    def run(self, say: Say, jobs: int | None, progress: bool | None) -> Outcome:
        settings, raised = self.settings, list(self.warnings)
        options: dict[str, Any] = self.sampling.chosen | {"jobs": jobs, "progress": progress}
        if by_series(self.model, self.panel) and (unused := newer_figures(self.panel)):
            say(unused)
        with recorded(raised):
            _warn_of_levels(self.panel.target, self.levels)
            fit = self._fit(say, jobs, progress)
            rivals = {x.label: x._fit(say, jobs, progress) for x in self.rivals}
        with recorded(raised):
            forecast = None
            try:
                forecast = replace(fit.forecast(), model=self.label, as_of=self.panel.date)
            finally:  # a fault of the data may be why there is no forecast
                warn_of_findings(fit, forecast, self.levels)
            tables = {
                "forecast": forecast.to_frame(self.levels, **vars(self.uncertainty)),
                "summary": fit.summary(),
            }
            if settings.joint:
                tables["joint"] = joint_table(forecast, settings)
            case = fit, forecast, self.levels
            scenarios = {name: plan.run(*case) for name, plan in self.scenarios.items()}
            shocked = {name: x.scenario.forecast for name, x in scenarios.items() if x.scenario}
            findings = self.plan.run(*case, self.source, self.model, shocked, rivals, **options)
            tables |= _by_file(findings, scenarios, lambda x: x.tables)
            tables |= fit.details(self.levels) if self.details else {}
            if self.details and fit.sampled and len(forecast.countries) > 1:
                tables["convergence"] = Fit.convergence(fit)
        return Outcome(
            fit=fit,
            forecast=forecast,
            tables=tables,
            findings=findings,
            scenarios=scenarios,
            warnings=raised,
            interval=self.uncertainty.interval,
            progress=progress,
        )

    def _fit(self, say: Say, jobs: int | None, progress: bool | None) -> Fit:
        settings = self.settings
        if self.saved is None:
            task: dict = {"aggregation": settings.aggregation, "seed": settings.seed}
            task |= self.sampling.chosen | {"jobs": jobs, "progress": progress}
            fit = self.model.fit(self.panel, settings.horizon, **task)
        else:
            fit = self.saved.update(self.panel, jobs=jobs, progress=progress)
        say(fit.headline())
        return fit

    def backtest(self, first_origin: str, folder: Folder) -> BacktestJob:
        """The model against the historical benchmark, in a folder under the forecast's.

        As of a date, each origin is forecast on the same day of its period.
        """
        settings = vars(replace(self.settings, joint=(), joint_method=None))
        panel, source = self.panel, Source(self.panel)
        if self.source is not None and panel.date is not None:
            source = self.source.select(end=panel.origin)
            settings |= {"days": (days_after(panel.origin, panel.date),), "release": source.release}
        place = folder.path / "track-record", "backtest", (), folder.overwrite
        return BacktestJob(
            models={self.label: self.model, "historical": Historical()},
            data=source.data,
            arguments={"first_origin": first_origin, **settings, **self.sampling.chosen},
            folder=Folder.checked(*place, rerun=True),
            output=self.output,
            warnings=self.warnings,
        )

    @checks_postponed()
    def write(self, outcome: Outcome, folder: Folder, backtest: BacktestResult | None) -> str:
        from bayesgar.plots.desk import desk_sheet
        from bayesgar.plots.sheets import sheet
        from bayesgar.report.forecast_page import ForecastReport

        fit, forecast, tables = outcome.fit, outcome.forecast, outcome.tables
        output = self.output.within(forecast.countries)
        charts = {"fan": partial(forecast.plot_fan, level=self.level, interval=outcome.interval)}
        charts |= _by_file(outcome.findings, outcome.scenarios, lambda x: x.charts)
        charts |= fit.charts(tables) if self.details else {}  # type: ignore[arg-type]
        analyses = [(_HEADINGS.get(x, ""), y) for x, y in outcome.findings.analyses.items()]
        analyses += [(name, each.scenario) for name, each in outcome.scenarios.items()]
        report = ForecastReport(
            forecast=forecast,
            fit=fit,
            level=self.level,
            interval=outcome.interval,
            title=output.title,
            countries=output.countries,
            analyses=[(name, each) for name, each in analyses if each is not None],
            joint=tables.get("joint"),
            term_structure=self.plan.term_structure,
            history=self.plan.history is not False,
            progress=outcome.progress,
            backtest=backtest,
            settings={name.capitalize(): value for name, value in self.sampling.chosen.items()},
            warnings=outcome.warnings,
            is_checked=True,
        )
        files = output.tables(tables) | {"fit.nc": fit.save}
        files |= output.charts({x: sheet(forecast.countries, draw) for x, draw in charts.items()})
        files |= output.charts(
            {"desk": desk_sheet(desk)} if (desk := outcome.findings.desk) else {}
        )
        files |= output.charts(_diagnostics(fit) if self.details else {})
        files |= output.report(report.page()) | output.workbook("forecast", tables)
        return folder.write(files)


def as_of(source: Source, date: object, say: Say) -> Panel:
    """The panel of a date. Says what it assumed, and how far each series reaches."""
    panel = source.on(date)
    for note in panel.notes:
        if note not in source.latest.notes:
            say(note)
    say(f"Published by {panel.date}: {reach_in_words(panel)}. {panel.origin + 1} is the nowcast.")
    return panel


def _check_update(saved: Fit, panel: Panel) -> None:
    if absent := [
        x
        for x in by_series(saved.model, saved.panel)
        if x not in (*timing(panel).predictors, GROWTH)
    ]:
        raise OptionError(
            f"The saved fit uses {listing(absent)}, which the data lack. Read the predictors "
            "as for that fit, or drop --update to estimate afresh."
        )
    if saved.panel.date and panel.date and panel.date < saved.panel.date:
        raise OptionError(
            f"The saved fit is as of {saved.panel.date}, so it knows more than was published "
            f"by {panel.date}. Give a later date, or drop --update to estimate afresh."
        )


def _warn_of_levels(target: Target, levels: Sequence[float]) -> None:
    if is_upper(target) and max(levels) < 0.5:
        warn(
            f"The bad tail of {target.name} is the upper one, but the levels are all in the lower. "
            f"A level is the chance of a lower outcome, so give {1 - min(levels):g} (--levels)."
        )


def check_joint(model: Model, countries: list[str], settings: ForecastSettings) -> None:
    counts, method = settings.joint, settings.joint_method
    if method and not counts:
        raise OptionError("--joint-method says how to find joint GaR. Add --joint 1.")
    for k in counts:
        as_count("k", k, most=len(countries))
    if counts and len(countries) > 1 and not (method or model.links_countries):
        raise OptionError(
            f"{model.name} does not say how countries move together. "
            "Add --joint-method copula, or bonferroni."
        )


def check_interval(model: Model, uncertainty: UncertaintySettings) -> None:
    if uncertainty.interval is not None and model.no_posterior:
        raise OptionError(
            f"A credible interval (--interval) needs a posterior. {model.no_posterior}"
        )


def joint_table(forecast: Forecast, settings: ForecastSettings) -> pd.DataFrame:
    """The rows of `joint.csv`."""
    target, parts, method = forecast.target, [], settings.joint_method
    levels = [level for level in settings.levels if risk(target, level) < 0.5]
    beyond = forecast.prob_joint_above if is_upper(target) else forecast.prob_joint_below
    for level, k in product(levels or [main_level(target, settings.levels)], settings.joint):
        chances = {"prob_joint_negative": forecast.prob_joint_below(0.0, k, method=method)}
        if target != Target():
            chances["prob_joint_beyond"] = beyond(None, k, method=method)
        bounds = forecast.joint_gar(level, k, method=method)
        rows = forecast.to_frame(level).loc[:, :"level"].assign(k=k, method=method or "model")
        rows["bound"] = bounds.unstack().to_numpy()
        parts.append(rows.assign(**{x: rows["horizon"].map(y) for x, y in chances.items()}))
    return pd.concat(parts, ignore_index=True)


def _diagnostics(fit: Fit) -> dict[str, Any]:
    """Nothing for a point estimate, a pool, or a posterior that comes without its likelihood."""
    if "posterior" not in fit.estimates:
        return {}
    import matplotlib.pyplot as plt

    try:
        figure = fit.plot_diagnostics()
    except OptionError:
        return {}
    plt.close(figure)  # it can still be saved, and a notebook does not show it
    return {"diagnostics-chains": figure}


def _by_file(
    findings: Findings, scenarios: Mapping[str, Findings], part: Callable[[Findings], Mapping]
) -> dict[str, Any]:
    named = {
        f"{stem}-{name}": x for name, each in scenarios.items() for stem, x in part(each).items()
    }
    return {**part(findings), **named}
