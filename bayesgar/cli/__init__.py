"""The `bayesgar` command."""

import io
import os
import sys
import warnings
from functools import partial
from typing import Annotated, Any

import typer

from bayesgar._version import __version__
from bayesgar.cli import parsing
from bayesgar.cli.backtest import backtest
from bayesgar.cli.forecast import forecast
from bayesgar.cli.listing import data, models, vintages
from bayesgar.cli.run import run
from bayesgar.cli.score import score
from bayesgar.cli.shared import grouped, note
from bayesgar.errors import BayesgarError

BAD_INPUT = 2

app = typer.Typer(
    cls=parsing.Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
for command in (forecast, backtest, score, run, data, vintages, models):
    app.command()(grouped(command))


@app.callback(invoke_without_command=True)
def _root(version: Annotated[bool, typer.Option("--version", help="Show it.")] = False) -> None:
    """Growth-at-Risk: how bad could GDP growth be in the coming quarters?"""
    if version:
        typer.echo(f"bayesgar {__version__}")
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends in one message and exit status 2."""
    if arguments is None:  # a command opens no window, and Tk may be broken on Windows
        os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_once, set())
        try:
            app(parsing.command_line() if arguments is None else arguments, prog_name="bayesgar")
        except (BayesgarError, MemoryError) as error:
            note(f"Error: {error if isinstance(error, BayesgarError) else _no_memory(error)}")
            sys.exit(BAD_INPUT)


def _no_memory(error: MemoryError) -> str:
    cause = f" ({str(error).rstrip('.')})" if str(error) else ""
    return (
        f"There is not enough memory{cause}. Ask for fewer draws, horizons or countries, use fewer "
        "cores (--jobs 1), or close other programs."
    )


def _show_once(shown: set[str], message: Warning | str, *where: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        note(f"Warning: {message}")
