"""What a person reads first: the panel's main figures as text, and how the fits went."""

from collections.abc import Iterator, Mapping

import pandas as pd

from bayesgar.backtesting.comparisons import compared_scores, comparison_table, contenders
from bayesgar.backtesting.layouts import ORIGIN_COLUMNS, PANEL, on_day
from bayesgar.backtesting.record import Phases, Record
from bayesgar.backtesting.score_table import by_day_table, score_table, side_by_side
from bayesgar.data.aggregation import COMPOUNDED
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import is_upper
from bayesgar.data.vintages.archive import release_name
from bayesgar.errors import listing
from bayesgar.models.core.convergence import SHARED

COMPARISON_CAPTION = (
    "Verdict: one-sided Diebold-Mariano tests at 5%; p is two-sided. Won, Lost: shares of "
    "countries. Dropped: forecasts that only one of the two made."
)
PHASE_CAPTION = (
    "Recessions are dated with hindsight, so even right forecasts are breached too often in them."
)
POINT_HEADERS = ["RMSE", "Brier"]

_LATER_COLUMNS = ("days", "unconverged", "forecast_mcse", "forecast_rhat", "revised")
_SCORE_NAMES = {"tick_loss": "Tick loss", "rmse": "RMSE", "brier": "Brier score"}
# Each column's header and format.
_LABELS = {
    "phase": ("phase", ""),
    "model": ("Model", ""),
    "horizon": ("h", ""),
    "days": ("Day", ""),
}
_SCORES = {
    "observations": ("N", ".0f"),
    "coverage": ("Coverage", ".2%"),
    "tick_loss": ("Tick loss", "#.4g"),
    "tick_loss_gain": ("Gain", "+.1%"),
    "crps": ("CRPS", "#.4g"),
    "dq_unconditional_p": ("DQ p", ".3f"),
    "rmse": ("RMSE", "#.3g"),
    "brier": ("Brier", ".3f"),
}
_COMPARISONS = {
    "difference": ("Difference", "+#.3g"),
    "p_value": ("p", ".3f"),
    "zone": ("Verdict", ""),
    "won": ("Won", ".0%"),
    "lost": ("Lost", ".0%"),
    "dropped": ("Dropped", ""),
}
_REGIONS = {
    "joint_observations": ("N", ".0f"),
    "joint_coverage": ("Coverage", ".2%"),
    "joint_length": ("Length", "#.4g"),
    "joint_dq_unconditional_p": ("DQ p", ".3f"),
}


def headline(record: Record) -> str:
    origins = record.forecasts["origin"]
    models, countries = len(record.models), len(record.countries)
    kind = "Real-time backtest" if record.release else "Backtest"
    is_usual = record.words.is_gdp and record.aggregation not in COMPOUNDED
    subject = "" if is_usual else f" for {record.words.series}"
    subject += " (upper tail)" * is_upper(record.target)
    return (
        f"{kind} of {f'{models} models' if models > 1 else record.models[0]}{subject} on "
        f"{f'{countries} countries' if countries > 1 else record.countries[0]}: "
        f"origins {origins.min()} to {origins.max()}, "
        f"{'horizons' if len(record.horizons) > 1 else 'horizon'} {listing(record.horizons)}"
        + (f", {days_in_words(record)}" if record.days else "")
        + (f", against the {release_name(record.release)} release" if record.release else "")
    )


def days_in_words(record: Record) -> str:
    return f"{'days' if len(record.days) > 1 else 'day'} {listing(record.days)}"


def revision_note(record: Record) -> str:
    """Which predictors of a real-time backtest are not real-time themselves, if any."""
    if not (revised := record.revised_predictors):
        return ""
    if len(revised) == len(record.predictors):
        return f"Only {record.series} is real-time: the predictors are revised figures."
    return f"Of the predictors, these are revised figures: {listing(revised)}."


