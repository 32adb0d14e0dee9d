"""`bayesgar run`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesgar.cli import shared
from bayesgar.cli.own_models import register_all
from bayesgar.errors import listing
from bayesgar.escaping import printable

if TYPE_CHECKING:
    from bayesgar.jobs.forecast import Outcome
    from bayesgar.jobs.scoring import Scoring


def run(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A TOML file, such as models/starter.toml.")
    ],
    data_dir: Annotated[
        Path | None,
        shared.run_option("--data-dir", "DIR", "Where its data are; by default, beside it."),
    ] = None,
    out: Annotated[
        Path | None, shared.run_option("--out", "DIR", "For the results; by default out/STUDY.")
    ] = None,
    only: Annotated[
        shared.Text, shared.run_option("--only", "A,B", "Run only these steps.")
    ] = None,
    check: Annotated[
        bool, shared.run_option("--check", None, "Check the study and its data, and stop.")
    ] = False,
    model: shared.OwnModels = None,
    jobs: shared.Jobs = None,
    scheduler: Annotated[
        shared.Text, shared.run_option("--scheduler", "ADDRESS", "Backtest on this Dask cluster.")
    ] = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
    older: shared.Older = None,
    revised: shared.Revised = None,
) -> None:
    """Run a study: data, models and design in one file. Run again, it resumes."""
    from bayesgar.studies.run import Run

    register_all(model)
    steps = None if only is None else shared.split("--only", only, str, "backtest")
    execution = {"jobs": jobs, "client": scheduler, "progress": False if quiet else None}
    say = partial(shared.note, quiet=quiet)
    checked = Run(study, data_dir, out, steps, overwrite, execution, say, older, revised)
    if check:
        steps_in_words = listing(checked.names, 30)
        typer.echo(printable(f"{study} passes its checks. Its steps: {steps_in_words}."))
        return
    try:
        checked.run(_show)
    except KeyboardInterrupt:
        raise shared.stopped(overwrite, checked.out) from None


def _show(step: str, results: Outcome | Scoring) -> None:
    from bayesgar.cli.printing.risks import print_outcome
    from bayesgar.cli.printing.scores import print_scoring
    from bayesgar.jobs.scoring import Scoring

    typer.secho(f"\n== {step} ==", bold=True)
    if isinstance(results, Scoring):
        print_scoring(results)
    else:
        print_outcome(results)
