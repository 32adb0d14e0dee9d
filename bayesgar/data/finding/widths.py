"""Lines of a text file with more or fewer cells than its header."""

from dataclasses import replace

import numpy as np

from bayesgar.data.grid import Grid
from bayesgar.data.parsing.spellings import part_of_year
from bayesgar.errors import DataError, listing, warn


def with_row_names(grid: Grid) -> Grid:
    """R writes no header cell above its row numbers, nor above the years of a time series."""
    cells, widths = grid.cells, grid.widths
    if widths is None or (widths[1:] != widths[0] + 1).any() or not any(cells[1:, -1]):
        return grid
    is_numbered = all(x == str(i) for i, x in enumerate(cells[1:, 0], 1))
    if not (is_numbered or all(map(part_of_year, cells[0, :-1]))):
        return grid
    cells = np.vstack([np.roll(cells[0], 1), cells[1:]])
    return replace(grid, cells=cells, widths=np.full_like(widths, widths[1]))


def check_widths(
    grid: Grid, header: int, rows: np.ndarray, needed: int, unit: str = "column"
) -> list[str]:
    """Refuse rows that do not fit, unless the file leaves out empty last cells; then a note.

    `needed` is the number of cells up to the last column of values.
    """
    if grid.widths is None:
        return []
    widths = grid.widths[rows]
    short = widths < needed
    wrong = (grid.cells[rows, grid.widths[header] :] != "").any(axis=1)
    for row in rows[wrong | (short & ~_by_habit(grid, widths, short, unit))][:1]:
        raise grid.wrong_width(header, row, unit)
    if not short.any():
        return []
    if short[-1] and widths[-1] < widths[-2] and grid.lines[rows[-1]] == grid.unended:
        fault = (
            f"{grid.name} stops in line {grid.unended}, which has fewer cells than the one before. "
            "If the file was cut short, download or save it again."
        )
        # A closing quotation mark shows that the last figure, at least, is whole.
        if not grid.quotes_all:
            raise DataError(f"{fault} If it is whole, end that line with a line break.")
        warn(fault)
    return [
        f"Some lines of {grid.name} have fewer cells than its header, and their last {unit}s were "
        f"read as missing: {listing(grid.lines[rows[short]], 4)}."
    ]


def _by_habit(grid: Grid, widths: np.ndarray, short: np.ndarray, unit: str) -> np.ndarray:
    """Which rows may be short because the writer drops empty last cells. A slip happens once."""
    # Spaces cannot show which cell is empty, and if no row is full, the header is at fault.
    if grid.separator == " " or short.all() or (short.sum() < 2 and not grid.quotes_all):
        return np.zeros_like(short)
    dips = np.zeros_like(short)
    dips[1:-1] = short[1:-1] & (widths[1:-1] < np.minimum(widths[:-2], widths[2:]))
    # A series starts late or ends early more often than it has one gap.
    is_slip = unit == "column" and dips.sum() == 1 and (short.sum() == 1 or not grid.quotes_all)
    return ~dips if is_slip else np.ones_like(short)
