"""The distribution for one period, against the date of the forecast."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from numpy.typing import NDArray

from bayesgar.analysis.arrivals import Arrivals, words_of
from bayesgar.arguments import as_country, as_level
from bayesgar.output import decimals
from bayesgar.plots import fan, style
from bayesgar.plots.chart_data import saved_as


def plot_arrivals(arrivals: Arrivals, country: str | None, level: float, ax: Axes | None) -> Axes:
    known = dict.fromkeys(x for forecast in arrivals.forecasts for x in forecast.countries)
    country, level, target = as_country(country, list(known)), as_level(level), arrivals.target
    forecasts = [forecast for forecast in arrivals.forecasts if country in forecast.countries]
    days = dates.date2num(pd.to_datetime([str(forecast.as_of) for forecast in forecasts]))
    horizons = [target.ordinal - forecast.origin.ordinal for forecast in forecasts]
    # A forecast stands until the next, and the last is given some width too.
    x = np.append(days, days[-1] + max(np.ptp(days) / 25, 1))

    def line(at: float) -> NDArray:
        values = [y.gar(at).at[h, country] for y, h in zip(forecasts, horizons, strict=True)]
        return np.array([*values, values[-1]])

    named, last = words_of(arrivals), forecasts[-1]
    title = f"{country}: {named.series} in {target} as its data arrived, {last.model}"
    ax = style.prepare(ax, title, last.units)
    edges = fan.quantiles(ax, x, line, level, named.quantile(level), slice(0, -1), "post")
    gar = line(level)
    fan.label_end(ax, x[-1], gar[-1], decimals(float(abs(np.concatenate([gar, *edges])).max())))
    if np.isfinite(outcome := arrivals.outcome.get(country, np.nan)):
        (made,) = ax.plot(x[[0, -1]], [outcome] * 2, color=style.INK, lw=1.2, label="Outcome")
        saved_as(made, "line", days, value=np.full(len(days), outcome))
    if horizons[0] > 1 and 1 in horizons:
        label = f"From here, {target - 1} is known"
        ax.axvline(
            x[horizons.index(1)], color=style.GREY, linewidth=0.8, linestyle=":", label=label
        )
    style.mark_threshold(ax, days, last.target, horizons, country)
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    ax.set_xlim(x[0] - max(0.015 * np.ptp(x), 4 - np.ptp(x)), x[-1] + 0.015 * np.ptp(x))
    style.legend(ax, columns=8)
    return ax
