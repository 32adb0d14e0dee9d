"""`bayesgar backtest`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from bayesgar.cli import shared
from bayesgar.cli.modelling import Modelling
from bayesgar.cli.own_models import model_names
from bayesgar.cli.reading import File, Reading
from bayesgar.cli.saving import Saving, saving_option
from bayesgar.errors import listing, recorded
from bayesgar.settings import ForecastSettings, OriginSettings, RefitSettings, SamplerSettings

_option = partial(shared.option, "Backtest")


def backtest(
    file: File = None,
    *,
    models: Annotated[
        str,
        _option("--models", "A,B", "Names from `bayesgar models`, or your own as FILE.py:NAME."),
    ] = "default,historical",
    origins: OriginSettings,
    refits: RefitSettings,
    vintages: Annotated[
        bool, _option("--vintages", None, "FILE is a real-time table: use each origin's vintage.")
    ] = False,
    settings: ForecastSettings,
    reading: Reading,
    modelling: Modelling,
    jobs: shared.Jobs = None,
    scheduler: Annotated[
        str | None, shared.run_option("--scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
    older: shared.Older = None,
    revised: shared.Revised = None,
    out: Annotated[
        Path | None, saving_option("--out", "DIR", "Keep the results here; run again to resume.")
    ] = None,
    details: Annotated[
        bool, saving_option("--details", None, "Also write the comparisons and the charts.")
    ] = False,
    saving: Saving,
    sampling: SamplerSettings,
) -> None:
    """Forecast from past origins, and score the models against what happened."""
    from bayesgar.cli.printing.scores import print_scoring
    from bayesgar.data.vintages import Vintages
    from bayesgar.jobs.backtest import BacktestJob, faster_predictors
    from bayesgar.jobs.building import named_predictors
    from bayesgar.jobs.folder import Folder
    from bayesgar.jobs.scoring import Scoring

    output = saving.output(out, details=details)
    folder = None if out is None else Folder.checked(out, "backtest", (), overwrite, rerun=True)
    options = modelling.by_model(
        model_names(shared.split("--models", models, str, "sv,historical"))
    )
    by_day = bool(origins.days)
    reading, reserved = reading.adding(file, named_predictors(options), nowcast=by_day)
    raised: list[str] = []
    with recorded(raised):
        read = reading.vintages(file, quiet) if vintages else reading.panel(file, quiet, by_day)
    data = read.exclude(*modelling.exclude or ())
    panel = data.release("latest") if isinstance(data, Vintages) else data
    if not by_day and (faster := faster_predictors(panel)):
        shared.note(
            f"Only the {panel.frequency} averages of {listing(faster, 4)} are used. To nowcast "
            "from each period's figures as they came out, add --days, as --days 62,123.",
            quiet,
        )
    job = BacktestJob(
        models=modelling.models(options, panel, reserved, quiet, by_day=by_day),
        data=data,
        arguments=vars(origins) | vars(refits) | vars(settings) | sampling.chosen,
        folder=folder,
        older=older,
        revised=revised,
        output=output,
        details=details or saving.chart_format is not None,
        warnings=raised,
    )
    try:
        result, written = job.run(jobs=jobs, client=scheduler, progress=False if quiet else None)
    except KeyboardInterrupt:
        raise shared.stopped(overwrite, out) from None
    print_scoring(Scoring(result))
    shared.note(
        written or "Add --out DIR for the report and tables, and to be able to resume.", quiet
    )
