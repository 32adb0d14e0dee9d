"""The sources of one call to `read`, each opened once, and which predictor comes from which."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from bayesgar.data.checks import RESERVED_NAMES
from bayesgar.data.frequency import FREQUENCIES, frequency_of
from bayesgar.data.names import folded
from bayesgar.data.reading.choice import check_countries_in_common, predictor_column
from bayesgar.data.reading.layout import Layout
from bayesgar.data.reading.options import PredictorOptions, Request, predictor_sources, selected
from bayesgar.data.reading.predictors import (
    Found,
    as_shared,
    first_not_positive,
    for_growth,
    read_predictor,
)
from bayesgar.data.reading.series import Revised, SeriesTable, Unusable, series_table
from bayesgar.data.reading.transforms import FOR_ANY_SIGN
from bayesgar.data.renaming import Renaming
from bayesgar.data.sources import Opened, Source, identity, opened
from bayesgar.data.table import Notation, is_missing
from bayesgar.data.timing import how_often
from bayesgar.errors import DataError, OptionError, listing, unknown
from bayesgar.escaping import quoted

Tables: TypeAlias = (
    Source | Iterable[Source] | Mapping[str | os.PathLike[str], Iterable[str] | None]
)

CODES = {
    1: "none",
    2: "difference",
    3: "second-difference",
    4: "log",
    5: "growth",
    6: "growth-change",
    7: "growth-change",
}
"""Of FRED-MD and FRED-QD (McCracken and Ng 2016). Percent growth stands for the change in logs."""


class Catalogue:
    def __init__(
        self, source: Source, sheet: object, notation: Notation, renaming: Renaming
    ) -> None:
        self._source, self._notation, self._renaming = source, notation, renaming
        self.main = opened(source, "growth", sheet, notation)
        self._opened = {(identity(source), repr(sheet)): self.main}
        self._tables: dict[tuple[int, str], SeriesTable] = {}
        self._offered: list[str] = []
        self._remarks: dict[str, dict[str, list[str]]] = {}
        """By predictor table, what is to be said of some of its series."""

    def requests(
        self, predictors: object, tables: Tables | None, options: PredictorOptions
    ) -> dict[str, Request]:
        """Those that are named, and then the series of the tables."""
        sources = predictor_sources(predictors)
        requests = {name: options.request(name, x) for name, x in sources.items()}
        bare = [name for name, x in sources.items() if x is None]
        for label, source, listed in _listed_tables(tables):
            table = self._table(label, options.request(label, source, label))
            self._offered += table.names
            self._remarks[label] = {}
            picked = [x for x in bare if table.formula(options.columns.get(x, x))]
            for name in listed:
                if not table.formula(options.columns.get(name, name)):
                    raise OptionError(
                        f"In {table.table.name}: {unknown('series', name, table.names)}"
                    )
            for name in dict.fromkeys([*picked, *listed]) or _all_series(table):
                optional, other = not (picked or listed), requests.get(name)
                if optional and (name in RESERVED_NAMES or (other and other.table is None)):
                    self._remark(label, "Left out, as the name is taken", name)
                elif other and other.source is not None:
                    raise OptionError(
                        f"Two sources have a predictor {name!r}; one is {table.table.name}. List "
                        "the series of each table (--predictors FILE:A,B), or rename one."
                    )
                else:
                    request = options.request(name, source, label)
                    column = request.column or (name if table.names else None)
                    requests[name] = request._replace(column=column, optional=optional)
        options.check_names(requests, self._remarks)
        return requests

    def beside_growth(self, requests: Mapping[str, Request], layout: Layout) -> list[str]:
        """The columns of growth's own rows that are named as predictors."""
        columns: list[str] = []
        for name, request in requests.items():
            if request.is_beside_growth:
                wanted = request.column or name
                formula = Revised(layout).formula(wanted)
                if formula is None and self._offered:
                    raise unknown("predictor", wanted, [*self._offered, *layout.values])
                columns += map(layout.variable, formula.parts if formula else [wanted])
        return columns

    def is_of_main(self, request: Request) -> bool:
        """Whether it is from a predictor table that holds growth too."""
        return request.table is not None and self._open("", request) is self.main

    def without_growth(
        self, requests: Mapping[str, Request], names: Iterable[object]
    ) -> dict[str, Request]:
        """Growth, which goes by one of these names, is not among its own table's predictors."""
        own = {folded(str(name)) for name in names}
        return {
            name: x
            for name, x in requests.items()
            if not (x.optional and folded(name) in own and self.is_of_main(x))
        }

    def read(
        self, requests: Mapping[str, Request], layout: Layout, growth: pd.DataFrame, kept: list[str]
    ) -> tuple[dict[str, Found], list[str]]:
        """The predictors, and the notes on them: one for each, or for each predictor table."""
        per_year = frequency_of(growth.index).per_year
        fast_enough = tuple(x.name for x in FREQUENCIES if x.per_year >= per_year)
        beside, ready = Revised(layout), {}
        found, notes = {}, []
        for name, request in requests.items():
            table = beside if request.is_beside_growth else self._table(name, request)
            if isinstance(table, Revised):
                if id(table) not in ready:
                    ready[id(table)] = Revised(replace(table.layout, frequencies=fast_enough))
                table = ready[id(table)]
            try:
                found[name] = self._predictor(name, request, table, growth, kept)
            except Unusable:
                if not request.optional:
                    raise
                why = "Left out, being slower than growth or having no figures for its countries"
                self._remark(str(request.table), why, name)
            if request.table is None:
                notes += [found[name].note, *table.table.notes]
        for label in self._remarks:
            own = {name: x for name, x in requests.items() if x.table == label}
            notes += self._notes_on_table(label, own, found)
        return found, notes

    def _predictor(
        self, name: str, request: Request, table: SeriesTable, growth: pd.DataFrame, kept: list[str]
    ) -> Found:
        figures, place = table.find(name, _column(table, name, request))
        # Picking one country's rows asks for that series for everyone.
        if any(map(table.is_country, request.select)):
            figures = as_shared(figures)
        figures = self._renaming.figures(figures)
        if isinstance(table, Revised) and not (figures.is_shared or request.optional):
            layout = replace(table.layout, predictor=name)
            check_countries_in_common(layout, list(figures.values), list(growth))
        figures = for_growth(name, figures, place, growth, strict=request.optional)
        transform = request.transform
        if transform is None and request.table is not None:
            transform = _coded(table, name, request)
            if transform in FOR_ANY_SIGN and first_not_positive(figures, kept):
                why = f"Not always positive, so {FOR_ANY_SIGN[transform]} stands for {transform}"
                self._remark(request.table, why, name)
                transform = FOR_ANY_SIGN[transform]
        return read_predictor(name, figures, place, transform, growth, kept)

    def _notes_on_table(
        self, label: str, requests: Mapping[str, Request], found: Mapping[str, Found]
    ) -> list[str]:
        own = {name: found[name].figures for name in requests if name in found}
        remarks = [f" {why}: {listing(names, 6)}." for why, names in self._remarks[label].items()]
        if not own:
            raise DataError(
                f"No series of {label} can be a predictor.{''.join(remarks)} Give another table."
            )
        table = self._table(*next(iter(requests.items())))
        frequencies = _tally(map(how_often, own.values()))
        how = "" if isinstance(table, Revised) else ", in real time"
        how += "" if all(x.is_shared for x in own.values()) else ", by country"
        transforms = _tally(x.transform or "none" for x in own.values())
        codes = ", by its codes unless given" if table.table.codes else ""
        note = (
            f"Predictors from {table.table.name}{how}: {listing(own, 4)}; {frequencies}. "
            f"Transforms{codes}: {transforms}.{''.join(remarks)}"
        )
        return [note, *table.table.notes]

    def _remark(self, label: str, what: str, name: str) -> None:
        self._remarks[label].setdefault(what, []).append(name)

    def _open(self, name: str, request: Request) -> Opened:
        if request.source is None and request.sheet is None:
            return self.main
        source = self._source if request.source is None else request.source
        key = identity(source), repr(request.sheet)
        if key not in self._opened:
            role = request.table or f"predictor {name!r}"
            self._opened[key] = opened(source, role, request.sheet, self._notation)
        return self._opened[key]

    def _table(self, name: str, request: Request) -> SeriesTable:
        source = self._open(name, request)
        if request.source is None and source is self.main:
            return Revised(selected(source.table, request.select, name))
        key = id(source), repr(request.select)
        if key not in self._tables:
            self._tables[key] = series_table(source, request.select, name)
        return self._tables[key]


