"""The chart of a coefficient across levels, from the table of `fit.coefficients()`."""

import re

import pandas as pd
from matplotlib.axes import Axes

from bayesgar.plots import style


def plot_coefficients(
    table: pd.DataFrame,
    term: str,
    horizon: int,
    units: str,
    country: str,
    ax: Axes | None,
    interval: str = "bootstrap band",
) -> Axes:
    rows = table[
        (table["term"] == term) & (table["horizon"] == horizon) & (table["country"] == country)
    ]
    if term == "constant":
        subject, label = "the constant", units
    elif re.fullmatch(r"lag\d+", term):
        subject, label = f"coefficient on lag {term[3:]}", "coefficient"
    else:
        short = term if len(term) <= 20 else "the predictor"
        subject, label = f"coefficient on {term}", f"{units}, per unit of {short}"
    ax = style.prepare(ax, f"{country}: {subject} at horizon {horizon}", label)
    line: dict = {"color": style.BLUE, "linewidth": 1.5, "marker": "o", "markersize": 3.5}
    ax.plot(rows["level"], rows["estimate"], label="Estimate at each quantile", **line)
    style.band(ax, rows["level"], rows["lower"], rows["upper"], f"90% {interval}")
    style.zero_line(ax)
    style.level_axis(ax)
    style.legend(ax, columns=2)
    return ax
