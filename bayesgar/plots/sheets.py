"""Figures with one chart a country, for files. They need no display."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from bayesgar.plots import style
from bayesgar.plots.in_sample import plot_path, plot_risks

if TYPE_CHECKING:
    from bayesgar.forecast.forecast import Forecast

MOST_CHARTS = 30


def sheet(countries: Sequence[str], draw: Callable[..., object]) -> Figure:
    """Calls `draw(country=, ax=)` for each country."""
    shown = countries[:MOST_CHARTS]
    columns = math.ceil(math.sqrt(len(shown) / 1.8))
    rows = math.ceil(len(shown) / columns)
    size = (style.SIZE[0] * columns, style.SIZE[1] * rows)
    figure = Figure(size, dpi=200 if columns == 1 else 110, layout="constrained")
    for number, country in enumerate(shown, start=1):
        draw(country=country, ax=figure.add_subplot(rows, columns, number))
    if len(shown) < len(countries):
        figure.suptitle(f"The first {len(shown)} of {len(countries)} countries")
    return figure


def fan_sheet(forecast: Forecast, level: float) -> Figure:
    return sheet(forecast.countries, partial(forecast.plot_fan, level=level))


def detail_sheets(tables: Mapping[str, pd.DataFrame], units: str) -> dict[str, Figure]:
    """The charts of whichever in-sample tables there are, at the first horizon."""
    if "paths" not in tables:
        return {}
    charts = {
        "variance": partial(plot_path, tables["paths"], "variance", horizon=None),
        "skewness": partial(plot_path, tables["paths"], "skewness", horizon=None),
        "in_sample": partial(plot_risks, tables["in_sample"], units, horizon=None),
    }
    countries = list(tables["paths"]["country"].unique())
    return {name: sheet(countries, draw) for name, draw in charts.items()}
