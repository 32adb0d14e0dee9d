"""The tables of `bayesgar score` and `bayesgar backtest`."""

import pandas as pd
from rich.console import Console

from bayesgar.backtesting import summary
from bayesgar.backtesting.result import record_of
from bayesgar.cli import shared
from bayesgar.cli.printing import terminal
from bayesgar.jobs.scoring import Scoring


def print_scoring(scoring: Scoring) -> None:
    """The panel's main scores and comparisons, and how the fits went."""
    result, record = scoring.result, record_of(scoring.result)
    if result.forecasts["actual"].isna().all():
        shared.note("No outcome is known yet. For scores, choose an earlier --first-origin.")
        return
    levels, benchmark, phases = scoring.shown_levels, scoring.chosen_benchmark, scoring.phases
    start, end = scoring.start, scoring.end
    window = (f" from {start}" if start else "") + (f" to {end}" if end else "")
    targets, console = window and f", targets{window}", terminal.console()
    console.print(summary.headline(record), style="bold")
    for level in levels:
        scope = f"at level {level:g}{targets}"
        tables = summary.main_tables(record, level, benchmark, phases)
        if not record.points and _width(tables["Scores"]) > console.width:
            tables["Scores"] = tables["Scores"].drop(columns=summary.POINT_HEADERS, errors="ignore")
        for title, table in tables.items():
            _print_by_phase(
                console, title + (f" {scope}" if "Tick loss" in table else targets), table
            )
        console.print(summary.caption(record, level, benchmark, *tables.values()))
        comparisons = list(summary.main_comparisons(record, level, benchmark, phases))
        for score, title, table in comparisons:
            where = f" {scope}" if score == "tick_loss" else targets
            _print_by_phase(console, title + where, table)
        if comparisons:
            console.print(summary.COMPARISON_CAPTION)
        if len(regions := summary.main_regions(record, level, phases)):
            _print_by_phase(console, f"Joint regions {scope}", regions)
    if len(phases) > 1:
        console.print("", summary.PHASE_CAPTION, sep="\n")
    if notes := summary.fit_notes(result.origins):
        console.print("", *notes, sep="\n")


def _width(frame: pd.DataFrame) -> int:
    cells = frame.drop(columns="phase")
    return sum(max(map(len, [name, *texts])) + 2 for name, texts in cells.items()) - 2


def _print_by_phase(console: Console, title: str, frame: pd.DataFrame) -> None:
    for phase, rows in frame.drop(columns="phase").groupby(frame["phase"], sort=False):
        table = terminal.table(
            ["Model", *rows.columns[1:]], rows.itertuples(index=False), ["Model"]
        )
        table.padding = (0, 1, 0, 0)
        console.print(f"\n{title}{'' if phase == 'all' else f', in {phase}s'}", style="bold")
        console.print(table)
