"""One page of the usual checks of a posterior."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from bayesgar.arguments import as_names
from bayesgar.errors import OptionError, unknown
from bayesgar.escaping import printable
from bayesgar.models.core import arviz_bridge, convergence
from bayesgar.plots import fonts, lettering, style

USUAL, MOST = 4, 20
"""How many parameters have their chains drawn."""
HIGHEST_K = 0.7


def plot_diagnostics(
    idata: Any, summary: pd.DataFrame, title: str, parameters: str | Iterable[str] | None
) -> Figure:
    import matplotlib.pyplot as plt

    groups, rows = arviz_bridge.groups_of(idata), _chosen(summary, parameters)
    if not {"observed_data", "log_likelihood"} <= groups.keys():
        raise OptionError(
            "This fit has no likelihood of its own to check. Draw a pool's members one by one, and "
            "open a saved model of your own with bayesgar.load(path, model=...)."
        )
    figure = plt.figure(figsize=(11, 3.6 + 1.55 * len(rows)), layout="constrained")
    look: dict = {"size": 11, "color": style.INK, "wrap": True, "parse_math": False}
    fonts.cover([figure.suptitle(printable(title), x=0.005, ha="left", **look)])
    grid = figure.add_gridspec(len(rows) + 1, 3, height_ratios=[1] * len(rows) + [2.1])
    parts = convergence.static_parameters(groups["posterior"])
    chains = {(name, np.nan_to_num(horizon)): draws for name, horizon, draws in parts}
    for n, row in enumerate(rows.itertuples()):
        axes = figure.add_subplot(grid[n, :2]), figure.add_subplot(grid[n, 2])
        _chains(*axes, chains[row.parameter, np.nan_to_num(row.horizon)], row)
    pareto_k, pit = arviz_bridge.leave_one_out(groups)
    _energy(figure.add_subplot(grid[-1, 0]), groups["sample_stats"]["energy"].to_numpy())
    # A direct model's horizons repeat the same outcomes, so only the first is shown.
    horizons = np.asarray(groups["observed_data"].coords.get("horizon", np.ones(len(pit))))
    first = horizons == horizons.min()
    _calibration(figure.add_subplot(grid[-1, 1]), pit[first])
    periods = groups["observed_data"]["period"].to_numpy()[first]
    _pareto(figure.add_subplot(grid[-1, 2]), pareto_k[first], periods)
    return figure


def _chosen(summary: pd.DataFrame, parameters: str | Iterable[str] | None) -> pd.DataFrame:
    if parameters is None:
        failed = summary.index.isin(convergence.failures(summary).index)
        ranked = summary.assign(passed=~failed).sort_values(["passed", "ess"], na_position="first")
        return ranked.head(USUAL)
    labels, names = summary["parameter"], as_names(parameters)
    variables = labels.str.partition("[")[0]
    for name in names:
        if name not in {*labels, *variables}:
            raise unknown("parameter", name, variables.unique())
    rows = summary[labels.isin(names) | variables.isin(names)]
    if not 0 < len(rows) <= MOST:
        raise OptionError(
            f"That is {len(rows)} parameters, and a page holds 1 to {MOST}. Name single ones as "
            f"fit.summary() does, such as {labels.iloc[-1]!r}."
        )
    return rows


def _prepare(ax: Axes, title: str, xlabel: str = "") -> None:
    style.prepare(ax, "", "")
    ax.set_title(title, loc="left", size=9.5, weight="bold", color=style.INK, parse_math=False)
    ax.set_xlabel(xlabel, fontsize=8.5, color=style.INK)
    lettering.fit(ax)


def _chains(trace: Axes, density: Axes, draws: NDArray, row: Any) -> None:
    where = "" if pd.isna(row.horizon) else f" at horizon {row.horizon:g}"
    _prepare(trace, f"{row.parameter}{where}, by chain")
    _prepare(density, f"R-hat {row.rhat:.3f}, ESS {row.ess:.0f}, tail {row.ess_tail:.0f}")
    for ax in (trace, density):
        ax.set_label(f"{row.parameter}{where}")  # for `chart_data`
    edges = np.histogram_bin_edges(draws, 24).tolist()
    for number, chain in enumerate(draws):
        look: dict = {"color": style.SERIES[number % len(style.SERIES)], "label": f"Chain {number}"}
        trace.plot(chain, linewidth=0.5, alpha=0.8, **look)
        density.stairs(*np.histogram(chain, edges), **look)
    trace.margins(x=0)
    density.set_yticks([])
    density.locator_params("x", nbins=6)


def _energy(ax: Axes, energy: NDArray) -> None:
    """Betancourt's (2016) check: steps as wide as the spread mean that chains move freely."""
    steps = np.diff(energy, axis=1)
    lowest = ((steps**2).mean(axis=1) / energy.var(axis=1)).min()
    _prepare(ax, f"Energy: lowest BFMI {lowest:.2f}", "Energy less its mean")
    for values, colour, label in (
        (energy - energy.mean(), style.BLUE, "All draws"),
        (steps, style.SERIES[1], "Step to the next"),
    ):
        ax.hist(values.ravel(), 30, density=True, color=colour, alpha=0.5, label=label)
    ax.legend(frameon=False, fontsize=8.5, loc="upper left", handlelength=1)
    ax.set_yticks([])


def _calibration(ax: Axes, pit: NDArray) -> None:
    _prepare(ax, "LOO-PIT: flat if calibrated", "Probability below the outcome; 95% band")
    weights = np.full(len(pit), 1 / len(pit))
    ax.hist(pit, 10, range=(0, 1), weights=weights, color=style.BLUE, rwidth=0.9, label="LOO-PIT")
    reach = 1.96 * np.sqrt(0.09 / len(pit))
    style.band(
        ax, [0, 1], 0.1 - reach, 0.1 + reach, "95% band", color=style.GREY, alpha=0.3, zorder=3
    )
    ax.yaxis.set_major_formatter("{x:.0%}")
    style.level_axis(ax)


def _pareto(ax: Axes, k: NDArray, labels: NDArray) -> None:
    periods, high = pd.PeriodIndex([*map(pd.Period, labels)]), ~(k < HIGHEST_K)
    _prepare(ax, f"Pareto k: {high.sum()} of {len(k)} over {HIGHEST_K}", "Period left out")
    colours = np.where(high, style.RED, style.BLUE)
    ax.scatter(style.years(periods), k, 8, colours, linewidths=0, label="Pareto k")
    ax.axhline(HIGHEST_K, color=style.RED, linewidth=0.8, label="Limit")
    style.time_axis(ax, periods.sort_values())
