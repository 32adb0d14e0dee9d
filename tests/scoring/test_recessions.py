import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.backtesting.recessions import in_recession

from .conftest import metrics, pick, small_table

QUARTERS = pd.period_range("2007Q1", "2009Q4", freq="Q")
MONTHS = pd.period_range("2007-01", "2009-12", freq="M")
SLUMP = [0] * 4 + [1] * 6 + [0] * 2
MONTHLY = pd.Series((MONTHS >= "2008-01") & (MONTHS <= "2009-06"), MONTHS)


@pytest.mark.parametrize(
    "source",
    [
        "us",
        bg.datasets.us_recessions(),
        pd.DataFrame({"Peak": ["2007Q4"], "Trough": ["2009Q2"]}),
        pd.DataFrame({"peak": ["2007-12-01"], "trough": ["2009-06-01"]}),
        MONTHLY,
        MONTHLY.astype(int).to_timestamp().resample("D").ffill(),
        pd.Series(SLUMP, QUARTERS),
    ],
)
def test_all_forms_agree(source):
    assert in_recession(source, QUARTERS, ["A", "B"]).T.tolist() == [SLUMP, SLUMP]


def test_freds_indicator_is_the_bundled_dates(shared_data):
    for periods in (
        pd.period_range("1950Q1", "2019Q2"),
        pd.period_range("1950-01", "2019-08", freq="M"),
    ):
        fred = in_recession(shared_data / "downloads" / "USREC_DATE.csv", periods, ["USA"])
        np.testing.assert_array_equal(fred, in_recession("us", periods, ["USA"]))


def test_by_country():
    dates = pd.DataFrame(
        {"country": ["NA", "usa"], "peak": ["2009Q2", "2007Q4"], "trough": [None, "2009Q2"]}
    )
    wide = pd.DataFrame({"NA": [0] * 10 + [1] * 2, "USA": SLUMP}, QUARTERS)
    long = wide.rename_axis(index="period", columns="country").stack().rename("recession")
    for source in (dates, wide, long):
        flags = in_recession(source, QUARTERS, ["United States", "NA", "DEU"])
        np.testing.assert_array_equal(flags.T, [SLUMP, wide["NA"], [np.nan] * 12])


def test_phases_split_the_sample():
    table = small_table([-2.0 if slump else 1.0 for slump in SLUMP], first="2007Q1")
    result = bg.score(pd.concat([table, table.assign(model="other", gar=-3.0)]))
    scores = pick(result.scores(recessions="us", start="2007Q2"), model="mine", country="all")
    for phase, expected in {"all": (11, 5 / 11), "recession": (6, 0), "expansion": (5, 1)}.items():
        found = metrics(scores, phase=phase)
        assert (found["observations"], found["coverage"]) == expected
    row = pick(result.compare(recessions="us"), model="mine", phase="recession").iloc[0]
    assert row["difference"] == pytest.approx(0.95 - 0.05)


def test_periods_that_an_indicator_lacks_are_in_no_phase():
    result = bg.score(small_table([1.0] * 14, first="2007Q1"))
    with pytest.warns(bg.DataWarning, match="2 outcomes from 2010Q1 to 2010Q2"):
        scores = result.scores(recessions=MONTHLY)
    assert list(pick(scores, country="all", metric="observations")["value"]) == [14, 6, 6]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"peak": ["2009Q2"], "trough": ["2007Q4"]}), "before its peak"),
        (pd.DataFrame({"peak": ["soon"], "trough": ["2007Q4"]}), "not a period"),
        (pd.DataFrame({"peak": ["2007Q4"]}), "peak and trough"),
        (pd.DataFrame({"country": ["FRA"], "peak": ["2008"], "trough": ["2009"]}), "are for FRA"),
        (MONTHLY * 0.7, "not just 0 and 1"),
        ("uk", "no file 'uk'"),
        (True, "type bool"),
    ],
)
def test_bad_recessions(source, message):
    with pytest.raises(bg.BayesgarError, match=message):
        in_recession(source, QUARTERS, ["USA"])
