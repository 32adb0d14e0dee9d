"""GaR through time, with its parts, the outcomes and recessions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesgar.analysis.history import History, chosen, forecast_of, panel_of, subject
from bayesgar.backtesting.recessions import Recessions, in_recession
from bayesgar.data.countries import code
from bayesgar.data.frequency import frequency_of
from bayesgar.data.units import Units
from bayesgar.forecast.forecast import words
from bayesgar.forecast.words import capitalised
from bayesgar.output import decimals
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as

MOST_NAMED = 5
"""Parts. If there are two more than this, the smallest are summed."""
COLOURS = [x for x in style.SERIES if x != style.RED]
SHADE: dict = {"color": "#e2e6ea", "linewidth": 0, "antialiased": False, "zorder": 0}


def plot_history(
    past: History,
    country: str | None,
    horizon: int | None,
    recessions: Recessions | bool,
    ax: Axes | None,
) -> Axes:
    (country, horizon), forecast = chosen(past, country, horizon), forecast_of(past)
    table = past.to_frame()
    table = table[(table["country"] == country) & (table["horizon"] == horizon)]
    targets = pd.period_range(table["target"].iloc[0], forecast.origin + horizon)
    total = table[table["kind"] == "total"].set_index("target").reindex(targets.astype(str))
    gar, outcome = total[["contribution", "outcome"]].to_numpy().T
    shaded, kind = _recessions(past, country, targets, recessions)

    title = f"{country}: {subject(past, horizon)}, {forecast.model}"
    ax, x = style.prepare(ax, title, forecast.units), style.years(targets)
    style.subtitle(
        ax,
        f"Today it is {past.in_words(country, horizon=horizon)}. Not a backtest: today's "
        "parameters, with the data up to each origin. Forecasts are dated by their targets.",
    )
    line: dict = {"color": style.RED, "linewidth": 1.4, "zorder": 4}
    name = capitalised(words(forecast).quantile(past.level))
    handles: list = ax.plot(x, gar, marker="o", markersize=4, markevery=[-1], label=name, **line)
    stacked, reached = _stack(ax, x, _parts(table, targets))
    handles += stacked
    if np.isfinite(outcome).any():
        dots: dict = {"color": style.INK, "markersize": 2.2, "markeredgewidth": 0, "zorder": 3}
        handles += ax.plot(x, outcome, "o", label="Outcome", **dots)
    if shaded.any():
        width = 1 / frequency_of(targets).per_year
        spans = np.flatnonzero(np.diff(shaded, prepend=False, append=False)).reshape(-1, 2)
        bars = [(x[first] - width / 2, (end - first) * width) for first, end in spans]
        across = ax.get_xaxis_transform()
        handles.append(ax.broken_barh(bars, (0, 1), transform=across, label=kind, **SHADE))
    style.frame_without_outliers(ax, x, outcome, _ordinary(gar, outcome, reached))
    digits = decimals(float(np.nanmax(abs(gar))))
    _mark_extremes(ax, x, gar, digits)
    _write(ax, x[-1], gar[-1], digits, xytext=(6, 0), va="center", fontsize=9, fontweight="bold")
    if np.prod(ax.get_ylim()) < 0:
        style.zero_line(ax)
    style.time_axis(ax, targets)
    style.legend(
        ax,
        columns=4 if len(handles) > 6 else 6,
        entries=(handles, [x.get_label() for x in handles]),
    )
    return ax


def _parts(table: pd.DataFrame, targets: pd.PeriodIndex) -> pd.DataFrame:
    """Targets by parts, the baseline first; none if there are no predictors."""
    if not (table["kind"] == "predictor").any():
        return pd.DataFrame()
    rows = table[table["kind"] != "total"]
    parts = rows.pivot(index="target", columns="part", values="contribution")
    parts = parts.reindex(targets.astype(str), columns=rows["part"].unique())
    sizes = parts.iloc[:, 1:].abs().mean()
    if len(sizes) <= MOST_NAMED + 1:
        return parts
    small = sizes.index.difference(sizes.nlargest(MOST_NAMED).index)
    rest = parts[small].sum(axis="columns", min_count=1).rename(f"{len(small)} other series")
    return parts.drop(columns=small).join(rest)


def _stack(ax: Axes, x: NDArray, parts: pd.DataFrame) -> tuple[list, NDArray]:
    """Rises above the baseline and falls below it. Returns the artists, and how far they reach."""
    if parts.empty:
        return [], np.empty((0, len(x)))
    below = above = parts.iloc[:, 0].to_numpy()
    drawn: list = ax.plot(x, below, color=style.GREY, linewidth=0.7, zorder=2.5, label="Baseline")
    for (name, column), colour in zip(parts.iloc[:, 1:].items(), COLOURS, strict=False):
        values = column.to_numpy()
        start = np.where(values < 0, below, above)
        look: dict = {"step": "mid", "color": colour, "alpha": 0.6, "linewidth": 0, "zorder": 2}
        drawn.append(ax.fill_between(x, start, start + values, label=name, **look))
        lower, upper = np.sort([start, start + values], axis=0)
        saved_as(drawn[-1], "bar", x, value=values, lower=lower, upper=upper)
        below, above = below + np.minimum(values, 0), above + np.maximum(values, 0)
    return drawn, np.array([below, above])


def _ordinary(gar: NDArray, outcome: NDArray, reached: NDArray) -> NDArray:
    """What the axis must hold: today, and every crisis short of one like 2020's."""
    values = np.vstack([gar, reached])
    lower, upper = np.nanquantile(np.append(values, outcome), [0.05, 0.95])
    reach = upper - lower
    return np.append(values[(values >= lower - reach) & (values <= upper + reach)], values[:, -1])


