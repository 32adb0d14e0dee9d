"""The parts of a report that show a track record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.backtesting import summary
from bayesgar.backtesting.layouts import PANEL
from bayesgar.backtesting.record import Phases, Record, When
from bayesgar.data.target import Target, is_upper
from bayesgar.evaluation.checks import Array
from bayesgar.evaluation.series import mean
from bayesgar.forecast.words import capitalised
from bayesgar.output import counted, percent
from bayesgar.plots import by_day, heat_map, rivals, track_record
from bayesgar.plots.track_record import ahead, filled_span, p_text, quantile_name
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Row, Table, Text
from bayesgar.report.wording import joined, number

MOST_CHARTS = 6
_ROWS_ON_A_PAGE = 60


@dataclass(frozen=True)
class TrackRecord:
    """A record at one level. Sentences and charts are of its day and shortest horizon."""

    record: Record
    level: float
    benchmark: str | None
    window: tuple[When, When]
    phases: Phases
    chosen: list[str] | None = None
    """The countries that the user wants charted."""
    focus: str | None = None
    """The model to describe, if not the best."""

    @cached_property
    def horizon(self) -> int:
        return self.record.shortest_horizon(self.level)

    @cached_property
    def losses(self) -> dict[str, Array]:
        return self._losses_at(self.horizon)

    @cached_property
    def best(self) -> str | None:
        return _lowest(self.losses)

    @property
    def model(self) -> str:
        return self.focus or self.best or next(iter(self.losses))

    def finding(self) -> str:
        if self.focus or not self.best:
            return self.calibration()
        when = ahead(self.record, self.horizon)
        lead = f"Of {len(self.losses)} models, “{self.best}” was the most accurate {when}"
        gain = self._gain()
        return f"{lead}." if np.isnan(gain) else f"{lead}: its loss was {_than(gain, self._rival)}."

    def context(self) -> str:
        if self.focus and not np.isnan(gain := self._gain()):
            return f"Its loss was {_than(gain, self._rival)}. {self._significance()}"
        if self.focus or not self.best:
            return ""
        last = self.record.horizons[-1]
        later = _lowest(self._losses_at(last)) if last > self.horizon else None
        sentences = (
            self._rival and self._significance(),
            later and f"The most accurate {ahead(self.record, last)} was “{later}”.",
            self.calibration(),
        )
        return " ".join(filter(None, sentences))

    def progress(self) -> str:
        """How the model's loss changed from its first day to its last, on the same targets."""
        days = [x for x in self.record.each_day() if self.model in x.own and x.day is not None]
        if len(days) < 2:
            return ""
        case = "tick_loss", self.model, self.horizon, self.level
        gain = ev.gain(*(self._kept(day.loss(*case)) for day in (days[-1], days[0])))
        if np.isnan(gain) or abs(gain) < 0.0005:
            return ""
        return (
            f"From day {days[0].day} to day {days[-1].day}, the loss of “{self.model}” "
            f"{'fell' if gain > 0 else 'rose'} by {abs(gain):.1%}."
        )

    def calibration(self) -> str:
        breaches, count = int(np.nansum(self._breaches)), int(np.isfinite(self._breaches).sum())
        record = self.record
        is_below = (record.risk(self.level) <= 0.5) != is_upper(record.target)
        return (
            f"{capitalised(record.words.noun)} {'fell below' if is_below else 'rose above'} the "
            f"{quantile_name(record, self.level)} of “{self.model}” in {breaches:,} of "
            f"{counted(count, 'forecast')} made {self._ahead}: that is {breaches / count:.1%}, "
            f"against the {percent(self._intended)} intended."
        )

    def figures(self) -> list[tuple[str, str]]:
        count, gain = np.isfinite(self._breaches).sum(), self._gain()
        figures = [
            (f"{count:,}", "Forecasts scored"),
            (f"{np.nanmean(self._breaches):.1%}", f"Breaches, {percent(self._intended)} intended"),
            (f"{np.nanmean(self.losses[self.model]):#.4g}", "Tick loss"),
        ]
        if not np.isnan(gain):
            figures.append((_signed(gain), f"Gain over {self._rival}"))
        when = self._ahead.replace(" on day", "\non day")
        return [(value, f"{label}\n{self.model}, {when}") for value, label in figures]

    def breach_charts(self) -> Iterator[Block]:
        counts = pd.Series(np.nansum(self._breaches, axis=0), self.record.countries)
        counts = counts[np.isfinite(self._breaches).any(axis=0)].astype(int)
        ranked = list(counts.sort_values(ascending=False, kind="stable").index)
        chosen = [country for country in self.chosen or () if country in counts]
        case = self.model, self.level, self.horizon, self.window
        draws = {
            country: partial(track_record.plot_breaches, self.record, country, *case)
            for country in chosen or ranked[:MOST_CHARTS]
        }
        if len(draws) == 1:
            yield Charts([drawing.wide(next(iter(draws.values())), height=3.3)])
            return
        note = (
            f"The blue line is the {percent(self.level)} quantile that “{self.model}” forecast "
            f"{self._ahead}, and the grey one the outcome. Red circles mark the breaches."
        )
        note += " The dashed line is the threshold." * (self.record.target.threshold != 0)
        if len(draws) < len(ranked) and not chosen:
            note += f" Shown are the {len(draws)} of {len(ranked)} countries with the most."
        titles = {x: f"{x}: {counted(counts[x], 'breach', 'breaches')}" for x in draws}
        yield Charts([drawing.small(draws[x], titles[x]) for x in draws], note, columns=2)

    def scores(self) -> Iterator[Block]:
        tables = summary.main_tables(self.record, self.level, self.benchmark, self.phases)
        for title, table in tables.items():
            where = f" at the {percent(self.level)} level" * ("Tick loss" in table)
            note = summary.caption(self.record, self.level, self.benchmark, table)
            yield from _by_phase(title + where, table, f"h: periods ahead. N: forecasts. {note}")
        yield from self._day_charts()
        if len(regions := summary.main_regions(self.record, self.level, self.phases)):
            yield from _by_phase("Joint regions", regions, "")
        if len(self.phases) > 1:
            yield Text(summary.PHASE_CAPTION, "note")

    def comparisons(self) -> Iterator[Block]:
        record = self.record
        tables = list(summary.main_comparisons(record, self.level, self.benchmark, self.phases))
        for position, (_, title, table) in enumerate(tables, start=1):
            table = table.drop(columns=["Won", "Lost"] * (len(record.countries) == 1))
            yield from _by_phase(
                title, table, summary.COMPARISON_CAPTION * (position == len(tables))
            )
        rival = summary.rival_of(record, "tick_loss", self.level, self.benchmark)
        if rival in self.losses and self.best:
            case = PANEL, rival, "tick_loss", self.level, self.horizon, self.window
            draw = partial(rivals.plot_loss_differences, record, *case)
            note = f"A line falls while its model does better than {rival}."
            yield Charts([drawing.wide(draw, height=3.3)], note)

    def heat_map(self) -> Iterator[Block]:
        record = self.record
        gar = self._kept(record.grid("gar", self.model, self.horizon, self.level))
        span = filled_span(mean(gar, axis=1))
        table, marked = (
            pd.DataFrame(x[span], record.periods[span], record.countries)
            for x in (gar, self._breaches == 1)
        )
        title = f"{quantile_name(record, self.level)} of {self.model}, {self._ahead}"
        # Without one threshold that means something, colours part at the usual quantile.
        target = record.target
        has_centre = isinstance(target.threshold, float) and target.threshold != 0
        has_centre |= replace(target, name="") == Target()
        centre = cast(float, target.threshold) if has_centre else float(np.nanmedian(gar))
        limit, drawings = heat_map.colour_limit(gar - centre), []
        draw = partial(heat_map.plot_heat_map, is_upper=is_upper(target), centre=centre)
        for names in np.array_split(
            table.columns.to_numpy(), -(-table.shape[1] // _ROWS_ON_A_PAGE)
        ):
            case = table[names], marked[names], limit, title, record.units
            height = max(0.8 + 0.15 * len(names), 2.6)
            drawings.append(drawing.wide(partial(draw, *case), height))
        yield Charts(drawings, "By target period. Dots mark breaches; grey cells have no forecast.")

    def by_country(self) -> Iterator[Block]:
        loss = self.losses[self.model]
        rows: list[Row] = []
        rival = self.losses.get(self._rival)
        for column, country in enumerate(self.record.countries):
            breaches = self._breaches[:, column]
            if count := np.isfinite(breaches).sum():
                gain = np.nan if rival is None else ev.gain(loss[:, [column]], rival[:, [column]])
                cells = f"{count}", f"{np.nansum(breaches):.0f}", f"{np.nanmean(breaches):.1%}"
                saved = Cell(_signed(gain), "bad" * (gain < 0))
                rows.append([country, *cells, f"{np.nanmean(loss[:, column]):#.4g}", saved])
        headers = ["Country", "Forecasts", "Breaches", "Share", "Tick loss"]
        headers += [] if rival is None else [f"Gain over {self._rival}"]
        rows = [row[: len(headers)] for row in rows]
        yield Table(f"{self.model} in each country, {self._ahead}", headers, rows, style="dense")

    def _day_charts(self) -> Iterator[Block]:
        record, case = self.record, (self.level, self.horizon, self.window)
        # The RMSE and the Brier score are charted where some model has nothing else.
        scores = by_day.charted_scores(record, *case)
        for score in scores if record.points else scores[:1]:
            draw = partial(by_day.plot_by_day, record, PANEL, score, *case)
            yield Charts([drawing.wide(draw, height=3.3)])

    @property
    def _intended(self) -> float:
        return round(min(self.level, 1 - self.level), 12)

    @property
    def _ahead(self) -> str:
        return ahead(self.record, self.horizon, self.model)

    @cached_property
    def _breaches(self) -> Array:
        return self._kept(self.record.breaches(self.model, self.horizon, self.level))

    @cached_property
    def _rival(self) -> str:
        """The benchmark; or, if that is the model itself or absent, the best of the others."""
        others = [model for model in self.losses if model != self.model]
        if self.benchmark in others:
            return str(self.benchmark)
        gains = pd.Series({x: ev.gain(self.losses[self.model], self.losses[x]) for x in others})
        return str(gains.idxmin()) if gains.notna().any() else ""

    def _gain(self) -> float:
        return ev.gain(self.losses[self.model], self.losses[self._rival]) if self._rival else np.nan

    def _significance(self) -> str:
        pair = self.losses[self.model], self.losses[self._rival]
        test = ev.diebold_mariano_test(*pair, horizon=self.horizon)
        if test.reason:
            return f"The difference could not be tested: {test.reason}."
        verdict = "could be chance" if test.zone() == "yellow" else "is statistically significant"
        return (
            f"The difference {verdict} (one-sided Diebold-Mariano test at 5%; two-sided "
            f"{p_text(test.p_value)})."
        )

    def _losses_at(self, horizon: int) -> dict[str, Array]:
        """The tick losses of the models that have any."""
        found = {
            model: self._kept(self.record.loss("tick_loss", model, horizon, self.level))
            for model in self.record.rivals(self.benchmark, self.focus)
        }
        return {model: loss for model, loss in found.items() if not np.isnan(loss).all()}

    def _kept(self, values: Array) -> Array:
        return np.where(self.phases["all"], values, np.nan)


def scope(record: Record) -> str:
    origins, countries = record.forecasts["origin"], record.countries
    place = counted(len(countries), "country", "countries") if countries[1:] else countries[0]
    days = f"; {summary.days_in_words(record)}" if record.days else ""
    return f"{joined(record.models)}; {place}; origins {origins.min()} to {origins.max()}{days}"


def _lowest(losses: dict[str, Array]) -> str | None:
    """Of several models, that with the lowest loss on the forecasts that all made."""
    if len(losses) < 2 or not (common := ~np.isnan(sum(losses.values()))).any():
        return None
    return min(losses, key=lambda model: losses[model][common].mean())


def _signed(gain: float) -> str:
    return number(100 * gain, 1, "+") + ("" if np.isnan(gain) else "%")


def _than(gain: float, rival: str) -> str:
    return f"{abs(gain):.1%} {'lower' if gain >= 0 else 'higher'} than that of “{rival}”"


def _by_phase(caption: str, table: pd.DataFrame, note: str) -> Iterator[Block]:
    groups = list(table.drop(columns="phase").groupby(table["phase"], sort=False))
    for position, (phase, rows) in enumerate(groups, start=1):
        where = "" if phase == "all" else f", in {phase}s"
        yield Table.of(caption + where, rows, note if position == len(groups) else "")
