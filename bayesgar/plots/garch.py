"""Growth against a GARCH model's one-step predictions, from `fit.volatility()`."""

import pandas as pd
from matplotlib.axes import Axes

from bayesgar.arguments import as_country
from bayesgar.data.target import Target
from bayesgar.forecast.words import Words
from bayesgar.plots import style


def plot_volatility(
    table: pd.DataFrame,
    level: float,
    units: str,
    country: str | None,
    ax: Axes | None,
    target: Target | None = None,
) -> Axes:
    country = as_country(country, list(table["country"].unique()))
    rows = table[table["country"] == country]
    periods = pd.PeriodIndex(rows["period"])
    growth, mean, spread, gar = rows[["growth", "mean", "volatility", "gar"]].to_numpy(float).T

    name = Words(target or Target()).quantile(level)
    ax, x = style.prepare(ax, f"{country}: volatility, in sample", units), style.years(periods)
    style.band(ax, x, mean - spread, mean + spread, "Mean ± volatility", alpha=0.25)
    ax.plot(x, gar, color=style.RED, linewidth=1.1, label=name)
    ax.plot(x, growth, color=style.INK, linewidth=0.8, label="Outcome")
    ordinary = (
        pd.Series([*gar, *(mean - spread), *(mean + spread)]).quantile([0.02, 0.98]).to_numpy()
    )
    style.frame_without_outliers(ax, x, growth, ordinary)
    style.time_axis(ax, periods)
    style.legend(ax, columns=3)
    return ax
