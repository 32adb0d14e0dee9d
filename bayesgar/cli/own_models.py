"""FILE.py:NAME, a model of the user's own. No other part of bayesgar runs a user's file."""

from __future__ import annotations

import dataclasses
import inspect
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from bayesgar.arguments import names_a_file
from bayesgar.errors import OptionError, listing, unknown
from bayesgar.escaping import quoted

_PREFIX = "bayesgar_user_"
"""So that a file called random.py does not take the place of Python's own."""


def model_names(items: Iterable[str]) -> list[str]:
    """Each item's name in the registry, after running each FILE.py once."""
    from bayesgar.models import registry

    files: dict[Path, ModuleType] = {}
    sources: dict[str, Path] = {}
    names = []
    for item in items:
        if not names_a_file(item):
            names.append(item)
            continue
        path, name = _parts(item)
        if name in (*registry.MODELS, "default"):
            raise OptionError(f"{name} is the name of a built-in model. Rename yours in {path}.")
        file = path.expanduser().resolve()
        if sources.setdefault(name, file) != file:
            raise OptionError(f"{sources[name]} and {file} both give a model {name}. Rename one.")
        if file not in files:
            files[file] = _run(file, path)
        registry.register(_model(files[file], name, path), name)
        names.append(name)
    return [registry.canonical(name) for name in names]


def register_all(items: Iterable[str] | None) -> None:
    """For the commands whose --model only makes a name known."""
    for item in items or ():
        _parts(item)
    model_names(items or ())


def _parts(item: str) -> tuple[Path, str]:
    file, _, name = item.rpartition(":")  # the last colon, as a drive letter has one too
    if not file.lower().endswith(".py") or not name.isidentifier():
        raise OptionError(
            f"Cannot read the model {item}. Write it as FILE.py:NAME, where NAME is what the file "
            "calls the model."
        )
    return Path(file), name


def _run(file: Path, shown: Path) -> ModuleType:
    """The file as a module, which goes to worker processes by value with its helpers."""
    import cloudpickle

    try:
        source = file.read_bytes()
    except OSError as error:
        raise OptionError(f"Cannot read {shown}: {error.strerror}. Correct the path.") from None
    _check_helpers(file.parent)
    name = _PREFIX + "".join(x if x.isalnum() else "_" for x in file.stem)
    while name in sys.modules and sys.modules[name].__file__ != str(file):
        name += "_"
    module, before = ModuleType(name), set(sys.modules)
    module.__file__, sys.modules[name] = str(file), module
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # last, so that nothing there hides a library
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise OptionError(_fault(error, file, shown)) from None
    helpers = [sys.modules[x] for x in set(sys.modules) - before if "." not in x]
    for each in (module, *(x for x in helpers if _folder_of(x) == file.parent)):
        cloudpickle.register_pickle_by_value(each)
    return module


def _folder_of(module: ModuleType) -> Path | None:
    """Where a module in Python source, or a package, lies."""
    place = next(iter(getattr(module, "__path__", ())), None)
    file = getattr(module, "__file__", None) or ""
    return Path(place or file).resolve().parent if place or file.endswith(".py") else None


def _check_helpers(folder: Path) -> None:
    """Python would silently give this file the helper that another file has imported."""
    import cloudpickle

    for name in cloudpickle.list_registry_pickle_by_value() & set(sys.modules):
        other = _folder_of(sys.modules[name])
        if other != folder and ((folder / f"{name}.py").is_file() or (folder / name).is_dir()):
            raise OptionError(f"{other} and {folder} both have a module {name}. Rename one.")


def _fault(error: BaseException, file: Path, shown: Path) -> str:
    """It names the innermost line that is the user's own."""
    places = [(x.filename, x.lineno) for x in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError):
        places, text = [*places, (error.filename or "", error.lineno)], error.msg
    own = [(Path(x), line) for x, line in places if line and Path(x).parent == file.parent]
    where = ""
    if own:
        path, line = own[-1]
        where = f"line {line}{'' if path == file else f' of {path.name}'}: "
    cause = " ".join(f"{type(error).__name__}: {text}".split()).rstrip(":.")
    return f"Cannot load {shown}: {where}{cause}. Correct the file."


def _model(module: ModuleType, name: str, shown: Path) -> Any:
    """What `register` takes."""
    from bayesgar.models.core.protocol import Model
    from bayesgar.models.pymc_model.model import PyMCModel

    own = {x: y for x, y in vars(module).items() if _could_be_a_model(y, module)}
    if name not in vars(module):
        raise OptionError(f"{shown}: {unknown('model', name, own)}")
    model = vars(module)[name]
    if isinstance(model, PyMCModel) and model.name == "pymc":
        return dataclasses.replace(model, name=name)
    instead = quoted(f"{shown}:model")
    if inspect.isfunction(model):
        raise OptionError(
            f"{name} in {shown} is a function. If it is a PyMC definition, add "
            f"model = bayesgar.PyMCModel({name}) to the file, and give {instead}."
        )
    if not isinstance(model, type):
        return model
    if issubclass(model, Model):
        absent = [x for x in ("name", "method") if not hasattr(model, x)]
        if absent := absent + sorted(model.__abstractmethods__):
            raise OptionError(f"{name} in {shown} has no {listing(absent)}. Add that to the class.")
        return model
    try:
        inspect.signature(model).bind()
    except (TypeError, ValueError):
        raise OptionError(
            f"{name} in {shown} needs arguments. Give them defaults, or add model = {name}(...) "
            f"to the file, and give {instead}."
        ) from None
    try:
        return model()
    except Exception as error:
        raise OptionError(_fault(error, Path(str(module.__file__)), shown)) from None


def _could_be_a_model(thing: Any, module: ModuleType) -> bool:
    if isinstance(thing, type):
        return thing.__module__ == module.__name__ and hasattr(thing, "fit")
    return hasattr(type(thing), "fit")
