"""`bayesgar forecast`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayesgar.cli import analysis, indices, output, shared
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.studies.forecast import Outcome

MAIN_FILES = ("forecast.csv", "summary.csv", "fit.nc", "fan.png")
# What else a folder from before manifests may hold. A new model adds nothing here.
UNLISTED_FILES = (
    "joint.csv",
    *("paths.csv", "marginal_effects.csv", "in_sample.csv"),
    *("variance.png", "skewness.png", "in_sample.png"),
    *("coefficients.csv", "coefficients.png", "skewed_t.csv"),
    *("gar_posterior.csv", "gar_posterior.png", "regimes.csv", "regimes.png"),
)


@shared.reads
def forecast(
    file: shared.File = None,
    *,
    model: Annotated[
        str, shared.run_option("--model", "NAME", "See `bayesgar models`.")
    ] = "default",
    horizon: shared.Horizon = "4",
    joint: shared.Joint = None,
    joint_method: shared.JointMethod = None,
    reading: shared.Reading,
    settings: shared.Settings = None,
    index: indices.Indices = None,
    levels: shared.Levels = shared.LEVELS,
    aggregation: shared.Aggregation = "period",
    exclude: shared.Exclude = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
    out: Annotated[
        Path | None, output.option("--out", "DIR", "Write the report, tables, charts and fit here.")
    ] = None,
    details: Annotated[
        bool, output.option("--details", None, "Also write the model's own tables and charts.")
    ] = False,
    xlsx: output.Xlsx = False,
    chart_format: output.ChartFormat = None,
    title: output.Title = None,
    report_countries: output.ReportCountries = None,
    track_record: Annotated[
        Path | None, output.option("--track-record", "DIR", "A finished backtest, for the report.")
    ] = None,
    track_record_from: Annotated[
        shared.Text, output.option("--track-record-from", "PERIOD", "Or run one from this origin.")
    ] = None,
    drivers: analysis.Drivers = False,
    since: analysis.Since = None,
    shock: analysis.Shock = None,
    shock_countries: analysis.ShockCountries = None,
    comove: analysis.Comove = False,
    anchor: analysis.Anchor = None,
    anchor_to: analysis.AnchorTo = None,
    calendar_years: analysis.CalendarYears = False,
    term_structure: analysis.TermStructure = False,
    mc_error: analysis.McError = False,
    sampler: shared.Sampler = "fast",
    chains: shared.Chains = None,
    draws: shared.Draws = None,
    tune: shared.Tune = None,
) -> None:
    """Estimate a model and print Growth-at-Risk for the coming periods."""
    from bayesgar.report.recording import recorded
    from bayesgar.studies.folder import Folder
    from bayesgar.studies.forecast import ForecastJob

    horizons, chosen_levels = shared.parse_horizons(horizon), shared.parse_levels(levels)
    saving = output.read_output(
        out,
        xlsx,
        chart_format,
        title,
        report_countries,
        details=details,
        mc_error=mc_error,
        track_record=track_record,
        track_record_from=track_record_from,
    )
    if track_record and track_record_from:
        raise OptionError("--track-record and --track-record-from each give a backtest. Drop one.")
    folder = None
    if out is not None:
        names = (*MAIN_FILES, *saving.names("forecast"))
        folder = Folder.checked(out, "forecast", names, overwrite, earlier=UNLISTED_FILES)
    plan = analysis.read_plan(
        drivers=drivers,
        since=since,
        shock=shock,
        shock_countries=shock_countries,
        comove=comove,
        anchor=anchor,
        anchor_to=anchor_to,
        calendar_years=calendar_years,
        term_structure=term_structure,
    )
    raised: list[str] = []
    with recorded(raised):
        panel = reading.panel(file, quiet).exclude(*exclude or ())
    sampling = {"sampler": sampler, "chains": chains, "draws": draws, "tune": tune}
    job = ForecastJob(
        model=indices.build_model(model, shared.pairs("--set", settings), panel, quiet, index),
        panel=panel,
        horizons=horizons,
        levels=chosen_levels,
        aggregation=aggregation,
        seed=seed,
        sampling={name: value for name, value in sampling.items() if value is not None},
        joint=[] if joint is None else shared.split("--joint", joint, int, "1,3"),
        joint_method=joint_method,
        plan=plan,
        details=details,
        mc_error=mc_error,
        output=saving,
        warnings=raised,
    )
    say, progress, past = partial(shared.note, quiet=quiet), False if quiet else None, None
    if track_record:
        from bayesgar.backtesting.result import score

        past = score(track_record)
    elif track_record_from and folder:
        past, written = job.backtest(track_record_from, folder).run(jobs=jobs, progress=progress)
        say(written)
    outcome = job.run(say, jobs, progress)
    print_outcome(outcome)
    if folder is None:
        say("Add --out DIR to save the report, the fan chart, the tables and the fit.")
    else:
        say(job.write(outcome, folder, past))


def print_outcome(outcome: Outcome) -> None:
    from bayesgar.cli.risks import print_findings, print_risks

    print_risks(outcome.forecast, outcome.findings.levels, outcome.tables.get("joint"))
    for findings in (outcome.findings, *outcome.scenarios.values()):
        print_findings(findings)
