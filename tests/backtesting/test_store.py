"""Resuming, extending and protecting a backtest's folder."""

import errno
import json
import shutil
import threading
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bayesgar as bg

from . import toys
from .toys import Normal, Updating, assert_same, run

VERSION_1 = Path(__file__).parent / "format_1"


@pytest.fixture(autouse=True)
def _no_fits_yet():
    toys.FITS.clear()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, run(Normal(), out=folder)


@pytest.fixture
def out(finished, tmp_path):
    return Path(shutil.copytree(finished[0], tmp_path / "out"))


def contents(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def pieces(folder):
    return sorted(folder.glob("pieces/*_*.npz"))


def test_a_finished_run_is_read_back(finished, out):
    assert_same(run(Normal(), out=out), finished[1])
    assert not toys.FITS
    assert contents(out) == contents(finished[0])
    assert {x.name for x in out.glob("*.csv")} == {"forecasts.csv", "scores.csv", "origins.csv"}
    written = pd.read_csv(out / "forecasts.csv")
    assert_frame_equal(written, finished[1].forecasts, rtol=1e-12)
    assert_same(run(Normal()), finished[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "fits"),
    [({}, ["2010Q1"]), ({"window": 20}, ["2010Q1"]), ({"refit_every": 6}, ["2009Q2"])],
)
def test_one_more_quarter_runs_one_more_origin(options, fits, tmp_path):
    before = run(Updating(), out=tmp_path, **options)
    toys.FITS.clear()
    after = run(Updating(), toys.panel(41), out=tmp_path, **options)
    assert toys.fitted_origins() == fits
    assert before.forecasts.query("target == '2010Q1'")["actual"].isna().all()
    assert after.forecasts.query("target == '2010Q1'")[["actual", "crps"]].notna().all(axis=None)
    assert_same(after, run(Updating(), toys.panel(41), **options))


@pytest.mark.slow
@pytest.mark.parametrize("room", [0, 5, 10])
def test_resume_after_a_full_disk(room, finished, tmp_path, monkeypatch):
    left = [room]

    def fsync(descriptor):
        left[0] -= 1
        if left[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(bg.BayesgarError, match="No space left"):
        patch.setattr("os.fsync", fsync)
        run(Normal(), out=tmp_path)
    assert len(contents(tmp_path)) == room + 1  # and the lock
    stored = max(room - 1, 0)  # the figures come first
    toys.FITS.clear()
    assert_same(run(Normal(), out=tmp_path), finished[1])
    assert len(toys.FITS) == 9 - stored
    assert (tmp_path / "scores.csv").read_bytes() == (finished[0] / "scores.csv").read_bytes()


def test_damaged_pieces_are_redone(finished, out):
    empty, cut, flipped, misnamed, sound, *_ = pieces(out)
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-50])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    shutil.copy(sound, misnamed)
    scratch = out / "pieces" / f".{'0' * 32}.part.npz"
    scratch.write_bytes(b"half")
    assert_same(run(Normal(), out=out), finished[1])
    assert toys.fitted_origins() == ["2007Q4", "2008Q1", "2008Q2", "2008Q3"]
    assert not scratch.exists()


def test_a_passing_failure_leaves_no_trace(tmp_path):
    trouble = ["2008Q4"]

    class Flaky(Updating):
        def visit(self, origin):
            if origin in trouble:
                raise MemoryError

    with pytest.warns(bg.BayesgarWarning, match="MemoryError"):
        run(Flaky(), out=tmp_path, refit_every=4)
    trouble.clear()
    assert_same(run(Flaky(), out=tmp_path, refit_every=4), run(Flaky(), refit_every=4))


def edited():
    class Normal(toys.Normal):
        def visit(self, origin):
            self.scale = 2

    return Normal()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"horizon": 3}, "horizon was"),
        ({"levels": 0.1}, "levels was"),
        ({"aggregation": "average"}, "aggregation was 'period'"),
        ({"window": 20}, "window was None"),
        ({"refit_every": 2}, "refit_every was 1"),
        ({"first_origin": "2008Q1"}, "first_origin was '2007Q4'"),
        ({"joint": 1}, "joint was"),
        ({"data": toys.panel().select(countries="A")}, "countries was"),
        ({"data": toys.panel().select(start="2001Q1")}, "start was '2000Q1'"),
        ({"data": toys.panel().select(start="2001Q1"), "models": bg.Historical()}, "start was"),
        ({"data": toys.panel().exclude("2003Q1")}, "exclude was"),
        ({"data": bg.Panel(toys.panel().growth)}, "predictor_lags was"),
        ({"data": bg.Panel(toys.panel().growth, units="points"), "revised": "keep"}, "units was"),
        ({"models": Normal(2.0)}, "scale was 1.0 and is now 2.0"),
        ({"models": {"Normal": bg.Historical()}}, "class was 'Normal'"),
        ({"models": edited()}, "visit has changed"),
    ],
)
def test_a_foreign_folder_is_refused_untouched(options, message, finished, out):
    with pytest.raises(bg.BayesgarError, match=f"{message}.*--overwrite"):
        run(**{"models": Normal(), "out": out} | options)
    assert not toys.FITS
    assert contents(out) == contents(finished[0])


