"""Matplotlib charts as SVG elements of a page."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bayesgar.plots import style

WIDTH = 8.0
# Text stays text, set in the page's own font, and the same chart gives the same bytes.
_SETTINGS: dict = {"svg.fonttype": "none", "svg.hashsalt": "bayesgar", "svg.image_inline": True}


def wide(draw: Callable[..., object], height: float = 3.7) -> Markup:
    """A chart across the page. `draw` takes `ax=`."""
    figure = Figure((WIDTH, height), layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06))
    ax = figure.add_subplot()
    draw(ax=ax)
    return _element(figure, ax.get_title("left"))


def small(draw: Callable[..., object], title: str) -> Markup:
    """One of many alike, whose caption stands in for the legend and the units.

    Its margins are fixed, which aligns the charts and halves the time.
    """
    figure = Figure((WIDTH / 2, 2.0))
    ax = figure.add_axes((0.11, 0.13, 0.78, 0.72))
    draw(ax=ax)
    if legend := ax.get_legend():
        legend.remove()
    ax.set_ylabel("")
    short = title if len(title) <= 46 else textwrap.wrap(title, 45)[0] + "…"
    ax.set_title(short, loc="left", y=1, pad=8, size=10, weight="bold", color=style.INK)
    return _element(figure, title)


def _element(figure: Figure, description: str) -> Markup:
    text = io.StringIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text, format="svg", dpi=150, transparent=True)
    box, body = re.split(r"<metadata>.*?</defs>", text.getvalue(), maxsplit=1, flags=re.DOTALL)
    view = re.findall(r'viewBox="([^"]*)"', box)[0]
    # Matplotlib escapes "<" in text, so these patterns meet only its own tags.
    body = re.sub(r"<[^>]*>", lambda tag: _slimmed(tag[0]), re.sub(r">\s+<(?!/text)", "><", body))
    opening = Markup('<svg viewBox="{}" role="img" aria-label="{}">').format(view, description)
    return opening + Markup(body)


def _slimmed(tag: str) -> str:
    if tag.startswith("<g id="):
        return re.sub(r' id="[^"]*"', "", tag)
    if tag.startswith(("<path", "<use")):
        return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", tag))
    if tag.startswith("<text"):
        return re.sub(r"font-family: [^;\"]*;? ?|(?<=px )'[^;\"]*", _family, tag)
    return tag


def _family(found: re.Match) -> str:
    # Before 3.10, Matplotlib names the fonts in a shorthand that must keep one.
    return "" if found[0].startswith("font-family") else "sans-serif"
