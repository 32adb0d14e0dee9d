"""The `bayesgar` command."""

import io
import sys
import warnings
from functools import partial
from typing import Annotated, Any

import typer

from bayesgar._version import __version__
from bayesgar.cli.backtest import backtest
from bayesgar.cli.forecast import forecast
from bayesgar.cli.listing import data, models, vintages
from bayesgar.cli.run import run
from bayesgar.cli.score import score
from bayesgar.cli.shared import grouped
from bayesgar.errors import BayesgarError

BAD_INPUT = 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_once, set())
        try:
            app(arguments, prog_name="bayesgar")
        except BayesgarError as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(BAD_INPUT)


def _show_once(shown: set[str], message: Warning | str, *where: Any, **more: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        typer.echo(f"Warning: {message}", err=True)
