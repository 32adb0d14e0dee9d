"""The look that all charts share. Matplotlib's global settings are left alone."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import Target, thresholds
from bayesgar.forecast.headings import has_threshold
from bayesgar.plots import fonts, lettering
from bayesgar.plots.chart_data import label_of
from bayesgar.plots.ticks import Names, Periods

INK, BLUE, RED, GREY = "#1f2933", "#1f5f99", "#b3261e", "#7b8794"
GRID = "#e4e7eb"
SERIES = (BLUE, "#c77c11", "#2e7d5b", RED, "#7a4e9c", "#3f93c4", "#c2609a")
"""For models, members and predictors. Each is dark enough for a thin line or for white text."""
SIZE = (8.0, 4.5)
_TITLE: dict = {"loc": "left", "size": 11, "weight": "bold", "color": INK, "parse_math": False}


def prepare(ax: Axes | None, title: str, ylabel: str) -> Axes:
    """Styled axes, new ones if none are given. Text is shown as typed, never as mathematics."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    ax.set_title(title, pad=10, **_TITLE)
    ax.set_ylabel(ylabel[:1].upper() + ylabel[1:], fontsize=9, color=INK, parse_math=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.grid(axis="y", color=GRID, linewidth=0.8)
    ax.set_axisbelow(True)
    ax.tick_params(colors=GREY, labelcolor=INK, labelsize=9, left=False)
    lettering.fit(ax)
    return ax


def subtitle(ax: Axes, text: str) -> None:
    """A remark under the title that `prepare` gave, if there is one to make."""
    if not text.strip():
        return
    place: dict = {"xycoords": "axes fraction", "xytext": (0, 6), "textcoords": "offset points"}
    remark = ax.annotate(text, (0, 1), va="bottom", size=8.5, c=INK, parse_math=False, **place)
    fonts.cover([remark])
    lettering.wrap(remark, lettering.room_above(ax))
    lines = remark.get_text().count("\n") + 1
    fonts.cover([ax.set_title(ax.get_title(loc="left"), pad=10 + 11 * lines, **_TITLE)])


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.8)


def mark_threshold(
    ax: Axes, x: Any, target: Target, horizons: Sequence[int], country: str
) -> NDArray:
    """Draw where outcomes start to be bad, for the horizons at `x`, and return those values."""
    if not has_threshold(target):
        return np.zeros(0)
    values = thresholds(target.threshold, horizons, [country])[:, 0]
    look: dict = {"color": SERIES[1], "linewidth": 1.2, "linestyle": (0, (4, 2)), "zorder": 2.5}
    if np.ptp(values):
        ax.plot(x, values, drawstyle="steps-mid", label="Threshold", **look)
    elif values[0]:
        ax.axhline(values[0], label=f"Threshold: {values[0]:g}".replace("-", "−"), **look)
    else:
        zero_line(ax)
    return values


def band(ax: Axes, x: Any, lower: Any, upper: Any, label: str | None = None, **look: Any) -> None:
    """A pale area between two lines. `look` may set its `color` and `alpha`."""
    look = {"color": BLUE, "alpha": 0.2, "linewidth": 0, **look}
    ax.fill_between(x, lower, upper, label=label, **look)


def level_axis(ax: Axes, symbol: str = "%") -> None:
    """For the levels of quantiles, from 0 to 1."""
    ax.set_xlim(0, 1)
    ax.set_xticks([0.05, 0.25, 0.5, 0.75, 0.95])
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=symbol))


def target_axis(ax: Axes, x: Sequence[int] | NDArray, targets: pd.Index) -> None:
    """Label horizons by their targets, as many as fit."""
    step = math.ceil(len(targets) / 8)
    ax.set_xticks(x[::step])
    ax.xaxis.set_major_formatter(Names(x, targets))


def years(periods: pd.PeriodIndex) -> NDArray:
    """Positions on the time axis: 2020Q3 is 2020.5."""
    return 1970 + periods.asi8 / frequency_of(periods).per_year


