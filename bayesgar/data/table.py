"""The Table: named columns of text, whatever the source was."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgar.errors import DataError, OptionError, listing, unknown

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "–", "—", "…"}
    | {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
)
# Stricter than float(), which also takes "1_000" and the digits of other scripts.
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)", re.ASCII)
_MEANT_AS_NUMBER = re.compile(r"\W*(\d|inf(inity)?$)", re.IGNORECASE)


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
    notes: tuple[str, ...] = ()
    """What was assumed or skipped in finding the table, and whom to credit."""
    values: str | None = None
    """What the source says that its numbers are, as a word for `values`."""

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
        return f"{'row' if self.stem is None else 'line'} {row} of {self.name}"

    def column(self, name: object) -> str:
        """The column that the user means by `name`."""
        found = match(name, self.columns)
        if found is None:
            raise OptionError(f"In {self.name}: {unknown('column', name, self.columns)}")
        return found

    def keeping(self, select: Mapping[str, object]) -> Table:
        """Only the rows that have these values in these columns."""
        cells = self.cells
        for name, wanted in select.items():
            column = self.column(name)
            choices = cells[column].unique()
            found = match(wanted, choices)
            if found is None:
                raise OptionError(
                    f"No row of {self.name} is left with {column}={wanted}. "
                    f"For select (--select {column}=VALUE), choose from: {listing(choices, 30)}."
                )
            cells = cells[cells[column] == found]
        return replace(self, cells=cells)

    def is_empty(self, column: str) -> bool:
        return all(text.lower() in MISSING_MARKS for text in self.cells[column].to_numpy())

    def has_numbers(self, column: str) -> bool:
        """Whether any cell is meant as a number, so that a misspelt column is never skipped."""
        return any(_MEANT_AS_NUMBER.match(text) for text in self.cells[column].unique())

    def numbers(self, column: str) -> np.ndarray:
        """A column as finite floats, NaN where it is marked as missing."""
        numbers = np.full(len(self.cells), np.nan)
        for i, cell in enumerate(self.cells[column].to_numpy()):
            text = cell.lower().replace("−", "-")
            if _NUMBER.fullmatch(text):
                numbers[i] = float(text)
            elif text not in MISSING_MARKS:
                raise DataError(
                    f"{self._cell(i, column)} is not a number. Write it like -1234.5, with a "
                    "decimal point and no thousands separator, unit or flag, or leave it empty."
                )
        for position in np.flatnonzero(np.isinf(numbers)).tolist():
            raise DataError(
                f"{self._cell(position, column)} is infinite. Correct the value, or leave it empty."
            )
        return numbers

    def _cell(self, position: int, column: str) -> str:
        text = self.cells[column].iloc[position]
        return f"{text[:40]!r} in column {column!r}, {self.place(self.cells.index[position])},"


def folded(name: str) -> str:
    """A name without the differences that a reader would not notice: case, Unicode form, a stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def match(wanted: object, names: Iterable[str]) -> str | None:
    """The name equal to `wanted`, or else the only one that is equal once folded."""
    text = str(wanted).strip()
    alike = [name for name in names if folded(name) == folded(text)]
    return text if text in alike else alike[0] if len(alike) == 1 else None


def headed(columns: Iterable[str], headers: Iterable[str]) -> list[str]:
    """The columns with one of these headers, in any case or punctuation, by header order."""
    keys = {column: re.sub(r"[\W_]+", "_", column.lower()).strip("_") for column in columns}
    return [column for header in headers for column, key in keys.items() if key == header]
