"""Options that several commands share, and what turns them into library objects.

Library modules are imported inside functions, so that `--help` does not wait for them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from bayesgar.arguments import DEFAULT_LEVELS, as_horizons, as_levels
from bayesgar.errors import OptionError, listing

if TYPE_CHECKING:
    from bayesgar.data.panel import Panel
    from bayesgar.models.base import Model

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
    typer.Argument(metavar="[FILE]", help="CSV of GDP or growth. Without it: the bundled US data."),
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


def read_panel(
    file: Path | None,
    predictor: Texts,
    predictor_lag: Texts,
    column: Text,
    select: Texts,
    values: Text,
    countries: Text,
    start: Text,
    end: Text,
    quiet: bool = False,
) -> Panel:
    """The panel that the reading options describe. How it was read goes to stderr."""
    from bayesgar import datasets
    from bayesgar.data.reading import read

    sources = pairs("--predictor", predictor, bare=True)
    lags = pairs("--predictor-lag", predictor_lag)
    options: dict[str, Any] = {
        "predictors": {name: source or None for name, source in sources.items()},
        "predictor_lags": {
            name: int(lag) if lag.removeprefix("-").removeprefix("+").isdecimal() else lag
            for name, lag in lags.items()
        },
        "column": column,
        "select": pairs("--select", select),
        "values": values,
    }
    if file is None:
        options["predictors"] = options["predictors"] or ["nfci"]
        panel = datasets._read_us(**options)
    else:
        panel = read(file, **options)
    chosen = None if countries is None else split("--countries", countries, str, "USA,DEU")
    panel = panel.select(countries=chosen, start=start, end=end)
    for line in (*panel.notes, panel._headline()):
        note(line, quiet)
    return panel


def build_model(name: str, settings: dict[str, str], panel: Panel, quiet: bool) -> Model:
    """The named model, with the panel's predictors in their natural place. Says where."""
    from bayesgar.models.options import nested
    from bayesgar.models.registry import model_class

    model = model_class(name)._with_predictors(nested(settings), panel.predictors)
    places = model._predictor_places()
    for place, names in places.items():
        if names:
            note(f"{model.name} uses {listing(names)} in {place}.", quiet)
    unused = [x for x in panel.predictors if not any(x in names for names in places.values())]
    if unused:
        reason = "does not use" if places else "takes no predictors, so it ignores"
        note(f"{model.name} {reason} {listing(unused)}.", quiet)
    return model