def overview(record: Record, origins: pd.DataFrame | None) -> tuple[str, pd.DataFrame, list[str]]:
    """What a result shows of itself: a headline, the main scores, and notes."""
    level, benchmark = record.main_level, record.chosen_benchmark(None)
    table = main_scores(record, level, benchmark, record.phases(None, None, None))
    notes = [caption(record, level, benchmark, table), *fit_notes(origins)]
    if record.release and record.revised_predictors:
        notes.append(revision_note(record))
    return f"{headline(record)}; level {level:g}", table.drop(columns="phase"), notes


def caption(record: Record, level: float, benchmark: str | None, *tables: pd.DataFrame) -> str:
    """Of the columns that the tables have."""
    words = record.words
    event = "a contraction" if words.is_contraction else f"{words.noun} {words.event}"
    coverage = (
        "Coverage, the share not above the quantile," if is_upper(record.target) else "Coverage"
    )
    sentences = {
        "Day": "Day: the days from the end of the origin to the forecast.",
        "DQ p": f"{coverage} should be near {100 * (1 - record.risk(level)):g}%; a DQ p below 0.05 "
        "says that it is not.",
        "Model": "Lower losses are better.",
        "Gain": f"Gain: the share of {benchmark}'s tick loss that is saved.",
        "RMSE": "RMSE: of the median.",
        "Brier": f"Brier: of the probability of {event}.",
    }
    if words.aggregation == "yoy" and (plain := record.chosen_benchmark(None)):
        frequency = frequency_of(record.periods)
        sentences["DQ p"] += (record.horizons[0] < frequency.per_year) * (
            f" Under a year ahead, {plain} ignores the {frequency.noun}s already known, so it is "
            "easily beaten, and its tests reject too often."
        )
    return " ".join(text for header, text in sentences.items() if any(header in x for x in tables))


def main_scores(
    record: Record, level: float, benchmark: str | None, phases: Phases
) -> pd.DataFrame:
    scores = _of_panel(score_table(record, [level], benchmark, phases, only=_SCORES))
    table = side_by_side(scores).sort_values("horizon", kind="stable")
    return _as_text(table[table.reindex(columns=["observations"]).notna().all(axis=1)], _SCORES)


def main_tables(
    record: Record, level: float, benchmark: str | None, phases: Phases
) -> dict[str, pd.DataFrame]:
    """By title. In a record by day, what points and probabilities have is in the second."""
    scores = main_scores(record, level, benchmark, phases)
    if not record.days:
        return {"Scores": scores}
    scores = scores.drop(columns=POINT_HEADERS, errors="ignore")
    days = by_day_table(record, level, phases).dropna(axis="columns", how="all")
    return {
        "Scores": scores[~scores["Model"].isin(record.points)],
        "Loss by day": _as_text(days.assign(phase=days.get("phase", "all")), _SCORES),
    }


