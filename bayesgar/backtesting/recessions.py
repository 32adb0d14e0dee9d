"""Which periods were recessions, from peaks and troughs or from a 0/1 indicator."""

import os
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesgar import datasets
from bayesgar.backtesting.opening import Opener
from bayesgar.data.countries import code, matched
from bayesgar.data.finding.keyed import header_row, keyed_table
from bayesgar.data.grid import Grid
from bayesgar.data.headers import COUNTRY_HEADERS, headed
from bayesgar.data.keyed_files import fitting_grid, has_sheets
from bayesgar.data.parsing import loose_periods, periods
from bayesgar.data.reading.layout import Layout
from bayesgar.data.sources import Opened, Source, opened
from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError, listing

Recessions: TypeAlias = Source | Table

_EVERYONE = ""
_TURNS = ("peak", "trough")
_FORMS = "Give columns peak and trough, or periods with an indicator that is 1 in a recession."


def in_recession(
    source: Recessions, targets: pd.PeriodIndex, countries: list[str], opener: Opener | None = None
) -> np.ndarray:
    """By target and country: 1 if any of its months was in a recession, 0 if none, or NaN."""
    table = source if isinstance(source, Table) else read_recessions(source, opener or Opener())
    months = pd.period_range(targets[0].asfreq("M", "start"), targets[-1].asfreq("M", "end"))
    dated = headed(table.columns, _TURNS)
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


def read_recessions(source: Source, opener: Opener) -> Table:
    if isinstance(source, str) and source.lower() == "us":
        source = datasets.us_recessions()
    if isinstance(source, str | os.PathLike) and has_sheets(source):
        grid = fitting_grid(
            source, None, opener.notation.encoding, lambda x: _header(x) is not None
        )
        cells = Opened(grid, opener.notation)
    else:
        cells = opened(source, "recessions", None, opener.notation)
    if (header := _header(cells.grid)) is None:
        return opener.noting(cells.table)
    names = list(cells.grid.cells[header])
    turns = [names.index(name) for name in headed(names, _TURNS)]
    return opener.noting(keyed_table(cells.grid, header, turns, turns))


def _header(grid: Grid) -> int | None:
    return header_row(grid, lambda row: len(headed(row, _TURNS)))


def _from_turning_points(table: Table, months: pd.PeriodIndex) -> pd.DataFrame:
    """A recession runs from the period after its peak through its trough, as FRED has it."""
    columns = headed(table.columns, _TURNS)
    if len(columns) != 2:
        raise DataError(f"Of peak and trough, {table.name} has {listing(columns)}. {_FORMS}")
    texts = [x for x in pd.unique(table.cells[columns].to_numpy().ravel()) if not is_missing(x)]
    plain = dict(zip(texts, loose_periods.respelt(texts, table), strict=True))
    table = replace(
        table, cells=table.cells.assign(**{x: table.cells[x].replace(plain) for x in columns})
    )
    flags: dict[str, np.ndarray] = {}
    for name, (row, cells) in zip(_countries(table), table.cells.iterrows(), strict=True):
        peak = _last_month(table, row, cells[columns[0]])
        ongoing = is_missing(cells[columns[1]])
        trough = max(peak, months[-1]) if ongoing else _last_month(table, row, cells[columns[1]])
        if trough < peak:
            raise DataError(
                f"The trough on {table.place(row)} comes before its peak. "
                "Give each recession a row, with the peak at which it began."
            )
        flags[name] = flags.get(name, False) | ((months > peak) & (months <= trough))
    return pd.DataFrame(flags, months, dtype=float)


def _countries(table: Table) -> list[str]:
    """Each row's, under its first spelling, so that none of a country's recessions is lost."""
    columns = headed(table.columns, COUNTRY_HEADERS)
    if not columns or not table.cells[columns[0]].any():
        return [_EVERYONE] * len(table.cells)
    rows, names = table.countries(columns[0])
    first: dict[str, str] = {}
    return [first.setdefault(code(name) or name, name) for name in names[rows]]


def _last_month(table: Table, row: int, text: str) -> pd.Period:
    # Each has its own kind: the gaps between turning points say nothing of a frequency.
    found = periods.spelt(text)
    if found is None:
        raise DataError(
            f"{text[:40]!r} on {table.place(row)} is not a period. "
            "Write peaks and troughs like 2007-12 or 2007Q4."
        )
    return pd.Period(found.day, "M") + {"quarter": 2, "year": 11}.get(found.kind, 0)


def _from_indicator(table: Table, months: pd.PeriodIndex) -> pd.DataFrame:
    truth = {"true": "1", "false": "0"}
    table = replace(table, cells=table.cells.map(lambda cell: truth.get(cell.lower(), cell)))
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
