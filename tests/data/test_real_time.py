"""Predictors from real-time tables, and vintages that list only what changed."""

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, read, read_vintages
from bayesgar.data.panel import timing
from bayesgar.data.vintages.archive import latest_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*incomplete quarter")

QUARTERS = pd.period_range("2019Q3", periods=3, freq="Q")
GROWTH = pd.DataFrame({"USA": [0.6, 0.9, -0.3], "DEU": [0.1, -0.2, 0.4]}, QUARTERS)
# April revises February; May withdraws January.
FORMS = {
    "changes": "vintage,date,value 2020-03,2020-01,1 2020-03,2020-02,2 2020-04,2020-02,3 "
    "2020-04,2020-03,4 2020-05,2020-04,5 2020-05,2020-01,",
    "whole": "vintage,date,value 2020-03,2020-01,1 2020-03,2020-02,2 2020-04,2020-01,1 "
    "2020-04,2020-02,3 2020-04,2020-03,4 2020-05,2020-02,3 2020-05,2020-03,4 2020-05,2020-04,5",
    "alfred": "date,X,realtime_start,realtime_end 2020-01-01,1,2020-03-31,2020-05-30 "
    "2020-02-01,2,2020-03-31,2020-04-29 2020-02-01,3,2020-04-30,9999-12-31 "
    "2020-03-01,4,2020-04-30,9999-12-31 2020-04-01,5,2020-05-31,9999-12-31",
    "wide": "date,X_20200331,X_20200430,X_20200531 2020-01-01,1,1, 2020-02-01,2,3,3 "
    "2020-03-01,,4,4 2020-04-01,,,5",
    "turned": "vintage,2020-01,2020-02,2020-03,2020-04 2020-03,1,2,, 2020-04,1,3,4, 2020-05,,3,4,5",
}


def figures(panel, name, day):
    return timing(panel).predictors[name].as_of(pd.Period(day, "D")).values


def known(panel, day, name="x"):
    return figures(panel, name, day).dropna().tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_history(csv, form):
    panel = read(GROWTH, predictors={"x": csv(*FORMS[form].split())})
    days = ["2020-03-30", "2020-04-29", "2020-04-30", "2020-05-31"]
    assert [known(panel, day) for day in days] == [[], [1, 2], [1, 3, 4], [3, 4, 5]]
    assert panel.predictors["x"].tolist() == [3.5, 5]
    assert any("on its last day" in x for x in panel.notes) == (form not in ("alfred", "wide"))


def test_series_by_country_at_their_own_frequencies(csv):
    rows = "a,US,2020Q1,2019Q4,1 a,DE,2020Q2,2019Q4,2 a,JP,2020Q2,2019Q4,3 a,US,2020Q3,2019Q4, "
    rows += "".join(f"w,,2020Q1,2020-01-{day},{day} " for day in (10, 17, 24))
    path = csv("series,country,vintage,date,value", *rows.split())
    panel = read(GROWTH, predictor_tables=path)
    assert figures(panel, "a", "2020-05-14").count().to_dict() == {"USA": 1, "DEU": 0}
    assert figures(panel, "a", "2020-05-15").iloc[0].to_dict() == {"USA": 1, "DEU": 2}
    assert [known(panel, day, "w") for day in ("2020-02-13", "2020-02-14")] == [[], [10, 17, 24]]
    assert "in its middle" in panel.notes[-1]


def test_a_ratio_is_known_while_both_parts_are(csv):
    rows = "a,2020-03,2020-01,8 a,2020-03,2020-02,6 b,2020-03,2020-01,2 b,2020-04,2020-02,3 "
    rows += "a,2020-05,2020-02,9 b,2020-06,2020-01,"
    path = csv("series,vintage,date,value", *rows.split())
    panel = read(GROWTH, predictors={"x": path}, predictor_columns={"x": "a/b"})
    days = ["2020-03-31", "2020-04-30", "2020-05-31", "2020-06-30"]
    assert [known(panel, day) for day in days] == [[4], [4, 2], [4, 3], [3]]


def test_a_column_for_each_vintage_beside_countries(csv):
    rows = "US,2020-01,1,1 US,2020-02,2,3 DE,2020-01,5,5 DE,2020-02,,6"
    panel = read(GROWTH, predictors={"x": csv("country,date,2020-03,2020-04", *rows.split())})
    assert figures(panel, "x", "2020-04-29").sum().to_dict() == {"USA": 3, "DEU": 5}


