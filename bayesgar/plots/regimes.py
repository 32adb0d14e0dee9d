"""The probabilities of a regime against recession dates, from `fit.regime_probabilities()`."""

import pandas as pd
from matplotlib.axes import Axes

from bayesgar.arguments import as_choice, as_country
from bayesgar.backtesting.recessions import in_recession
from bayesgar.data.countries import code
from bayesgar.data.frequency import frequency_of
from bayesgar.data.sources import Source
from bayesgar.plots import style


def plot_regimes(
    table: pd.DataFrame,
    country: str | None,
    regime: int | None,
    recessions: Source | bool,
    ax: Axes | None,
) -> Axes:
    country = as_country(country, list(table["country"].unique()))
    regimes = table["regime"].unique().tolist()
    regime = as_choice("regime", regimes[-1] if regime is None else regime, regimes)
    rows = table[(table["country"] == country) & (table["regime"] == regime)]
    periods = pd.PeriodIndex(rows["period"])
    if recessions is True:
        recessions = "us" if code(country) == "USA" else False
    shaded = None
    if recessions is not False and recessions is not None:
        shaded = in_recession(recessions, periods, [country])[:, 0] == 1

    title = f"{country}: probability of regime {regime} of {len(regimes)}"
    ax, x = style.prepare(ax, title, "probability"), style.years(periods)
    ax.plot(x, rows["smoothed"], color=style.BLUE, linewidth=1.7, label="Smoothed", zorder=4)
    ax.plot(x, rows["filtered"], color=style.RED, linewidth=0.8, label="Filtered", zorder=3)
    ax.plot(x, rows["predicted"], ":", color=style.INK, linewidth=0.8, label="Predicted")
    if shaded is not None and shaded.any():
        width = 1 / frequency_of(periods).per_year
        bars = [(middle - width / 2, width) for middle in x[shaded]]
        shade: dict = {"color": "#d5dae0", "linewidth": 0, "antialiased": False, "zorder": 0}
        ax.broken_barh(bars, (0, 1), label="Recession", **shade)
    ax.set_ylim(-0.02, 1.02)
    style.time_axis(ax, periods)
    style.legend(ax, columns=4)
    return ax
