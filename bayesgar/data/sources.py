"""Whatever the user passes as data, as a Table."""

import os
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from bayesgar.data import online
from bayesgar.data.files import from_file
from bayesgar.data.grid import Grid
from bayesgar.data.table import Table
from bayesgar.errors import OptionError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


def load(source: Source, role: str) -> Table:
    """The table in `source`. `role` says in messages what it was passed as."""
    if isinstance(source, str | os.PathLike) and online.is_online(os.fspath(source)):
        download = online.fetch(os.fspath(source))
        table = _from_frame(download.frame, download.name)
        return replace(table, values=download.values, notes=(download.note,))
    if isinstance(source, str | os.PathLike):
        return from_file(source)
    if isinstance(source, pd.Series):
        frame = source.to_frame("value" if source.name is None else str(source.name))
        return _from_frame(frame, f"the Series of {role}")
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the DataFrame of {role}")
    raise OptionError(
        f"Cannot read {role} from an object of type {type(source).__name__}. "
        "Pass the path of a file, a DataFrame or a Series."
    )


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    grid = Grid.of_frame(frame, name)
    return Table.of(pd.DataFrame(grid.cells[1:], grid.lines[1:], grid.cells[0], dtype=object), name)
