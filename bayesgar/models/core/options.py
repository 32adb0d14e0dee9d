"""A model's options: typed fields that also come as text, from the command line or a file."""

import dataclasses
import functools
import inspect
import operator
import re
import sys
import textwrap
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from typing import Annotated, Any, Self

import numpy as np
import pydantic

from bayesgar.errors import OptionError, unknown

_UNIONS = (typing.Union, types.UnionType)
_WORDS = {int: "a whole number", float: "a finite number", bool: "true or false", str: "text"}
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\w[^:\n]*).*\n((?: .*\n|\n)*)", re.MULTILINE)


def option(default: Any, help: str, *, earlier: Any = dataclasses.MISSING) -> Any:
    """Declare an option of a model: a field that is converted, listed, documented and saved.

    Parameters
    ----------
    default
        Its value unless the user gives another.
    help
        A phrase for `bayesgar models` and for the Parameters section of the class's docstring.
    earlier
        The value that older versions of the model had: what a stored fit or backtest means if it
        lacks the option, and the default that it had if that has changed since. After several
        changes, give each value by the last version that had it, as `{1: 0.5, 3: 0.7}`.

    Returns
    -------
    dataclasses.Field
        To assign to an annotated name in a frozen dataclass.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import bayesgar as bg
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Trimmed(bg.Historical):
    ...     trim: bool = bg.option(True, "leave out the extremes")
    >>> Trimmed(trim="no")
    Trimmed(trim=False)
    """
    past = {} if earlier is dataclasses.MISSING else {"earlier": earlier}
    return dataclasses.field(default=default, metadata={"help": help, **past})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """A frozen dataclass whose fields are converted to their annotated types, or refused.

    Numbers, bools, text, literals, groups of options, and tuples and unions of these are
    converted. A field of any other type keeps what it is given. An instance prints the options
    that differ from their defaults, and the docstring of a subclass lists them all.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # `dataclass` runs after this, and writes a __repr__ for a class that has none of its own.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        _document(cls)

    def __new__(cls, *placed: Any, **given: Any) -> Self:
        names = [field.name for field in dataclasses.fields(cls)]
        for name in given:
            if name not in names:
                owner = x if isinstance(x := getattr(cls, "name", None), str) else cls.__name__
                raise unknown(f"{owner} option", name, names)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field, kind in _converted_fields(type(self)):  # type: ignore[arg-type]
            if (value := getattr(self, field.name)) is not None or field.default is not None:
                object.__setattr__(self, field.name, converted(field.name, value, kind))

    def __repr__(self) -> str:
        changed = (
            f"{field.name}={_printed(getattr(self, field.name))}"
            for field in dataclasses.fields(self)
            if field.repr and field.init and not _is_default(getattr(self, field.name), field)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def settings(self, prefix: str = "") -> Iterator[tuple[str, str, str]]:
        """Each option's dotted name, its value as it would be typed, and its help.

        Parameters
        ----------
        prefix
            Put before each name, for options that are held by another.
        """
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


# Conversion.


def converted(name: str, value: Any, kind: Any) -> Any:
    """The value of an option as its annotated type."""
    try:
        return _adapter(kind)(value)
    except pydantic.ValidationError as refusal:
        causes = (x.get("ctx", {}).get("error") for x in refusal.errors())
        own = OptionError(f"The option {name} cannot be {value!r}. Give {_in_words(kind)}.")
        raise next((x for x in causes if isinstance(x, OptionError)), own) from None


def is_converted(kind: Any) -> bool:
    return _lenient(kind) is not Any


@functools.lru_cache(maxsize=256)
def _converted_fields(cls: type) -> list[tuple[dataclasses.Field, Any]]:
    kinds = [(field, _kind(cls, field)) for field in dataclasses.fields(cls) if field.init]
    return [(field, kind) for field, kind in kinds if is_converted(kind)]


def _kind(cls: type, field: dataclasses.Field) -> Any:
    owner = next(x for x in cls.__mro__[::-1] if field in _fields_of(x).values())
    holder = types.SimpleNamespace(__annotations__={"kind": field.type})
    module = getattr(sys.modules.get(owner.__module__), "__dict__", {})
    try:
        return typing.get_type_hints(holder, module)["kind"]
    except NameError:  # imported only for type checkers, or in a file that a worker has not run
        return Any


@functools.lru_cache(maxsize=256)
def _adapter(kind: Any) -> Callable[[Any], Any]:
    return pydantic.TypeAdapter(_lenient(kind)).validate_python


def _lenient(kind: Any) -> Any:
    """The type for pydantic, which then takes it as typed too. Any if it is not converted."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    before = pydantic.BeforeValidator
    if origin in _UNIONS:
        members = [_lenient(x) for x in arguments if x is not types.NoneType]
        if Any in members:
            return Any
        either = functools.reduce(operator.or_, members)
        if types.NoneType not in arguments:
            return either
        return Annotated[either | None, before(lambda x: None if _is_blank(x) else x)]
    if origin is tuple:
        items = tuple(x if x is ... else _lenient(x) for x in arguments)
        return Annotated[types.GenericAlias(tuple, items), before(_items)]
    if origin is typing.Literal or kind in (str, bool):
        return Annotated[kind, before(_stripped)]
    if kind is int:
        return Annotated[int, before(_whole)]
    if kind is float:
        return Annotated[pydantic.FiniteFloat, before(_number)]
    if isinstance(kind, type) and issubclass(kind, Options):
        return Annotated[Any, before(functools.partial(_group, kind))]
    return Any


