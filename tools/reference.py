"""The pages of the generated reference, found by inspecting the package."""

import importlib
import inspect
import pkgutil
from collections import defaultdict
from types import ModuleType

import bayesgar as bg

INTRODUCTION = """\
API reference
=============

These pages are made from the docstrings, which ``help()`` and a notebook's ``?`` also show. They
hold every public name. Other modules, and names with a leading underscore, may change.

Tables are pandas DataFrames. Every plot draws on ``ax``, or on a new figure, and returns the
Matplotlib axes. The classes under Fits are what ``model.fit`` returns, and need no import.
"""
GROUPS = (
    "Functions",
    "Models and their options",
    "Fits",
    "Data and results",
    "Errors and warnings",
)


def exported(module: ModuleType) -> dict[str, object]:
    """The functions and classes in `__all__`, and in that of each module that it lists."""
    found = {}
    for name in sorted(module.__all__):
        value = getattr(module, name)
        if inspect.ismodule(value):
            found |= exported(value)
        elif callable(value):
            found[f"{module.__name__}.{name}"] = value
    return found


def descendants(kind: type) -> set[type]:
    return {y for x in kind.__subclasses__() for y in (x, *descendants(x))}


def fits() -> dict[str, type]:
    """Every public kind of fit. The registry imports lazily, so import all of `models` first."""
    models = importlib.import_module("bayesgar.models")
    for module in pkgutil.walk_packages(models.__path__, "bayesgar.models."):
        importlib.import_module(module.name)
    kinds = sorted(descendants(bg.Fit), key=lambda kind: kind.__name__)
    ours = [x for x in kinds if x.__module__.startswith("bayesgar.") and x.__name__[0] != "_"]
    return {f"{x.__module__}.{x.__name__}": x for x in ours if not inspect.isabstract(x)}


def public() -> dict[str, object]:
    """Everything that gets a page, by the name that imports it."""
    names = exported(bg) | exported(importlib.import_module("bayesgar.evaluation"))
    return names | {name: kind for name, kind in fits().items() if kind not in names.values()}


def group(name: str, value: object) -> str:
    functions, models, fitted, others, errors = GROUPS
    if isinstance(value, type) and issubclass(value, bg.Fit):
        return fitted
    if name.count(".") > 1:
        return ".".join(name.split(".")[:2])
    if not isinstance(value, type):
        return functions
    if issubclass(value, Exception):
        return errors
    return models if value.__module__.startswith("bayesgar.models.") else others


def page(name: str, value: object, documented: list[object]) -> str:
    module, _, short = name.rpartition(".")
    title = short if group(name, value) in GROUPS else name.split(".", 2)[2]
    text = f"``{title}``\n{'=' * (len(title) + 4)}\n\n.. currentmodule:: {module}\n\n"
    if not isinstance(value, type):
        return f"{text}.. autofunction:: {short}\n"
    # Members of a private base are shown here, and those of a public one on its own page.
    elsewhere = [x for x in value.__mro__[1:] if x in documented or not is_ours(x)]
    text += f".. autoclass:: {short}{'()' * issubclass(value, bg.Fit)}\n"
    text += "   :members:\n   :undoc-members:\n"
    text += f"   :inherited-members: {', '.join(x.__name__ for x in elsewhere)}\n"
    for other, kind in public_bases(value):
        if kind in documented:
            text += f"\nIt also has the methods and attributes of :class:`~{other}`.\n"
    return text


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("bayesgar.")


def public_bases(kind: type) -> list[tuple[str, type]]:
    def path(base: type) -> str:
        return f"{'bayesgar' if base.__name__ in bg.__all__ else base.__module__}.{base.__name__}"

    return [(path(base), base) for base in kind.__mro__[1:]]


def pages() -> dict[str, str]:
    """The text of each page in reStructuredText, by file name."""
    names = public()
    files = {name: page(name, value, list(names.values())) for name, value in names.items()}
    groups = defaultdict(list, {title: [] for title in GROUPS})
    for name, value in names.items():
        groups[group(name, value)].append(name)
    files["index"] = f"{INTRODUCTION}\n.. toctree::\n   :maxdepth: 1\n\n"
    for title, members in groups.items():
        file = title.lower().replace(" ", "-")
        listed = "".join(f"   {name}\n" for name in members)
        summary = "".join(f"   ~{name}\n" for name in members)
        files["index"] += f"   {file}\n"
        files[file] = (
            f"{title}\n{'=' * len(title)}\n\n.. autosummary::\n   :nosignatures:\n\n{summary}\n"
            f".. toctree::\n   :hidden:\n\n{listed}"
        )
    return {f"{name}.rst": text for name, text in files.items()}
