"""`chart_data`: the figures behind a chart, read from what is drawn in it.

A chart need only label its artists. A leading underscore keeps a label out of the legend.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle, StepPatch
from numpy.typing import ArrayLike, NDArray

from bayesgar.errors import OptionError
from bayesgar.plots import lettering
from bayesgar.plots.ticks import Names, Periods

_NUMBERS = ["value", "lower", "upper"]
COLUMNS = ["panel", "title", "series", "kind", "x", "x_end", *_NUMBERS, "units", "x_units"]
_UNNAMED = re.compile(r"|_nolegend_|_(child|container|line|collection|image)\d+")
_GIVEN: WeakKeyDictionary[Artist, dict[str, Any]] = WeakKeyDictionary()
Part = dict[str, Any]
"""Some of `COLUMNS`, with `x` and `x_end` still as positions."""


def chart_data(chart: Axes | FigureBase) -> pd.DataFrame:
    """The figures behind any of our charts, to redraw it in another style.

    Values are the true ones, even where the chart cuts them off.

    Parameters
    ----------
    chart
        What a plot returned: its axes, or a whole figure.

    Returns
    -------
    DataFrame
        A row for each point. `panel` is what the `title` starts with, usually the country.
        `series` is the name in the legend, and `kind` one of line, point, bar, band, interval,
        rule, span and cell. `x` is a period, a date or a name as text, or else a number. A span
        runs to `x_end`. Lines, points, bars, rules and cells have a `value`; bands, intervals and
        bars have a `lower` and an `upper` end. `units` and `x_units` are the axes' labels.

    Examples
    --------
    >>> import bayesgar as bg
    >>> forecast = bg.Historical().fit(bg.datasets.us().until("2019Q4"), 2).forecast()
    >>> table = bg.chart_data(forecast.plot_fan())
    >>> table.loc[table["series"] == "5% GaR", ["panel", "x", "value"]].round(2).values.tolist()
    [['USA', '2020Q1', -0.86], ['USA', '2020Q2', -0.86]]
    """
    if not isinstance(chart, Axes | FigureBase):
        raise OptionError(
            f"A {type(chart).__name__} is not a chart. Give what a plot returned, as in "
            "chart_data(forecast.plot_fan())."
        )
    axes: Any = [chart] if isinstance(chart, Axes) else chart.axes
    parts = [table for ax in axes for table in _tables(ax)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=COLUMNS).astype(dict.fromkeys(_NUMBERS, float))


def saved_as(artist: Artist, kind: str, x: ArrayLike, **columns: ArrayLike) -> None:
    """Say what an artist stands for, where it is drawn clipped, stepped or with an added point.

    `x` are positions on the axis, and `columns` any of `value`, `lower` and `upper`.
    """
    _GIVEN[artist] = {"kind": kind, "x": x, **columns}


def label_of(artist: Any) -> str:
    """Empty if it has only one of Matplotlib's making."""
    label = str(artist.get_label() or "")
    return "" if _UNNAMED.fullmatch(label) else label.removeprefix("_").strip()


def _tables(ax: Axes) -> Iterator[pd.DataFrame]:
    title = lettering.typed(lettering.title_of(ax))
    panel = ax.get_label() or (title.partition(": ")[0] if ": " in title else "")
    # Names down the side and numbers along the foot: the chart lies on its side.
    is_turned = _names(ax.yaxis) is not None and _names(ax.xaxis) is None
    places, values = (ax.yaxis, ax.xaxis) if is_turned else (ax.xaxis, ax.yaxis)
    units, x_units = (lettering.typed(x.label).replace("\n", " ") for x in (values, places))
    chart = {"panel": panel, "title": title, "units": units, "x_units": x_units}
    name = _names(places)
    for label, part in _parts(ax, is_turned):
        if name is not None:
            part = _with_names(part, name, places)
        columns = chart | {"series": label} | part
        table = pd.DataFrame(
            {x: y if np.isscalar(y) else np.asarray(y) for x, y in columns.items()}
        )
        if numbers := [x for x in _NUMBERS if x in table]:
            table = table.dropna(subset=numbers, how="all")
        if len(table):
            yield table.astype({x: object for x in ("x", "x_end") if x in table})


def _parts(ax: Axes, is_turned: bool) -> Iterator[tuple[str, Part]]:
    grouped: set[Artist] = set()
    for group in ax.containers:
        members = group.get_children()
        grouped.update(members)
        # A histogram labels its first bar.
        if not (label := label_of(group) or next(map(label_of, members), "")):
            continue
        if isinstance(group, BarContainer):
            yield label, _bars(group)
        elif isinstance(group, ErrorbarContainer):
            middle, _, bars = group.lines
            for artist in filter(None, (middle, *bars)):
                yield from ((label, part) for part in _read(artist, ax, is_turned))
    for artist in ax.get_children():
        if artist not in grouped and artist.get_visible() and (label := label_of(artist)):
            yield from ((label, part) for part in _read(artist, ax, is_turned))


