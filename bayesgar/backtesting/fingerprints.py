"""What a stored forecast was made from, as JSON that is equal only if the making was."""

import dataclasses
import dis
import hashlib
import inspect
import json
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.backtesting.entrants import Entrant
from bayesgar.backtesting.origins import Exercise
from bayesgar.data.panel import Panel, timing
from bayesgar.data.target import Target
from bayesgar.models.core.adapter import as_given
from bayesgar.models.core.options import Options
from bayesgar.models.core.protocol import Model
from bayesgar.models.core.versions import version_of
from bayesgar.models.pymc_model.model import PyMCModel
from bayesgar.settings import SamplerSettings

UNREADABLE = "<unreadable>"
OPTION = "option "
PREDICTOR = "predictor "
VERSION = f"{OPTION}version"
"""Among the options, where the attributes of a user's class have always been."""
DERIVED = ("__repr__", "__init__", "__eq__", "__hash__", "__setattr__", "__delattr__")
"""A dataclass's methods follow from its fields. Older fingerprints have them, to be passed over."""
_PLAIN = str | int | float | None


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def of_exercise(exercise: Exercise) -> dict[str, Any]:
    """Whether chains were carried is a fact of each piece, and the target is stored apart."""
    apart = ("full_fits", "target")
    settings = {name: x for name, x in vars(exercise).items() if name not in apart}
    return readable(settings | {"first_origin": str(exercise.first_origin)})


def of_target(target: Target) -> dict[str, Any]:
    """Without its name, which decides no number."""
    threshold = target.threshold
    if isinstance(threshold, Mapping):
        threshold = {str(key): value for key, value in threshold.items()}
    return readable({"tail": target.tail, "threshold": threshold, "transform": target.transform})


def of_data(view: Panel) -> dict[str, Any]:
    """Ordered so that the first difference explains the most."""
    return {
        "units": view.units,
        "countries": view.countries,
        "start": str(view.periods[0]),
        "exclude": [str(period) for period in view.excluded],
        "predictor_lags": view.predictor_lags,
        **{series: _of_table(table) for series, table in tables_of(view).items()},
    }


def tables_of(view: Panel) -> dict[str, pd.DataFrame | pd.Series]:
    outcomes = timing(view).outcomes
    return {
        "growth": view.growth,
        **({} if outcomes is None else {"released growth": outcomes}),
        **{PREDICTOR + name: values for name, values in view.predictors.items()},
    }


def of_figures(data: Mapping[str, Any]) -> dict[str, str]:
    """The part of a view's fingerprint that a revision changes."""
    series = ("growth", "released growth", PREDICTOR)
    return {name: value for name, value in data.items() if name.startswith(series)}


def cells_of(values: pd.DataFrame | pd.Series) -> tuple[NDArray, NDArray, NDArray]:
    """Periods, columns and values of only what is there: empty rows are no difference."""
    array = values.to_numpy(float).reshape(len(values), *values.shape[1:] or (1,))
    rows, columns = np.nonzero(~np.isnan(array))
    return values.index.asi8[rows], columns, array[rows, columns] + 0.0


def of_model(entrant: Entrant) -> dict[str, Any]:
    """Its options; for a user's class, its attributes and the code of its methods."""
    model = as_given(entrant.model)
    described: dict[str, Any] = {"class": type(model).__name__}
    if isinstance(model, Model):
        described |= vars(SamplerSettings(**entrant.sampling))
    options: dict[str, Any] = {}
    for kind in reversed(type(model).__mro__):
        if kind.__module__.partition(".")[0] not in ("builtins", "abc", "typing", "bayesgar"):
            options |= _members(kind)
    try:
        options |= _state(model)
    except Exception:
        options["state"] = UNREADABLE
    if isinstance(model, PyMCModel):
        options["definition"] = f"<code {digest(_with_all_it_uses(model.definition, set()))}>"
    held = held_by(model)
    options |= dict.fromkeys(held) | _version(model)
    return readable(described | {OPTION + name: value for name, value in options.items()}) | {
        OPTION + name: [of_model(Entrant(entrant.name, x, entrant.sampling)) for x in models]
        for name, models in held.items()
    }


def held_by(model: Any) -> dict[str, tuple[Any, ...]]:
    """The models inside this one, by the option that holds them."""
    held = model.inner_models() if isinstance(model, Model) else {}
    return {name: x if isinstance(x, tuple) else (x,) for name, x in held.items()}


