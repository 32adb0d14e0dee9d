"""The track-record charts as whole figures, for files."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesgar.backtesting.layouts import PANEL
from bayesgar.backtesting.record import Record, When
from bayesgar.plots import rivals, style, track_record

MOST_CHARTS = 24


def record_sheets(
    record: Record, level: float, benchmark: str | None, window: tuple[When, When]
) -> dict[str, Figure]:
    """Each chart that the record supports, by name, at the level's shortest horizon."""
    keep = record.phases(*window, None)["all"]
    horizon = int(record.forecasts.loc[record.forecasts["level"] == level, "horizon"].min())

    def scored(column: str, model: str) -> np.ndarray:
        values, actual = (record.grid(x, model, horizon, level) for x in (column, "actual"))
        return keep & ~np.isnan(values + actual)

    sheets = {}
    made = {model: scored("gar", model) for model in record.models}
    cases = [
        (country, model)
        for (column, country), model in product(enumerate(record.countries), record.models)
        if made[model][:, column].any()
    ]
    if cases:
        across = len(record.models) if len(record.models) in (2, 3) else 2
        sheets["breaches"] = figure = _figure()
        grid = _grid(figure, len(cases), across, (6.0, 3.4))
        for (country, model), ax in zip(cases, grid, strict=False):
            track_record.plot_breaches(record, country, model, level, horizon, window, ax)
    if models := [model for model in record.models if scored("pit", model).any()]:
        sheets["pit"] = figure = _figure()
        for model, ax in zip(models, _grid(figure, len(models), 3, (5.0, 4.4)), strict=False):
            track_record.plot_pit(record, PANEL, model, horizon, window, ax)
    benchmark = benchmark or record.models[0]
    if any((made[benchmark] & made[model]).any() for model in made if model != benchmark):
        sheets["loss_differences"], sheets["traffic_lights"] = _figure(), _figure()
        case = "tick_loss", level, horizon, window
        ax = sheets["loss_differences"].add_subplot()
        rivals.plot_loss_differences(record, PANEL, benchmark, *case, ax)
        rivals.plot_traffic_lights(record, PANEL, *case, sheets["traffic_lights"].add_subplot())
    return sheets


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
