"""`read`: a Panel from a file or a DataFrame."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesgar.data import release_days
from bayesgar.data.checks import IMPOSSIBLE_TYPICAL_GROWTH
from bayesgar.data.countries import matched, warn_of_doubles
from bayesgar.data.frequency import Frequency, frequency_of
from bayesgar.data.names import match
from bayesgar.data.panel import Panel, altered, renamed, with_dates
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.reading import choice, naming, restating
from bayesgar.data.reading.catalogue import Catalogue, Tables
from bayesgar.data.reading.layout import Layout
from bayesgar.data.reading.options import (
    PredictorOptions,
    as_mapping,
    by_old_names,
    checked_notation,
    checked_select,
    selected,
    with_dates_of,
)
from bayesgar.data.reading.predictors import (
    every_delay,
    medians,
    restated,
    warn_of_incomplete,
    warn_of_sums,
)
from bayesgar.data.reading.slowing import checked_frequency, is_faster, slowed
from bayesgar.data.reading.target import Wanted
from bayesgar.data.reading.transforms import checked_basis
from bayesgar.data.reading.values import (
    Growth,
    check_recognised_as_levels,
    checked_kind,
    to_growth,
)
from bayesgar.data.renaming import Renaming
from bayesgar.data.sources import Source
from bayesgar.data.spacing import at_own_frequency, warn_of_lower_frequency
from bayesgar.data.table import Table
from bayesgar.data.target import GDP, check_countries
from bayesgar.errors import DataError, checks_are_due, listing


def read(
    source: Source,
    *,
    predictors: Mapping[str, Source | None] | Iterable[str] | None = None,
    predictor_lags: Mapping[str, int] | None = None,
    column: str | None = None,
    select: Mapping[str, object] | None = None,
    values: str | None = None,
    countries: str | Iterable[str] | None = None,
    sheet: str | int | None = None,
    convert: str | None = None,
    predictor_transforms: Mapping[str, str] | None = None,
    predictor_columns: Mapping[str, str] | None = None,
    predictor_sheets: Mapping[str, str | int] | None = None,
    predictor_select: Mapping[str, Mapping[str, object]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    predictor_tables: Tables | None = None,
    predictor_medians: str | Iterable[str] | None = None,
    delays: Mapping[str, int] | None = None,
    derive: Mapping[str, str] | None = None,
    rename: Mapping[str, str] | None = None,
    name: str | None = None,
    tail: str | None = None,
    threshold: float | Mapping[Any, float] | None = None,
    transform: str | None = None,
    units: str | None = None,
    frequency: str | None = None,
    dates: str | Mapping[str, str] | None = None,
    fiscal_year_start: str | int | None = None,
    time_zone: str | None = None,
    predictor_values: Mapping[str, str] | None = None,
) -> Panel:
    """Read GDP or another series to forecast, and predictors, into a Panel.

    The table may be long (`country,period,gdp`), wide (a column per country), one country with
    several variables (`period,gdp,nfci`), or have its periods along a row. It is found among
    titles and footnotes. GDP may stand on every third row of a monthly table. `panel.notes` says
    how each thing was read.

    Parameters
    ----------
    source
        The path of a text, Excel, OpenDocument, Stata or Parquet file; "fred:GDPC1" or
        "oecd:USA+DEU"; a DataFrame or a Series, whose periods may be in the index.
    predictors
        By name: a path, a DataFrame, a Series, or None for that column of `source`. A list names
        columns of `source`, or series of `predictor_tables`. Data faster than growth are averaged
        to its frequency; `Panel.as_of` uses them at their own. A source may be a real-time table.
    predictor_lags
        By name: 1 if published a period after growth, -1 if known a period ahead.
    column
        The column that holds GDP or growth, where there are several.
    select
        Keep only the rows of `source` with these values, such as ``{"MEASURE": "PC_CHGPP"}``.
    values
        "gdp" or "level" for levels, which become percent on the previous period. "growth" (on the
        previous period), "annualised" and "yoy" are kept as they are, and set the units. By
        default levels and growth are recognised where that is clear. "growth-index" and
        "yoy-index" have the previous period, or that a year earlier, as 100. "year-to-date" is for
        levels that are summed from the start of each year.
    countries
        Keep these, by any code or name. Faults in the others then do not matter.
    sheet
        The name or number, from 1, of a workbook's sheet, where several hold data.
    convert
        "growth" (on the previous period), "annualised" or "yoy": the basis wanted.
    predictor_transforms
        By name: "log", "difference", "growth", "yoy", "second-difference" or "growth-change",
        applied at the frequency of growth; "last" for each period's last value; or "none".
    predictor_columns, predictor_sheets, predictor_select
        By name: as `column`, `sheet` and `select`, for the predictor's source. A column may be
        "A/B" or "A-B", of two series. A sheet or rows may be given by a predictor table's path.
    encoding, decimal, date_order
        For any file that leaves it in doubt: its code page, such as "cp1250"; "point" or "comma";
        "dmy" or "mdy".
    predictor_tables
        A source or a list of them, all of whose series are predictors; or by path, the series to
        take. A row of transform codes, as in FRED-MD, is honoured.
    predictor_medians
        For each of these predictors, add NAME_median: its median over the panel's countries.
    delays
        By name, and for "growth": the days from the end of a figure's own period to its
        publication. "*" stands for all other predictors. Only `Panel.as_of` uses them.
    derive
        By name, a predictor made from others, such as "difference(credit, 3y)", "lag(nfci, 4)" or
        "credit * nfci": see `Panel.derive`.
    rename
        New names by the old, for countries and predictors. Countries are matched across files by
        their new names, and the other options use those.
    name, tail, threshold
        As in `Target`: what the series is called, "lower" or "upper" for its bad tail, and what
        counts as bad. A series that is plainly not GDP goes by its own name.
    transform
        What is forecast of the series: its "growth", as by default; its "difference"; its "log";
        or "none" for the series itself.
    units
        Those of the series in `source`, unless its growth is forecast. The difference of a series
        in "percent" is in percentage points.
    frequency
        "monthly", "quarterly" or "annual". Faster figures are averaged over each whole period,
        before the transform.
    dates
        What the dates of `source` are: "release" if each figure is for the period before its
        date's; "period" if not; or "stata-quarters", "stata-months" or "stata-days" for counts
        from 1960. For other sources, a dict by "growth", a predictor's name or a table's path.
    fiscal_year_start
        For any file with quarters such as 2015-16 Q1: the year's first month, as "April" or 4. For
        quarters such as FY2016 Q1, one year with its first month, as "FY2016=2015-10".
    time_zone
        For any file with stamps such as 2017-12-31 23:00Z: whose days they are, as "Europe/Berlin".
    predictor_values
        By name: "growth-index", "yoy-index" or "year-to-date", as in `values`. The figures are
        restated before they are averaged or transformed.

    Returns
    -------
    Panel
        Its `notes` say how each thing was read.

    Raises
    ------
    DataError, OptionError
        With the cause and the remedy, if anything is wrong or ambiguous.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> table = pd.DataFrame({"period": ["2016Q3", "2016Q4"], "USA": [200.0, 201.0]})
    >>> panel = bg.read(table, values="gdp")
    >>> panel.to_frame()
      country  period  growth
    0     USA  2016Q4     0.5
    >>> panel.units
    'percent on the previous quarter'
    """
    renaming = Renaming.of(rename)
    named = {
        "predictors": predictors,
        "predictor_lags": predictor_lags,
        "predictor_medians": predictor_medians,
        "predictor_transforms": predictor_transforms,
        "predictor_columns": predictor_columns,
        "predictor_sheets": predictor_sheets,
        "predictor_select": predictor_select,
        "predictor_values": predictor_values,
        "delays": delays,
        "dates": dates,
    }
    given = named if renaming is rename else by_old_names(named, renaming)
    asked = Wanted(name, tail, threshold, transform, units)
    kind, basis, slower = checked_kind(values), checked_basis(convert), checked_frequency(frequency)
    notation = checked_notation(encoding, decimal, date_order, fiscal_year_start, time_zone)
    notation = with_dates_of(
        notation, given["dates"], source, given["predictors"], predictor_tables
    )
    kinds = as_mapping(given["predictor_values"], "predictor_values", "{'sales': 'year-to-date'}")
    options = PredictorOptions.of(*(given[f"predictor_{x}"] for x in PredictorOptions._fields))
    delays = as_mapping(given["delays"], "delays", "{'growth': 55} (--delay growth=55)")
    lags = as_mapping(
        given["predictor_lags"], "predictor_lags", "{'nfci': 1} (--predictor-lag nfci=1)"
    )
    select = checked_select(select)
    wanted = [countries] if isinstance(countries, str) else countries and list(countries)

    catalogue = Catalogue(source, sheet, notation, renaming)
    requests = catalogue.requests(given["predictors"], predictor_tables, options)
    renaming.find_predictors(requests)
    table = catalogue.main.table
    layout = replace(selected(table, select), frequencies=(slower.name if slower else "quarterly",))
    kind = kind or table.values or ("gdp" if transform == "growth" else None)
    own = catalogue.beside_growth(requests, layout)
    chosen = choice.growth_column(layout, column, own, kind)
    becomes = restating.RESTATED.get(str(kind), kind)
    mentioned = [*renaming.names, *(threshold if isinstance(threshold, Mapping) else ())]
    as_kind = becomes if asked.is_growth else "growth"
    numbers = choice.as_they_stand(layout, chosen, as_kind, wanted, mentioned)
    numbers, as_read = _at_own_frequency(numbers, table, slower), list(numbers.columns)
    numbers = numbers.set_axis(renaming.countries(as_read), axis="columns")
    label = naming.label(table, chosen)
    if becomes != kind:
        numbers, how = restating.restated(numbers, str(kind), notation.fiscal_start)
        table.note(f"The figures of {table.name} were first read as {how}.")
    series = _series(numbers, chosen, label, asked, becomes, basis, slower, wanted)
    growth = series.rates.dropna(axis="columns", how="all")
    target = asked.target(label, series.were_levels)
    notes = [_describe(layout, chosen, numbers), series.note, *asked.notes(target)]
    if layout.country is None:
        notes += naming.notes_on_country(as_read, list(numbers))

    requests = catalogue.without_growth(requests, [chosen, *select.values()])
    used = {
        *own,
        *(name for name, x in requests.items() if catalogue.is_of_main(x)),
        *(match(x, table.columns) for x in select),
        *([chosen] if chosen else layout.values),
    }
    if unused := [name for name in layout.values + layout.others if name not in used]:
        notes.append(f"Columns not used: {listing(unused)}.")
    if empty := [country for country in series.rates if country not in growth]:
        notes.append(
            f"Left out, having no {'growth' if asked.is_growth else 'figures'}: {listing(empty)}."
        )
    notes += table.notes
    warn_of_doubles(growth.columns)

    kept = _kept(growth, wanted)
    found, theirs = catalogue.read(requests, layout, growth, kept)
    for x in (x for x in found if x not in kinds):
        warn_of_sums(x, found[x].figures)
    again = restated(found, kinds, notation.fiscal_start, growth, kept)
    found, theirs = found | again, [*theirs, *(x.note for x in again.values())]
    renaming.check_all_used()
    check_countries(target, list(numbers), kept)
    parents = medians(found, given["predictor_medians"], kept)
    found |= {name: found[x].median(x, kept) for name, x in parents.items()}
    renaming.predictors |= {
        x: f"{renaming.predictors[y]}_median"
        for x, y in parents.items()
        if y in renaming.predictors
    }
    notes += [x for x in dict.fromkeys(theirs) if x not in notes]
    notes += [found[name].note for name in parents]
    lags = {name: lags[x] for name, x in parents.items() if x in lags} | lags
    averages = {name: x.values for name, x in found.items()}
    panel = Panel(
        growth, averages, predictor_lags=lags, units=series.units, notes=notes, target=target
    )
    figures = {name: x.figures for name, x in found.items()}
    panel = with_dates(panel, figures, every_delay(delays, figures, parents))
    panel = panel if wanted is None else panel.select(countries=wanted)
    marked = altered(panel, incomplete={name: x.incomplete for name, x in found.items()})
    marked = marked if renaming is rename else finished(marked, renaming, derive)
    if delays or not checks_are_due():  # as of a date there are no averages
        return marked  # for the fit, which knows the predictors and periods that it uses
    warn_of_incomplete(marked)
    return altered(marked, incomplete={})


def finished(panel: Panel, renaming: Renaming, derive: Mapping[str, str] | None) -> Panel:
    """With the predictors' new names, and the formulas of those.

    A caller that gives `read` a `Renaming` of its own does this itself, when it is ready.
    """
    if names := {x: y for x, y in renaming.predictors.items() if x in panel.predictor_lags}:
        note = f"Predictors renamed: {listing(f'{x} to {y}' for x, y in names.items())}."
        panel = renamed(panel, Renaming({}, names))
        panel = altered(panel, notes=(*panel.notes, note))
    return panel if derive is None else panel.derive(derive)


def _kept(table: pd.DataFrame, wanted: Iterable[str] | None) -> list[str]:
    if wanted is None:
        return table.columns.tolist()
    return list(dict.fromkeys(matched(map(str, wanted), table.columns).values()))


def _series(
    numbers: pd.DataFrame,
    column: str | None,
    label: str,
    asked: Wanted,
    kind: str | None,
    basis: str | None,
    frequency: Frequency | None,
    wanted: Iterable[str] | None,
) -> Growth:
    """What is forecast, from the numbers as they stand."""
    notes = []
    if frequency and is_faster(numbers.index, frequency):
        if kind is None and asked.is_growth and numbers.index.freqstr != DAILY:
            check_recognised_as_levels(numbers, _is_headed_growth(column))
        kind = kind or "gdp"
        numbers, how = slowed(numbers, frequency, kind)
        notes.append(how)
    if asked.is_growth:
        is_gdp = asked.target(label, were_levels=True).name == GDP
        series = _growth(numbers, column, kind, basis, wanted, is_gdp)
    else:
        series = asked.series(numbers, label, kind, basis, _kept(numbers, wanted))
    return series._replace(note=" ".join([*notes, series.note]))


def _growth(
    numbers: pd.DataFrame,
    column: str | None,
    kind: str | None,
    basis: str | None,
    wanted: Iterable[str] | None,
    is_gdp: bool,
) -> Growth:
    """Judged on all countries, as clear ones settle the rest; failing that, on those wanted."""
    options: dict = {
        "headed_growth": _is_headed_growth(column),
        "is_gdp": is_gdp,
        "convert": basis,
        "kept": _kept(numbers, wanted),
    }
    try:
        return to_growth(numbers, kind, **options)
    except DataError:
        part = numbers[_kept(numbers, wanted or ())]
        # Beside levels, what is small but never negative is likely a small economy's levels.
        if part.isna().all(axis=None) or (
            kind is None and 0 < part.min(axis=None) <= IMPOSSIBLE_TYPICAL_GROWTH
        ):
            raise
    return to_growth(part, kind, **options)


def _is_headed_growth(column: str | None) -> bool:
    return column is not None and "growth" in column.lower()


def _at_own_frequency(
    numbers: pd.DataFrame, table: Table, wanted: Frequency | None
) -> pd.DataFrame:
    numbers = release_days.by_period(numbers, table)
    own = at_own_frequency(numbers)
    if own.index.freqstr == DAILY:
        if wanted is not None:
            return own
        raise DataError(
            f"The dates of {table.name} are daily or weekly, but what is forecast must be monthly, "
            "quarterly or annual. Average them (--frequency quarterly), or make them a predictor: "
            "predictors={'NAME': source} (--predictor NAME=FILE)."
        )
    if own is numbers:
        warn_of_lower_frequency(numbers)
    else:
        frequency, row = frequency_of(own.index), numbers.first_valid_index()
        table.note(
            f"The series stands on one row in each {frequency.noun} of {table.name}, so it was "
            f"read as {frequency.name}: the figure of {row} is for {row.asfreq(frequency.code)}."
        )
        days = numbers[numbers.count().idxmax()].dropna().index
        if days.freqstr == DAILY and (doubt := release_days.doubt(days, table)):
            table.warn(doubt)
    return own


def _describe(layout: Layout, column: str | None, numbers: pd.DataFrame) -> str:
    if column is None:
        line = "row" if layout.table.turned else "column"
        what = f"a {line} for each of {len(numbers.columns)} countries"
    elif layout.country:
        what = f"column {column!r}, with countries from {layout.country!r}"
    else:
        what = f"column {column!r}, as one country named {numbers.columns[0]!r}"
    periods = numbers.index
    often = "daily or weekly" if periods.freqstr == DAILY else frequency_of(periods).name
    span = f"{often}, {periods[0]} to {periods[-1]}"
    return f"Read {layout.table.name}: {what}; {span}."
