"""Predictors' effects on GaR and on the median, against the horizon."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from bayesgar.analysis.effects import (
    MEDIAN,
    Effects,
    caution,
    forecast_of,
    measures,
    move_in_words,
    moves_in_words,
)
from bayesgar.arguments import as_choice, as_country
from bayesgar.data.frequency import frequency_of
from bayesgar.forecast.forecast import words
from bayesgar.forecast.words import capitalised
from bayesgar.output import percent
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as
from bayesgar.plots.fan import made_when

MOST_PREDICTORS = 4
_ROOM = 0.4
"""Of the gap between horizons, over which several predictors' bars are spread."""


def plot_effects(
    found: Effects, country: str | None, predictor: str | None, ax: Axes | None
) -> Axes:
    forecast, table = forecast_of(found), found.to_frame()
    country = as_country(country, list(table["country"].unique()))
    table = table[table["country"] == country]
    names = found.predictors
    if predictor is not None:
        names = [as_choice("predictor", predictor, names)]
    what = names[0] if len(names) == 1 else "predictors"
    title = f"{country}: effect of {what} on {words(forecast).noun}, by horizon"
    ax = style.prepare(ax, title, forecast.units)
    if len(names) == 1:
        entries = _alone(ax, found, table[table["predictor"] == names[0]])
        remark = f"{capitalised(move_in_words(found, names[0], country))}."
    else:
        sizes = table["effect"].abs().groupby(table["predictor"]).max()
        shown = [x for x in names if x in sizes.nlargest(MOST_PREDICTORS).index]
        entries = _together(ax, found, table, shown)
        remark = f"{capitalised(moves_in_words(found))}."
        remark += f" The {len(shown)} largest of {len(names)}." * (len(shown) < len(names))
    bands = "No bands are estimated."
    if table["lower"].notna().any() and found.interval is not None:
        bands = f"With {percent(found.interval)} intervals."
    source = f"Model: {forecast.model}, {made_when(forecast)}."
    style.subtitle(ax, " ".join([remark, bands, caution(found), source]))
    ax.axhline(0, color=style.INK, linewidth=0.8, zorder=1.5)
    ax.xaxis.set_major_locator(MaxNLocator(13, integer=True, min_n_ticks=1))
    ax.set_xlim(table["horizon"].min() - 0.4, table["horizon"].max() + 0.4)
    ahead = f"{capitalised(frequency_of(forecast.origin).noun)}s ahead"
    ax.set_xlabel(ahead, loc="right", fontsize=9, color=style.INK)
    legend_under_label(ax, *entries)
    return ax


def _alone(ax: Axes, found: Effects, table: pd.DataFrame) -> tuple[list, list]:
    for level, name in measures(found).items():
        rows, name = table[table["level"] == level], capitalised(name)
        colour = style.BLUE if level == MEDIAN else style.RED
        ax.plot(rows["horizon"], rows["effect"], color=colour, label=name, **_line(level))
        if rows["lower"].notna().any():
            ends, label = (rows["lower"], rows["upper"]), f"_{name}, interval"
            if len(rows) > 1:
                style.band(ax, rows["horizon"], *ends, label, color=colour, alpha=0.14)
            else:
                ax.vlines(rows["horizon"], *ends, colour, linewidth=8, alpha=0.25, label=label)
    return ax.get_legend_handles_labels()


def _together(ax: Axes, found: Effects, table: pd.DataFrame, names: list[str]) -> tuple[list, list]:
    """So many bands would hide each other: GaR's intervals are bars, and the median has none."""
    handles = []
    for place, (predictor, colour) in enumerate(zip(names, style.SERIES, strict=False)):
        for level, name in measures(found).items():
            rows = table[(table["predictor"] == predictor) & (table["level"] == level)]
            label = f"{predictor}, {name}"
            ax.plot(rows["horizon"], rows["effect"], color=colour, label=label, **_line(level))
            if level == found.level and rows["lower"].notna().any():
                x = rows["horizon"] + _ROOM * ((place + 0.5) / len(names) - 0.5)
                look: dict = {"linewidth": 3, "alpha": 0.25, "label": f"_{label}, interval"}
                bars = ax.vlines(x, rows["lower"], rows["upper"], colour, **look)
                saved_as(
                    bars, "interval", rows["horizon"], lower=rows["lower"], upper=rows["upper"]
                )
        handles.append(Line2D([], [], color=colour, linewidth=5))
    handles += [Line2D([], [], color=style.INK, **_line(level)) for level in measures(found)]
    return (handles, [*names, *map(capitalised, measures(found).values())])


def _line(level: float) -> dict:
    if level == MEDIAN:
        return {"linestyle": "--", "linewidth": 1.2, "marker": "o", "markersize": 2}
    return {"linewidth": 1.9, "marker": "o", "markersize": 4}


def legend_under_label(ax: Axes, handles: Sequence, labels: Sequence[str]) -> None:
    """For a chart whose horizontal axis has a label."""
    style.legend(ax, min(len(labels), 6), (handles, labels))
    if legend := ax.get_legend():
        below = ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + below)
