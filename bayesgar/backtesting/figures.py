"""The figures that a folder's origins saw, found by their fingerprints.

One origin's table is much like the last one's, so a file holds only the cells in which they differ.
"""

import io
import json
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.backtesting.fingerprints import cells_of, digest
from bayesgar.disk import atomic

FORMAT_VERSION = 1
CELL = np.dtype([("period", "<i4"), ("column", "<i4"), ("value", "<f8")])
"""A table is a list of these. A later one replaces an earlier one, and NaN empties it."""
_FILE = re.compile(r"[0-9a-f]{16}\.npz")


class Figures:
    """Those in a folder's files, and those of today that they lack."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files = {path: _read(path) for path in files_in(folder)}
        self._held = {key: x for tables in self._files.values() for key, x in tables.items()}
        self._steps: dict[str, dict[str, NDArray]] = {}
        self._last: dict[str, NDArray] = {}
        self._new: dict[str, tuple[str, int]] = {}

    def add(self, series: str, key: str, table: pd.DataFrame | pd.Series) -> None:
        if key in self._held or key in self._new:
            return
        cells = _cells(*cells_of(table))
        steps = self._steps.setdefault(series, {})
        steps[key] = _step(self._last.get(series, cells[:0]), cells)
        self._last[series], self._new[key] = cells, (series, len(steps))

    def table(self, key: str) -> NDArray | None:
        """Its cells, or None if they were not kept."""
        if key not in self._new:
            return self._held.get(key)
        series, count = self._new[key]
        return np.concatenate(list(self._steps[series].values())[:count])

    def save(self) -> None:
        """What was added, as one more file. No file is ever changed."""
        if not self._new:
            return
        spans, end = {}, 0
        for steps in self._steps.values():
            start = end
            for key, step in steps.items():
                end += len(step)
                spans[key] = start, end
        cells = np.concatenate([x for steps in self._steps.values() for x in steps.values()])
        path = self._folder / f"{digest(spans)}.npz"
        # In memory, as a virus scanner may seize a file between two openings.
        np.savez_compressed(contents := io.BytesIO(), cells=cells)
        with zipfile.ZipFile(contents, "a", zipfile.ZIP_DEFLATED) as archive:
            record = {"format_version": FORMAT_VERSION, "tables": spans}
            archive.writestr("record.json", json.dumps(record))
        with atomic(path) as scratch:
            scratch.write_bytes(contents.getvalue())
        self._files[path] = _tables(cells, spans)
        self._held |= self._files[path]
        self._steps, self._last, self._new = {}, {}, {}

    def unused(self, keys: set[str]) -> list[Path]:
        """The files with none of these tables. One that cannot be read may be a later release's."""
        return [path for path, tables in self._files.items() if tables and keys.isdisjoint(tables)]


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.npz") if _FILE.fullmatch(path.name))


def side_by_side(one: NDArray, other: NDArray) -> tuple[int, NDArray, NDArray]:
    """The first period of two tables, and both as periods by columns, in the same shape."""
    both = np.concatenate([one, other])
    first = int(both["period"].min()) if len(both) else 0
    shape = both["period"].max(initial=first) - first + 1, both["column"].max(initial=0) + 1
    grids = np.full((2, *shape), np.nan)
    for grid, cells in zip(grids, (one, other), strict=True):
        grid[cells["period"] - first, cells["column"]] = cells["value"]
    return first, grids[0], grids[1]


def _cells(periods: NDArray, columns: NDArray, values: NDArray) -> NDArray:
    cells = np.empty(len(values), CELL)
    cells["period"], cells["column"], cells["value"] = periods, columns, values
    return cells


def _step(before: NDArray, after: NDArray) -> NDArray:
    """The cells that turn one table into the other."""
    first, old, new = side_by_side(before, after)
    rows, columns = np.nonzero((old != new) & ~(np.isnan(old) & np.isnan(new)))
    return _cells(rows + first, columns, new[rows, columns])


def _tables(cells: NDArray, spans: Mapping[str, tuple[int, int]]) -> dict[str, NDArray]:
    return {key: cells[start:end] for key, (start, end) in spans.items()}


def _read(path: Path) -> dict[str, NDArray]:
    """A file's tables; none if it fails its checksums or is of another format."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Read whole: NumPy alone can stop before the checksum is checked.
            record = json.loads(archive.read("record.json"))
            cells = np.load(io.BytesIO(archive.read("cells.npy")), allow_pickle=False)
        is_known = record["format_version"] == FORMAT_VERSION and cells.dtype == CELL
        return _tables(cells, record["tables"]) if is_known else {}
    except Exception:  # damage shows as errors of zipfile, zlib, json, NumPy or the system
        return {}
