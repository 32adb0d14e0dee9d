"""`bayesgar data`, `bayesgar vintages` and `bayesgar models`."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesgar.cli import shared
from bayesgar.cli.own_models import register_all
from bayesgar.cli.reading import File, Reading
from bayesgar.errors import OptionError
from bayesgar.output import counted

if TYPE_CHECKING:
    import pandas as pd

    from bayesgar.data.panel import Panel
    from bayesgar.data.vintages import Vintages

_choice = partial(shared.option, "Vintages")
ExcelCsv = Annotated[
    bool, shared.option("Saving", "--excel-csv", None, "Mark the CSV so that Excel shows accents.")
]


def data(
    file: File = None,
    *,
    as_of: Annotated[
        str | None,
        shared.option("Reading", "--as-of", "DATE|latest", "As published by then, and aligned."),
    ] = None,
    reading: Reading,
    excel_csv: ExcelCsv = False,
    quiet: shared.Quiet = False,
) -> None:
    """Print the data as models see them, as CSV. How they were read goes to stderr."""
    from bayesgar.checks.review import warn_of_data

    panel = whole = reading.panel(file, quiet, nowcast=as_of is not None)
    if as_of is not None:
        panel = whole.as_of(as_of)
    _show(panel, whole.notes, quiet)
    warn_of_data(panel)
    _print_csv(panel, excel_csv)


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
    excel_csv: ExcelCsv = False,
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
            _show(panel, archive.notes, quiet, reach=panel.date is not None)
            warn_of_data(panel)
            _print_csv(panel, excel_csv)
            return
    warn_of_data(latest_panel(archive))
    _print_csv(archive, excel_csv)


def models(model: shared.OwnModels = None) -> None:
    """List the models and their options."""
    from rich.table import Column, Table

    from bayesgar.cli.printing import terminal
    from bayesgar.jobs.building import with_options
    from bayesgar.models import registry
    from bayesgar.models.core.adapter import as_given
    from bayesgar.models.core.options import as_typed
    from bayesgar.models.core.overrides import option_names

    register_all(model)
    console = terminal.console()
    for name, each in [(name, with_options(name, {})) for name in registry.names()]:
        default, given = ", the default" if name == registry.DEFAULT else "", as_given(each)
        console.print(f"{name} ({each.method}{default})", style="bold")
        console.print((inspect.getdoc(given) or f"{type(given).__name__}.").splitlines()[0])
        table = Table(Column("--set", no_wrap=True), "default", "meaning", box=None)
        plain = ((x, as_typed(getattr(given, x, "")), "") for x in option_names(each))
        for row in each.settings() if given is each else plain:
            table.add_row(*row)
        console.print(table if table.row_count else " No options.")
        console.print()


def _show(panel: Panel, said: Sequence[str], quiet: bool, reach: bool = True) -> None:
    """The notes that are new, and how far each series goes."""
    lines = [note for note in panel.notes if note not in said]
    if panel.date is not None and panel.predictor_lags:
        lines.append(
            "Each row holds what was known at this point of the following period: NAME is for that "
            "period so far, NAME_previous for the one before it, and NAME_next for the one after."
        )
    for line in (*lines, *(_reach_lines(panel) if reach else ())):
        shared.note(line, quiet)


def _reach_lines(panel: Panel) -> list[str]:
    """A line for each series. Where countries differ, the earliest and the latest."""

    def span(values: pd.Series) -> str:
        return " to ".join(dict.fromkeys([values.min(), values.max()])) if len(values) else "-"

    rows: list[tuple[str, ...]] = [("series", "frequency", "last figure", "published", "dates")]
    for name, own in panel.reach().groupby("series", sort=False):
        frequency, delay, dates = own.iloc[0][["frequency", "delay", "dates"]]
        dates = dates if dates == "real time" else f"{dates}: {counted(delay, 'day')}"
        rows.append(
            (name, frequency, *(span(own[x].dropna()) for x in ("last", "published")), dates)
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _print_csv(data: Panel | Vintages, excel: bool) -> None:
    from bayesgar.data.files.writing import write_csv

    write_csv(data.to_frame(), sys.stdout, excel=excel)
