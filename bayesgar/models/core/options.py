"""A model's options: typed fields that also come as text, from the command line or a file."""

import dataclasses
import math
import types
import typing
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, Self

from bayesgar.errors import OptionError, unknown


def option(default: Any, help: str, *, earlier: Any = dataclasses.MISSING) -> Any:
    """A field of `Options`.

    `earlier` is the value that older versions of the model had: what a stored fit or backtest
    means if it lacks the option, and the default that it had if that has changed since. After
    several changes, give each value by the last version that had it, as `{1: 0.5, 3: 0.7}`.
    """
    past = {} if earlier is dataclasses.MISSING else {"earlier": earlier}
    return dataclasses.field(default=default, metadata={"help": help, **past})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """A frozen dataclass whose fields are converted to their annotated types, or refused."""

    def __new__(cls, *placed: Any, **given: Any) -> Self:
        names = [field.name for field in dataclasses.fields(cls)]
        for name in given:
            if name not in names:
                raise unknown(f"{getattr(cls, 'name', cls.__name__)} option", name, names)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        kinds = typing.get_type_hints(type(self))
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            try:
                object.__setattr__(self, field.name, _converted(value, kinds[field.name]))
            except OptionError:
                raise
            except (TypeError, ValueError):
                raise OptionError(
                    f"The option {field.name} cannot be {value!r}. "
                    f"Give {_in_words(kinds[field.name])}."
                ) from None

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        """Each option's dotted name, its value as it would be typed, and its help."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Options):
                yield from value.settings(f"{prefix}{field.name}.")
            else:
                yield prefix + field.name, as_typed(value), field.metadata.get("help", "")


def as_typed(value: Any) -> str:
    """An option's value as on the command line. A function goes by its name."""
    if isinstance(value, tuple):
        return ",".join(map(as_typed, value)) or "none"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return "none" if value is None else str(getattr(value, "__name__", value))


def nested(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Constructor arguments from dotted names, such as `priors.scale`."""
    arguments: dict[str, Any] = {}
    for name, value in settings.items():
        outer, dot, inner = name.partition(".")
        if outer in arguments and not (dot and isinstance(arguments[outer], dict)):
            raise OptionError(f"{outer} is set both whole and in part. Set it one way.")
        arguments[outer] = arguments.get(outer, {}) | {inner: value} if dot else value
    return arguments


def _converted(value: Any, kind: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    blank = value is None or (isinstance(value, str) and value.strip().lower() in ("", "none"))
    if origin is types.UnionType and arguments[1:] == (type(None),):
        return None if blank else _converted(value, arguments[0])
    if origin is typing.Literal and value not in arguments:
        raise ValueError
    if origin is tuple:
        items = [] if blank else value.split(",") if isinstance(value, str) else list(value)
        kinds = arguments[:1] * len(items) if arguments[-1] is ... else arguments
        return tuple(_converted(item, each) for item, each in zip(items, kinds, strict=True))
    if isinstance(kind, type) and issubclass(kind, Options):
        return value if isinstance(value, kind) else kind(**value)
    if kind is int and not isinstance(value, str | Integral):
        raise ValueError
    if kind is float and not math.isfinite(float(value)):
        raise ValueError
    if kind is str:
        return str.strip(value)
    return kind(value) if kind in (int, float) else value


def _in_words(kind: Any) -> str:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return "one of " + ", ".join(arguments)
    if origin is tuple and arguments[-1] is ...:
        return "a list of numbers" if arguments[0] in (int, float) else "a list of names"
    if origin is tuple:
        return f"{len(arguments)} finite numbers"
    if origin is types.UnionType:
        return f"{_in_words(arguments[0])}, or none"
    return {int: "a whole number", float: "a finite number"}.get(kind, f"a {kind.__name__}")
