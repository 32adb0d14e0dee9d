"""The Table: named columns of text, whatever the source was."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data import limits
from bayesgar.data.names import grouped_by_name, match
from bayesgar.errors import DataError, OptionError, listing, unknown, warn
from bayesgar.escaping import quoted

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "–", "—", "…"}
    | {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
    | {"−", "....", "/", "x", "n.a", "n.d.", "nd", "(na)", "<na>", "no data", "missing"}
    | {"_", "nc", "n/e", "n/d"}
    | {"#nv", "#n/d", "#n/a n/a", "#value!", "#div/0!", "#num!", "#ref!"}
)
_RUN = re.compile(r"[.…·．‥][.…·．‥ ]*|[-–—―－]{2,}|\*{2,}")
_FLAGGED_COLON = re.compile(r": ?@?[a-zA-Z]{1,3}")
_MEANT_AS_NUMBER = re.compile(r"\W*(\d|inf(inity)?$)", re.IGNORECASE)


class FiscalStart(NamedTuple):
    month: int
    lead: int | None = None
    """1 if FY2016 starts in 2015, 0 if in 2016, and None if the user has not said."""


@dataclass(frozen=True)
class Notation:
    """What the user says of a source. Each counts only where the source leaves it in doubt."""

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    fiscal_start: FiscalStart | None = None
    time_zone: str | None = None
    dates: str | None = "period"
    """What this source's dates are. None if the user could say, and has not."""
    whose: str | None = None
    """What the option `dates` calls this source, unless it is that of growth."""
    by_source: Mapping[object, tuple[str | None, str | None]] = field(
        default_factory=dict, hash=False
    )
    """`dates` and `whose` for the sources of one call, by their `identity`."""

    def of(self, identity: object) -> Notation:
        dates, whose = self.by_source.get(identity, (self.dates, self.whose))
        return replace(self, dates=dates, whose=whose)

    def option_for_dates(self, word: str) -> str:
        if self.whose is None:
            return f"dates={word!r} (--dates {word})"
        return f"dates={{{self.whose!r}: {word!r}}} (--dates {quoted(f'{self.whose}={word}')})"


@dataclass(frozen=True)
class Table:
    """Trimmed text cells, indexed by where each row stands in the source."""

    cells: pd.DataFrame
    name: str
    """What messages call the source."""
    stem: str | None = None
    """The file's name without its extension; None for data held in memory."""
    unnamed: frozenset[str] = frozenset()
    """The columns that had no header, and go by their position."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or skipped in finding the table, and whom to credit."""
    values: str | None = None
    """What the source says that its numbers are, as a word for `values`."""
    notation: Notation = Notation()
    separator: str | None = None
    """Of a text file."""
    turned: bool = False
    """Whether the rows were the source's columns."""
    plain: bool = True
    """Whether the source was a text file or a frame with nothing but a header and its rows."""
    codes: Mapping[str, str] = field(default_factory=dict)
    """By column, what stands in a row of transform codes."""
    country: str | None = None
    title: str | None = None
    """Those of the whole table, if lines above it say so."""
    warned: set[str] = field(default_factory=set)
    descriptions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By column, what else the source calls it, the fullest first."""
    repeated: Mapping[str, str] = field(default_factory=dict)
    """The columns that share a header and so go by their place too, with that header."""
    stacked: bool = False
    """Whether tables that stood side by side were set one below another."""

    @classmethod
    def of(cls, cells: pd.DataFrame, name: str, stem: str | None = None) -> Table:
        """The table of these cells, without empty rows and with one name for each column."""
        filled = cells.to_numpy() != ""
        if not filled.any():
            raise DataError(f"There are no rows of data in {name}. Give it a row for each period.")
        blank = [re.fullmatch(r"(Unnamed: \d+)?", header) is not None for header in cells.columns]
        headers = pd.Index(
            [f"column {i + 1}" if blank[i] else header for i, header in enumerate(cells.columns)]
        )
        if headers.has_duplicates:
            raise DataError(
                f"There is more than one column named {headers[headers.duplicated()][0]!r} in "
                f"{name}. Give each column its own name, in the first row."
            )
        cells = cells.set_axis(headers, axis="columns")
        cells = cells.loc[filled.any(axis=1), filled.any(axis=0) | ~np.array(blank)]
        return cls(cells, name, stem, frozenset(headers[blank]))

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def place(self, row: int) -> str:
        noun = "column" if self.turned else "row" if self.stem is None else "line"
        return f"{noun} {row} of {self.name}"

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Once, however often the column is parsed."""
        if text not in self.warned:
            self.warned.add(text)
            warn(text)

    def column(self, name: object, among: list[str] | None = None) -> str:
        """The column that the user means by `name`."""
        among = self.columns if among is None else among
        found = match(name, among)
        if found is None:
            raise OptionError(f"In {self.name}: {unknown('column', name, among)}")
        return found

    def keeping(self, select: Mapping[str, object], flag: str = "--select ") -> Table:
        """Only the rows that have these values in these columns."""
        cells = self.cells
        for name, wanted in select.items():
            column = self.column(name)
            choices = cells[column].unique()
            found = match(wanted, choices)
            if found is None:
                raise OptionError(
                    f"No row of {self.name} is left with {column}={wanted}. "
                    f"For select ({selecting(flag, f'{column}=VALUE')}), "
                    f"choose from: {listing(choices, 30)}."
                )
            cells = cells[cells[column].to_numpy() == found]
        return replace(self, cells=cells)

    def countries(self, column: str) -> tuple[np.ndarray, pd.Index]:
        """Which country each row is for, and the countries."""
        codes, names = pd.factorize(self.cells[column])
        limits.check(len(names), limits.COUNTRIES, "countries", self.name)
        for row in self.cells.index[(names == "")[codes]]:
            raise DataError(
                f"There is no country on {self.place(row)}. Name one in each row."
                + ("" if self.stem else " pandas blanks NA unless keep_default_na=False.")
            )
        same, countries = grouped_by_name(names)
        return same[codes], countries

    def is_empty(self, column: str) -> bool:
        return all(map(is_missing, self.cells[column].to_numpy()))

    def has_numbers(self, column: str) -> bool:
        """Whether any cell is meant as a number, so that a misspelt column is never skipped."""
        cells = self.cells[column].to_numpy()
        if any(map(_MEANT_AS_NUMBER.match, cells[:100])):
            return True
        return any(map(_MEANT_AS_NUMBER.match, pd.unique(cells)))

    def refuse_repeated(self, columns: Iterable[str]) -> None:
        """A repeated header is a fault only where its columns are used."""
        for header in (self.repeated[x] for x in columns if x in self.repeated):
            names = [repr(name) for name, x in self.repeated.items() if x == header]
            raise DataError(
                f"There is more than one column named {header!r} in {self.name}. Give each its own "
                f"name, or choose one as {listing(names, 4)}."
            )

    def cell(self, position: int, column: str) -> str:
        text = self.cells[column].iloc[position]
        return f"{text[:40]!r} in column {column!r}, {self.place(self.cells.index[position])},"


def is_missing(text: str) -> bool:
    """Whether a cell marks a missing value, perhaps with a flag, as in Eurostat's ": c"."""
    return text.lower() in MISSING_MARKS or bool(
        _RUN.fullmatch(text) or _FLAGGED_COLON.fullmatch(text)
    )


def selecting(flag: str, choice: str) -> str:
    """The option to type. `flag` is "--select ", or "--predictor-select NAME:" for a predictor."""
    option, _, prefix = flag.partition(" ")
    return f"{option} {quoted(prefix + choice)}"