def main_comparisons(
    record: Record, level: float, benchmark: str | None, phases: Phases
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The score, the title and the table of each comparison with the benchmark."""
    for score in compared_scores(record, level):
        rival = rival_of(record, score, level, benchmark)
        table = _of_panel(comparison_table(record, level, phases, score, against=rival))
        words = table["zone"].map({"green": "better", "yellow": "inconclusive", "red": "worse"})
        table = table.assign(zone=words.where(table["p_value"].notna(), "no test"))
        # A point or a probability is often of one horizon only.
        table = table[(table["observations"] > 0) | (score == "tick_loss")]
        if len(table):
            yield score, f"{_SCORE_NAMES[score]} against {rival}", _as_text(table, _COMPARISONS)


def rival_of(record: Record, score: str, level: float, benchmark: str | None) -> str:
    """The benchmark; or, if it lacks the score, the usual one, or else the first that has it."""
    models = contenders(record, score, level)
    choices = benchmark, record.chosen_benchmark(None), *models
    return next((str(model) for model in choices if model in models), "")


def main_regions(record: Record, level: float, phases: Phases) -> pd.DataFrame:
    if record.joint is None or not (record.joint["level"] == level).any():
        return pd.DataFrame()
    scores = _of_panel(score_table(record, [level], None, phases, only=_REGIONS))
    scores[["metric", "region"]] = scores["metric"].str.extract(r"(.*?)\[(.*)\]")
    table = side_by_side(scores, ["region"]).sort_values("horizon", kind="stable")
    return _as_text(table, {"region": ("Region", "")} | _REGIONS)


def fit_notes(origins: pd.DataFrame | None) -> list[str]:
    """A line for each model's failures, convergence, warnings, revisions and mixed versions."""
    if origins is None:
        return []
    notes = []
    table = origins.reindex(columns=[*ORIGIN_COLUMNS, *_LATER_COLUMNS])
    for (name, days), rows in table.groupby(["model", "days"], sort=False, dropna=False):
        model = on_day(name, None if pd.isna(days) else int(days))
        if len(failed := rows[rows["status"] == "failed"]):
            origin, reason = failed[["origin", "reason"]].iloc[0]
            notes.append(
                f"{model} failed at {len(failed)} of {len(rows)} origins, first at {origin}"
                + (f": {reason}" if _is_text(reason) else ".")
            )
        fits = rows[rows["status"] == "fitted"].dropna(subset="converged")
        if len(fits := fits.dropna(subset=["rhat", "forecast_mcse"], how="all")):
            notes.append(f"{model} converged in {_convergence(fits)}")
        if warned := sum(map(_is_text, rows["warnings"])):
            notes.append(f"{model} gave warnings at {warned} of {len(rows)} origins.")
        if len(kept := rows.loc[rows["revised"].isin([True]), "origin"]):
            span = " to ".join(dict.fromkeys([kept.min(), kept.max()]))
            notes.append(
                f"{model}'s forecasts at {len(kept)} of {len(rows)} origins ({span}) were made "
                "from figures since revised. They are kept, and scored against today's outcomes."
            )
    return notes + _version_notes(origins)


def _convergence(fits: pd.DataFrame) -> str:
    """Carried chains are judged by their forecast, and full fits by their parameters."""
    is_carried, figures = fits["forecast_mcse"].notna(), []
    if len(carried := fits[is_carried]):
        figures.append(
            "highest Monte Carlo error of a 5% tail chance "
            f"{100 * carried['forecast_mcse'].max():.2f} points"
        )
        if pd.notna(rhat := carried["forecast_rhat"].max()):
            figures.append(f"highest forecast R-hat {rhat:.3f}")
    if len(full := fits[~is_carried]):
        figures.append(f"highest R-hat {full['rhat'].max():.3f}")
        figures.append(f"lowest ESS {full['ess'].min():.0f}")
    text = f"{fits['converged'].sum():.0f} of {len(fits)} fits: {', '.join(figures)}."
    failed = [x for cell in fits["unconverged"] if _is_text(cell) for x in cell.split(" | ")]
    names = dict.fromkeys("all countries" if x == SHARED else x for x in failed)
    return text + f" Not converged: {listing(names)}." * bool(names)


def _version_notes(origins: pd.DataFrame) -> list[str]:
    notes = []
    for model, rows in origins.reindex(columns=["model", "version"]).groupby("model", sort=False):
        if len(counts := rows["version"].value_counts().sort_index()) > 1:
            parts = (f"version {x} at {count} of {len(rows)}" for x, count in counts.items())
            notes.append(f"{model}'s origins were made by different versions: {listing(parts)}.")
    return notes


def _of_panel(table: pd.DataFrame) -> pd.DataFrame:
    table = table[table["country"] == PANEL]
    return table.assign(phase=table.get("phase", "all"))


def _as_text(table: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            header: ["-" if pd.isna(value) else format(value, style) for value in table[name]]
            for name, (header, style) in {**_LABELS, **columns}.items()
            if name in table
        }
    )


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and cell != ""