def _read(artist: Artist, ax: Axes, is_turned: bool) -> Iterator[Part]:
    if artist in _GIVEN:
        yield _GIVEN[artist]
        return
    order = slice(None, None, -1 if is_turned else 1)
    has_x, has_y = list(_has_positions(artist, ax))[order]
    if isinstance(artist, Line2D):
        is_points = artist.get_linestyle() == "None"
        points = np.asarray(artist.get_xydata())[:, order]
        yield _line(points, "point" if is_points else "line", has_x, has_y)
    elif isinstance(artist, PathCollection):
        yield _line(np.ma.filled(artist.get_offsets(), np.nan)[:, order], "point", True, True)
    elif isinstance(artist, LineCollection):
        yield from (_segment(x[:, order], has_x, has_y) for x in artist.get_segments() if len(x))
    elif isinstance(artist, PolyCollection):
        for path in artist.get_paths():
            yield _area(np.asarray(path.vertices)[:, order], has_x, has_y)
    elif isinstance(artist, StepPatch):
        heights, edges, _ = artist.get_data()
        yield {"kind": "bar", "x": (edges[:-1] + edges[1:]) / 2, "value": heights}
    elif isinstance(artist, QuadMesh | AxesImage):
        yield _cells(artist, ax)
    elif isinstance(artist, Rectangle | Polygon):
        corners = artist.get_patch_transform().transform(artist.get_path().vertices)
        yield _box(corners[:, order], has_x, has_y)


def _has_positions(artist: Artist, ax: Axes) -> tuple[bool, bool]:
    """On x and on y. What is drawn from edge to edge has one on a single axis."""
    transform = artist.get_data_transform() if isinstance(artist, Patch) else artist.get_transform()
    return transform is not ax.get_yaxis_transform(), transform is not ax.get_xaxis_transform()


def _line(points: NDArray, kind: str, has_x: bool, has_y: bool) -> Part:
    x, y = points.T
    if has_x and has_y:
        return {"kind": kind, "x": x, "value": y}
    kind = "rule" if kind == "line" else kind
    return {"kind": kind, "x": np.unique(x)} if has_x else {"kind": kind, "value": np.unique(y)}


def _segment(points: NDArray, has_x: bool, has_y: bool) -> Part:
    x, y = points.T
    if has_x and has_y and not np.ptp(x):
        return {"kind": "interval", "x": x[:1], "lower": y.min(), "upper": y.max()}
    return _line(points, "line", has_x, has_y)


def _bars(bars: BarContainer) -> Part:
    boxes = np.array([bar.get_bbox().get_points() for bar in bars]).reshape(-1, 2, 2)
    places, ends = boxes.T[:: -1 if bars.orientation == "horizontal" else 1]
    extent = {"lower": ends.min(axis=0), "upper": ends.max(axis=0)}
    return {"kind": "bar", "x": places.mean(axis=0), "value": bars.datavalues, **extent}


def _area(outline: NDArray, has_x: bool, has_y: bool) -> Part:
    """`fill_between` goes out along one edge and back along the other."""
    count = (len(outline) - 3) // 2
    out, back = outline[1 : count + 1], outline[count + 2 : -1][::-1]
    is_box = len(outline) == 5 and np.ptp(outline[:, 0]) > 0
    if not has_y or is_box or out.shape != back.shape or (out[:, 0] != back[:, 0]).any():
        return _box(outline, has_x, has_y and not is_box)
    ends = np.sort([out[:, 1], back[:, 1]], axis=0)
    return {"kind": "band", "x": out[:, 0], "lower": ends[0], "upper": ends[1]}


def _box(corners: NDArray, has_x: bool, has_y: bool) -> Part:
    (left, low), (right, high) = corners.min(axis=0), corners.max(axis=0)
    across = {"x": [left], "x_end": [right]} if has_x else {}
    return {"kind": "span", **across, **({"lower": [low], "upper": [high]} if has_y else {})}


def _cells(image: QuadMesh | AxesImage, ax: Axes) -> Part:
    """Each row of the image is a series."""
    values: NDArray = np.ma.filled(np.ma.asarray(image.get_array(), float), np.nan)
    if isinstance(image, QuadMesh):
        corners = np.asarray(image.get_coordinates())
        edges = corners[0, :, 0], corners[:, 0, 1]
    else:
        left, right, *ends = image.get_extent()
        first, last = ends[:: -1 if image.origin == "upper" else 1]
        edges = (
            np.linspace(left, right, values.shape[1] + 1),
            np.linspace(first, last, len(values) + 1),
        )
    x, y = ((edge[:-1] + edge[1:]) / 2 for edge in edges)
    rows = np.repeat([*map(_names(ax.yaxis) or str, y)], len(x))
    cells = {"series": rows, "x": np.tile(x, len(y)), "value": values.ravel()}
    return {"kind": "cell", "units": label_of(image), **cells}


def _names(axis: Axis) -> Callable[[float], str] | None:
    """From a position to its period, date or name. None for an axis of numbers."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, Periods | Names):
        return formatter.name
    if type(formatter).__module__ == dates.__name__:
        return lambda x: f"{dates.num2date(x):%Y-%m-%d}"
    if not lettering.has_named_ticks(axis):
        return None
    return Names(axis.get_majorticklocs(), map(lettering.typed, axis.get_majorticklabels())).name


def _with_names(part: Part, name: Callable[[float], str], axis: Axis) -> Part:
    """A span is named by the first and the last period inside it."""
    formatter, inward = axis.get_major_formatter(), 0.0
    if "x_end" in part:
        inward = 0.01 / (formatter.frequency.per_year if isinstance(formatter, Periods) else 1)
    return part | {
        column: [name(x + step) if np.isfinite(x) else "" for x in np.ravel(part[column])]
        for column, step in (("x", inward), ("x_end", -inward))
        if column in part
    }
