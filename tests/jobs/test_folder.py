import json
import shutil
from pathlib import Path

import pytest

import bayesgar as bg
from bayesgar.jobs.folder import MANIFEST, Folder


def write(path, *names, command="forecast", text="run", main=(), overwrite=True, **options):
    folder = Folder.checked(path, command, main, overwrite, **options)
    return folder.write(
        dict.fromkeys(names, lambda scratch: scratch.write_text(text, encoding="utf-8"))
    )


def contents(path):
    return {x.name: x.read_text(encoding="utf-8") for x in path.iterdir() if x.name != MANIFEST}


def test_only_what_the_command_wrote_and_nobody_changed_is_removed(tmp_path):
    write(tmp_path, "a.csv", "stale.csv", "edited.csv")
    write(tmp_path, "other.csv", command="score")
    for name in ("edited.csv", "paths.csv"):
        (tmp_path / name).write_text("mine", encoding="utf-8")
    write(tmp_path, "a.csv", text="new", main=["a.csv", "paths.csv"])
    assert contents(tmp_path) == {
        "a.csv": "new",
        "other.csv": "run",
        "edited.csv": "mine",
        "paths.csv": "mine",
    }


def test_earlier_results_are_refused_unless_the_command_resumes(tmp_path):
    write(tmp_path, "details.csv")
    with pytest.raises(bg.OptionError, match="holds details.csv. Add --overwrite"):
        write(tmp_path, "details.csv", overwrite=False)
    write(tmp_path, "details.csv", text="new", overwrite=False, rerun=True)
    assert contents(tmp_path) == {"details.csv": "new"}


def test_a_users_file_in_the_way_is_kept_with_a_warning(tmp_path):
    (tmp_path / "report.html").write_text("mine", encoding="utf-8")
    with pytest.warns(bg.BayesgarWarning, match="report.html.*kept"):
        said = write(tmp_path, "a.csv", "report.html", overwrite=False)
    assert contents(tmp_path) == {"a.csv": "run", "report.html": "mine"} and "report" not in said


def test_a_failure_changes_nothing(tmp_path):
    write(tmp_path, "a.csv", "b.csv")
    files = {
        "a.csv": lambda path: path.write_text("new", encoding="utf-8"),
        "c.csv": lambda path: 1 / 0,
    }
    with pytest.raises(ZeroDivisionError):
        Folder.checked(tmp_path, "forecast", (), True).write(files)
    assert contents(tmp_path) == {"a.csv": "run", "b.csv": "run"}


def test_a_manifest_of_format_1_is_read_but_reaches_no_other_folder(tmp_path):
    out, fixture = tmp_path / "out", Path(__file__).with_name("manifest_1.json")
    out.mkdir()
    shutil.copy(fixture, out / MANIFEST)
    (out / "paths.csv").touch()
    write(out, "a.csv")
    assert contents(out) == {"a.csv": "run"}

    (tmp_path / "paths.csv").touch()
    (out / MANIFEST).write_text(
        fixture.read_text(encoding="utf-8").replace("paths", "../paths"), encoding="utf-8"
    )
    write(out, "a.csv")
    assert (tmp_path / "paths.csv").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1, "files": {"a.csv": 3}}'])
def test_a_damaged_manifest_removes_nothing(tmp_path, text):
    write(tmp_path, "a.csv")
    (tmp_path / MANIFEST).write_text(text, encoding="utf-8")
    write(tmp_path, "b.csv")
    assert set(contents(tmp_path)) == {"a.csv", "b.csv"}
    assert list(json.loads((tmp_path / MANIFEST).read_text(encoding="utf-8"))["files"]) == ["b.csv"]
