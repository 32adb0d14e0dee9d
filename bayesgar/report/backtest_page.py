"""The report of a backtest, or of anyone's scored forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from bayesgar.backtesting.comparisons import compared_scores
from bayesgar.backtesting.record import Phases, When
from bayesgar.backtesting.result import BacktestResult, record_of
from bayesgar.backtesting.summary import revision_note
from bayesgar.data.target import Target
from bayesgar.data.vintages.archive import release_name
from bayesgar.errors import listing
from bayesgar.output import percent
from bayesgar.report import provenance
from bayesgar.report.blocks import Block, Page, Section
from bayesgar.report.track_record import TrackRecord, scope


@dataclass(frozen=True, kw_only=True)
class BacktestReport:
    result: BacktestResult
    level: float
    title: str | None = None
    countries: list[str] | None = None
    benchmark: str | None = None
    window: tuple[When, When] = (None, None)
    phases: Phases | None = None
    models: Mapping[str, object] = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def page(self) -> Page:
        record, origins = record_of(self.result), self.result.origins
        phases = self.phases or record.phases(*self.window, None)
        benchmark = record.chosen_benchmark(self.benchmark)
        past = TrackRecord(record, self.level, benchmark, self.window, phases, self.countries)
        warnings = provenance.backtest_warnings(origins, self.warnings)
        alerts = provenance.backtest_alerts(origins) + provenance.warning_alerts(warnings)
        last = [
            *provenance.warning_sections(warnings),
            Section("Convergence", provenance.backtest_convergence(origins)),
            Section("Data, options and versions", self._sources()),
        ]
        start, end = self.window
        targets = (f" from {start}" if start else "") + (f" to {end}" if end else "")
        heading: dict = {
            "title": self.title or f"{record.words.title}: track record",
            "subtitle": scope(record) + (targets and f"; targets{targets}"),
            "alerts": alerts,
        }
        scores = [Section("Scores", past.scores())]
        if compared_scores(record, self.level):
            scores.append(Section("Comparison", past.comparisons()))
        if record.points == record.models:
            finding = (
                "These forecasts are only points or probabilities, so they have no "
                f"{'GaR' if record.words.is_gdp else 'quantile'} to judge."
            )
            return Page(finding=finding, sections=[*scores, *last], **heading)
        if not past.losses:
            finding = (
                f"No {percent(self.level)} forecast has a known outcome yet, so none is scored."
            )
            return Page(finding=finding, sections=last, **heading)
        sections = [Section("Forecasts and outcomes", past.breach_charts()), *scores]
        if len(record.countries) > 1:
            sections.append(Section("Countries", chain(past.heat_map(), past.by_country())))
        return Page(
            finding=past.finding(),
            context=" ".join(
                filter(None, [past.context(), past.progress(), kind_of_record(self.result)])
            ),
            figures=past.figures(),
            sections=[*sections, *last],
            **heading,
        )

    def _sources(self) -> Iterator[Block]:
        record = record_of(self.result)
        settings: dict[str, object] = {
            "Models": None if self.models else record.models,
            "Horizons": record.horizons,
            "Levels": record.levels,
            "Aggregation": record.aggregation,
        }
        if record.target != Target():
            settings |= {"Bad tail": record.target.tail, "Threshold": record.target.threshold}
        yield from provenance.data(record.panel, provenance.backtest_samples(self.result.origins))
        yield from provenance.options(self.models, settings | dict(self.settings))
        yield from provenance.versions()


def kind_of_record(result: BacktestResult) -> str:
    record = record_of(result)
    if result.release is not None:
        revised = revision_note(record)
        return (
            f"The record is in real time: each origin saw {record.series} as it was published "
            f"then, and outcomes are the {release_name(result.release)} release. {revised}"
        ).strip()
    if result.origins is None:
        return "The table does not say which data each forecast saw."
    seen = "what was out by its day" if record.days else "its past"
    real = [name for name in record.predictors if name not in record.revised_predictors]
    return (
        f"The record is pseudo-out-of-sample: each origin saw only {seen}, but as since revised."
        + f" Only these predictors are in real time: {listing(real)}." * bool(real)
    )
