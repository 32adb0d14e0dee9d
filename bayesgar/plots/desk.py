"""Countries ranked by risk, as dots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesgar.analysis.desk import MARKS, Desk, forecast_of
from bayesgar.analysis.desk_columns import DROPPED, REWOUND, UNCONVERGED
from bayesgar.forecast.forecast import words
from bayesgar.forecast.words import capitalised
from bayesgar.plots import style
from bayesgar.plots.effects import legend_under_label
from bayesgar.plots.fan import made_when

_MARKERS = "oDs^vPX"


def height(table: Desk) -> float:
    """In inches."""
    return max(1.5 + 0.15 * table.to_frame()["country"].nunique(), 3.0)


def desk_sheet(table: Desk) -> Figure:
    """For a file. It needs no display."""
    figure = Figure((style.SIZE[0], height(table) + 0.8), dpi=200, layout="constrained")
    plot_desk(table, figure.add_subplot())
    return figure


def plot_desk(table: Desk, ax: Axes | None) -> Axes:
    forecast, rows = forecast_of(table), table.to_frame()
    named, is_new = words(forecast), ax is None
    when = named.when(forecast.origin, table.horizon)
    ax = style.prepare(ax, f"Countries ranked by risk to {named.series} {when}", "")
    if is_new:
        ax.figure.set_size_inches(style.SIZE[0], height(table) + 0.8)  # type: ignore[union-attr]
    by_model = [own for _, own in rows.groupby("model", sort=False)]
    first = by_model[0]
    y = np.arange(len(first))
    for place, own in enumerate(by_model):
        colour, marker = (x[place % len(x)] for x in (style.SERIES, _MARKERS))
        look: dict = {"ms": 4.5, "alpha": 0.85} if place else {"ms": 7, "zorder": 2.5}
        ax.plot(own["gar"], y, marker, color=colour, mew=0, label=table.models[place], **look)
    if (known := first.dropna(subset="previous_gar")).size:
        since, basis = known[["since", "basis"]].iloc[0]
        label = f"{table.models[0]}, {since}" + f" ({REWOUND})" * (basis == REWOUND)
        ax.hlines(y, first["previous_gar"], first["gar"], style.BLUE, linewidth=1, alpha=0.5)
        look = {"color": style.BLUE, "mfc": "white", "ms": 5, "mew": 0.9, "zorder": 2}
        ax.plot(first["previous_gar"], y, "o", label=label, **look)
    # The zero line must not stretch the axis of a level, such as that of unemployment.
    if (limits := ax.get_xlim())[0] < 0 < limits[1]:
        ax.axvline(0, color=style.GREY, linewidth=0.8)
    marks = rows["status"].map(MARKS).fillna("").groupby(rows["country"], sort=False)
    labels = first["name"].to_numpy() + marks.agg(lambda x: "".join(sorted(set(x)))).to_numpy()
    ax.set_yticks(y, labels, parse_math=False, fontsize=8.5)
    ax.set_ylim(len(y) - 0.4, -0.6)
    ax.set_xlabel(
        f"{capitalised(named.quantile(table.level))}, {forecast.units}",
        loc="right",
        fontsize=9,
        color=style.INK,
        parse_math=False,
    )
    doubts = {DROPPED: "Dropped by a model.", UNCONVERGED: "A model has not converged."}
    remarks = [f"{MARKS[x]} {text}" for x, text in doubts.items() if x in set(rows["status"])]
    style.subtitle(ax, " ".join([f"Forecast {made_when(forecast)}.", *remarks]))
    # Unlike Matplotlib's own search, this keeps a label that starts with an underscore.
    dots = [line for line in ax.lines if line.get_linestyle() == "None"]
    legend_under_label(ax, dots, [str(line.get_label()).lstrip("_") for line in dots])
    return ax
