"""Backtests by day."""

import pickle
import shutil
import zipfile
from json import loads
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayesgar as bg
from bayesgar.backtesting import execution, runner
from bayesgar.cli import main
from bayesgar.data.panel import altered, timing, with_dates
from bayesgar.data.predictor import Predictor
from bayesgar.data.vintages.archive import latest_panel
from tests.backtesting import toys
from tests.backtesting.test_real_time import CELL, TABLE, vintages
from tests.backtesting.toys import FITS, Normal, Updating, assert_same

VERSION_2 = Path(__file__).parent / "format_2"
MONTHS = pd.period_range("2000-01", "2010-03", freq="M")
SURVEY = pd.Series(np.random.default_rng(1).normal(size=len(MONTHS)), MONTHS)
GROWTH = toys.panel().growth
DELAYS = {"growth": 30, "survey": 10}
NUMBERS = ["origin", "days", "country", "horizon", "level", "gar", "es", "prob_negative"]


def data(growth=GROWTH, survey=SURVEY, delays=DELAYS):
    """Growth to 2009Q4, and a monthly survey that goes a quarter further."""
    panel = bg.Panel(growth, {"survey": survey.groupby(survey.index.asfreq("Q")).mean()})
    return with_dates(panel, {"survey": Predictor(survey)}, delays)


PANEL = data()


def run(models, panel=PANEL, **options):
    usual = {"first_origin": "2009Q1", "last_origin": "2009Q2", "days": [45, 75], "horizon": 1}
    return toys.run(models, panel, **usual | options)


def shown():
    return [(str(seen.origin), str(seen.date)) for seen, _ in FITS]


class Nowcasting(Updating):
    """Every figure that it is shown moves its forecast."""

    def forecast(self):
        figures = [*self.panel.predictors.values(), self.panel.growth.stack()]
        self.scale = 1 + np.sin(sum(x.sum() for x in figures)) / 10
        return super().forecast()


@pytest.fixture(autouse=True)
def no_fits_yet():
    FITS.clear()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, run(Nowcasting(), out=folder)


def test_each_day_sees_its_months_and_never_later_growth():
    result = run(Normal(), last_origin="2009Q1", days=[200, 40, 39])
    assert shown() == [("2009Q1", "2009-05-09"), ("2009Q1", "2009-05-10"), ("2009Q1", "2009-10-17")]
    running = [seen.predictors["survey"].iloc[-1] for seen, _ in FITS[1:]]
    assert_allclose(running, [SURVEY["2009-04"], SURVEY["2009-04":"2009-06"].mean()])
    last = [str(timing(seen).predictors["survey"].values.index[-1]) for seen, _ in FITS]
    assert last == ["2009-03", "2009-04", "2009-09"]
    for table in (result.forecasts, result.origins):
        pairs = table[["as_of", "days"]].drop_duplicates().to_numpy().tolist()
        assert pairs == [["2009-05-09", 39], ["2009-05-10", 40], ["2009-10-17", 200]]
    assert set(result.forecasts["actual"]) == set(GROWTH.loc["2009Q2"])


def test_what_is_published_after_a_date_changes_no_row_of_that_date(finished):
    # 2009Q1 on day 45 is 15 May: April's survey is out, but not May's, nor 2009Q2's growth.
    growth, survey = GROWTH.copy(), SURVEY.copy()
    growth.loc["2009Q2":] += 3
    survey["2009-05":] -= 3
    before, after = finished[1].forecasts, run(Nowcasting(), data(growth, survey)).forecasts
    early = before["as_of"] == "2009-05-15"
    assert early.any()
    assert_frame_equal(before.loc[early, NUMBERS], after.loc[early, NUMBERS], check_exact=True)
    assert (before.loc[~early, "gar"] != after.loc[~early, "gar"]).all()


def test_a_day_does_not_depend_on_the_others_and_a_folder_takes_more(finished, tmp_path):
    whole = finished[1]
    alone = run(Nowcasting(), days=75, out=tmp_path)
    assert_frame_equal(alone.forecasts, whole.forecasts.query("days == 75").reset_index(drop=True))
    FITS.clear()
    assert_same(run(Nowcasting(), out=tmp_path), whole)
    assert shown() == [("2009Q1", "2009-05-15"), ("2009Q2", "2009-08-14")]
    assert_frame_equal(bg.score(tmp_path).forecasts, whole.forecasts, check_dtype=False)
    assert pd.read_csv(tmp_path / "scores.csv")["days"].unique().tolist() == [45, 75]


def test_each_day_has_its_own_blocks_window_and_regions():
    result = run(Nowcasting(), refit_every=2, window=24, joint=1)
    assert result.origins["status"].tolist() == ["fitted", "updated"] * 2
    assert shown() == [("2009Q1", "2009-05-15"), ("2009Q1", "2009-06-14")]
    assert [len(seen.periods) for seen, _ in FITS] == [24, 24]
    counts = result.scores(0.05).query("metric == 'joint_observations[model, k=1]'")
    assert counts[["days", "value"]].to_numpy().tolist() == [[45, 2], [75, 2]]
    assert result.joint["as_of"].nunique() == 4


