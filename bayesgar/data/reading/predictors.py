"""A predictor from a table, at the frequency of growth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data import outliers
from bayesgar.data.countries import matched
from bayesgar.data.frequency import FREQUENCIES, Frequency, frequency_of
from bayesgar.data.headers import VALUE_HEADERS, headed
from bayesgar.data.names import match
from bayesgar.data.panel import Panel, incomplete_averages
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.reading.layout import Layout
from bayesgar.data.reading.transforms import TRANSFORMS, first_fault, transformed
from bayesgar.errors import DataError, listing, warn

_LONG_WEEKEND_DAYS = 4


class Predictor(NamedTuple):
    values: pd.DataFrame | pd.Series
    """A Series if all countries share it."""
    note: str
    incomplete: dict[pd.Period, list[str]]
    """As in `incomplete_averages`."""


def read_predictor(
    name: str,
    layout: Layout,
    growth: pd.DataFrame,
    column: str | None,
    transform: str | None,
    shared: bool,
    kept: list[str],
) -> Predictor:
    """`kept` are the countries of growth that the user wants: faults in others do not matter."""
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
    _refuse_missing_codes(name, values if shared else values.filter(kept))
    note, incomplete = f"Predictor {name!r} is from {origin}", {}
    if len(growth.columns) > 1:
        note += ", the same for all countries" if shared else ", by country"
    if values.index.freqstr != frequency.code:
        values, incomplete = (
            _averaged(name, values, frequency),
            _incomplete(values, frequency, shared),
        )
        note += f", averaged over each {frequency.noun}"
    if transform:
        values = transformed(name, values, transform)
        note += ", " + TRANSFORMS[transform].format(period=frequency.noun)
    if shared:
        return Predictor(values.iloc[:, 0], f"{note}.", incomplete)
    absent = growth.columns.difference(values.columns, sort=False)
    note += f"; it has nothing for {listing(absent)}." if len(absent) else "."
    return Predictor(values, note, incomplete)


def warn_of_incomplete(panel: Panel) -> None:
    """Of those averages that a forecast from this panel could use."""
    frequency, countries = frequency_of(panel.origin), {*panel.countries}
    for name, ends in incomplete_averages(panel).items():
        last = panel.origin - panel.predictor_lags[name]
        periods = {
            end: period
            for end, where in sorted(ends.items())
            if (period := end.asfreq(frequency.code)) <= last
            and (not where or countries & {*where})
        }
        if periods:
            warn(
                f"Predictor {name!r} ends at {listing(periods)}, so its average for "
                f"{listing(dict.fromkeys(periods.values()))} is of an incomplete {frequency.noun}. "
                "Update it, or remove those rows, if a partial average will not do."
            )


def _refuse_missing_codes(name: str, values: pd.DataFrame) -> None:
    """Before an average or a transform disguises them."""
    coded = pd.DataFrame(outliers.missing_codes(values.to_numpy(float)))
    if fault := first_fault(values, coded):
        raise DataError(
            f"In predictor {name!r}, {fault}, which looks like a missing value. Leave it empty."
        )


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
    return values.groupby(values.index.asfreq(frequency.code)).mean()


def _incomplete(
    values: pd.DataFrame, frequency: Frequency, shared: bool
) -> dict[pd.Period, list[str]]:
    ends: dict[pd.Period, list[str]] = {}
    for country in values:
        if end := _unfinished_end(values[country].dropna().index, frequency):
            ends.setdefault(end, []).extend([] if shared else [country])
    return ends


def _unfinished_end(observed: pd.PeriodIndex, frequency: Frequency) -> pd.Period | None:
    """The last observation, if the next one would fall in the same period of growth."""
    step = 1
    if observed.freqstr == DAILY:
        spacing = np.median(np.diff(observed.asi8)) if len(observed) > 1 else 1
        step = max(int(spacing), _LONG_WEEKEND_DAYS)
    last = observed[-1]
    return last if (last + step).asfreq(frequency.code) == last.asfreq(frequency.code) else None
