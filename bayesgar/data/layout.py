"""Which columns of a Table hold the periods, the countries and the values."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgar.data import periods
from bayesgar.data.table import Table, folded, headed, match
from bayesgar.errors import DataError, OptionError, listing, unknown

# Each in order of preference. Codes come before names, as they match better across files.
COUNTRY_HEADERS = (
    *("iso", "iso3", "iso3c", "iso_code", "iso2", "iso2c", "country_code", "countrycode", "ccode"),
    *("ref_area", "location", "geo", "country", "country_name", "reference_area", "economy"),
)
CALENDAR_HEADERS = ("quarter", "qtr", "q", "month", "year", "day")
PERIOD_HEADERS = ("period", "time_period", "date", "dates", "observation_date", "time")
VALUE_HEADERS = ("value", "obs_value", "values")
_VINTAGE = re.compile(r"(\d\d:?Q[1-4]|\d\dM\d\d?|\d{8}|\d{4}-\d\d(-\d\d)?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A table whose columns have been told apart."""

    table: Table
    period: str
    country: str | None
    values: list[str]
    """The columns with numbers."""
    others: list[str]
    """The columns with only text, or nothing."""
    selectable: bool
    """Whether `select` applies to this table, so that messages may suggest it."""

    @classmethod
    def of(cls, table: Table, *, selectable: bool) -> Layout:
        period = _period_column(table)
        rest = [column for column in table.columns if column != period]
        countries = _country_columns(table, rest)
        country = countries[0] if countries else None
        rest = [column for column in rest if not (column in countries or _is_label(table, column))]
        values = [column for column in rest if table.has_numbers(column)]
        _check_value_columns(table, values)
        others = [column for column in rest if column not in values]
        return cls(table, period, country, values, others, selectable)

    def variable(self, name: object) -> str:
        """The column that the user means by `name`, which must not just label the rows."""
        column = match(name, self.values + self.others)
        if column is None:
            raise OptionError(
                f"In {self.table.name}, for column (--column NAME) or predictors (--predictor "
                f"NAME): {unknown('column', name, self.values)}"
            )
        return column

    def by_country(self, column: str) -> pd.DataFrame:
        """One column of a table that has a country column, as periods by countries."""
        countries = self._countries()
        index = self._index([column], countries)
        long = pd.Series(self.table.numbers(column), index=[index, countries])
        return _unbroken(long.unstack()[countries.unique()])

    def side_by_side(self, columns: list[str]) -> pd.DataFrame:
        """Some columns of a table that has no country column, by period."""
        index = self._index(columns, None)
        return _unbroken(pd.DataFrame({name: self.table.numbers(name) for name in columns}, index))

    def _countries(self) -> pd.Index:
        names = self.table.cells[self.country]
        for row in names.index[names == ""]:
            raise DataError(
                f"There is no country on {self.table.place(row)}. Name one in each row."
                + ("" if self.table.stem else " pandas blanks NA unless keep_default_na=False.")
            )
        # "usa" and "USA" are one country, under its first spelling.
        first: dict[str, str] = {}
        spelling = {name: first.setdefault(folded(name), name) for name in names.unique()}
        return pd.Index(names.map(spelling))

    def _index(self, wanted: list[str], countries: pd.Index | None) -> pd.PeriodIndex:
        """The period of each row, which no other row of its country may have."""
        cells = self.table.cells
        spare = cells.drop(columns=[self.period, *wanted, *filter(None, [self.country])])
        spare = spare[[column for column in spare if self._could_select(column)]]
        index = periods.parse(self.table, self.period, self._remedy(spare, "one kind of period"))
        keys = pd.DataFrame({0: index.asi8, 1: "" if countries is None else countries}, cells.index)
        repeated = keys.duplicated().to_numpy()
        if not repeated.any():
            return index
        telling = [c for c in spare if keys.join(spare[c]).duplicated().sum() < repeated.sum()]
        first = np.argmax(repeated)
        whose = "" if countries is None else f" for {countries[first]}"
        named = index[repeated & (keys[1] == keys[1].iloc[first]).to_numpy()].unique()
        hint = " If a column holds countries, name it country." if telling and not whose else ""
        raise DataError(
            f"There are duplicate periods{whose}: {listing(named, 4)}, first on "
            f"{self.table.place(cells.index[first])}. "
            f"{self._remedy(spare[telling], 'one row for each period')}{hint}"
        )

    def _could_select(self, column: str) -> bool:
        """Whether a column sorts the rows into groups, unlike flags and measurements."""
        distinct = self.table.cells[column].unique()
        most = len(self.table.cells) / 2 if column in self.values else len(self.table.cells)
        return 1 < len(distinct) <= most and "" not in distinct and column not in self.table.unnamed

    def _remedy(self, choices: pd.DataFrame, aim: str) -> str:
        if choices.columns.empty:
            return f"Keep {aim}."
        options = "; ".join(f"{name}: {listing(choices[name].unique())}" for name in choices)
        if not self.selectable:
            return f"Keep {aim}, by cutting the table to one choice of {options}."
        name, value = choices.columns[0], choices.iloc[0, 0]
        return (
            f"Keep {aim} with select, such as select={{{name!r}: {value!r}}} "
            f"(--select {name}={value}). The choices are {options}."
        )


