"""The chart of a coefficient across levels, from the table of `fit.coefficients()`."""

import re

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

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
        subject, label = f"coefficient on lag {term[3:]} of growth", "coefficient"
    else:
        subject, label = f"coefficient on {term}", f"{units}, per unit of {term}"
    ax = style.prepare(ax, f"{country}: {subject} at horizon {horizon}", label)
    line: dict = {"color": style.BLUE, "linewidth": 1.5, "marker": "o", "markersize": 3.5}
    band: dict = {"color": style.BLUE, "alpha": 0.2, "linewidth": 0}
    ax.plot(rows["level"], rows["estimate"], label="Estimate at each quantile of growth", **line)
    ax.fill_between(rows["level"], rows["lower"], rows["upper"], label=f"90% {interval}", **band)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.set_xlim(0, 1)
    ax.set_xticks([0.05, 0.25, 0.5, 0.75, 0.95])
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style.legend(ax, columns=2)
    return ax
