"""A local CSV file as a Table."""

import codecs
import csv
import io
import itertools
import os
import re
from pathlib import Path

import pandas as pd

from bayesgar.data.table import Table, match
from bayesgar.errors import DataError

SEPARATORS = ",;\t|"
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_ENCODING_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY_MARKS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"<stata_dta>": "a Stata file",
    b"\x1f\x8b": "a compressed file",
}
_SAVE_AS_CSV = "Save the table as CSV in UTF-8, or in Python pass it as a DataFrame."


def from_file(source: str | os.PathLike[str]) -> Table:
    path, content = _opened(source)
    rows = _rows(_decoded(content, path.name), path.name)
    if not rows:
        raise DataError(f"{path.name} is empty. Give it a header and a row for each period.")
    return Table.of(_rectangle(rows, path.name), path.name, path.stem)


def _opened(source: str | os.PathLike[str]) -> tuple[Path, bytes]:
    given = os.fspath(source)
    if not given:
        raise DataError("The path is empty. Give the path of a CSV file.")
    try:
        path = Path(given).expanduser()
        if not path.exists() and path.parent.is_dir():
            siblings = (sibling.name for sibling in path.parent.iterdir())
            path = path.parent / (match(path.name, siblings) or path.name)
        if path.is_file() or path.is_fifo():
            return path, path.read_bytes()
        exists = path.exists()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(
            f"Cannot open {given[:200]!r}: {reason}. Check the path and its permissions."
        ) from None
    if exists:
        kind = "a folder" if path.is_dir() else "a device"
        raise DataError(f"{given!r} is {kind}, not a file. Give the path of a CSV file.")
    if re.match(r"[a-zA-Z]{2,}:", given):
        raise DataError(f"{given!r} is not a local file. Download it, and give the file's path.")
    raise DataError(f"There is no file {given!r}. Check the path, and the working folder.")


def _decoded(content: bytes, name: str) -> str:
    for mark, kind in _BINARY_MARKS.items():
        if content.startswith(mark):
            raise DataError(f"{name} is {kind}, not a CSV file. {_SAVE_AS_CSV}")
    encoding = _encoding(content)
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise DataError(f"{name} is a binary file, not a CSV file. {_SAVE_AS_CSV}")
    if "\ufffd" in text:
        # Nothing in a file says which legacy code page it is in, so none is guessed.
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise DataError(f"The text on line {line} of {name} is not UTF-8. {_SAVE_AS_CSV}")
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _ENCODING_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of a Latin header is zero.
    even, odd = content[0:8:2], content[1:8:2]
    if all(even) and not any(odd):
        return "utf-16-le" if odd else "utf-8"
    return "utf-16-be" if all(odd) and not any(even) else "utf-8"


def _rows(text: str, name: str) -> dict[int, list[str]]:
    """The trimmed cells of each row that has any, by the line on which the row starts."""
    text = re.sub(r"\Asep=.(?=[\r\n])", "", text)  # Excel's hint; the header shows as much.
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=_separator(text), skipinitialspace=True
    )
    rows, line = {}, 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Cannot split line {line} of {name} into cells ({error}). Check its quotation marks."
        ) from None
    return rows


def _separator(text: str) -> str:
    """The separator that the first lines all have most of, outside quotation marks."""
    start = re.sub(r'"[^"]*"', "x", text[:100_000])
    lines = list(itertools.islice(filter(str.strip, start.splitlines()), 5)) or [""]

    def counts(separator: str) -> tuple[int, int]:
        each = [line.count(separator) for line in lines]
        return min(each), sum(each)

    return max(SEPARATORS, key=counts)


def _rectangle(rows: dict[int, list[str]], name: str) -> pd.DataFrame:
    """The rows under their header. Only empty cells at the end of a line may vary in number."""
    (header_line, header), *body = rows.items()
    named = max(i for i, cell in enumerate(header) if cell) + 1
    for line, row in body:
        if len(row) < named or any(row[len(header) :]):
            raise DataError(
                f"The header on line {header_line} of {name} has {len(header)} "
                f"{'cell' if len(header) == 1 else 'cells'}, but line {line} has {len(row)}. "
                "Give each row a cell for each column, and remove any titles and footnotes."
            )
        row[len(header) :] = []
        row += [""] * (len(header) - len(row))
    cells, lines = [row for _, row in body], [line for line, _ in body]
    return pd.DataFrame(cells, index=lines, columns=header, dtype=object)