@pytest.mark.slow
def test_a_folder_refuses_other_data_and_the_other_kind(finished, tmp_path):
    out = Path(shutil.copytree(finished[0], tmp_path / "out"))
    for days in (45, 100):  # the second is not stored, but the folder's days tell
        with pytest.raises(bg.DataError, match=r"2009Q1 on day \d+, start was '2000Q1'"):
            run(Nowcasting(), data(GROWTH[1:]), out=out, days=days)
    with pytest.raises(bg.DataError, match="2 of 2 stored origins.*predictor survey as seen from"):
        run(Nowcasting(), data(survey=2 * SURVEY), out=out, days=45)
    with pytest.raises(bg.OptionError, match="backtest by day, but no days"):
        run(Nowcasting(), out=out, days=None)
    undated = run(Normal(), out=out, days=None, last_origin="2009Q1", overwrite=True)
    assert {"days", "as_of"}.isdisjoint([*undated.forecasts, *undated.origins, *undated.scores()])
    (piece,) = out.glob("pieces/*.npz")
    record = loads(zipfile.ZipFile(piece).read("record.json"))
    assert record["format_version"] == 1 and "days" not in record
    with pytest.raises(bg.OptionError, match="backtest without days"):
        run(Normal(), out=out)


def test_a_folder_of_format_2_resumes(tmp_path):
    """The folder is as a release wrote it. Never make it anew: users have folders like it."""
    out = Path(shutil.copytree(VERSION_2, tmp_path / "out"))
    result = run_format_2(out, [45, 75, 100])
    for path in VERSION_2.glob("pieces/*.npz"):
        assert (out / "pieces" / path.name).read_bytes() == path.read_bytes()
    assert len(list(out.glob("pieces/*.npz"))) == 3
    assert_frame_equal(result.forecasts, run_format_2(None, [45, 75, 100]).forecasts)


def run_format_2(out, days):
    quarters = pd.period_range("2000Q1", periods=22, freq="Q")
    growth = pd.DataFrame({"A": np.arange(22) * 7 % 11 / 4 - 1}, quarters)
    panel, origins = bg.Panel(growth, delays={"growth": 30}), ("2005Q1", "2005Q1")
    return run(
        bg.Historical(), panel, first_origin=origins[0], last_origin=origins[1], days=days, out=out
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": [62, 29]}, "On day 29 the origin's growth is not out.*from 30 on"),
        ({"days": [45.5]}, "One of the days is 45.5"),
        ({"days": "45"}, "whole number"),
        ({"days": 500, "last_origin": None}, "falls short of day 500 from the origin 2009Q1"),
        ({"panel": PANEL.as_of("2009-06-01")}, "as they were read, with days=62"),
    ],
)
def test_refusals_come_before_any_fit(options, message):
    with pytest.raises(bg.OptionError, match=message):
        run(Normal(), **options)
    assert not FITS


@pytest.mark.slow
def test_by_default_each_day_ends_where_the_data_do():
    # The survey of March 2010 is out on 10 April, and April's would be on 10 May.
    run(Normal(), first_origin="2009Q3", last_origin=None, days=[123, 135])
    assert [date for _, date in shown()] == ["2010-01-31", "2010-05-03", "2010-02-12"]
    short = data(survey=SURVEY[:"2009-08"])
    with pytest.warns(bg.DataWarning, match="day 45 from the origin 2009Q3 on. Those are left out"):
        result = run(Normal(), short, first_origin="2009Q2", last_origin=None, days=45)
    assert result.origins["origin"].tolist() == ["2009Q2"]
    with pytest.warns(bg.DataWarning, match="see less than was known then"):
        run(Normal(), short, first_origin="2009Q3", last_origin="2009Q3", days=45)


def test_assumed_delays_are_said_once():
    with pytest.warns(bg.DataWarning, match="45 days for growth; 30 days for survey") as caught:
        run(Normal(), data(delays={}), last_origin="2009Q1")
    assert len(caught) == 1


def real_time(rows=TABLE, revision=1.0):
    """The survey is out at the end of the next month, and is revised two months later."""
    first = pd.DataFrame({"period": MONTHS, "country": "", "value": SURVEY.to_numpy()})
    releases = pd.concat(
        first.assign(published=(MONTHS + lag).asfreq("D").to_timestamp(), value=first["value"] + x)
        for lag, x in ((1, 0), (3, revision))
    )
    archive = vintages(rows)
    latest = altered(PANEL, growth=latest_panel(archive).growth, timing=bg.Panel._timing)
    latest = with_dates(latest, {"survey": Predictor.from_releases(releases)}, {})
    table = np.array([archive.as_of(x).growth.reindex_like(latest.growth) for x in archive.dates])
    return bg.Vintages([pd.Period(x) for x in archive.dates], table, latest)


LATE = TABLE[(TABLE["vintage"] != "2009-08") | (TABLE["period"] != "2009Q2")].query(
    "vintage >= '2009-02'"
)


@pytest.fixture(scope="module")
def archive():
    """The growth of 2009Q2 comes out a month late."""
    return real_time(LATE)


