"""Opening the files that are known by their headers, such as forecasts and recessions."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from bayesgar.data.files.formats import read_grid
from bayesgar.data.grid import Grid
from bayesgar.errors import DataError, OptionError


def has_sheets(source: object) -> bool:
    """Whether it is the path of a workbook or a zip archive."""
    with suppress(OSError, ValueError, RuntimeError):
        if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_file():
            with path.open("rb") as file:
                return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    return False


def fitting_grid(
    source: str | os.PathLike[str],
    sheet: object,
    encoding: str | None,
    fits: Callable[[Grid], object],
) -> Grid:
    """As `read_grid`, but where no sheet is named, the only one that `fits` comes first."""
    if sheet is None and has_sheets(source):
        with suppress(DataError):
            if fits(grid := read_grid(source, None, encoding)):
                return grid
        with suppress(DataError):
            if len(found := list(filter(fits, _sheets(source, encoding)))) == 1:
                return found[0]
    return read_grid(source, sheet, encoding)


def _sheets(source: str | os.PathLike[str], encoding: str | None) -> Iterator[Grid]:
    with suppress(OptionError):  # There is no sheet of that number.
        for number in count(1):
            yield read_grid(source, number, encoding)
