import hashlib
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import bayesgar as bg
from bayesgar.models.core.arviz_bridge import arviz
from tests.support import made_up_panel, quick_fit

# Never regenerate these: they stand for the files that users hold. One is from each ArviZ.
STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["skew-sv-format-1", "sv-format-1", "historical-format-1"])
@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_fits_of_every_released_format_open_and_forecast_as_they_did(name):
    fit = bg.load(STORED / f"{name}.nc")
    expected = pd.read_csv(STORED / f"{name}.csv")
    pd.testing.assert_frame_equal(fit.forecast().to_frame([0.05, 0.5]), expected, atol=1e-5)
    assert fit.panel.predictor_lags == {"fci": 1}


def test_a_nowcast_of_format_4_opens_with_its_figures_and_forecasts_as_it_did():
    fit = bg.load(STORED / "nowcast-format-4.nc")
    expected = pd.read_csv(STORED / "nowcast-format-4.csv")
    pd.testing.assert_frame_equal(fit.forecast().to_frame([0.05, 0.5]), expected, atol=1e-3)
    reach = fit.panel.as_of("2003-03-10").reach().query("country != 'B'")
    assert reach["last"].tolist() == ["2002Q4", "2003-01", "2003-02-28"]
    assert reach["dates"].tolist() == ["real time", "real time", "given"]


def test_a_fit_of_format_5_opens_with_its_target_and_forecasts_as_it_did():
    fit = bg.load(STORED / "target-format-5.nc")
    expected = pd.read_csv(STORED / "target-format-5.csv")
    pd.testing.assert_frame_equal(fit.forecast().to_frame([0.5, 0.9]), expected, atol=1e-5)
    assert fit.panel.target == bg.Target("inflation", "upper", {1: 3, "*": 4})
    assert fit.scenario({"fci": 1}).shifts["predictor"].unique().tolist() == ["fci", "rise"]


def test_arviz_opens_a_saved_fit():
    idata = arviz().from_netcdf(STORED / "skew-sv-format-1.nc")
    assert idata["posterior"]["log_volatility"].dims[2:] == ("horizon", "country", "period")


def test_other_files_are_refused_with_the_cause(tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(bg.DataError, match="There is no file"):
        bg.load(path)
    for contents in (b"", b"a,b\n1,2\n", (STORED / "sv-format-1.nc").read_bytes()[:5000]):
        path.write_bytes(contents)
        with pytest.raises(bg.DataError, match="not a fit saved by bayesgar, or it is damaged"):
            bg.load(path)
    shutil.copy(STORED / "sv-format-1.nc", path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = np.int64(99)
    with pytest.raises(bg.DataError, match="newer format. Upgrade"):
        bg.load(path)


@pytest.mark.filterwarnings("ignore:The sample is too short for the level")
def test_the_first_fit_with_a_checksum_opens_and_forecasts_as_it_did():
    table = bg.load(STORED / "checksum-format-1.nc").forecast().to_frame([0.05, 0.5])
    pd.testing.assert_frame_equal(table, pd.read_csv(STORED / "historical-format-1.csv"), atol=1e-5)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    bg.load(STORED / "skew-sv-format-1.nc").save(path)
    return path


def test_the_last_line_is_the_sha256_of_all_before_it(saved):
    contents = saved.read_bytes()
    digest = hashlib.sha256(contents[:-82]).hexdigest()
    assert contents[-82:] == f"\nbayesgar sha256 {digest}\n".encode()


def zeroed(contents):
    for size in (512, 4096):
        for start in range(0, len(contents), size):
            yield (contents[:start] + bytes(size) + contents[start + size :])[: len(contents)]
            yield contents[:start].ljust(len(contents), b"\0")  # as a crash leaves a file
    yield contents[:-82] + bytes(82)
    yield bytes(512) + contents[512:-82]


def flipped(contents):
    count = len(contents)
    for place in (*range(0, 512, 3), *range(512, count, 199), *range(count - 82, count)):
        yield contents[:place] + bytes([contents[place] ^ 1 << place % 8]) + contents[place + 1 :]


def cut_or_lengthened(contents):
    for length in (*range(512, len(contents), 512), *range(-90, 0)):
        yield contents[:length]
    yield from (contents + b"\0", contents + contents, contents.replace(b"\n", b"\r\n"))


@pytest.mark.parametrize("damage", [zeroed, flipped, cut_or_lengthened])
def test_damage_anywhere_is_refused_before_hdf5_sees_it(saved, damage, tmp_path, monkeypatch):
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("It was opened."))
    path, sound = tmp_path / "fit.nc", saved.read_bytes()
    versions = set(damage(sound)) - {sound}
    assert len(versions) > 50
    for contents in versions:
        path.write_bytes(contents)
        with pytest.raises(bg.DataError, match=r"fit\.nc .* damaged .* fit again"):
            bg.load(path)


def test_a_fit_that_was_edited_in_place_is_refused(saved, tmp_path):
    with h5py.File(path := shutil.copy(saved, tmp_path), "r+") as file:
        file["constant_data/growth"][0, 0] = 9.0
    with pytest.raises(bg.DataError, match="has been changed .*checksum"):
        bg.load(path)


def test_what_arviz_and_xarray_save_again_still_opens(saved, tmp_path):
    arviz().from_netcdf(shutil.copy(saved, tmp_path)).to_netcdf(tmp_path / "arviz.nc")
    with xr.open_datatree(saved) as tree:
        tree.to_netcdf(tmp_path / "xarray.nc")
    expected = bg.load(saved).posterior
    for name in ("arviz.nc", "xarray.nc"):
        xr.testing.assert_identical(bg.load(tmp_path / name).posterior, expected)


def test_any_name_will_do_and_no_file_is_left_open(saved, tmp_path):
    fit, path = bg.load(saved), tmp_path / "Prévisions 予測" / "ajusté.nc"
    fit.save(path)
    loaded = bg.load(path)
    shutil.copy(STORED / "sv-format-1.csv", other := path.with_name("other.nc"))
    with pytest.raises(bg.DataError) as kept:  # its traceback would keep a handle alive
        bg.load(other)
    assert not [x for x in psutil.Process().open_files() if path.parent.name in x.path], kept
    path.unlink()
    xr.testing.assert_identical(loaded.posterior, fit.posterior)


def test_a_locked_fit_is_not_called_damaged(saved, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(bg.DataError, match="Could not read .* Close any program"):
        bg.load(saved)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path, fit = tmp_path / "fit.nc", bg.Historical().fit(made_up_panel())
    path.write_text("earlier", encoding="utf-8")

    def full_disk(self, contents):
        self.write_text("half", encoding="utf-8")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with pytest.raises(bg.BayesgarError, match="No space left"):
        fit.save(path)
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["earlier"]


def test_a_subclass_is_not_saved_as_its_parent(tmp_path):
    class Mine(bg.SV):
        pass

    fit = quick_fit(Mine(), made_up_panel())
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded.model) == "<Mine 'sv', without its code>"
    assert loaded.forecast().gar().equals(fit.forecast().gar())
