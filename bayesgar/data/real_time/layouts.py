"""Finding the vintages, periods, countries and values in the cells of a real-time table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesgar.data.finding.dating import find_dating
from bayesgar.data.finding.keyed import MARGIN, header_row, keyed_table
from bayesgar.data.grid import Grid, each
from bayesgar.data.headers import (
    COUNTRY_HEADERS,
    GROWTH_HEADERS,
    PERIOD_HEADERS,
    SERIES_HEADERS,
    UNTIL_HEADERS,
    VINTAGE_HEADERS,
    headed,
    header_key,
    names_time,
)
from bayesgar.data.names import match
from bayesgar.data.parsing import numbers, periods, stata
from bayesgar.data.real_time.entries import Entries
from bayesgar.data.real_time.labels import is_serial, labels, resembles_vintage
from bayesgar.data.table import Notation, Table
from bayesgar.errors import DataError, OptionError, listing, unknown, warn

_PERIOD_HEADERS = (*PERIOD_HEADERS, "period_start_date", "obs_date", "quarter", "month", "year")
_LABELS = 50
"""The columns that may stand before the figures."""
_ONE_KIND = "Keep the rows of one frequency, with select (--select COLUMN=VALUE) or in the file."


@dataclass(frozen=True)
class Choices:
    column: str | None
    select: Mapping[str, object]
    notation: Notation
    flag: str = "--select "
    of_growth: bool = True
    """Predictors may be several, and a survey comes out before its period is over."""


@dataclass(frozen=True)
class Long:
    """A table with a column of vintages and a column of periods."""

    table: Table
    choices: Choices

    @classmethod
    def find(cls, grid: Grid, choices: Choices) -> Long | None:
        if (top := header_row(grid, _heads_long_table)) is None:
            return None
        names = list(grid.cells[top])
        times = [names.index(name) for name in _naming_time(names)]
        rest = _rest(names)
        values = [i for i, name in enumerate(names) if name in rest]
        if names.count(vintage := headed(names, VINTAGE_HEADERS)[0]) > 1:
            raise DataError(f"The column {vintage} is in {grid.name} twice. Keep one.")
        return cls(_table(grid, top, names, times, values, choices), choices)

    @property
    def vintage(self) -> str:
        return headed(self.table.columns, VINTAGE_HEADERS)[0]

    @property
    def period(self) -> str:
        return _naming_time(self.table.columns)[0]

    @property
    def rest(self) -> list[str]:
        return _rest(self.table.columns)

    def entries(self, column: str) -> Entries:
        table = self.table
        table.refuse_repeated([column])
        observed = periods.parse(table, self.period, _ONE_KIND)
        codes, texts = pd.factorize(table.cells[self.vintage])
        named = labels(list(texts), table)
        countries = headed(table.columns, COUNTRY_HEADERS)
        if countries and not self.choices.of_growth and not table.cells[countries[0]].any():
            countries = []
        rows = pd.DataFrame(
            {
                "label": codes,
                "series": (table.stem or column) if headed([column], GROWTH_HEADERS) else column,
                "country": _countries(table, countries[0]) if countries else "",
                "period": observed,
                "value": numbers.parse(table, [column])[:, 0],
            }
        )
        if until := headed(table.columns, UNTIL_HEADERS):
            rows["until"] = _last_days(table, until[0])
        others = [x for x in self.rest if x != column and table.cells[x].nunique() > 1]
        layout = f"column {column!r}, with vintages from {self.vintage!r}"
        early = not self.choices.of_growth
        return Entries.of(rows, named, table, column, layout, others, early=early)


def names_vintage(text: str) -> bool:
    return header_key(text) in VINTAGE_HEADERS


def _heads_long_table(row: np.ndarray) -> bool:
    named = any(map(names_vintage, row[:_LABELS])) and bool(_naming_time(row))
    return named and sum(map(_may_be_vintage, row)) < 2


def _naming_time(names: Iterable[str]) -> list[str]:
    """The likeliest for the periods first."""
    return list(dict.fromkeys([*headed(names, _PERIOD_HEADERS), *filter(names_time, names)]))


def _rest(names: list[str]) -> list[str]:
    """The columns that neither date a figure nor name its country."""
    keys = headed(names, (*VINTAGE_HEADERS, *UNTIL_HEADERS, *COUNTRY_HEADERS)) + _naming_time(names)
    return [name for name in names if name not in keys]


def has_vintages(grid: Grid) -> bool:
    is_long = header_row(grid, _heads_long_table) is not None
    return is_long or bool(_corner(grid) or _corner(_transposed(grid)))


def find_growth(grid: Grid, choices: Choices) -> Entries:
    """A long table, one with a column for each vintage, or one with a row for each."""
    if not (grid.cells != "").any():
        raise DataError(f"{grid.name} is empty. Give it a header and a row for each period.")
    if long := Long.find(grid, choices):
        column = _value_column(long.table, long.rest, choices.column)
        return long.entries(column)
    if entries := find_wide(grid, choices):
        return entries
    raise DataError(
        f"Found no vintages in {grid.name}. Give it a column of periods and a column for each "
        "vintage, headed like 1996Q1 or GDP_20140301; or the columns vintage, period and value. "
        "For data without vintages, use bayesgar.read (leave out --vintages)."
    )


def find_wide(grid: Grid, choices: Choices) -> Entries | None:
    try:
        if entries := _wide(grid, choices, "column"):
            return entries
    except DataError:
        # Periods pass for vintages, but read that way round, figures precede their periods.
        with suppress(DataError):
            if entries := _wide(_transposed(grid), choices, "row"):
                return entries
        raise
    return _wide(_transposed(grid), choices, "row")


def _wide(grid: Grid, choices: Choices, way: str) -> Entries | None:
    if (corner := _corner(grid, choices.notation.dates in stata.UNITS)) is None:
        return None
    top, left, first_row = corner
    headers = grid.cells[top]
    places = [i for i in range(left + 1, len(headers)) if _may_be_vintage(headers[i])]
    # Countries may share a vintage, so a header need not be the only one of its name.
    vague = pd.Index(headers).duplicated(keep=False) | pd.Index(headers).str.match("$|Unnamed: ")
    names = [
        f"{text} ({way} {i + 1})".strip() if vague[i] else text for i, text in enumerate(headers)
    ]
    times = [left, *(i for i in range(places[0]) if i != left)]
    table = _table(grid, top, names, times, places, choices, turned=way == "row")
    columns = [names[i] for i in places]
    named = labels(list(headers[places]), table)
    by_row = headed(table.columns, COUNTRY_HEADERS)
    keys = {*columns, *by_row, *_naming_time(names)}
    if stray := [x for x in names[left + 1 :] if x not in keys and _holds_figures(table, x)]:
        warn(f"Left out of {grid.name}, as no vintage heads them: {listing(stray)}.")

    series = np.array([x.series for x in named], dtype=object)
    only_one = bool(by_row) and choices.of_growth
    chosen = np.flatnonzero(series == _series(series, choices.column, only_one, grid.name))
    chosen = chosen if len(chosen) else np.arange(len(series))
    values = numbers.parse(table, [columns[i] for i in chosen])
    if by_row:
        countries = _countries(table, by_row[0])[:, None]
    else:
        above = _countries_above(grid, first_row, places)
        countries = np.array("", dtype=object) if above is None else above[chosen]
    series = series[chosen]
    if not choices.of_growth and (listed := headed(table.columns, SERIES_HEADERS)):
        series = table.cells[listed[:1]].to_numpy()
    row, column = np.nonzero(~np.isnan(values))
    rows = pd.DataFrame(
        {
            "label": chosen[column],
            "series": np.broadcast_to(series, values.shape)[row, column],
            "country": np.broadcast_to(countries, values.shape)[row, column],
            "period": periods.parse(table, names[left], _ONE_KIND)[row],
            "value": values[row, column],
        }
    )
    others = [x for x in names[:left] if x not in keys and table.cells[x].nunique() > 1]
    layout = f"a {way} for each vintage"
    return Entries.of(rows, named, table, "value", layout, others, early=not choices.of_growth)


def _corner(grid: Grid, counted: bool = False) -> tuple[int, int, int] | None:
    """The row of vintages, the column of periods, and the first row with a period.

    With `counted`, the user says that the periods are numbers.
    """
    start = grid.cells[: 2 * MARGIN, :_LABELS]
    if start.size == 0:
        return None
    dated = each(periods.resembles_period, start)
    # Periods may be numbers that only the whole column makes clear, as Excel's serials are.
    figures = each(numbers.is_figure, start)
    first = int(np.argmax(2 * figures.sum(axis=0) > figures.sum(axis=0).max()))
    if counted:
        dated[:, first] |= figures[:, first]
    elif dating := find_dating(start[:, [first, first]]):  # It needs figures beside the periods.
        dated[:, first] |= dating.dated
    # Levels near 2000 pass for years, so take the first column that is nearly as good as any.
    counts = dated.sum(axis=0)
    left = int(np.argmax(counts >= 0.6 * counts.max()))
    first_row = int(np.argmax(dated[:, left]))
    above = [set(row[left + 1 :]) for row in grid.cells[:first_row]]
    found = [sum(map(resembles_vintage, row)) for row in above]
    if max(found, default=0) < 2:
        found = [sum(map(is_serial, row)) for row in above]
    return (int(np.argmax(found)), left, first_row) if max(found, default=0) >= 2 else None


def _may_be_vintage(text: str) -> bool:
    return resembles_vintage(text) or is_serial(text)


def _transposed(grid: Grid) -> Grid:
    lines = np.arange(1, grid.cells.shape[1] + 1)
    return replace(grid, cells=grid.cells.T, lines=lines, widths=None)


def _table(
    grid: Grid,
    top: int,
    names: list[str],
    times: list[int],
    values: list[int],
    choices: Choices,
    turned: bool = False,
) -> Table:
    """The periods go in the first column of `times`. The others may hold a part of them."""
    sample = grid.cells[top:, [*times, *values[-3:]]]
    dating = find_dating(sample)
    is_ours = dating and 0 in dating.columns and max(dating.columns) < len(times)
    if dating and is_ours and (dating.texts != sample[:, 0]).any():
        grid = replace(grid, cells=grid.cells.copy())
        grid.cells[top + 1 :, times[0]] = dating.texts[1:]
    table = keyed_table(grid, top, times[:1], values, names).keeping(choices.select, choices.flag)
    return replace(table, notation=choices.notation, turned=turned)


def _holds_figures(table: Table, column: str) -> bool:
    return any(map(numbers.is_figure, table.cells.get(column, ())))


def _value_column(table: Table, rest: list[str], column: str | None) -> str:
    if column is not None:
        return table.column(column, rest)
    candidates = headed(rest, GROWTH_HEADERS)[:1] or list(filter(table.has_numbers, rest))
    if len(candidates) != 1:
        raise DataError(
            f"Cannot tell which column of {table.name} is GDP or growth. Choose with column "
            f"(--column NAME) from: {listing(candidates or rest) or 'none'}."
        )
    return candidates[0]


def _series(series: np.ndarray, column: str | None, only_one: bool, name: str) -> str | None:
    """The series to keep, of those that the headers name before their vintages."""
    distinct = list(dict.fromkeys(series))
    if column is None and only_one and len(distinct) > 1:
        raise DataError(
            f"There are several series in {name}. Choose with column (--column NAME) from: "
            f"{listing(distinct)}."
        )
    if column is not None and match(column, distinct) is None:
        raise OptionError(f"In {name}: {unknown('series', column, filter(None, distinct))}")
    return None if column is None else match(column, distinct)


def _countries(table: Table, column: str) -> np.ndarray:
    codes, countries = table.countries(column)
    return countries.to_numpy(object)[codes]


def _countries_above(grid: Grid, first_row: int, places: list[int]) -> np.ndarray | None:
    """Each vintage's country, from a row such as `Country, Germany`, whose cells may be merged."""
    for row in grid.cells[:first_row]:
        if headed(row[: places[0]], COUNTRY_HEADERS):
            named = (row != "") & ~np.isin(row, headed(row, COUNTRY_HEADERS))
            countries = pd.Series(row).where(named).ffill().iloc[places]
            if countries.notna().all():
                return countries.to_numpy(object)
    return None


def _last_days(table: Table, column: str) -> np.ndarray:
    """The last day on which each figure stood; NaT if it still stands, as 9999-12-31 also says."""
    codes, texts = pd.factorize(table.cells[column])
    closed = [text for text in texts if re.search(r"\d", text) and "9999" not in text]
    named = labels(closed, table)
    days = [x.date(2000).end_time for x in named]
    return pd.Series(days, closed, dtype="datetime64[us]").reindex(texts).to_numpy()[codes]
