"""Options that several commands share, and what turns them into library objects.

Library modules are imported inside functions, so that `--help` does not wait for them.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from bayesgar.arguments import DEFAULT_LEVELS, as_horizons, as_levels
from bayesgar.errors import OptionError

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel

Value = TypeVar("Value")


def option(panel: str, flag: str, metavar: str | None, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel)


def _reading(flag: str, metavar: str, help: str) -> Any:
    return option("Reading", flag, metavar, help)


def run_option(flag: str, metavar: str | None, help: str) -> Any:
    return option("Running", flag, metavar, help)


Text = str | None
Texts = list[str] | None

File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="GDP or growth: a file, fred:GDPC1 or oecd:USA+DEU. Without it: the bundled US data.",
    ),
]
Predictor = Annotated[
    Texts, _reading("--predictor", "NAME[=FILE]", "A column of FILE, or a file. Repeatable.")
]
PredictorLag = Annotated[
    Texts,
    _reading("--predictor-lag", "NAME=N", "1: published a period after growth. -1: known ahead."),
]
Column = Annotated[Text, _reading("--column", "NAME", "The column that holds GDP or growth.")]
Select = Annotated[Texts, _reading("--select", "COLUMN=VALUE", "Keep matching rows. Repeatable.")]
Values = Annotated[Text, _reading("--values", "KIND", "gdp (a level), growth, annualised or yoy.")]
Countries = Annotated[Text, _reading("--countries", "A,B", "Keep these countries.")]
Start = Annotated[Text, _reading("--start", "PERIOD", "First period, as 1973Q1, 1973-01 or 1973.")]
End = Annotated[Text, _reading("--end", "PERIOD", "Last period.")]
Sheet = Annotated[Text, _reading("--sheet", "NAME", "The sheet of a workbook.")]
Convert = Annotated[Text, _reading("--convert", "KIND", "Convert to growth, annualised or yoy.")]
PredictorTransform = Annotated[
    Texts, _reading("--predictor-transform", "NAME=KIND", "log, difference, growth or yoy.")
]
PredictorColumn = Annotated[
    Texts, _reading("--predictor-column", "NAME=COLUMN", "The column that holds a predictor.")
]
PredictorSheet = Annotated[
    Texts, _reading("--predictor-sheet", "NAME=SHEET", "The sheet that holds a predictor.")
]
PredictorSelect = Annotated[
    Texts, _reading("--predictor-select", "NAME:COLUMN=VALUE", "The rows that hold a predictor.")
]
Encoding = Annotated[Text, _reading("--encoding", "NAME", "Of files not in Unicode, as cp1250.")]
Decimal = Annotated[Text, _reading("--decimal", "MARK", "point or comma, if 1,234 is in doubt.")]
DateOrder = Annotated[
    Text, _reading("--date-order", "ORDER", "dmy or mdy, if 01/02/2024 is in doubt.")
]

Horizon = Annotated[str, run_option("--horizon", "N", "4 is horizons 1 to 4; 1,4 picks those two.")]
Settings = Annotated[
    Texts, run_option("--set", "OPTION=VALUE", "A model option; see `bayesgar models`. Repeatable.")
]
Levels = Annotated[str, run_option("--levels", "P,Q", "Probabilities of the lower tail.")]
Aggregation = Annotated[
    str, run_option("--aggregation", "KIND", "period: growth in the target; average: up to it.")
]
Exclude = Annotated[
    Texts, run_option("--exclude", "FROM:TO", "Periods left out of estimation. Repeatable.")
]
Joint = Annotated[Text, run_option("--joint", "K,L", "Also joint GaR for at least K countries.")]
JointMethod = Annotated[
    Text, run_option("--joint-method", "NAME", "copula or bonferroni; the model's own by default.")
]
Seed = Annotated[int, run_option("--seed", "N", "Fixes every number.")]
Jobs = Annotated[
    int | None, run_option("--jobs", "N", "Cores to use; all by default. Changes no number.")
]
Quiet = Annotated[bool, run_option("--quiet", None, "No progress or notes; warnings still show.")]
Overwrite = Annotated[bool, run_option("--overwrite", None, "Replace earlier results in --out.")]
Sampler = Annotated[
    str, option("Sampling", "--sampler", "NAME", "fast, or pymc for the definition.")
]
Chains = Annotated[int | None, option("Sampling", "--chains", "N", "Number of chains.")]
Draws = Annotated[int | None, option("Sampling", "--draws", "N", "Draws kept from each chain.")]
Tune = Annotated[int | None, option("Sampling", "--tune", "N", "Warm-up iterations.")]

LEVELS = ",".join(map(str, DEFAULT_LEVELS))


def note(message: str, quiet: bool = False) -> None:
    if not quiet:
        typer.echo(message, err=True)


def pairs(flag: str, items: Iterable[str] | None, bare: bool = False) -> dict[str, str]:
    """NAME=VALUE items as a mapping; with `bare`, a name alone has an empty value."""
    result: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not (equals or bare):
            raise OptionError(f"Cannot read {flag} {item}. Write it as {flag} NAME=VALUE.")
        if name in result:
            raise OptionError(f"{flag} names {name} twice. Give it once.")
        result[name] = value
    return result


def split(flag: str, text: str, kind: Callable[[str], Value], example: str) -> list[Value]:
    try:
        return [kind(item.strip()) for item in text.removesuffix(",").split(",")]
    except ValueError:
        raise OptionError(f"Cannot read {flag} {text}. Write it like {flag} {example}.") from None


def parse_horizons(text: str) -> tuple[int, ...]:
    numbers = split("--horizon", text, int, "4")
    return as_horizons(numbers if "," in text else numbers[0])


def parse_levels(text: str) -> tuple[float, ...]:
    return as_levels(split("--levels", text, float, "0.05,0.5"))


@dataclass(frozen=True)
class Reading:
    """The reading options. A field added here reaches every command that `reads` data."""

    predictor: Predictor = None
    predictor_lag: PredictorLag = None
    column: Column = None
    select: Select = None
    values: Values = None
    countries: Countries = None
    start: Start = None
    end: End = None
    sheet: Sheet = None
    convert: Convert = None
    predictor_transform: PredictorTransform = None
    predictor_column: PredictorColumn = None
    predictor_sheet: PredictorSheet = None
    predictor_select: PredictorSelect = None
    encoding: Encoding = None
    decimal: Decimal = None
    date_order: DateOrder = None

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `bayesgar.read` that were given."""
        sources = pairs("--predictor", self.predictor, bare=True)
        lags = pairs("--predictor-lag", self.predictor_lag)
        countries = self.countries
        arguments = {
            "predictors": {name: source or None for name, source in sources.items()},
            "predictor_lags": {
                name: int(lag) if lag.removeprefix("-").removeprefix("+").isdecimal() else lag
                for name, lag in lags.items()
            },
            "predictor_transforms": pairs("--predictor-transform", self.predictor_transform),
            "predictor_columns": pairs("--predictor-column", self.predictor_column),
            "predictor_sheets": pairs("--predictor-sheet", self.predictor_sheet),
            "predictor_select": self._predictor_select(),
            "select": pairs("--select", self.select),
            "countries": None if countries is None else split("--countries", countries, str, "A,B"),
        }
        for name in ("column", "values", "sheet", "convert", "encoding", "decimal", "date_order"):
            arguments[name] = getattr(self, name)
        return {name: value for name, value in arguments.items() if value not in (None, {})}

    def panel(self, file: Path | None, quiet: bool = False) -> Panel:
        """The panel that these options describe. How it was read goes to stderr."""
        from bayesgar import datasets
        from bayesgar.data.reading import read

        arguments = self.arguments()
        if file is None:
            arguments.setdefault("predictors", ["nfci"])
            panel = datasets._read_us(**arguments)
        else:
            panel = read(file, **arguments)
        panel = panel.select(start=self.start, end=self.end)
        for line in (*panel.notes, panel._headline()):
            note(line, quiet)
        return panel

    def _predictor_select(self) -> dict[str, dict[str, str]]:
        result: dict[str, dict[str, str]] = {}
        for key, value in pairs("--predictor-select", self.predictor_select).items():
            name, colon, column = (part.strip() for part in key.partition(":"))
            if not colon:
                raise OptionError(
                    f"Cannot read --predictor-select {key}={value}. Put the predictor's name "
                    f"first, as in --predictor-select NAME:{key}={value}."
                )
            result.setdefault(name, {})[column] = value
        return result


def reads(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's keyword `reading` as the reading options, bar those it defines itself."""
    own = inspect.signature(command, eval_str=True).parameters
    added = {
        name: inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in inspect.get_annotations(Reading, eval_str=True).items()
        if name not in own
    }
    parameters = [x for name in own for x in (added.values() if name == "reading" else [own[name]])]

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        reading = Reading(**{name: given.pop(name) for name in added})
        command(reading=reading, **given)

    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {x.name: x.annotation for x in parameters}
    return with_options
