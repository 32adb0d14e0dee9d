"""`read_vintages`: Vintages from a real-time table."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.checks import looks_like_levels
from bayesgar.data.frequency import frequency_of
from bayesgar.data.grid import Grid
from bayesgar.data.keyed_files import fitting_grid
from bayesgar.data.online import publishers
from bayesgar.data.panel import Panel, altered, incomplete_averages, timing
from bayesgar.data.parsing import stata
from bayesgar.data.reading import naming, read, restating
from bayesgar.data.reading.options import checked_notation, checked_select
from bayesgar.data.reading.slowing import is_faster, slowed
from bayesgar.data.reading.target import transformed
from bayesgar.data.reading.transforms import checked_basis, converted, from_levels
from bayesgar.data.reading.values import checked_kind
from bayesgar.data.real_time.layouts import Choices, find_growth, has_vintages
from bayesgar.data.renaming import Renaming
from bayesgar.data.sources import Source
from bayesgar.data.units import Units
from bayesgar.data.vintages.archive import Vintages, latest_figures
from bayesgar.data.vintages.figures import Figures
from bayesgar.errors import DataError, OptionError, listing


def read_vintages(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    predictors: Mapping[str, Source | None] | Iterable[str] | None = None,
    column: str | None = None,
    select: Mapping[str, object] | None = None,
    values: str | None = None,
    countries: str | Iterable[str] | None = None,
    sheet: str | int | None = None,
    convert: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    **options: Any,
) -> Vintages:
    """Read GDP levels or growth as they were published at many dates, for a real-time backtest.

    The table has a column for each vintage, headed like ROUTPUT65Q4, GDPC1_20140301 or July 2000;
    or a row for each; or the columns `vintage, period, value`. Any of these may have a country
    column, and may list only new and changed figures. Growth is computed within each vintage,
    never across two.

    Parameters
    ----------
    source
        A file in any format that `read` takes, or a DataFrame.
    predictors
        By name: a source of its own, which may be a real-time table too. A list picks series from
        `predictor_tables`.
    column
        The column of a long table that holds GDP or growth. In a wide one, the series to keep, as
        "GDPC1" for GDPC1_20140301.
    select, values, countries, sheet, convert, encoding, decimal, date_order
        As in `read`.
    **options
        The other options of `read`, such as `predictor_tables`, `delays`, `rename`, `name`, `tail`,
        `transform` and `fiscal_year_start`.

    Returns
    -------
    Vintages
        `bayesgar.backtest` takes it in place of a Panel.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> table = pd.DataFrame(
    ...     {
    ...         "vintage": ["2008-11", "2009-02", "2009-02"],
    ...         "period": ["2008Q3", "2008Q3", "2008Q4"],
    ...         "USA": [-0.1, -0.2, -1.0],
    ...     }
    ... )
    >>> bg.read_vintages(table, values="growth").release("first").to_frame()
      country  period  growth
    0     USA  2008Q3    -0.1
    1     USA  2008Q4    -1.0
    """
    has_sources = isinstance(predictors, Mapping) and all(
        x is not None for x in predictors.values()
    )
    if predictors and not has_sources and options.get("predictor_tables") is None:
        raise OptionError(
            "With vintages, each predictor needs a source of its own. "
            "Give predictors={'nfci': source} (--predictor nfci=FILE)."
        )
    kind, basis = checked_kind(values), checked_basis(convert)
    zones = map(options.get, ("fiscal_year_start", "time_zone"))
    notation = checked_notation(encoding, decimal, date_order, *zones)
    own, options["dates"] = _dates_apart(options.get("dates"))
    notation = replace(notation, dates=own)
    select = checked_select(select)
    grid = _grid(source, sheet, notation.encoding)
    figures = Figures.of(find_growth(grid, Choices(column, select, notation)))
    if kind in restating.RESTATED:
        table, how = restating.restated(_side_by_side(figures), kind, notation.fiscal_start)
        notes = [*figures.notes, f"The figures of {grid.name} were first read as {how}."]
        figures = replace(figures, values=_by_vintage(table, figures), notes=notes)
        kind = restating.RESTATED[kind]
    # What the values are, and all about predictors, is settled as for a table without vintages.
    fullest = _fullest_vintages(figures)
    options |= {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    plain = read(
        fullest, predictors=predictors, values=kind, countries=countries, convert=basis, **options
    )
    as_read, renaming = figures.countries, Renaming.of(options.get("rename"))
    renaming.predictors = {x: y for x, y in renaming.names.items() if y in plain.predictor_lags}
    figures = replace(figures, countries=renaming.countries(as_read))
    on_country = naming.notes_on_country(as_read, figures.countries)
    figures, transform = figures.only(plain.countries), plain.target.transform
    if is_faster(figures.periods, frequency := frequency_of(plain.origin)):
        kind = kind or "gdp"  # as `read` has made sure
        table = slowed(_side_by_side(figures), frequency, kind)[0]
        figures = replace(figures, values=_by_vintage(table, figures), periods=table.index)
    if transform == "growth":
        kind = kind or ("gdp" if _were_levels(fullest, plain) else "growth")
        growth = _growth(figures, kind, basis, scale=Units(plain.units).whole or 100)
    else:
        if transform == "log":
            _check_positive(figures)
        growth = _by_vintage(transformed(_side_by_side(figures), transform, basis), figures)
    has_growth = ~np.isnan(growth).all(axis=(1, 2))
    dates, growth = figures.dates[has_growth], growth[has_growth]

    notes = [_describe(figures, grid.name), *plain.notes[1:], *figures.notes]
    if not has_growth.all():
        notes.append(f"Vintages left out, having no growth: {listing(figures.dates[~has_growth])}.")
    notes += on_country
    notes += _revised_predictors(plain)
    latest = Panel(
        pd.DataFrame(latest_figures(growth), figures.periods, figures.countries),
        plain.predictors,
        predictor_lags=plain.predictor_lags,
        units=plain.units,
        notes=notes,
        target=plain.target,
    )
    latest = altered(latest, incomplete=incomplete_averages(plain), timing=timing(plain))
    return Vintages(dates, growth[:, figures.periods.get_indexer(latest.periods)], latest)


def _dates_apart(dates: object) -> tuple[str, dict]:
    """What `dates` says of the vintages' own table, and of the other sources."""
    others = dict(dates) if isinstance(dates, Mapping) else {"growth": dates}
    own = str(others.pop("growth", None) or "period").strip().lower()
    if own not in (choices := ("period", *stata.UNITS)):
        raise OptionError(
            f"A table of vintages cannot have dates={own!r} (--dates): its vintages are the days "
            f"of release, and each figure needs its period too. Choose from: {listing(choices)}."
        )
    return own, others


