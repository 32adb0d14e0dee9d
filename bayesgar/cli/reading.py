"""The options that say how to read the data, and the reading itself."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgar.cli.shared import Text, Texts, flag, note, pairs, split
from bayesgar.errors import OptionError, checks_postponed
from bayesgar.escaping import quoted

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.data.vintages import Vintages

USUAL_PREDICTOR = "nfci"
"""That of the bundled data, unless others are named."""
_flag, _series = partial(flag, "Reading"), partial(flag, "The series")

File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="The series: a file, fred:GDPC1 or oecd:USA+DEU. Without it: the bundled US data.",
    ),
]


@dataclass(frozen=True)
class Reading:
    predictor: Texts = _flag("NAME[=FILE]", "A column of FILE, or a file. Repeatable.")
    predictors: Texts = _flag("FILE[:A,B]", "Every series of a table, or some. Repeatable.")
    predictor_median: Texts = _flag("NAME", "Add its median over countries. Repeatable.")
    delay: Texts = _flag("NAME=DAYS", "Days to publication; NAME may be growth, or * for the rest.")
    predictor_lag: Texts = _flag("NAME=N", "1: published a period after growth. -1: known ahead.")
    column: Text = _flag("NAME", "The column to forecast. Bundled: gdp, cpi or unemployment.")
    select: Texts = _flag("COLUMN=VALUE", "Keep matching rows. Repeatable.")
    values: Text = _flag(
        "KIND", "gdp or level, growth, annualised, yoy, growth-index, yoy-index or year-to-date."
    )
    countries: Text = _flag("A,B", "Keep these countries.")
    start: Text = _flag("PERIOD", "First period, as 1973Q1, 1973-01 or 1973.")
    end: Text = _flag("PERIOD", "Last period.")
    sheet: Text = _flag("NAME", "The sheet of a workbook.")
    convert: Text = _flag("KIND", "Convert to growth, annualised or yoy.")
    predictor_transform: Texts = _flag(
        "NAME=KIND", "log, difference, growth, yoy, last, second-difference, growth-change or none."
    )
    predictor_values: Texts = _flag("NAME=KIND", "growth-index, yoy-index or year-to-date.")
    predictor_column: Texts = _flag("NAME=COLUMN", "The column that holds it; or A/B or A-B.")
    predictor_sheet: Texts = _flag("NAME=SHEET", "The sheet that holds a predictor.")
    predictor_select: Texts = _flag("NAME:COLUMN=VALUE", "The rows that hold a predictor.")
    derive: Texts = _flag(
        "NAME=FORMULA",
        "As 'difference(credit,3y)', 'growth(A,8)', 'lag(A,4)' or 'A*B'. Repeatable.",
    )
    encoding: Text = _flag("NAME", "Of files not in Unicode, as cp1250.")
    decimal: Text = _flag("MARK", "point or comma, if 1,234 is in doubt.")
    date_order: Text = _flag("ORDER", "dmy or mdy, if 01/02/2024 is in doubt.")
    dates: Texts = _flag(
        "[NAME=]KIND", "release, period, stata-quarters, stata-months or stata-days. Repeatable."
    )
    fiscal_year_start: Text = _flag("MONTH", "As April; for years like FY2016, FY2016=2015-10.")
    time_zone: Text = _flag("NAME", "Of time stamps, as Europe/Berlin.")

    rename: Texts = _flag("OLD=NEW", "Of a country or a predictor. Repeatable.")
    name: Text = _series("TEXT", "What the series is called, as inflation.")
    tail: Text = _series("lower|upper", "Where its bad outcomes are; lower by default.")
    threshold: Texts = _series(
        "[KEY=]X", "What counts as bad; 0 by default. Repeatable by country or horizon, as USA=2."
    )
    transform: Text = _series("KIND", "Forecast its growth (the default), difference, log or none.")
    units: Text = _series("TEXT", "Those of the series, as percent, unless growth is forecast.")
    frequency: Text = _series("KIND", "Average it to monthly, quarterly or annual.")

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `bayesgar.read` that were given."""
        sources = pairs("--predictor", self.predictor, bare=True)
        lags = pairs("--predictor-lag", self.predictor_lag)
        countries = self.countries
        arguments = {
            "predictors": {name: source or None for name, source in sources.items()},
            "predictor_tables": self._predictor_tables(),
            "predictor_medians": self.predictor_median or None,
            "delays": {name: _whole(x) for name, x in pairs("--delay", self.delay).items()},
            "predictor_lags": {name: _whole(lag) for name, lag in lags.items()},
            "predictor_transforms": pairs("--predictor-transform", self.predictor_transform),
            "predictor_columns": pairs("--predictor-column", self.predictor_column),
            "predictor_sheets": pairs("--predictor-sheet", self.predictor_sheet),
            "predictor_select": self._predictor_select(),
            "predictor_values": pairs("--predictor-values", self.predictor_values),
            "dates": pairs("--dates", [x if "=" in x else f"growth={x}" for x in self.dates or ()]),
            "derive": pairs("--derive", self.derive),
            "rename": pairs("--rename", self.rename),
            "threshold": self._threshold(),
            "select": pairs("--select", self.select),
            "countries": None if countries is None else split("--countries", countries, str, "A,B"),
        }
        for name in ("column", "values", "sheet", "convert", "encoding", "decimal", "date_order"):
            arguments[name] = getattr(self, name)
        for name in (
            "name",
            "tail",
            "transform",
            "units",
            "frequency",
            "fiscal_year_start",
            "time_zone",
        ):
            arguments[name] = getattr(self, name)
        return {name: value for name, value in arguments.items() if value not in (None, {})}

    def adding(
        self, file: Path | None, wanted: list[str], nowcast: bool = False
    ) -> tuple[Reading, list[str]]:
        """Also reading the `wanted` predictors that the bundled data have, and those added."""
        from bayesgar.datasets.bundled import INDICATORS, US_DELAYS

        items = self.predictor or ([] if nowcast or self.predictors else [USUAL_PREDICTOR])
        named = pairs("--predictor", items, bare=True)
        if nowcast and all(named.values()):
            items = [*(x for x in INDICATORS if x not in named), *items]
        absent = [x for x in wanted if x not in pairs("--predictor", items, bare=True)]
        added = [x for x in (INDICATORS | US_DELAYS if nowcast else US_DELAYS) if x in absent]
        if file is not None or not added:
            return self, []
        return replace(self, predictor=[*items, *added]), added

    @checks_postponed()  # until it is known which data are used
    def panel(self, file: Path | None, quiet: bool = False, nowcast: bool = False) -> Panel:
        """The panel that these options describe. How it was read goes to stderr."""
        from bayesgar.data.reading import read
        from bayesgar.datasets.bundled import read_bundled

        arguments = self.arguments()
        if file is not None:
            panel = read(file, **arguments)
        elif nowcast:
            panel = read_bundled("us-nowcast", **arguments)
        else:
            arguments.setdefault("predictors", [] if self.predictors else [USUAL_PREDICTOR])
            panel = read_bundled("us", **arguments)
        panel = panel.select(start=self.start, end=self.end)
        _describe(panel, quiet)
        return panel

    @checks_postponed()
    def vintages(self, file: Path | None, quiet: bool) -> Vintages:
        """The same for a real-time table."""
        from bayesgar.data.vintages import read_vintages
        from bayesgar.data.vintages.archive import latest_panel

        if file is None:
            raise OptionError(
                "The bundled data have no vintages. Give --vintages with a FILE of them."
            )
        archive = read_vintages(file, **self.arguments()).select(start=self.start, end=self.end)
        _describe(latest_panel(archive), quiet)
        return archive

    def _threshold(self) -> dict[str, float]:
        """A number alone is for all the countries or horizons that are not named."""
        items = [x if "=" in x else f"*={x}" for x in self.threshold or ()]
        if sum(x.startswith("*=") for x in items) > 1:
            raise OptionError(
                "--threshold has two numbers for all. Give one, or say whose each is, as USA=2."
            )
        given = pairs("--threshold", items)
        try:
            return {key: float(x.replace("−", "-")) for key, x in given.items()}
        except ValueError:
            raise OptionError(
                f"Cannot read --threshold {' '.join(self.threshold or ())}. Give a number, as 2; "
                "for a country, USA=2; or for a horizon, 4=1.5."
            ) from None

    def _predictor_tables(self) -> dict[str, list[str]]:
        result: dict[str, list[str]] = {}
        for item in self.predictors or ():
            source, listed = _source_and_series(item)
            names = [name.strip() for name in listed.split(",") if name.strip()]
            result.setdefault(source, []).extend(names)
        return result

    def _predictor_select(self) -> dict[str, dict[str, str]]:
        result: dict[str, dict[str, str]] = {}
        for key, value in pairs("--predictor-select", self.predictor_select).items():
            name, colon, column = (part.strip() for part in key.partition(":"))
            if not colon:
                raise OptionError(
                    f"Cannot read --predictor-select {key}={value}. Put the predictor's name "
                    f"first, as in --predictor-select {quoted(f'NAME:{key}={value}')}."
                )
            result.setdefault(name, {})[column] = value
        return result


def _describe(panel: Panel, quiet: bool) -> None:
    from bayesgar.data.panel import panel_in_words

    for line in (*panel.notes, panel_in_words(panel)):
        note(line, quiet)


def _source_and_series(item: str) -> tuple[str, str]:
    """FILE:A,B in its parts. Paths and the names of series may have colons of their own."""
    from bayesgar.data.online.publishers import is_online

    own = len(item.partition(":")[0]) + 1 if is_online(item) or item[1:3] in (":/", ":\\") else 0
    cuts = [i for i, sign in enumerate(item) if sign == ":" and i >= own]
    files = (i for i in (len(item), *cuts) if os.path.isfile(os.path.expanduser(item[:i])))  # noqa: PTH111, PTH113
    cut = next(files, cuts[-1] if cuts else len(item))
    return item[:cut], item[cut + 1 :]


def _whole(text: str) -> int | str:
    """What is no whole number stays text, for `read` to refuse in its own words."""
    return int(text) if re.fullmatch(r"[-+]?[0-9]{1,9}", text) else text