def _listed_tables(tables: Tables | None) -> list[tuple[str, Source, list[str]]]:
    """What options call each table, its source, and the series that are listed for it."""
    if tables is None:
        return []
    if isinstance(tables, Mapping):
        pairs = [(x, [y] if isinstance(y, str) else y) for x, y in tables.items()]
    elif isinstance(tables, Iterable) and not isinstance(tables, str | pd.DataFrame | pd.Series):
        pairs = [(source, None) for source in tables]
    else:
        pairs = [(tables, None)]
    found = []
    for place, (source, listed) in enumerate(pairs, 1):
        is_path = isinstance(source, str | os.PathLike)
        label = os.fspath(source) if is_path else f"predictor table {place}"
        if not isinstance(listed, Iterable | None):
            raise OptionError(f"In predictor_tables, give {label} a list of its series, or None.")
        found.append((label, source, [] if listed is None else list(map(str, listed))))
    return found


def _column(table: SeriesTable, name: str, request: Request) -> str | None:
    """Where a table describes its columns, a predictor's is chosen and offered by that too."""
    column = request.column or (name if request.source is None else None)
    if not isinstance(table, Revised) or table.formula(column or name):
        return request.column
    return predictor_column(replace(table.layout, predictor=name), column) or request.column


def _all_series(table: SeriesTable) -> list[str]:
    """One that has no name goes by that of its file."""
    if not (table.names or table.table.stem):
        raise OptionError(
            f"There is only one series in {table.table.name}, and it has no name. "
            "Give it one, with predictors={'NAME': source} (--predictor NAME=FILE)."
        )
    return table.names or [str(table.table.stem)]


def _coded(table: SeriesTable, name: str, request: Request) -> str | None:
    """The transform that the table gives a series. A deflated one keeps it; a spread has none."""
    formula = table.formula(request.column or name)
    if formula is None or formula.sign == "-":
        return None
    code = table.table.codes.get(formula.parts[0], "")
    number = pd.to_numeric(code.replace(",", "."), errors="coerce")
    if number not in CODES and not is_missing(code):
        raise DataError(
            f"The transform code of {formula.parts[0]} in {table.table.name} is {code!r}. Give "
            f"one from 1 to 7, or a transform (--predictor-transform {quoted(f'{name}=KIND')})."
        )
    return CODES.get(number)


def _tally(words: Iterable[str]) -> str:
    counts = Counter(words).most_common()
    return counts[0][0] if len(counts) == 1 else ", ".join(f"{n} {word}" for word, n in counts)
