"""The cells of a sheet in an xlsx, xls or ods workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayesgar.data import limits
from bayesgar.data.grid import Grid, as_text
from bayesgar.data.likeliest import ranked
from bayesgar.data.names import match
from bayesgar.data.parsing import periods
from bayesgar.errors import BayesgarError, DataError, OptionError, listing, unknown
from bayesgar.escaping import quoted

_XLSX_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ODS_PART = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^>]*)?>")


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """Readers of binary formats fail in many ways, a Rust panic among them."""
    try:
        yield
    except (BayesgarError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(
            f"Cannot read {name} as {kind} ({str(error)[:150] or type(error).__name__}). It may be "
            "damaged, cut short or protected by a password: download or save it again."
        ) from None


def read_workbook(content: bytes, name: str, stem: str, sheet: object) -> Grid:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with damage_reported(name, "a workbook"):
        if content.startswith(b"PK"):
            _check_extent(zipfile.ZipFile(io.BytesIO(content)), name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        shown = [x.name for x in sheets if x.visible == SheetVisibleEnum.Visible]

        def read(title: str) -> Grid:
            label = name if len(sheets) == 1 else f"sheet {title!r} of {name}"
            return _grid(book.get_sheet_by_name(title), label, stem)

        return chosen_sheet([x.name for x in sheets], shown, read, sheet, name)


def chosen_sheet(
    titles: list[str], likely: list[str], read: Callable[[str], Grid], sheet: object, name: str
) -> Grid:
    """The sheet with that name or number, or else the only likely one with a time series."""
    if sheet is not None:
        numbered = {str(i + 1): title for i, title in enumerate(titles)}
        title = match(sheet, titles) or numbered.get(str(sheet))
        if title is None:
            raise OptionError(f"In {name}: {unknown('sheet', sheet, titles)}")
        return read(title)
    if len(likely) == 1:
        return read(likely[0])
    found = {title: grid for title in likely if _has_series(grid := read(title))}
    if len(found) == 1:
        return found.popitem()[1]
    choices = list(found) or titles
    if not choices:
        raise DataError(f"{name} is empty. Give it a header and a row for each period.")
    # A sheet's name says more than the words at its top, which settle a tie.
    choices = ranked(
        {x: " ".join(found[x].cells[:12, :6].ravel()) if found else "" for x in choices}
    )
    choices = ranked({x: x for x in choices})
    raise DataError(
        f"Cannot tell which sheet of {name} to read. Choose from {listing(choices, 30)}, as in "
        f"sheet={choices[0]!r} (--sheet {quoted(choices[0])}, or for a predictor "
        "--predictor-sheet NAME=SHEET)."
    )


def _has_series(grid: Grid) -> bool:
    """Whether it has several periods and several figures, unlike a page of notes."""
    texts = set(grid.cells[:300, :300].ravel())
    dated = {text for text in texts if periods.resembles_period(text)}
    figures = {text for text in texts if re.fullmatch(r"[-+−]?\d[\d.,\s']*%?( ?[a-z])?", text)}
    serials = sum(len(text) in (5, 6, 8) and text.isdigit() for text in figures)
    return len(dated) + serials >= 2 and len(figures - dated) >= 2


def _grid(sheet: Any, name: str, stem: str) -> Grid:
    if not sheet.height:
        return Grid(np.empty((0, 0), dtype=object), np.arange(0), name, stem)
    limits.check(sheet.height * sheet.width, limits.CELLS, "cells", name)
    top, left = sheet.start
    flat = [_text(cell) for row in sheet.to_python() for cell in row]
    cells = np.array(flat, dtype=object).reshape(sheet.height, -1)
    # A label merged down over several rows belongs to each. A merged figure is not repeated.
    for (first, column), (last, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        if 0 <= first - top < len(cells) and 0 <= column - left < cells.shape[1]:
            label = cells[first - top, column - left]
            if label[:1].isalpha() or periods.spelt(label):
                cells[first - top : last - top + 1, column - left] = label
    return Grid(cells, top + 1 + np.arange(len(cells)), name, stem)


def _text(cell: object) -> str:
    # A workbook keeps every number as a float, years and codes too.
    return repr(cell).removesuffix(".0") if type(cell) is float else as_text(cell)


def _check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """One stray cell in a far corner would have the whole rectangle held in memory."""
    for member in archive.namelist():
        if member.endswith(".bin") and "worksheets/sheet" in member:
            raise DataError(f"{name} is a binary (xlsb) workbook. Save it as xlsx.")
        if member == "content.xml":
            limits.check(_ods_extent(archive.read(member)), limits.CELLS, "cells", name)
        elif "worksheets/" in member and member.endswith(".xml"):
            limits.check(_xlsx_extent(archive.read(member)), limits.CELLS, "cells", name)


def _xlsx_extent(xml: bytes) -> int:
    if not re.search(rb'r="(?:[A-Z]{2}|[A-Z]\d{8})', xml):
        return 0  # Within column Z, even a full sheet is below the limit.
    height, last = 0, b""
    for cell in _XLSX_CELL.finditer(xml):
        height, last = max(height, int(cell[2])), max(last, cell[1].rjust(8, b"@"))
    return height * sum((letter - ord("@")) * 26**i for i, letter in enumerate(reversed(last)))


def _ods_extent(xml: bytes) -> int:
    largest = width = row = column = 0
    for part in _ODS_PART.finditer(xml):
        attributes = part[2] or b""
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        times = int(repeated[1]) if repeated else 1
        if part[1] == b"table":
            width = row = 0
        elif part[1] == b"table-row":
            row, column = row + times, 0
        else:
            column += times
            if b"value-type" in attributes:
                width = max(width, column)
                largest = max(largest, row * width)
    return largest
