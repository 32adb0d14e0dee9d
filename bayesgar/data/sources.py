"""Whatever the user passes as data, as a Table."""

import os
from typing import TypeAlias

import pandas as pd

from bayesgar.data.files import from_file
from bayesgar.data.frequency import frequency_of
from bayesgar.data.table import Table
from bayesgar.errors import DataError, OptionError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


def load(source: Source, role: str) -> Table:
    """The table in `source`. `role` says in messages what it was passed as."""
    if isinstance(source, str | os.PathLike):
        return from_file(source)
    if isinstance(source, pd.Series):
        frame = source.to_frame("value" if source.name is None else str(source.name))
        return _from_frame(frame, f"the Series of {role}")
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the DataFrame of {role}")
    raise OptionError(
        f"Cannot read {role} from an object of type {type(source).__name__}. "
        "Pass the path of a CSV file, a DataFrame or a Series."
    )


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    """Index and columns as text, so that files and frames are read by the same rules."""
    if frame.columns.nlevels > 1:
        raise DataError(f"The columns of {name} have several levels. Keep one, or stack them.")
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    parts = [("" if level.name is None else level.name, level) for level in levels]
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        parts = []
    indexed = set(frame.index.names) - {None}
    parts += [(header, cells) for header, cells in frame.items() if header not in indexed]
    cells = pd.DataFrame(
        {i: [_text(cell) for cell in part.tolist()] for i, (_, part) in enumerate(parts)},
        index=range(1, len(frame) + 1),
        dtype=object,
    )
    return Table.of(cells.set_axis([str(header).strip() for header, _ in parts], axis=1), name)


def _text(cell: object) -> str:
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell))  # repr reads back to the same float.
    if isinstance(cell, bool):
        return str(int(cell))
    if isinstance(cell, pd.Period):
        if cell.freqstr[0] in "DBW":
            return str(cell.end_time.date())
        frequency_of(cell)  # Refuses fiscal quarters, which are spelt like calendar ones.
    return str(cell).strip()
