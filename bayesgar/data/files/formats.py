"""The cells of any supported file. Its format is found from its content, not its name."""

import gzip
import io
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesgar.data import limits
from bayesgar.data.files.delimited import read_text
from bayesgar.data.files.workbooks import chosen_sheet, damage_reported, read_workbook
from bayesgar.data.grid import Grid
from bayesgar.data.names import match
from bayesgar.errors import DataError, OptionError

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def read_grid(
    source: str | os.PathLike[str], sheet: object = None, encoding: str | None = None
) -> Grid:
    path, content = _opened(source)
    name, stem = path.name, path.stem
    if content.startswith(b"\x1f\x8b"):
        with damage_reported(name, "a gzip file"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.FILE_BYTES + 1)
        limits.check(len(content), limits.FILE_BYTES, "bytes, once unpacked,", name)
        stem = Path(stem).stem
    if content.startswith(b"PK\x03\x04"):
        return _from_zip(content, name, stem, sheet, encoding)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(content, name, stem, sheet)
    if sheet is not None:
        raise OptionError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Name none.")
    if content.startswith(b"PAR1") and b"\0" in content:
        return _from_parquet(content, name, stem)
    if _STATA.match(content):
        with damage_reported(name, "a Stata file"):
            return _from_frame(pd.read_stata(io.BytesIO(content)), name, stem)
    return read_text(content, name, stem, encoding)


def _opened(source: str | os.PathLike[str]) -> tuple[Path, bytes]:
    given = os.fspath(source)
    if not given:
        raise DataError("The path is empty. Give the path of a file.")
    try:
        path = Path(given).expanduser()
        if not path.exists() and path.parent.is_dir():
            siblings = (sibling.name for sibling in path.parent.iterdir())
            path = path.parent / (match(path.name, siblings) or path.name)
        if path.is_file() or path.is_fifo():
            limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes", path.name)
            with path.open("rb") as file:
                content = file.read(limits.FILE_BYTES + 1 if path.is_fifo() else -1)
            limits.check(len(content), limits.FILE_BYTES, "bytes", path.name)
            return path, content
        exists = path.exists()
    except DataError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(
            f"Cannot open {given[:200]!r}: {reason}. Check the path and its permissions."
        ) from None
    if exists:
        kind = "a folder" if path.is_dir() else "a device"
        raise DataError(f"{given!r} is {kind}, not a file. Give the path of a file.")
    if re.match(r"[a-zA-Z]{2,}:", given):
        raise DataError(f"{given!r} is not a local file. Download it, and give the file's path.")
    raise DataError(f"There is no file {given!r}. Check the path, and the working folder.")


def _from_zip(content: bytes, name: str, stem: str, sheet: object, encoding: str | None) -> Grid:
    """A workbook, or an archive whose text files stand for sheets."""
    with damage_reported(name, "a workbook or a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(member.file_size for member in archive.infolist())
        limits.check(size, limits.UNPACKED_BYTES, "bytes, once unpacked,", name)
        members = archive.namelist()
        if "content.xml" in members or "[Content_Types].xml" in members:
            return read_workbook(content, name, stem, sheet)
        texts = [x for x in members if re.fullmatch(r"(?!__MACOSX).*\.(csv|tsv|txt)", x, re.I)]
        if not texts:
            raise DataError(f"{name} is a zip archive with no CSV file in it. Unpack it first.")

        def read(member: str) -> Grid:
            label = f"{member} in {name}"
            limits.check(archive.getinfo(member).file_size, limits.FILE_BYTES, "bytes", label)
            return read_text(archive.read(member), label, Path(member).stem, encoding)

        likely = [member for member in texts if not re.search("metadata|readme", member, re.I)]
        return chosen_sheet(texts, likely, read, sheet, name)


def _from_parquet(content: bytes, name: str, stem: str) -> Grid:
    from pyarrow import parquet

    with damage_reported(name, "a Parquet file"):
        about = parquet.read_metadata(io.BytesIO(content))
        limits.check(about.num_rows * about.num_columns, limits.CELLS, "cells", name)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check(size, limits.UNPACKED_BYTES, "bytes, once unpacked,", name)
        return _from_frame(pd.read_parquet(io.BytesIO(content), use_threads=False), name, stem)


def _from_frame(frame: pd.DataFrame, name: str, stem: str) -> Grid:
    limits.check(frame.size, limits.CELLS, "cells", name)
    grid = Grid.of_frame(frame, name, stem)
    return replace(grid, lines=grid.lines + 1)
