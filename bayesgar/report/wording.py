"""Numbers and lists as they stand in a sentence or a table."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from bayesgar.data.units import Units
from bayesgar.errors import listing
from bayesgar.output import rounded_chance

Item = TypeVar("Item")
MISSING = "–"
_WITH_ARTICLE = re.compile(
    r"^(United |Netherlands|Philippines|[Ee]uro area)|^\w+ (Republic|Union)$"
)


def number(value: float, digits: int = 2, sign: str = "") -> str:
    return MISSING if math.isnan(value) else f"{value:{sign}z.{digits}f}".replace("-", "−")


def rate(value: float, digits: int, units: str) -> str:
    """A growth rate, with a percent sign only if that is what it is in."""
    return number(value, digits) + "%" * (Units(units).scale == "percent")


def chance(probability: float) -> str:
    return MISSING if math.isnan(probability) else rounded_chance(probability)


def the(country: str) -> str:
    """Within a sentence: "the United Kingdom", but "France" and "USA"."""
    return f"the {country}" if _WITH_ARTICLE.search(country) else country


def joined(names: Iterable[object], most: int = 8) -> str:
    """As in "A, B and C"."""
    texts = [str(name) for name in names]
    if not 1 < len(texts) <= most:
        return listing(texts, most)
    return f"{', '.join(texts[:-1])} and {texts[-1]}"


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced from the first to the last."""
    positions = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[position] for position in positions]