def _grid(source: object, sheet: object, encoding: str | None) -> Grid:
    if isinstance(source, pd.DataFrame):
        return Grid.of_frame(source, "the DataFrame of vintages")
    if not isinstance(source, str | os.PathLike):
        raise OptionError(
            f"Cannot read vintages from an object of type {type(source).__name__}. "
            "Pass the path of a file, or a DataFrame."
        )
    if publishers.is_online(os.fspath(source)):
        raise OptionError(
            f"{os.fspath(source)} is a single vintage. Download a table of many, as ALFRED and the "
            "Philadelphia Fed offer, and give its path."
        )
    return fitting_grid(source, sheet, encoding, has_vintages)


def _fullest_vintages(figures: Figures) -> pd.DataFrame:
    """Each country's fullest vintage, the last of equals, as a long table."""
    counts = (~np.isnan(figures.values)).sum(axis=1)
    fullest = len(counts) - 1 - counts[::-1].argmax(axis=0)
    values = figures.values[fullest, :, np.arange(len(fullest))]
    index = pd.MultiIndex.from_product([figures.countries, figures.periods])
    labels = [figures.header, *figures.countries * (len(figures.countries) == 1)]
    header = "growth" if "growth" in figures.header.lower() else "value"
    header = next(filter(naming.is_other, labels), header)
    table = pd.Series(values.ravel(), index.rename(["country", "period"]), name=header)
    return table.reset_index()


def _were_levels(table: pd.DataFrame, plain: Panel) -> bool:
    """Growth that was kept as it is has only figures of the table."""
    return not plain.growth.stack().dropna().isin(table.iloc[:, 2]).all()


def _side_by_side(figures: Figures) -> pd.DataFrame:
    names = [
        f"{country} in the vintage {x}" for x in figures.dates for country in figures.countries
    ]
    return pd.DataFrame(np.hstack(list(figures.values)), figures.periods, names)


def _by_vintage(table: pd.DataFrame, figures: Figures) -> NDArray:
    return np.array(np.hsplit(table.to_numpy(), len(figures.dates)))


def _growth(figures: Figures, kind: str, basis: str | None, scale: float) -> NDArray:
    """Each vintage's growth, from its own figures alone."""
    table = _side_by_side(figures)
    if kind == "gdp":
        _check_levels(figures)
        table = from_levels(table, basis or "growth")
    else:
        for name in table.columns[table.min() > 0]:
            if looks_like_levels(table[name]):
                raise DataError(
                    f"{name} looks like levels, but others are growth. Make all vintages alike."
                )
        table = converted(table, kind, basis or kind, scale)
    return _by_vintage(table, figures)


def _check_positive(figures: Figures) -> None:
    if (faulty := figures.values <= 0).any():
        raise DataError(
            f"A level must be positive, but {figures.place(faulty)}. Correct it or leave it empty."
        )


def _check_levels(figures: Figures) -> None:
    _check_positive(figures)
    values = figures.values
    ratio = np.full(values.shape, np.nan)
    ratio[:, 1:] = values[:, 1:] / values[:, :-1]
    if (jumps := (ratio > 10) | (ratio < 0.1)).any():
        raise DataError(
            f"A level cannot change tenfold in a period, but {figures.place(jumps)}. Check "
            "that value and the one before for a change of units or a thousands separator."
        )


def _revised_predictors(panel: Panel) -> Iterator[str]:
    predictors = timing(panel).predictors
    revised = [name for name, x in predictors.items() if x.releases is None]
    if real_time := [name for name in predictors if name not in revised]:
        yield (
            f"The vintages of {listing(real_time, 4)} are used as of a date, or with days. "
            "Otherwise every origin sees their latest figures."
        )
    if revised:
        who = f"Other predictors ({listing(revised, 4)})" if real_time else "The predictors"
        yield f"{who} have no vintages: at every origin they are revised figures."


def _describe(figures: Figures, name: str) -> str:
    dates, periods = figures.dates, figures.periods
    return (
        f"Read {name}: {figures.layout}; vintages of {listing(figures.countries)} from "
        f"{dates[0]} to {dates[-1]}; {frequency_of(periods).name}, {periods[0]} to {periods[-1]}."
    )
