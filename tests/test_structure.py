"""No package reads another's underscored names, a rule that import-linter cannot state."""

import ast
from collections import defaultdict
from pathlib import PurePath

import pytest

from tests.support import ROOT

FOREIGN = {"_asdict", "_fields", "_make", "_replace", "_exit", "_getvalue"}
"""Of named tuples, `os` and Numba, where they are public for all their underscores."""


def package_of(parts):
    """The folder under bayesgar, or under bayesgar/models. A module outside any is its own."""
    return parts[: 3 if parts[1:2] == ("models",) else 2]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def bound(statements):
    """The names that the body of a class or of a module defines."""
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = (x for x in ast.walk(node) if isinstance(x, ast.Name))
            yield from (x.id for x in names if isinstance(x.ctx, ast.Store))


def defined(tree, module):
    """Attributes of its classes, and its own names as `module.name`."""
    yield from (f"{module}.{name}" for name in bound(tree.body))
    for node in ast.walk(tree):
        match node:
            case ast.ClassDef(body=body):
                yield from bound(body)
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                yield name


def used(tree, modules):
    """Each name with its line and, where the syntax shows it, what it is taken from."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=owner, attr=name):
                yield node.lineno, getattr(owner, "id", ""), name
            case ast.keyword(arg=str(name)):  # as in `replace(forecast, _sources=...)`
                yield node.lineno, "", name
            case ast.Call(
                func=ast.Name(id="getattr" | "hasattr"), args=[_, ast.Constant(name), *_]
            ):
                yield node.lineno, "", name
            case ast.ImportFrom(module=str(source), names=names):
                parts = tuple(source.split("."))
                taken = (x.name for x in names if (*parts, x.name) not in modules)
                yield from ((node.lineno, parts[-1], name) for name in taken)


def trespasses(sources):
    """From the text of each file, the uses of private names that its package does not define."""
    trees = {PurePath(x).with_suffix("").parts: ast.parse(text) for x, text in sources.items()}
    own = defaultdict(lambda: set(FOREIGN))
    for parts, tree in trees.items():
        own[package_of(parts)].update(defined(tree, parts[-1]))
    return sorted(
        f"{'/'.join(parts)}.py:{line} {name}"
        for parts, tree in trees.items()
        for line, owner, name in used(tree, trees)
        if is_private(name) and not {name, f"{owner}.{name}"} & own[package_of(parts)]
    )


def test_no_package_reads_the_private_names_of_another():
    files = (ROOT / "bayesgar").rglob("*.py")
    sources = {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in files}
    assert sources and trespasses(sources) == []


@pytest.mark.parametrize(
    "use",
    [
        "fit._secret",
        "def _secret(): return fit._secret",
        "getattr(fit, '_secret')",
        "replace(fit, _secret=1)",
        "fit._helper()",
        "from bayesgar.models.sv.fit import _helper",
    ],
)
def test_a_trespass_is_found_and_a_neighbour_in_the_package_is_let_be(use):
    owner = {"bayesgar/models/sv/fit.py": "class Fit:\n  _secret: int\ndef _helper(): pass"}
    assert not trespasses(owner | {"bayesgar/models/sv/model.py": use})
    for stranger in ("bayesgar/models/garch/model.py", "bayesgar/plots/fan.py"):
        [found] = trespasses(owner | {stranger: use})
        assert found.startswith(f"{stranger}:1 _")
