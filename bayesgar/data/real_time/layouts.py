"""Finding the vintages, periods, countries and values in the cells of a real-time table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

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
)
from bayesgar.data.names import match
from bayesgar.data.parsing import loose_periods, numbers, periods
from bayesgar.data.real_time.entries import Entries
from bayesgar.data.real_time.labels import labels, resembles_vintage
from bayesgar.data.table import Notation, Table
from bayesgar.errors import DataError, OptionError, listing, unknown, warn

_PERIOD_HEADERS = (*PERIOD_HEADERS, "period_start_date", "obs_date", "quarter", "month", "year")
_MARGIN = 50
"""The rows of titles, or the columns of labels, that may stand before the table."""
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

    grid: Grid
    top: int
    table: Table
    choices: Choices

    @classmethod
    def find(cls, grid: Grid, choices: Choices) -> Long | None:
        for top, row in enumerate(grid.cells[:_MARGIN]):
            if (
                any(map(names_vintage, row[:_MARGIN]))
                and headed(row, _PERIOD_HEADERS)
                and sum(map(resembles_vintage, row)) < 2
            ):
                rows = np.arange(top + 1, len(grid.cells))
                return cls(grid, top, _table(grid, rows, list(row), choices), choices)
        return None

    @property
    def vintage(self) -> str:
        return headed(self.table.columns, VINTAGE_HEADERS)[0]

    @property
    def period(self) -> str:
        return headed(self.table.columns, _PERIOD_HEADERS)[0]

    @property
    def rest(self) -> list[str]:
        """The columns that neither date a figure nor name its country."""
        keys = (*VINTAGE_HEADERS, *_PERIOD_HEADERS, *UNTIL_HEADERS, *COUNTRY_HEADERS)
        return list(pd.Index(self.table.columns).drop(headed(self.table.columns, keys)))

    def without_footnotes(self, columns: list[str]) -> Long:
        table = _with_periods(_without_footnotes(self.table, self.period, columns), self.period)
        _check_widths(self.grid, self.top, table)
        return replace(self, table=table)

    def entries(self, column: str) -> Entries:
        table = self.table
        observed = periods.parse(table, self.period, _ONE_KIND)
        codes, texts = pd.factorize(table.cells[self.vintage])
        named = labels(list(texts), table.notation.date_order, table.name)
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


def find_growth(grid: Grid, choices: Choices) -> Entries:
    """A long table, one with a column for each vintage, or one with a row for each."""
    if long := Long.find(grid, choices):
        column = _value_column(long.table, long.rest, choices.column)
        return long.without_footnotes([column]).entries(column)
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
    if (corner := _corner(grid)) is None:
        return None
    top, left, first_row = corner
    headers = grid.cells[top]
    places = [i for i in range(left + 1, len(headers)) if resembles_vintage(headers[i])]
    # Countries may share a vintage, so a header need not be the only one of its name.
    vague = pd.Index(headers).duplicated(keep=False) | pd.Index(headers).str.match("$|Unnamed: ")
    names = [
        f"{text} ({way} {i + 1})".strip() if vague[i] else text for i, text in enumerate(headers)
    ]
    table = _table(grid, np.arange(top + 1, len(grid.cells)), names, choices, turned=way == "row")
    columns = [names[i] for i in places]
    table = _with_periods(_without_footnotes(table, names[left], columns), names[left])
    _check_widths(grid, top, table)
    named = labels(list(headers[places]), table.notation.date_order, grid.name)
    by_row = headed(table.columns, COUNTRY_HEADERS)
    keys = {*columns, *by_row, *headed(names, _PERIOD_HEADERS)}
    if stray := [
        x for x in names[left + 1 :] if x not in keys and _holds_figures(table, [x]).any()
    ]:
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


def _corner(grid: Grid) -> tuple[int, int, int] | None:
    """The row of vintages, the column of periods, and the first row with a period."""
    start = grid.cells[: 4 * _MARGIN, :_MARGIN]
    if start.size == 0:
        return None
    dated = each(periods.resembles_period, start)
    # Periods may be numbers that only the whole column makes clear, as Excel's serials are.
    figures = each(numbers.is_figure, start[:, 0])
    if loose_periods.from_numbers(list(start[figures, 0])):
        dated[:, 0] = figures
    # Levels near 2000 pass for years, so take the first column that is nearly as good as any.
    counts = dated.sum(axis=0)
    left = int(np.argmax(counts >= 0.6 * counts.max()))
    first_row = int(np.argmax(dated[:, left]))
    above = [set(row[left + 1 :]) for row in grid.cells[:first_row]]
    found = [sum(map(resembles_vintage, row)) for row in above]
    return (int(np.argmax(found)), left, first_row) if max(found, default=0) >= 2 else None


def _transposed(grid: Grid) -> Grid:
    lines = np.arange(1, grid.cells.shape[1] + 1)
    return replace(grid, cells=grid.cells.T, lines=lines, widths=None)


def _table(
    grid: Grid, rows: np.ndarray, headers: list[str], choices: Choices, turned: bool = False
) -> Table:
    cells = pd.DataFrame(grid.cells[rows], grid.lines[rows], headers, dtype=object)
    table = Table.of(cells, grid.name, grid.stem).keeping(choices.select, choices.flag)
    return replace(table, notation=choices.notation, separator=grid.separator, turned=turned)


def _holds_figures(table: Table, columns: list[str]) -> np.ndarray:
    cells = table.cells.reindex(columns=columns, fill_value="").to_numpy()
    return np.array([any(map(numbers.is_figure, row)) for row in cells], dtype=bool)


def _without_footnotes(table: Table, period: str, columns: list[str]) -> Table:
    """A row with a figure stays, so that a misspelt period is refused and not skipped."""
    texts = table.cells[period]
    kept = texts.isin(list(filter(periods.resembles_period, texts.unique()))).to_numpy(copy=True)
    kept[~kept] = _holds_figures(replace(table, cells=table.cells[~kept]), columns)
    if not kept.any():
        raise DataError(f"There are no figures in {table.name}. Give it a row for each period.")
    return replace(table, cells=table.cells[kept])


def _check_widths(grid: Grid, header: int, table: Table) -> None:
    """A figure beyond the header means that a number was split, and those after it have moved."""
    if grid.widths is None:
        return
    beyond = each(numbers.is_figure, grid.cells[:, grid.widths[header] :]).any(axis=1)
    for row in np.flatnonzero(beyond & np.isin(grid.lines, table.cells.index))[:1]:
        raise grid.wrong_width(header, row)


def _with_periods(table: Table, period: str) -> Table:
    """The whole period in its column, where the year and the quarter stand apart."""
    year, quarter = (headed(table.columns, [name]) for name in ("year", "quarter"))
    if not (year and quarter and table.cells[quarter[0]].str.fullmatch(r"[Qq]?[1-4]").all()):
        return table
    joined = table.cells[year[0]] + "Q" + table.cells[quarter[0]].str[-1]
    return replace(table, cells=table.cells.assign(**{period: joined}))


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
    named = labels(closed, table.notation.date_order, table.name)
    days = [x.date(2000).end_time for x in named]
    return pd.Series(days, closed, dtype="datetime64[us]").reindex(texts).to_numpy()[codes]
