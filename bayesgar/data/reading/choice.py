"""Which of a table's series are to be forecast, and their numbers as they stand."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from bayesgar.data.countries import are_countries, code, matched, named_in, short_name
from bayesgar.data.groups import aggregates_among, is_european
from bayesgar.data.headers import COUNTRY_HEADERS, GROWTH_HEADERS, headed
from bayesgar.data.likeliest import (
    OTHER_VARIABLES,
    measure,
    mix_measures,
    says_gdp,
    says_other,
    subject,
)
from bayesgar.data.names import match
from bayesgar.data.online.publishers import is_online
from bayesgar.data.parsing.numbers import DecimalInDoubt
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.reading import offers
from bayesgar.data.reading.layout import Layout
from bayesgar.data.reading.values import are_levels_at_any_scale
from bayesgar.data.spacing import at_own_frequency
from bayesgar.errors import DataError, listing, warn
from bayesgar.escaping import quoted


def growth_column(
    layout: Layout, column: str | None, own: list[str], kind: str | None
) -> str | None:
    """The one column that holds GDP or growth, or None if there is a column per country."""
    if column is not None:
        return layout.variable(column)
    candidates = [name for name in layout.series if name not in own]
    preferred = ("gdp", *GROWTH_HEADERS) if kind == "gdp" else GROWTH_HEADERS
    # A column named gdp is meant even when it is empty: a predictor must not take its place.
    spare = [name for name in layout.others if name not in own]
    table = layout.table
    table.refuse_repeated(x for x, y in table.repeated.items() if headed([y], GROWTH_HEADERS))
    if named := headed(candidates + spare, preferred):
        return named[0]
    if len(candidates) == 1:
        return candidates[0]
    example, choices = offers.columns_offered(table, candidates or layout.values)
    choose = f"Choose from {choices}, as in column={example!r} (--column {quoted(example)})."
    if layout.country is None and not own:
        if not (_are_variables(candidates) or _are_measures(layout, candidates)):
            return None
        if table.plain and not layout.labels:
            warn(
                f"Each column of {layout.table.name} was taken for a country, but they look like "
                f"variables of one. {choose}"
            )
            return None
    raise DataError(
        f"Cannot tell which column of {layout.table.name} is GDP or growth, or whatever is to be "
        f"forecast. {choose}"
    )


def predictor_column(layout: Layout, column: str | None) -> str | None:
    """The column with this description. None leaves the matter to the predictor's table."""
    table, name = layout.table, layout.predictor
    if column is not None:
        return layout.variable(column) if table.descriptions else layout.described(column)
    if table.descriptions and layout.country is None and _are_measures(layout, layout.values):
        example, choices = offers.columns_offered(table, layout.values, name)
        raise DataError(
            f"Cannot tell which column of {table.name} is predictor {name!r}. Choose from "
            f"{choices}, as in predictor_columns={{{name!r}: {example!r}}} "
            f"(--predictor-column {quoted(f'{name}={example}')})."
        )
    return None


def check_countries_in_common(layout: Layout, columns: list[str], ours: list[str]) -> None:
    """A predictor's columns that are neither countries nor those of growth are several series."""
    if layout.country or any(map(code, columns)) or matched(ours, columns):
        return
    name = layout.predictor
    example, choices = offers.columns_offered(layout.table, layout.values, name)
    raise DataError(
        f"Predictor {name!r} is for {choices}, but growth is for {listing(ours)}. Choose one of "
        f"these series, as in predictor_columns={{{name!r}: {example!r}}} (--predictor-column "
        f"{quoted(f'{name}={example}')}). If they are countries, name them alike in both "
        "(--rename OLD=NEW)."
    )


def _are_variables(names: list[str]) -> bool:
    """Whether headers name different things that are measured, as GDPC1 and NFCI do."""
    things = (
        () if code(x) else OTHER_VARIABLES.findall(x.lower().replace("_", " ")) for x in names
    )
    return len(set(map(frozenset, things))) > 1


