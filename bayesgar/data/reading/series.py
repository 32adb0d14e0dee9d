"""The series that a source of predictors holds, by name, with or without vintages."""

from __future__ import annotations

import operator
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data import release_days
from bayesgar.data.countries import are_countries
from bayesgar.data.headers import (
    COUNTRY_HEADERS,
    SERIES_HEADERS,
    UNTIL_HEADERS,
    VALUE_HEADERS,
    VINTAGE_HEADERS,
    headed,
)
from bayesgar.data.names import grouped_by_name, match
from bayesgar.data.predictor import Predictor
from bayesgar.data.reading import offers
from bayesgar.data.reading.layout import Layout, select_flag
from bayesgar.data.reading.options import selected
from bayesgar.data.reading.roles import LooksLikeVintages
from bayesgar.data.real_time.entries import Entries, Projections
from bayesgar.data.real_time.labels import resembles_vintage
from bayesgar.data.real_time.layouts import Choices, Long, find_wide
from bayesgar.data.real_time.releases import combined, releases_of
from bayesgar.data.sources import Opened
from bayesgar.data.spacing import at_own_frequency
from bayesgar.data.table import Table
from bayesgar.data.timing import how_often
from bayesgar.errors import DataError, OptionError, unknown
from bayesgar.escaping import quoted

_OPERATIONS = {"/": operator.truediv, "-": operator.sub}


class Unusable(DataError):
    """A series that is sound, but of no use with this growth."""


class Formula(NamedTuple):
    """One series, or the ratio or difference of two."""

    parts: list[str]
    sign: str = ""

    def __str__(self) -> str:
        return self.sign.join(self.parts)


class SeriesTable(ABC):
    table: Table

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Its series. None are named if it holds just one, under a header such as value."""

    @abstractmethod
    def _series(self, name: str | None, predictor: str) -> tuple[Predictor, str]:
        """The figures of a series, or of the only one, and where they stand in words."""

    def _match(self, text: str) -> str | None:
        return match(text, self.names)

    def is_country(self, column: str) -> bool:
        return bool(headed([column], COUNTRY_HEADERS))

    def formula(self, text: object) -> Formula | None:
        text = str(text)
        if name := self._match(text):
            return Formula([name])
        for sign in re.finditer("[/-]", text):
            first, second = self._match(text[: sign.start()]), self._match(text[sign.end() :])
            if first and second:
                return Formula([first, second], sign[0])
        return None

    def find(self, predictor: str, column: object) -> tuple[Predictor, str]:
        """The figures in `column`; by default those named like the predictor, or the only ones."""
        formula = self.formula(predictor if column is None else column)
        if formula is None and column is not None:
            raise OptionError(
                f"In {self.table.name}, for predictor_columns (--predictor-column "
                f"{quoted(f'{predictor}=COLUMN')}): {unknown('column', column, self.names)}"
            )
        if formula is None or not formula.sign:
            return self._figures(formula.parts[0] if formula else None, predictor)
        place = f"{formula} of {self.table.name}"
        first, second = (self._figures(name, predictor)[0] for name in formula.parts)
        result = _combined(first, second, _OPERATIONS[formula.sign], place)
        if result.is_shared:
            result = replace(result, values=result.values.rename(str(formula)))
        return result, place

    def _figures(self, name: str | None, predictor: str) -> tuple[Predictor, str]:
        """A fault in some rows of a long table must say whose they are."""
        try:
            return self._series(name, predictor)
        except DataError as fault:
            if name is None or name in self.table.cells or isinstance(fault, Unusable):
                raise
            raise DataError(f"In the series {name!r}: {fault}") from None

    def _ambiguous(self, predictor: str, choices: list[str]) -> DataError:
        example, shown = offers.columns_offered(self.table, choices, predictor)
        return DataError(
            f"Cannot tell which column of {self.table.name} is predictor {predictor!r}. Choose one "
            f"of {shown}, as in predictor_columns={{{predictor!r}: {example!r}}} "
            f"(--predictor-column {quoted(f'{predictor}={example}')})."
        )


def series_table(source: Opened, select: Mapping[str, object], predictor: str) -> SeriesTable:
    """Whichever kind of table the chosen rows make."""
    if source.notation.dates == "release":
        return Revised(selected(source.table, select, predictor))
    choices = Choices(None, select, source.notation, select_flag(predictor), of_growth=False)
    if long := _long_with_vintages(source, choices):
        return LongRealTime(long)
    try:
        layout = selected(source.table, select, predictor)
    except LooksLikeVintages:
        if entries := find_wide(source.grid, choices):
            return WideRealTime(entries, choices.flag)
        raise
    except DataError:
        if wide := _wide_if_sound(source, choices):
            return wide
        raise
    # Vintages along a row pass for periods, which then repeat.
    repeats = not layout.table.plain and _repeats(layout.table, layout.period, layout.country)
    return (_wide_if_sound(source, choices) if repeats else None) or Revised(layout)


def _wide_if_sound(source: Opened, choices: Choices) -> SeriesTable | None:
    with suppress(DataError, OptionError):
        if entries := find_wide(source.grid, choices):
            return WideRealTime(entries, choices.flag)
    return None


def _long_with_vintages(source: Opened, choices: Choices) -> Long | None:
    """One vintage alone, as FRED's API dates its downloads, says nothing of publication."""
    try:
        long = Long.find(source.grid, choices)
    except (DataError, OptionError):
        return None  # The ordinary reader has more options, and names the fault.
    if long is None or long.table.cells[long.vintage].nunique() < 2:
        return None
    if long.table.cells[long.period].str.fullmatch(r"\d\d?:\d\d").all():
        return None  # The days of release, beside a time of day, are the only dates.
    if _repeats(long.table, long.period) or _dates_every_figure(long):
        return long
    source.table.note(
        f"Column {long.vintage!r} of {source.grid.name} was not taken for the dates of "
        "publication, as some are missing or come before their periods."
    )
    return None


