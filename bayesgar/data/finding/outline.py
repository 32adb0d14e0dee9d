"""Labels that a table gives once for several rows: as headings, or on the first row only."""

import numpy as np
import pandas as pd

from bayesgar.data.grid import Grid

HEADING = "under heading"
"""The header of the column that holds each row's headings."""


def spread(names: np.ndarray) -> np.ndarray:
    """With each blank as the name before it."""
    return names[np.maximum.accumulate(np.where(names != "", np.arange(len(names)), 0))]


def is_heading(row: np.ndarray) -> bool:
    return np.count_nonzero(row != "") == 1


def outline(grid: Grid, header: int, rows: np.ndarray, labels: np.ndarray) -> np.ndarray | None:
    """Each row's headings and then its labels, if it takes those to tell the rows apart."""
    if not labels.size or not pd.DataFrame(labels).duplicated().any():
        return None
    full = np.column_stack([_headings(grid, header, rows), _carried_down(labels)])
    return None if pd.DataFrame(full).duplicated().any() else full


def _headings(grid: Grid, header: int, rows: np.ndarray) -> np.ndarray:
    """Two headings in a row replace the two innermost, and one the innermost."""
    path: list[str] = []
    texts = []
    for before, row in zip([header, *rows], rows, strict=False):
        new = ["".join(x) for x in grid.cells[before + 1 : row] if is_heading(x)]
        path = [*path[: max(0, len(path) - len(new))], *new]
        texts.append(" / ".join(path))
    return np.array([x or "none" for x in texts] if any(texts) else texts, dtype=object)


def _carried_down(labels: np.ndarray) -> np.ndarray:
    """Blanks before a row's first label stand for those of the row above."""
    is_ditto = (np.cumsum(labels != "", axis=1) == 0) & (labels != "").any(axis=1, keepdims=True)
    source = np.where(is_ditto, 0, np.arange(len(labels))[:, None])
    return np.take_along_axis(labels, np.maximum.accumulate(source), axis=0)
