"""Our tables as CSV, in which a spreadsheet takes no name for a formula."""

import os
import stat
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import pandas as pd

from bayesgar.escaping import printable, to_cell

_OF_NAMES = {
    *("model", "benchmark", "member", "country", "predictor", "scenario"),
    *("series", "name", "panel", "title"),
}


def write_csv(table: pd.DataFrame, to: Path | TextIO, *, excel: bool = False) -> None:
    """In UTF-8. `excel` adds the byte-order mark, without which Excel garbles accents."""
    if isinstance(to, Path):
        with to.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            write_csv(table, file, excel=excel)
        return
    is_shown = _may_reach_a_terminal(to)

    def cell(value: object, is_name: bool = True) -> object:
        if not isinstance(value, str):
            return value
        return to_cell(printable(value) if is_shown else value, is_name)

    cells = table.rename(columns=cell)
    for position, (header, column) in enumerate(table.items()):
        # Names repeat, so each is looked at once.
        if changed := {x: y for x in _texts(column) if (y := cell(x, header in _OF_NAMES)) != x}:
            values = [changed.get(x, x) if isinstance(x, str) else x for x in column.tolist()]
            cells.isetitem(position, pd.Series(values, cells.index, dtype=object))
    to.write("\ufeff" * excel)
    cells.to_csv(to, index=False, lineterminator="\n")


def _texts(column: pd.Series) -> Iterable[str]:
    if column.dtype.kind not in "OU":
        return ()
    values = column.to_numpy() if column.dtype == object else column.unique()
    return {x for x in values if isinstance(x, str)}


def _may_reach_a_terminal(stream: TextIO) -> bool:
    """Standard output may, even through a pipe, unless it is sent to a file."""
    try:
        return stream is sys.stdout and not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except OSError:  # a notebook's has no number
        return True
