"""`bayesgar data`, `bayesgar vintages` and `bayesgar models`."""

from __future__ import annotations

import inspect
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesgar.cli import shared
from bayesgar.cli.reading import File, Reading
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.data.vintages import Vintages

_choice = partial(shared.option, "Vintages")


def data(file: File = None, *, reading: Reading, quiet: shared.Quiet = False) -> None:
    """Print the data as models see them, as CSV. How they were read goes to stderr."""
    from bayesgar.checks.review import warn_of_data

    panel = reading.panel(file, quiet)
    warn_of_data(panel)
    _print_csv(panel)


def vintages(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of vintages.")],
    *,
    origin: Annotated[
        str | None, _choice("--origin", "PERIOD", "Only what a backtest sees at an origin.")
    ] = None,
    as_of: Annotated[
        str | None, _choice("--as-of", "DATE", "Only the last vintage by this date.")
    ] = None,
    release: Annotated[
        str | None, _choice("--release", "first|K|latest", "Only that of each period.")
    ] = None,
    reading: Reading,
    quiet: shared.Quiet = False,
) -> None:
    """Print growth from a real-time table as CSV: all its vintages, or one."""
    from bayesgar.checks.review import warn_of_data
    from bayesgar.data.vintages.archive import latest_panel

    if sum(choice is not None for choice in (origin, as_of, release)) > 1:
        raise OptionError("--origin, --as-of and --release each choose a series. Give only one.")
    archive = reading.vintages(file, quiet)
    for choice, choose in (
        (origin, archive.at),
        (as_of, archive.as_of),
        (release, archive.release),
    ):
        if choice is not None:
            panel = choose(choice)
            shared.note(panel.notes[-1], quiet)
            warn_of_data(panel)
            _print_csv(panel)
            return
    warn_of_data(latest_panel(archive))
    _print_csv(archive)


def models() -> None:
    """List the models and their options."""
    from rich.table import Column, Table

    from bayesgar.cli.printing import terminal
    from bayesgar.models import registry

    console = terminal.console()
    for name in registry.MODELS:
        model = registry.model_class(name)()
        default = ", the default" if name == registry.DEFAULT else ""
        console.print(f"{name} ({model.method}{default})", style="bold")
        console.print(str(inspect.getdoc(model)).splitlines()[0])
        table = Table(Column("--set", no_wrap=True), "default", "meaning", box=None)
        for row in model.settings():
            table.add_row(*row)
        console.print(table if table.row_count else " No options.")
        console.print()


def _print_csv(data: Panel | Vintages) -> None:
    data.to_frame().to_csv(sys.stdout, index=False, lineterminator="\n")
