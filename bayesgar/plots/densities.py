"""Densities over each other, with their bad tails shaded."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesgar.analysis.densities import Densities, curves_of, when
from bayesgar.arguments import as_country
from bayesgar.data.target import is_upper
from bayesgar.forecast.forecast import words
from bayesgar.forecast.headings import has_threshold
from bayesgar.forecast.words import capitalised
from bayesgar.output import decimals
from bayesgar.plots import lettering, style

DASHES = ("-", (0, (5, 1.6)), (0, (1.2, 1.3)), (0, (5, 1.4, 1.2, 1.4)), (0, (2.6, 2.6)))
MARKERS = "osD^v"
"""With the dashes, they tell the curves apart without colour."""
WORTH_A_WORD = 0.005
"""A share of the probability that lies off the chart."""


def plot_densities(densities: Densities, country: str | None, ax: Axes | None) -> Axes:
    country = as_country(country, densities.countries)
    table, (first, *_) = curves_of(densities, country), densities.forecasts.values()
    wording, level = words(first), densities.level
    ax = style.prepare(ax, f"{country}: {wording.series} {when(densities)}", "Density")
    digits, entries = decimals(table["value"].abs().max() / 2), {}
    looks = zip(cycle(style.SERIES), cycle(DASHES), cycle(MARKERS))
    for place, ((label, rows), look) in enumerate(
        zip(table.groupby("label", sort=False), looks, strict=False)
    ):
        gar = f"{rows['gar'].iloc[0]:z.{digits}f}".replace("-", "−")
        entries[f"{label}: {gar}"] = _curve(ax, str(label), rows, *look, is_first=not place)
    remarks = [
        f"Shaded: the {wording.worst} {wording.chance(level)} of outcomes. "
        f"Marked, and in the legend: the {wording.quantile(level)}.",
        *_limits(table, is_upper(first.target)),
        *_notes(densities),
    ]
    style.subtitle(ax, " ".join(remarks).strip())
    ax.set_xlabel(capitalised(first.units), fontsize=9, color=style.INK, parse_math=False)
    ax.set_xlim(table["value"].min(), table["value"].max())
    ax.set_ylim(0, 1.06 * table["density"].max())
    threshold = densities.summary().set_index("country").loc[[country], "threshold"].iloc[0]
    if has_threshold(first.target):
        ax.axvline(threshold, color=style.GREY, linewidth=0.8, zorder=1, label="_Threshold")
    _legend(ax, entries)
    return ax


def _curve(
    ax: Axes,
    label: str,
    rows: pd.DataFrame,
    colour: str,
    dashes: object,
    marker: str,
    is_first: bool,
) -> Line2D:
    """Returns its handle for the legend."""
    x, y, tail = (rows[name].to_numpy() for name in ("value", "density", "in_tail"))
    look: dict = {"color": colour, "linestyle": dashes, "linewidth": 2.2 if is_first else 1.6}
    ax.plot(x, y, label=label, zorder=3 + is_first, **look)
    style.band(ax, x[tail], 0, y[tail], f"_{label}: tail", color=colour, alpha=0.25)
    gar = rows["gar"].iloc[0]
    mark: dict = {"marker": marker, "markersize": 6, "markeredgecolor": "white", "mew": 0.6}
    stem: dict = {"color": colour, "linewidth": 1.1, "zorder": 5, "markevery": [1]}
    ax.plot([gar, gar], [0, np.interp(gar, x, y)], label=f"_{label}: quantile", **stem, **mark)
    return Line2D([], [], **look, **mark)


def _limits(table: pd.DataFrame, upper: bool) -> list[str]:
    remarks = []
    ends = table.groupby("label")["cdf"]
    if (unseen := 1 - ends.max().min() if upper else ends.min().max()) > WORTH_A_WORD:
        remarks.append(f"Up to {unseen:.1%} lies off the chart on that side.")
    if assumed := list(table.loc[table["extrapolated"], "label"].unique()):
        which = f" of {_quoted(assumed)}" * (len(assumed) < ends.ngroups)
        remarks.append(f"The shape of the far tails{which} is assumed.")
    return remarks


def _notes(densities: Densities) -> Iterator[str]:
    """Each once. A chart is published alone, so it must say what has hindsight or is a scenario."""
    notes = {label: x.note for label, x in densities.forecasts.items()}
    for note in filter(None, dict.fromkeys(notes.values())):
        labels = [label for label in notes if notes[label] == note]
        yield note if len(labels) == len(notes) else f"{_quoted(labels)}: {note}"


def _quoted(labels: list[str]) -> str:
    return ", ".join(f"“{label}”" for label in labels)


def _legend(ax: Axes, entries: dict[str, Line2D]) -> None:
    """Under the label of the axis, and with lines long enough to show their dashes."""
    box = ax.legend(
        list(entries.values()),
        list(entries),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=max(1, 120 // (max(map(len, entries)) + 10)),
        frameon=False,
        fontsize=8.5,
        handlelength=4,
        columnspacing=1.3,
    )
    for text in box.get_texts():
        text.set_parse_math(False)
    lettering.fit(ax)
    for text in box.get_texts():
        lettering.wrap(text, lettering.room_above(ax) - 50)
