"""Reading a stored model's fingerprint, which may be older than some options and defaults."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bayesgar.backtesting.fingerprints import DERIVED, OPTION, VERSION, held_by, readable
from bayesgar.models.core.options import Options
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.versions import completed, defaults, version_of


def stored_version(stored: Mapping[str, Any], model: Any) -> int | None:
    """None if the model has no version, or the fingerprint is of another class."""
    if version_of(model) is None or stored.get("class") != type(model).__name__:
        return None
    version = stored.get(VERSION, 1)
    return version if type(version) is int else 1


def as_today(stored: dict[str, Any], current: dict[str, Any], model: Any) -> dict[str, Any]:
    """The fingerprint that the call which stored this one would have today.

    Where it differs from `current`, the fingerprint of `model`, the user changed something.
    """
    if stored.get("class") != current["class"]:
        return stored
    then, now = _options(stored), _options(current)
    then = {name: x for name, x in then.items() if name in now or name not in DERIVED}
    version, today = stored_version(stored, model), version_of(model)
    older = version is not None and today is not None and version < today
    held = held_by(model)
    if isinstance(model, Options):
        then = _with_defaults(then, now, model, version or 1, older)
    for name, value in getattr(model, "__dict__", {}).items():
        if name in held and len(then.get(name, ())) == len(held[name]):
            then[name] = list(map(as_today, then[name], now[name], held[name]))
        elif name in then and name not in held:
            then[name] = _attribute(then[name], value, older)
    if version is not None:
        then["version"] = today if older else version
    if older and not type(model).__module__.startswith("bayesgar."):
        # A user who raised the version has announced new code, and attributes that come and go.
        then = {x: value if _is_code(value) else then.get(x, value) for x, value in now.items()}
    rest = {name: value for name, value in stored.items() if not name.startswith(OPTION)}
    return rest | {OPTION + name: value for name, value in then.items()}


def _options(fingerprint: Mapping[str, Any]) -> dict[str, Any]:
    return {x.removeprefix(OPTION): y for x, y in fingerprint.items() if x.startswith(OPTION)}


def _with_defaults(then: dict, now: dict, model: Options, version: int, older: bool) -> dict:
    earlier = readable(defaults(model, version))
    then = completed(then, earlier)
    return _renewed(then, now, earlier, readable(defaults(model))) if older else then


def _renewed(then: Any, now: Any, earlier: Any, default: Any) -> Any:
    """An option that was at its default, and is at its default, was not changed by the user."""
    if all(isinstance(group, dict) for group in (then, now, earlier, default)):
        names = [name for name in default if name in now]
        return then | {x: _renewed(then[x], now[x], earlier[x], default[x]) for x in names}
    return now if (then, now) == (earlier, default) else then


def _attribute(then: Any, value: Any, announced: bool) -> Any:
    """Our models inside a user's class, whose own version must announce a change in theirs."""
    if isinstance(value, list | tuple) and isinstance(then, list) and len(then) == len(value):
        return [_attribute(x, y, announced) for x, y in zip(then, value, strict=True)]
    if not isinstance(then, dict):
        return then
    if isinstance(value, Model) and version_of(value):
        version = then.get("version", 1)
        then = _with_defaults(then, readable(value), value, version, version < value.version)
        then["version"] = max(version, value.version) if announced else version
    if dataclasses.is_dataclass(value):
        value = getattr(value, "__dict__", {})
    parts = value if isinstance(value, Mapping) else {}
    return {name: _attribute(part, parts.get(name), announced) for name, part in then.items()}


def _is_code(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("<code ")
