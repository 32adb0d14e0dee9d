"""Text that fits its chart: measured in its own font, and broken between words."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryLocator
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, PercentFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from bayesgar.escaping import printable
from bayesgar.output import left_to_right, wrapped
from bayesgar.plots import fonts

_MARGIN = 70
"""The points beside a chart that its ticks and its label take."""
_BROKEN: WeakKeyDictionary[Text, tuple[str, str]] = WeakKeyDictionary()
"""What a text was, and what it became."""


def width(text: str, font: FontProperties) -> float:
    """That of the longest line, in points, with room for letters that are rounded to pixels."""
    return 1.03 * max(_line_width(line, font.copy()) for line in text.split("\n"))


@lru_cache(maxsize=4096)
def _line_width(line: str, font: FontProperties) -> float:
    with fonts.without_glyph_warnings():
        return text_to_path.get_text_width_height_descent(line, font, False)[0]


def wrap(text: Text, room: float, most_lines: int | None = None) -> None:
    """Break it to a width in points. What is beyond `most_lines` becomes an ellipsis."""
    font = text.get_fontproperties()
    lines = wrapped(printable(typed(text)), lambda line: width(line, font) <= room)
    is_cut = len(lines) > (most_lines or len(lines))
    _show(text, "\n".join(map(left_to_right, lines[:most_lines])) + "…" * is_cut)


def _show(text: Text, shown: str) -> None:
    _BROKEN[text] = typed(text), shown
    text.set_text(shown)


def typed(text: Text) -> str:
    """As it was before it was broken into lines."""
    whole, shown = _BROKEN.get(text, ("", None))
    return whole if shown == text.get_text() else text.get_text()


def title_of(ax: Axes) -> Text:
    title = ax.get_title("left")
    others = set(ax.texts)
    own = (x for x in ax.get_children() if isinstance(x, Text) and x not in others)
    return next(x for x in own if x.get_text() == title) if title else ax.title


def room(ax: Axes) -> tuple[float, float]:
    """The width and the height that the chart has with its labels, in points."""
    box, (wide, high) = ax.figure.bbox, (1.0, 1.0)
    if (place := ax.get_subplotspec()) is None:
        wide, high = ax.get_position().size
    else:
        grid = place.get_gridspec()
        wide = _share(grid.get_width_ratios(), place.colspan)
        high = _share(grid.get_height_ratios(), place.rowspan)
    return wide * box.width * 72 / ax.figure.dpi, high * box.height * 72 / ax.figure.dpi


def room_above(ax: Axes) -> float:
    """For a title, which starts where the names on the left end."""
    left = [x for x in ax.texts if x.get_transform() is ax.get_yaxis_transform()]
    names = [x for x in (*left, *_named_ticks(ax.yaxis)) if x.get_horizontalalignment() == "right"]
    widest = max((width(x.get_text(), x.get_fontproperties()) for x in names), default=0)
    return room(ax)[0] - max(_MARGIN, widest + 25)


def fit(ax: Axes) -> None:
    """Make its text printable, give it fonts, and break names, title and labels to its size."""
    wide, high = room(ax)
    names, box = _named_ticks(ax.yaxis), ax.get_legend()
    labels = title_of(ax), ax.xaxis.label, ax.yaxis.label, *(box.get_texts() if box else ())
    for text in (*labels, *ax.texts):
        _show(text, printable(text.get_text()))
    fonts.cover([*labels, *ax.texts, *names, *_named_ticks(ax.xaxis)])
    if names:
        before = [name.get_text() for name in names]
        for name in names:
            wrap(name, 0.48 * wide)
        if (after := [name.get_text() for name in names]) != before:
            ax.set_yticks(ax.get_yticks(), after)
    wrap(title_of(ax), room_above(ax))
    wrap(ax.xaxis.label, room_above(ax))
    wrap(ax.yaxis.label, max(high - 70, 150))


def has_named_ticks(axis: Axis) -> bool:
    """Whether its ticks were given labels, rather than showing their numbers."""
    return (
        isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator)
        and not isinstance(axis.get_major_formatter(), ScalarFormatter | PercentFormatter)
        and len(axis.get_majorticklocs()) > 0
    )


def _named_ticks(axis: Axis) -> list[Text]:
    return axis.get_majorticklabels() if has_named_ticks(axis) else []


def _share(ratios: ArrayLike, span: range) -> float:
    sizes = np.asarray(ratios)
    return float(sizes[span].sum() / sizes.sum())
