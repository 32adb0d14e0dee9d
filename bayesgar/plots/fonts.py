"""Fonts for names in any script: an installed one that has the letters, or one note."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from weakref import WeakSet

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from bayesgar.errors import BayesgarWarning, warn

NO_FONT = (
    "No installed font has all the letters of the names in the charts, so PNG and PDF files show "
    "boxes for some. Install a font for their script, such as Noto Sans (on Debian and Ubuntu, "
    "fonts-noto-core and fonts-noto-cjk). The report and SVG files (--chart-format svg) keep the "
    "names as text."
)
_BOXES = "Last Resort High-Efficiency"
"""Matplotlib's own since 3.11. Once named, it draws its boxes without a warning for each."""
_NOTED: WeakSet = WeakSet()
"""The figures that have had their note."""


def cover(texts: Iterable[Text]) -> None:
    """Give each text further fonts for the letters that its own lack."""
    for text in texts:
        if text.get_text().isascii():
            continue
        _suit_weight(text)
        lacking = {ord(x) for x in text.get_text() if x.isprintable() and not x.isspace()}
        for family in (families := text.get_fontfamily()):
            font = text.get_fontproperties().copy()
            font.set_family([family])
            lacking -= _letters(font_manager.findfont(font))
        if not lacking:
            continue
        found, rest = _fallbacks(frozenset(lacking))
        names = [*found, *[_BOXES] * bool(rest and _weights(_BOXES))]
        text.set_fontfamily([*families, *(x for x in names if x not in families)])
        _suit_weight(text)
        if rest and text.figure not in _NOTED:
            _NOTED.add(text.figure)
            warn(NO_FONT, BayesgarWarning)


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib gives one for each letter, where `cover` has given one for all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _fallbacks(letters: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    """Few families that have these letters between them, and the letters that none has."""
    _add_new_fonts()
    upright = [x for x in fontManager.ttflist if x.style == "normal" and x.weight == 400]
    fonts = sorted((x for x in upright if "lastresort" not in _plain(x)), key=_preference)
    found: list[str] = []
    while letters and fonts:
        best = max(fonts, key=lambda font: len(letters & _letters(font.fname)))
        if letters.isdisjoint(_letters(best.fname)):
            break
        found.append(best.name)
        letters -= _letters(best.fname)
    return found, letters


@cache
def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once for ever, and would miss one installed on our advice."""
    for path in sorted(
        set(font_manager.findSystemFonts()) - {x.fname for x in fontManager.ttflist}
    ):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of pictures
            fontManager.addfont(path)


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(str(path)).get_charmap())
    except (OSError, RuntimeError):  # it was removed after Matplotlib listed it
        return frozenset()


def _suit_weight(text: Text) -> None:
    """Not bold if a further font has no bold, of which Matplotlib would complain."""
    if any(700 not in _weights(family) for family in text.get_fontfamily()[1:]):
        text.set_fontweight("normal")


def _weights(family: str) -> set[int | str]:
    return {x.weight for x in fontManager.ttflist if x.name == family}


def _plain(font: FontEntry) -> str:
    return font.name.lower().replace(" ", "")


def _preference(font: FontEntry) -> tuple[bool, bool, str]:
    """Those that look like the rest of the chart come first."""
    name = _plain(font)
    return "mono" in name, "sans" not in name and "gothic" not in name, name
