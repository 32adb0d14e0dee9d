"""What all commands share: declaring options, and parsing them.

Library modules are imported inside functions, so that `--help` does not wait for them.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from bayesgar.errors import OptionError
from bayesgar.escaping import printable, quoted

INTERRUPTED = 130
Value = TypeVar("Value")


def option(panel: str, flag: str, metavar: str | None, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel)


def flag(panel: str, metavar: str | None, help: str, default: object = None) -> Any:
    """A field of a group of options, which `grouped` shows as the flag of the same name."""
    shown = {"panel": panel, "metavar": metavar, "help": help}
    return dataclasses.field(default=default, metadata=shown)


run_option = functools.partial(option, "Running")

Text = str | None
Texts = list[str] | None

Jobs = Annotated[
    int | None, run_option("--jobs", "N", "Cores to use; all by default. Changes no number.")
]
Quiet = Annotated[bool, run_option("--quiet", None, "No progress or notes; warnings still show.")]
Overwrite = Annotated[bool, run_option("--overwrite", None, "Replace earlier results in --out.")]
OwnModels = Annotated[
    Texts, run_option("--model", "FILE.py:NAME", "Make your own model known as NAME. Repeatable.")
]
Older = Annotated[
    Text, run_option("--older", "keep|redo", "For origins stored by an older version of a model.")
]
Revised = Annotated[
    Text, run_option("--revised", "keep|redo", "For stored origins whose data were since revised.")
]


def note(message: str, quiet: bool = False) -> None:
    if not quiet:
        typer.echo(printable(message), err=True)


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
        raise OptionError(
            f"Cannot read {flag} {text}. Write it like {flag} {quoted(example)}."
        ) from None


def typed(context: typer.Context) -> set[str]:
    """The parameters that the user gave, even at their defaults."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    return {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}


def stopped(overwrite: bool, out: Path | None) -> typer.Exit:
    """Say how to go on after Ctrl-C in a backtest."""
    again = "the same command without --overwrite" if overwrite else "the same command"
    kept = f"Finished origins are kept in {out}, and {again} resumes."
    note(f"Stopped. {kept if out else 'With --out DIR, a backtest can be resumed.'}")
    return typer.Exit(INTERRUPTED)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show each keyword that is a dataclass as its fields, bar those that the command has itself.

    So a field that is added to a group reaches every command that takes the group.
    """
    own = inspect.signature(command, eval_str=True).parameters
    groups = {
        name: [x for x in _flags(kind) if x.name not in own]
        for name, parameter in own.items()
        if dataclasses.is_dataclass(kind := parameter.annotation)
    }
    shown = {name: [x.parameter() for x in flags] for name, flags in groups.items()}
    parameters = [x for name in own for x in shown.get(name, [own[name]])]

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        for name, flags in groups.items():
            values = {x.name: x.read(given.pop(x.name)) for x in flags}
            given[name] = own[name].annotation(**values)
        command(**given)

    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {x.name: x.annotation for x in parameters}
    return with_options


@dataclasses.dataclass(frozen=True)
class _Flag:
    """A field of a group, on the command line. There a tuple is text with commas."""

    name: str
    kind: Any
    default: Any
    metadata: Mapping[str, Any]

    @property
    def spelling(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    def parameter(self) -> inspect.Parameter:
        kind, default = self.kind, self.default
        if typing.get_origin(kind) is tuple:
            items = default if isinstance(default, tuple) else [default]
            kind, default = Text, ",".join(map(str, items)) or None
        shown = {name: self.metadata[name] for name in ("panel", "metavar", "help")}
        denial = f"/--no-{self.spelling[2:]}" * (kind == bool | None)
        return inspect.Parameter(
            self.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if default is dataclasses.MISSING else default,
            annotation=Annotated[kind, option(flag=self.spelling + denial, **shown)],
        )

    def read(self, given: Any) -> Any:
        if typing.get_origin(self.kind) is not tuple:
            return given
        if given is None:
            return ()
        item = typing.get_args(self.kind)[0]
        items = split(self.spelling, given, item, self.metadata["example"])
        return items if "," in given else items[0]  # --horizon 4 is not --horizon 4,


def _flags(group: Any) -> Iterator[_Flag]:
    kinds, heading = typing.get_type_hints(group), getattr(group, "heading", None)
    for field in dataclasses.fields(group):
        metadata = {"panel": heading, **field.metadata}
        yield _Flag(field.name, kinds[field.name], field.default, metadata)
