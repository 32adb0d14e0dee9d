"""`bayesgar score`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgar.cli import output, shared
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

    from bayesgar.backtesting.result import BacktestResult
    from bayesgar.studies.scoring import Scoring

FILES = (
    *("scores.csv", "comparisons.csv", "confidence_set.csv"),
    *("breaches.png", "pit.png", "loss_differences.png", "traffic_lights.png"),
)


def _scoring(flag: str, metavar: str, help: str) -> Any:
    return shared.option("Scoring", flag, metavar, help)


@shared.reads
def score(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="CSV with the columns model, country, origin, target, horizon, level, gar and "
            "actual, or a backtest's folder.",
        ),
    ],
    *,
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
    reading: shared.Reading,
    out: Annotated[
        Path | None, output.option("--out", "DIR", "Write the tables, charts and report here.")
    ] = None,
    xlsx: output.Xlsx = False,
    chart_format: output.ChartFormat = None,
    title: output.Title = None,
    report_countries: output.ReportCountries = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
) -> None:
    """Score and compare past forecasts, whoever made them."""
    from bayesgar.backtesting.result import score as read_result
    from bayesgar.report.recording import recorded
    from bayesgar.studies.folder import Folder
    from bayesgar.studies.scoring import Scoring

    asked = None if levels is None else shared.parse_levels(levels)
    saving = output.read_output(out, xlsx, chart_format, title, report_countries)
    names = (*FILES, *saving.names("scores"))
    folder = None if out is None else Folder.checked(out, "score", names, overwrite)
    if data is None and reading != shared.Reading():
        raise OptionError(
            "The reading options, such as --predictor and --values, say how to read the growth "
            "data. Add --data FILE."
        )
    raised: list[str] = []
    with recorded(raised):
        result = read_result(file, panel=None if data is None else reading.panel(data, quiet))
        saving.check(result._record.countries)
        scoring = Scoring(result, asked, benchmark, start, end, recessions)
        print_scoring(scoring)
    if folder is None:
        shared.note("Add --out DIR for the report, the charts, and every score by country.", quiet)
    else:
        shared.note(scoring.write(folder, saving, raised), quiet)


def print_scores(result: BacktestResult, level: float) -> None:
    """Print the panel's main scores and comparisons at one level, and how the fits went."""
    from bayesgar.studies.scoring import Scoring

    print_scoring(Scoring(result, [level]))


def print_scoring(scoring: Scoring) -> None:
    from rich.console import Console

    from bayesgar.backtesting import summary

    result, record = scoring.result, scoring.result._record
    if result.forecasts["actual"].isna().all():
        shared.note("No outcome is known yet. For scores, choose an earlier --first-origin.")
        return
    levels, benchmark, phases = scoring.shown_levels, scoring.chosen_benchmark, scoring.phases
    start, end = scoring.start, scoring.end
    window = (f" from {start}" if start else "") + (f" to {end}" if end else "")
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(summary.headline(record), style="bold")
    for level in levels:
        scope = f"at level {level:g}" + (window and f", targets{window}")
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
