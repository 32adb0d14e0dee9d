"""The parts of a report that go beyond the forecast: drivers, scenarios and other views of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from bayesgar.analysis.arrivals import Arrivals, risks_by_date
from bayesgar.analysis.densities import Densities
from bayesgar.analysis.desk import Desk
from bayesgar.analysis.drivers import Drivers, condensed, drivers, footnote, is_of_median, subject
from bayesgar.analysis.effects import Effects
from bayesgar.analysis.history import History
from bayesgar.analysis.predictors import by_series
from bayesgar.analysis.scenario import Scenario
from bayesgar.analysis.stress import Stress
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import BayesgarError, OptionError
from bayesgar.forecast.forecast import Forecast, prob_beyond
from bayesgar.forecast.headings import has_threshold
from bayesgar.forecast.words import capitalised
from bayesgar.models.core.protocol import Fit
from bayesgar.output import decimals
from bayesgar.report import densities, desk, drawing, effects, history, stress
from bayesgar.report.blocks import Block, Cell, Charts, Row, Section, Table, Text
from bayesgar.report.history import MOST_UNASKED
from bayesgar.report.outlook import MOST_EXHIBITS, Outlook
from bayesgar.report.wording import chance, number, rate, spread, the

Analysis = Drivers | Scenario | Forecast | Arrivals | History | Densities | Effects | Stress | Desk
Named = Sequence[tuple[str, Analysis]]

_HOW = "Give --drivers, or analyses=[fit.drivers(since=...)] in Python."


def named(analyses: Mapping[str, Analysis] | Iterable[Analysis] | Analysis) -> Named:
    given: Any = analyses if isinstance(analyses, Iterable) else [analyses]
    pairs = list(given.items()) if isinstance(given, Mapping) else [("", x) for x in given]
    for _, each in pairs:
        if not isinstance(each, Analysis):
            raise OptionError(
                f"A {type(each).__name__} is not an analysis. Give the results of fit.drivers(), "
                "fit.scenario(), fit.history() and the like, or forecasts."
            )
    return pairs


def analysis_sections(
    analyses: Named, fit: Fit | None, outlook: Outlook, past: History | str | None
) -> Iterator[Section]:
    """`past` is the history that is shown unasked, or why there is none."""

    def section(heading: str, kind: type, blocks: Callable[..., Iterator[Block]]) -> list[Section]:
        parts = [blocks(name, x, outlook) for name, x in analyses if isinstance(x, kind)]
        return [Section(heading, chain(*parts))] if parts else []

    yield from section("Countries by risk", Desk, desk.blocks)
    through_time = f"{capitalised(outlook.words.measure)} through time"
    if past is not None:
        yield Section(through_time, history.blocks("", past, outlook))
    yield from section(through_time, History, history.blocks)
    yield from section("Densities", Densities, densities.blocks)
    for name, path in analyses:
        if isinstance(path, Arrivals):
            yield Section(name or "As the data arrived", _arrivals(path, outlook))
    splits = [_drivers(name, x, outlook) for name, x in analyses if isinstance(x, Drivers)]
    if not any(isinstance(x, Drivers) and x.since is None for _, x in analyses):
        splits.insert(0, _unasked_drivers(fit, outlook, alone=not splits))
    yield Section("Drivers", chain(*splits))
    yield from section("Effects by horizon", Effects, effects.blocks)
    several = sum(isinstance(x, Scenario) for _, x in analyses) > 1
    yield from section("Scenarios" if several else "Scenario", Scenario, _scenario)
    yield from section("Stress path", Stress, stress.blocks)
    for name, other in analyses:
        if isinstance(other, Forecast):
            interval = None if other.gar_draws is None else outlook.interval
            view = Outlook(other, outlook.level, _of_interest(outlook, other), interval)
            lead = Text(f"{view.finding()} {other.note}")
            yield Section(name or "Another view", chain([lead], view.fans(), view.risks()))


def term_structure(outlook: Outlook) -> Iterator[Block]:
    plot = partial(outlook.forecast.plot_term_structure, level=outlook.level)
    yield _charts(plot, outlook.charted_among(outlook.forecast.countries))


def _unasked_drivers(fit: Fit | None, outlook: Outlook, alone: bool) -> Iterator[Block]:
    count = 0 if fit is None else len(by_series(fit.model, fit.panel))
    risk = outlook.words.measure
    if fit is not None and 0 < count <= MOST_UNASKED:
        try:
            split = drivers(fit, outlook.level, None, None, progress=False)
        except BayesgarError as error:
            yield Text(f"{capitalised(risk)} could not be split between the predictors. {error}")
        else:
            yield from _drivers("", split, outlook)
    elif alone:
        reason = f"With {count} predictors, {risk} is split only on request."
        if not count:
            reason = f"There are no predictors to split {risk} between, but its change can be."
        yield Text(
            "This forecast came without its fit, so it has no drivers." if not fit else reason
        )
        yield Text(_HOW, "note")


def _drivers(name: str, split: Drivers, outlook: Outlook) -> Iterator[Block]:
    table = split.to_frame()
    countries = list(table["country"].unique())
    charted, units = outlook.charted_among(countries), table["units"].iloc[0]
    digits = min(decimals(table["contribution"].abs().max()), outlook.digits + 1)
    quoted = outlook.horizon if outlook.horizon in set(table["horizon"]) else table["horizon"].min()
    first = table[(table["country"] == charted[0]) & (table["horizon"] == quoted)]
    if name:
        yield Text(name, "subheading")
    yield Text(_main_driver(split, first, digits, outlook.words.measure))
    yield _charts(split.plot, charted)
    table = condensed(split)

    def cell(row: Any) -> Cell:
        text = number(row.contribution, digits)
        if not np.isnan(row.lower):
            text += f"\n({number(row.lower, digits)}, {number(row.upper, digits)})"
        return Cell(text, "key" if row.kind == "total" else "")

    caption = f"Contributions to {subject(split)}, in {units}"
    if len(countries) == 1:
        horizons = spread(list(table["horizon"].unique()), 8)
        table, by, across = table[table["horizon"].isin(horizons)], "part", "target"
    else:
        table, by, across = table[table["horizon"] == quoted], "country", "part"
        caption += f", for {first['target'].iloc[0]}"
    rows: list[Row] = [
        [str(x), *map(cell, own.itertuples())] for x, own in table.groupby(by, sort=False)
    ]
    headers = [by.capitalize(), *table[across].unique()]
    yield Table(caption, headers, rows, footnote(split), style="dense" * (len(countries) > 1))
    if split.median is not None:
        yield from _drivers("", split.median, outlook)


def _main_driver(split: Drivers, rows: pd.DataFrame, digits: int, measure: str) -> str:
    total = rows[rows["kind"] == "total"].iloc[0]
    parts = rows[rows["kind"].isin(["predictor", "revision", "other"])]
    main = parts.loc[parts["contribution"].abs().idxmax()]
    where = f"In {the(total['country'])}, {'the median' if is_of_median(split) else measure}"
    if split.since is None:
        usual = rows.loc[rows["kind"] == "baseline", "contribution"].iloc[0]
        now, usual = (rate(x, digits, total["units"]) for x in (total["contribution"], usual))
        lead = (
            f"{where} for {total['target']} is {now}; with average predictors it would be {usual}."
        )
    else:
        way = "lower" if total["contribution"] < 0 else "higher"
        size = number(abs(total["contribution"]), digits)
        if split.since.freqstr == "D":
            lead = f"{where} for {total['target']} is {size} {way} than on {split.since}."
        else:
            ahead = frequency_of(split.since).count(total["horizon"])
            lead = f"{where} {ahead} ahead is {size} {way} than in the forecast from {split.since}."
    if not round(main["contribution"], digits):
        return lead
    amount = number(main["contribution"], digits, "+")
    return f"{lead} The largest contribution, {amount}, is from {main['part']}."


def _arrivals(path: Arrivals, outlook: Outlook) -> Iterator[Block]:
    table = risks_by_date(path, outlook.level)
    charted = outlook.charted_among(list(table["country"].unique()))
    first, last = table[table["country"] == charted[0]].iloc[[0, -1]].to_dict("records")
    show = partial(rate, digits=outlook.digits, units=last["units"])
    yield Text(
        f"In {the(charted[0])}, from {first['as_of']} to {last['as_of']}, "
        f"{outlook.words.measure} for {path.target} went from {show(first['gar'])} to "
        f"{show(last['gar'])}, and the median from {show(first['median'])} to "
        f"{show(last['median'])}."
    )
    yield _charts(partial(path.plot, level=outlook.level), charted)
    yield Text(
        "Each dot is a forecast from what was published by that day. Figures that came out between "
        "two dots count at the later one.",
        "note",
    )


def _scenario(name: str, scenario: Scenario, outlook: Outlook) -> Iterator[Block]:
    pair, level, own = (scenario.baseline, scenario.forecast), outlook.level, outlook.words
    before, after = (forecast.gar(level) for forecast in pair)
    countries, charted = list(before.columns), _of_interest(outlook, scenario.forecast)
    horizon, origin = (after - before)[charted[0]].abs().idxmax(), scenario.baseline.origin
    then, now = (
        rate(x.at[horizon, charted[0]], outlook.digits, pair[0].units) for x in (before, after)
    )
    if name:
        yield Text(f"Scenario “{name}”", "subheading")
    yield Text(
        f"{scenario.note} In {the(charted[0])}, {own.measure} moves most for "
        f"{origin + horizon}: from {then} to {now}. That is the risk which has gone with such "
        "conditions, not their effect."
    )
    yield _charts(partial(scenario.plot, level=level), charted)
    figure = partial(number, digits=outlook.digits)
    columns: list[tuple[pd.DataFrame, Callable[[float], Cell | str]]] = [
        *((x, figure) for x in (before, after)),
        (after - before, lambda x: Cell(number(x, outlook.digits, "+"), "key")),
        *((x.gar(0.5), figure) for x in pair),
    ]
    groups = [("", 2), (capitalised(own.quantile(level)), 3), ("Median", 2)]
    if has_threshold(own.target):
        columns += [(prob_beyond(x), chance) for x in pair]
        groups.append((capitalised(own.event), 2))
    horizons = spread(list(before.index), min(12, max(24 // len(countries), 2)))
    rows = [
        [x if h == horizons[0] else "", str(origin + h), *(show(y.at[h, x]) for y, show in columns)]
        for x in countries
        for h in horizons
    ]
    both = ["Baseline", "Scenario"]
    yield Table(
        f"The scenario beside the baseline, in {pair[0].units}",
        ["Country", "Target", *both, "Difference", *both * (len(groups) - 2)],
        rows,
        labels=2,
        groups=groups,
        style="dense" * (len(countries) > 1),
    )


def _of_interest(outlook: Outlook, other: Forecast) -> list[str]:
    """The user's countries, or else those in which the other forecast differs most."""
    if not outlook.chosen and other.targets.equals(outlook.forecast.targets):
        gaps = (other.gar(outlook.level) - outlook.gar).abs().max()
        if moved := list(gaps[gaps > 0].sort_values(ascending=False, kind="stable").index):
            return moved[:MOST_EXHIBITS]
    return outlook.charted_among(other.countries)


def _charts(plot: Callable[..., object], countries: list[str]) -> Charts:
    return Charts([drawing.wide(partial(plot, country), height=3.2) for country in countries])
