"""Charts that compare models: cumulative loss differences, and the traffic-light matrix."""

import textwrap
from itertools import cycle, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from bayesgar import evaluation as ev
from bayesgar.arguments import as_level
from bayesgar.backtesting.comparisons import rival_losses, score_levels
from bayesgar.backtesting.layouts import on_day
from bayesgar.backtesting.record import Record, When
from bayesgar.errors import DataError
from bayesgar.escaping import printable
from bayesgar.evaluation.checks import Array
from bayesgar.evaluation.series import mean
from bayesgar.output import percent
from bayesgar.plots import style
from bayesgar.plots.chart_data import saved_as
from bayesgar.plots.track_record import ahead, columns, filled_span, labelled, p_text, place

_DASHES = ("-", "--", "-.", ":")
# Fill, ink and word. The fills differ in lightness too, for print and for the colour-blind.
_ZONES = {
    "green": ("#8fd0a9", style.INK, "▲ better"),
    "yellow": ("#fdf1c0", style.INK, "inconclusive"),
    "red": (style.RED, "white", "▼ worse"),
}
_UNTESTED = ("#f0f2f4", style.INK, "no test")


def plot_loss_differences(
    record: Record,
    country: str,
    benchmark: str | None,
    score: str,
    level: float,
    horizon: int | None,
    window: tuple[When, When],
    ax: Axes | None,
) -> Axes:
    horizon = record.chosen_horizon(horizon)
    named, benchmark = benchmark, record.chosen_benchmark(benchmark)
    losses, name = _losses(record, country, score, level, horizon, window, benchmark)
    if benchmark not in losses and named is not None:
        raise DataError(f"{named} has no {name}. Choose another benchmark or score.")
    benchmark = benchmark if benchmark in losses else next(iter(losses))
    reference = losses.pop(benchmark)
    gaps = {model: mean(loss - reference, axis=1) for model, loss in losses.items()}
    gaps = {model: gap for model, gap in gaps.items() if not np.isnan(gap).all()}
    if not gaps:
        raise DataError(
            f"No model has an outcome in common with {benchmark} for {place(record, country)} at "
            f"horizon {horizon}. Choose another benchmark, country, horizon or period."
        )

    rival = labelled(record, benchmark)
    title = f"{place(record, country)}: {name} against {rival}, {ahead(record, horizon)}"
    ax = style.prepare(ax, title, "cumulative difference in loss\n(falling: better)")
    ax.axhline(0, color=style.INK, linewidth=0.8)
    x = style.years(record.periods)
    for (model, gap), colour, dashes in zip(gaps.items(), cycle(style.SERIES), cycle(_DASHES)):
        span = filled_span(gap)
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        label = f" {labelled(record, model)}"
        ax.plot(x[span], np.nancumsum(gap[span]), dashes, color=colour, label=label)
    style.time_axis(ax, record.periods[filled_span(mean(np.stack(list(gaps.values())), axis=0))])
    style.legend(ax, min(len(gaps), 3))
    return ax


def plot_traffic_lights(
    record: Record,
    country: str,
    score: str,
    level: float,
    horizon: int | None,
    window: tuple[When, When],
    ax: Axes | None,
) -> Axes:
    horizon = record.chosen_horizon(horizon)
    losses, name = _losses(record, country, score, level, horizon, window)
    ax = style.prepare(ax, f"{place(record, country)}: {name}, {ahead(record, horizon)}", "")
    size = len(losses)
    points = float(np.clip(60 / size, 4, 9))
    for (row, model), (column, benchmark) in product(enumerate(losses), repeat=2):
        if row == column:
            continue
        test = ev.diebold_mariano_test(losses[model], losses[benchmark], horizon=horizon)
        fill, ink, word = _UNTESTED if test.reason else _ZONES[test.zone()]
        text = word if test.reason else f"{word}\n{p_text(test.p_value)}"
        corner, label = (column - 0.48, row - 0.47), f"_{labelled(record, model)}"
        cell = ax.add_patch(Rectangle(corner, 0.96, 0.94, color=fill, linewidth=0, label=label))
        saved_as(cell, "cell", [column], value=[test.p_value], series=[f"{label[1:]}: {word}"])
        ax.text(column, row, text, ha="center", va="center", color=ink, fontsize=points)
    for axis, width in ((ax.xaxis, max(10, 96 // size)), (ax.yaxis, 24)):
        names = [
            textwrap.fill(printable(labelled(record, model)), width, break_long_words=False)
            for model in losses
        ]
        axis.set_ticks(range(size), names, parse_math=False, fontsize=points)
    ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5))
    ax.set_xlabel(
        "Each row's model against each column's: one-sided Diebold-Mariano tests at 5%.\n"
        "The p-values are two-sided.",
        fontsize=8.5,
        color=style.INK,
    )
    ax.grid(False)
    ax.spines["bottom"].set_visible(False)
    ax.tick_params(bottom=False)
    return ax


def score_name(score: str, level: float | None) -> str:
    name = score.replace("crps", "CRPS").replace("var_es", "VaR-ES").replace("_", " ")
    name = {"rmse": "RMSE", "brier": "Brier score"}.get(score, name)
    return name if level is None else f"{name} at {percent(level)}"


def _losses(
    record: Record,
    country: str,
    score: str,
    level: float,
    horizon: int,
    window: tuple[When, When],
    benchmark: str | None = None,
) -> tuple[dict[str, Array], str]:
    """Each model's losses for the country and window, and what to call them."""
    chosen = score_levels(record, score, as_level(level))[0]
    keep, part = record.phases(*window, None)["all"], columns(record, country)
    losses = rival_losses(record, score, horizon, chosen, benchmark)
    name = "squared error" if score == "rmse" else score_name(score, chosen)
    if len(losses) < 2:
        raise DataError(f"No two models have a {on_day(name, record.day)}. Choose a later day.")
    return {x: np.where(keep, loss, np.nan)[:, part] for x, loss in losses.items()}, name
