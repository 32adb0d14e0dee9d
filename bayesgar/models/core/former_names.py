"""Hooks that the manual once taught with a leading underscore still work under those names."""

from collections.abc import Mapping
from dataclasses import Field


def keep_former_names(cls: type, names: Mapping[str, str]) -> None:
    """Give each hook that the class itself defines its other name too, so `super()` finds both.

    `names` maps a former name to today's. The names added are listed in `cls.__aliases__`.
    """
    own, added = dict(vars(cls)), []
    for name, other in (*names.items(), *((y, x) for x, y in names.items())):
        if name in own and other not in own and not isinstance(own[name], Field):
            setattr(cls, other, own[name])
            added.append(other)
    cls.__aliases__ = tuple(added)  # type: ignore[attr-defined]
