"""A panel as of a date: what is cut, and how the rest is aligned."""

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.data.panel import newer_figures, revised, terms, timing, with_dates
from bayesgar.data.predictor import Predictor
from tests.support import made_up

GROWTH = made_up(periods=40, countries=("A", "B", "C"))[0]  # to 1959Q4
MONTHS = pd.period_range("1949-01", "1960-06", freq="M")
RNG = np.random.default_rng(3)
LEVEL = pd.Series(100 * np.exp(RNG.normal(0.002, 0.01, len(MONTHS)).cumsum()), MONTHS)
WEEKS = pd.PeriodIndex(pd.date_range("1949-01-07", "1960-06-30", freq="7D"), freq="D")
WEEKLY = pd.Series(RNG.normal(size=len(WEEKS)), WEEKS)


def panel_of(growth=GROWTH, delays=None, **predictors):
    plain = bg.Panel(growth, dict.fromkeys(predictors, growth))
    return with_dates(plain, predictors, {"growth": 30} if delays is None else delays)


def term(predictor, date, name="x"):
    return panel_of(x=predictor).as_of(date).known(name)["A"]


@pytest.mark.parametrize(
    ("date", "known"), [("1958-02-05", 0), ("1958-02-20", 1), ("1958-04-20", 3)]
)
def test_growth_of_a_level_weighs_the_last_five_changes_by_1_2_3_2_1(date, known):
    panel = panel_of(x=Predictor(LEVEL, "growth", delay=15)).as_of(date)
    changes = 100 * np.log(LEVEL).diff()
    usual = changes["1950-02" : pd.Period("1957-12") + known].mean()

    def by_hand(origin, ahead):
        last = origin.asfreq("M", "end")
        months = [last + 3 * ahead - 4 + n for n in range(5)]
        seen = [changes[month] if month <= last + known else usual for month in months]
        return np.dot([1, 2, 3, 2, 1], seen) / 3

    names = {"x_previous": 0, "x": 1} | ({"x_next": 2} if known > 1 else {})
    assert (str(panel.origin), set(panel.predictors)) == ("1957Q4", set(names))
    for name, ahead in names.items():
        expected = [by_hand(origin, ahead) for origin in panel.periods]
        np.testing.assert_allclose(panel.known(name)["B"], expected, atol=1e-10)


def test_the_mean_so_far_and_the_last_value_see_two_months_of_every_quarter():
    quarters = LEVEL.index.asfreq("Q")
    first_two = LEVEL[LEVEL.index.month % 3 != 0].groupby(quarters[LEVEL.index.month % 3 != 0])
    for transform, running, whole in [
        ("none", first_two.mean(), LEVEL.groupby(quarters).mean()),
        ("last", first_two.last(), LEVEL.groupby(quarters).last()),
    ]:
        predictor = Predictor(LEVEL, transform, delay=0)
        np.testing.assert_allclose(term(predictor, "1958-03-10"), running["1950Q2":"1958Q1"])
        previous = term(predictor, "1958-03-10", "x_previous")
        np.testing.assert_allclose(previous, whole["1950Q1":"1957Q4"])


@pytest.mark.parametrize("transform", ["difference", "yoy", "second-difference", "growth-change"])
def test_whole_quarters_give_the_transform_of_their_means(transform):
    values = LEVEL if "difference" in transform else 100 * np.log(LEVEL)
    means = values.groupby(values.index.asfreq("Q")).mean()
    expected = {"difference": means.diff(), "yoy": means.diff(4)}.get(
        transform, means.diff().diff()
    )
    found = term(Predictor(LEVEL, transform, delay=0), "1958-04-10")
    np.testing.assert_allclose(found, expected["1950Q2":"1958Q1"], atol=1e-9)


