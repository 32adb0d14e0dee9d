"""Whatever the user passes as data, as a Table."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from bayesgar.data.files.formats import read_grid
from bayesgar.data.finding.tables import from_grid
from bayesgar.data.grid import Grid
from bayesgar.data.online import publishers
from bayesgar.data.table import Notation, Table
from bayesgar.errors import OptionError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Opened:
    """The cells of a source. Those of a real-time table make no ordinary `table`."""

    grid: Grid
    notation: Notation
    download: publishers.Download | None = None

    @cached_property
    def table(self) -> Table:
        table = from_grid(self.grid)
        if self.download is None:
            return replace(table, notation=self.notation)
        return replace(table, values=self.download.values, notes=[self.download.note])


def load(
    source: Source, role: str, sheet: object = None, notation: Notation | None = None
) -> Table:
    """The table in `source`. `role` says in messages what it was passed as."""
    return opened(source, role, sheet, notation or Notation()).table


def opened(source: Source, role: str, sheet: object, notation: Notation) -> Opened:
    notation = notation.of(identity(source))
    is_path = isinstance(source, str | os.PathLike) and not publishers.is_online(os.fspath(source))
    if is_path:
        return Opened(read_grid(source, sheet, notation.encoding), notation)
    if sheet is not None:
        raise OptionError(f"The source of {role} is not a workbook, so it has no sheet. Name none.")
    if isinstance(source, str | os.PathLike):
        download = publishers.fetch(os.fspath(source))
        return Opened(Grid.of_frame(download.frame, download.name), notation, download)
    if isinstance(source, pd.Series):
        frame = source.to_frame("value" if source.name is None else str(source.name))
        return Opened(Grid.of_frame(frame, f"the Series of {role}"), notation)
    if isinstance(source, pd.DataFrame):
        return Opened(Grid.of_frame(source, f"the DataFrame of {role}"), notation)
    raise OptionError(
        f"Cannot read {role} from an object of type {type(source).__name__}. "
        "Pass the path of a file, a DataFrame or a Series."
    )


def identity(source: Source) -> object:
    """Equal for two sources that are one file, or one object."""
    return os.path.abspath(source) if isinstance(source, str | os.PathLike) else id(source)  # noqa: PTH100
