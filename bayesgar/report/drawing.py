"""Matplotlib charts as SVG elements of a page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from bayesgar.plots import fonts, lettering, style

WIDTH = 8.0
# Text stays text, set in the page's own font, and the same chart gives the same bytes.
_SETTINGS: dict = {"svg.fonttype": "none", "svg.hashsalt": "bayesgar", "svg.image_inline": True}


@contextmanager
def _for_a_browser() -> Iterator[None]:
    """It has fonts of its own, so letters that ours lack are no matter."""
    with fonts.without_glyph_warnings():
        warnings.filterwarnings("ignore", re.escape(fonts.NO_FONT))
        yield


@_for_a_browser()
def wide(draw: Callable[..., object], height: float = 3.7) -> Markup:
    """A chart across the page. `draw` takes `ax=`."""
    figure = Figure((WIDTH, height), layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06))
    ax = figure.add_subplot()
    draw(ax=ax)
    lettering.fit(ax)
    return _element(figure, lettering.typed(lettering.title_of(ax)))


@_for_a_browser()
def small(draw: Callable[..., object], title: str) -> Markup:
    """One of many alike, whose caption stands in for the legend and the units.

    Its margins are fixed, which aligns the charts and halves the time.
    """
    figure = Figure((WIDTH / 2, 2.1))
    ax = figure.add_axes((0.11, 0.125, 0.78, 0.69))
    draw(ax=ax)
    if legend := ax.get_legend():
        legend.remove()
    ax.set_ylabel("")
    look: dict = {"size": 10 if len(title) <= 40 else 8, "weight": "bold", "color": style.INK}
    heading = ax.set_title(title, loc="left", y=1, pad=7, **look)
    fonts.cover([heading])
    lettering.wrap(heading, 0.88 * 72 * WIDTH / 2, most_lines=2)
    return _element(figure, title)


def _element(figure: Figure, description: str) -> Markup:
    text = io.StringIO()
    with matplotlib.rc_context(_SETTINGS):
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
