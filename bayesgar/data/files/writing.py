"""Our tables as CSV, in which a spreadsheet takes no name for a formula."""

from pathlib import Path
from typing import TextIO

import pandas as pd

from bayesgar.escaping import to_cell


def write_csv(table: pd.DataFrame, to: Path | TextIO, *, excel: bool = False) -> None:
    """In UTF-8. `excel` adds the byte-order mark, without which Excel garbles accents."""
    if isinstance(to, Path):
        with to.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            return write_csv(table, file, excel=excel)
    cells = table.rename(columns=_cell)
    for position, (_, column) in enumerate(table.items()):
        if _has_formulas(column):
            cells.isetitem(position, column.astype(object).map(_cell).array)
    to.write("\ufeff" * excel)
    cells.to_csv(to, index=False, lineterminator="\n")
    return None


def _has_formulas(column: pd.Series) -> bool:
    """Names repeat, so each is looked at once."""
    distinct = column.unique() if column.dtype.kind == "O" else ()
    return any(isinstance(x, str) and to_cell(x) != x for x in distinct)


def _cell(value: object) -> object:
    return to_cell(value) if isinstance(value, str) else value
