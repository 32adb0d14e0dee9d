"""A folder's files change together, whatever stops the run and whoever else is there."""

import errno
import json
import os
import shutil
from contextvars import Context
from itertools import count

import pytest

import bayesgar as bg
from bayesgar.disk import atomic
from bayesgar.jobs.folder import MANIFEST, Folder

from .windows import contents, without_locks

OLD, NEW = ("main.csv", "report.html", "stale.csv"), ("main.csv", "added.csv", "report.html")


def checked(path, overwrite=True):
    return Folder.checked(path, "forecast", (), overwrite)


def files(names, text):
    return dict.fromkeys(names, lambda path: path.write_text(text, encoding="utf-8"))


def elsewhere(action, *arguments):
    """As another run, which holds nothing that this one does."""
    return Context().run(action, *arguments)


@pytest.fixture(autouse=True)
def _without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def out(tmp_path):
    checked(out := tmp_path / "out").write(files(OLD, "old"))
    (out / "notes.txt").write_text("mine", encoding="utf-8")
    return out


@pytest.fixture
def old(out):
    return contents(out)


@pytest.fixture
def new(out, tmp_path):
    checked(copy := shutil.copytree(out, tmp_path / "whole")).write(files(NEW, "new"))
    assert set(contents(copy)) == {*NEW, MANIFEST, "notes.txt"}
    return contents(copy)


def around_each_change(patch, hook):
    for name, change in {"replace": os.replace, "unlink": os.unlink}.items():

        def changed(*arguments, change=change, **options):
            hook()
            change(*arguments, **options)
            if len(set(arguments)) == len(arguments):  # else it only asked whether it could
                hook()

        patch.setattr(os, name, changed)


def as_if_killed(folder, action):
    """Copies of the folder, in each state that it passes through."""
    states = {}

    def copy():
        if (state := frozenset(contents(folder))) not in states:
            states[state] = shutil.copytree(folder, folder.parent / f"{folder.name}-{len(states)}")

    with pytest.MonkeyPatch.context() as patch:
        around_each_change(patch, copy)
        action(folder)
    return list(states.values())


@pytest.mark.parametrize("readable", [True, False])
@pytest.mark.parametrize("name", [*OLD, MANIFEST])
def test_an_open_file_is_refused_before_the_work_and_after_it(name, readable, out, old, windows):
    folder = checked(out)
    windows.open(out / name, readable=readable)
    for attempt in (lambda: checked(out), lambda: folder.write(files(NEW, "new"))):
        with pytest.raises(bg.BayesgarError, match=f"{name}: it is open in another program"):
            attempt()
    windows.close()
    assert contents(out) == old and windows.waited < 15


def test_all_the_open_files_are_named_after_one_wait(out, windows):
    for name in ("main.csv", "stale.csv", "notes.txt"):
        windows.open(out / name)
    with pytest.raises(bg.BayesgarError, match=r"main\.csv, \S*stale\.csv: they .*Close them"):
        checked(out)
    assert windows.waited < 6


def test_an_open_file_that_the_run_leaves_alone_is_no_hindrance(out, new, windows):
    Folder.checked(out, "score", (), False).write(files(["scores.csv"], "other"))
    for name in ("notes.txt", "scores.csv"):
        windows.open(out / name, readable=False)
    checked(out).write(files(NEW, "new"))
    assert not windows.waited and (out / "main.csv").read_text(encoding="utf-8") == "new"
    assert (
        json.loads((out / MANIFEST).read_text(encoding="utf-8"))["files"]["scores.csv"]["command"]
        == "score"
    )


@pytest.mark.parametrize("name", ["report.html", "stale.csv"])
def test_a_file_opened_during_the_swap_undoes_it(name, out, old, windows, monkeypatch):
    def open_once_begun():
        if not (out / "main.csv").exists() and not windows.holds:
            windows.open(out / name)

    around_each_change(monkeypatch, open_once_begun)
    with pytest.raises(bg.BayesgarError, match=f"{name}: it is open.*Nothing was replaced"):
        checked(out).write(files(NEW, "new"))
    assert contents(out) == old


def test_a_virus_scanner_only_delays_it(out, new, windows):
    windows.scan = 0.3
    checked(out).write(files(NEW, "new"))
    assert contents(out) == new and windows.waited


def test_a_swap_that_cannot_be_undone_says_so_and_is_undone_later(out, old, windows):
    def open_what_came_and_stop():
        if (out / "added.csv").exists() and not windows.holds:
            windows.open(out / "added.csv")
            raise OSError(errno.EIO, "The network name is no longer available")

    with pytest.MonkeyPatch.context() as patch, pytest.raises(bg.BayesgarError, match="half repl"):
        around_each_change(patch, open_what_came_and_stop)
        checked(out).write(files(NEW, "new"))
    windows.close()
    checked(out)
    assert contents(out) == old


def test_ctrl_c_at_any_moment_leaves_the_old_files_or_the_new(out, old, new, tmp_path):
    ends = []
    for moment in count():
        copy, calls = shutil.copytree(out, tmp_path / str(moment)), count()
        folder = checked(copy)

        def interrupt(calls=calls, moment=moment):
            if next(calls) == moment:
                raise KeyboardInterrupt

        with pytest.MonkeyPatch.context() as patch:
            around_each_change(patch, interrupt)
            try:
                folder.write(files(NEW, "new"))
                break
            except KeyboardInterrupt:
                pass
        ends.append([old, new].index(ends_as(copy)))
    assert ends == sorted(ends) and set(ends) == {0, 1}


