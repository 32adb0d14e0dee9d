"""Tables that stand side by side, each with its own column of periods."""

import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data import limits
from bayesgar.data.finding.columns import with_place
from bayesgar.data.finding.dating import SAMPLE_ROWS
from bayesgar.data.grid import Grid, each
from bayesgar.data.headers import names_time
from bayesgar.data.parsing import loose_periods
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import is_year, resembles_period
from bayesgar.data.parsing.spellings import spelt
from bayesgar.data.table import Table


def side_by_side(grid: Grid, first: int) -> list[Grid]:
    """The cells of each table if there are several, given the first row of data."""
    if not first:
        return []  # There is no header.
    body = grid.cells[first : first + SAMPLE_ROWS]
    # pandas reads blank and repeated headers as "Unnamed: 4" and "date.1".
    written = list(grid.cells[first - 1])
    names = [re.sub(r"^Unnamed: \d+$|\.\d+$", "", x) for x in written]
    counts = Counter(names)
    possible = (c for c, x in enumerate(names) if not x or counts[x] > 1 or names_time(x))
    dated = [c for c in possible if _holds_periods(body[:, c], names[c])]

    def starts_table(previous: int, column: int) -> bool:
        sides = body[:50, previous + 1 : column], body[:50, column + 1 : column + 5]
        if not all(each(is_figure, cells).any() for cells in sides):
            return False
        if written[column] and written[column] in written[:column]:
            return True
        # Under a header of its own and with no gap before it, it may hold dates of release.
        is_apart = not names[column] or counts[names[column]] > 1 or not any(body[:, column - 1])
        pairs = body[:, [dated[0], column]]
        return is_apart and any((b and not a) or not agree(a, b) for a, b in pairs)

    starts = [column for x, column in itertools.pairwise(dated) if starts_table(x, column)]
    edges = [0, *starts, len(names)] if starts else []
    return [_part(grid, start, end) for start, end in itertools.pairwise(edges)]


def agree(first: str, second: str) -> bool:
    """Whether two cells of a row may be of one period."""
    a, b = spelt(first), spelt(second)
    if a is None or b is None:
        return first == second or not second or bool(a) != bool(b)
    months = 12 if "year" in (a.kind, b.kind) else 3
    return len({(12 * x.day.year + x.day.month - 1) // months for x in (a, b)}) == 1


def one_below_another(tables: list[Table], grids: list[Grid]) -> Table | None:
    """As one table, or None unless each has only periods and then figures.

    A header that stands once for each frequency is one series, as in a table that mixes them.
    """
    frames = [x.cells[[name for name in x.columns if not x.is_empty(name)]] for x in tables]
    if not all(map(_is_plain, tables, frames)):
        return None
    height, width = np.sum([frame.shape for frame in frames], axis=0)
    limits.check(height * width, 4 * limits.CELLS, "cells", tables[0].name)
    kinds: dict[str, list[str]] = {}
    for frame in frames:
        for name in frame.columns[1:]:
            kinds.setdefault(name, []).append(x.kind if (x := spelt(frame.iat[0, 0])) else "date")
    clashing = {x for x, y in kinds.items() if len(y) > max(1, len(set(y) - {"date"}))}
    blocks = []
    descriptions: dict[str, tuple[str, ...]] = {}
    repeated: dict[str, str] = {}
    for table, frame, grid in zip(tables, frames, grids, strict=True):
        own = {
            x: with_place(x, grid.left + table.columns.index(x)) if x in clashing else x
            for x in frame.columns[1:]
        }
        blocks.append(frame.set_axis(["period", *own.values()], axis="columns"))
        descriptions |= {own[x]: y for x, y in table.descriptions.items() if x in own}
        repeated |= {**table.repeated, **{new: old for old, new in own.items() if new != old}}
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    how = f"{tables[0].name} has {len(tables)} tables side by side, each read by its own periods."
    return replace(
        tables[0],
        cells=pd.concat(blocks).astype(object).fillna(""),
        unnamed=frozenset(),
        notes=[*notes, how],
        plain=False,
        descriptions=descriptions,
        repeated=repeated,
        stacked=True,
    )


def _is_plain(table: Table, frame: pd.DataFrame) -> bool:
    values = frame.columns[1:]
    if values.empty or table.unnamed.intersection(values) or resembles_period(frame.columns[0]):
        return False
    periods = frame.iloc[:SAMPLE_ROWS, 0].to_numpy()
    return _holds_periods(periods, "period") and all(map(table.has_numbers, values))


def _holds_periods(cells: np.ndarray, header: str) -> bool:
    texts = list(dict.fromkeys(filter(None, cells)))
    found = list(filter(resembles_period, texts[:8]))
    if len(found) < 2 or 2 * len(found) < len(texts[:8]):
        numbers = list(filter(is_figure, texts))
        return len(numbers) > 2 and bool(loose_periods.from_numbers(numbers))
    if names_time(header) or not all(map(is_year, found)):
        return True
    # GDP levels can pass for years, but do not follow each other.
    years = [x.day.year for x in map(spelt, found) if x]
    return bool((np.abs(np.diff(years)) == 1).all())


def _part(grid: Grid, start: int, end: int) -> Grid:
    """Some columns, without the rows that are empty in them."""
    cells, widths = grid.cells[:, start:end], grid.widths
    if widths is not None:
        widths = np.clip(widths - start, 0, cells.shape[1])
    filled = (cells != "").any(axis=1)
    filled[0] |= grid.headed
    return replace(grid, cells=cells, widths=widths, left=grid.left + start).rows(filled)
