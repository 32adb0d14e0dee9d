"""GaR across horizons."""

from matplotlib.axes import Axes

from bayesgar.arguments import as_country, as_level
from bayesgar.forecast.forecast import Forecast
from bayesgar.output import percent
from bayesgar.plots import style


def plot_term_structure(
    forecast: Forecast, country: str | None, level: float, ax: Axes | None
) -> Axes:
    country, level = as_country(country, forecast.countries), as_level(level)
    x, error = forecast.horizons, forecast.mc_error(level)[country]
    median, gar = (forecast.gar(at)[country] for at in (0.5, level))
    what = "GaR" if forecast.aggregation == "period" else "GaR of average growth"
    title = f"{country}: {what} by horizon, {forecast.model} forecast from {forecast.origin}"
    ax = style.prepare(ax, title, forecast.units)
    style.subtitle(ax, forecast.note)
    ax.plot(x, median, "o--", color=style.BLUE, linewidth=1.3, markersize=3, label="Median")
    style.band(ax, x, gar, median, "Distance to the tail", alpha=0.12)
    ax.plot(x, gar, "o-", color=style.RED, linewidth=1.7, ms=3.5, label=f"{percent(level)} GaR")
    if error.any():
        label = "± 2 Monte Carlo errors"
        ax.errorbar(x, gar, 2 * error, fmt="none", color=style.INK, lw=0.8, capsize=3, label=label)
    style.zero_line(ax)
    style.target_axis(ax, x, forecast.targets)
    style.legend(ax, columns=4)
    return ax