def _are_measures(layout: Layout, columns: list[str]) -> bool:
    """Whether they are described as GDP and other things, or as one thing measured two ways."""
    table, descriptions = layout.table, layout.table.descriptions
    texts = [
        " ; ".join([*descriptions.get(x, ()), "" if x in descriptions and offers.is_code(x) else x])
        for x in columns[:500]
    ]
    if any(map(code, columns)) or len(set(map(named_in, texts)) - {None}) > 1:
        return False
    # A bare code, or a place alone, may be of GDP without saying so.
    telling = [x for x in texts if descriptions or says_gdp(x) or says_other(x)]
    if mix_measures(texts) or len(set(map(says_gdp, telling))) > 1:
        return True
    # As rows, or beside labels of rows, they are items of the national accounts.
    if (table.turned or layout.labels) and len(set(map(says_gdp, columns))) > 1:
        return not all(x.isascii() and x.isupper() and " " not in x for x in columns)
    return len({(subject(x), measure(x)) for x in texts}) > len(set(map(subject, texts)))


def as_they_stand(
    layout: Layout,
    column: str | None,
    kind: str | None,
    wanted: Iterable[str] | None,
    named: Iterable[object] = (),
) -> pd.DataFrame:
    """GDP or growth as it stands in the table, periods by countries.

    `wanted` are the countries to keep, and `named` those that other options speak of.
    """
    numbers, table = _numbers(layout, column, kind), layout.table
    if column is None or layout.country:
        return numbers if wanted else _without_aggregates(numbers, layout, named)
    generic = headed([column], GROWTH_HEADERS)
    name = table.country or (table.stem if generic and table.stem else column)
    if not code(name):
        _note_country(layout)
    # Whoever asks for a country by its long name will look for the results under it.
    is_asked_for = any(match(x, [name]) for x in [*(wanted or ()), *named])
    return numbers.set_axis([name if is_asked_for else short_name(name)], axis="columns")


def _note_country(layout: Layout) -> None:
    """Where every row names it, under a header that is not known as one of countries."""
    table = layout.table
    for column in layout.labels:
        first, *others = table.cells[column].unique()
        if not others and len(first) > 3 and code(first):
            table.note(f"Going by column {column!r}, the country is {first}.")
            return


def _spelt_out(layout: Layout) -> dict[str, str]:
    """Countries' names by their numbers, in a table that has both, as the IMF's do."""
    table = layout.table
    if layout.country is None or not all(map(str.isdigit, table.cells[layout.country].unique())):
        return {}
    for column in headed(table.columns, COUNTRY_HEADERS):
        if are_countries(table.cells[column].unique()):
            pairs = table.cells[[layout.country, column]].drop_duplicates(layout.country)
            number, name = pairs.iloc[0]
            table.note(
                f"The countries go by their numbers in {layout.country!r}. To name one, give "
                f"rename (--rename {quoted(f'{number}={name}')})."
            )
            return dict(pairs.to_numpy())
    return {}


def _without_aggregates(
    numbers: pd.DataFrame, layout: Layout, named: Iterable[object]
) -> pd.DataFrame:
    table, held, names = layout.table, numbers.columns[numbers.notna().any()], _spelt_out(layout)
    asked = {match(x, held) for x in named}
    found = aggregates_among(names.get(x, x) for x in held)
    groups = [x for x in held if names.get(x, x) in found and x not in asked]
    if not groups or is_online(table.name):  # A download holds what was asked for.
        return numbers
    what = f"{'a group' if len(groups) == 1 else 'groups'} of countries: {listing(groups)}"
    if table.columns[:3] == ["country", "period", "growth"]:  # As we write a panel.
        table.note(f"Counted as countries, though {what}. Choose with countries (--countries).")
        return numbers
    example = quoted(next(filter(is_european, groups), groups[0]))
    table.note(
        f"Left out, as {what}. To forecast one, name it in countries (--countries {example})."
    )
    return numbers.drop(columns=groups)


def _numbers(layout: Layout, column: str | None, kind: str | None) -> pd.DataFrame:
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
        numbers = layout.side_by_side(layout.series)
        if fixed := [x for x in layout.values if x not in layout.series]:
            table.note(f"Left out, being the same on every row: {listing(fixed)}.")
    elif layout.country:
        numbers = layout.by_country(column)
    else:
        numbers = layout.side_by_side([column])
    if numbers.isna().all(axis=None):
        raise DataError(
            f"Column {column!r} of {table.name} has no values. "
            "Fill it, or choose another with column (--column NAME)."
        )
    return numbers
