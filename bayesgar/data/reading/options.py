"""The options of `read`, checked, and `select` applied to a table."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from bayesgar.data.countries import matched
from bayesgar.data.files.delimited import checked_encoding
from bayesgar.data.headers import COUNTRY_HEADERS, headed
from bayesgar.data.names import match
from bayesgar.data.parsing import fiscal, periods, stamps, stata
from bayesgar.data.reading.layout import FREQUENCY_KINDS, Layout, select_flag
from bayesgar.data.reading.transforms import checked_transform
from bayesgar.data.renaming import Renaming
from bayesgar.data.sources import Source, identity
from bayesgar.data.table import Notation, Table
from bayesgar.errors import OptionError, listing, unknown

_DECIMALS = {"point": ".", ".": ".", "dot": ".", "comma": ",", ",": ","}
_DATES = ("period", "release", *stata.UNITS)


class Request(NamedTuple):
    """What the user asks of one predictor."""

    source: Source | None
    transform: str | None
    column: str | None
    sheet: object
    select: dict[str, object]
    table: str | None = None
    """If its source is one of `predictor_tables`, what options call that."""
    optional: bool = False
    """Whether it was taken only for being in that table."""

    @property
    def is_beside_growth(self) -> bool:
        """Whether it is a column of the very rows that hold growth."""
        return self.source is None and self.sheet is None and not self.select


BY_PREDICTOR = (
    *("predictors", "predictor_lags", "predictor_medians", "delays"),
    *("predictor_transforms", "predictor_columns", "predictor_sheets", "predictor_select"),
    *("predictor_values", "dates"),
)


def by_old_names(options: Mapping[str, Any], renaming: Renaming) -> dict[str, Any]:
    """The options of `read`, which may call a predictor by its new name."""
    options = dict(options)
    for option in BY_PREDICTOR if renaming.names else ():
        if isinstance(given := options.get(option), Mapping):
            # A name that comes with a source of its own is given by that.
            own = [x for x, y in given.items() if option == "predictors" and y is not None]
            options[option] = {x if x in own else renaming.old(x): y for x, y in given.items()}
        elif isinstance(given, str | list | tuple) and option != "dates":
            options[option] = list(map(renaming.old, [given] if isinstance(given, str) else given))
    return options


def as_mapping(given: object, argument: str, example: str) -> dict:
    if given is not None and not isinstance(given, Mapping):
        raise OptionError(f"{argument} must be a dict, such as {argument}={example}.")
    return dict(given or {})


def checked_select(select: object) -> dict:
    return as_mapping(select, "select", "{'MEASURE': 'IDX'} (--select MEASURE=IDX)")


def checked_notation(
    encoding: object,
    decimal: object,
    date_order: object,
    fiscal_year_start: object = None,
    time_zone: object = None,
) -> Notation:
    mark, order = (None if x is None else str(x).strip().lower() for x in (decimal, date_order))
    if mark not in (None, *_DECIMALS):
        raise unknown("decimal mark (--decimal)", decimal, ("point", "comma"))
    if order not in (None, "dmy", "mdy"):
        raise unknown("date order (--date-order)", date_order, ("dmy", "mdy"))
    start, zone = fiscal.checked_start(fiscal_year_start), stamps.checked_zone(time_zone)
    return Notation(checked_encoding(encoding), _DECIMALS.get(mark or ""), order, start, zone)


def with_dates_of(
    notation: Notation, dates: object, main: Source, predictors: object, tables: object
) -> Notation:
    """With what `dates` says of each source: that of growth, of a predictor, or of many."""
    sources = {x: main if y is None else y for x, y in predictor_sources(predictors).items()}
    listed = tables if isinstance(tables, Mapping | list | tuple) else [tables]
    sources |= {os.fspath(x): x for x in listed if isinstance(x, str | os.PathLike)}
    sources["growth"] = main
    said = dates if isinstance(dates, Mapping) else {} if dates is None else {"growth": dates}
    by_source: dict[object, tuple[str | None, str | None]] = {
        identity(x): (None, None if name == "growth" else name) for name, x in sources.items()
    }
    for name, given in said.items():
        word = str(given).strip().lower()
        if word not in _DATES:
            raise unknown("kind of dates (--dates)", given, _DATES)
        if (source := sources.get(str(name))) is None:
            raise OptionError(f"In dates (--dates): {unknown('source', name, sources)}")
        other, whose = by_source[identity(source)]
        if other not in (None, word):
            raise OptionError(
                f"In dates (--dates), the source of {name} is both {other} and {word}. Give one."
            )
        by_source[identity(source)] = word, whose
    return replace(notation, by_source=by_source)


class PredictorOptions(NamedTuple):
    """Each by the name of a predictor. A sheet or rows may also be given for a whole table."""

    transforms: dict
    columns: dict
    sheets: dict
    select: dict

    @classmethod
    def of(cls, *given: object) -> "PredictorOptions":
        examples = ("log", "NFCI", "Data", {"MEASURE": "IDX"})
        options = zip(given, cls._fields, examples, strict=True)
        return cls(*(as_mapping(x, f"predictor_{y}", repr({"fci": z})) for x, y, z in options))

    def request(self, name: str, source: Source | None, table: str | None = None) -> Request:
        rows: dict[str, object] = {}
        for key in (table, name):
            rows |= as_mapping(
                self.select.get(key), f"predictor_select[{key!r}]", "{'MEASURE': 'IDX'}"
            )
        transform = checked_transform(self.transforms[name]) if name in self.transforms else None
        sheet = self.sheets.get(name, self.sheets.get(table))
        return Request(source, transform, self.columns.get(name), sheet, rows, table)

    def check_names(self, predictors: Collection[str], tables: Collection[str]) -> None:
        for option, given in self._asdict().items():
            known = {*predictors, *(tables if option in ("sheets", "select") else ())}
            for name in given.keys() - known:
                raise OptionError(
                    f"In predictor_{option}: {unknown('predictor', name, predictors)}"
                )


def selected(table: Table, select: Mapping[str, object], predictor: str | None = None) -> Layout:
    """The layout of the chosen rows. Every table has a `frequency` to choose by."""
    flag = select_flag(predictor)
    frequency = None
    for name, wanted in select.items():
        if match(name, ["frequency"]):
            column = match(name, table.columns)
            if column is None or not match(wanted, table.cells[column].unique()):
                frequency = _frequency(wanted, flag, strict=column is None)
                if frequency:
                    continue
        column = table.column(name)
        if headed([column], COUNTRY_HEADERS):
            wanted = matched([str(wanted)], table.cells[column].unique()).get(str(wanted), wanted)
        table = table.keeping({column: wanted}, flag)
    if frequency:
        kinds = periods.kinds(table, Layout.of(table, selectable=True).period)
        if FREQUENCY_KINDS[frequency] not in kinds:
            raise OptionError(
                f"No period of {table.name} is spelt as {frequency}. Drop {flag}frequency."
            )
        # Cells that are no period stay, to be refused.
        table = replace(
            table, cells=table.cells[(kinds == FREQUENCY_KINDS[frequency]) | (kinds == "")]
        )
    return replace(Layout.of(table, selectable=True), predictor=predictor)


def _frequency(wanted: object, flag: str, *, strict: bool) -> str | None:
    text = str(wanted).strip().lower()
    found = next((name for name in FREQUENCY_KINDS if text in (name, name[0])), None)
    if found is None and strict:
        raise OptionError(f"For {flag}frequency, choose from: {listing(FREQUENCY_KINDS)}.")
    return found


def predictor_sources(predictors: object) -> dict[str, Source | None]:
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
