"""Tables of many predictors."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesgar import DataError, OptionError, read
from bayesgar.cli import main
from bayesgar.cli.reading import Reading
from bayesgar.data import sources
from bayesgar.data.panel import timing

QUARTERS = pd.period_range("2018Q1", periods=3, freq="Q")
GROWTH = pd.DataFrame({"USA": [0.6, 0.9, -0.3], "DEU": [0.1, -0.2, 0.4]}, QUARTERS)
CODED = (
    "sasdate,IP,CPI,S&P 500,RES",
    "Transform:,5,6,4,7",
    "3/1/2018,100,50,1,-1",
    "6/1/2018,110,55,2,2",
    "9/1/2018,99,66,4,3",
)


def last(panel):
    return {name: x.iloc[-1] for name, x in panel.predictors.items()}


def test_codes_are_honoured_in_one_note(csv):
    path = csv(*CODED)
    panel = read(GROWTH, predictor_tables=path)
    expected = {"IP": -10, "CPI": 10, "S&P 500": np.log(4), "RES": -2}
    assert last(panel) == pytest.approx(expected)
    (note,) = (x for x in panel.notes if x.startswith("Predictor"))
    assert "second-difference stands for growth-change: RES" in note
    chosen = read(GROWTH, predictor_tables=pd.read_csv(path), predictor_transforms={"IP": "none"})
    assert last(chosen) == pytest.approx(expected | {"IP": 99})
    turned_round = pd.read_csv(path).iloc[:, ::-1]
    assert last(read(GROWTH, predictor_tables=turned_round)) == pytest.approx(expected)
    assert last(read(GROWTH, predictors={"IP": path})) == {"IP": 99}


def test_series_are_listed_or_picked_and_the_file_is_opened_once(csv, monkeypatch):
    path, opened, read_grid = csv(*CODED), [], sources.read_grid
    monkeypatch.setattr(sources, "read_grid", lambda *x: opened.append(x) or read_grid(*x))
    panel = read(
        GROWTH,
        predictor_tables={path: ["IP/CPI"]},
        predictors={"spread": None, "own": str(path)},
        predictor_columns={"spread": "IP - CPI", "own": "res"},
    )
    assert last(panel) == pytest.approx({"spread": 33, "own": 3, "IP/CPI": -25})
    assert len(opened) == 1


def test_a_long_table_with_countries_and_frequencies(csv):
    rows = [f"pmi,{x},2018-0{m},{m + i}" for i, x in enumerate(["US", "DE"]) for m in range(1, 7)]
    rows += ["oil,,2018Q1,2", "oil,,2018Q2,4", "debt,US,2017,1", "debt,US,2018,2"]
    rows += ["abroad,JP,2018Q1,1"]
    path = csv("series,country,date,value", *rows)
    panel = read(GROWTH, predictor_tables=[path])
    assert list(panel.predictors) == ["pmi", "oil"] and ": debt, abroad." in panel.notes[-1]
    assert panel.predictors["pmi"].to_dict("list") == {"USA": [2, 5], "DEU": [3, 6]}
    assert panel.predictors["oil"].tolist() == [2, 4]
    with pytest.raises(DataError, match="one series is monthly and the other quarterly"):
        read(GROWTH, predictor_tables={path: ["pmi/oil"]})


def test_a_column_for_each_country_is_one_series(csv):
    path = csv("period,USA,DEU", "2018Q1,1,2", name="shares.csv")
    assert_allclose(read(GROWTH, predictor_tables=path).predictors["shares"], [[1, 2]])


def test_growth_is_not_its_own_predictor(csv):
    path = csv("period,G,a,b", "2018Q1,0.5,1,4", "2018Q2,-1,3,2")
    assert last(read(path, column="G", predictor_tables=path)) == {"a": 3, "b": 2}
    assert last(read(path, predictors=["a/b"])) == {"a/b": 1.5}


def test_faults_are_named(csv):
    path, other = csv(*CODED), csv("period,IP,z", "2018Q1,1,0", name="other.csv")
    with pytest.raises(OptionError, match="Unknown series 'IPP'. Did you mean 'IP'"):
        read(GROWTH, predictor_tables={path: ["IPP"]})
    with pytest.raises(OptionError, match="Two sources have a predictor 'IP'"):
        read(GROWTH, predictor_tables=[path, other])
    with pytest.raises(DataError, match="divides by zero in 2018Q1"):
        read(GROWTH, predictor_tables={other: ["IP/z"]})
    with pytest.raises(DataError, match="code of IP in data.csv is '9'"):
        read(GROWTH, predictor_tables=csv(*(x.replace(":,5", ":,9") for x in CODED)))


def test_a_list_of_series_is_told_from_other_colons(csv):
    path = csv(*CODED)
    items = [f"{path}:a: b, c", "fred:NFCI", r"C:\x.csv", r"D:\x.csv:A,B", "absent.csv:A"]
    tables = Reading(predictors=items).arguments()["predictor_tables"]
    assert list(tables.values()) == [["a: b", "c"], [], [], ["A", "B"], ["A"]]
    assert list(tables) == [str(path), "fred:NFCI", r"C:\x.csv", r"D:\x.csv", "absent.csv"]


def test_the_data_command_as_of_a_date(csv, capsys):
    rows = (f"2018-{m:02},{'' if m % 3 else m / 10 - 0.7},{m % 5}" for m in range(1, 13))
    path = str(csv("date,growth,pmi", *rows))
    with pytest.raises(SystemExit) as stop:
        main(["data", path, "--predictors", path, "--delay", "*=3", "--as-of", "2018-12-05"])
    out, err = capsys.readouterr()
    assert stop.value.code == 0
    assert "pmi monthly 2018-11 2018-12-03 given: 3 days" in " ".join(err.split())
    table = pd.read_csv(io.StringIO(out), index_col="period")
    assert_allclose(table.loc["2018Q3", ["pmi", "pmi_previous"]].astype(float), [0.5, 3])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*incomplete quarter")
@pytest.mark.parametrize(
    ("file", "top"), [("us-real-time/fred_md_2024-03.csv", 1), ("downloads/FRED-QD.csv", 2)]
)
def test_fred_md_and_qd_as_published(shared_data, file, top):
    table = pd.read_csv(shared_data / file, index_col=0)
    codes, levels = table.iloc[top - 1], table.iloc[top:]
    means = levels.groupby(pd.to_datetime(levels.index).to_period("Q")).mean()
    growth = 100 * (means / means.shift() - 1)
    by_code = {1: means, 2: means.diff(), 5: growth, 6: growth.diff(), 7: means.diff().diff()}
    by_code[4] = np.log(means.where(means > 0))
    panel = read(GROWTH, predictor_tables=shared_data / file)
    assert list(panel.predictors) == list(table)
    for name, values in panel.predictors.items():
        assert_allclose(values, by_code[codes[name]][name], atol=1e-8)
        assert_allclose(timing(panel).predictors[name].values.dropna(), levels[name].dropna())
