"""Which columns of a Table hold the periods, the countries and the values."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesgar.data import limits
from bayesgar.data.countries import code
from bayesgar.data.frequency import FREQUENCIES
from bayesgar.data.grid import each
from bayesgar.data.headers import headed
from bayesgar.data.names import match
from bayesgar.data.parsing import numbers, periods
from bayesgar.data.reading import offers, roles
from bayesgar.data.table import Table, is_missing, selecting
from bayesgar.errors import DataError, OptionError, listing, unknown, warn
from bayesgar.escaping import quoted

FREQUENCY_KINDS = {frequency.name: frequency.noun for frequency in FREQUENCIES}
_MEASURE_HEADERS = ("measure", "transformation", "indicator", "na_item", "subject", "variable")
_UNIT_HEADERS = ("unit", "units", "unit_measure", "s_adj", "adjustment", "price_base", "series")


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
    predictor: str | None = None
    """The predictor that this table is read for, which has options of its own."""
    frequencies: tuple[str, ...] = ()
    """Which to take, the first that is there, if the table has several."""

    @classmethod
    def of(cls, table: Table, *, selectable: bool) -> Layout:
        period = roles.period_column(table)
        rest = [column for column in table.columns if column != period]
        countries = roles.country_columns(table, rest, period)
        country = countries[0] if countries else None
        rest = [column for column in rest if column not in countries]
        labels = [column for column in rest if roles.is_label(table, column)]
        rest = [column for column in rest if column not in labels]
        values = [column for column in rest if roles.holds_values(table, column)]
        roles.check_value_columns(table, values)
        others = list(pd.Index(rest).difference(values, sort=False))
        dated = [column for column in others if table.has_numbers(column)]
        roles.check_one_calendar(table, period, labels + dated, values)
        return cls(table, period, country, values, others, selectable)

    @cached_property
    def labels(self) -> list[str]:
        """Those of `others` that are not empty."""
        return [column for column in self.others if not self.table.is_empty(column)]

    @cached_property
    def series(self) -> list[str]:
        """`values`, without those that give one code or count on every row, as a base year."""
        cells = self.table.cells

        def is_fixed(column: str) -> bool:
            texts = cells[column].to_numpy()
            return texts[0].isdigit() and (texts == texts[0]).all() and not code(column)

        fixed = set(filter(is_fixed, self.values)) if len(cells) > 7 else set()
        return [column for column in self.values if column not in fixed] or self.values

    def described(self, name: object) -> str | None:
        """The one column with this name or description."""
        columns = self.values + self.others
        found = match(name, columns)
        alike = [found] if found else offers.described_as(self.table, name, columns)
        if len(alike) > 1:
            example, choices = offers.columns_offered(self.table, alike, self.predictor)
            raise OptionError(
                f"There is more than one column named {name!r} in {self.table.name}. For "
                f"{self._column_options}, choose from {choices}, as in {quoted(example)}."
            )
        return alike[0] if alike else None

    def variable(self, name: object) -> str:
        """The column that the user means by `name`, which must not just label the rows."""
        if column := self.described(name):
            return column
        fault = str(unknown("column", name, self.values)).partition(" Choose from: ")[0]
        choices = offers.columns_offered(self.table, self.values, self.predictor)[1]
        raise OptionError(
            f"In {self.table.name}, for {self._column_options}: {fault} Choose from: {choices}."
        )

    @property
    def _column_options(self) -> str:
        if self.predictor:
            return f"predictor_columns (--predictor-column {quoted(f'{self.predictor}=COLUMN')})"
        return "column (--column NAME) or predictors (--predictor NAME)"

    def by_country(self, column: str) -> pd.DataFrame:
        """One column of a table that has a country column, as periods by countries."""
        layout = self._at_one_frequency([column])._evenly_spaced([column])
        codes, countries = layout.table.countries(str(self.country))
        index = layout._index([column], codes, countries)
        frame = _blank(index, countries, self.table.name)
        frame[index.asi8 - index.asi8.min(), codes] = numbers.parse(layout.table, [column])[:, 0]
        return pd.DataFrame(frame, _span(index), countries)

    def side_by_side(self, columns: list[str]) -> pd.DataFrame:
        """Some columns of a table that has no country column, by period."""
        if len(columns) > 1:
            self.table.refuse_repeated(columns)
        if self.table.stacked:
            return self._each_by_its_own_rows(columns)
        layout = self._at_one_frequency(columns)._evenly_spaced(columns)
        index = layout._index(columns, np.zeros(len(layout.table.cells), dtype=int), None)
        frame = _blank(index, columns, self.table.name)
        frame[index.asi8 - index.asi8.min()] = numbers.parse(layout.table, columns)
        return pd.DataFrame(frame, _span(index), columns)

    def _each_by_its_own_rows(self, columns: list[str]) -> pd.DataFrame:
        """Of tables that stood side by side."""
        table, frames = replace(self.table, stacked=False), []
        for column in columns:
            own = replace(table, cells=table.cells[table.cells[column].to_numpy() != ""])
            if len(own.cells):
                frames.append(replace(self, table=own).side_by_side([column]))
        if len({frame.index.freqstr for frame in frames}) != 1:
            raise DataError(
                f"The series {listing(columns)} of {table.name} have no frequency in common. "
                f"Choose one that has figures, with {self._column_options}."
            )
        joined = pd.concat(frames, axis="columns")
        return joined.reindex(index=_span(joined.index), columns=columns)

    @cached_property
    def _kinds(self) -> np.ndarray:
        return periods.kinds(self.table, self.period)

    @cached_property
    def _periods(self) -> pd.PeriodIndex:
        return periods.parse(self.table, self.period, "")

    def _evenly_spaced(self, columns: list[str]) -> Layout:
        """Without others' rows, where series of several frequencies were joined by their dates."""
        try:
            self._periods  # noqa: B018
        except periods.UnevenPeriods:
            cells = self.table.cells
            filled = ~each(is_missing, cells[columns].to_numpy()).all(axis=1)
            if filled.all() or not filled.any():
                raise
            return replace(self, table=replace(self.table, cells=cells[filled]))
        except periods.MixedPeriods:
            pass  # `_index` knows the remedy.
        return self

    def _at_one_frequency(self, columns: list[str]) -> Layout:
        """Without the rows of other frequencies, as where annual totals stand among quarters."""
        table, kinds = self.table, self._kinds
        present = set(pd.unique(kinds))
        if len(present) < 2 or not present <= set(FREQUENCY_KINDS.values()):
            return self

        def has_values(kind: str) -> bool:
            return not all(map(is_missing, table.cells[columns].to_numpy()[kinds == kind].ravel()))

        held = [name for name, kind in FREQUENCY_KINDS.items() if has_values(kind)]
        spans = [table.cells[self.period][kinds == FREQUENCY_KINDS[x]].nunique() for x in held]
        if not held or (len(held) > 1 and min(spans) == 1):
            return self  # One odd period is a slip, which parsing will name.
        chosen = next(
            (x for x in self.frequencies if x in held), held[0] if len(held) == 1 else None
        )
        option = {x: selecting(self._flag, f"frequency={x}") for x in held}
        if chosen is None:
            raise DataError(
                f"The periods of {table.name} are of more than one kind: {listing(held)}. "
                + (f"Choose one, as in {option[held[-1]]}." if self.selectable else "Keep one.")
            )
        kept = kinds == FREQUENCY_KINDS[chosen]
        if others := [name for name in held if name != chosen]:
            table.note(
                f"Only the {chosen} rows of {table.name} were read; for others, give "
                f"{option[others[0]]}."
            )
        if self.country:
            names = table.cells[self.country]
            if lost := sorted(set(names[~kept].unique()) - set(names[kept].unique())):
                table.note(f"Left out, having no {chosen} rows: {listing(lost)}.")
        return replace(self, table=replace(table, cells=table.cells[kept]))

    @property
    def _flag(self) -> str:
        return select_flag(self.predictor)

    def _index(
        self, wanted: list[str], owners: np.ndarray, countries: pd.Index | None
    ) -> pd.PeriodIndex:
        """The period of each row, which no other row of its country may have."""
        cells = self.table.cells

        def choices() -> list[str]:
            spare = cells.columns.drop([self.period, *wanted, *filter(None, [self.country])])
            return [column for column in spare if self._could_select(column)]

        try:
            index = self._periods
        except periods.MixedPeriods as error:
            raise DataError(f"{error}{self._remedy(choices(), 'one kind of period')}") from None
        keys = pd.DataFrame({0: index.asi8, 1: owners})
        repeated = keys.duplicated().to_numpy()
        if not repeated.any():
            self._warn_of_mixture(owners)
            return index
        left = {c: keys.assign(c=cells[c].to_numpy()).duplicated().sum() for c in choices()}
        telling = [column for column, count in left.items() if count < repeated.sum()]
        first, pairs = np.argmax(repeated), keys.groupby([0, 1]).ngroup().to_numpy()
        whose = "" if countries is None else f" for {countries[owners[first]]}"
        named = index[repeated & (owners == owners[first])].unique()
        # Labels in words are of measures, as countries' names would have been known.
        coded = not whose and any(" " not in "".join(cells[x].unique()[:50]) for x in telling)
        hint = " If a column holds countries, name it country." if coded else ""
        if any(re.search("vintage|edition|realtime", column, re.I) for column in cells):
            hint = f" {roles.READ_VINTAGES}"
        raise DataError(
            f"There are duplicate periods{whose}: {listing(named, 4)}, first on "
            f"{self.table.place(cells.index[first])}. "
            f"{self._remedy(telling, 'one row for each period', pairs)}{hint}"
        )

    def _warn_of_mixture(self, owners: np.ndarray) -> None:
        """Different measures need not clash: each may cover its own countries or years."""
        for column in headed(self.others, _MEASURE_HEADERS + _UNIT_HEADERS):
            codes, labels = pd.factorize(self.table.cells[column])
            groups = owners if headed([column], _UNIT_HEADERS) else np.zeros_like(owners)
            mixed = len(pd.unique(groups * len(labels) + codes)) > groups.max() + 1
            if mixed and "" not in labels:
                warn(
                    f"The rows read from {self.table.name} differ in {column}: {listing(labels)}. "
                    "Unless they are comparable, choose one "
                    f"({selecting(self._flag, f'{column}=VALUE')})."
                )

    def _could_select(self, column: str) -> bool:
        """Whether a column sorts the rows into groups, unlike flags and measurements."""
        distinct = self.table.cells[column].unique()
        most = len(self.table.cells) / 2 if column in self.values else len(self.table.cells)
        return 1 < len(distinct) <= most and "" not in distinct and column not in self.table.unnamed

    def _names_each_series(self, column: str) -> bool:
        """Such a column only repeats what the others say."""
        cells = self.table.cells
        if cells[column].nunique() > 30:
            return True
        if not self.country or cells[self.country].nunique() < 2:
            return False
        return not cells[[column, self.country]].drop_duplicates()[column].duplicated().any()

    def _remedy(self, columns: list[str], aim: str, keys: np.ndarray | None = None) -> str:
        """`keys` are equal for rows of one country and period."""
        if not columns:
            return f"Keep {aim}."
        cells = self.table.cells
        example = offers.likeliest_rows(cells[columns], keys, self.predictor)
        shown = [x for x in columns if x in example or not self._names_each_series(x)]
        options = "; ".join(
            f"{name}: {offers.values_offered(cells[name], example.get(name), self.predictor)}"
            for name in shown
        )
        if not self.selectable:
            return f"Keep {aim}, by cutting the table to one choice of {options}."
        flag, _, prefix = self._flag.partition(" ")
        argument = f"select={example!r}"
        if self.predictor:
            argument = f"predictor_select={{{self.predictor!r}: {example!r}}}"
        flags = " ".join(f"{flag} {quoted(f'{prefix}{x}={y}')}" for x, y in example.items())
        return (
            f"Keep {aim} with select, such as {argument} ({flags})."
            f"{offers.in_words(cells[columns], example)} The choices are {options}."
        )


def select_flag(predictor: str | None) -> str:
    """What stands before COLUMN=VALUE on the command line."""
    return f"--predictor-select {predictor}:" if predictor else "--select "


def _span(index: pd.PeriodIndex) -> pd.PeriodIndex:
    """In order and with no period absent, so that the row above is the period before."""
    return pd.period_range(index.min(), index.max(), name="period")


def _blank(index: pd.PeriodIndex, columns: list[str] | pd.Index, name: str) -> np.ndarray:
    length = int(np.ptp(index.asi8)) + 1
    limits.check(len(columns), limits.COUNTRIES, "countries", name)
    if index.freqstr != periods.DAILY:
        limits.check(length, limits.PERIODS, "periods", name)
    limits.check(length * len(columns), limits.CELLS, "periods times countries", name)
    return np.full((length, len(columns)), np.nan)
