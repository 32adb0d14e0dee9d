"""The rows that stand around a table and within it: titles, headings and footnotes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data.grid import Grid
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import is_year, resembles_period
from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError, listing, warn

_NOTE = re.compile(
    r"[#*©†]|\(c\)|(data )?(sources?|(foot)?notes?|quelle|fuente|fonte|bron|stand|copyright|"
    r"last updated?|updated|(down)?loaded|extracted|retrieved|generated|exported)\b",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(.+ )?(total|subtotal|sum|mean|average|median|insgesamt|gesamt(ergebnis)?|summe"
    r"|totale|totaal)( général| general)?:?",
    re.IGNORECASE,
)


def is_summary(text: str) -> bool:
    """Whether a label is that of a total or an average, such as "Grand Total"."""
    return _SUMMARY.fullmatch(text[:200]) is not None


def starts_note(text: str) -> bool:
    """Whether a row that starts so is a footnote or a credit, whatever numbers follow."""
    return _NOTE.match(text) is not None


def is_note(rows: np.ndarray) -> np.ndarray:
    """Whether each row is a footnote or a credit. It may hold a year or a date, but no more."""

    def test(row: np.ndarray) -> bool:
        numbers = (text for text in row if is_figure(text) or resembles_period(text))
        return starts_note(next(filter(None, row), "")) and len(list(numbers)) < 2

    return np.array([test(row) for row in rows], dtype=bool)


def check_one_table(grid: Grid, header: int, between: np.ndarray) -> None:
    """Headings among the rows may start another table, of something else."""
    repeats = (grid.cells[between] == grid.cells[header]).all(axis=1)
    headings = [repr(next(filter(None, row))[:40]) for row in grid.cells[between[~repeats]][:20]]
    cells = grid.cells[between]
    is_header = repeats | ((cells[:, 0] == grid.cells[header, 0]) & ((cells != "").sum(axis=1) > 1))
    if headings and is_header.any():
        raise DataError(
            f"Another table starts on line {grid.lines[between[is_header][0]]} of {grid.name}. "
            "Keep one, or join them with a column that tells them apart."
        )
    if headings:
        warn(
            f"The rows of {grid.name} are divided by the headings {listing(headings, 4)}, which "
            "were skipped. Check that all of them measure the same thing."
        )


def is_wording(text: str) -> bool:
    """Whether a label is words, such as "Average", and not a period that was mistyped."""
    return not is_missing(text) and (not re.search(r"\d", text) or len(text.split()) > 3)


def hides_data(text: str) -> bool:
    """Whether a cell is a row of data that was not split, as after a stray quotation mark."""
    pieces = [piece.strip(' "') for piece in re.split(r"[,;\t|\n]", text[:500])]
    if len(pieces) == 1 and resembles_period((text.split() or [""])[0]):
        pieces = text.split()[:2]
    figures = [piece for piece in pieces if is_figure(piece) and not is_year(piece)]
    others = [piece for piece in pieces if resembles_period(piece)]
    return bool(figures) and len(figures + others) > 1 and not is_figure(text)


def finished(frame: pd.DataFrame, grid: Grid, header: list[int], rows: np.ndarray) -> Table:
    """The Table of `frame`, with a note of the lines that are neither its header nor its rows."""
    skipped = np.ones(len(grid.cells), dtype=bool)
    skipped[header] = skipped[rows] = False
    notes = list(grid.notes)
    if skipped.any():
        labels = (next(filter(None, row)) for row in grid.cells[skipped][:5])
        shown = listing(repr(x if len(x) < 28 else x[:25] + "...") for x in labels)
        more = f" and {skipped.sum() - 5} more" if skipped.sum() > 5 else ""
        notes.append(f"Rows of {grid.name} skipped as not data: {shown}{more}.")
    plain = header == [0] and not skipped.any() and bool(grid.separator or not grid.stem)
    table = Table.of(frame, grid.name, grid.stem)
    return replace(table, notes=notes, separator=grid.separator, plain=plain)
