"""Figures with one chart a country, for files. They need no display."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from bayesgar.plots import style

MOST_CHARTS = 30


class Once(partial):
    """A chart that is the same for every country."""


def sheet(countries: Sequence[str], draw: Callable[..., object]) -> Figure:
    """Calls `draw(country=, ax=)` for each country."""
    countries = countries[:1] if isinstance(draw, Once) else countries
    shown = countries[:MOST_CHARTS]
    columns = math.ceil(math.sqrt(len(shown) / 1.8))
    rows = math.ceil(len(shown) / columns)
    size = (style.SIZE[0] * columns, style.SIZE[1] * rows)
    figure = Figure(size, dpi=200 if columns == 1 else 110, layout="constrained")
    for number, country in enumerate(shown, start=1):
        panel = "" if isinstance(draw, Once) else country  # for `chart_data`
        draw(country=country, ax=figure.add_subplot(rows, columns, number, label=panel))
    if len(shown) < len(countries):
        figure.suptitle(f"The first {len(shown)} of {len(countries)} countries")
    return figure
