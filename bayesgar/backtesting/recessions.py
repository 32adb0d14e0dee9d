"""Which periods were recessions, from peaks and troughs or from a 0/1 indicator."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar import datasets
from bayesgar.data.countries import matched
from bayesgar.data.headers import COUNTRY_HEADERS, headed
from bayesgar.data.parsing import periods
from bayesgar.data.reading.layout import Layout
from bayesgar.data.sources import Source, load
from bayesgar.data.table import MISSING_MARKS, Table
from bayesgar.errors import DataError, listing

_EVERYONE = ""
_FORMS = "Give columns peak and trough, or periods with an indicator that is 1 in a recession."


def in_recession(source: Source, targets: pd.PeriodIndex, countries: list[str]) -> np.ndarray:
    """By target and country: 1 if any of its months was in a recession, 0 if none, or NaN."""
    if isinstance(source, str) and source.lower() == "us":
        source = datasets.us_recessions()
    table = load(source, "recessions")
    months = pd.period_range(targets[0].asfreq("M", "start"), targets[-1].asfreq("M", "end"))
    dated = headed(table.columns, ["peak", "trough"])
    monthly = _from_turning_points(table, months) if dated else _from_indicator(table, months)
    flags = monthly.groupby(months.asfreq(targets.freqstr)).max()
    if list(flags) == [_EVERYONE]:
        return np.repeat(flags.to_numpy(float), len(countries), axis=1)
    spelling = matched(countries, flags.columns)
    if not spelling:
        raise DataError(
            f"The recessions in {table.name} are for {listing(flags)}, but the forecasts are for "
            f"{listing(countries)}. Name the countries alike, or give one set of dates for all."
        )
    return flags.reindex(columns=[spelling.get(country) for country in countries]).to_numpy(float)


def _from_turning_points(table: Table, months: pd.PeriodIndex) -> pd.DataFrame:
    """A recession runs from the period after its peak through its trough, as FRED has it."""
    columns = headed(table.columns, ["peak", "trough"])
    if len(columns) != 2:
        raise DataError(f"Of peak and trough, {table.name} has {listing(columns)}. {_FORMS}")
    country = headed(table.columns, COUNTRY_HEADERS)
    flags: dict[str, np.ndarray] = {}
    for row, cells in table.cells.iterrows():
        peak = _last_month(table, row, cells[columns[0]])
        ongoing = cells[columns[1]].lower() in MISSING_MARKS
        trough = max(peak, months[-1]) if ongoing else _last_month(table, row, cells[columns[1]])
        if trough < peak:
            raise DataError(
                f"The trough on {table.place(row)} comes before its peak. "
                "Give each recession a row, with the peak at which it began."
            )
        name = cells[country[0]] if country else _EVERYONE
        flags[name] = flags.get(name, False) | ((months > peak) & (months <= trough))
    return pd.DataFrame(flags, months, dtype=float)


def _last_month(table: Table, row: int, text: str) -> pd.Period:
    # Each is read alone: the gaps between turning points say nothing of a frequency.
    found = periods.spelt(text)
    if found is None:
        raise DataError(
            f"{text[:40]!r} on {table.place(row)} is not a period. "
            "Write peaks and troughs like 2007-12 or 2007Q4."
        )
    return pd.Period(found.day, "M") + {"quarter": 2, "year": 11}.get(found.kind, 0)


def _from_indicator(table: Table, months: pd.PeriodIndex) -> pd.DataFrame:
    truth = {"TRUE": "1", "True": "1", "FALSE": "0", "False": "0"}
    table = replace(table, cells=table.cells.map(lambda cell: truth.get(cell, cell)))
    layout = Layout.of(table, selectable=False)
    if layout.country and len(layout.values) > 1:
        raise DataError(
            f"{table.name} has the columns {listing(layout.values)}. Keep one indicator."
        )
    if layout.country:
        flags = layout.by_country(layout.values[0])
    else:
        flags = layout.side_by_side(layout.values)
        flags.columns = flags.columns if len(layout.values) > 1 else [_EVERYONE]
    values = flags.to_numpy(float)
    for value in values[~np.isnan(values) & ~np.isin(values, (0, 1))][:1]:
        raise DataError(
            f"The recessions in {table.name} hold {value:g}, not just 0 and 1. {_FORMS}"
        )
    if flags.index.freqstr == periods.DAILY:
        flags = flags.groupby(flags.index.asfreq("M")).max()
    return flags.reindex(months.asfreq(flags.index.freqstr)).set_axis(months)
