"""The fan chart."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from bayesgar.arguments import as_count, as_country, as_level
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import OptionError
from bayesgar.forecast.forecast import Forecast
from bayesgar.output import decimals, percent
from bayesgar.plots import style

BANDS = {0.9: 0.17, 0.7: 0.32, 0.5: 0.48, 0.3: 0.64}
"""The probability that each band holds, and the strength of its colour."""
MEDIAN: dict = {"color": "#0b2f52", "linewidth": 1.3, "linestyle": "--", "label": "Median"}
HISTORY = {"annual": 20, "quarterly": 28, "monthly": 60}


def plot_fan(
    forecast: Forecast,
    country: str | None,
    level: float,
    history: int | None,
    interval: float | None,
    ax: Axes | None,
) -> Axes:
    country, level = as_country(country, forecast.countries), as_level(level)
    shown = HISTORY[frequency_of(forecast.origin).name] if history is None else history
    periods = pd.period_range(end=forecast.origin, periods=max(as_count("history", shown, 0), 1))
    past = np.full(len(periods), np.nan)
    if shown and forecast.history is not None and country in forecast.history:
        past = forecast.history[country].reindex(periods).to_numpy()
    x = style.years(pd.PeriodIndex([forecast.origin, *forecast.targets]))
    # The fan opens from the last outcome; with none at the origin, from just before its target.
    anchored = np.isfinite(past[-1])
    x[0] = x[0] if anchored else x[1] - (x[1] - x[0]) / (2 * forecast.horizons[0])

    def line(at: float) -> NDArray:
        values = forecast.gar(at)[country].to_numpy()
        return np.append(past[-1] if anchored else values[0], values)

    gar = line(level)
    posterior = None if interval is None else forecast.gar_posterior(level, interval)
    what = "GDP growth" if forecast.aggregation == "period" else "average GDP growth"
    title = f"{country}: {what} at risk, {forecast.model} forecast {made_when(forecast)}"
    ax = style.prepare(ax, title, forecast.units)
    style.subtitle(ax, forecast.note)
    drawn = [gar, np.zeros(1)]
    if np.isfinite(past).any():
        ax.plot(style.years(periods), past, color=style.INK, linewidth=1.5, label="Outcome")
    drawn += bands(ax, x, line)
    if len(drawn) > 2:
        ax.plot(x, line(0.5), **MEDIAN)
    marks: dict = {"marker": "o", "markersize": 3.5, "markevery": slice(1, None)}
    ax.plot(x, gar, color=style.RED, linewidth=1.7, label=f"{percent(level)} GaR", **marks)
    if posterior is not None and interval is not None:
        ends = posterior.loc[posterior["country"] == country, ["lower", "upper"]].to_numpy().T
        _error_bars(ax, x[1:], ends, f"{percent(interval)} credible interval of GaR")
        drawn.append(ends[np.isfinite(ends)])
    label_end(ax, x[-1], gar[-1], decimals(float(abs(np.concatenate(drawn)).max())))
    style.zero_line(ax)
    ax.axvline(style.years(periods)[-1], color=style.GREY, linewidth=0.8, linestyle=":")
    style.frame_without_outliers(ax, style.years(periods), past, np.concatenate(drawn))
    style.time_axis(ax, periods.append(forecast.targets))
    style.legend(ax, columns=7 if interval is None else 4)
    return ax


def made_when(forecast: Forecast) -> str:
    return f"from {forecast.origin}" if forecast.as_of is None else f"as of {forecast.as_of}"


def bands(ax: Axes, x: NDArray, line: Callable[[float], NDArray], **look: Any) -> list[NDArray]:
    """Shade between the quantiles that `line` gives for a level, and return them."""
    drawn: list[NDArray] = []
    for probability, strength in BANDS.items():
        try:
            edges = line((1 - probability) / 2), line((1 + probability) / 2)
        except OptionError:  # a forecast made of quantiles may not reach this far
            continue
        colour = 1 - strength * (1 - np.array(to_rgb(style.BLUE)))
        ax.fill_between(x, *edges, color=colour, linewidth=0, label=f"{probability:.0%}", **look)
        drawn += edges
    return drawn


def label_end(ax: Axes, x: float, gar: float, digits: int) -> None:
    ax.annotate(
        f"{gar:.{digits}f}".replace("-", "−"),
        (x, gar),
        xytext=(5, 0),
        textcoords="offset points",
        va="center",
        color=style.RED,
        fontsize=9,
        fontweight="bold",
    )


def _error_bars(ax: Axes, x: NDArray, ends: NDArray, label: str) -> None:
    """Bars, since one more band would pass for a part of the fan."""
    # The GaR of the mixture need not lie inside, so they are not measured from it.
    middle, reach = ends.mean(axis=0), np.ptp(ends, axis=0) / 2
    ax.errorbar(x, middle, reach, fmt="none", color=style.RED, lw=1, capsize=2.5, label=label)
