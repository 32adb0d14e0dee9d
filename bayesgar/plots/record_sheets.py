"""The track-record charts as whole figures, for files."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesgar.backtesting.layouts import PANEL
from bayesgar.backtesting.record import Record, When
from bayesgar.backtesting.summary import rival_of
from bayesgar.plots import by_day, rivals, style, track_record

MOST_CHARTS = 24


def record_sheets(
    record: Record, level: float, benchmark: str | None, window: tuple[When, When]
) -> dict[str, Figure]:
    """Each chart that the record supports, by name, on its day at the level's shortest horizon."""
    keep, horizon = record.phases(*window, None)["all"], record.shortest_horizon(level)

    def scored(column: str, model: str) -> np.ndarray:
        values, actual = (record.grid(x, model, horizon, level) for x in (column, "actual"))
        return keep & ~np.isnan(values + actual)

    sheets = {}
    made = {model: scored("gar", model) for model in record.rivals(benchmark)}
    cases = [
        (country, model)
        for (column, country), model in product(enumerate(record.countries), made)
        if made[model][:, column].any() and model not in record.points
    ]
    if cases:
        across = 3 if len(made.keys() - record.points) == 3 else 2
        sheets["breaches"] = figure = _figure()
        grid = _grid(figure, len(cases), across, (6.0, 3.4))
        for (country, model), ax in zip(cases, grid, strict=False):
            track_record.plot_breaches(record, country, model, level, horizon, window, ax)
    if models := [model for model in made if scored("pit", model).any()]:
        sheets["pit"] = figure = _figure()
        for model, ax in zip(models, _grid(figure, len(models), 3, (5.0, 4.4)), strict=False):
            track_record.plot_pit(record, PANEL, model, horizon, window, ax)
    rival = rival_of(record, "tick_loss", level, benchmark)
    if rival in made and any((made[rival] & made[x]).any() for x in made if x != rival):
        sheets["loss_differences"] = _figure()
        case = "tick_loss", level, horizon, window
        ax = sheets["loss_differences"].add_subplot()
        rivals.plot_loss_differences(record, PANEL, rival, *case, ax)
        if sum(record.offers(x, "tick_loss", level) for x in record.rivals()) > 1:
            sheets["traffic_lights"] = figure = _figure()
            rivals.plot_traffic_lights(record, PANEL, *case, figure.add_subplot())
    return sheets


def day_sheets(record: Record, level: float, window: tuple[When, When]) -> dict[str, Figure]:
    """The chart of loss by day, if the record has days."""
    horizon = record.shortest_horizon(level)
    if not (scores := by_day.charted_scores(record, level, horizon, window)):
        return {}
    figure = _figure()
    for score, ax in zip(scores, _grid(figure, len(scores), 3, (5.6, 4.2)), strict=True):
        by_day.plot_by_day(record, PANEL, score, level, horizon, window, ax)
    return {"by_day": figure}


def _figure() -> Figure:
    return Figure(figsize=style.SIZE, dpi=150, layout="constrained")


def _grid(figure: Figure, charts: int, across: int, size: tuple[float, float]) -> Iterator[Axes]:
    """Axes for the charts. A sheet that cannot hold them all says so."""
    shown = min(charts, MOST_CHARTS)
    across = min(across, shown)
    down = -(-shown // across)
    if shown > 1:
        figure.set_size_inches(size[0] * across, size[1] * down)
    if shown < charts:
        figure.suptitle(f"The first {shown} of {charts} charts", fontsize=10, color=style.INK)
    return (figure.add_subplot(down, across, position + 1) for position in range(shown))
