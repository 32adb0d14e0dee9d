"""The cells of a table of forecasts, from a file in any form or from a DataFrame."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from bayesgar.data.finding.keyed import header_row, keyed_table
from bayesgar.data.grid import Grid
from bayesgar.data.headers import headed, header_key
from bayesgar.data.keyed_files import fitting_grid
from bayesgar.data.names import folded
from bayesgar.data.reading.options import checked_notation
from bayesgar.data.table import Notation, Table
from bayesgar.errors import DataError, OptionError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

TEXT_COLUMNS = ("aggregation", "units", "status", "reason", "converged", "warnings")
NOTATION = ("encoding", "decimal", "date_order", "fiscal_year_start", "time_zone")
_PERIODS = ("origin", "target")
_TEXTS = ("model", "country", *_PERIODS, "method", *TEXT_COLUMNS)


@dataclass(frozen=True)
class Opener:
    """What the user says of the files, and the notes on how they were read."""

    notation: Notation = Notation()
    sheet: object = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        sheet: object = None,
        encoding: object = None,
        decimal: object = None,
        date_order: object = None,
        fiscal_year_start: object = None,
        time_zone: object = None,
    ) -> "Opener":
        return cls(
            checked_notation(encoding, decimal, date_order, fiscal_year_start, time_zone), sheet
        )

    @classmethod
    def like(cls, reading: object) -> "Opener":
        """From the flags, or a study's keys, that say how the data are written."""
        return cls.of(None, *(getattr(reading, name) for name in NOTATION))

    def table(
        self, source: Source, role: str, required: Sequence[str], numeric: Collection[str]
    ) -> Table:
        """`required` are the headers by which it is known, and `numeric` those of its figures."""
        if isinstance(source, pd.DataFrame):
            if self.sheet is not None:
                raise OptionError(f"A DataFrame of {role} has no sheet {self.sheet!r}. Name none.")
            table = _from_frame(source, f"the DataFrame of {role}")
        elif isinstance(source, str | os.PathLike):
            table = self._from_file(source, role, required, numeric)
        else:
            raise OptionError(
                f"Cannot read {role} from an object of type {type(source).__name__}. "
                "Pass the path of a file, or a DataFrame."
            )
        return self.noting(table)

    def noting(self, table: Table) -> Table:
        """The table in the user's notation, with its notes kept here."""
        self.notes.extend(note for note in table.notes if note not in self.notes)
        return replace(table, notation=self.notation, notes=self.notes)

    def _from_file(
        self,
        source: str | os.PathLike[str],
        role: str,
        required: Sequence[str],
        numeric: Collection[str],
    ) -> Table:
        def merit(row: np.ndarray) -> int:
            return len({*required} & {*map(header_key, row)})

        def fits(grid: Grid) -> bool:
            return header_row(grid, lambda row: merit(row) >= len(required) - 2) is not None

        grid = fitting_grid(source, self.sheet, self.notation.encoding, fits)
        filled = np.flatnonzero((grid.cells[:1000] != "").any(axis=1))
        if not len(filled):
            raise DataError(f"{grid.name} is empty. Give it a header and the rows of {role}.")
        header = header_row(grid, merit) or int(filled[0])
        names = list(grid.cells[header])
        dates, values = ([*map(names.index, headed(names, x))] for x in (_PERIODS, numeric))
        if not dates:  # The caller names the columns that are missing.
            return Table(pd.DataFrame(columns=[*dict.fromkeys(filter(None, names))]), grid.name)
        return keyed_table(grid, header, dates, values)


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    """Numbers stay numbers: a backtest has millions, too many to write out and read back."""
    if frame.empty:
        raise DataError(f"There are no rows in {name}. Give it a row for each forecast.")
    frame = frame.reset_index([x for x in frame.index.names if x and x not in frame.columns])
    cells = {}
    for position, (header, values) in enumerate(frame.items()):
        numeric = is_numeric_dtype(values) and not is_bool_dtype(values)
        if numeric and folded(str(header)) not in _TEXTS:
            cells[position] = values.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(values)
            spelt = [*(str(cell).strip() for cell in distinct), ""]
            cells[position] = np.array(spelt, dtype=object)[codes]
    headers = pd.Index([str(header).strip() for header in frame.columns])
    if headers.has_duplicates:
        raise DataError(
            f"The column {headers[headers.duplicated()][0]} is in {name} twice. Keep one."
        )
    return Table(pd.DataFrame(cells, range(1, len(frame) + 1)).set_axis(headers, axis=1), name)
