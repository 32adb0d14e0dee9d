"""`bayesgar forecast`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesgar.arguments import JOINT_METHODS, as_choice, as_count
from bayesgar.cli import analysis, shared
from bayesgar.cli.folder import Folder
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd

    from bayesgar.analysis.plan import Findings
    from bayesgar.models.fit import Fit

MAIN_FILES = ("forecast.csv", "summary.csv", "fit.nc", "fan.png")
OTHER_FILES = (
    "joint.csv",
    *("paths.csv", "marginal_effects.csv", "in_sample.csv"),
    *("variance.png", "skewness.png", "in_sample.png"),
    *("coefficients.csv", "coefficients.png", "skewed_t.csv"),
    *("gar_posterior.csv", "gar_posterior.png", "regimes.csv", "regimes.png"),
    *("volatility.csv", "volatility.png", "diagnostics.csv", "criteria.csv"),
    *("weights.csv", "members.csv", "members.png", "loadings.csv", "loadings.png", "indices.csv"),
)


@shared.reads
def forecast(
    file: shared.File = None,
    *,
    model: Annotated[
        str, shared.run_option("--model", "NAME", "See `bayesgar models`.")
    ] = "default",
    horizon: shared.Horizon = "4",
    out: Annotated[
        Path | None, shared.run_option("--out", "DIR", "Write " + ", ".join(MAIN_FILES) + " here.")
    ] = None,
    details: Annotated[
        bool, shared.run_option("--details", None, "Also write the model's own tables and charts.")
    ] = False,
    joint: shared.Joint = None,
    joint_method: shared.JointMethod = None,
    reading: shared.Reading,
    settings: shared.Settings = None,
    levels: shared.Levels = shared.LEVELS,
    aggregation: shared.Aggregation = "period",
    exclude: shared.Exclude = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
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
    from bayesgar.analysis.plan import FILES

    horizons, chosen_levels = shared.parse_horizons(horizon), shared.parse_levels(levels)
    names = (*MAIN_FILES, *OTHER_FILES, *FILES)
    folder = None if out is None else Folder.checked(out, names, overwrite)
    if details and out is None:
        raise OptionError("--details writes files. Add --out DIR.")
    if mc_error and out is None:
        raise OptionError("--mc-error adds a column to forecast.csv. Add --out DIR.")
    if joint_method and joint is None:
        raise OptionError("--joint-method says how to find joint GaR. Add --joint 1.")
    if joint_method:
        as_choice("joint method", joint_method, JOINT_METHODS)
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
    panel = reading.panel(file, quiet).exclude(*exclude or ())
    counts = [] if joint is None else shared.split("--joint", joint, int, "1,3")
    for k in counts:
        as_count("k", k, most=len(panel.countries))
    chosen = shared.build_model(model, shared.pairs("--set", settings), panel, quiet)
    if counts and len(panel.countries) > 1 and not (joint_method or chosen._links_countries):
        raise OptionError(
            f"{chosen.name} does not say how countries move together. "
            "Add --joint-method copula, or bonferroni."
        )
    plan.check(chosen, panel, horizons)
    options: dict[str, Any] = {
        "aggregation": aggregation,
        "seed": seed,
        "sampler": sampler,
        "chains": 4 if chains is None else chains,
        "draws": draws,
        "tune": tune,
        "jobs": jobs,
        "progress": False if quiet else None,
    }
    fit = chosen.fit(panel, horizons, **options)
    shared.note(fit._headline(), quiet)
    from bayesgar.cli.risks import joint_table, print_findings, print_risks

    result = fit.forecast()
    tables = {
        "forecast": result.to_frame(chosen_levels, mc_error=mc_error),
        "summary": fit.summary(),
    }
    if counts:
        lower = [level for level in chosen_levels if level < 0.5] or chosen_levels[:1]
        tables["joint"] = joint_table(result, lower, counts, joint_method)
    print_risks(result, chosen_levels, tables.get("joint"))
    findings = plan.run(fit, result, chosen_levels, **options)
    print_findings(findings)
    if folder is None:
        shared.note("Add --out DIR to save the fan chart, the tables and the fit.", quiet)
    else:
        shared.note(_write(folder, fit, findings, tables, details), quiet)


def _write(
    folder: Folder, fit: Fit, findings: Findings, tables: dict[str, pd.DataFrame], details: bool
) -> str:
    from bayesgar.plots.sheets import sheet

    forecast, levels = findings.forecast, findings.levels
    tables = tables | findings.tables
    charts: dict[str, Callable] = {"fan": partial(forecast.plot_fan, level=levels[0])}
    charts |= findings.charts
    if details:
        tables |= fit._details(levels)
        charts |= fit._charts(tables)
    figures = {name: sheet(forecast.countries, draw) for name, draw in charts.items()}
    fit.save(folder.path / "fit.nc")
    return folder.write(tables, figures, "fit.nc")
