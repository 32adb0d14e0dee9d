"""The options of `read`, checked, and `select` applied to a table."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bayesgar.data.countries import matched
from bayesgar.data.files.delimited import checked_encoding
from bayesgar.data.headers import COUNTRY_HEADERS, headed
from bayesgar.data.names import match
from bayesgar.data.parsing import periods
from bayesgar.data.reading.layout import FREQUENCY_KINDS, Layout, select_flag
from bayesgar.data.reading.transforms import checked_transform
from bayesgar.data.sources import Source
from bayesgar.data.table import Notation, Table
from bayesgar.errors import OptionError, listing, unknown

_DECIMALS = {"point": ".", ".": ".", "dot": ".", "comma": ",", ",": ","}


class Request(NamedTuple):
    """What the user asks of one predictor."""

    source: Source | None
    transform: str | None
    column: str | None
    sheet: object
    select: dict[str, object]

    @property
    def is_beside_growth(self) -> bool:
        """Whether it is a column of the very rows that hold growth."""
        return self.source is None and self.sheet is None and not self.select


def as_mapping(given: object, argument: str, example: str) -> dict:
    if given is not None and not isinstance(given, Mapping):
        raise OptionError(f"{argument} must be a dict, such as {argument}={example}.")
    return dict(given or {})


def checked_select(select: object) -> dict:
    return as_mapping(select, "select", "{'MEASURE': 'IDX'} (--select MEASURE=IDX)")


def checked_notation(encoding: object, decimal: object, date_order: object) -> Notation:
    mark, order = (None if x is None else str(x).strip().lower() for x in (decimal, date_order))
    if mark not in (None, *_DECIMALS):
        raise unknown("decimal mark (--decimal)", decimal, ("point", "comma"))
    if order not in (None, "dmy", "mdy"):
        raise unknown("date order (--date-order)", date_order, ("dmy", "mdy"))
    return Notation(checked_encoding(encoding), _DECIMALS.get(mark or ""), order)


def predictor_requests(
    predictors: object, transforms: object, columns: object, sheets: object, select: object
) -> dict[str, Request]:
    sources = _predictor_sources(predictors)

    def by_name(given: object, argument: str, example: object) -> dict:
        mapping = as_mapping(given, argument, repr({"fci": example}))
        for name in mapping.keys() - sources.keys():
            raise OptionError(f"In {argument}: {unknown('predictor', name, sources)}")
        return mapping

    how = by_name(transforms, "predictor_transforms", "log")
    column = by_name(columns, "predictor_columns", "NFCI")
    sheet = by_name(sheets, "predictor_sheets", "Data")
    rows = by_name(select, "predictor_select", {"MEASURE": "IDX"})
    return {
        name: Request(
            source,
            checked_transform(how[name]) if name in how else None,
            column.get(name),
            sheet.get(name),
            as_mapping(rows.get(name), f"predictor_select[{name!r}]", "{'MEASURE': 'IDX'}"),
        )
        for name, source in sources.items()
    }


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
