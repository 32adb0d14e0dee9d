"""The tables of `bayesgar forecast`."""

from collections.abc import Iterable, Sequence
from itertools import product

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Column, Table

from bayesgar.forecast.forecast import Forecast
from bayesgar.output import decimals


def joint_table(
    forecast: Forecast, levels: Sequence[float], counts: Sequence[int], method: str | None
) -> pd.DataFrame:
    """The rows of `joint.csv`."""
    parts = []
    for level, k in product(levels, counts):
        chance = forecast.prob_joint_below(0.0, k, method=method)
        bounds = forecast.joint_gar(level, k, method=method)
        rows = forecast.to_frame(level).loc[:, :"level"].assign(k=k, method=method or "model")
        rows["bound"] = bounds.unstack().to_numpy()
        parts.append(rows.assign(prob_joint_negative=rows["horizon"].map(chance)))
    return pd.concat(parts, ignore_index=True)


def print_risks(forecast: Forecast, levels: Sequence[float], joint: pd.DataFrame | None) -> None:
    low, high = levels[0], levels[-1]
    measures = {
        f"GaR {100 * low:g}%": forecast.gar(low),
        "Shortfall": forecast.expected_shortfall(low),
        "Median": forecast.gar(0.5),
    }
    if high > max(low, 0.5):
        measures[f"{100 * high:g}%"] = forecast.gar(high)
    digits = decimals(max(table.abs().max().max() for table in measures.values()))
    negative = forecast.prob_below(0.0)
    rows = (
        [
            *(country, target, horizon),
            *(f"{x.at[horizon, country]:.{digits}f}" for x in measures.values()),
            f"{negative.at[horizon, country]:.1%}",
        ]
        for country in forecast.countries
        for horizon, target in zip(forecast.horizons, forecast.targets, strict=True)
    )
    _print(f"Growth-at-Risk: {forecast._headline()}", ["Horizon", *measures, "P(growth<0)"], rows)
    if joint is not None:
        rows = (
            [x.country, x.target, x.k, f"{x.bound:.{digits}f}", f"{x.prob_joint_negative:.1%}"]
            for x in joint[joint["level"] == low].itertuples()
        )
        title = f"\nJoint GaR: k or more countries fall below their bounds with probability {low:g}"
        _print(title, ["k", "Bound", "P(k or more contract)"], rows)


def _print(title: str, numbers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    columns = [Column(name, justify="right", no_wrap=True) for name in ("Target", *numbers)]
    table = Table(Column("Country", overflow="fold"), *columns, box=box.SIMPLE_HEAD)
    table.pad_edge = table.show_edge = False
    for row in rows:
        table.add_row(*map(str, row))
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(title, style="bold", soft_wrap=True)
    console.print(table)
