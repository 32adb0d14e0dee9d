"""The parts of a report that go beyond the forecast: drivers, scenarios and other views of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from bayesgar.analysis.arrivals import Arrivals, risks_by_date
from bayesgar.analysis.drivers import Drivers, condensed, drivers, footnote, is_of_median, subject
from bayesgar.analysis.predictors import by_series
from bayesgar.analysis.scenario import Scenario
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import BayesgarError, OptionError
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit
from bayesgar.output import decimals, percent
from bayesgar.report import drawing
from bayesgar.report.blocks import Block, Cell, Charts, Row, Section, Table, Text
from bayesgar.report.outlook import Outlook
from bayesgar.report.wording import chance, number, rate, spread

Analysis = Drivers | Scenario | Forecast | Arrivals
Named = Sequence[tuple[str, Analysis]]

MOST_UNASKED = 3
"""Predictors. Each more doubles the work of splitting GaR."""
_MOST_CHARTS = 2
_HOW = "Give --drivers, or analyses=[fit.drivers(since=...)] in Python."


def named(analyses: Mapping[str, Analysis] | Iterable[Analysis] | Analysis) -> Named:
    given: Any = analyses if isinstance(analyses, Iterable) else [analyses]
    pairs = list(given.items()) if isinstance(given, Mapping) else [("", x) for x in given]
    for _, each in pairs:
        if not isinstance(each, Analysis):
            raise OptionError(
                f"A {type(each).__name__} is not an analysis. Give the results of fit.drivers(), "
                "fit.scenario() or bayesgar.arrivals(), or forecasts."
            )
    return pairs


def analysis_sections(analyses: Named, fit: Fit | None, outlook: Outlook) -> Iterator[Section]:
    for name, path in analyses:
        if isinstance(path, Arrivals):
            yield Section(name or "As the data arrived", _arrivals(path, outlook))
    splits = [_drivers(name, x, outlook) for name, x in analyses if isinstance(x, Drivers)]
    if not any(isinstance(x, Drivers) and x.since is None for _, x in analyses):
        splits.insert(0, _unasked_drivers(fit, outlook, alone=not splits))
    yield Section("Drivers", chain(*splits))
    if cases := [_scenario(name, x, outlook) for name, x in analyses if isinstance(x, Scenario)]:
        yield Section("Scenarios" if cases[1:] else "Scenario", chain(*cases))
    for name, other in analyses:
        if isinstance(other, Forecast):
            interval = None if other.gar_draws is None else outlook.interval
            view = Outlook(other, outlook.level, _of_interest(outlook, other), interval)
            lead = Text(f"{view.finding()} {other.note}")
            yield Section(name or "Another view", chain([lead], view.fans(), view.risks()))


def term_structure(outlook: Outlook) -> Iterator[Block]:
    plot = partial(outlook.forecast.plot_term_structure, level=outlook.level)
    yield _charts(plot, _charted(outlook, outlook.forecast.countries))


def _unasked_drivers(fit: Fit | None, outlook: Outlook, alone: bool) -> Iterator[Block]:
    count = 0 if fit is None else len(by_series(fit.model, fit.panel))
    if fit is not None and 0 < count <= MOST_UNASKED:
        try:
            split = drivers(fit, outlook.level, None, None, progress=False)
        except BayesgarError as error:
            yield Text(f"GaR could not be split between the predictors. {error}")
        else:
            yield from _drivers("", split, outlook)
    elif alone:
        reason = f"With {count} predictors, GaR is split only on request."
        if not count:
            reason = "This forecast has no predictors to split GaR between, but its change can be."
        yield Text(
            "This forecast came without its fit, so it has no drivers." if not fit else reason
        )
        yield Text(_HOW, "note")


def _drivers(name: str, split: Drivers, outlook: Outlook) -> Iterator[Block]:
    table = split.to_frame()
    countries = list(table["country"].unique())
    charted, units = _charted(outlook, countries), table["units"].iloc[0]
    digits = min(decimals(table["contribution"].abs().max()), outlook.digits + 1)
    first = table[(table["country"] == charted[0]) & (table["horizon"] == table["horizon"].min())]
    if name:
        yield Text(name, "subheading")
    yield Text(_main_driver(split, first, digits))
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
        table, by, across = table[table["horizon"] == table["horizon"].min()], "country", "part"
        caption += f", for {first['target'].iloc[0]}"
    rows: list[Row] = [
        [str(x), *map(cell, own.itertuples())] for x, own in table.groupby(by, sort=False)
    ]
    headers = [by.capitalize(), *table[across].unique()]
    yield Table(caption, headers, rows, footnote(split), style="dense" * (len(countries) > 1))
    if split.median is not None:
        yield from _drivers("", split.median, outlook)


def _main_driver(split: Drivers, rows: pd.DataFrame, digits: int) -> str:
    total = rows[rows["kind"] == "total"].iloc[0]
    parts = rows[rows["kind"].isin(["predictor", "revision", "other"])]
    main = parts.loc[parts["contribution"].abs().idxmax()]
    where = f"In {total['country']}, {'the median' if is_of_median(split) else 'GaR'}"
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
    charted = _charted(outlook, list(table["country"].unique()))
    first, last = table[table["country"] == charted[0]].iloc[[0, -1]].to_dict("records")
    show = partial(rate, digits=outlook.digits, units=last["units"])
    yield Text(
        f"In {charted[0]}, from {first['as_of']} to {last['as_of']}, GaR for {path.target} went "
        f"from {show(first['gar'])} to {show(last['gar'])}, and the median from "
        f"{show(first['median'])} to {show(last['median'])}."
    )
    yield _charts(partial(path.plot, level=outlook.level), charted)
    yield Text(
        "Each dot is a forecast from what was published by that day. Figures that came out between "
        "two dots count at the later one.",
        "note",
    )


def _scenario(name: str, scenario: Scenario, outlook: Outlook) -> Iterator[Block]:
    pair, level = (scenario.baseline, scenario.forecast), outlook.level
    before, after = (forecast.gar(level) for forecast in pair)
    countries, charted = list(before.columns), _of_interest(outlook, scenario.forecast)
    horizon, origin = (after - before)[charted[0]].abs().idxmax(), scenario.baseline.origin
    then, now = (
        rate(x.at[horizon, charted[0]], outlook.digits, pair[0].units) for x in (before, after)
    )
    if name:
        yield Text(f"Scenario “{name}”", "subheading")
    yield Text(
        f"{scenario.note} In {charted[0]}, GaR moves most for {origin + horizon}: from {then} to "
        f"{now}. That is the risk which has gone with such conditions, not their effect."
    )
    yield _charts(partial(scenario.plot, level=level), charted)
    figure = partial(number, digits=outlook.digits)
    columns: list[tuple[pd.DataFrame, Callable[[float], Cell | str]]] = [
        *((x, figure) for x in (before, after)),
        (after - before, lambda x: Cell(number(x, outlook.digits, "+"), "key")),
        *((x.gar(0.5), figure) for x in pair),
        *((x.prob_below(0.0), chance) for x in pair),
    ]
    horizons = spread(list(before.index), min(12, max(24 // len(countries), 2)))
    rows = [
        [x if h == horizons[0] else "", str(origin + h), *(show(y.at[h, x]) for y, show in columns)]
        for x in countries
        for h in horizons
    ]
    both = ["Baseline", "Scenario"]
    yield Table(
        f"The scenario beside the baseline, in {pair[0].units}",
        ["Country", "Target", *both, "Difference", *both, *both],
        rows,
        labels=2,
        groups=[("", 2), (f"{percent(level)} GaR", 3), ("Median", 2), ("Contraction", 2)],
        style="dense" * (len(countries) > 1),
    )


def _of_interest(outlook: Outlook, other: Forecast) -> list[str]:
    """The user's countries, or else those in which the other forecast differs most."""
    if not outlook.chosen and other.targets.equals(outlook.forecast.targets):
        gaps = (other.gar(outlook.level) - outlook.gar).abs().max()
        if moved := list(gaps[gaps > 0].sort_values(ascending=False, kind="stable").index):
            return moved[:_MOST_CHARTS]
    return _charted(outlook, other.countries)


def _charted(outlook: Outlook, known: list[str]) -> list[str]:
    """All that the user chose; otherwise few, as these charts are wide."""
    shared = [country for country in outlook.charted if country in known] or known[:1]
    return shared if outlook.chosen else shared[:_MOST_CHARTS]


def _charts(plot: Callable[..., object], countries: list[str]) -> Charts:
    return Charts([drawing.wide(partial(plot, country), height=3.2) for country in countries])