def test_sampling_arguments_count_as_options(tmp_path):
    run(bg.Historical(), out=tmp_path, first_origin="2009Q3")
    run(bg.Historical(), out=tmp_path, first_origin="2009Q3", sampler="fast", chains=4)
    with pytest.raises(bg.OptionError, match="draws was None and is now 99"):
        run(bg.Historical(), out=tmp_path, first_origin="2009Q3", draws=99)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda x: np.full(5000, x),
        lambda x: pd.Series([x]),
        lambda x: {"inner": [x]},
        lambda x: lambda growth: growth * x,
        Normal,
    ],
)
def test_a_users_options_of_any_kind_are_compared(make, tmp_path):
    def attempt(value):
        model = Normal()
        model.extra = make(value)
        run(model, out=tmp_path, first_origin="2009Q4")

    attempt(1.0)
    attempt(1.0)
    assert len(toys.FITS) == 1
    with pytest.raises(bg.OptionError, match="extra"):
        attempt(2.0)


def test_options_that_cannot_be_read_are_not_trusted(tmp_path):
    class Locked(Normal):
        def fit(self, panel, **request):
            return Normal().fit(panel, **request)

    model = Locked(threading.Lock())
    run(model, out=tmp_path, first_origin="2009Q4")
    with pytest.raises(bg.OptionError, match=r"scale cannot be compared.*--overwrite"):
        run(model, out=tmp_path, first_origin="2009Q4")


@pytest.mark.slow
def test_models_come_and_go(finished, out):
    both = run([bg.Historical(), Normal()], out=out)
    assert set(run(bg.Historical(), out=out).forecasts["model"]) == {"historical"}
    assert_same(run(Normal(), out=out), finished[1])
    assert not toys.FITS
    assert_same(both, run([bg.Historical(), Normal()]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(?s).*The forecast is far outside")
def test_any_name_is_safe(tmp_path):
    names = ["../up", "a/b", "A:B", "a:b", "CON", "模型", "x" * 400]
    models = {name: Normal(scale) for scale, name in enumerate(names, 1)}
    first, again = (run(models, out=tmp_path / "out", first_origin="2009Q4") for _ in range(2))
    assert_same(first, again)
    assert len(toys.FITS) == len({x.name.lower() for x in pieces(tmp_path / "out")}) == len(names)
    assert [x.name for x in tmp_path.iterdir()] == ["out"]


def test_overwrite_removes_only_our_files(tmp_path):
    run(Normal(), out=tmp_path, joint=1)
    assert (tmp_path / "joint.csv").exists()
    theirs = [tmp_path / "notes.txt", tmp_path / "pieces" / "mine.npz"]
    for path in theirs:
        path.write_text("mine", encoding="utf-8")
    result = run(Normal(2), out=tmp_path, first_origin="2009Q2", overwrite=True)
    assert_same(result, run(Normal(2), first_origin="2009Q2"))
    assert len(pieces(tmp_path)) == 3 and not (tmp_path / "joint.csv").exists()
    assert all(path.read_text(encoding="utf-8") == "mine" for path in theirs)


def test_someone_elses_tables_are_not_replaced(tmp_path):
    (tmp_path / "scores.csv").write_text("mine", encoding="utf-8")
    for _ in range(2):
        with pytest.raises(bg.OptionError, match=r"scores\.csv, but no backtest.*--overwrite"):
            run(Normal(), out=tmp_path)
    assert contents(tmp_path) == {Path("scores.csv"): b"mine"}
    with pytest.raises(bg.OptionError, match="Cannot write"):
        run(Normal(), out=tmp_path / "scores.csv")


def test_a_newer_format_is_refused(out):
    with zipfile.ZipFile(pieces(out)[0], "w") as archive:
        archive.writestr("record.json", json.dumps({"format_version": 4}))
    with pytest.raises(bg.DataError, match="Upgrade bayesgar"):
        run(Normal(), out=out)


def test_a_folder_of_format_1_resumes(tmp_path):
    """The folder is as a release wrote it. Never make it anew: users have folders like it."""
    out = Path(shutil.copytree(VERSION_1, tmp_path / "out"))
    result = run_format_1(out, periods=23)
    kept = contents(out)
    assert all(kept[name] == data for name, data in contents(VERSION_1).items())
    assert len(pieces(out)) == len(pieces(VERSION_1)) + 1
    fresh = run_format_1(None, periods=23)
    assert_frame_equal(result.forecasts, fresh.forecasts)
    assert_frame_equal(result.joint, fresh.joint)
    sample = ["sample_start", "sample_end", "observations"]  # which that release did not record
    assert_frame_equal(result.origins.drop(columns=sample), fresh.origins.drop(columns=sample))
    assert_frame_equal(result.origins.dropna(subset=sample), fresh.origins.tail(1))


def run_format_1(out, periods):
    quarters = pd.period_range("2000Q1", periods=periods, freq="Q")
    steps = np.arange(periods)
    growth = pd.DataFrame({"A": steps * 7 % 11 / 4 - 1, "B": steps * 5 % 13 / 4 - 1}, quarters)
    panel = bg.Panel(growth, {"fci": growth["A"] / 2})
    options = {"refit_every": 2, "joint": 1, "joint_method": "bonferroni"}
    return run(bg.Historical(), panel, first_origin="2005Q1", out=out, **options)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_used_all_the_same(code, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    for last in ("2008Q1", "2008Q2"):
        run(Normal(), out=tmp_path, last_origin=last)
    assert toys.fitted_origins() == ["2007Q4", "2008Q1", "2008Q2"]