def time_axis(ax: Axes, periods: pd.PeriodIndex) -> None:
    """Label whole years, or single periods when the span is short."""
    frequency, (first, last) = frequency_of(periods), years(periods)[[0, -1]]
    if in_years := last - first >= 3 or frequency.per_year == 1:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(MultipleLocator(0.5 if last - first > 1.5 else 0.25))
    ax.xaxis.set_major_formatter(Periods(frequency, in_years))
    ax.margins(x=0.015)
    if len(periods) == 1:  # around a single date, Matplotlib would show two centuries
        ax.set_xlim(*years(periods.shift(-1).append(periods.shift(1))))


def legend(ax: Axes, columns: int, entries: Sequence[Sequence] = ()) -> None:
    """Below the axes, where it hides no data. `entries` are handles and labels, if not all.

    It has fewer columns if its names need the room. Draw it last, as it fits all the chart's text.
    """
    handles, labels = entries or ax.get_legend_handles_labels()
    for handle, label in zip(handles, labels, strict=True):
        if hasattr(handle, "get_label") and not label_of(handle):
            handle.set_label(f"_{label}")  # for `chart_data`
    room = lettering.room_above(ax)
    box = _legend(ax, handles, labels, columns, room)
    widths = [_entry_width(x.get_text(), x.get_fontproperties()) for x in box.get_texts()]
    fitting = next((n for n in range(columns, 1, -1) if _legend_width(widths, n) <= room + 20), 1)
    if fitting < columns:
        rows = math.ceil(len(widths) / fitting)
        _legend(ax, handles, labels, math.ceil(len(widths) / rows), room)
    lettering.fit(ax)


def _legend(ax: Axes, handles: Sequence, labels: Sequence, columns: int, room: float) -> Legend:
    box = ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.08),
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        handlelength=1.6,
        columnspacing=1.3,
    )
    fonts.cover(box.get_texts())
    for text in box.get_texts():
        text.set_parse_math(False)
        lettering.wrap(text, room - 30)
    return box


def _entry_width(label: str, font: FontProperties) -> float:
    """With its handle and the gaps on both sides of that."""
    return lettering.width(label, font) + 3.7 * font.get_size_in_points()


def _legend_width(widths: Sequence[float], columns: int) -> float:
    return sum(max(column, default=0) for column in np.array_split(widths, columns))


def frame_without_outliers(
    ax: Axes, x: NDArray, y: NDArray, keep: NDArray, usual: NDArray | None = None
) -> None:
    """Fit the axis to `keep` and to the ordinary values of y, and print the others at its edge.

    Otherwise one 2020 would flatten everything else. Where y is too short to tell what is
    ordinary, `usual` is a longer stretch of it.
    """
    seen = y[np.isfinite(y)]
    if len(seen):
        lower, upper = np.nanquantile(seen if usual is None else usual, [0.15, 0.85])
        reach = 2 * (upper - lower)
        keep = np.append(keep, seen[(seen >= lower - reach) & (seen <= upper + reach)])
    margin = 0.12 * (np.nanmax(keep) - np.nanmin(keep)) or 1.0
    bottom, top = np.nanmin(keep) - margin, np.nanmax(keep) + margin
    ax.set_ylim(bottom, top)
    for edge, sign, marker in ((bottom, -1, "v"), (top, 1, "^")):
        beyond = np.flatnonzero(sign * (y - edge) > 0)
        if not len(beyond):  # an empty, unclipped line would wreck the figure's layout
            continue
        ax.plot(x[beyond], [edge] * len(beyond), marker, color=INK, markersize=4, clip_on=False)
        # The most extreme go first, and a label that would overlap one of theirs is dropped.
        labelled: list[float] = []
        for index in beyond[np.argsort(-sign * y[beyond])]:
            if all(abs(x[index] - other) > 0.07 * np.ptp(x) for other in labelled):
                labelled.append(x[index])
                side = 1 if x[index] - x.min() < 0.12 * np.ptp(x) else -1  # clear of the ticks
                ax.annotate(
                    f"{y[index]:+.{3 if abs(y[index]) >= 10 else 2}g}".replace("-", "−"),
                    (x[index], edge),
                    xytext=(9 * side, -3 * sign),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="top" if sign > 0 else "bottom",
                    fontsize=8,
                    color=INK,
                    bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
                )
