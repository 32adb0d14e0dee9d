import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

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


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path, fit = tmp_path / "fit.nc", bg.Historical().fit(made_up_panel())
    path.write_text("earlier")

    def full_disk(self, contents):
        self.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with pytest.raises(bg.BayesgarError, match="No space left"):
        fit.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_subclass_is_not_saved_as_its_parent(tmp_path):
    class Mine(bg.SV):
        pass

    fit = quick_fit(Mine(), made_up_panel())
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded.model) == "<Mine 'sv', without its code>"
    assert loaded.forecast().gar().equals(fit.forecast().gar())
