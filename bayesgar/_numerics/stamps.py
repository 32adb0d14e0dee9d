"""Digests of all that decides a kernel's machine code.

Numba copies into a kernel the functions and constants that it uses, from whatever file. They are
read here from memory, as Numba reads them, since the files may have changed after their import.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from importlib.machinery import SourceFileLoader
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_TOOLS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_KNOWN_BY_VERSION = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
_seen: dict[FunctionType, set[str]] = {}
"""Every state of each function, as code compiled before a constant was patched is still in use."""


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def stamp(function: FunctionType) -> str:
    """Changes with the function, with all that it uses at any depth, and with the compiler."""
    reached, states = [function], []
    for each in reached:  # which grows
        _seen.setdefault(each, set()).add(digest(_function(each, reached)))
        states.append(sorted(_seen[each]))
    settings = numba.config.BOUNDSCHECK, numba.config.OPT, numba.config.USING_SVML
    return digest(_TOOLS, settings, _LANES, states)


def layout(kind: Any) -> object:
    """A Numba type, or a tuple of them. The name of a named tuple's type leaves out its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return _name(kind.instance_class), kind.fields, [*map(layout, kind)]
    if isinstance(kind, numba.types.BaseTuple | tuple):
        return [*map(layout, kind)]
    return str(kind)


def _function(function: FunctionType, reached: list[FunctionType]) -> object:
    names = sorted(set(_names(function.__code__)))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty one
            used.append(cell.cell_contents)
    defaults = function.__defaults__, *(function.__kwdefaults__ or {}).items()
    return _value((function.__code__, defaults, *used), names, reached)


def _names(code: CodeType) -> Iterator[str]:
    """Of globals and attributes."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _value(value: Any, names: list[str], reached: list[FunctionType]) -> object:
    """The same in every process. Functions that it holds are added to `reached`."""
    match value:
        case None | Number() | str() | bytes() | slice() | np.generic() | np.dtype():
            return type(value).__name__, repr(value)
        case np.ndarray():
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        case tuple():
            return [_value(x, names, reached) for x in (type(value), *value)]
        case frozenset():
            return sorted(map(repr, value))
        case CodeType():
            words = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, words, _value(value.co_consts, names, reached)
        case ModuleType() if _is_followed(value.__name__):
            # Modules may hold each other, so no name is followed twice.
            found = [name for name in names if hasattr(value, name)]
            return [
                (name, _value(getattr(value, name), [x for x in names if x != name], reached))
                for name in found
            ]
        case ModuleType():
            return value.__name__
        case EnumMeta():
            return _name(value), repr(value.__members__)
        case type() if hasattr(value, "_fields"):
            return _name(value), value._fields, _value(value.__new__.__defaults__, names, reached)
        case numba.types.Type():
            return layout(value)
    function = inspect.unwrap(value)  # of a kernel or an intrinsic
    if isinstance(function, FunctionType) and _is_followed(function.__module__ or ""):
        if function not in reached:
            reached.append(function)
        return _name(function), function.__code__.co_code
    return _name(value)


def _is_followed(module: str) -> bool:
    return module.partition(".")[0] not in _KNOWN_BY_VERSION


def _name(value: Any) -> object:
    named = value if hasattr(value, "__name__") else type(value)
    return getattr(named, "__module__", None), named.__name__


# Whole, since a kernel that adds two lanes does not name the code that does it.
_LANES = [
    digest(_value(SourceFileLoader(file.stem, str(file)).get_code(file.stem), [], []))
    for file in sorted(Path(__file__).with_name("lanes").glob("[a-z]*.py"))
]