def _version(model: Any) -> dict[str, int]:
    return {} if (version := version_of(model)) is None else {"version": version}


def _of_table(values: pd.DataFrame | pd.Series) -> str:
    return hashlib.sha256(np.array(cells_of(values), dtype="<f8").tobytes()).hexdigest()[:16]


def _members(kind: type) -> dict[str, Any]:
    members, derived = {}, DERIVED if dataclasses.is_dataclass(kind) else ()
    for name, member in vars(kind).items():
        if name in derived or name in vars(kind).get("__aliases__", ()):
            continue
        for wrapped in ("__func__", "fget", "func"):  # static methods and properties
            if not isinstance(member, FunctionType) and hasattr(member, "__get__"):
                member = getattr(member, wrapped, member)
        is_setting = not name.startswith(("__", "_abc")) and not hasattr(member, "__get__")
        if is_setting or isinstance(member, FunctionType):
            members[name] = member
    return members


def _state(model: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(model) and not hasattr(model, "__dict__"):
        return {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    state = model.__getstate__()
    return state if isinstance(state, dict) else {} if state is None else {"state": state}


def readable(value: Any, depth: int = 0) -> Any:
    def inner(part: Any) -> Any:
        return readable(part, depth + 1)

    if isinstance(value, np.generic):
        value = value.item()
    if depth > 8:  # it refers to itself
        return UNREADABLE
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, frozenset) and any(isinstance(item, str) for item in value):
        return sorted(map(repr, value))  # as in `x in {"a", "b"}`, whose order varies by process
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: inner(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        # The names of our own groups of options are free to change.
        kind = {} if isinstance(value, Options) else {"class": type(value).__name__}
        return kind | (_version(value) if isinstance(value, Model) else {}) | inner(_state(value))
    if isinstance(value, type):
        return f"<class {value.__name__}>"
    if isinstance(value, FunctionType):
        return f"<code {digest(_of_function(value))}>"
    try:
        return f"<{type(value).__name__} {joblib.hash(value)}>"
    except Exception:
        return UNREADABLE


def _with_all_it_uses(value: Any, seen: set[int]) -> Any:
    """A function with its defaults and the globals that it reads, where priors are often kept."""
    if isinstance(value, partial):
        return [_with_all_it_uses(x, seen) for x in (value.func, value.args, value.keywords)]
    function = value if isinstance(value, FunctionType) else _method_called(value)
    if function is None or id(function) in seen or _is_installed(function.__code__.co_filename):
        return None if isinstance(value, ModuleType) else readable(value)
    seen.add(id(function))
    steps = list(_instructions(function.__code__))
    names = {x.argval for x in steps if x.opname == "LOAD_GLOBAL"} & function.__globals__.keys()
    used = {name: function.__globals__[name] for name in names}
    used |= inspect.getclosurevars(function).nonlocals
    used |= dict(enumerate(function.__defaults__ or ())) | (function.__kwdefaults__ or {})
    for name, module in list(used.items()):
        if isinstance(module, ModuleType) and not _is_installed(getattr(module, "__file__", None)):
            read = {x.argval for x in steps if isinstance(x.argval, str)} & vars(module).keys()
            used |= {f"{name}.{x}": vars(module)[x] for x in read}
    own = [] if function is value else readable(vars(getattr(value, "__self__", value)))
    parts = {str(name): _with_all_it_uses(used[name], seen) for name in sorted(used, key=str)}
    return [readable(function), own, parts]


def _method_called(value: Any) -> FunctionType | None:
    """Of a bound method, or of an object that is called like a function."""
    method = getattr(value, "__func__", None) or vars(type(value)).get("__call__")
    return method if isinstance(method, FunctionType) else None


def _is_installed(path: str | None) -> bool:
    """A library's code, which the user does not edit."""
    return path is None or "-packages" in path or path.startswith(sysconfig.get_path("stdlib"))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _instructions(inner) if isinstance(inner, CodeType) else ()


def _of_function(function: FunctionType) -> list[Any]:
    constants = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty cell
            constants.append(cell.cell_contents)
    plain = [value for value in constants if isinstance(value, _PLAIN | tuple)]
    return [_of_code(function.__code__), readable(plain)]


def _of_code(code: CodeType) -> list[Any]:
    """Bytecode, as a notebook keeps no source. Comments and line numbers do not change it."""
    constants = [
        _of_code(value) if isinstance(value, CodeType) else readable(value)
        for value in code.co_consts
    ]
    return [code.co_code.hex(), code.co_names, constants]
