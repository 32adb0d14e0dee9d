"""The chart of how series enter their indices, from the table of `fit.loadings()`."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from bayesgar.plots import lettering, style

MOST_BARS = 24


def plot_loadings(table: pd.DataFrame, country: str | None, ax: Axes | None) -> Axes:
    table = table[(table["scope"] == "global") | (table["country"] == country)]
    rows = table.loc[table["loading"].abs().nlargest(MOST_BARS).index]
    rows = rows.sort_values("loading", ascending=False)
    names = list(table["index"].unique())
    title = f"{country}: loadings" if (table["scope"] == "country").any() else "Loadings"
    title += f" of {names[0]}" if len(names) == 1 else " of the indices"
    if len(rows) < len(table):
        title += f", the largest {len(rows)} of {len(table)}"
    ax = style.prepare(ax, title, "")
    labels: list[str] = []
    for name, colour in zip(names, cycle(style.SERIES)):
        own = rows[rows["index"] == name]
        places = range(len(labels), len(labels) + len(own))
        ax.barh(places, own["loading"], 0.6, color=colour, label=f" {name}")
        where = (", " + own["country"]).where(own["scope"] == "global", "").replace(", all", "")
        labels += list(own["predictor"] + where)
    ax.set_yticks(range(len(labels)), labels, parse_math=False, size=9 if len(labels) < 16 else 7.5)
    spare = max(6 - len(labels), 0) / 2  # keeps two bars from filling the chart
    ax.set_ylim(len(labels) - 0.4 + spare, -0.6 - spare)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.grid(axis="y", visible=False)
    ax.grid(axis="x", color=style.GRID, linewidth=0.8)
    ax.set_xlabel("Change in the index per standard deviation", fontsize=9, color=style.INK)
    if len(names) > 1:
        style.legend(ax, columns=min(len(names), 4))
        ax.legend_.set_bbox_to_anchor((0.5, -0.13))  # type: ignore[union-attr]
    lettering.fit(ax)
    return ax
