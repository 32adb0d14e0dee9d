"""The Table in a file, wherever it stands and whichever way it runs."""

from bayesgar.data.finding.measures import by_measure
from bayesgar.data.finding.transposed import transposed_table, unfolded
from bayesgar.data.finding.upright import upright_table
from bayesgar.data.finding.widths import with_row_names
from bayesgar.data.grid import Grid
from bayesgar.data.table import Table
from bayesgar.errors import DataError


def from_grid(grid: Grid) -> Table:
    filled = (grid.cells != "").any(axis=1)
    filled[:1] |= grid.headed
    if not filled.any():
        raise DataError(f"{grid.name} is empty. Give it a header and a row for each period.")
    if filled.sum() == 1:
        raise DataError(f"There are no rows of data in {grid.name}. Give it a row for each period.")
    grid = with_row_names(grid if filled.all() else grid.rows(filled))
    return unfolded(transposed_table(by_measure(grid)) or upright_table(grid))
