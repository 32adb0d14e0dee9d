"""Publishers' files, checked against their cells as pandas reads them."""

import re
from pathlib import Path

import iso3166
import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, DataWarning, read


@pytest.mark.slow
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
    with pytest.raises(DataError, match=r"--select MEASURE=PC_CHGPP.*MEASURE: PC_CHGPP"):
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


@pytest.mark.slow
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


def raw(shared_data, name, **options):
    path = shared_data / "downloads" / name
    reader = pd.read_excel if name.startswith("ABG") else pd.read_csv
    return path, reader(path, **options)


def assert_equal(found, expected, frequency):
    """Every value that there is, under the same period and country."""
    expected = expected.set_axis(pd.PeriodIndex(expected.index, freq=frequency)).astype(float)
    found, expected = (x.unstack() if x.ndim == 2 else x for x in (found, expected))
    found, expected = (x.dropna().sort_index() for x in (found, expected))
    assert found.index.tolist() == expected.index.tolist() and len(found)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


def growth_of(levels):
    return 100 * (levels / levels.shift() - 1)


def test_every_download_has_a_test(shared_data):
    text = Path(__file__).read_text("utf-8")
    assert [x.name for x in (shared_data / "downloads").iterdir() if x.stem not in text] == []


@pytest.mark.filterwarnings("ignore:.*incomplete quarter")
@pytest.mark.parametrize(
    "name", ["CANLORSGPNOSTSAM", "CANREC", "OECDREC", "STLFSI4", "USALORSGPNOSTSAM", "USREC_DATE"]
)
def test_other_fred_series(shared_data, name):
    path, cells = raw(shared_data, f"{name}.csv", index_col=0, parse_dates=True)
    panel = read(path.with_name("GDPC1_observation_date.csv"), predictors={"x": path})
    assert_equal(panel.predictors["x"], cells.squeeze().resample("QS").mean(), "Q")


def test_a_workbook_with_a_legend_and_no_header_for_its_dates(shared_data):
    path, cells = raw(shared_data, "ABG_Data_Original.xls", index_col=0, engine="calamine")
    with pytest.raises(DataError, match="A191RL1Q225SBEA, NFCI.*--column"):
        read(path)
    panel = read(path, column="A191RL1Q225SBEA", predictors=list(cells)[1:], values="annualised")
    assert_equal(panel.growth, cells[["A191RL1Q225SBEA"]], "Q")
    assert_equal(pd.DataFrame(panel.predictors), cells.iloc[:, 1:], "Q")
    assert panel.growth.loc["1973Q1"].item() == 10.2


@pytest.mark.slow
def test_fred_qd(shared_data):
    path, cells = raw(shared_data, "FRED-QD.csv", index_col=0, skiprows=[1, 2])
    cells.index = pd.to_datetime(cells.index, format="%m/%d/%Y")
    with pytest.raises(DataError, match="--column GDPC1"):
        read(path)
    names = ["GS10TB3Mx", "VIXCLSx", "UNRATE"]
    panel = read(path, column="GDPC1", predictors=names)
    assert_equal(panel.growth, growth_of(cells[["GDPC1"]]), "Q")
    assert_equal(pd.DataFrame(panel.predictors), cells[names], "Q")


@pytest.mark.slow
def test_eurostat_by_name_with_the_bis_by_code(shared_data):
    path, cells = raw(shared_data, "eurostat_sdmx_namq_10_gdp.csv")
    bis, gaps = raw(shared_data, "bis_credit_gap_wide.csv", index_col="Borrowers' country")
    with pytest.raises(DataError, match="--predictor-select gap:CG_DTYPE=.*gaps"):
        read(path, predictors={"gap": bis})
    panel = read(path, predictors={"gap": bis}, predictor_select={"gap": {"CG_DTYPE": "C"}})
    levels = cells.pivot(index="TIME_PERIOD", columns="geo", values="OBS_VALUE")
    assert_equal(panel.growth, growth_of(levels), "Q")
    gaps = gaps.query("CG_DTYPE == 'C'").loc[:, "1947-Q4":].T
    both = gaps.columns.intersection(levels.columns)
    assert len(both) == 17
    assert_equal(panel.predictors["gap"], gaps[both], "Q")


def test_destatis(shared_data):
    options = {"sep": ";", "skiprows": 6, "header": None, "decimal": ",", "nrows": 408}
    marks = [".", "-", "..."]
    path, cells = raw(shared_data, "destatis_cpi_table.csv", na_values=marks, **options)
    cells.index = pd.period_range("1991-01", "2024-12", freq="M")
    with pytest.raises(DataError, match="Verbraucherpreisindex, Veränderung.*--column"):
        read(path)
    with pytest.warns(DataWarning, match="seasonally adjusted"):
        panel = read(path, column="Verbraucherpreisindex")
    assert_equal(panel.growth.squeeze(), growth_of(cells[2]), "M")
    panel = read(path, column="Veränderung zum Vorjahresmonat", values="yoy")
    assert_equal(panel.growth.squeeze(), cells[4], "M")