def test_in_real_time_a_day_has_its_vintage_and_a_late_origin_fails_alone(archive):
    late = "on day 62, at 1 of 2 origins.*2009Q2 was not out by 2009-08-31"
    with pytest.warns(bg.BayesgarWarning, match=late):
        result = run(Normal(), archive, days=[62, 92])
    assert result.origins[["vintage", "status"]].to_numpy().tolist() == [
        ["2009-05", "fitted"],
        ["2009-08", "failed"],
        ["2009-06", "fitted"],
        ["2009-09", "fitted"],
    ]
    seen = FITS[1][0]
    assert seen.growth.loc["2009Q1", "A"] == CELL["2009-06", "A", "2009Q1"]
    assert timing(seen).outcomes.loc["2009Q1", "A"] == CELL["2009-05", "A", "2009Q1"]
    assert seen.predictors["survey"].iloc[-1] == pytest.approx(SURVEY["2009-04":"2009-05"].mean())
    assert "revised figures" not in repr(result) and "on day 62 failed" in repr(result)
    with pytest.raises(bg.OptionError, match="On day 50 no origin's growth is out"):
        run(Normal(), archive, days=50)


@pytest.mark.slow
def test_in_real_time_a_folder_knows_the_release_that_was_learnt(archive, tmp_path):
    options = {"last_origin": "2009Q1", "days": 92, "out": tmp_path}
    run(Normal(), archive, **options)
    with pytest.raises(bg.DataError, match="release was 'first' and is now '2'"):
        run(Normal(), archive, release=2, **options)
    undated = run(Normal(), archive, last_origin="2009Q1", days=None)
    assert "the predictors are revised figures" in repr(undated)


@pytest.mark.slow
def test_in_real_time_later_releases_and_revisions_change_no_row(archive, tmp_path):
    def with_more(rows):
        return LATE.assign(growth=LATE["growth"] + rows)

    options = {"last_origin": "2009Q1", "days": 92, "out": tmp_path}
    before = run(Nowcasting(), archive, **options)
    later = real_time(with_more(LATE["vintage"] > "2009-06"))
    after = run(Nowcasting(), later, **options | {"out": None})
    assert_frame_equal(before.forecasts[NUMBERS], after.forecasts[NUMBERS], check_exact=True)
    # The day's own vintage is the same here, but not the first releases that models learn from.
    with pytest.raises(bg.DataError, match=r"changed: released growth of A, B in 2009Q1.*\(\+1\)"):
        run(Nowcasting(), real_time(with_more(LATE["vintage"] == "2009-05")), **options)
    with pytest.raises(bg.DataError, match=r"changed: predictor survey.*\(\+1\)"):
        run(Nowcasting(), real_time(LATE, revision=2.0), **options)


@pytest.mark.slow
def test_a_worker_is_sent_only_the_view_of_its_date(archive, monkeypatch):
    sent = []

    def execute(blocks, jobs, client):
        for block in blocks:
            work = execution._sendable(block)
            sent.append(work.args[0])
            yield from pickle.loads(pickle.dumps(work))()

    monkeypatch.setattr(runner, "execute", execute)
    with pytest.warns(bg.BayesgarWarning, match="2009Q2 was not out by"):
        run(Normal(), archive, days=62)
    run(Normal(), last_origin="2009Q1", days=62)
    for contents, later in (
        (sent[0], CELL["2009-06", "A", "2009Q1"]),
        (sent[2], GROWTH["A"].iloc[-3]),
    ):
        assert np.float64(SURVEY["2009-04"]).tobytes() in contents
        for figure in (SURVEY["2009-05"], later):
            assert np.float64(figure).tobytes() not in contents


@pytest.mark.slow
def test_processes_and_dask_change_no_number():
    from distributed import Client, LocalCluster

    options = {"refit_every": 2, "window": 30, "last_origin": "2009Q3", "joint": 1}
    expected = run(Nowcasting(), **options)
    assert_same(run(Nowcasting(), jobs=2, **options), expected)
    inside = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    inside["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **inside) as cluster,
        Client(cluster) as client,
    ):
        assert_same(run(Nowcasting(), client=client, **options), expected)


@pytest.mark.slow
def test_the_command_nowcasts_the_bundled_data(tmp_path, capsys):
    def command(*more):
        origins = "--first-origin 2008Q2 --last-origin 2008Q3 --horizon 1 --jobs 1"
        with pytest.raises(SystemExit) as stop:
            main(["backtest", "--models", "historical", *origins.split(), *more])
        assert stop.value.code == 0
        return capsys.readouterr()

    out, err = command("--days", "123,62", "--out", str(tmp_path))
    assert "Loss by day at level 0.05" in out and "payrolls" in err and "add --days" not in err
    assert pd.read_csv(tmp_path / "by_day.csv")["days"].tolist() == [62, 123]
    assert (tmp_path / "by_day.png").exists()
    SURVEY.rename("survey").to_csv(tmp_path / "survey.csv")
    out, err = command("--predictor", f"survey={tmp_path / 'survey.csv'}", "--start", "2000Q1")
    assert "by day" not in out and "Only the quarterly averages of survey are used" in err
