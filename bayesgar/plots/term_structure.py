"""GaR across horizons."""

import numpy as np
from matplotlib.axes import Axes

from bayesgar.arguments import as_country, as_level
from bayesgar.forecast.forecast import Forecast, words
from bayesgar.output import simulation_noise
from bayesgar.plots import style


def plot_term_structure(
    forecast: Forecast, country: str | None, level: float, ax: Axes | None
) -> Axes:
    country, level = as_country(country, forecast.countries), as_level(level)
    x, named = np.array(forecast.horizons), words(forecast)
    median, gar = (forecast.gar(at)[country] for at in (0.5, level))
    what = f"{named.series} at risk"
    if named.is_gdp:
        what = "GaR" if forecast.aggregation == "period" else f"GaR of {named.noun}"
    title = f"{country}: {what} by horizon, {forecast.model} forecast from {forecast.origin}"
    ax = style.prepare(ax, title, forecast.units)
    # In words, since bars or a band would pass for uncertainty about the economy.
    noise = simulation_noise(named.measure, forecast.mc_error(level)[country].max())
    style.subtitle(ax, f"{forecast.note} {noise}".strip())
    ax.plot(x, median, "o--", color=style.BLUE, linewidth=1.3, markersize=3, label="Median")
    ax.plot(x, gar, "o-", color=style.RED, linewidth=1.7, ms=3.5, label=named.quantile(level))
    dotted: dict = {"color": style.GREY, "linestyle": ":", "linewidth": 1, "zorder": 1}
    ax.vlines(x, gar, median, label="Distance to the tail", **dotted)
    style.mark_threshold(ax, x, forecast.target, forecast.horizons, country)
    style.target_axis(ax, x, forecast.targets)
    style.legend(ax, columns=4)
    return ax
