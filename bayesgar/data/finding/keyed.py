"""A table whose header is known, and whose rows each say what they are for.

Forecasts, vintages and turning points have several columns of dates, so they are found by their
headers, and not by the one column that dates a series.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data.finding.asides import (
    finished,
    hides_data,
    is_note,
    is_summary,
    is_wording,
    starts_note,
)
from bayesgar.data.finding.columns import told_apart
from bayesgar.data.finding.dating import SAMPLE_ROWS
from bayesgar.data.finding.widths import check_widths
from bayesgar.data.grid import Grid, each
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import resembles_period
from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError

MARGIN = 100
"""The rows of titles that may stand before a header."""


def header_row(grid: Grid, merit: Callable[[np.ndarray], int]) -> int | None:
    """The first of the rows with most merit, if any has some."""
    merits = [merit(row) for row in grid.cells[:MARGIN]]
    return int(np.argmax(merits)) if any(merits) else None


def keyed_table(
    grid: Grid,
    header: int,
    dates: Sequence[int],
    values: Sequence[int],
    names: Sequence[str] | None = None,
) -> Table:
    """The rows under a header, bar titles, totals and footnotes. The rest must parse.

    `dates` and `values` are the columns that hold periods and figures.
    """
    filled = (grid.cells != "").any(axis=1)
    filled[header] = True
    if not filled.all():
        grid, header = grid.rows(filled), int(filled[:header].sum())
    rows = _body(grid, header, list(dates), list(values))
    names = grid.cells[header] if names is None else names
    own, repeated = told_apart(names, range(len(names)))
    frame = pd.DataFrame(grid.cells[rows], grid.lines[rows], own, dtype=object)
    notes = _width_notes(grid, header, rows, [*dates[:1], *_with_figures(grid, rows, values)])
    table = finished(frame, replace(grid, notes=(*grid.notes, *notes)), [header], rows)
    table = replace(table, repeated=repeated)
    table.refuse_repeated(own[x] for x in dates)
    return table


def _body(grid: Grid, header: int, dates: list[int], values: list[int]) -> np.ndarray:
    cells, position = grid.cells, np.arange(len(grid.cells))
    dated = np.asarray(each(_is_dated, cells[:, dates]).any(axis=1))
    # A footnote may start with its number, or hold a date.
    odd = np.flatnonzero(dated & each(_starts_aside, cells[:, 0]))
    dated[odd] = each(resembles_period, cells[odd][:, dates]).any(axis=1)
    dated[odd] |= each(is_figure, cells[odd][:, values]).any(axis=1)
    dated[odd] &= ~is_note(cells[odd])
    kept = dated & (position > header)
    inside = np.maximum.accumulate(kept) & np.maximum.accumulate(kept[::-1])[::-1]
    if dates != values:
        values = _with_figures(grid, np.flatnonzero(kept), values) or values
    for row in np.flatnonzero(~dated & (position > header)).tolist():
        kept[row] = not _is_aside(grid, header, row, dates, values, inside[row])
    rows = np.flatnonzero(kept)
    # Sorting a sheet can move its header down. A title has no periods just where the data do.
    for row in np.flatnonzero(dated & (position < header)).tolist() if len(rows) else ():
        above, below = each(resembles_period, cells[[row, rows[0]]])
        is_alike = above[dates].all() and (above == below).all()
        if is_alike and any(map(_is_dated, cells[row, values])):
            raise DataError(
                f"Line {grid.lines[row]} of {grid.name} has data, but the header comes only on "
                f"line {grid.lines[header]}. Move it above the data, and keep one table."
            )
    return rows


def _is_dated(text: str) -> bool:
    """A number may be a period that only its whole column makes clear."""
    return resembles_period(text) or is_figure(text)


def _starts_aside(text: str) -> bool:
    return starts_note(text) or (len(text) < 3 and is_figure(text))


def _is_aside(
    grid: Grid, header: int, row: int, dates: list[int], values: list[int], inside: bool
) -> bool:
    """Whether a row without a period is surely not data."""
    cells = grid.cells[row]
    if (cells == grid.cells[header]).all() or is_note(cells[None])[0]:
        return True
    misspelt = (re.search(r"\d{4}", text) and not is_wording(text) for text in cells[dates])
    if any(map(hides_data, cells)) or (dates == values and any(misspelt)):
        return False
    if any(map(is_figure, cells[values])):
        labels = list(filter(None, np.delete(cells, values)))
        return len(labels) == 1 and (is_summary if inside else is_wording)(labels[0])
    if inside and sum(not is_missing(text) for text in cells[values]) > 1:
        raise DataError(
            f"Another table, with other columns, starts on line {grid.lines[row]} of {grid.name}. "
            "Keep one, or give all the rows the same columns."
        )
    return True


def _with_figures(grid: Grid, rows: np.ndarray, columns: Sequence[int]) -> list[int]:
    sample = rows[:: 1 + len(rows) // SAMPLE_ROWS]
    return [x for x in columns if any(map(is_figure, grid.cells[sample, x]))]


def _width_notes(grid: Grid, header: int, rows: np.ndarray, needed: list[int]) -> list[str]:
    """A remark beyond the header does no harm. A figure there was moved by a number that split."""
    if grid.widths is None or not len(rows):
        return []
    width = grid.widths[header]
    if not each(is_figure, grid.cells[rows, width:]).any():
        grid = replace(grid, cells=grid.cells[:, :width])
    return check_widths(grid, header, rows, min(max(needed) + 1, width))