@pytest.mark.parametrize("first", ["", "2019-12-14"])
def test_dates_that_cannot_be_of_publication_leave_an_ordinary_table(csv, first):
    path = csv("date,release_date,value", f"2020-01,{first},1", "2020-02,2020-03-17,2")
    panel = read(GROWTH, predictors={"x": path})
    assert panel.predictors["x"].tolist() == [1.5] and "was not taken for" in panel.notes[-1]


def test_one_vintage_is_an_ordinary_table(csv):
    path = csv(*FORMS["whole"].split())
    panel = read(GROWTH, predictors={"x": path}, predictor_select={"x": {"vintage": "2020-03"}})
    assert timing(panel).predictors["x"].releases is None
    assert panel.predictors["x"].tolist() == [1.5]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("2020-03,2020-01,7", "vintage 2020-03 of data.csv has two values for value in 2020-01"),
        ("2020-03,2020-04,7", "2020-04, a month that had not begun"),
        ("2020-03,2019-12,-7", "needs positive values.* is -7 in 2019-12"),
        ("soon,2020-01,7", "'soon' in data.csv is not a vintage"),
    ],
)
def test_faults_in_any_vintage_are_refused(csv, extra, message):
    path = csv(*FORMS["whole"].split(), extra)
    with pytest.raises(DataError, match=message):
        read(GROWTH, predictors={"x": path}, predictor_transforms={"x": "growth"})


def test_vintages_keep_the_dates_of_predictors_and_say_which_have_none(csv):
    table = pd.DataFrame({"2020-04": GROWTH["USA"], "2020-05": GROWTH["DEU"]})
    predictors = {"x": csv(*FORMS["changes"].split()), "y": GROWTH["USA"]}
    vintages = read_vintages(table, values="growth", predictors=predictors, delays={"*": 9})
    assert known(latest_panel(vintages), "2020-04-30") == [1, 3, 4]
    assert timing(latest_panel(vintages)).predictors["y"].delay == 9
    assert "vintages of x are used" in vintages.notes[-2]
    assert "(y) have no vintages" in vintages.notes[-1]


def test_gdp_stands_until_it_is_changed(faults):
    vintages = read_vintages(faults / "files" / "changes_only_vintages.csv")
    growth = vintages.as_of("2014-03-01").growth.iloc[:, 0]
    assert growth.round(2).tolist() == [0.6, 0.73, 0.5]


@pytest.mark.parametrize(("scale", "start"), [(1, 16), (1.001, 6), (3, 16)])
def test_whole_vintages_whose_history_gets_shorter(scale, start):
    quarters = pd.period_range("2000Q1", periods=21, freq="Q", name="period")
    levels = pd.Series(1000 * 1.01 ** np.arange(21), quarters, name="gdp")
    table = pd.concat(
        {"2005-02": levels[:20], "2005-05": scale * levels[start:]}, names=["vintage"]
    )
    growth = read_vintages(table.reset_index(), values="gdp").as_of("2005-05").growth
    assert growth.index.equals(quarters[start + 1 :])


def test_long_revisions_are_not_taken_for_whole_vintages():
    months = pd.period_range("2000-01", periods=63, freq="M", name="date")
    levels = pd.Series(100.0 + np.arange(63), months, name="value")
    spans = {"2005-01": (0, 60), "2005-02": (46, 61), "2005-03": (47, 62), "2005-04": (48, 63)}
    parts = {x: levels[start:end] + end / 100 for x, (start, end) in spans.items()}
    panel = read(GROWTH, predictors={"x": pd.concat(parts, names=["vintage"]).reset_index()})
    assert len(known(panel, "2005-04-30")) == 63


@pytest.mark.slow
def test_fred_md_in_real_time(shared_data):
    path = shared_data / "us-real-time" / "fred_md_vintages.parquet"
    table, panel = pd.read_parquet(path), read(GROWTH, predictor_tables=path)
    both = read(GROWTH, predictor_tables={path: ["RETAILx/CPIAUCSL"]})
    for vintage, day in (("2003-12", "2004-01-30"), ("2020-05", "2020-05-31")):
        rows = table[table["vintage"] <= vintage].sort_values("vintage")
        rows = rows.drop_duplicates(["series", "date"], keep="last")
        then = rows.pivot(index="date", columns="series", values="value")
        for name in then:
            assert known(panel, day, name) == then[name].dropna().tolist()
        ratio = then["RETAILx"] / then["CPIAUCSL"]
        assert known(both, day, "RETAILx/CPIAUCSL") == ratio.dropna().tolist()
