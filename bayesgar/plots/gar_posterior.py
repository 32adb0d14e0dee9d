"""The posterior of GaR across levels, beside the predictive quantiles."""

import pandas as pd
from matplotlib.axes import Axes

from bayesgar.arguments import as_choice, as_country
from bayesgar.forecast.forecast import Forecast, words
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
    named = words(forecast)
    what = f"{named.noun} {named.when(forecast.origin, horizon)}"
    title = f"{country}: how well the quantiles of {what} are known"
    ax = style.prepare(ax, title, forecast.units)
    levels = rows["level"]
    label = f"Posterior mean of {'GaR' if named.is_gdp else 'the quantile'}"
    ax.plot(levels, rows["mean"], color=style.BLUE, label=label)
    style.band(ax, levels, rows["lower"], rows["upper"], "90% credible interval", alpha=0.18)
    predictive = [forecast.gar(level).loc[horizon, country] for level in levels]
    ax.plot(levels, predictive, "--", color=style.RED, linewidth=1.2, label="Predictive quantile")
    style.level_axis(ax, "% level")
    style.legend(ax, columns=3)
    return ax
