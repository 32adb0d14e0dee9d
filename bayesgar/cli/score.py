"""`bayesgar score`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bayesgar.arguments import as_levels
from bayesgar.cli import shared
from bayesgar.cli.reading import Reading
from bayesgar.cli.saving import Saving, saving_option
from bayesgar.errors import OptionError, recorded

FILES = (
    *("scores.csv", "comparisons.csv", "confidence_set.csv"),
    *("breaches.png", "pit.png", "loss_differences.png", "traffic_lights.png"),
)
_OF_FORECASTS = (
    *("name", "tail", "threshold", "sheet"),
    *("encoding", "decimal", "date_order", "fiscal_year_start", "time_zone"),
)
"""The reading options that are for the forecasts too. --sheet is the data's, if they have any."""

_scoring = partial(shared.option, "Scoring")


def score(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="A table with the columns model, country, origin, target, horizon, level, gar and "
            "actual, or a backtest's folder. median, prob_negative or prob_beyond can replace "
            "level and gar. With several, a table may leave out actual.",
        ),
    ],
    *,
    levels: Annotated[
        str | None,
        _scoring(
            "--levels",
            "P,Q",
            "By default all are saved, and 0.05 is printed; for an upper tail, 0.95.",
        ),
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
        shared.option("Reading", "--data", "FILE", "The series, for lengths and DQ tests."),
    ] = None,
    reading: Reading,
    out: Annotated[
        Path | None, saving_option("--out", "DIR", "Write the tables, charts and report here.")
    ] = None,
    saving: Saving,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
) -> None:
    """Score and compare past forecasts, whoever made them."""
    from bayesgar.backtesting.result import record_of
    from bayesgar.backtesting.result import score as read_result
    from bayesgar.cli.printing.scores import print_scoring
    from bayesgar.data.keyed_files import has_sheets
    from bayesgar.jobs.folder import Folder
    from bayesgar.jobs.scoring import Scoring

    asked = None
    if levels is not None:
        asked = as_levels(shared.split("--levels", levels, float, "0.05,0.5"))
    output = saving.output(out)
    names = (*FILES, "by_day.csv", "by_day.png", *output.names("scores"))
    folder = None if out is None else Folder.checked(out, "score", names, overwrite)
    if data is None and replace(reading, **dict.fromkeys(_OF_FORECASTS)) != Reading():
        raise OptionError(
            "The reading options, such as --predictor and --values, say how to read the "
            "data. Add --data FILE."
        )
    raised: list[str] = []
    with recorded(raised):
        options = {x: reading.arguments().get(x) for x in _OF_FORECASTS}
        if data is None or (any(map(has_sheets, files)) and not has_sheets(data)):
            reading = replace(reading, sheet=None)
        else:
            options["sheet"] = None
        panel = None if data is None else reading.panel(data, quiet)
        result = read_result(files, panel=panel, **options)
        output.check(record_of(result).countries)
        scoring = Scoring(result, asked, benchmark, start, end, recessions)
        print_scoring(scoring)
        for line in result.notes:
            shared.note(line, quiet)
    if folder is None:
        shared.note("Add --out DIR for the report, the charts, and every score by country.", quiet)
    else:
        shared.note(scoring.write(folder, output, raised), quiet)
