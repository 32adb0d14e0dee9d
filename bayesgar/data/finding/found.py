"""A Table, with what the cells around it say of its columns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesgar.data import headers
from bayesgar.data.table import Table
from bayesgar.errors import DataError, listing

_KEY_HEADERS = (*headers.COUNTRY_HEADERS, *headers.PERIOD_HEADERS, *headers.CALENDAR_HEADERS)


@dataclass(frozen=True)
class FoundTable(Table):
    descriptions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By column, what else the source calls it, the fullest first."""
    repeated: Mapping[str, str] = field(default_factory=dict)
    """The columns that share a header and so go by their place too, with that header."""
    stacked: bool = False
    """Whether tables that stood side by side were set one below another."""

    def refuse_repeated(self, columns: Iterable[str]) -> None:
        """A repeated header is a fault only where its columns are used."""
        for header in (self.repeated[x] for x in columns if x in self.repeated):
            names = [repr(name) for name, x in self.repeated.items() if x == header]
            raise DataError(
                f"There is more than one column named {header!r} in {self.name}. Give each its own "
                f"name, or choose one as {listing(names, 4)}."
            )


def as_found(table: Table) -> FoundTable:
    return table if isinstance(table, FoundTable) else FoundTable(**vars(table))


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
