"""Hooks that the manual once taught with a leading underscore still work under those names."""

from collections.abc import Mapping
from dataclasses import Field
from types import FunctionType


def keep_former_names(cls: type, names: Mapping[str, str]) -> None:
    """Give each hook that the class or a mixin defines its other name too, for `super()` to find.

    `names` maps a former name to today's. The names added are listed in `cls.__aliases__`.
    """
    added = []
    for pair in names.items():
        author = next(kind for kind in cls.__mro__ if vars(kind).keys() & pair)
        [name, *both] = [x for x in pair if x in vars(author)]
        hook = vars(author)[name]
        # The former `_sample` was a property, so a method of that name is the user's own helper.
        unrelated = isinstance(hook, Field) or (name == "_sample" and type(hook) is FunctionType)
        if not both and not unrelated:
            added.append(pair[name == pair[0]])
            setattr(cls, added[-1], hook)
    cls.__aliases__ = tuple(added)  # type: ignore[attr-defined]
