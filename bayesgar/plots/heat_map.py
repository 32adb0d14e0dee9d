"""Countries by time, coloured by the series: red on its bad side, blue on the other."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from numpy.typing import NDArray

from bayesgar.escaping import printable
from bayesgar.plots import fonts, lettering, style
from bayesgar.plots.chart_data import saved_as
from bayesgar.plots.ticks import Names

COLOURS = LinearSegmentedColormap.from_list(
    "growth", ["#8c1d18", "#dd7a62", "#faf7f2", "#7fadd4", "#174a7a"]
)


def colour_limit(values: NDArray) -> float:
    """The size at which colours are strongest. One 2020 must not wash out all the rest."""
    sizes = abs(values[np.isfinite(values)])
    return (float(np.quantile(sizes, 0.95)) if sizes.size else 0.0) or 1.0


def plot_heat_map(
    table: pd.DataFrame,
    marked: pd.DataFrame,
    limit: float,
    title: str,
    units: str,
    ax: Axes,
    *,
    is_upper: bool = False,
    centre: float = 0.0,
) -> Axes:
    """`table` is consecutive periods by countries. Where `marked` is true, a cell gets a dot.

    Colours are strongest at `limit` from `centre`. Red is below it, or above with `is_upper`.
    """
    ax = style.prepare(ax, title, "")
    periods = pd.PeriodIndex(table.index)
    x = style.years(periods)
    half = (style.years(periods + 1)[0] - x[0]) / 2
    edges = np.append(x - half, x[-1] + half), np.arange(table.shape[1] + 1) - 0.5
    shades = (COLOURS.reversed() if is_upper else COLOURS).with_extremes(bad="#d5d9de")
    colours = {"cmap": shades, "norm": Normalize(centre - limit, centre + limit)}
    mesh = ax.pcolormesh(*edges, table.to_numpy().T, rasterized=True, **colours)  # type: ignore[arg-type]
    mesh.set_label(f"_{units or title}")
    when, where = np.nonzero(marked.to_numpy())
    dots: dict = {"markersize": 3, "markeredgecolor": "white", "markeredgewidth": 0.4}
    (made,) = ax.plot(x[when], where, "o", color="black", label="_Breach", **dots)
    marks = {"series": table.columns[where], "value": table.to_numpy()[when, where]}
    saved_as(made, "point", x[when], **marks)
    # Plain text: hundreds of ticks would take seconds.
    for row, country in enumerate(table.columns):
        place: dict = {"transform": ax.get_yaxis_transform(), "ha": "right", "va": "center"}
        name = ax.text(-0.008, row, country, size=8, color=style.INK, parse_math=False, **place)
        fonts.cover([name])
        lettering.wrap(name, 130, most_lines=1)
    style.time_axis(ax, periods)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[-1, 0]], yticks=[])
    ax.yaxis.set_major_formatter(Names(range(table.shape[1]), table.columns))
    ax.grid(False)
    bar = ax.figure.colorbar(mesh, ax.inset_axes((1.015, 0, 0.018, 1)), extend="both")
    label = printable(units[:1].upper() + units[1:])
    bar.set_label(label, size=8, color=style.INK, parse_math=False)
    bar.ax.tick_params(labelsize=8, length=0, labelcolor=style.INK)
    bar.ax.spines[:].set_visible(False)
    lettering.fit(ax)
    return ax
