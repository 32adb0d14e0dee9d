"""Headers that give a measure with each period, as PxWeb's "Constant prices 2016K4" does."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesgar.data.finding.dating import find_dating
from bayesgar.data.finding.outline import spread
from bayesgar.data.finding.widths import check_widths
from bayesgar.data.grid import Grid, each
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import resembles_period
from bayesgar.data.parsing.spellings import part_of_year, spelt

# A period of two words comes first, or Q1 2016 would be a year of the measure Q1.
_FORMS = [
    *(re.compile(rf"(?P<measure>.+) (?P<period>{x})") for x in (r"\S+ \S+", r"\S+")),
    *(re.compile(rf"(?P<period>{x}) (?P<measure>.+)") for x in (r"\S+ \S+", r"\S+")),
    re.compile(r"(?P<measure>.+);(?P<period>[^;]+);\[[^;]*\]"),  # Statistics Poland's
]
Pair = tuple[str, str]
"""A column's measure and its period."""


def by_measure(grid: Grid) -> Grid:
    """With a header of plain periods, and a row for each series and measure, if it has those."""
    cells = grid.cells
    for row in range(min(1 if grid.headed else 20, len(cells) - 1)):
        header = cells[row, : np.flatnonzero(cells[row] != "").max(initial=0) + 1]
        for pairs in _readings(header, cells[row - 1] if row else None):
            if places := _places(pairs):
                start = len(header) - len(pairs)
                # Beside other periods they are of projections or vintages.
                is_dated = any(map(resembles_period, header[:start])) or (
                    start and find_dating(cells[row:, :start])
                )
                return grid if is_dated else _stacked(grid, row, start, places)
    return grid


def _readings(header: np.ndarray, above: np.ndarray | None) -> Iterator[list[Pair]]:
    """The ways in which the last cells of a row may be measures with periods."""
    for form in _FORMS:
        pairs = []
        for text in header[::-1]:
            found = len(text) < 500 and form.fullmatch(text)
            if not (found and spelt(found["period"])) or resembles_period(text):
                break
            pairs.append((found["measure"], found["period"]))
        yield pairs[::-1]
    if above is not None and spelt(header[-1]) and list(header).count(header[-1]) > 1:
        dated = each(spelt, header)
        start = len(header) - int(np.argmin(np.append(dated[::-1], False)))
        names = spread(above[start : len(header)])
        if not any(not x or is_figure(x) or spelt(x) or part_of_year(x) for x in set(names)):
            yield list(zip(names, header[start:], strict=True))


def _places(pairs: list[Pair]) -> dict[str, dict[str, int]]:
    """Where each measure has each period. All must have the same ones, as base years would not."""
    places: dict[str, dict[str, int]] = {}
    for i, (measure, period) in enumerate(pairs):
        places.setdefault(measure, {})[period] = i
    spans = {tuple(periods) for periods in places.values()}
    return places if len(spans) == 1 and 2 < len(spans.pop()) == len(pairs) / len(places) else {}


def _stacked(grid: Grid, row: int, start: int, places: dict[str, dict[str, int]]) -> Grid:
    header, periods = grid.cells[row], list(next(iter(places.values())))
    figured = each(is_figure, grid.cells[row + 1 :, start:]).any(axis=1)
    needed = start + len(places) * len(periods)
    notes = check_widths(grid, row, row + 1 + np.flatnonzero(figured), needed, "period")
    several = len(places) > 1  # One measure tells no rows apart.
    cells, lines = [[*header[:start], *["measure"] * several, *periods]], [grid.lines[row]]
    for x, line in zip(grid.cells[row + 1 :], grid.lines[row + 1 :], strict=True):
        # A heading or a footnote stays as it is.
        for name, own in places.items() if any(x[start:]) else [("", next(iter(places.values())))]:
            cells.append([*x[:start], *[name] * several, *x[start:][list(own.values())]])
            lines.append(line)
    table = np.array(cells, dtype=object)
    return replace(
        grid, cells=table, lines=np.array(lines), widths=None, notes=(*grid.notes, *notes)
    )