def _mark_extremes(ax: Axes, x: NDArray, gar: NDArray, digits: int) -> None:
    """Where the line leaves the frame, with the farthest value."""
    for edge, side, marker in zip(ax.get_ylim(), (-1, 1), "v^", strict=True):
        if len(beyond := np.flatnonzero(side * (gar - edge) > 0)):
            look: dict = {"color": style.RED, "markersize": 4, "clip_on": False, "zorder": 4}
            ax.plot(x[beyond], [edge] * len(beyond), marker, **look)
            farthest = beyond[np.argmax(side * gar[beyond])]
            place: dict = {"xytext": (6, -3 * side), "va": "top" if side > 0 else "bottom"}
            _write(ax, x[farthest], gar[farthest], digits - 1, at=edge, fontsize=8, **place)


def _write(
    ax: Axes, x: float, value: float, digits: int, at: float | None = None, **look: Any
) -> None:
    text, y = f"{value:z.{digits}f}".replace("-", "−"), value if at is None else at
    ax.annotate(text, (x, y), textcoords="offset points", color=style.RED, **look)


def _recessions(
    past: History, country: str, targets: pd.PeriodIndex, source: Recessions | bool
) -> tuple[NDArray, str]:
    """Whether each target was in one, and what the legend calls them."""
    if source is True and code(country) == "USA":
        return in_recession("us", targets, [country])[:, 0] == 1, "NBER recession"
    if not isinstance(source, bool):
        return in_recession(source, targets, [country])[:, 0] == 1, "Recession"
    panel = panel_of(past)
    is_gdp = words(forecast_of(past)).is_gdp and panel.target.transform == "growth"
    is_quarterly = panel.frequency == "quarterly" and not Units(panel.units).is_yoy
    falls = (panel.growth[country] < 0) & bool(source and is_gdp and is_quarterly)
    runs = falls & (falls.shift(1, fill_value=False) | falls.shift(-1, fill_value=False))
    return runs.reindex(targets, fill_value=False).to_numpy(), "Technical recession"
