"""`bayesgar forecast`."""

from __future__ import annotations

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayesgar.cli import shared
from bayesgar.errors import OptionError, listing
from bayesgar.output import atomic

if TYPE_CHECKING:
    from bayesgar.forecast.forecast import Forecast
    from bayesgar.models.fit import Fit

MAIN_FILES = ("forecast.csv", "summary.csv", "fit.nc", "fan.png")
DETAIL_FILES = (
    *("paths.csv", "marginal_effects.csv", "in_sample.csv"),
    *("variance.png", "skewness.png", "in_sample.png"),
)


def forecast(
    file: shared.File = None,
    model: Annotated[
        str, shared.run_option("--model", "NAME", "See `bayesgar models`.")
    ] = "default",
    horizon: shared.Horizon = "4",
    out: Annotated[
        Path | None, shared.run_option("--out", "DIR", "Write " + ", ".join(MAIN_FILES) + " here.")
    ] = None,
    details: Annotated[
        bool, shared.run_option("--details", None, "Also write the in-sample tables and charts.")
    ] = False,
    predictor: shared.Predictor = None,
    predictor_lag: shared.PredictorLag = None,
    column: shared.Column = None,
    select: shared.Select = None,
    values: shared.Values = None,
    countries: shared.Countries = None,
    start: shared.Start = None,
    end: shared.End = None,
    settings: shared.Settings = None,
    levels: shared.Levels = shared.LEVELS,
    aggregation: shared.Aggregation = "period",
    exclude: shared.Exclude = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
    sampler: shared.Sampler = "fast",
    chains: shared.Chains = 4,
    draws: shared.Draws = None,
    tune: shared.Tune = None,
) -> None:
    """Estimate a model and print Growth-at-Risk for the coming periods."""
    horizons, chosen_levels = shared.parse_horizons(horizon), shared.parse_levels(levels)
    if out is not None:
        _check_folder(out, overwrite)
    elif details:
        raise OptionError("--details writes files. Add --out DIR.")
    panel = shared.read_panel(
        file, predictor, predictor_lag, column, select, values, countries, start, end, quiet
    ).exclude(*exclude or ())
    fit = shared.build_model(model, shared.pairs("--set", settings), panel, quiet).fit(
        panel,
        horizons,
        aggregation=aggregation,
        seed=seed,
        sampler=sampler,
        chains=4 if chains is None else chains,
        draws=draws,
        tune=tune,
        jobs=jobs,
        progress=False if quiet else None,
    )
    shared.note(fit._headline(), quiet)
    result = fit.forecast()
    _print_risks(result, chosen_levels)
    if out is None:
        shared.note("Add --out DIR to save the fan chart, the tables and the fit.", quiet)
    else:
        written = _write(out, fit, result, chosen_levels, details)
        shared.note(f"Wrote {listing(written)} to {out}.", quiet)


def _check_folder(out: Path, overwrite: bool) -> None:
    """Refuse now, rather than after the sampling."""
    taken = [name for name in (*MAIN_FILES, *DETAIL_FILES) if (out / name).exists()]
    if taken and not overwrite:
        raise OptionError(
            f"{out} already holds {listing(taken)}. Add --overwrite, or choose another --out."
        )
    try:
        tempfile.TemporaryFile(dir=next(p for p in (out, *out.parents) if p.exists())).close()
    except OSError as error:
        raise OptionError(
            f"Cannot write to {out}: {error.strerror}. Choose another folder for --out."
        ) from None


def _print_risks(forecast: Forecast, levels: tuple[float, ...]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    low, high = levels[0], levels[-1]
    measures = {
        f"GaR {100 * low:g}%": forecast.gar(low),
        "Shortfall": forecast.expected_shortfall(low),
        "Median": forecast.gar(0.5),
    }
    if high > max(low, 0.5):
        measures[f"{100 * high:g}%"] = forecast.gar(high)
    # Two decimals suit percent; fractions need more.
    largest = max(float(table.abs().max().max()) for table in measures.values())
    decimals = max(2, 1 - math.floor(math.log10(largest))) + (largest < 0.1)
    negative = forecast.prob_below(0.0)

    numbers = [Column(name, justify="right") for name in ("Horizon", *measures, "P(growth<0)")]
    table = Table(Column("Country", overflow="fold"), "Target", *numbers, box=box.SIMPLE_HEAD)
    table.pad_edge = table.show_edge = False
    for country in forecast.countries:
        for horizon, target in zip(forecast.horizons, forecast.targets, strict=True):
            risks = [f"{x.at[horizon, country]:.{decimals}f}" for x in measures.values()]
            chance = f"{negative.at[horizon, country]:.1%}"
            table.add_row(country, str(target), str(horizon), *risks, chance)
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"Growth-at-Risk: {forecast._headline()}", style="bold", soft_wrap=True)
    console.print(table)


def _write(
    out: Path, fit: Fit, forecast: Forecast, levels: tuple[float, ...], details: bool
) -> list[str]:
    from bayesgar.plots.sheets import sheet

    tables = {"forecast": forecast.to_frame(levels), "summary": fit.summary()}
    charts = {"fan": partial(forecast.plot_fan, level=levels[0])}
    if details:
        tables |= fit._details(levels)
        charts |= fit._charts(tables)
    fit.save(out / "fit.nc")
    for name, table in tables.items():
        with atomic(out / f"{name}.csv") as scratch:
            table.to_csv(scratch, index=False, lineterminator="\n")
    for name, draw in charts.items():
        with atomic(out / f"{name}.png") as scratch:
            sheet(forecast.countries, draw).savefig(scratch)
    written = [*(f"{name}.csv" for name in tables), "fit.nc", *(f"{name}.png" for name in charts)]
    # What an earlier run left would pass for a part of this one.
    for name in set(DETAIL_FILES) - set(written):
        (out / name).unlink(missing_ok=True)
    return written
