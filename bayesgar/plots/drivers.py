"""The drivers of GaR, or of its change, as bars stacked on the baseline."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesgar.analysis.drivers import Drivers, condensed, subject
from bayesgar.arguments import as_country
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as

NEUTRALS = ("#c3cad2", style.GREY)


def plot_drivers(drivers: Drivers, country: str | None, ax: Axes | None) -> Axes:
    country = as_country(country, list(drivers.to_frame()["country"].unique()))
    table = condensed(drivers, country)
    (model, units), targets = table[["model", "units"]].iloc[0], pd.Index(table["target"].unique())
    ax = style.prepare(ax, f"{country}: drivers of {subject(drivers)}, {model}", units)
    style.subtitle(ax, drivers.note)
    x = np.arange(len(targets))
    parts = table.groupby(["kind", "part"], sort=False)["contribution"]
    *stacked, ((_, total_name), total) = ((key, rows.to_numpy()) for key, rows in parts)
    below, above = np.zeros((2, len(x)))
    looks = ((colour, hatch) for hatch in cycle((None, "///", "...")) for colour in style.SERIES)
    neutrals = ((colour, hatch) for hatch in cycle((None, "////", "xxx")) for colour in NEUTRALS)
    handles: list = []
    for (kind, name), values in stacked:
        if kind == "baseline":  # a level, which as a bar would dwarf what moves it
            below = above = values
            mark: dict = {"color": style.GREY, "linewidth": 1.6, "zorder": 1.5}
            handles.append(ax.hlines(values, x - 0.42, x + 0.42, label=name, **mark))
            saved_as(handles[-1], "point", x, value=values)
            continue
        colour, hatch = next(looks if kind == "predictor" else neutrals)
        start = np.where(values < 0, below, above)
        look: dict = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0.5}
        handles.append(ax.bar(x, values, 0.62, start, label=name, **look))
        below, above = below + np.minimum(values, 0), above + np.maximum(values, 0)
    diamond: dict = {"color": style.INK, "markersize": 6, "markeredgecolor": "white"}
    handles += ax.plot(x, total, "D", label=total_name, **diamond)
    if drivers.since is not None or below.min() < 0 < above.max():
        style.zero_line(ax)
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.set_xlim(-0.5 - (len(x) < 3), len(x) - 0.5 + (len(x) < 3))
    style.target_axis(ax, x, targets)
    names = [*(name for (_, name), _ in stacked), total_name]
    style.legend(ax, columns=5, entries=(handles, names))
    return ax
