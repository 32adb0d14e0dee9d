"""The tables of `bayesgar forecast`."""

from collections.abc import Iterable, Sequence

import pandas as pd

from bayesgar.analysis.arrivals import Arrivals, arrivals_in_words, risks_by_date
from bayesgar.analysis.drivers import Drivers, condensed, drivers_in_words
from bayesgar.analysis.plan import Findings
from bayesgar.analysis.scenario import Scenario
from bayesgar.cli.printing import terminal
from bayesgar.errors import checks_postponed
from bayesgar.forecast.forecast import Forecast, forecast_in_words
from bayesgar.jobs.forecast import Outcome
from bayesgar.models.core.protocol import sample_in_words
from bayesgar.output import decimals, percent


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
    low, high = levels[0], levels[-1]
    measures = {
        f"GaR {percent(low)}": forecast.gar(low),
        "Shortfall": forecast.expected_shortfall(low),
        "Median": forecast.gar(0.5),
    }
    if high > max(low, 0.5):
        measures[f"{percent(high)}"] = forecast.gar(high)
    digits = decimals(max(table.abs().max().max() for table in measures.values()))
    cells = {name: table.map(f"{{:.{digits}f}}".format) for name, table in measures.items()}
    cells["P(growth<0)"] = forecast.prob_below(0.0).map("{:.1%}".format)
    if interval is not None:
        gar, *others = cells.items()
        ends = _interval(forecast, low, interval, digits)
        cells = dict([gar, (f"{percent(interval)} interval", ends), *others])
    # With the interval, 80 columns have no room for the horizon, which the target implies.
    counted = interval is None
    rows: Iterable[list[object]] = (
        [country, target, *[horizon] * counted, *(x.at[horizon, country] for x in cells.values())]
        for country in forecast.countries
        for horizon, target in zip(forecast.horizons, forecast.targets, strict=True)
    )
    title = f"Growth-at-Risk: {forecast_in_words(forecast)}"
    _print(title, [*["Horizon"] * counted, *cells], rows, is_tight=not counted)
    if error := forecast.mc_error(low).max().max():
        _say(f"The Monte Carlo error of GaR is at most {error:.{digits + 1}f}.")
    if joint is not None:
        rows = (
            [x.country, x.target, x.k, f"{x.bound:.{digits}f}", f"{x.prob_joint_negative:.1%}"]
            for x in joint[joint["level"] == low].itertuples()
        )
        title = f"\nJoint GaR: k or more countries fall below their bounds with probability {low:g}"
        _print(title, ["k", "Bound", "P(k or more contract)"], rows)


def _interval(forecast: Forecast, level: float, interval: float, digits: int) -> pd.DataFrame:
    """As text, horizons by countries."""
    posterior = forecast.gar_posterior(level, interval).set_index(["horizon", "country"])
    ends = posterior[["lower", "upper"]].map(f"{{:.{digits}f}}".format)
    return (ends["lower"] + " to " + ends["upper"]).unstack()


def _print_findings(findings: Findings) -> None:
    level = findings.levels[0]
    for split in (findings.drivers, findings.change):
        if split:
            _print_drivers(split)
    if findings.arrivals:
        _print_arrivals(findings.arrivals, level)
    if findings.scenario:
        _print_scenario(findings.scenario, findings.tables["scenario"], level)
    for forecast in (findings.anchored, findings.calendar_years):
        if forecast:
            _say("")
            _print_risks(forecast, findings.levels)
    if (table := findings.term_structure) is not None:
        columns = {"gar": f"GaR {percent(level)}", "mc_error": "MC error", "median": "Median"}
        title = f"\nTerm structure: {forecast_in_words(findings.forecast)}"
        _print_frame(title, table[table["level"] == level], columns | {"tail_distance": "Distance"})


def _print_drivers(split: Drivers) -> None:
    """A row for each part, as there may be too many for columns."""
    sizes = {"contribution": "Contribution"}
    if split.median is not None:
        sizes = {"median": "Median", "contribution": "GaR"}
    columns = {"part": "Part", **sizes, "mc_error": "MC error"}
    _print_frame(f"\n{drivers_in_words(split)}", condensed(split), columns)
    _say(split.note)


def _print_arrivals(path: Arrivals, level: float) -> None:
    columns = {"as_of": "As of", "gar": f"GaR {percent(level)}", "median": "Median"}
    table = risks_by_date(path, level).assign(mc_error=0)
    _print_frame(f"\nArrivals: {arrivals_in_words(path)}", table, columns)


def _print_scenario(scenario: Scenario, table: pd.DataFrame, level: float) -> None:
    columns = {name: name.capitalize() for name in ("baseline", "scenario", "difference")}
    title = f"\n{scenario.note}\nGaR {percent(level)}: {forecast_in_words(scenario.baseline)}"
    _print_frame(title, table[table["level"] == level], columns | {"mc_error": "MC error"})


def _print_frame(title: str, table: pd.DataFrame, columns: dict[str, str]) -> None:
    """With the 90% interval, where there is one, and without errors that are all zero."""
    if not table["mc_error"].any():
        columns = {name: header for name, header in columns.items() if name != "mc_error"}
    numbers = table[[*columns, *table.columns.intersection(["lower", "upper"])]]
    numbers = numbers.select_dtypes("number")
    digits = decimals(numbers.abs().max().max())
    text = table.assign(**numbers.map(lambda x: "" if pd.isna(x) else f"{x:z.{digits}f}"))
    if "lower" in numbers and numbers["lower"].notna().any():
        text["interval"] = (text["lower"] + " to " + text["upper"]).where(text["lower"] != "", "")
        columns = columns | {"interval": "90% interval"}
    _print(title, list(columns.values()), text[["country", "target", *columns]].to_numpy())


def _say(text: str, style: str | None = None) -> None:
    terminal.console().print(text, style=style, soft_wrap=True)


def _print(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], is_tight: bool = False
) -> None:
    _say(title, "bold")
    table = terminal.table(["Country", "Target", *headers], rows, words=("Country", "Part"))
    if is_tight:
        table.padding = (0, 1, 0, 0)
    terminal.console().print(table)
