"""Single files, and their names."""

import errno
import os
import subprocess
import sys
import time
from pathlib import PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesgar as bg
from bayesgar.disk import atomic, probe
from bayesgar.disk.files import check_closed
from bayesgar.disk.names import portable

from .windows import contents


def save(path, text):
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def test_an_open_file_is_named_and_kept(windows, tmp_path):
    save(path := tmp_path / "book.xlsx", "old")
    windows.open(path)
    with pytest.raises(bg.BayesgarError, match=r"book\.xlsx: it is open in .*Excel.* Close it"):
        save(path, "new")
    assert contents(tmp_path) == {"book.xlsx": b"old"} and 2 < windows.waited < 10


def test_a_brief_hold_is_waited_for(windows, tmp_path):
    save(path := tmp_path / "book.xlsx", "old")
    windows.open(path, seconds=3)
    windows.scan = 0.5
    save(path, "new")
    assert contents(tmp_path) == {"book.xlsx": b"new"}


def test_a_folder_that_denies_access_is_refused_at_once(windows, tmp_path):
    windows.denied.append(tmp_path)
    with pytest.raises(PermissionError):
        probe(tmp_path)
    with pytest.raises(bg.BayesgarError, match="Choose a place that you may write to"):
        save(tmp_path / "fit.nc", "new")
    assert not windows.waited


def test_a_file_marked_read_only_is_refused_on_windows(windows, tmp_path, monkeypatch):
    save(path := tmp_path / "published.csv", "old")
    monkeypatch.setattr(os, "access", lambda *arguments: False)
    with pytest.raises(bg.BayesgarError, match=r"published\.csv is read-only"):
        check_closed([path])


def test_only_a_long_abandoned_scratch_file_is_cleared(tmp_path):
    dead, mine = tmp_path / ".bayesgar-000000-1-00000000.part.nc", tmp_path / ".mine.part.nc"
    for path in (dead, mine):
        path.touch()
        os.utime(path, (time.time() - 2 * 24 * 3600,) * 2)
    with atomic(tmp_path / "slow.nc") as live:
        live.write_text("slow", encoding="utf-8")
        save(tmp_path / "quick.nc", "quick")
    assert set(contents(tmp_path)) == {mine.name, "slow.nc", "quick.nc"}


def test_a_killed_saves_scratch_file_is_cleared_by_the_next_on_that_machine(tmp_path, monkeypatch):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as gone:
        pass
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: gone.pid)
        with atomic(tmp_path / "first.nc") as scrap:
            scrap.touch()
    elsewhere = tmp_path / f".bayesgar-000000-{gone.pid}-00000000.part.nc"
    for path in (scrap, elsewhere):
        path.touch()
    save(tmp_path / "fit.nc", "new")
    assert set(contents(tmp_path)) == {elsewhere.name, "first.nc", "fit.nc"}


@pytest.mark.parametrize("code", [errno.EBUSY, errno.ETXTBSY])
def test_a_file_that_a_share_calls_busy_is_open(code, windows, tmp_path, monkeypatch):
    monkeypatch.setattr("tests.disk.windows.refusal", lambda *arguments: OSError(code, "Busy"))
    save(path := tmp_path / "book.xlsx", "old")
    windows.open(path)
    for attempt in (lambda: check_closed([path]), lambda: save(path, "new")):
        with pytest.raises(bg.BayesgarError, match=r"book\.xlsx: it is open"):
            attempt()
    windows.open(path, seconds=2)
    save(path, "new")
    assert contents(tmp_path) == {"book.xlsx": b"new"}


def test_names_change_only_where_they_must():
    names = ["a:b.csv", "a-b.csv", "Up.chart.csv", "up.chart.csv", "NUL.png", "aux", "console"]
    assert list(portable(names).values()) == [
        *("a-b~2.csv", "a-b.csv", "Up.chart.csv", "up~2.chart.csv", "NUL_.png", "aux_", "console")
    ]
    assert list(portable(names, stored=names).values()) == names


PARTS = st.sampled_from([*'aA.:/\\ ?*"<|\n~2_-é', "e\u0301", "con", "COM1", "lpt²", "Nul"])


@pytest.mark.filterwarnings("ignore:.*is_reserved:DeprecationWarning")
@settings(max_examples=40)
@given(st.lists(st.lists(PARTS, min_size=1, max_size=3).map("".join), unique=True, max_size=8))
def test_any_names_become_valid_and_distinct_on_windows(names):
    paths = [PureWindowsPath(name) for name in portable(names).values()]
    assert len(set(paths)) == len(names)  # which ignores case
    for path in paths:
        assert len(path.parts) == 1 and not path.is_reserved() and path.name[-1] not in ". "
        assert path.name.isprintable() and not set(path.name) & set('<>:"|?*')
