"""Records by day, and outside forecasts that are only a point or a probability."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from pytest import approx

import bayesgar as bg
from bayesgar.cli import main
from bayesgar.cli.printing.scores import print_scoring
from bayesgar.jobs.scoring import Scoring
from tests.report.pages import HOSTILE, report, value

from .conftest import metrics, pick, small_table

_rng = np.random.default_rng(0)
ACTUAL = _rng.normal(0.5, 1, 30)


def forecasts(model, days, noise):
    median = ACTUAL + noise * _rng.normal(size=30)
    shared = {"model": model, "days": days, "prob_negative": 1 / (1 + np.exp(2 * median))}
    tails = {0.05: median - 1.6 * noise, 0.5: median}
    return pd.concat(
        small_table(ACTUAL, gar, level=level, **shared) for level, gar in tails.items()
    )


OURS = pd.concat(
    forecasts(model, days, noise)
    for model, noises in {"mine": (0.8, 0.3), "historical": (1.5, 1.5)}.items()
    for days, noise in zip((62, 123), noises, strict=True)
)
LABELS = small_table(ACTUAL).drop(columns=["level", "gar", "actual"])
SURVEY = LABELS.assign(model="survey", days=45, median=ACTUAL + _rng.normal(size=30)).iloc[5:]
PROBIT = LABELS.assign(model="probit", prob_negative=_rng.uniform(size=30))


def by_hand(model, days):
    tail, middle = (pick(OURS, model=model, days=days, level=level) for level in (0.05, 0.5))
    errors = ACTUAL - tail["gar"].to_numpy()
    return {
        "observations": 30,
        "coverage": np.mean(errors >= 0),
        "tick_loss": np.mean(errors * (0.05 - (errors < 0))),
        "rmse": np.mean((ACTUAL - middle["gar"]) ** 2) ** 0.5,
        "brier": np.mean((middle["prob_negative"] - (ACTUAL < 0)) ** 2),
    }


def rmse(median, rows=slice(5, None)):
    return np.mean((ACTUAL[rows] - np.asarray(median)[-len(ACTUAL[rows]) :]) ** 2) ** 0.5


@pytest.fixture(scope="module")
def result():
    return bg.score(OURS, SURVEY, PROBIT)


def axes():
    return Figure().add_subplot()


def test_loss_by_day(result):
    table = result.by_day()
    assert list(table) == ["model", "horizon", "days", *by_hand("mine", 62)]
    assert table["model"].tolist() == ["mine"] * 2 + ["historical"] * 2 + ["survey", "probit"]
    for row in table.head(4).to_dict("records"):
        labels = row.pop("model"), row.pop("days")
        assert row == approx(by_hand(*labels) | {"horizon": 1})
    survey, probit = (row.dropna().to_dict() for _, row in table.tail(2).iloc[:, 2:].iterrows())
    assert survey == approx({"days": 45, "observations": 25, "rmse": rmse(SURVEY["median"])})
    brier = np.mean((PROBIT["prob_negative"] - (ACTUAL < 0)) ** 2)
    assert probit == approx({"observations": 30, "brier": brier})


@pytest.mark.parametrize("method", ["scores", "compare", "confidence_set"])
def test_each_day_is_scored_as_if_it_were_alone(method):
    together = getattr(bg.score(OURS), method)(0.05).query("days == 123").drop(columns="days")
    alone = getattr(bg.score(pick(OURS, days=123).drop(columns="days")), method)(0.05)
    assert_frame_equal(together.reset_index(drop=True), alone)


def test_a_survey_is_the_benchmark_of_every_day_on_the_targets_that_it_has(result):
    scores, theirs = result.scores(0.05, benchmark="survey"), rmse(SURVEY["median"])
    pairs = pick(result.compare(score="rmse"), model="mine", benchmark="survey", country="USA")
    assert pairs["days"].tolist() == [62, 123] and set(pairs["note"]) == {"survey is of day 45"}
    for days, difference in zip(pairs["days"], pairs["difference"], strict=True):
        ours = rmse(pick(OURS, model="mine", days=days, level=0.5)["gar"])
        found = metrics(scores[scores["days"].eq(days).fillna(False)], model="mine", country="USA")
        assert (found["rmse_gain"], difference) == approx((1 - ours / theirs, ours - theirs))
        assert "tick_loss_gain" not in found
    assert set(pick(scores, model="probit")["metric"]) == {"observations", "brier"}


def test_a_model_meets_only_those_that_had_forecast_by_then_and_have_the_score(result):
    def entrants(table):
        return pick(table, country="USA").groupby("days")["model"].agg(set).to_dict()

    ours = {"mine", "historical"}
    assert entrants(result.compare()) == {62: ours, 123: ours}
    assert entrants(result.confidence_set(score="brier")) == dict.fromkeys(
        [62, 123], ours | {"probit"}
    )
    early = bg.score(pick(OURS, model="mine"), pick(OURS, model="historical", days=123))
    assert entrants(early.compare()) == {123: ours}
    gain = metrics(early.scores(0.05).query("days == 62"), country="USA")["tick_loss_gain"]
    assert gain == approx(
        1 - by_hand("mine", 62)["tick_loss"] / by_hand("historical", 123)["tick_loss"]
    )
    with pytest.raises(bg.DataError, match=r"no tick_loss for survey.*by the score rmse"):
        bg.score(pick(OURS, model="mine"), SURVEY).compare()


@pytest.mark.slow
def test_a_median_may_be_a_column_or_the_level_half():
    column = SURVEY.assign(actual=ACTUAL[5:])
    level = column.rename(columns={"median": "gar"}).assign(level=0.5)
    beside = column.assign(level=0.05, gar=-1.0)
    found = [bg.score(table).by_day()["rmse"].item() for table in (column, level, beside)]
    assert found == approx([rmse(SURVEY["median"])] * 3)


@pytest.mark.slow
def test_a_point_does_not_cost_the_others_their_grid():
    levels = (0.1, 0.25, 0.5, 0.75, 0.9)
    grid = pd.concat(small_table(ACTUAL, 4 * level - 2, level=level) for level in levels)
    alone, beside = (
        bg.score(x).compare(score="crps")
        for x in (
            [grid, grid.assign(model="twin")],
            [grid, grid.assign(model="twin"), SURVEY.drop(columns="days")],
        )
    )
    assert_frame_equal(alone, beside)


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([SURVEY], "no column actual"),
        ([SURVEY, PROBIT], "None of the sources has the column actual"),
        ([OURS, SURVEY.assign(country="Japan")], "no outcome for survey.*Japan.*USA"),
        ([OURS, OURS], "same forecasts of mine, historical"),
        ([OURS, SURVEY.assign(actual=9.0)], "same outcomes"),
        ([OURS, SURVEY.assign(days=4.5)], "days on row 1 .* whole days"),
        ([OURS, PROBIT.assign(prob_negative=20)], "not percent"),
        ([OURS, SURVEY.drop(columns="median")], "give median or prob_negative"),
        ([OURS.assign(level=np.nan)], "Give every row one"),
    ],
)
def test_refusals(sources, message):
    with pytest.raises(bg.DataError, match=message):
        bg.score(sources)


def test_countries_are_matched_and_units_doubted():
    with pytest.warns(bg.DataWarning, match="as if they were annualised"):
        result = bg.score(OURS, SURVEY.assign(country="US", median=4 * ACTUAL[5:]))
    assert set(result.forecasts["country"]) == {"USA"}


def test_charts_show_the_day_that_is_asked_for(result):
    ax = result.plot_breaches(model="mine", days=123, ax=axes())
    assert ax.get_title("left") == "USA: mine, 1 quarter ahead on day 123"
    assert ax.lines[2].get_ydata() == approx(pick(OURS, model="mine", days=123, level=0.05)["gar"])
    ax = result.plot_loss_differences(score="rmse", benchmark="survey", ax=axes())
    title = " ".join(ax.get_title("left").split())
    assert title.endswith("against survey on day 45, 1 quarter ahead on day 62")
    mine, _, probit = result.plot_by_day(score="brier", ax=axes()).lines
    assert mine.get_xydata() == approx(
        np.array([[x, by_hand("mine", x)["brier"]] for x in (62, 123)])
    )
    assert probit.get_label() == " probit, no day"
    ax = bg.score(SURVEY, OURS).plot_traffic_lights(ax=axes())
    assert ax.get_title("left").endswith("on day 62")
    with pytest.raises(bg.OptionError, match="Choose from: 45, 62, 123"):
        result.plot_traffic_lights(days=63)
    with pytest.raises(bg.OptionError, match="have no days"):
        bg.score(small_table(ACTUAL)).by_day()


@pytest.mark.parametrize(("columns", "has_room"), [(60, False), (100, True)])
def test_the_printed_scores_add_the_rmse_where_there_is_room(
    columns, has_room, capsys, monkeypatch
):
    monkeypatch.setenv("COLUMNS", str(columns))
    print_scoring(Scoring(bg.score(pick(OURS, days=62).drop(columns="days"))))
    assert (f"{by_hand('mine', 62)['rmse']:#.3g}" in capsys.readouterr().out) == has_room


@pytest.mark.slow
def test_the_report_tells_of_the_days(tmp_path):
    name = HOSTILE[0]
    page = report(tmp_path, bg.score(OURS, SURVEY.assign(model=name), PROBIT))
    assert "“mine” was the most accurate 1 quarter ahead on day 62" in page.finding
    first, last = (by_hand("mine", days)["tick_loss"] for days in (62, 123))
    assert f"From day 62 to day 123, the loss of “mine” fell by {1 - last / first:.1%}" in page.text
    rows = page.table("Loss by day")
    assert [row[2] for row in rows] == ["62", "123", "62", "123", "45", "–"]
    assert rows[4][0] == name and "script" not in dict(page.tags)
    assert value(rows[4][-2]) == approx(rmse(SURVEY["median"]), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "charts"),
    [
        ([OURS, SURVEY, PROBIT], {"breaches", "loss_differences", "traffic_lights", "by_day"}),
        ([PROBIT.assign(actual=ACTUAL)], set()),
        ([PROBIT.assign(actual=ACTUAL), SURVEY], {"by_day"}),
        ([pick(OURS, model="mine", days=62).drop(columns="days"), PROBIT], {"breaches"}),
    ],
)
def test_the_command_writes_what_its_sources_support(tables, charts, tmp_path, capsys):
    files = [str(tmp_path / f"{position}.csv") for position in range(len(tables))]
    for table, file in zip(tables, files, strict=True):
        table.to_csv(file, index=False)
    with pytest.raises(SystemExit) as stop:
        main(["score", *files, "--benchmark", "probit", "--xlsx", "--out", str(tmp_path / "out")])
    assert stop.value.code == 0 and "Brier" in capsys.readouterr().out
    assert {path.stem for path in (tmp_path / "out").glob("*.png")} == charts
    sheets = pd.read_excel(tmp_path / "out" / "scores.xlsx", sheet_name=None, engine="calamine")
    assert ("by_day" in sheets) == ("by_day" in charts)


@pytest.mark.slow
def test_the_survey_of_professional_forecasters_against_first_releases(shared_data):
    folder = shared_data / "us-real-time"
    levels = pd.read_excel(folder / "spf_mean_RGDP_level.xlsx", engine="calamine")
    rows = levels.merge(pd.read_excel(folder / "spf_prob.xlsx", "RECESS", engine="calamine"))
    targets = pd.PeriodIndex.from_fields(year=rows["YEAR"], quarter=rows["QUARTER"], freq="Q")
    survey = pd.DataFrame({"origin": targets - 1, "target": targets, "horizon": 1, "days": 45})
    survey["median"] = 100 * (rows["RGDP2"] / rows["RGDP1"] - 1)
    survey["prob_negative"] = rows["RECESS1"] / 100

    vintages = bg.read_vintages(folder / "ROUTPUTQvQd.xlsx")
    origins = {"first_origin": "1999Q4", "last_origin": "2019Q3", "horizon": 1, "jobs": 1}
    with pytest.warns(bg.DataWarning, match="named by its quarter"):
        ours = bg.backtest(bg.Historical(), vintages.select(start="1980Q1"), days=62, **origins)
    result = bg.score(ours, survey.assign(model="survey", country=vintages.countries[0]))
    row = result.by_day().set_index("model").loc["survey"]
    assert result.release == "first" and row["observations"] == 80
    assert (4 * row["rmse"], row["brier"]) == (approx(1.28, abs=0.005), approx(0.050, abs=0.001))
