"""The posterior of GaR across levels, beside the predictive quantiles."""

import pandas as pd
from matplotlib.axes import Axes

from bayesgar.arguments import as_choice, as_country
from bayesgar.forecast.forecast import Forecast
from bayesgar.plots import style


def plot_gar_posterior(
    table: pd.DataFrame,
    forecast: Forecast,
    country: str | None,
    horizon: int | None,
    ax: Axes | None,
) -> Axes:
    country = as_country(country, forecast.countries)
    horizon = forecast.horizons[0] if horizon is None else horizon
    as_choice("horizon", horizon, forecast.horizons)
    rows = table[(table["country"] == country) & (table["horizon"] == horizon)]
    what = "growth in" if forecast.aggregation == "period" else "average growth to"
    title = f"{country}: how well the quantiles of {what} {forecast.origin + horizon} are known"
    ax = style.prepare(ax, title, forecast.units)
    levels = rows["level"]
    ax.plot(levels, rows["mean"], color=style.BLUE, label="Posterior mean of GaR")
    style.band(ax, levels, rows["lower"], rows["upper"], "90% credible interval", alpha=0.18)
    predictive = [forecast.gar(level).loc[horizon, country] for level in levels]
    ax.plot(levels, predictive, "--", color=style.RED, linewidth=1.2, label="Predictive quantile")
    style.level_axis(ax, "% level")
    style.legend(ax, columns=3)
    return ax
