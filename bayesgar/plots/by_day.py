"""The chart of loss by day: how forecasts improve as data arrive."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from bayesgar.arguments import as_choice, as_level
from bayesgar.backtesting.record import POINT_SCORES, Record, When
from bayesgar.backtesting.score_table import by_day_table
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import DataError
from bayesgar.plots import style
from bayesgar.plots.rivals import score_name
from bayesgar.plots.track_record import place

SCORES = ("tick_loss", *POINT_SCORES)
_MARKERS = "osD^v"
_MOST_TICKS = 10


def charted_scores(
    record: Record, level: float, horizon: int, window: tuple[When, When]
) -> list[str]:
    """Those of which there is a chart to draw."""
    if not record.days:
        return []
    table = by_day_table(record, level, record.phases(*window, None)).dropna(subset="days")
    return [x for x in SCORES if table.loc[table["horizon"] == horizon, x].notna().any()]


def plot_by_day(
    record: Record,
    country: str,
    score: str,
    level: float,
    horizon: int | None,
    window: tuple[When, When],
    ax: Axes | None,
) -> Axes:
    score, horizon = as_choice("score", score, SCORES), record.chosen_horizon(horizon)
    (level,) = (
        record.chosen_levels(as_level(level)) if score == "tick_loss" else [record.main_level]
    )
    table = by_day_table(record, level, record.phases(*window, None), country)
    table = table[table["horizon"] == horizon].dropna(subset=score)
    name = score_name(score, level if score == "tick_loss" else None)
    if table["days"].isna().all():
        raise DataError(
            f"No forecast with a day has a {name} for {place(record, country)} at horizon "
            f"{horizon}. Choose another score, country, horizon or period."
        )

    frequency = frequency_of(record.periods)
    title = f"{place(record, country)}: {name} by day, {frequency.count(horizon)} ahead"
    ax = style.prepare(ax, title, f"{name}\n(lower: better)")
    # A model keeps its look in every chart, whichever scores it has.
    for model, colour, marker in zip(record.models, cycle(style.SERIES), cycle(_MARKERS)):
        rows = table[table["model"] == model]
        dated = rows.dropna(subset="days")
        if len(dated):
            x = dated["days"].to_numpy(int)
            ax.plot(x, dated[score], color=colour, marker=marker, markersize=5, label=f" {model}")
        for loss in rows.loc[rows["days"].isna(), score]:
            ax.axhline(loss, color=colour, linestyle="--", linewidth=1.2, label=f" {model}, no day")
    if len(days := table["days"].dropna().unique()) <= _MOST_TICKS:
        ax.set_xticks(sorted(days))
    ax.margins(x=0.06)
    ax.set_ylim(0, 1.12 * table[score].max() or None)
    if len(counts := sorted(table["observations"].unique())) > 1:
        style.subtitle(ax, f"The points rest on {counts[0]} to {counts[-1]} forecasts.")
    ax.set_xlabel(f"Days after the end of the origin's {frequency.noun}", size=9, color=style.INK)
    style.legend(ax, 4)
    under_label = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    ax.get_legend().set_bbox_to_anchor((0.5, 0), under_label)  # type: ignore[union-attr]
    return ax
