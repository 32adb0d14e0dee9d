import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bayesgar import datasets
from bayesgar.cli.reading import Reading


def test_us():
    us, raw = datasets.us(), pd.read_csv(datasets.bundled.FOLDER / "us.csv")
    assert (us.countries, str(us.periods[0]), str(us.origin)) == (["USA"], "1947Q2", "2026Q2")
    assert us.units == "percent on the previous quarter"
    np.testing.assert_allclose(us.growth["USA"], 100 * np.diff(raw["gdp"]) / raw["gdp"][:-1])
    for name in ("nfci", "term_spread"):
        np.testing.assert_allclose(us.known(name)["USA"], raw[name][1:])
    assert "Bureau of Economic Analysis" in us.notes[0]


def test_oecd6():
    oecd = datasets.oecd6()
    assert oecd.countries == ["DEU", "ESP", "ITA", "JPN", "MEX", "USA"]
    assert oecd.growth.loc["1995Q2", "DEU"] == pytest.approx(100 * (641022 / 635544 - 1))
    assert str(oecd.growth["ITA"].first_valid_index()) == "1996Q2"
    assert "OECD" in oecd.notes[0]


def test_us_recessions():
    recessions = datasets.us_recessions()
    assert recessions.iloc[0].to_dict() == {
        "peak": pd.Period("1948-11", "M"),
        "trough": pd.Period("1949-10", "M"),
    }
    assert (recessions["peak"] < recessions["trough"]).all()


@pytest.mark.slow
def test_reading_loads_no_heavy_library():
    code = "import sys, bayesgar; bayesgar.datasets.us(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"xarray", "numba", "scipy", "matplotlib"}.intersection(loaded)


def test_us_nowcast():
    panel = datasets.us_nowcast()
    months = pd.read_csv(datasets.bundled.FOLDER / "us_monthly.csv", index_col=0)
    assert list(panel.predictors) == [*months, "nfci"] and "revised" in panel.notes[2]
    real = (months["retail_sales"] / months["cpi"])["2020-01":"2020-06"].to_numpy()
    expected = 100 * (real[3:].mean() / real[:3].mean() - 1)
    assert panel.predictors["retail_sales"]["2020Q2"] == pytest.approx(expected)
    last = panel.as_of("2020-05-31").reach().set_index("series")["last"]
    assert set(last[["production", "payrolls", "retail_sales", "consumption", "income"]]) == {
        "2020-04"
    }
    assert (last["growth"], last["business_sales"]) == ("2020Q1", "2020-03")


def test_us_has_weeks_and_delays():
    reach = datasets.us().as_of("2008-10-01").reach()
    assert reach["last"].tolist() == ["2008Q2", "2008-09-26", "2008Q3"]


def test_the_commands_pick_bundled_series_and_add_the_users(csv):
    own = f"own={csv('period,x', '2020Q1,1')}"
    reading = Reading(predictor=["hours", own], delay=["*=3", "growth=40"])
    reading, added = reading.adding(None, ["cpi", "hours", "unheard_of"], nowcast=True)
    reach = reading.panel(None, quiet=True, nowcast=True).reach()
    assert added == ["cpi"]
    assert dict(reach[["series", "delay"]].values) == {
        "growth": 40,
        "hours": 6,
        "own": 3,
        "cpi": 13,
    }
    assert len(Reading(predictor=[own]).adding(None, ["term_spread"], True)[0].predictor) == 16
