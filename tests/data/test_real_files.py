"""Publishers' files, checked against their cells as pandas reads them."""

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, DataWarning, read


def test_brownlees_and_souza(shared_data):
    files = {path.stem: path for path in (shared_data / "brownlees-souza").glob("*.csv")}
    assert len(files) == 11
    panel = read(files["gdp"], predictors={name: files[name] for name in files if name != "gdp"})
    assert (len(panel.countries), str(panel.origin)) == (24, "2019Q1")
    for name, values in (panel.predictors | {"gdp": panel.growth}).items():
        raw = pd.read_csv(files[name], index_col=1).iloc[:, 1:]
        assert values.index.equals(pd.PeriodIndex(raw.index, freq="Q"))
        assert isinstance(values, pd.Series) == (name in ("sv", "cs", "gpr"))
        np.testing.assert_allclose(values, raw.squeeze(), rtol=1e-10)


def test_oecd(shared_data):
    path = shared_data / "oecd-25-to-2020.csv"
    with pytest.raises(DataError, match=r"--select.*MEASURE: .*PC_CHGPP"):
        read(path)
    growth = read(path, select={"MEASURE": "PC_CHGPP", "FREQUENCY": "Q"}).growth
    raw = pd.read_csv(path).query("MEASURE == 'PC_CHGPP' and FREQUENCY == 'Q'")
    raw = raw.pivot(index="TIME", columns="LOCATION", values="Value")
    np.testing.assert_allclose(growth, raw[growth.columns], rtol=1e-10)


def test_fred_levels_and_growth(shared_data):
    path = shared_data / "downloads" / "GDPC1_observation_date.csv"
    levels = pd.read_csv(path)["GDPC1"].to_numpy()
    np.testing.assert_allclose(read(path).growth["GDPC1"], 100 * np.diff(levels) / levels[:-1])
    path = shared_data / "downloads" / "A191RL1Q225SBEA_DATE.csv"
    np.testing.assert_allclose(read(path).growth, pd.read_csv(path, index_col=0))


@pytest.mark.parametrize("name", ["DGS10_daily_dot", "NFCI_DATE", "GEPUCURRENT_DATE"])
def test_fred_predictors(shared_data, name):
    path = shared_data / "downloads" / f"{name}.csv"
    with pytest.warns(DataWarning, match="incomplete quarter"):
        panel = read(path.with_name("GDPC1_observation_date.csv"), predictors={"x": path})
    raw = pd.read_csv(path, index_col=0, parse_dates=True, na_values=".").squeeze()
    np.testing.assert_allclose(panel.predictors["x"], raw.resample("QS").mean())


@pytest.mark.parametrize("name", ["USALORSGPNOSTSAM", "GEPUCURRENT_DATE", "USREC_DATE"])
def test_what_is_not_gdp_is_not_taken_for_it(shared_data, name):
    with pytest.raises(DataError, match=r"Cannot tell.*--values"):
        read(shared_data / "downloads" / f"{name}.csv")
