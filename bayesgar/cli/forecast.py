"""`bayesgar forecast`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bayesgar.cli import shared, updating
from bayesgar.cli.analysis import Analyses
from bayesgar.cli.dating import Dating
from bayesgar.cli.modelling import Modelling
from bayesgar.cli.own_models import model_names
from bayesgar.cli.reading import File, Reading
from bayesgar.cli.saving import Saving, saving_option
from bayesgar.errors import OptionError, recorded
from bayesgar.settings import ForecastSettings, SamplerSettings, UncertaintySettings

MAIN_FILES = ("forecast.csv", "summary.csv", "fit.nc", "fan.png")
# What else a folder from before manifests may hold. A new model adds nothing here.
UNLISTED_FILES = (
    "joint.csv",
    *("paths.csv", "marginal_effects.csv", "in_sample.csv"),
    *("variance.png", "skewness.png", "in_sample.png"),
    *("coefficients.csv", "coefficients.png", "skewed_t.csv"),
    *("gar_posterior.csv", "gar_posterior.png", "regimes.csv", "regimes.png"),
)


def forecast(
    file: File = None,
    *,
    context: typer.Context,
    model: Annotated[
        str,
        shared.run_option(
            "--model", "NAME", "One from `bayesgar models`, or your own as FILE.py:NAME."
        ),
    ] = "default",
    update: Annotated[
        Path | None,
        shared.run_option("--update", "FIT", "Update this fit.nc with the data; do not estimate."),
    ] = None,
    settings: ForecastSettings,
    dating: Dating,
    reading: Reading,
    modelling: Modelling,
    jobs: shared.Jobs = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
    out: Annotated[
        Path | None, saving_option("--out", "DIR", "Write the report, tables, charts and fit here.")
    ] = None,
    details: Annotated[
        bool, saving_option("--details", None, "Also write the model's own tables and charts.")
    ] = False,
    saving: Saving,
    track_record: Annotated[
        Path | None, saving_option("--track-record", "DIR", "A finished backtest, for the report.")
    ] = None,
    track_record_from: Annotated[
        shared.Text, saving_option("--track-record-from", "PERIOD", "Or run one from this origin.")
    ] = None,
    revised: shared.Revised = None,
    analyses: Analyses,
    uncertainty: UncertaintySettings,
    sampling: SamplerSettings,
) -> None:
    """Estimate a model and print Growth-at-Risk for the coming periods."""
    from bayesgar.analysis.earlier import named_as_in
    from bayesgar.analysis.predictors import by_series
    from bayesgar.backtesting.opening import Opener
    from bayesgar.cli.printing.risks import print_outcome
    from bayesgar.jobs.building import named_predictors
    from bayesgar.jobs.folder import Folder
    from bayesgar.jobs.forecast import ForecastJob, as_of
    from bayesgar.models.storage import load

    output = saving.output(
        out,
        details=details,
        mc_error=uncertainty.mc_error,
        track_record=track_record,
        track_record_from=track_record_from,
    )
    if track_record and track_record_from:
        raise OptionError("--track-record and --track-record-from each give a backtest. Drop one.")
    if revised and not track_record_from:
        raise OptionError("--revised is for a stopped --track-record-from. Add that, or drop it.")
    folder = None
    if out is not None:
        names = (*MAIN_FILES, *output.names("forecast"))
        folder = Folder.checked(out, "forecast", names, overwrite, earlier=UNLISTED_FILES)
    say, typed = partial(shared.note, quiet=quiet), shared.typed(context)
    options = dict.fromkeys(model_names([model]), modelling.options())
    compared: dict[str, dict] = {name: {} for name in model_names(analyses.compared())}
    plan = replace(analyses.plan(), opener=Opener.like(reading))
    wanted = named_predictors(options | compared)
    if saved := None if update is None else load(update):
        settings = updating.kept_settings(saved, settings, sampling, typed)
        reading = updating.kept_reading(saved, reading)
        wanted = list(by_series(saved.model, saved.panel))
    date = dating.date(saved)
    reading, reserved = reading.adding(file, wanted, nowcast=date is not None)
    raised: list[str] = []
    with recorded(raised):
        source = dating.read(reading, file, date, modelling.exclude or (), quiet)
        source = named_as_in(saved or plan.since, source)
        source = source if saved is None else updating.kept_sample(saved, source, typed)
        panel = source.latest if date is None else as_of(source, date, say)
    if saved is None:
        [(label, built)] = modelling.models(options, panel, reserved, quiet).items()
    else:
        label, built = updating.kept_model(saved, options, modelling, typed)
        plan = updating.since_saved(plan, saved, panel)
    rivals = modelling.models(compared, panel, reserved, quiet) if compared else {}
    job_of = partial(ForecastJob, panel=panel, source=source, sampling=sampling)
    alone = replace(settings, joint=(), joint_method=None)
    job = job_of(
        model=built,
        label=label,
        saved=saved,
        settings=settings,
        plan=plan,
        rivals=[job_of(model=x, label=name, settings=alone) for name, x in rivals.items()],
        details=details,
        uncertainty=uncertainty,
        output=output,
        warnings=raised,
    )
    progress, past = False if quiet else None, None
    if track_record:
        from bayesgar.backtesting.result import score

        past = score(track_record)
    if folder is None:
        print_outcome(job.run(say, jobs, progress))
        say("Add --out DIR to save the report, the fan chart, the tables and the fit.")
        return
    with folder.held():
        if track_record_from:
            record = replace(job.backtest(track_record_from, folder), revised=revised)
            past, written = record.run(jobs=jobs, progress=progress)
            say(written)
        outcome = job.run(say, jobs, progress)
        print_outcome(outcome)
        written = job.write(outcome, folder, past)
    say(written)
