"""The parts of growth over time, from `fit.components()`."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesgar.arguments import as_choice, as_country
from bayesgar.data.panel import Panel
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as
from bayesgar.plots.sheets import Once

TITLES = {
    "trend": "trend",
    "cycle": "own cycle",
    "volatility": "size of shocks, apart from episodes and crises",
    "crisis": "probability of a crisis of its own",
    "world_cycle": "The world cycle",
    "episode": "Probability of a world episode",
}


def plot_component(
    table: pd.DataFrame, panel: Panel, component: str, country: str | None, ax: Axes | None
) -> Axes:
    component = as_choice("component", component, list(table["component"].unique()))
    rows, title = table[table["component"] == component], TITLES[component]
    if (rows["country"] != "").any():
        country = as_country(country, list(rows["country"].unique()))
        rows, title = rows[rows["country"] == country], f"{country}: {title}"
    periods = pd.PeriodIndex(rows["period"])
    x = style.years(periods)
    event = component in ("episode", "crisis")
    ax = style.prepare(ax, title, "probability" if event else panel.units)
    style.time_axis(ax, periods)
    if event:
        look: dict = {"color": style.BLUE, "linewidth": 0.8, "label": "Probability"}
        saved_as(ax.fill_between(x, rows["mean"], step="mid", **look), "bar", x, value=rows["mean"])
        ax.set_ylim(0, 1.02)
        return ax

    ax.plot(x, rows["mean"], color=style.BLUE, linewidth=1.7, label="Posterior mean", zorder=4)
    style.band(ax, x, rows["lower"], rows["upper"], "90% band", zorder=3)
    if component == "trend":
        growth = panel.growth[country].to_numpy()
        ax.plot(x, growth, color=style.GREY, linewidth=0.7, label="Outcome")
        style.frame_without_outliers(ax, x, growth, np.ravel(rows[["lower", "upper"]]))
    elif component == "volatility":
        ax.set_ylim(bottom=0)
    else:
        style.zero_line(ax)
    style.legend(ax, columns=3)
    return ax


def charts(table: pd.DataFrame, panel: Panel) -> dict[str, Callable[..., object]]:
    """One for each component, by name."""
    of_world = set(table.loc[table["country"] == "", "component"])
    return {
        name: (Once if name in of_world else partial)(plot_component, table, panel, name)
        for name in table["component"].unique()
    }
