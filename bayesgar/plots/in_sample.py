"""Charts of the past, from the tables of `fit.paths()` and `fit.in_sample()`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from bayesgar.arguments import as_choice, as_country
from bayesgar.data.target import Target, is_upper
from bayesgar.output import percent
from bayesgar.plots import style


def plot_path(
    paths: pd.DataFrame, moment: str, country: str | None, horizon: int | None, ax: Axes | None
) -> Axes:
    as_choice("moment", moment, ("variance", "skewness"))
    rows, country, horizon = _chosen(paths[paths["moment"] == moment], country, horizon)
    ax = style.prepare(ax, f"{country}: {moment} at horizon {horizon}", moment)
    periods = pd.PeriodIndex(rows["period"])
    x = style.years(periods)
    ax.plot(x, rows["median"], color=style.BLUE, linewidth=1.5, label="Posterior median")
    style.band(ax, x, rows["lower"], rows["upper"], "90% credible band")
    if moment == "variance":
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.set_ylabel("Variance, log scale")
    else:
        style.zero_line(ax)
    style.time_axis(ax, periods)
    style.legend(ax, columns=2)
    return ax


def plot_risks(
    risks: pd.DataFrame,
    units: str,
    country: str | None,
    horizon: int | None,
    ax: Axes | None,
    target: Target | None = None,
) -> Axes:
    """The lowest and the highest level in the table."""
    rows, country, horizon = _chosen(risks, country, horizon)
    ax = style.prepare(ax, f"{country}: in-sample risk at horizon {horizon}", units)
    periods = pd.period_range(rows["period"].min(), rows["period"].max())
    x, levels = style.years(periods), (rows["level"].min(), rows["level"].max())
    low, high = (rows[rows["level"] == p].set_index("period").reindex(periods) for p in levels)
    ax.plot(x, low["actual"], color=style.INK, linewidth=0.9, label="Outcome", zorder=3)
    tails = [("Expected shortfall", style.RED), ("Expected longrise", style.BLUE)]
    if target and is_upper(target):
        tails = [("Mean of the lower tail", style.BLUE), tails[0]]
    for level, table, beyond, (name, colour) in zip(
        levels, (low, high), ("es", "longrise"), tails, strict=True
    ):
        ax.plot(x, table["gar"], color=colour, linewidth=1.2, label=f"{percent(level)} quantile")
        style.band(ax, x, table["gar"], table[beyond], name, color=colour)
    keep = np.nanquantile(np.append(low["es"], high["longrise"]), [0.01, 0.99])
    style.frame_without_outliers(ax, x, low["actual"].to_numpy(), keep)
    style.time_axis(ax, periods)
    style.legend(ax, columns=5)
    return ax


def _chosen(
    table: pd.DataFrame, country: str | None, horizon: int | None
) -> tuple[pd.DataFrame, str, int]:
    country, horizons = as_country(country, list(table["country"].unique())), table["horizon"]
    horizon = as_choice(
        "horizon", horizons.min() if horizon is None else horizon, horizons.unique()
    )
    return table[(table["country"] == country) & (horizons == horizon)], country, int(horizon)
