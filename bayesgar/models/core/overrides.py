"""A ready-made model with some of its options changed, as `--set` and study files ask."""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from typing import Any

from bayesgar.errors import OptionError, unknown
from bayesgar.models.core.adapter import Adapted
from bayesgar.models.core.options import Options, converted, is_converted
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.wrapper import Wrapper

_ANY_TEXT = int | float | str
_KINDS: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str}
"""For an argument without an annotation, by the type of its present value."""


def option_names(model: Model | type[Model]) -> list[str]:
    """Those of a plain object are the arguments of its class."""
    if isinstance(model, Wrapper):
        return option_names(model.model)
    if not isinstance(model, Adapted):
        return [field.name for field in dataclasses.fields(model) if field.init]
    try:
        parameters = inspect.signature(type(model.plain)).parameters.values()
    except ValueError:  # a type that is built into Python
        return []
    return [x.name for x in parameters if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)]


def overridden(model: Model, options: Mapping[str, Any]) -> Model:
    """A group such as `priors` keeps those of its values that `options` do not name."""
    if not options:
        return model
    if isinstance(model, Wrapper):
        return dataclasses.replace(model, model=overridden(model.model, options))
    if isinstance(model, Adapted):
        return Adapted(plain=_remade(model.plain, option_names(model), options))
    return _merged(model, options)


def _merged(group: Any, options: Mapping[str, Any]) -> Any:
    changes = dict(options)
    for name, value in options.items():
        if isinstance(inner := getattr(group, name, None), Options) and isinstance(value, Mapping):
            changes[name] = _merged(inner, value)
    return dataclasses.replace(group, **changes)


def _remade(plain: Any, names: list[str], options: Mapping[str, Any]) -> Any:
    kind = type(plain)
    for name in options:
        if name not in names:
            raise unknown(f"{kind.__name__} option", name, names)
    if lost := [x for x in names if x not in options and not hasattr(plain, x)]:
        raise OptionError(
            f"{kind.__name__} cannot be made anew with other options, since it does not keep its "
            f"argument {lost[0]}. Keep that as self.{lost[0]}, or set it too."
        )
    try:
        annotations = typing.get_type_hints(kind.__init__)
    except (NameError, TypeError):
        annotations = {}
    arguments = {name: getattr(plain, name, None) for name in names}
    for name, value in options.items():
        arguments[name] = _like(name, value, annotations.get(name, Any), arguments[name])
    return kind(**arguments)


def _like(name: str, value: Any, annotation: Any, present: Any) -> Any:
    if is_converted(annotation):
        return converted(name, value, annotation)
    if not isinstance(value, str):
        return value
    if type(present) in (list, tuple):
        return type(present)(converted(name, value, tuple[_ANY_TEXT, ...]))
    return converted(name, value, _KINDS.get(type(present), _ANY_TEXT | None))
