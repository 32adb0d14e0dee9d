"""The parts of a report that say how far to trust it, and how it was made."""

import inspect
import platform
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata

import pandas as pd

from bayesgar._version import __version__
from bayesgar.backtesting.summary import fit_notes
from bayesgar.backtesting.troubles import WARNED, distinct_warnings
from bayesgar.data.panel import Panel, predictors_in_words
from bayesgar.forecast.words import Words
from bayesgar.models.core import convergence
from bayesgar.models.core.adapter import as_given
from bayesgar.models.core.protocol import Fit, Model, countries_at_fault
from bayesgar.output import counted
from bayesgar.report.blocks import Block, Bullets, Cell, Facts, Row, Section, Table, Text
from bayesgar.report.wording import MISSING, joined, number

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "numba", "pymc", "pytensor", "arviz")
_MOST_PARAMETERS = 8
_MOST_WARNINGS = 20
_LIMITS = (
    f"R-hat must be under {convergence.HIGHEST_RHAT}, the effective sample size (ESS) over "
    f"{convergence.LOWEST_ESS}, and the ESS of the tails over {convergence.LOWEST_TAIL_ESS}."
)


def fit_convergence(fit: Fit | None) -> Iterator[Block]:
    if fit is None:
        yield Text("This forecast came without its fit, so its convergence cannot be judged here.")
        return
    # A pool's point estimates have no diagnostics; a sampled parameter that lacks them has failed.
    table = fit.summary().dropna(subset="rhat") if fit.converged else fit.summary()
    if not fit.sampled or table.empty:
        yield Text(f"The {fit.model.name} fit is not sampled, so it has no chains to converge.")
        if not fit.converged:
            yield Text("Its estimation did NOT converge.", "alert")
        return
    verdict = "The chains have converged" if fit.converged else "The estimation has NOT converged"
    extremes = [
        f"the highest R-hat is {number(table['rhat'].max(), 3)}",
        f"the lowest ESS {number(table['ess'].min(), 0)}",
    ]
    if table["ess_tail"].notna().any():  # a user's own summary may lack it
        extremes.append(f"the lowest tail ESS {number(table['ess_tail'].min(), 0)}")
    style = "" if fit.converged else "alert"
    yield Text(f"{verdict}: {joined(extremes)}{_chains(fit)}. {_LIMITS}", style)
    if some := countries_at_fault(fit):
        yield Text(f"That concerns only {joined(some)}. The other countries have converged.")
    worst = table.assign(passed=~table.index.isin(convergence.failures(table).index))
    worst = worst.sort_values(["passed", "ess"], na_position="first").head(_MOST_PARAMETERS)
    rows: list[Row] = [
        [
            str(row.parameter),
            "all" if pd.isna(row.horizon) else f"{row.horizon:.0f}",
            *map(_three_digits, (row.mean, row.q05, row.q95)),
            Cell(number(row.ess, 0), "" if row.ess > convergence.LOWEST_ESS else "bad"),
            Cell(number(row.ess_tail, 0), "bad" * (row.ess_tail <= convergence.LOWEST_TAIL_ESS)),
            Cell(number(row.rhat, 3), "" if row.rhat < convergence.HIGHEST_RHAT else "bad"),
        ]
        for row in worst.itertuples()
    ]
    caption = f"The {len(rows)} of {len(table)} parameters that mix worst"
    headers = ["Parameter", "Horizon", "Mean", "5%", "95%", "ESS", "Tail ESS", "R-hat"]
    yield Table(caption if len(rows) < len(table) else "Parameters", headers, rows, style="dense")


def _chains(fit: Fit) -> str:
    """Their number and length, unless they are hidden in a user's plain class."""
    sizes = next((x.sizes for name, x in fit.estimates.items() if name.endswith("posterior")), None)
    if sizes is None:
        return ""
    return f", in {counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"


def _three_digits(value: float) -> str:
    return MISSING if pd.isna(value) else f"{value:#.3g}".rstrip(".").replace("-", "−")


def warning_alerts(warnings: Sequence[str]) -> list[str]:
    return [f"The run gave {counted(len(warnings), 'warning')}: see Warnings."] * bool(warnings)


def backtest_alerts(origins: pd.DataFrame | None) -> list[str]:
    if origins is None:
        return []
    table = origins.reindex(columns=["model", "status", "converged"])
    troubles = {
        "The chains did NOT converge for {}, so those forecasts are unreliable.": (
            table["converged"].isin([False])
        ),
        "The fit FAILED for {}, so those forecasts are missing.": table["status"] == "failed",
    }
    alerts = []
    for sentence, affected in troubles.items():
        counts = affected.groupby(table["model"], sort=False).agg(["sum", "size"])
        cases = [f"{x} at {bad} of {size} origins" for x, bad, size in counts.itertuples() if bad]
        alerts += [sentence.format(joined(cases))] * bool(cases)
    return alerts


