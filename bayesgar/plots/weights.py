"""The charts of a pool: its weights, and its members' GaR."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayesgar.data.target import Target, main_level
from bayesgar.forecast.words import Words
from bayesgar.plots import style
from bayesgar.plots.ticks import Names


def plot_weights(weights: pd.DataFrame, ax: Axes | None) -> Axes:
    """`weights` are horizons by members."""
    ax = style.prepare(ax, "The pool's weights", "share of each quantile")
    places, bottom = np.arange(len(weights)), np.zeros(len(weights))
    for (member, shares), colour in zip(weights.items(), cycle(style.SERIES)):
        bars = ax.bar(places, shares, 0.6, bottom, color=colour, edgecolor="white", label=member)
        texts = [f"{share:.0%}" if share >= 0.05 else "" for share in shares]
        ax.bar_label(bars, texts, label_type="center", color="white", fontsize=8.5)
        bottom = bottom + shares.to_numpy()
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _horizon_axis(ax, weights.index)
    style.legend(ax, columns=min(weights.shape[1], 5))
    return ax


def plot_members(table: pd.DataFrame, weights: pd.DataFrame, country: str, ax: Axes | None) -> Axes:
    """GaR at the farthest level in the bad tail. `table` has the layout of forecast.csv."""
    first = table.iloc[0]
    target = Target(first.get("name", ""), first.get("tail", "lower"))
    level, units = main_level(target, table["level"]), first["units"]
    rows = table[(table["country"] == country) & (table["level"] == level)]
    gar = rows.pivot(index="horizon", columns="model", values="gar").reindex_like(weights)
    title = f"{country}: {Words(target).quantile(level)} of the pool and its members"
    ax = style.prepare(ax, title, units)
    places = np.arange(len(weights))
    for (member, values), colour in zip(gar.items(), cycle(style.SERIES)):
        span = dict.fromkeys(f"{x:.0%}" for x in weights[member].agg(["min", "max"]))
        label = f"{member}, weight {' to '.join(span)}"
        ax.plot(places, values, "o--", color=colour, linewidth=1.2, markersize=4, label=label)
    ax.plot(places, (gar * weights).sum(axis=1), "o-", color=style.INK, linewidth=2, label="pool")
    _horizon_axis(ax, weights.index)
    style.legend(ax, columns=min(weights.shape[1] + 1, 3))
    return ax


def _horizon_axis(ax: Axes, horizons: pd.Index) -> None:
    step = -(-len(horizons) // 12)
    labels = [f"{horizon} ahead" for horizon in horizons]
    ax.set_xticks(range(0, len(horizons), step))
    ax.xaxis.set_major_formatter(Names(range(len(horizons)), labels))
    ax.set_xlim(-0.6, len(horizons) - 0.4)
