"""Whatever the user passes as data, as a Table."""

import os
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from bayesgar.data.finding.tables import from_file, from_grid
from bayesgar.data.grid import Grid
from bayesgar.data.online import publishers
from bayesgar.data.table import Notation, Table
from bayesgar.errors import OptionError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


def load(
    source: Source, role: str, sheet: object = None, notation: Notation | None = None
) -> Table:
    """The table in `source`. `role` says in messages what it was passed as."""
    notation = notation or Notation()
    is_path = isinstance(source, str | os.PathLike) and not publishers.is_online(os.fspath(source))
    if is_path:
        return replace(from_file(source, sheet, notation.encoding), notation=notation)
    if sheet is not None:
        raise OptionError(f"The source of {role} is not a workbook, so it has no sheet. Name none.")
    if isinstance(source, str | os.PathLike):
        download = publishers.fetch(os.fspath(source))
        table = from_grid(Grid.of_frame(download.frame, download.name))
        return replace(table, values=download.values, notes=[download.note])
    if isinstance(source, pd.Series):
        frame = source.to_frame("value" if source.name is None else str(source.name))
        grid = Grid.of_frame(frame, f"the Series of {role}")
    elif isinstance(source, pd.DataFrame):
        grid = Grid.of_frame(source, f"the DataFrame of {role}")
    else:
        raise OptionError(
            f"Cannot read {role} from an object of type {type(source).__name__}. "
            "Pass the path of a file, a DataFrame or a Series."
        )
    return replace(from_grid(grid), notation=notation)