def _stripped(value: Any) -> Any:
    return value.strip() if isinstance(value, str) else value


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in ("", "none"))


def _items(value: Any) -> Any:
    if isinstance(value, Mapping):  # such as panel.predictors
        return list(value)
    return () if _is_blank(value) else value.split(",") if isinstance(value, str) else value


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError
    return float(value) if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise ValueError
    return int(value)


def _group(kind: type[Options], value: Any) -> Options:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping) or inspect.isabstract(kind):
        raise ValueError
    try:
        return kind(**value)
    except TypeError:
        raise ValueError from None


def _in_words(kind: Any) -> str:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return "one of " * (len(arguments) > 1) + ", ".join(map(str, arguments))
    if origin is tuple and arguments[-1] is ...:
        return "a list of numbers" if arguments[0] in (int, float) else "a list of names"
    if origin is tuple:
        return f"{len(arguments)} finite numbers"
    if origin in _UNIONS:
        return ", or ".join(map(_in_words, arguments))
    return "none" if kind is types.NoneType else _WORDS.get(kind, f"a {kind.__name__}")


# Printing and documenting.


def _default(field: dataclasses.Field) -> Any:
    # In a class that was pickled by value, MISSING is another object.
    return field.default_factory() if callable(field.default_factory) else field.default


def _is_default(value: Any, field: dataclasses.Field) -> bool:
    default = _default(field)
    try:
        return value is default or bool(value == default)
    except (TypeError, ValueError):  # an array or a table
        return False


def _printed(value: Any) -> str:
    if type(value) is tuple:
        return f"({', '.join(map(_printed, value))}{',' * (len(value) == 1)})"
    return value.__name__ if inspect.isroutine(value) else repr(value)


def _fields_of(cls: type) -> dict[str, dataclasses.Field]:
    known = dataclasses.is_dataclass(cls)
    return {field.name: field for field in dataclasses.fields(cls)} if known else {}


def _coming_fields(cls: type) -> dict[str, dataclasses.Field]:
    """The fields that `dataclass` is about to find."""
    fields = {x: y for base in cls.__mro__[::-1] for x, y in _fields_of(base).items()}
    if "__dataclass_fields__" in vars(cls):  # it is being made anew, with slots
        return fields
    for name, kind in inspect.get_annotations(cls).items():
        if not re.search("ClassVar|InitVar|KW_ONLY", str(kind)):
            given: Any = getattr(cls, name, dataclasses.MISSING)
            is_field = isinstance(given, dataclasses.Field)
            fields[name] = given if is_field else dataclasses.field(default=given)
    return fields


def _document(cls: type) -> None:
    """Give the docstring a Parameters section with every option and its default."""
    summary, *parts = _HEADING.split(inspect.cleandoc(vars(cls).get("__doc__") or "") + "\n")
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = _ENTRY.findall(sections.pop("Parameters", ""))
    cls.__written__ = {  # type: ignore[attr-defined]
        tuple(re.split(r",\s*", names.strip())): text.rstrip() for names, text in entries
    }
    fields = {name: field for name, field in _coming_fields(cls).items() if field.init}
    if not fields:
        return
    written: dict[str, tuple[tuple[str, ...], str]] = {}
    for base in cls.__mro__[::-1]:
        for names, text in vars(base).get("__written__", {}).items():
            written |= dict.fromkeys(names, (names, text))
    groups: dict[tuple[tuple[str, ...], str], dict[str, Any]] = {}
    for name, field in fields.items():
        entry = written.get(name) or ((name,), _sentence(field.metadata.get("help", "")))
        groups.setdefault(entry, {})[name] = _default(field)
    listed = "".join(_entry(defaults, text) for (_, text), defaults in groups.items())
    body = (f"{x}\n{'-' * len(x)}\n{y}" for x, y in {"Parameters": listed, **sections}.items())
    cls.__doc__ = "\n\n".join(x.rstrip() for x in (summary.strip() or f"{cls.__name__}.", *body))


def _sentence(help: str) -> str:
    """It is not capitalised, as it may start with a value or a symbol."""
    return textwrap.indent(textwrap.fill(f"{help.rstrip('.')}.", 92), "    ") if help else ""


def _entry(defaults: Mapping[str, Any], text: str) -> str:
    values = [_printed(x) for x in defaults.values() if x is not dataclasses.MISSING]
    after = f"default {', '.join(values)}" if len(values) == len(defaults) else "required"
    return f"{', '.join(defaults)} : {after}\n{text}".rstrip() + "\n"
