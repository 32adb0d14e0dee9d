"""The version of a model's numbers, and what its options were in earlier versions."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bayesgar.models.core.options import Options


def version_of(model: Any) -> int | None:
    """None for a user's class that sets none. An instance's own attribute is only an option."""
    version = getattr(model, "version", None)
    of_class = hasattr(type(model), "version") and "version" not in getattr(model, "__dict__", ())
    return version if of_class and type(version) is int else None


def defaults(options: Options | type[Options], version: int | None = None) -> dict[str, Any]:
    """The defaults of today or of a stored version, with a group such as `priors` as a dict."""
    kind = options if isinstance(options, type) else type(options)
    return {
        field.name: _default(field, field.default, version)
        for field in dataclasses.fields(kind)
        if field.default is not dataclasses.MISSING
    }


def completed(stored: Mapping[str, Any], missing: Mapping[str, Any]) -> dict[str, Any]:
    """Stored options, with those that they lack taken from `missing`."""
    options = {**missing, **stored}
    for name, group in missing.items():
        if isinstance(group, dict) and isinstance(options[name], dict):
            options[name] = completed(options[name], group)
    return options


def _default(field: dataclasses.Field, today: Any, version: int | None) -> Any:
    value = today if version is None else field.metadata.get("earlier", today)
    if isinstance(value, dict) and version is not None:
        value = next((value[last] for last in sorted(value) if version <= last), today)
    if isinstance(value, Options):
        version = version if value is today else None  # an earlier group is given whole
        fields = dataclasses.fields(value)
        return {x.name: _default(x, getattr(value, x.name), version) for x in fields}
    return value
