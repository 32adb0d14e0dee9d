"""The tables of `bayesgar forecast`."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import pandas as pd
from rich.cells import cell_len

from bayesgar.analysis.arrivals import Arrivals, arrivals_in_words, risks_by_date
from bayesgar.analysis.drivers import Drivers, condensed, drivers_in_words
from bayesgar.analysis.findings import Findings
from bayesgar.analysis.scenario import Scenario
from bayesgar.cli.printing import terminal
from bayesgar.cli.printing.desk import print_desk
from bayesgar.cli.printing.stress import print_stress
from bayesgar.data.target import is_upper, main_level, risk, thresholds
from bayesgar.errors import checks_postponed
from bayesgar.forecast.forecast import (
    Forecast,
    extrapolation_note,
    forecast_in_words,
    prob_beyond,
    words,
)
from bayesgar.forecast.headings import chance_heading, has_threshold, heading
from bayesgar.forecast.words import Words
from bayesgar.jobs.forecast import Outcome
from bayesgar.models.core.protocol import sample_in_words
from bayesgar.output import decimals, percent, simulation_noise

_LONGEST_NAME = 16


@checks_postponed()
def print_outcome(outcome: Outcome) -> None:
    levels, joint = outcome.findings.levels, outcome.tables.get("joint")
    _print_risks(outcome.forecast, levels, joint, outcome.interval)
    _say(sample_in_words(outcome.fit))
    for findings in (outcome.findings, *outcome.scenarios.values()):
        _print_findings(findings)


def _print_risks(
    forecast: Forecast,
    levels: Sequence[float],
    joint: pd.DataFrame | None = None,
    interval: float | None = None,
) -> None:
    named, target = words(forecast), forecast.target
    level = main_level(target, levels)
    measures = {
        heading(named, level): forecast.gar(level),
        "Shortfall": forecast.expected_shortfall(level),
        "Median": forecast.gar(0.5),
    }
    best = max(levels, key=lambda x: risk(target, x))
    if risk(target, best) > max(risk(target, level), 0.5):
        measures[percent(best)] = forecast.gar(best)
    digits = decimals(max(table.abs().max().max() for table in measures.values()))
    if not isinstance(target.threshold, float):
        values = thresholds(target.threshold, forecast.horizons, forecast.countries)
        measures["Threshold"] = pd.DataFrame(values, forecast.horizons, forecast.countries)
    cells = {name: table.map(f"{{:.{digits}f}}".format) for name, table in measures.items()}
    if has_threshold(target):
        cells[chance_heading(named)] = prob_beyond(forecast).map("{:.1%}".format)
    if interval is not None:
        gar, *others = cells.items()
        ends = _interval(forecast, level, interval, digits)
        cells = dict([gar, (f"{percent(interval)} interval", ends), *others])
    # With one more column, 80 letters have no room for the horizon, which the target implies.
    counted = interval is None and "Threshold" not in cells
    rows: Iterable[list[object]] = (
        [country, period, *[horizon] * counted, *(x.at[horizon, country] for x in cells.values())]
        for country in forecast.countries
        for horizon, period in zip(forecast.horizons, forecast.targets, strict=True)
    )
    _print(f"{named.title}: {forecast_in_words(forecast)}", [*["Horizon"] * counted, *cells], rows)
    _say_noise(named.measure, forecast.mc_error(level).max().max())
    if has_threshold(target) and (note := extrapolation_note(forecast)):
        _say(note)
    if joint is not None:
        _print_joint(joint, named, digits)


def _print_joint(joint: pd.DataFrame, named: Words, digits: int) -> None:
    level = main_level(named.target, joint["level"])
    table = joint[joint["level"] == level]
    cells = {"k": table["k"], "Bound": table["bound"].map(f"{{:.{digits}f}}".format)}
    if has_threshold(named.target):
        event = "contract" if named.is_contraction else named.event.replace(" its ", " ")
        column = "prob_joint_beyond" if "prob_joint_beyond" in table else "prob_joint_negative"
        cells[f"P(k or more {event})"] = table[column].map("{:.1%}".format)
    title = (
        f"\nJoint {named.measure}: k or more countries "
        f"{'rise above' if is_upper(named.target) else 'fall below'} their bounds with probability "
        f"{risk(named.target, level):g}"
    )
    _print(title, list(cells), zip(table["country"], table["target"], *cells.values(), strict=True))


def _interval(forecast: Forecast, level: float, interval: float, digits: int) -> pd.DataFrame:
    """As text, horizons by countries."""
    posterior = forecast.gar_posterior(level, interval).set_index(["horizon", "country"])
    ends = posterior[["lower", "upper"]].map(f"{{:.{digits}f}}".format)
    return (ends["lower"] + " to " + ends["upper"]).unstack()


def _print_findings(findings: Findings) -> None:
    named = words(findings.forecast)
    level = main_level(named.target, findings.levels)
    if findings.desk:
        print_desk(findings.desk)
    for exhibit in filter(None, (findings.history, findings.densities, findings.effects)):
        _say(f"\n{exhibit!r}")
    for split in (findings.drivers, findings.change):
        if split:
            _print_drivers(split, named)
    if findings.arrivals:
        _print_arrivals(findings.arrivals, named, level)
    if findings.scenario:
        _print_scenario(findings.scenario, findings.tables["scenario"], level)
    if findings.stress:
        print_stress(findings.stress)
    for forecast in (findings.anchored, findings.calendar_years):
        if forecast:
            _say("")
            _print_risks(forecast, findings.levels)
    if (table := findings.term_structure) is not None:
        columns = {"gar": heading(named, level), "median": "Median", "tail_distance": "Distance"}
        title = f"\nTerm structure: {forecast_in_words(findings.forecast)}"
        _print_frame(title, table[table["level"] == level], columns, named.measure)


def _print_drivers(split: Drivers, named: Words) -> None:
    """A row for each part, as there may be too many for columns."""
    sizes = {"contribution": "Contribution"}
    if split.median is not None:
        sizes = {"median": "Median", "contribution": "GaR" if named.is_gdp else "At risk"}
    columns = {"part": "Part", **sizes}
    _print_frame(f"\n{drivers_in_words(split)}", condensed(split), columns, "a contribution")
    _say(split.note)


def _print_arrivals(path: Arrivals, named: Words, level: float) -> None:
    columns = {"as_of": "As of", "gar": heading(named, level), "median": "Median"}
    _print_frame(f"\nArrivals: {arrivals_in_words(path)}", risks_by_date(path, level), columns)


def _print_scenario(scenario: Scenario, table: pd.DataFrame, level: float) -> None:
    columns = {name: name.capitalize() for name in ("baseline", "scenario", "difference")}
    what = heading(words(scenario.baseline), level)
    title = f"\n{scenario.note}\n{what}: {forecast_in_words(scenario.baseline)}"
    _print_frame(title, table[table["level"] == level], columns, "the difference")


def _print_frame(title: str, table: pd.DataFrame, columns: dict[str, str], noisy: str = "") -> None:
    """With the 90% interval, where there is one. `noisy` is what its `mc_error` is of.

    That is a note, since in a column it would pass for a standard error of the estimate.
    """
    numbers = table[[*columns, *table.columns.intersection(["lower", "upper"])]]
    numbers = numbers.select_dtypes("number")
    digits = decimals(numbers.abs().max().max())
    text = table.assign(**numbers.map(lambda x: "" if pd.isna(x) else f"{x:z.{digits}f}"))
    if "lower" in numbers and numbers["lower"].notna().any():
        text["interval"] = (text["lower"] + " to " + text["upper"]).where(text["lower"] != "", "")
        columns = columns | {"interval": "90% interval"}
    _print(title, list(columns.values()), text[["country", "target", *columns]].to_numpy())
    if noisy:
        _say_noise(noisy, table["mc_error"].max())


def _say_noise(what: str, error: float) -> None:
    if note := simulation_noise(what, error):
        _say(note)


def _say(text: str, style: str | None = None) -> None:
    terminal.console().print(text, style=style, soft_wrap=True)


def _print(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows start with the country and the target. Long names stand above their rows."""
    _say(title, "bold")
    listed = list(rows)
    if all(cell_len(str(row[0])) <= _LONGEST_NAME for row in listed):
        terminal.show(["Country", "Target", *headers], listed, words=("Country", "Part"))
        return
    for country, own in groupby(listed, lambda row: row[0]):
        _say(f"\n{country}")
        terminal.show(["Target", *headers], (row[1:] for row in own), words=("Part",))
