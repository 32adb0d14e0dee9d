import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bayesgar import datasets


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


def test_reading_loads_no_heavy_library():
    code = "import sys, bayesgar; bayesgar.datasets.us(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"xarray", "numba", "scipy", "matplotlib"}.intersection(loaded)