def _repeats(table: Table, period: str, country: str | None = None) -> bool:
    """Whether any series has several rows for one country and period."""
    keys = [period, country or period, *headed(table.columns, COUNTRY_HEADERS + SERIES_HEADERS)]
    return bool(table.cells.duplicated(keys).any())


def _dates_every_figure(long: Long) -> bool:
    try:
        for column in list(filter(long.table.has_numbers, long.rest))[:1]:
            long.entries(column)
    except Projections:
        return False
    except DataError:  # Series may be sound one by one, at their own frequencies.
        return all(resembles_vintage(x) or x.isdigit() for x in set(long.table.cells[long.vintage]))
    return True


@dataclass
class Revised(SeriesTable):
    """Today's figures: a column for each series, or a column that names each row's series."""

    layout: Layout

    def __post_init__(self) -> None:
        self.table = self.layout.table
        dates = headed(self.layout.values, VINTAGE_HEADERS + UNTIL_HEADERS)
        self._values = [x for x in self.layout.values if x not in dates] or self.layout.values

    @cached_property
    def _rows(self) -> dict[str, np.ndarray]:
        return _rows_by_series(self.table, self.layout.values + self.layout.others, self._values)

    @cached_property
    def names(self) -> list[str]:
        by_country = self.layout.country is None and are_countries(self._values)
        return list(self._rows) or ([] if by_country else _named(self._values))

    def is_country(self, column: str) -> bool:
        return bool(match(column, [self.layout.country or ""]))

    def _match(self, text: str) -> str | None:
        return match(text, self.layout.values + self.layout.others) or match(text, self._rows)

    def _series(self, name: str | None, predictor: str) -> tuple[Predictor, str]:
        layout, place = self.layout, None
        if name is not None and name not in self.table.cells:
            table = replace(self.table, cells=self.table.cells.iloc[self._rows[name]])
            is_shared = layout.country is None or not table.cells[layout.country].any()
            layout = replace(layout, table=table, country=None if is_shared else layout.country)
            name, place = None, f"series {name!r} of {table.name}"
        column = name or _value_column(self._values) or _value_column(self.layout.series)
        if column is None and layout.country:
            raise self._ambiguous(predictor, self._values)
        if column is None:
            try:
                values = layout.side_by_side(layout.values)
            except DataError as fault:
                if len(self.names) < 2:
                    raise
                raise DataError(f"{fault} {self._ambiguous(predictor, self.names)}") from None
            return Predictor(release_days.by_period(values, self.table)), self.table.name
        values = layout.by_country(column) if layout.country else layout.side_by_side([column])
        values = release_days.by_period(values, self.table)
        place = place or f"column {column!r} of {self.table.name}"
        return Predictor(values if layout.country else values[column]), place


