import numpy as np
import pandas as pd
import pytest

import bayesgar as bg

from .conftest import forecast_table, metrics, small_table

TABLE = small_table([0.1 + 0.2, -2 / 3, np.nan], country="NA")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "na_rep": "NA"},
        {"header": [f" {name.upper()}" for name in TABLE]},
    ],
)
def test_files_are_read_exactly(tmp_path, options):
    TABLE.to_csv(tmp_path / "f.csv", index=False, **options)
    found = bg.score(tmp_path / "f.csv").forecasts
    pd.testing.assert_frame_equal(found, TABLE, check_exact=True)


@pytest.mark.parametrize(
    "table",
    [
        TABLE.set_index(["model", "country"]),
        TABLE.convert_dtypes(),
        TABLE.astype({"country": "category", "origin": "period[Q]", "level": "float32"}),
        TABLE.assign(
            **{x: pd.PeriodIndex(TABLE[x], freq="Q").end_time for x in ("origin", "target")}
        ),
        TABLE.assign(level=[0.05, 1 - 0.95, 0.05], country=["NA", "na", " NA"]),
        TABLE.assign(es=None, aggregation=np.nan, units=None, comment=1),
    ],
)
def test_frames_in_other_forms(table):
    pd.testing.assert_frame_equal(bg.score(table).scores(0.05), bg.score(TABLE).scores())


@pytest.mark.parametrize("first", ["2000", "2000-11"])
def test_annual_and_monthly(first):
    table = small_table([1.0, -2.0, 1.0], first=first)
    assert list(bg.score(table).forecasts["target"]) == list(table["target"])


def test_a_country_stays_whole_however_it_was_typed():
    table = TABLE.assign(country=["Côte d'Ivoire", "Côte d’Ivoire", "côte  d'Ivoire"])
    assert set(bg.score(table).forecasts["country"]) == {"Côte d'Ivoire"}


def test_years_as_numbers():
    table = small_table([1.0, -2.0], first="2000").astype({"origin": int, "target": float})
    assert list(bg.score(table).forecasts["target"]) == ["2000", "2001"]


TWO_STEPS = TABLE.assign(horizon=2, origin=["1999Q3", "1999Q4", "2000Q1"], actual=5.0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(columns=["gar", "level"]), "no column level, gar"),
        (TABLE.assign(GaR=1.0), "are alike"),
        (TABLE.iloc[:0], "no rows"),
        (pd.concat([TABLE, TABLE.tail(1)]), "(row 4|line 5) .* is a duplicate"),
        (TABLE.assign(level=5), "not percent"),
        (TABLE.assign(level="five"), "not a number"),
        (TABLE.assign(gar=["-1.5", "-1,5", "-1.25"]), "'-1,5' in column 'gar', (row 2|line 3)"),
        (TABLE.assign(gar=-np.inf), "infinite"),
        (TABLE.assign(horizon=1.5), "whole number"),
        (TABLE.assign(horizon=2), "origin 1999Q4 plus horizon 2 is 2000Q2"),
        (TABLE.assign(origin=["1999Q4", "", "2000Q2"]), "not a period"),
        (TABLE.assign(target="2000-03"), "more than one kind"),
        (TABLE.assign(country="all"), "rename"),
        (TABLE.assign(country=None), "country .* is empty"),
        (TABLE.assign(pit=40), "not percent"),
        (TABLE.assign(actual=np.nan), "nothing to score"),
        (TABLE.assign(aggregation=["period", "average", "period"]), "each kind by itself"),
        (pd.concat([TABLE, TABLE.assign(model="other", actual=1.0)]), "same outcomes"),
        (pd.concat([TABLE, TWO_STEPS]), "says average"),
        (pd.concat([TABLE.assign(pit=0.1), TABLE.assign(level=0.1, pit=0.2)]), "at every level"),
    ],
)
def test_refusals(tmp_path, table, message):
    table.to_csv(tmp_path / "f.csv", index=False)
    for source in (table, tmp_path / "f.csv"):
        with pytest.raises(bg.DataError, match=message):
            bg.score(source)


def test_outcomes_may_differ_by_rounding_or_as_averages():
    bg.score(pd.concat([TABLE, TABLE.round(6).assign(model="other")]))
    bg.score(pd.concat([TABLE, TWO_STEPS]).assign(aggregation="average"))


@pytest.mark.parametrize(
    ("source", "message"),
    [("", "path is empty"), ("absent.csv", "no file"), ([[1]], "type list"), ([], "is empty")],
)
def test_bad_sources(source, message):
    with pytest.raises(bg.BayesgarError, match=message):
        bg.score(source)


def test_folder(tmp_path):
    with pytest.raises(bg.DataError, match=r"no forecasts\.csv"):
        bg.score(tmp_path)
    table = forecast_table([0.05], [1])
    joint = table.assign(k=2, method="copula", bound=-1.0)
    table.to_csv(tmp_path / "forecasts.csv", index=False)
    joint.iloc[:0].to_csv(tmp_path / "joint.csv", index=False)
    assert bg.score(tmp_path).joint is None

    joint.to_csv(tmp_path / "joint.csv", index=False)
    (tmp_path / "origins.csv").write_text(
        "model,origin,status,reason,rhat,ess,converged,warnings\n"
        "sharp,1993Q1,fitted,,inf,4,False,\nsharp,1993Q2,failed,singular,,,,\n",
        encoding="utf-8",
    )
    result = bg.score(str(tmp_path))
    assert "failed at 1 of 2" in repr(result) and "converged in 0 of 1" in repr(result)
    found = metrics(result.scores(), model="sharp", country="all")
    assert found["joint_observations[copula, k=2]"] == 79