def _unbroken(frame: pd.DataFrame) -> pd.DataFrame:
    """In order and with absent periods blank, so that the row above is the period before."""
    return frame.reindex(pd.period_range(frame.index.min(), frame.index.max(), name="period"))


def _period_column(table: Table) -> str:
    """The column that holds periods, going by its header first and then by its cells."""
    named = headed(table.columns, PERIOD_HEADERS + CALENDAR_HEADERS)
    # GDP levels can pass for years, so years count only where periods are expected.
    expected = [*named, *(c for c in table.columns if c in table.unnamed), table.columns[0]]
    found = next((c for c in named + table.columns if _holds_periods(table, c, years=False)), None)
    found = found or next((c for c in expected if _holds_periods(table, c, years=True)), None)
    if found is None and sum(map(periods.resembles_period, table.columns)) > 1:
        raise DataError(
            f"The periods of {table.name} run along its header. Transpose it, to a row a period."
        )
    if found is None and named:
        return named[0]  # Parsing it will name the cell that is wrong.
    if found is None:
        raise DataError(
            f"No column of {table.name} holds periods; it has {listing(table.columns)}. Give it a "
            "header in the first row, and a column named period with cells like 2016Q4, 2016-12, "
            "2016 or 2016-12-31."
        )
    if periods.resembles_period(found):
        raise DataError(f"There is no header in {table.name}. Add one, such as period,growth.")
    for part in headed(table.columns, ("quarter", "qtr", "q", "month")):
        if part != found and table.cells[found].map(_bare).all():
            raise DataError(
                f"The periods of {table.name} are split between {found!r} and {part!r}. "
                "Join them in one column, like 2016Q4 or 2016-12."
            )
    return found


def _holds_periods(table: Table, column: str, *, years: bool) -> bool:
    sample = table.cells[column].iloc[:200]
    fits = [periods.resembles_period(text) and (years or not _bare(text)) for text in sample]
    return 2 * sum(fits) > len(fits)


def _bare(text: str) -> bool:
    return text.removesuffix(".0").isdigit()


def _country_columns(table: Table, columns: list[str]) -> list[str]:
    """The columns that name each row's country, the best first."""

    def is_text(column: str) -> bool:
        return not (table.has_numbers(column) or table.is_empty(column))

    # GEO is Eurostat's header for countries, but also the column of Georgia in a wide table.
    named = [c for c in headed(columns, COUNTRY_HEADERS) if c.lower() != "geo" or is_text(c)]
    # Text with no header is an index that was left unnamed.
    unnamed = [c for c in columns if c in table.unnamed and is_text(c) and table.cells[c].all()]
    return named + unnamed


def _is_label(table: Table, column: str) -> bool:
    """Whether a column dates the rows again, or is the row index that R and pandas write."""
    if headed([column], PERIOD_HEADERS + CALENDAR_HEADERS):
        return True
    cells = table.cells[column]
    if column in table.unnamed:
        return all(map(str.isdigit, cells.to_numpy())) or _holds_periods(table, column, years=False)
    counts = column in headed(table.columns[:1], ("index", "x", "id", "row", "obs", "1"))
    return counts and cells.is_unique and all(map(str.isdigit, cells.to_numpy()))


def _check_value_columns(table: Table, values: list[str]) -> None:
    if not values:
        raise DataError(
            f"No column of {table.name} holds values; it has {listing(table.columns)}. "
            "Add a column of numbers beside the periods."
        )
    for column in table.unnamed.intersection(values):
        raise DataError(
            f"There are numbers but no header in {column} of {table.name}. "
            "Name each column in the first row, and remove any titles above it."
        )
    dated = [name for name in values if _VINTAGE.search(name) or periods.spelt(name)]
    if len(dated) > max(1, len(values) / 2):
        raise DataError(
            f"The columns of {table.name} look like vintages or periods, not countries: "
            f"{listing(dated, 3)}. Keep the periods and one vintage."
        )