def test_weeks_are_cut_at_the_same_point_of_each_quarter():
    found = term(Predictor(WEEKLY, delay=5), "1958-02-20")  # the week to 14 February is out
    into_quarter = WEEKS.asi8 - WEEKS.asfreq("Q").asfreq("D", "start").asi8
    early = WEEKLY[into_quarter <= 44 + 3]
    assert found.iloc[-1] == pytest.approx(WEEKLY["1958-01-01":"1958-02-14"].mean())
    np.testing.assert_allclose(
        found, early.groupby(early.index.asfreq("Q")).mean()["1950Q2":"1958Q1"]
    )


def test_each_country_keeps_its_own_edge_and_the_median_is_over_their_terms():
    table = pd.DataFrame({"A": LEVEL, "B": LEVEL[:"1960-01"] ** 2, "C": LEVEL[:"1957-06"]})
    table = table[:"1960-02"]
    both = {"x": Predictor(table, "growth"), "all": Predictor(table, "growth", median=True)}
    panel = panel_of(**both).as_of("latest")
    for country in "AB":
        alone = term(Predictor(table[country].dropna(), "growth"), "latest")
        np.testing.assert_allclose(panel.known("x")[country], alone)
    assert panel.known("x")["C"].isna().all()  # it has stopped
    np.testing.assert_allclose(panel.predictors["all"], panel.known("x").median(axis=1))
    assert panel.reach().query("series == 'x'")["last"].tolist() == [
        "1960-02",
        "1960-01",
        "1957-06",
    ]


def test_a_skipped_month_is_bridged_and_a_long_gap_or_a_late_start_stays_empty():
    gappy = LEVEL.drop([pd.Period("1957-10"), *pd.period_range("1955-01", "1955-06", freq="M")])[
        "1952-01":
    ]
    panel = panel_of(x=Predictor(gappy, "growth", delay=0)).as_of("1958-02-10")
    straight = gappy.reindex(MONTHS)
    straight["1957-10"] = np.sqrt(LEVEL["1957-09"] * LEVEL["1957-11"])
    quarters = np.log(straight).groupby(MONTHS.asfreq("Q"))
    whole = 100 * quarters.agg(lambda months: months.mean(skipna=False)).diff()
    np.testing.assert_allclose(panel.known("x_previous")["A"], whole["1950Q1":"1957Q4"])
    assert "x in 1957-10" in panel.notes[-1]


def test_real_time_figures_stand_until_changed_or_withdrawn():
    rows = [
        ("02-15", "01", 1.0),
        ("03-15", "01", 2.0),
        ("03-15", "02", 3.0),
        ("04-15", "02", np.nan),
    ]
    releases = pd.DataFrame(
        [(pd.Timestamp(f"1958-{x}"), pd.Period(f"1958-{y}"), "", z) for x, y, z in rows],
        columns=["published", "period", "country", "value"],
    )
    predictor = Predictor.from_releases(releases)
    days = {"02-14": [], "02-15": [1], "03-15": [2, 3], "04-15": [2]}
    for day, figures in days.items():
        assert predictor.as_of(pd.Period(f"1958-{day}")).values.dropna().tolist() == figures


def test_growth_is_out_on_the_day_of_its_delay_and_assumptions_are_said():
    panel = panel_of(x=Predictor(LEVEL, "growth"), w=Predictor(WEEKLY), delays={})
    assert [str(panel.as_of(x).origin) for x in ("1958-02-13", "1958-02-14")] == [
        "1957Q3",
        "1957Q4",
    ]
    said = "45 days for growth; 30 days for x; 7 days for w"
    assert said in repr(panel.as_of("1958-02-14"))
    given = panel_of(x=Predictor(LEVEL, "growth"), delays={"growth": 10, "x": 5})
    assert "assumed" not in repr(given.as_of("1958-02-14"))


def test_a_trending_level_enters_by_its_growth_unless_told_otherwise():
    trending = LEVEL * np.exp(0.01 * np.arange(len(LEVEL)))
    guessed, told = (panel_of(x=Predictor(trending, x)).as_of("latest") for x in (None, "none"))
    assert guessed.known("x")["A"].equals(term(Predictor(trending, "growth"), "latest"))
    assert "Taken for levels" in repr(guessed)
    assert told.known("x").min(axis=None) > 50


