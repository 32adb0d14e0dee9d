"""`bayesgar forecast` as of a date."""

import pandas as pd
import pytest

import bayesgar as bg
from tests.analysis import dated

pytestmark = pytest.mark.filterwarnings("always::bayesgar.errors.BayesgarWarning")
PANEL = dated.read(*dated.figures())
MODEL = bg.Quantile(predictors=["jobs", "orders"])
QUANTILE = ("--model", "quantile", "--horizon", "1")


@pytest.fixture
def forecast(run, tmp_path, monkeypatch):
    dated.write(tmp_path)
    monkeypatch.chdir(tmp_path)
    data = ["gdp.csv", "--values", "growth", "--predictors", "monthly.csv", "--jobs", "1"]
    return lambda *arguments: run("forecast", *data, "--delay", "growth=30", *arguments)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    MODEL.fit(PANEL.select(start="1995Q1").exclude("2009Q1").as_of("2019-08-25"), 1).save(path)
    return path


@pytest.mark.slow
def test_it_says_the_date_the_assumed_delays_and_the_reach(forecast):
    status, printed, err = forecast(*QUANTILE, "--as-of", "2019-09-10", "--delay", "jobs=5")
    panel = dated.read(*dated.figures(), {"growth": 30, "jobs": 5}).as_of("2019-09-10")
    assert status == 0 and "from 2019Q2 as of 2019-09-10" in printed
    assert f"{MODEL.fit(panel, 1).forecast().gar(0.05).iloc[0, 0]:.2f}" in printed
    assert "30 days for orders" in err and "quantile uses jobs, orders in the regression." in err
    assert "growth to 2019Q2; jobs to 2019-08; orders to 2019-07. 2019Q3 is the nowcast." in err


def test_without_a_date_it_says_what_is_left_unused(forecast):
    status, printed, err = forecast(*QUANTILE)
    assert status == 0 and "as of" not in printed
    assert "left unused: jobs (to 2020-03)" in err and "--delay changes nothing" in err


@pytest.mark.slow
def test_a_date_needs_no_file(run):
    status, printed, err = run("forecast", "--as-of", "2020-05-31", "--model", "historical")
    assert status == 0 and "from 2020Q1 as of 2020-05-31" in printed
    assert "revised ones" in err and "nfci to 2020-05-22" in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--as-of", "May 2019"], "not a day"),
        (["--arrivals"], "Add as_of"),
        (["--release", "first"], "Add --as-of"),
        (["--as-of", "latest", "--release", "first"], "have no vintages"),
        (["--as-of", "2019-09-10", "--drivers", "--since", "2019-09-11"], "an earlier date"),
        (["--update", "FIT", "--horizon", "4"], "whose fit has horizon 1"),
        (["--update", "FIT", "--model", "sv"], "has the model quantile"),
        (["--update", "FIT", "--set", "lags=2"], "has lags=1"),
        (["--update", "FIT", "--exclude", "2008Q4"], "left out 2009Q1"),
        (["--update", "FIT", "--as-of", "2019-08-01"], "knows more than"),
    ],
)
def test_a_bad_request_is_refused_before_the_fit(forecast, saved, arguments, message):
    status, printed, err = forecast(*(saved if x == "FIT" else x for x in arguments))
    assert (status, printed) == (2, "") and message in err and " fit to " not in err


@pytest.mark.slow
def test_a_fit_is_updated_in_its_own_folder_with_what_moved(forecast, tmp_path):
    common = ["--delay", "jobs=5", "--delay", "orders=20", "--out", "out", "--overwrite"]
    first = [*QUANTILE, "--set", "lags=2", "--start", "1995Q1", "--exclude", "2009Q1"]
    assert forecast(*first, *common, "--as-of", "2019-08-25")[0] == 0
    then = bg.load("out/fit.nc")
    status, _, err = forecast(
        "--update", "out/fit.nc", *common, "--as-of", "2019-09-10", "--drivers", "--arrivals",
        "--track-record-from", "2018Q3", "--levels", "0.05",
    )  # fmt: skip
    panel = PANEL.select(start="1995Q1").exclude("2009Q1").as_of("2019-09-10")
    now = bg.Quantile(predictors=["jobs", "orders"], lags=2).fit(panel, 1)
    gar, split = now.forecast().gar(0.05).iloc[0, 0], now.drivers(since=then, interval=None)
    assert status == 0, err
    assert pd.read_csv("out/forecast.csv")["gar"].item() == pytest.approx(gar)
    expected = [*split.to_frame()["contribution"], *split.median.to_frame()["contribution"]]
    assert list(pd.read_csv("out/change.csv")["contribution"]) == pytest.approx(expected)
    last = pd.read_csv("out/arrivals.csv").iloc[-1]
    assert (last["as_of"], last["gar"]) == ("2019-09-10", pytest.approx(gar))
    record = pd.read_csv("out/track-record/forecasts.csv")
    assert {*record["days"]} == {31 + 31 + 10} and record["origin"].max() == "2019Q2"
    assert {"arrivals.png", "change_median.png"} <= {x.name for x in (tmp_path / "out").iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize(("date", "since"), [("08-08", "2019-08-01"), ("08-02", "2019Q1")])
def test_the_change_is_since_last_week_unless_growth_came_out(forecast, date, since):
    _, printed, _ = forecast("--model", "historical", "--as-of", f"2019-{date}", "--drivers")
    assert f"Drivers of the change since {since} in" in printed


@pytest.mark.slow
def test_vintages_give_growth_as_it_stood_on_each_date(run, tmp_path):
    dated.vintages(dated.figures()[0]).to_csv(tmp_path / "vintages.csv", index=False)
    status, printed, err = run(
        "forecast", tmp_path / "vintages.csv", "--vintages", "--values", "growth", *QUANTILE,
        "--release", "latest", "--as-of", "2019-09-20", "--drivers",
    )  # fmt: skip
    assert status == 0 and "from the vintage 2019-09-15" in err and "growth revisions" in printed
