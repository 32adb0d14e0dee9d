"""Which of a table's series are to be forecast, and their numbers as they stand."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from bayesgar.data.countries import code
from bayesgar.data.headers import GROWTH_HEADERS, headed
from bayesgar.data.parsing.numbers import DecimalInDoubt
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.reading.layout import Layout
from bayesgar.data.reading.values import (
    are_levels_at_any_scale,
)
from bayesgar.data.spacing import at_own_frequency
from bayesgar.errors import DataError, listing, warn
from bayesgar.escaping import quoted

_OTHER_VARIABLES = re.compile(
    r"fci|cpi|hicp|inflation|spread|\brates?\b|yield|unemp|unrate|credit|vix|vxo|price|consum|invest"
    r"|export|import|nominal|deflator|index|stress|pmi|leverage|population"
)


def growth_column(
    layout: Layout, column: str | None, own: list[str], kind: str | None
) -> str | None:
    """The one column that holds GDP or growth, or None if there is a column per country."""
    if column is not None:
        return layout.variable(column)
    candidates = [name for name in layout.values if name not in own]
    preferred = ("gdp", *GROWTH_HEADERS) if kind == "gdp" else GROWTH_HEADERS
    # A column named gdp is meant even when it is empty: a predictor must not take its place.
    spare = [name for name in layout.others if name not in own]
    if named := headed(candidates + spare, preferred):
        return named[0]
    if len(candidates) == 1:
        return candidates[0]
    example = (candidates or layout.values)[0]
    choose = (
        f"Choose from {listing(candidates or layout.values, 30)}, as in column={example!r} "
        f"(--column {quoted(example)})."
    )
    if layout.country is None and not own:
        if not _are_variables(candidates):
            return None
        if layout.table.plain:
            warn(
                f"Each column of {layout.table.name} was taken for a country, but they look like "
                f"variables of one. {choose}"
            )
            return None
    raise DataError(
        f"Cannot tell which column of {layout.table.name} is GDP or growth, or whatever is to be "
        f"forecast. {choose}"
    )


def _are_variables(names: list[str]) -> bool:
    """Whether headers name different things that are measured, as GDPC1 and NFCI do."""
    things = (
        () if code(x) else _OTHER_VARIABLES.findall(x.lower().replace("_", " ")) for x in names
    )
    return len(set(map(frozenset, things))) > 1


def as_they_stand(
    layout: Layout, column: str | None, kind: str | None, wanted: Iterable[str] | None
) -> pd.DataFrame:
    """GDP or growth as it stands in the table, periods by countries."""
    try:
        return _cells(layout, column)
    except DecimalInDoubt as doubt:
        # Levels like 422,621 have the same growth whichever the comma is.
        notation = replace(layout.table.notation, decimal=".")
        numbers = _cells(replace(layout, table=replace(layout.table, notation=notation)), column)
        if kind == "gdp" or (kind is None and _are_levels(numbers)):
            return numbers
        raise doubt from None


def _are_levels(numbers: pd.DataFrame) -> bool:
    own = at_own_frequency(numbers)
    return own.index.freqstr != DAILY and are_levels_at_any_scale(own)


def _cells(layout: Layout, column: str | None) -> pd.DataFrame:
    table = layout.table
    if column is None:
        numbers = layout.side_by_side(layout.values)
    elif layout.country:
        numbers = layout.by_country(column)
    else:
        generic = headed([column], GROWTH_HEADERS)
        numbers = layout.side_by_side([column])
        numbers.columns = [table.country or (table.stem if generic and table.stem else column)]
    if numbers.isna().all(axis=None):
        raise DataError(
            f"Column {column!r} of {table.name} has no values. "
            "Fill it, or choose another with column (--column NAME)."
        )
    return numbers
