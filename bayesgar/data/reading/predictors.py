"""A predictor from a table, at the frequency of growth."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data.countries import matched
from bayesgar.data.frequency import FREQUENCIES, Frequency, frequency_of
from bayesgar.data.headers import VALUE_HEADERS, headed
from bayesgar.data.names import match
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.reading.layout import Layout
from bayesgar.data.reading.transforms import TRANSFORMS, transformed
from bayesgar.errors import DataError, listing, warn

_LONG_WEEKEND_DAYS = 4


def read_predictor(
    name: str,
    layout: Layout,
    growth: pd.DataFrame,
    column: str | None = None,
    transform: str | None = None,
    shared: bool = False,
) -> tuple[pd.DataFrame | pd.Series, str]:
    """The predictor, a Series if all countries share it, and a note on how it was read."""
    frequency = frequency_of(growth.index)
    fast_enough = tuple(x.name for x in FREQUENCIES if x.per_year >= frequency.per_year)
    layout = replace(layout, frequencies=fast_enough)
    column = _column(name, layout) if column is None else layout.variable(column)
    if column is None:
        values = layout.side_by_side(layout.values)
    else:
        values = layout.by_country(column) if layout.country else layout.side_by_side([column])
    values = values.dropna(axis="columns", how="all")
    origin = layout.table.name if column is None else f"column {column!r} of {layout.table.name}"
    if values.empty:
        raise DataError(f"Predictor {name!r} has no values in {origin}. Choose another column.")

    shared = shared or (column is not None and layout.country is None)
    if not shared:
        values = _named_like(values, growth.columns)
    note = f"Predictor {name!r} is from {origin}"
    if len(growth.columns) > 1:
        note += ", the same for all countries" if shared else ", by country"
    if values.index.freqstr != frequency.code:
        values = _averaged(name, values, frequency)
        note += f", averaged over each {frequency.noun}"
    if transform:
        values = transformed(name, values, transform)
        note += ", " + TRANSFORMS[transform].format(period=frequency.noun)
    if shared:
        return values.iloc[:, 0], f"{note}."
    absent = growth.columns.difference(values.columns, sort=False)
    return values, note + (f"; it has nothing for {listing(absent)}." if len(absent) else ".")


def _column(name: str, layout: Layout) -> str | None:
    """The one column that holds the predictor, or None if there is a column per country."""
    if column := match(name, layout.values + layout.others):
        return column
    if generic := headed(layout.values, VALUE_HEADERS):
        return generic[0]
    if len(layout.values) == 1:
        return layout.values[0]
    if layout.country is None:
        return None
    raise DataError(
        f"Cannot tell which column of {layout.table.name} is predictor {name!r}. Choose one of "
        f"{listing(layout.values)}, as in predictor_columns={{{name!r}: {layout.values[0]!r}}} "
        f"(--predictor-column {name}=COLUMN)."
    )


def _named_like(values: pd.DataFrame, countries: pd.Index) -> pd.DataFrame:
    """Only the countries of growth, spelt as there. With none of them, Panel names the fault."""
    found = matched(countries, values.columns)
    return values[list(found.values())].set_axis(list(found), axis="columns") if found else values


def _averaged(name: str, values: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    if values.index.freqstr != DAILY and frequency_of(values.index).per_year < frequency.per_year:
        raise DataError(
            f"Predictor {name!r} is {frequency_of(values.index).name}, slower than growth, which "
            f"is {frequency.name}. Give it at least as often as growth."
        )
    ends = {_unfinished_end(values[column].dropna().index, frequency) for column in values}
    if unfinished := sorted(end for end in ends if end is not None):
        periods = dict.fromkeys(end.asfreq(frequency.code) for end in unfinished)
        warn(
            f"Predictor {name!r} ends at {listing(unfinished)}, so its average for "
            f"{listing(periods)} is of an incomplete {frequency.noun}. Update it, or remove "
            "those rows, if a partial average will not do."
        )
    return values.groupby(values.index.asfreq(frequency.code)).mean()


def _unfinished_end(observed: pd.PeriodIndex, frequency: Frequency) -> pd.Period | None:
    """The last observation, if the next one would fall in the same period of growth."""
    step = 1
    if observed.freqstr == DAILY:
        spacing = np.median(np.diff(observed.asi8)) if len(observed) > 1 else 1
        step = max(int(spacing), _LONG_WEEKEND_DAYS)
    last = observed[-1]
    return last if (last + step).asfreq(frequency.code) == last.asfreq(frequency.code) else None
