"""The kernels' cache. Importing the same files afresh stands for a new process."""

import errno
import importlib
import os
import runpy
import shutil
import sys
import time
from pathlib import Path

import pytest

from bayesgar._numerics import cache, stamps
from bayesgar.caches import folders

SOURCES = {
    "toy_constants": """
import collections
import numpy as np
Pair = collections.namedtuple("Pair", "a b")
RATE = 2.0
SHIFT = 3.0
START = 4.0
TABLE = np.array([5.0, 0.0])
UNUSED = 9.0
""",
    "toy_inner": """
from numba.extending import register_jitable
from bayesgar._numerics.compiled import kernel
import toy_constants
from toy_constants import RATE, START, TABLE

@register_jitable
def shifted(x):
    return x + toy_constants.SHIFT + 10

@kernel
def inner(x, start=START):
    return shifted(x * RATE) + start + TABLE[0] + 20
""",
    "toy": """
from bayesgar._numerics.compiled import kernel
from toy_inner import inner

@kernel
def outer(x):
    return inner(x)

@kernel
def first(pair):
    return pair.a

@kernel
def double(x):
    return 2 * x
""",
}


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "kernels" / "ours"
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        """The file keeps its time, and its size if the words do."""
        path = self.folder / f"{name}.py"
        text, before = path.read_text(encoding="utf-8"), path.stat()
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)

    def imported(self):
        self.forget()
        return importlib.import_module("toy")

    def run(self, name, argument):
        """The result, and whether its code came from the cache."""
        function = getattr(self.imported(), name)
        return function(argument), bool(function.stats.cache_hits)

    def stamp(self):
        return stamps.stamp(self.imported().outer.py_func)


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = Project(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # which goes by time and size
    monkeypatch.setattr(folders, "for_kernels", lambda: project.cache)
    monkeypatch.setattr(folders, "PACKAGE", tmp_path)
    folders.say.cache_clear()
    yield project
    project.forget()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("toy_constants", "RATE = 2.0", "RATE = 7.0"),
        ("toy_constants", "SHIFT = 3.0", "SHIFT = 7.0"),
        ("toy_constants", "START = 4.0", "START = 7.0"),
        ("toy_constants", "[5.0, 0.0]", "[7.0, 0.0]"),
        ("toy_inner", "+ 10", "- 10"),
        ("toy_inner", "+ 20", "+ 21"),
    ],
)
def test_the_stamp_changes_with_all_that_a_kernel_uses(project, name, old, new):
    before = project.stamp()
    project.edit(name, old, new)
    assert project.stamp() != before


def test_the_stamp_changes_with_the_lanes_operators_which_no_kernel_names(project):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(stamps.__file__).parent / "lanes", project.folder / "lanes", ignore=ignore)
    copy, function = shutil.copy(stamps.__file__, project.folder), project.imported().double.py_func
    before = runpy.run_path(copy)["stamp"](function)
    assert before == stamps.stamp(function)
    project.edit("lanes/vector", '("fadd", operator.add', '("fsub", operator.add')
    assert runpy.run_path(copy)["stamp"](function) != before


def test_the_stamp_ignores_what_a_kernel_does_not_use(project):
    before = project.stamp()
    project.edit("toy_constants", "UNUSED = 9.0", "UNUSED = 1.0")
    project.edit("toy_inner", "@kernel", "# A remark.\n@kernel")
    project.edit("toy", "2 * x", "3 * x")
    assert project.stamp() == before


def test_code_is_reused_until_a_constant_two_files_away_changes_and_is_then_replaced(project):
    assert project.run("outer", 1.0) == (44, False)
    assert project.run("outer", 1.0) == (44, True)
    files = set(project.cache.iterdir())
    project.edit("toy_constants", "RATE = 2.0", "RATE = 7.0")
    assert project.run("outer", 1.0) == (49, False)
    assert set(project.cache.iterdir()) == files


def test_a_session_that_outlives_an_upgrade_leaves_no_old_code_for_the_new(project):
    session = project.imported()
    project.edit("toy", "2 * x", "3 * x")
    assert session.double(1.0) == 2
    assert project.run("double", 1.0) == (3, False)


@pytest.mark.slow
def test_code_compiled_with_a_patched_constant_does_not_pass_for_the_real(project):
    project.edit("toy", "inner(x)", "inner(x, 4.0)")
    session, inner = project.imported(), sys.modules["toy_inner"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inner, "RATE", 7.0)
        assert inner.inner(1.0, 4.0) == 49
    assert session.outer(1.0) == 49  # as Numba has compiled the inner kernel already
    assert project.run("outer", 1.0) == (44, False)


def test_a_kernel_follows_the_fields_of_an_argument_whose_type_it_never_names(project):
    for fields, expected in (("a b", 1), ("b a", 2)):
        project.edit("toy_constants", "a b", fields)
        assert project.imported().first(sys.modules["toy_constants"].Pair(1, 2)) == expected


@pytest.mark.slow
def test_a_kernel_runs_after_an_upgrade_that_moved_the_type_of_its_argument(project):
    for module in ("toy_before", "toy_after"):
        types = project.folder / f"{module}.py"
        types.write_text(SOURCES["toy_constants"], encoding="utf-8")
        importlib.invalidate_caches()
        assert project.run("first", importlib.import_module(module).Pair(3, 2)) == (3, False)
        types.unlink()
        del sys.modules[module]
    assert list(project.cache.glob("first-*"))


def test_each_signature_has_its_own_code(project):
    for cached in (False, True):
        for argument in (1, 1.25):
            assert project.run("double", argument) == (2 * argument, cached)


def test_a_damaged_file_is_replaced(project):
    project.run("double", 1.0)
    [file] = project.cache.iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:500], whole[:1024] + bytes(512) + whole[1536:]):
        file.write_bytes(damaged)
        assert project.run("double", 1.0) == (2, False)
    assert project.run("double", 1.0) == (2, True)


def failing(code):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_full_disk_is_reported_once_and_the_run_goes_on(project, monkeypatch, caplog):
    monkeypatch.setattr(Path, "write_bytes", failing(errno.ENOSPC))
    assert [project.run("double", x) for x in (1, 1.5)] == [(2, False), (3, False)]
    [message] = caplog.messages
    assert str(project.cache) in message and "slow" in message
    assert not list(project.cache.glob("*"))


def test_a_file_that_another_process_has_locked_is_passed_over(project, monkeypatch, caplog):
    project.run("double", 1.0)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", failing(errno.EACCES))
        patch.setattr(os, "replace", failing(errno.EACCES))
        patch.setattr(time, "sleep", lambda seconds: None)
        assert project.run("double", 1.0) == (2, False)
    assert project.run("double", 1.0) == (2, True) and not caplog.messages


def test_kernels_run_without_a_cache(project):
    project.cache = None
    assert project.run("double", 1.0) == project.run("double", 1.0) == (2, False)


def test_only_what_no_installation_has_used_for_long_is_cleared(project):
    project.run("double", 1.0)
    [used] = project.cache.iterdir()
    names = ("kernels/gone/a.nbc", "kernels/other/a.nbc", "__pycache__/toy.double-1.py311.nbi")
    gone, other, earlier = (project.folder / name for name in names)
    for file, days in ((used, 300), (gone, 300), (other, 100), (earlier, 0)):
        file.parent.mkdir(exist_ok=True)
        file.touch()
        os.utime(file, (time.time() - days * 86_400,) * 2)
    assert project.run("double", 1.0) == (2, True)
    cache._clear_out.cache_clear()
    project.run("double", 1)
    assert used.exists() and other.exists()
    assert not gone.parent.exists() and not earlier.exists()
