"""`read`: a Panel from a file or a DataFrame."""

from collections.abc import Iterable, Mapping

import pandas as pd

from bayesgar.data.frequency import frequency_of
from bayesgar.data.layout import VALUE_HEADERS, Layout
from bayesgar.data.panel import Panel
from bayesgar.data.periods import DAILY
from bayesgar.data.predictors import read_predictor
from bayesgar.data.sources import Source, load
from bayesgar.data.table import headed
from bayesgar.data.values import checked_kind, to_growth
from bayesgar.errors import DataError, OptionError, listing

GROWTH_HEADERS = ("growth", "gdp_growth", "gdp", *VALUE_HEADERS)


def read(
    source: Source,
    *,
    predictors: Mapping[str, Source | None] | Iterable[str] | None = None,
    predictor_lags: Mapping[str, int] | None = None,
    column: str | None = None,
    select: Mapping[str, object] | None = None,
    values: str | None = None,
    countries: str | Iterable[str] | None = None,
) -> Panel:
    """Read GDP levels or growth, and predictors, into a Panel.

    The table may be long (`country,period,gdp`), wide (a column per country), one country with
    several variables (`period,gdp,nfci`), or a FRED download. Periods are written like 2016Q4,
    2016-12, 2016 or 2016-12-31. `panel.notes` says how each thing was read.

    Parameters
    ----------
    source
        The path of a local CSV file, a DataFrame or a Series. Periods may be in the index.
    predictors
        By name: a path, a DataFrame, a Series, or None for that column of `source`. A list names
        columns of `source`. Data faster than growth are averaged to its frequency.
    predictor_lags
        By name: 1 if published a period after growth, -1 if known a period ahead.
    column
        The column that holds GDP or growth, where there are several.
    select
        Keep only the rows of `source` with these values, such as ``{"MEASURE": "PC_CHGPP"}``.
    values
        "gdp" for levels, which become percent on the previous period. "growth" (on the previous
        period), "annualised" and "yoy" are kept as they are, and set the units. By default levels
        and growth are recognised where that is clear.

    Returns
    -------
    Panel

    Raises
    ------
    DataError, OptionError
        With the cause and the remedy, if anything is wrong or ambiguous.

    Examples
    --------
    >>> table = pd.DataFrame({"period": ["2016Q3", "2016Q4"], "USA": [200.0, 201.0]})
    >>> panel = read(table, values="gdp")
    >>> panel.to_frame()
      country  period  growth
    0     USA  2016Q4     0.5
    >>> panel.units
    'percent on the previous quarter'
    """
    kind = checked_kind(values)
    sources = _predictor_sources(predictors)
    lags = _mapping(predictor_lags, "predictor_lags", "{'nfci': 1} (--predictor-lag nfci=1)")
    select = _mapping(select, "select", "{'MEASURE': 'IDX'} (--select MEASURE=IDX)")

    layout = Layout.of(load(source, "growth").keeping(select), selectable=True)
    kind = kind or layout.table.values
    own = [layout.variable(name) for name, given in sources.items() if given is None]
    chosen = _growth_column(layout, column, own, kind)
    numbers = _numbers(layout, chosen)
    headed_growth = chosen is not None and "growth" in chosen.lower()
    rates, units, how = to_growth(numbers, kind, headed_growth=headed_growth)
    growth = rates.dropna(axis="columns", how="all")

    notes = [_describe(layout, chosen, numbers), how, *layout.table.notes]
    used = {*own, *map(layout.table.column, select), *([chosen] if chosen else layout.values)}
    if unused := [name for name in layout.values + layout.others if name not in used]:
        notes.append(f"Columns not used: {listing(unused)}.")
    if empty := [country for country in rates if country not in growth]:
        notes.append(f"Left out, having no growth: {listing(empty)}.")

    found = {}
    for name, given in sources.items():
        if given is None:
            theirs = layout
        else:
            theirs = Layout.of(load(given, f"predictor {name!r}"), selectable=False)
        found[name], note = read_predictor(name, theirs, growth)
        notes += [note, *(x for x in theirs.table.notes if x not in notes)]
    panel = Panel(growth, found, predictor_lags=lags, units=units, notes=notes)
    return panel.select(countries=countries)


def _mapping(given: object, argument: str, example: str) -> dict:
    if given is not None and not isinstance(given, Mapping):
        raise OptionError(f"{argument} must be a dict, such as {argument}={example}.")
    return dict(given or {})


def _predictor_sources(predictors: object) -> dict[str, Source | None]:
    if predictors is None or isinstance(predictors, Mapping):
        return dict(predictors or {})
    if isinstance(predictors, str):
        return {predictors: None}
    if isinstance(predictors, Iterable) and not isinstance(predictors, pd.DataFrame | pd.Series):
        names = list(predictors)
        if all(isinstance(name, str) for name in names):
            return dict.fromkeys(names)
    raise OptionError(
        "Each predictor needs a name. Give predictors={'nfci': source} (--predictor nfci=FILE), "
        "or predictors=['nfci'] (--predictor nfci) for a column beside growth."
    )


def _growth_column(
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
    if layout.country is None and not own:
        return None
    example = (candidates or layout.values)[0]
    raise DataError(
        f"Cannot tell which column of {layout.table.name} is GDP or growth. Choose from "
        f"{listing(candidates or layout.values, 30)}, as in column={example!r} "
        f"(--column {example})."
    )


def _numbers(layout: Layout, column: str | None) -> pd.DataFrame:
    """GDP or growth as it stands in the table, periods by countries."""
    table = layout.table
    if column is None:
        numbers = layout.side_by_side(layout.values)
    elif layout.country:
        numbers = layout.by_country(column)
    else:
        generic = headed([column], GROWTH_HEADERS)
        numbers = layout.side_by_side([column])
        numbers.columns = [table.stem if generic and table.stem else column]
    if numbers.index.freqstr == DAILY:
        raise DataError(
            f"The dates of {table.name} are daily or weekly, but growth must be monthly, quarterly "
            "or annual. Faster data can be a predictor: predictors={'NAME': source} "
            "(--predictor NAME=FILE)."
        )
    if numbers.isna().all(axis=None):
        raise DataError(
            f"Column {column!r} of {table.name} has no values. "
            "Fill it, or choose another with column (--column NAME)."
        )
    return numbers


def _describe(layout: Layout, column: str | None, numbers: pd.DataFrame) -> str:
    if column is None:
        what = f"a column for each of {len(numbers.columns)} countries"
    elif layout.country:
        what = f"column {column!r}, with countries from {layout.country!r}"
    else:
        what = f"column {column!r}, as one country named {numbers.columns[0]!r}"
    periods = numbers.index
    span = f"{frequency_of(periods).name}, {periods[0]} to {periods[-1]}"
    return f"Read {layout.table.name}: {what}; {span}."
