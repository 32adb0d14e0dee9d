"""Several sources of forecasts as one set of tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import pandas as pd

from bayesgar.backtesting import layouts, targets
from bayesgar.backtesting.opening import Opener, Source
from bayesgar.data.countries import matched
from bayesgar.data.keyed_files import has_sheets
from bayesgar.errors import DataError, listing, warn

_OUT_OF_SCALE = 2.5
"""Medians so many times the size of their outcomes are in other units: annualised ones are 4."""


def joined(
    sources: Sequence[Mapping[str, Source | None]], opener: Opener
) -> dict[str, pd.DataFrame | None]:
    """From each source's `forecasts`, `origins` and `joint`, those of all together.

    A sheet is that of each workbook among the forecasts.
    """
    plain = replace(opener, sheet=None)

    def stacked(name: str, read: layouts.Reader) -> pd.DataFrame | None:
        tables = [read(table, plain) for x in sources if (table := x.get(name)) is not None]
        return pd.concat(tables, ignore_index=True) if tables else None

    files = [x["forecasts"] for x in sources]
    has_workbook = any(map(has_sheets, files))
    tables = [
        layouts.read_forecasts(
            x, plain if has_workbook and not has_sheets(x) else opener, needs_outcomes=False
        )
        for x in files
    ]
    return {
        "forecasts": _forecasts(tables, [x.get("origins") is not None for x in sources]),
        "origins": stacked("origins", layouts.read_origins),
        "joint": stacked("joint", layouts.read_joint),
    }


def _forecasts(tables: list[pd.DataFrame], are_ours: list[bool]) -> pd.DataFrame:
    countries: list[str] = []
    for position, table in enumerate(tables):
        own = list(table["country"].unique())
        spelling = matched(own, countries) if countries else {}
        tables[position] = table.assign(country=table["country"].replace(spelling))
        countries += [country for country in own if country not in spelling]
    tables = targets.shared(tables, are_ours)
    for pair in combinations(tables, 2):
        _check_models(*pair)
    with_outcomes = [x for x in tables if _has_outcomes(x)] or [x for x in tables if "actual" in x]
    if not with_outcomes:
        raise DataError(
            "None of the sources has the column actual. Add it, or a backtest's folder."
        )
    known = pd.concat(with_outcomes, ignore_index=True)
    completed = [x if _has_outcomes(x) else _with_outcomes(x, known) for x in tables]
    return pd.concat(completed, ignore_index=True)


def _has_outcomes(table: pd.DataFrame) -> bool:
    return "actual" in table and table["actual"].notna().any()


def _check_models(one: pd.DataFrame, other: pd.DataFrame) -> None:
    keys = ["model", "country", "origin", "horizon", "level", "days"]
    left, right = (x.reindex(columns=keys).astype({"days": "Int64"}) for x in (one, other))
    if len(twice := left.merge(right)):
        raise DataError(
            f"Two sources have the same forecasts of {listing(twice['model'].unique())}. "
            "Leave that model out of one, or give it another name there."
        )


def _with_outcomes(table: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Its forecasts of the targets that the others have too."""
    keys, models = layouts.outcome_keys(known), listing(table["model"].unique())
    outcomes = known.groupby(keys)["actual"].first()
    shared = table.drop(columns="actual", errors="ignore").join(outcomes, on=keys, how="inner")
    if _has_outcomes(known) and not _has_outcomes(shared):
        raise DataError(
            f"The other sources have no outcome for {models}, whose forecasts are for "
            f"{_scope(table)}. Theirs are for {_scope(known)}. Name the countries alike, or add "
            "the column actual."
        )
    units = [layouts.units_of(x) for x in (table, known)]
    medians = shared.query("level == 0.5")[["gar", "actual"]].dropna().abs()
    if all(units) and units[0] != units[1]:
        warn(f"{models} is in {units[0]}, but its outcomes are in {units[1]}. Make them agree.")
    elif len(medians) >= 8 and medians["gar"].median() > _OUT_OF_SCALE * medians["actual"].median():
        warn(
            f"The medians of {models} are far larger than the outcomes of the other sources, as "
            f"if they were annualised. Give them in {units[1] or 'the same units'}."
        )
    return shared


def _scope(table: pd.DataFrame) -> str:
    periods = table["target"]
    return f"{listing(table['country'].unique())} from {periods.min()} to {periods.max()}"
