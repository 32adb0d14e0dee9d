"""`bayesgar score`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from bayesgar.backtesting.result import BacktestResult


def print_scores(result: BacktestResult, level: float) -> None:
    """Print the panel's main scores at one level."""
    scores = result.scores(level).query("country == 'all'")
    table = scores.pivot(index=["model", "horizon"], columns="metric", values="value")
    typer.echo(table.to_string())
