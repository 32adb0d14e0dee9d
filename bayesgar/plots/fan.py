"""The fan chart."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from bayesgar.arguments import as_count, as_country, as_level
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import OptionError
from bayesgar.forecast.forecast import Forecast, words
from bayesgar.output import decimals, percent
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as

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
    shown = as_count("history", usual_history(forecast) if history is None else history, 0)
    periods = pd.period_range(end=forecast.origin, periods=max(shown, 1))
    past = _past(forecast, country, shown) if shown else np.full(1, np.nan)
    x = style.years(pd.PeriodIndex([forecast.origin, *forecast.targets]))
    # The fan opens from the last outcome; with none at the origin, from just before its target.
    anchored = np.isfinite(past[-1])
    x[0] = x[0] if anchored else x[1] - (x[1] - x[0]) / (2 * forecast.horizons[0])

    def line(at: float) -> NDArray:
        values = forecast.gar(at)[country].to_numpy()
        return np.append(past[-1] if anchored else values[0], values)

    gar, ahead, named = line(level), slice(1, None), words(forecast)
    posterior = None if interval is None else forecast.gar_posterior(level, interval)
    title = f"{country}: {named.series} at risk, {forecast.model} forecast {made_when(forecast)}"
    ax = style.prepare(ax, title, forecast.units)
    style.subtitle(ax, forecast.note)
    if np.isfinite(past).any():
        is_level = forecast.aggregation == "cumulative"
        label = f"Level against {forecast.origin}" if is_level else "Outcome"
        ax.plot(style.years(periods), past, color=style.INK, linewidth=1.5, label=label)
    drawn = [gar, *quantiles(ax, x, line, level, named.quantile(level), ahead)]
    if posterior is not None and interval is not None:
        ends = posterior.loc[posterior["country"] == country, ["lower", "upper"]].to_numpy().T
        what = "GaR" if named.is_gdp else "the quantile"
        _error_bars(ax, x[ahead], ends, f"{percent(interval)} credible interval of {what}")
        drawn.append(ends[np.isfinite(ends)])
    label_end(ax, x[-1], gar[-1], decimals(float(abs(np.concatenate(drawn)).max())))
    drawn.append(style.mark_threshold(ax, x[ahead], forecast.target, forecast.horizons, country))
    ax.axvline(style.years(periods)[-1], color=style.GREY, linewidth=0.8, linestyle=":")
    usual = _past(forecast, country, max(shown, _to_tell_outliers(forecast)))
    style.frame_without_outliers(ax, style.years(periods), past, np.concatenate(drawn), usual)
    style.time_axis(ax, periods.append(forecast.targets))
    style.legend(ax, columns=8 if interval is None else 4)
    return ax


def usual_history(forecast: Forecast) -> int:
    """The level of years ago, which cumulative growth joins on to, would dwarf the fan."""
    frequency = frequency_of(forecast.origin)
    if forecast.aggregation == "cumulative":
        return max(frequency.per_year, forecast.horizons[-1]) + 1
    return HISTORY[frequency.name]


def made_when(forecast: Forecast) -> str:
    return f"from {forecast.origin}" if forecast.as_of is None else f"as of {forecast.as_of}"


def quantiles(
    ax: Axes,
    x: NDArray,
    line: Callable[[float], NDArray],
    level: float,
    label: str,
    real: slice,
    step: str | None = None,
) -> list[NDArray]:
    """The bands, the median and GaR, from what `line` gives for a level. Returns the bands' edges.

    Only the points in `real` are forecasts. The others give the fan its shape.
    """
    drawn: list[NDArray] = []
    for probability, strength in BANDS.items():
        try:
            low, high = line((1 - probability) / 2), line((1 + probability) / 2)
        except OptionError:  # a forecast made of quantiles may not reach this far
            continue
        colour = 1 - strength * (1 - np.array(to_rgb(style.BLUE)))
        look: dict = {"color": colour, "linewidth": 0, "step": step}
        band = ax.fill_between(x, low, high, label=f"{probability:.0%}", **look)
        saved_as(band, "band", x[real], lower=low[real], upper=high[real])
        drawn += low, high
    marks = {"marker": "o", "markersize": 3.5, "markevery": real}
    gar = {"color": style.RED, "linewidth": 1.7, "label": label, **marks}
    for at, look in [(0.5, MEDIAN)] * bool(drawn) + [(level, gar)]:
        (made,) = ax.plot(x, y := line(at), drawstyle=step and f"steps-{step}", **look)
        saved_as(made, "line", x[real], value=y[real])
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


def _past(forecast: Forecast, country: str, count: int) -> NDArray:
    if forecast.history is None or country not in forecast.history:
        return np.full(count, np.nan)
    periods = pd.period_range(end=forecast.origin, periods=count)
    return forecast.history[country].reindex(periods).to_numpy()


def _to_tell_outliers(forecast: Forecast) -> int:
    """How many periods. On a year earlier, one shock is extreme for two years."""
    return usual_history(forecast) * (2 if forecast.aggregation == "yoy" else 1)


def _error_bars(ax: Axes, x: NDArray, ends: NDArray, label: str) -> None:
    """Bars, since one more band would pass for a part of the fan."""
    # The GaR of the mixture need not lie inside, so they are not measured from it.
    middle, reach = ends.mean(axis=0), np.ptp(ends, axis=0) / 2
    ax.errorbar(x, middle, reach, fmt="none", color=style.RED, lw=1, capsize=2.5, label=label)
