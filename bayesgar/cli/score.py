"""`bayesgar score`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgar.cli import shared
from bayesgar.cli.folder import Folder
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

    from bayesgar.backtesting.record import Phases, Record
    from bayesgar.backtesting.result import BacktestResult

FILES = (
    *("scores.csv", "comparisons.csv", "confidence_set.csv"),
    *("breaches.png", "pit.png", "loss_differences.png", "traffic_lights.png"),
)


def _scoring(flag: str, metavar: str, help: str) -> Any:
    return shared.option("Scoring", flag, metavar, help)


def score(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="CSV with the columns model, country, origin, target, horizon, level, gar and "
            "actual, or a backtest's folder.",
        ),
    ],
    levels: Annotated[
        str | None, _scoring("--levels", "P,Q", "By default all are saved, and 0.05 is printed.")
    ] = None,
    benchmark: Annotated[
        str | None, _scoring("--benchmark", "MODEL", "By default historical, if it is there.")
    ] = None,
    start: Annotated[str | None, _scoring("--start", "PERIOD", "First target to score.")] = None,
    end: Annotated[str | None, _scoring("--end", "PERIOD", "Last target to score.")] = None,
    recessions: Annotated[
        str | None,
        _scoring("--recessions", "us|FILE", "Split by phase: peaks and troughs, or a 0/1 series."),
    ] = None,
    data: Annotated[
        Path | None,
        shared.option("Reading", "--data", "FILE", "GDP or growth, for lengths and DQ tests."),
    ] = None,
    predictor: shared.Predictor = None,
    predictor_lag: shared.PredictorLag = None,
    column: shared.Column = None,
    select: shared.Select = None,
    values: shared.Values = None,
    out: Annotated[
        Path | None, shared.run_option("--out", "DIR", "Write all the tables and charts here.")
    ] = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
) -> None:
    """Score and compare past forecasts, whoever made them."""
    from bayesgar.backtesting.result import score as read_result

    asked = None if levels is None else shared.parse_levels(levels)
    folder = None if out is None else Folder.checked(out, FILES, overwrite)
    reading = predictor, predictor_lag, column, select, values
    if data is None and any(reading):
        raise OptionError(
            "--predictor, --predictor-lag, --column, --select and --values say how to read the "
            "growth data. Add --data FILE."
        )
    panel = None if data is None else shared.read_panel(data, *reading, None, None, None, quiet)
    result = read_result(file, panel=panel)
    record = result._record
    chosen, benchmark = record.chosen_levels(asked), record.chosen_benchmark(benchmark)
    printed = chosen if asked else [record.main_level]
    phases = record.phases(start, end, recessions)
    window = (f" from {start}" if start else "") + (f" to {end}" if end else "")
    _print(result, printed, benchmark, phases, window and f", targets{window}")
    if folder is None:
        shared.note("Add --out DIR for every score and test by country, and the charts.", quiet)
        return

    from bayesgar.plots.record_sheets import record_sheets

    sheets = record_sheets(record, printed[0], benchmark, (start, end))
    shared.note(folder.write(_tables(record, chosen, benchmark, phases), sheets), quiet)


def print_scores(result: BacktestResult, level: float) -> None:
    """Print the panel's main scores and comparisons at one level, and how the fits went."""
    record = result._record
    phases = record.phases(None, None, None)
    _print(result, record.chosen_levels(level), record.chosen_benchmark(None), phases, "")


def _print(
    result: BacktestResult, levels: list[float], benchmark: str | None, phases: Phases, window: str
) -> None:
    from rich.console import Console

    from bayesgar.backtesting import summary

    record = result._record
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(summary.headline(record), style="bold")
    for level in levels:
        scope = f"at level {level:g}{window}"
        scores = summary.main_scores(record, level, benchmark, phases)
        _print_by_phase(console, f"Scores {scope}", scores)
        console.print(summary.caption(level, benchmark))
        if len(record.models) > 1:
            rival = benchmark or record.models[0]
            table = summary.main_comparisons(record, level, rival, phases)
            _print_by_phase(console, f"Tick loss against {rival} {scope}", table)
            console.print(summary.COMPARISON_CAPTION)
        if len(regions := summary.main_regions(record, level, phases)):
            _print_by_phase(console, f"Joint regions {scope}", regions)
    if len(phases) > 1:
        console.print("", summary.PHASE_CAPTION, sep="\n")
    if notes := summary.fit_notes(result.origins):
        console.print("", *notes, sep="\n")


def _print_by_phase(console: Console, title: str, frame: pd.DataFrame) -> None:
    from rich import box
    from rich.table import Column, Table

    for phase, rows in frame.drop(columns="phase").groupby(frame["phase"], sort=False):
        # Only the model's name may fold: a number is never cut short.
        numbers = [Column(name, justify="right", no_wrap=True) for name in rows.columns[1:]]
        table = Table(Column("Model", overflow="fold"), *numbers, box=box.SIMPLE_HEAD)
        table.pad_edge = table.show_edge = False
        table.padding = (0, 1, 0, 0)
        for row in rows.itertuples(index=False):
            table.add_row(*map(str, row))
        console.print(f"\n{title}{'' if phase == 'all' else f', in {phase}s'}", style="bold")
        console.print(table)


def _tables(
    record: Record, levels: list[float], benchmark: str | None, phases: Phases
) -> dict[str, pd.DataFrame]:
    from bayesgar.backtesting.comparisons import comparison_table, confidence_table
    from bayesgar.backtesting.score_table import score_table

    tables = {"scores": score_table(record, levels, benchmark, phases)}
    if len(record.models) > 1:
        tables["comparisons"] = comparison_table(record, levels, phases)
        tables["confidence_set"] = confidence_table(record, levels, phases)
    return tables
