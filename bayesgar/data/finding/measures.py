"""Headers that join a measure to a period, as PxWeb's "Constant prices 2016K4" does."""

from dataclasses import replace

import numpy as np

from bayesgar.data.finding.dating import find_dating
from bayesgar.data.finding.widths import check_widths
from bayesgar.data.grid import Grid, each
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.spellings import spelt


def by_measure(grid: Grid) -> Grid | None:
    """With a header of plain periods, and a row for each series and measure."""
    for row in range(min(1 if grid.headed else 20, len(grid.cells) - 1)):
        if found := _measures(grid.cells[row]):
            # With periods down the side too, the headers are of vintages.
            dating = find_dating(grid.cells[row:])
            return None if dating and dating.columns[0] < found[0] else _stacked(grid, row, *found)
    return None


def _measures(header: np.ndarray) -> tuple[int, dict[str, dict[str, int]]] | None:
    """Where the figures start, and each measure's column for each period."""
    words = [text.split() for text in header[: np.flatnonzero(header != "").max(initial=0) + 1]]
    if len(words) < 4 or len(words[-1]) < 2:
        return None
    for end in (-1, 0):
        start = len(words)
        while start and len(words[start - 1]) > 1 and spelt(words[start - 1][end]):
            start -= 1
        places: dict[str, dict[str, int]] = {}
        for column, parts in enumerate(words[start:], start):
            measure = " ".join(parts[:-1] if end else parts[1:])
            places.setdefault(measure, {})[parts[end]] = column
        # A base year that ends several headers is no period: each measure must have the same.
        spans = {tuple(periods) for periods in places.values()}
        if len(spans) == 1 and 2 < len(spans.pop()) == (len(words) - start) / len(places):
            return start, places
    return None


def _stacked(grid: Grid, row: int, start: int, places: dict[str, dict[str, int]]) -> Grid:
    header, body = grid.cells[row], grid.cells[row + 1 :]
    rows = row + 1 + np.flatnonzero(each(is_figure, body[:, start:]).any(axis=1))
    notes = check_widths(grid, row, rows, np.flatnonzero(header != "")[-1] + 1, "period")
    periods = list(next(iter(places.values())))
    # One measure tells no rows apart.
    named = len(places) > 1
    cells = [[*header[:start], *["measure"] * named, *periods]]
    for x in grid.cells[rows]:
        cells += (
            [*x[:start], *[name] * named, *x[list(own.values())]] for name, own in places.items()
        )
    lines = np.append(grid.lines[row], np.repeat(grid.lines[rows], len(places)))
    table = np.array(cells, dtype=object)
    return replace(grid, cells=table, lines=lines, widths=None, notes=(*grid.notes, *notes))