def test_a_kill_at_any_moment_loses_nothing_and_mixes_nothing(out, old, new):
    states, halves = as_if_killed(out, lambda x: checked(x).write(files(NEW, "new"))), []
    for state in states:
        shown = {x: y for x, y in contents(state).items() if x in {*OLD, *NEW}}
        assert len(set(shown.values())) <= 1
        if set(shown) not in (set(OLD), set(NEW)):
            assert "main.csv" not in shown and list(state.glob("UNFINISHED-*.txt"))
            halves.append(state)
    # The run that mends the folder may be killed too.
    for state in as_if_killed(halves[-1], checked) + halves:
        checked(state)
        assert ends_as(state) == old
    for state in states:
        checked(state)
        assert ends_as(state) in (old, new)


def ends_as(folder):
    """Bar the empty lock or probe that a run was just then removing."""
    return {x: y for x, y in contents(folder).items() if y or not x.startswith(".bayesgar")}


def test_what_the_user_saved_since_a_kill_is_kept_beside_the_earlier_file(out):
    states = as_if_killed(out, lambda x: checked(x).write(files(NEW, "new")))
    state = next(x for x in states if (x / "added.csv").exists())
    (state / "report.html").write_text("edited", encoding="utf-8")
    checked(state)
    assert sorted(x.read_text(encoding="utf-8") for x in state.glob("report*.html")) == [
        "edited",
        "old",
    ]


@pytest.mark.parametrize("plan", ["{", '{"../notes.txt": null}'])
def test_a_damaged_plan_moves_and_removes_nothing(plan, out):
    (work := out / ".bayesgar-0123abcd" / "old").mkdir(parents=True)
    (work / "earlier.csv").write_text("old", encoding="utf-8")
    work.with_name("plan.json").write_text(plan, encoding="utf-8")
    before = contents(out)
    with pytest.raises(bg.BayesgarError, match=r"move them back from \S*0123abcd"):
        checked(out)
    assert contents(out) == before


def test_scraps_are_cleared_but_not_a_live_save_or_a_users_file(out, old):
    (out / f".{'a' * 32}.part.csv").write_text("of an earlier release", encoding="utf-8")
    mine = {"draft.part.csv": b"", ".bayesgar-notes": b"", "UNFINISHED-paper.txt": b""}
    for name in mine:
        (out / name).touch()
    with atomic(out / "live.nc") as scratch:
        scratch.write_text("fit", encoding="utf-8")
        checked(out)
    assert contents(out) == old | mine | {"live.nc": b"fit"}


@pytest.mark.parametrize("code", [None, errno.ENOLCK, errno.ENOSYS, errno.EINVAL])
def test_a_second_run_is_refused_while_the_first_works(code, out, new, monkeypatch):
    if code:
        without_locks(monkeypatch, code)
    folder = checked(out)
    with folder.held():
        folder.write(files(NEW, "new"))
        with pytest.raises(bg.OptionError, match="Another run is writing") as refusal:
            elsewhere(checked, out)
    assert contents(out) == new and (".bayesgar.owner" in str(refusal.value)) == bool(code)


@pytest.mark.parametrize("overwrite", [False, True])
def test_results_that_came_after_a_run_began_are_kept(overwrite, tmp_path):
    slow = checked(tmp_path, overwrite)
    checked(tmp_path).write(files(OLD, "quick"))
    before = contents(tmp_path)
    with pytest.raises(bg.OptionError, match="Another run wrote"):
        slow.write(files(NEW, "slow"))
    assert contents(tmp_path) == before


def test_a_folder_that_denies_access_is_refused_at_once(out, windows):
    windows.denied.append(out)
    for path in (out, out / "new" / "deeper"):
        with pytest.raises(bg.OptionError, match=r"Cannot write to .*Access is denied.*--out"):
            checked(path)
    assert not windows.waited


def test_a_users_folder_with_the_name_of_a_file_is_never_removed(out):
    (out / "added.csv").mkdir()
    (out / "added.csv" / "thesis.txt").write_text("mine", encoding="utf-8")
    before = contents(out)
    with pytest.raises(bg.BayesgarError, match=r"added\.csv: it is a folder"):
        checked(out).write(files(NEW, "new"))
    assert contents(out) == before


def test_a_full_disk_is_blamed_on_the_real_file(out, old):
    def save(path):
        with atomic(path):
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(bg.BayesgarError, match=r"out.fit\.nc: No space left"):
        checked(out).write(files(NEW, "new") | {"fit.nc": save})
    assert contents(out) == old


def test_a_models_own_names_for_files_are_made_fit_for_windows(tmp_path):
    said = checked(tmp_path).write(files(["EA: core.csv", "../up.csv", "A.csv", "a.csv"], "new"))
    names = ["EA- core.csv", "..-up.csv", "A.csv", "a~2.csv"]
    assert set(contents(tmp_path)) == {*names, MANIFEST} and ", ".join(names) in said
