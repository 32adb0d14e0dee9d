"""The Grid: the cells of a source as text, before any header is chosen."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgar.data.frequency import as_written
from bayesgar.errors import DataError
from bayesgar.output import counted


@dataclass(frozen=True)
class Grid:
    cells: np.ndarray
    """Trimmed text, rows by columns."""
    lines: np.ndarray
    """Where each row stands in the source."""
    name: str
    """What messages call the source."""
    stem: str | None = None
    """The file's name without its extension; None for data held in memory."""
    widths: np.ndarray | None = None
    """For a text file, how many cells each row had."""
    separator: str | None = None
    headed: bool = False
    """Whether the first row is known to be the header."""
    notes: tuple[str, ...] = ()
    left: int = 0
    """How many of the source's columns stand before these."""
    unended: int | None = None
    """The last line of a text file, if no line break ends it."""
    quotes_all: bool = False
    """Whether every cell of its last line is in quotation marks, as only a program writes them."""

    def rows(self, kept: np.ndarray) -> Grid:
        widths = None if self.widths is None else self.widths[kept]
        return replace(self, cells=self.cells[kept], lines=self.lines[kept], widths=widths)

    def wrong_width(self, header: int, row: int, unit: str = "column") -> DataError:
        """The error for a line of a text file that does not fit under its header."""
        assert self.widths is not None
        return DataError(
            f"The header on line {self.lines[header]} of {self.name} has "
            f"{counted(self.widths[header], 'cell')}, but line {self.lines[row]} has "
            f"{self.widths[row]}. Give each row a cell for each {unit}, and put quotation marks "
            "around cells that hold the separator."
        )

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, name: str, stem: str | None = None) -> Grid:
        """Index and columns as text, so that files and frames are read by the same rules."""
        if frame.columns.nlevels > 1:
            raise DataError(f"The columns of {name} have several levels. Keep one, or stack them.")
        levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
        parts = [("" if level.name is None else level.name, level) for level in levels]
        if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
            parts = []
        indexed = set(frame.index.names) - {None}
        parts += [(header, cells) for header, cells in frame.items() if header not in indexed]
        cells = np.empty((len(frame) + 1, len(parts)), dtype=object)
        for i, (header, part) in enumerate(parts):
            cells[0, i] = as_text(header) if isinstance(header, pd.Period) else str(header).strip()
            cells[1:, i] = _texts(part)
        return cls(cells, np.arange(len(cells)), name, stem, headed=True)


def each(test: Callable[[str], object], cells: np.ndarray) -> np.ndarray:
    """Whether each cell passes a test, which is run once for each spelling."""
    codes, distinct = pd.factorize(cells.ravel())
    return np.array([bool(test(text)) for text in distinct], dtype=bool)[codes].reshape(cells.shape)


def _texts(column: pd.Series | pd.Index) -> np.ndarray | list[str]:
    if column.dtype == object or column.dtype.kind == "f":
        return [as_text(cell) for cell in column.tolist()]
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Cells that are lists.
        return [as_text(cell) for cell in column.tolist()]
    return np.array([*map(as_text, distinct.tolist()), ""], dtype=object)[codes]


def as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell))  # repr reads back to the same float.
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, pd.Period):
        if cell.freqstr[0] in "DBW":
            return str(cell.end_time.date())
        return as_written(cell)
    return str(cell).strip()