@pytest.mark.parametrize("unit", ["CLV10_EUR_HAB", "CLV_PCH_PRE_HAB"])
def test_eurostat_with_packed_keys(shared_data, unit):
    path, cells = raw(shared_data, "eurostat_old_sdg_08_10.tsv", sep="\t", index_col=0, dtype=str)
    with pytest.raises(DataError, match="--select unit=.*CLV_PCH_PRE_HAB"):
        read(path)
    cells = cells[cells.index.str.startswith(unit)].rename(lambda key: key.split(",")[-1])
    numbers = (
        cells.map(lambda x: x.split()[0].replace(":", "nan")).astype(float).T.rename(str.strip)
    )
    expected = numbers if "PCH" in unit else growth_of(numbers)
    groups = ["EA19", "EA20", "EU27_2020", "EU28"]
    assert_equal(read(path, select={"unit": unit}).growth, expected.drop(columns=groups), "Y")
    assert_equal(read(path, select={"unit": unit}, countries=groups).growth, expected[groups], "Y")


@pytest.mark.slow
def test_imf(shared_data):
    options = {"sep": "\t", "encoding": "utf-16-le", "thousands": ",", "na_values": "--"}
    path, cells = raw(shared_data, "imf_weo_2022.xls", index_col="ISO", nrows=196, **options)
    expected = growth_of(cells.loc[:, "1980":"2023"].T)
    some = read(path, countries=["United States", "DE"]).growth
    assert_equal(some, expected[["USA", "DEU"]], "Y")
    with pytest.raises(DataError, match="--values gdp"):
        read(path, countries="AFG")
    with pytest.warns(DataWarning, match="SSD looks like"), pytest.warns(match="BGR.*tenfold"):
        everyone = read(path, values="gdp").growth
    assert_equal(everyone, expected.where((expected > -90) & (expected < 900)), "Y")


def test_oecd_sdmx(shared_data):
    path, cells = raw(shared_data, "oecd_sdmx_csv_annual_gdp.csv", dtype={"TIME_PERIOD": str})
    with pytest.raises(DataError, match="--select UNIT_MEASURE=USD"):
        read(path)
    cells = cells.query("UNIT_MEASURE == 'USD'")
    levels = cells.pivot(index="TIME_PERIOD", columns="REF_AREA", values="OBS_VALUE")
    panel = read(path, select={"UNIT_MEASURE": "USD"}, values="gdp")
    assert_equal(panel.growth, growth_of(levels), "Y")


def test_ons(shared_data):
    path, cells = raw(
        shared_data, "ons_abmi.csv", skiprows=8, names=["period", "ABMI"], index_col=0
    )
    quarterly = cells.index.str.contains("Q")
    panel = read(path)
    assert_equal(
        panel.growth, growth_of(cells[quarterly]).rename(lambda x: x.replace(" ", "")), "Q"
    )
    assert any("--select frequency=annual" in note for note in panel.notes)
    annual = read(path, select={"frequency": "annual"})
    assert_equal(annual.growth, growth_of(cells[~quarterly]), "Y")


def test_world_bank(shared_data):
    path, cells = raw(shared_data, "worldbank_api_gdp_growth.csv", skiprows=4, index_col=1)
    growth, panel = cells.loc[:, "1960":"2016"].T, read(path)
    # The Channel Islands and Kosovo have no ISO code, but are no sums of countries.
    groups = [x for x in growth if x not in {*iso3166.countries_by_alpha3, "CHI", "XKX"}]
    assert_equal(panel.growth, growth.drop(columns=groups), "Y")
    assert any(re.search("groups of countries: ARB.* 34 more.*EMU", x) for x in panel.notes)
    assert_equal(read(path, countries=["EMU", "DEU"]).growth, growth[["EMU", "DEU"]], "Y")
    by_name = growth.set_axis(cells["Country Name"], axis="columns")
    kept = read(by_name.reset_index(names="year")).countries
    assert kept == cells.loc[panel.countries, "Country Name"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["DE_RT_GDP.xlsx", "ROUTPUTQvQd.xlsx"])
def test_vintages_are_not_taken_for_countries(shared_data, name):
    with pytest.raises(DataError, match="read_vintages"):
        read(shared_data / "vintages" / name)
