"""What a Panel demands of its tables."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np
import pandas as pd

from bayesgar.data.frequency import frequency_of
from bayesgar.errors import DataError, OptionError, listing, unknown
from bayesgar.escaping import quoted

RESERVED_NAMES = ("country", "period", "growth", "constant")
IMPOSSIBLE_TYPICAL_GROWTH = 50.0


def checked_growth(growth: pd.DataFrame, are_rates: bool = True) -> pd.DataFrame:
    """Unless they `are_rates` of growth, the figures may be of any size."""
    if isinstance(growth, pd.Series):
        growth = growth.to_frame()
    growth = trimmed(_checked_table(growth, "Growth"))
    if growth.empty:
        raise DataError("Growth has no values. Check the file, and the column that was chosen.")
    for country, values in zip(growth.columns, growth.to_numpy().T, strict=True):
        if are_rates and looks_like_levels(values):
            raise DataError(
                f"Growth for {country} looks like levels: it is always positive, and "
                f"typically {growth[country].median():.6g}. To have levels turned into growth, "
                "read them with values='gdp' (--values gdp). To forecast the series itself, give "
                "transform='none' (--transform none)."
            )
    return growth


def check_predictor_name(name: object) -> None:
    if not isinstance(name, str) or not name or name in RESERVED_NAMES:
        raise OptionError(
            f"{name!r} cannot name a predictor. Use any text other than {listing(RESERVED_NAMES)}."
        )


def checked_predictor(
    name: str, values: pd.DataFrame | pd.Series, growth: pd.DataFrame
) -> pd.DataFrame | pd.Series:
    check_predictor_name(name)
    shared = isinstance(values, pd.Series)
    table = _checked_table(
        values.to_frame("all countries") if shared else values, f"Predictor {name!r}"
    )
    theirs, ours = frequency_of(table.index), frequency_of(growth.index)
    if theirs != ours:
        raise DataError(
            f"Predictor {name!r} is {theirs.name} but growth is {ours.name}. "
            "Give it at the frequency of growth; bayesgar.read averages faster data."
        )
    if shared:
        return table.iloc[:, 0].rename(name)
    if table.columns.intersection(growth.columns).empty:
        raise DataError(
            f"Predictor {name!r} is for {listing(table.columns)}, but growth is for "
            f"{listing(growth.columns)}. Name the countries alike in both (--rename OLD=NEW), or "
            f"choose one series for all countries "
            f"(--predictor-column {quoted(f'{name}=COLUMN')}, or "
            f"--predictor-select {quoted(f'{name}:COLUMN=VALUE')})."
        )
    return table.reindex(columns=growth.columns)


def checked_lags(lags: Mapping[str, int], predictors: Mapping[str, object]) -> dict[str, int]:
    for name, lag in lags.items():
        if name not in predictors:
            raise unknown("predictor", name, predictors)
        if not isinstance(lag, Integral) or abs(lag) > 1000:
            raise OptionError(
                f"The lag of {name!r} is {lag!r}. Give a small whole number of periods: "
                "1 if it is published a period after growth, -1 if it is known a period ahead."
            )
    return {name: int(lags.get(name, 0)) for name in predictors}


def trimmed(growth: pd.DataFrame) -> pd.DataFrame:
    """Without empty countries, and without empty periods at either end."""
    known = ~np.isnan(growth.to_numpy(float))
    rows, countries = np.flatnonzero(known.any(axis=1)), known.any(axis=0)
    growth = growth if countries.all() else growth.loc[:, countries]
    return growth.iloc[rows[0] : rows[-1] + 1] if len(rows) else growth


def looks_like_levels(series: pd.Series | np.ndarray) -> bool:
    """Whether a series is too large, or climbs too steadily, to be growth."""
    values = np.asarray(series, dtype=float)
    values = values[~np.isnan(values)]
    if len(values) < 2 or values.min() <= 0:
        return False
    changes = np.diff(np.log(values))
    climbs = len(values) >= 20 and np.mean(changes > 0) >= 0.75 and np.median(abs(changes)) < 0.1
    return bool(climbs or np.median(values) > IMPOSSIBLE_TYPICAL_GROWTH)


def _checked_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """A finite float copy, with text column names, on an unbroken run of periods."""
    if not isinstance(table, pd.DataFrame) or not isinstance(table.index, pd.PeriodIndex):
        raise DataError(
            f"{what} must be a DataFrame on a PeriodIndex. For other layouts, use bayesgar.read."
        )
    frequency_of(table.index)
    if table.empty or table.index.hasnans:
        raise DataError(f"{what} has no rows, or a row with no period. Give each value a period.")
    table = table.rename(columns=str)
    for kind, labels in (("period", table.index), ("country", table.columns)):
        if labels.has_duplicates:
            raise DataError(
                f"{what} has a duplicate {kind}: {listing(labels[labels.duplicated()].unique())}. "
                f"Keep each {kind} once."
            )
    try:
        table = table.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers only ({error}). Mend that value.") from None
    rows, columns = np.nonzero(np.isinf(table.to_numpy()))
    if len(rows):
        raise DataError(
            f"{what} is infinite for {table.columns[columns[0]]} in {table.index[rows[0]]}. "
            "Correct the value, or leave it empty."
        )
    periods = pd.period_range(table.index.min(), table.index.max(), name="period")
    return table.reindex(periods).rename_axis(columns="country").copy()