@dataclass
class LongRealTime(SeriesTable):
    long: Long

    def __post_init__(self) -> None:
        table, rest = self.long.table, self.long.rest
        self.table = table
        self._values = [x for x in rest if x not in table.unnamed and table.has_numbers(x)]
        self._rows = _rows_by_series(table, rest, self._values)
        if not self._values:
            raise DataError(f"No column of {table.name} holds values. Add one, headed value.")

    @property
    def names(self) -> list[str]:
        return list(self._rows) or _named(self._values)

    def _match(self, text: str) -> str | None:
        return match(text, [*self._rows, *self._values])

    def _series(self, name: str | None, predictor: str) -> tuple[Predictor, str]:
        long, column = self.long, name if name in self._values else _value_column(self._values)
        if column is None or (len(self._rows) > 1 and name not in self._rows):
            raise self._ambiguous(predictor, self.names)
        cells = self.table.cells
        if name in self._rows:
            cells = cells.iloc[self._rows[name]]
        elif len(self._values) > 1:
            cells = cells[cells[column] != ""]  # The row is there for another column.
        table = replace(self.table, cells=cells)
        if table.is_empty(column):
            raise Unusable(
                f"Predictor {predictor!r} has no values in {table.name}. Choose another."
            )
        entries = replace(long, table=table).entries(column)
        return _in_real_time(entries, name, long.choices.flag)


@dataclass
class WideRealTime(SeriesTable):
    entries: Entries
    flag: str

    def __post_init__(self) -> None:
        self.table, rows = self.entries.table, self.entries.rows
        if not rows["country"].any() and are_countries(rows["series"].unique()):
            rows = rows.assign(country=rows["series"], series="")
        self._rows = dict(iter(rows.groupby("series", sort=False)))

    @property
    def names(self) -> list[str]:
        return list(filter(None, self._rows))

    def _series(self, name: str | None, predictor: str) -> tuple[Predictor, str]:
        if name is None and len(self._rows) > 1:
            raise self._ambiguous(predictor, self.names)
        rows = self._rows[name or next(iter(self._rows))]
        return _in_real_time(replace(self.entries, rows=rows), name, self.flag)


def _in_real_time(entries: Entries, name: str | None, flag: str) -> tuple[Predictor, str]:
    place = entries.table.name if name is None else f"series {name!r} of {entries.table.name}"
    return Predictor.from_releases(releases_of(entries, flag)), place


def _value_column(values: list[str]) -> str | None:
    return next(iter(headed(values, VALUE_HEADERS) or (values if len(values) == 1 else [])), None)


def _named(values: list[str]) -> list[str]:
    return [] if headed(values, VALUE_HEADERS) else values


def _rows_by_series(table: Table, columns: list[str], values: list[str]) -> dict[str, np.ndarray]:
    """In a long table, the positions of each series' rows. Otherwise nothing."""
    texts = [x for x in columns if x not in values and table.cells[x].all()]
    # Beside a column of values, series may go by numbers.
    named = headed(columns, SERIES_HEADERS) if headed(values, VALUE_HEADERS) else []
    found = headed(texts, SERIES_HEADERS) or [x for x in named if table.cells[x].all()]
    varying = [x for x in texts if 1 < table.cells[x].nunique() < len(table.cells)]
    if not found and len(varying) == 1:
        found = varying if table.cells.drop(columns=[*values, *varying]).duplicated().any() else []
    if not found or _value_column(values) is None:
        return {}
    codes, names = grouped_by_name(table.cells[found[0]])
    order = np.argsort(codes, kind="stable")
    return dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))


def _combined(first: Predictor, second: Predictor, operation: Callable, place: str) -> Predictor:
    if first.releases is None:
        first, second = (_slowed(x) for x in (first, second))
    if first.values.index.freq != second.values.index.freq:
        raise DataError(
            f"In {place}, one series is {how_often(first)} and the other {how_often(second)}. "
            "Combine two of one frequency."
        )
    if first.is_shared != second.is_shared:
        countries = (second if first.is_shared else first).values.columns
        first, second = (_for_each(x, countries) for x in (first, second))
    if first.releases is None or second.releases is None:
        result = Predictor(operation(first.values, second.values))
        infinite = result.values.index[np.isinf(result.table).any(axis=1)]
    else:
        releases = combined(first.releases, second.releases, operation)
        if releases.empty:
            raise Unusable(f"The parts of {place} never have the same period. Choose others.")
        result = Predictor.from_releases(releases)
        infinite = releases["period"][np.isinf(releases["value"])].array
    if len(infinite):
        raise DataError(f"{place} divides by zero in {infinite[0]}. Leave that value empty.")
    return result


def _slowed(predictor: Predictor) -> Predictor:
    table = at_own_frequency(predictor.table)
    return Predictor(table.iloc[:, 0] if predictor.is_shared else table)


def _for_each(predictor: Predictor, countries: pd.Index) -> Predictor:
    if not predictor.is_shared:
        return predictor
    if (rows := predictor.releases) is not None:
        return Predictor.from_releases(pd.concat(rows.assign(country=x) for x in countries))
    return Predictor(pd.DataFrame(dict.fromkeys(countries, predictor.values)))
