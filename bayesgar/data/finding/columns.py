"""Names and descriptions of a table's columns, from the cells around them."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from bayesgar.data import headers

_KEY_HEADERS = (*headers.COUNTRY_HEADERS, *headers.PERIOD_HEADERS, *headers.CALENDAR_HEADERS)


def with_place(header: str, column: int) -> str:
    return f"{header} (column {column + 1})"


def told_apart(names: Iterable[str], places: Iterable[int]) -> tuple[list[str], dict[str, str]]:
    """A name for each column, and the headers of those that had to be given their place.

    Periods and countries are always used, so their headers stay as they are, to be refused.
    """
    names = list(names)
    twice = {x for x, count in Counter(names).items() if x and count > 1}
    twice -= set(headers.headed(twice, _KEY_HEADERS))
    own = [with_place(x, i) if x in twice else x for x, i in zip(names, places, strict=True)]
    return own, {new: old for new, old in zip(own, names, strict=True) if new != old}


def described(names: Iterable[str], texts: Iterable[np.ndarray]) -> dict[str, tuple[str, ...]]:
    """`texts` has a row for each kind of description, and a column for each name."""
    rows = sorted(texts, key=lambda row: -sum(map(len, set(row))))
    parts = {
        name: tuple(x[i] for x in rows if x[i] not in ("", name)) for i, name in enumerate(names)
    }
    return {name: x for name, x in parts.items() if x}
