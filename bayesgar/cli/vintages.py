"""`bayesgar vintages`, and the reading of a real-time table for other commands."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesgar.cli import shared
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.data.vintages import Vintages


@shared.reads
def vintages(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of vintages.")],
    *,
    origin: Annotated[
        str | None,
        shared.option("Vintages", "--origin", "PERIOD", "Only what a backtest sees at an origin."),
    ] = None,
    as_of: Annotated[
        str | None,
        shared.option("Vintages", "--as-of", "DATE", "Only the last vintage by this date."),
    ] = None,
    release: Annotated[
        str | None,
        shared.option("Vintages", "--release", "first|K|latest", "Only that of each period."),
    ] = None,
    reading: shared.Reading,
    quiet: shared.Quiet = False,
) -> None:
    """Print growth from a real-time table as CSV: all its vintages, or one."""
    if sum(choice is not None for choice in (origin, as_of, release)) > 1:
        raise OptionError("--origin, --as-of and --release each choose a series. Give only one.")
    archive = read_archive(file, reading, quiet)
    if origin is not None:
        panel = archive.at(origin)
    elif as_of is not None:
        panel = archive.as_of(as_of)
    elif release is not None:
        panel = archive.release(release)
    else:
        archive.to_frame().to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    shared.note(panel.notes[-1], quiet)
    panel.to_frame().to_csv(sys.stdout, index=False, lineterminator="\n")


def read_archive(file: Path | None, reading: shared.Reading, quiet: bool) -> Vintages:
    """The vintages that the reading options describe. How they were read goes to stderr."""
    from bayesgar.data.vintages import read_vintages

    if file is None:
        raise OptionError("The bundled data have no vintages. Give --vintages with a FILE of them.")
    archive = read_vintages(file, **reading.arguments())
    archive = archive.select(start=reading.start, end=reading.end)
    for line in (*archive.notes, archive._latest._headline()):
        shared.note(line, quiet)
    return archive