def backtest_convergence(origins: pd.DataFrame | None) -> Iterator[Block]:
    if origins is None:
        yield Text("These forecasts came without a record of their fits, so it is not known.")
        return
    yield from (Text(alert, "alert") for alert in backtest_alerts(origins))
    if notes := fit_notes(origins.drop(columns="warnings", errors="ignore")):
        yield Bullets(notes)
    sampled, carried = origins.reindex(columns=["rhat", "forecast_rhat"]).notna().to_numpy().T
    if (sampled & ~carried).any():
        yield Text(_LIMITS, "note")
    if carried.any():
        yield Text(f"Only the forecast need be precise: {convergence.FORECAST_LIMITS}.", "note")
    if not sampled.any():
        yield Text("No fit reported chains to converge.")


def backtest_warnings(origins: pd.DataFrame | None, raised: Sequence[str]) -> list[str]:
    """Those of the run, with each kind that the fits gave in place of their summary."""
    if origins is None or "warnings" not in origins:
        return list(raised)
    models: dict[str, list[str]] = {}
    for model, rows in origins.dropna(subset="warnings").groupby("model", sort=False):
        cells = zip(rows["origin"], rows["warnings"].astype(str), strict=True)
        for text in distinct_warnings((origin, x.split(" | ")) for origin, x in cells if x):
            models.setdefault(text, []).append(str(model))
    others = [text for text in raised if not text.startswith(WARNED)]
    return others + [f"{joined(names)}. {text}" for text, names in models.items()]


def backtest_samples(origins: pd.DataFrame | None) -> str:
    """A line for each model, on its first and its last origin."""
    if origins is None or {"observations", "sample_start"} - {*origins}:
        return ""
    lines = []
    for model, rows in origins.dropna(subset="observations").groupby("model", sort=False):
        ends = dict.fromkeys(
            f"{counted(int(x.observations), 'observation')} from {x.sample_start} at {x.origin}"
            for x in rows.iloc[[0, -1]].itertuples()
        )
        lines.append(f"{model}: {'; '.join(ends)}")
    return "\n".join(lines)


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    rest = len(warnings) - _MOST_WARNINGS
    listed = Bullets([*warnings[:_MOST_WARNINGS], *[f"And {rest} more."] * (rest > 0)])
    return [Section("Warnings", [listed])] * bool(warnings)


def data(panel: Panel | None, sample: str = "") -> Iterator[Block]:
    yield Text("Data", "subheading")
    if panel is None:
        yield Text("The data behind these forecasts were not supplied.")
        yield from [Facts([("Estimated on", sample)])] * bool(sample)
        return
    named = Words(panel.target)
    span = f"{panel.frequency}, {panel.periods[0]} to {panel.origin}, in {panel.units}"
    pairs = {
        **({"Growth": span} if named.is_gdp else {"Series": f"{named.series}, {span}"}),
        "Countries": ", ".join(panel.countries),
        "Predictors": predictors_in_words(panel),
        "Estimated on": sample,
        "Left out of estimation": _spans(panel.excluded),
        "Sources and reading": "\n".join(panel.notes),
    }
    yield Facts([(name, value) for name, value in pairs.items() if value])


def options(models: Mapping[str, object], settings: Mapping[str, object]) -> Iterator[Block]:
    """Each model's options, and the `settings` of the run that have a value."""
    yield Text("Options", "subheading")
    pairs = [(label, _model(model)) for label, model in models.items()]
    pairs += [(name, _value(x)) for name, x in settings.items() if x is not None and x != []]
    yield Facts(pairs)
    for label, model in models.items():
        for group, priors in _priors(model).items():
            yield Text(f"{label}: {group}", "subheading")
            yield Facts(priors, "columns")


def versions() -> Iterator[Block]:
    yield Text("Versions", "subheading")
    libraries = ", ".join(f"{name} {_installed(name)}" for name in _LIBRARIES)
    yield Facts(
        [
            ("Written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, by bayesgar {__version__}"),
            ("With", f"Python {platform.python_version()}, {libraries}"),
        ]
    )


def _model(model: object) -> str:
    if not isinstance(model, Model):
        return str(model)
    summary = (inspect.getdoc(as_given(model)) or "").partition("\n")[0]
    values = "; ".join(f"{name}={x}" for name, x, _ in model.settings() if not _is_prior(name))
    return f"{model.name}, {model.method}. {summary}\n{values}".strip()


def _priors(model: object) -> dict[str, list[tuple[str, str]]]:
    """Names and values, by the option that holds them: a pool has one for each member."""
    groups: dict[str, list[tuple[str, str]]] = {}
    for name, value, _ in model.settings() if isinstance(model, Model) else ():
        if _is_prior(name):
            group, _, prior = name.rpartition(".")
            groups.setdefault(group, []).append((prior, value.replace(",", ", ")))
    return groups


def _is_prior(option: str) -> bool:
    return "priors" in option.split(".")[:-1]


def _value(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _spans(periods: pd.PeriodIndex) -> str:
    """Runs of consecutive periods, as "2020Q1 to 2020Q4"."""
    starts, ends = (periods[~(periods + step).isin(periods)] for step in (-1, 1))
    return ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True))


def _installed(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return MISSING
