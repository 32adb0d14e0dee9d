"""A stress path over the fan."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesgar.analysis.stress import Stress, marks, measure_in_words
from bayesgar.arguments import as_country
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import sign
from bayesgar.forecast import support
from bayesgar.forecast.forecast import words
from bayesgar.forecast.severity import Severity
from bayesgar.plots import lettering, style
from bayesgar.plots.fan import made_when

COLOUR = "#5b2a86"
MOST_LABELS = 4


def plot_stress(stress: Stress, country: str | None, ax: Axes | None) -> Axes:
    country, forecast = as_country(country, list(stress.path)), stress.forecast
    rows = [x for x in stress.rows if x.country == country and x.chance.is_known]
    points = [x for x in rows if x.measure == "point"]
    shown = sorted(points, key=lambda x: x.chance.probability)
    shown = shown if len(forecast.horizons) <= MOST_LABELS else shown[:1]
    whole = [x for x in rows if x.measure != "point"]
    text = "; ".join(f"{measure_in_words(stress, x.measure).lower()}, {_odds(x)}" for x in whole)
    text = (
        f"Chance of doing as badly: {text}." if whole else "Labels: the chance of doing as badly."
    )
    text += " * Few draws." * any(x.chance.few_draws for x in whole + shown)
    text += " † Extrapolated." * any(x.chance.extrapolated for x in whole + shown)
    # Little of the past, to give the path room.
    past = max(frequency_of(forecast.origin).per_year, forecast.horizons[-1]) + 1
    level = float(np.clip(forecast.target.level, *support.estimated_levels(forecast.marginals)))
    noted = replace(forecast, note=f"{text} {forecast.note}".strip())
    ax = noted.plot_fan(country, level=level, history=past, ax=ax)
    lettering.title_of(ax).set_text(
        f"{country}: a stress path for {words(forecast).noun}, {forecast.model} forecast "
        f"{made_when(forecast)}",
    )
    # Reindexed, so that the line breaks where the path has a gap.
    path = stress.path[country].dropna()
    path = path.reindex(pd.period_range(*path.index[[0, -1]]))
    look: dict = {"color": COLOUR, "linewidth": 2.2, "marker": "s", "markersize": 5.5, "zorder": 5}
    ax.plot(style.years(path.index), path.to_numpy(), label="Stress path", **look)
    (bottom, top), side = ax.get_ylim(), sign(forecast.target)
    margin = 0.14 * (max(top, path.max()) - min(bottom, path.min()))
    ax.set_ylim(min(bottom, path.min() - margin), max(top, path.max() + margin))
    for row in shown:
        ax.annotate(
            _odds(row),
            (style.years(pd.PeriodIndex([row.target]))[0], row.value),
            xytext=(0, -7 * side),
            textcoords="offset points",
            ha="center",
            va="top" if side > 0 else "bottom",
            fontsize=8,
            color=style.INK,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8},
            zorder=6,
        )
    style.legend(ax, columns=8)
    return ax


def _odds(row: Severity) -> str:
    return row.chance.odds + marks(row.chance)
