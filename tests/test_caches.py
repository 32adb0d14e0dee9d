"""Machines that allow little writing. Access is denied as on Windows: `os.access` says yes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest
from pytensor.configparser import parse_config_string

from bayesgar.caches import folders, libraries
from tests.support import ROOT

VARIABLES = ("NUMBA_CACHE_DIR", "BAYESGAR_CACHE_DIR", "PYTENSOR_FLAGS", "MPLCONFIGDIR")


def new_process():
    for chosen in (folders.lasting, folders.for_kernels, folders.say):
        chosen.cache_clear()


@pytest.fixture
def denied(tmp_path, monkeypatch):
    """The names of those that cannot be written, among the package and the folders in tmp_path."""
    names, probe = set(), folders.probe

    def refusing(folder):
        if not folder.is_relative_to(tmp_path) or names & set(folder.relative_to(tmp_path).parts):
            raise PermissionError(13, "Access is denied", str(folder))
        probe(folder)

    for name in ("package", "home", "numba", "own"):
        (tmp_path / name).mkdir()
    home = tmp_path / "home"
    environment = {x: y for x, y in os.environ.items() if x not in VARIABLES}
    environment |= dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA"), str(home))
    monkeypatch.setattr(os, "environ", environment | {"PYTENSORRC": str(home / "rc")})
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda name, *more: str(home / name))
    monkeypatch.setattr(platformdirs, "user_config_dir", lambda name, *more: str(home / name))
    monkeypatch.setattr(folders, "probe", refusing)
    monkeypatch.setattr(folders, "PACKAGE", tmp_path / "package")
    new_process()
    yield names
    new_process()


def test_the_first_folder_that_can_be_written_is_chosen_and_kept(denied, tmp_path, caplog):
    os.environ["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")
    for name in ("numba", "package", "home"):
        new_process()
        chosen = folders.for_kernels()
        assert chosen.is_relative_to(tmp_path / name)
        denied.add(name)
        assert folders.for_kernels() == chosen and not caplog.messages
    new_process()
    assert folders.for_kernels() is None and folders.for_kernels() is None
    [message] = caplog.messages
    assert "compiles its models again" in message and "BAYESGAR_CACHE_DIR" in message
    new_process()
    os.environ["BAYESGAR_CACHE_DIR"] = str(tmp_path / "own" / "not there yet")
    assert folders.for_kernels().is_relative_to(tmp_path / "own")


def test_a_variable_that_names_a_file_is_passed_over(denied, tmp_path):
    (file := tmp_path / "file").touch()
    os.environ["NUMBA_CACHE_DIR"] = str(file)
    assert folders.for_kernels().is_relative_to(tmp_path / "package")


def test_each_installation_and_python_has_its_own_folder(denied, tmp_path, monkeypatch):
    os.environ["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")
    chosen = {folders.for_kernels()}
    for change in ((folders, "PACKAGE", tmp_path / "own"), (sys, "prefix", str(tmp_path))):
        monkeypatch.setattr(*change)
        new_process()
        chosen.add(folders.for_kernels())
    assert len(chosen) == 3


def about_to_import(*names):
    finder = libraries.BeforeImport()
    assert not any(finder.find_spec(name) for name in names)


def test_libraries_are_left_alone_in_a_home_that_can_be_written(denied, tmp_path):
    before = dict(os.environ), platformdirs.user_cache_dir
    about_to_import("pytensor", "matplotlib", "arviz")
    assert (os.environ, platformdirs.user_cache_dir) == before
    assert not list((tmp_path / "home").iterdir())


def test_libraries_get_other_folders_and_the_users_flags_are_kept(denied, tmp_path):
    denied.update(("home", "package"))
    (tmp_path / "home" / "rc").write_text("[global]\n# base_compiledir = x", encoding="utf-8")
    own = tmp_path / "own" / "O'Neil, Zoë #1"
    os.environ.update(BAYESGAR_CACHE_DIR=str(own), PYTENSOR_FLAGS="cxx=")
    about_to_import("pytensor", "matplotlib", "arviz")
    flags = parse_config_string(os.environ["PYTENSOR_FLAGS"])
    assert flags == {"base_compiledir": str(own / "compiled" / "pytensor"), "cxx": ""}
    assert Path(os.environ["MPLCONFIGDIR"]).is_relative_to(own)
    assert Path(platformdirs.user_cache_dir("arviz", "arviz")).is_relative_to(own)
    assert Path(platformdirs.user_cache_dir("other")) == tmp_path / "home" / "other"


def test_folders_that_the_user_chose_for_libraries_are_kept(denied, tmp_path):
    denied.add("home")
    (tmp_path / "home" / "rc").write_text("[global]\nbase_compiledir = x", encoding="utf-8")
    os.environ["MPLCONFIGDIR"] = "mine"
    about_to_import("pytensor", "matplotlib")
    assert os.environ["MPLCONFIGDIR"] == "mine" and "PYTENSOR_FLAGS" not in os.environ


LOCKED_DOWN = """
import json, os, sys

def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event == "os.mkdir") and not isinstance(arguments[0], int):
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if not path.startswith((*sys.argv[1:], os.path.abspath(os.devnull))):
            raise PermissionError(13, "Access is denied", path)
    elif event in ("tempfile.mkstemp", "tempfile.mkdtemp"):
        if not os.fsdecode(arguments[0]).startswith(tuple(sys.argv[1:])):
            os._exit(66)  # Windows would hang here

sys.addaudithook(refuse)
import bayesgar
"""


def locked_down(script, home, *allowed):
    """Run a script that may write only to those folders, of which the first is the temporary."""
    environment = {x: y for x, y in os.environ.items() if not x.startswith((*VARIABLES, "XDG_"))}
    environment |= dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA"), str(home))
    environment |= dict.fromkeys(("TMPDIR", "TEMP"), str(allowed[0] if allowed else home))
    command = [sys.executable, "-c", LOCKED_DOWN + script, *allowed]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.slow
def test_kernels_and_a_forecast_run_where_nothing_can_be_written(tmp_path):
    script = """
import numba, numpy as np
from bayesgar.distributions._kernels import sum_of_logs
bayesgar.Historical().fit(bayesgar.datasets.us()).forecast()
sums = [sum_of_logs(np.full(3, 2, kind)) for kind in (np.float64, np.float32)]
print(json.dumps([sums, numba.config.CACHE_DIR]))
"""
    (sums, numbas_own), said = locked_down(script, tmp_path)
    assert sums == pytest.approx([2.0794415] * 2) and numbas_own == ""
    assert said.count("\n") == 1 and "compiles its models again" in said


@pytest.mark.slow
def test_the_libraries_work_with_only_a_temporary_folder_and_leave_nothing(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    script = """
import warnings
warnings.simplefilter("ignore", FutureWarning)
import pymc, matplotlib.pyplot, pytensor, pytensor.tensor as pt
x = pt.scalar()
print(float(pytensor.function([x], x + 1, mode="NUMBA")(1.0)))
"""
    result, said = locked_down(script, tmp_path / "home", temporary)
    assert result == 2 and "MPLCONFIGDIR" not in said
    assert not list(temporary.glob("bayesgar*"))