def test_a_predictor_at_the_frequency_of_growth_is_what_it_is_without_a_date():
    predictor = made_up(periods=40)[1]
    for lag in (0, 1):
        panel = bg.Panel(GROWTH, {"x": predictor}, predictor_lags={"x": lag})
        dated = panel.as_of("1958-02-20")
        assert terms(dated) == {"x": ["x"]}
        np.testing.assert_allclose(dated.known("x"), panel.until("1957Q4").known("x"))


def test_until_is_the_same_point_of_an_earlier_quarter_and_hides_later_months():
    panel = panel_of(x=Predictor(LEVEL, "growth", delay=15))
    earlier, then = panel.as_of("1958-02-20").until("1955Q4"), panel.as_of("1956-02-20")
    assert earlier.date == then.date
    pd.testing.assert_frame_equal(earlier.to_frame(), then.to_frame())
    assert panel.until("1955Q4").as_of("1956-03-20").reach()["last"].iloc[-1] == "1955-12"
    assert panel.select(end="1955Q4").as_of("1956-05-20").reach()["last"].iloc[-1] == "1956-04"


def test_revised_has_new_values_and_the_old_reach():
    then = panel_of(x=Predictor(LEVEL, "growth", delay=15)).as_of("1958-02-20")
    later = panel_of(GROWTH + 1, x=Predictor(LEVEL**2, "growth", delay=15)).as_of("1958-04-20")
    between = revised(then, later)
    np.testing.assert_allclose(between.known("x"), 2 * then.known("x"))
    assert between.growth.equals(later.growth)


def test_newer_figures_are_named_only_if_they_go_unused():
    panel = panel_of(x=Predictor(LEVEL, "growth"))
    assert "x (to 1960-06)" in newer_figures(panel)
    assert "left unused" in repr(bg.Quantile(predictors=["x"], lags=0).fit(panel, 1))
    assert newer_figures(panel.until("1958Q1")) is newer_figures(panel.as_of("latest")) is None


def test_vintages_give_the_first_releases_that_were_out_by_the_date():
    levels = {
        "GDP08Q3": [100.0, 101.0, None, None],
        "GDP08Q4": [100.0, 102.0, 102.0, None],
        "GDP09Q1": [100.0, 103.0, 104.03, 98.0],
    }
    table = pd.DataFrame({"period": ["2008Q1", "2008Q2", "2008Q3", "2008Q4"], **levels})
    vintages = bg.read_vintages(table, values="gdp")
    assert vintages.as_of("2009-02-14").date is None  # as released
    before, after = (vintages.as_of(x, "first") for x in ("2009-02-13", "2009-02-14"))
    np.testing.assert_allclose(before.growth["GDP"], [2, 0])
    np.testing.assert_allclose(timing(before).outcomes["GDP"], [1, 0])
    assert str(after.origin) == "2008Q4"
    assert timing(vintages.as_of("2009-02-14", "latest")).outcomes is None


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda x: x.as_of("05/06/1958"), "is not a day"),
        (lambda x: x.as_of("1958-02-30"), "is not a day"),
        (lambda x: x.as_of("1950-04-01"), "No growth had been published"),
        (lambda x: x.as_of("1958-02-20").as_of("1958-03-20"), "lacks what was published"),
        (lambda x: bg.Panel(GROWTH, delays={"gdp": 30}), "Unknown series 'gdp'"),
        (lambda x: bg.Panel(GROWTH, delays={"growth": 1.5}), "whole days"),
        (lambda x: bg.Panel(GROWTH, {"x": GROWTH, "x_next": GROWTH}).as_of("latest"), "Rename"),
    ],
)
def test_bad_input_names_its_cause(attempt, cause):
    with pytest.raises(bg.BayesgarError, match=cause):
        attempt(panel_of(x=Predictor(LEVEL)))
