"""Any series, either tail: `Target`, reading one, and what follows it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.checks import review
from bayesgar.checks.finding import Kind, kind_of
from bayesgar.data.reading.target import units_for
from bayesgar.data.target import main_level, risk, thresholds
from bayesgar.datasets.bundled import FOLDER
from bayesgar.errors import recorded
from bayesgar.forecast.forecast import prob_beyond
from bayesgar.models.saved_panel import packed, unpacked

MONTHS = pd.period_range("2000-01", "2009-11", freq="M", name="period")
RNG = np.random.default_rng(0)
CPI = pd.Series(100 * np.exp(RNG.normal(0.003, 0.003, len(MONTHS)).cumsum()), MONTHS, name="cpi")
RATE = pd.Series(7 + 3 * np.sin(np.arange(len(MONTHS)) / 17), MONTHS, name="UNRATE")
RATE += RNG.normal(0, 0.1, len(MONTHS))
DRAWS = RNG.normal(2, 2, (200, 2, 2))


def by_quarter(series):
    """Of the whole ones."""
    return series.to_numpy()[:117].reshape(-1, 3).mean(axis=1)


def figures(panel):
    return panel.growth.iloc[:, 0].to_numpy()


def forecast(draws=DRAWS, **target):
    return bg.Forecast.from_draws(
        draws, origin="2016Q4", countries=["DEU", "USA"], target=bg.Target(**target)
    )


def test_the_usual_target_is_gdp_growth_below_zero():
    assert bg.Target() == bg.Target("GDP growth", "lower", 0, "growth")
    assert bg.Target(tail="upper").name == bg.Target(transform="none").name == "the series"
    upper = bg.Target("inflation", "upper", {"USA": 2})
    assert (upper.level, risk(upper, 0.95), main_level(upper, [0.1, 0.9])) == (0.95, 0.05, 0.9)
    assert upper in {upper} and pickle.loads(pickle.dumps(upper)) == upper


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": "uper"}, "Did you mean 'upper'"),
        ({"transform": "yoy"}, "Choose from: growth, difference"),
        ({"name": "a\nb"}, "one line"),
        ({"threshold": "2"}, "Give a number"),
        ({"threshold": float("nan")}, "NaN"),
        ({"threshold": {"USA": 1, 4: 2}}, "either by country"),
        ({"threshold": {}}, "either by country"),
    ],
)
def test_a_bad_target_is_refused(options, message):
    with pytest.raises(bg.OptionError, match=message):
        bg.Target(**options)


@pytest.mark.parametrize(
    ("threshold", "table"),
    [
        (3, [[3, 3], [3, 3]]),
        ({"Germany": 1, "US": 4}, [[1, 4], [1, 4]]),
        ({"USA": 4, "*": 0}, [[0, 4], [0, 4]]),
        ({"2": 1.5, 1: 3, 8: 0}, [[3, 3], [1.5, 1.5]]),
    ],
)
def test_chances_are_counted_beyond_each_threshold(threshold, table):
    above, below = np.greater(DRAWS, table).mean(axis=0), np.less(DRAWS, table).mean(axis=0)
    np.testing.assert_allclose(forecast().prob_above(threshold), above)
    np.testing.assert_allclose(prob_beyond(forecast(tail="upper", threshold=threshold)), above)
    np.testing.assert_allclose(prob_beyond(forecast(threshold=threshold)), below)


def test_an_upper_tail_mirrors_the_lower_tail_of_the_negative():
    upper, lower = forecast(tail="upper", threshold=3), forecast(-DRAWS, threshold=-3)
    np.testing.assert_allclose(prob_beyond(upper), prob_beyond(lower))


def test_a_missing_threshold_is_not_guessed():
    with pytest.raises(bg.OptionError, match="no threshold for horizon 2"):
        thresholds({1: 0.5}, [1, 2], ["USA"])
    table = pd.DataFrame({"DEU": RATE, "USA": RATE + 1})
    with pytest.raises(bg.OptionError, match="no threshold for DEU"):
        bg.read(table, transform="none", threshold={"USA": 6})
    with pytest.raises(bg.OptionError, match="Unknown country 'UAS'"):
        bg.read(table, transform="none", threshold={"UAS": 6, "*": 5})
    bg.read(table, transform="none", threshold={"USA": 6, "DEU": 5}, countries="USA")


@pytest.mark.parametrize(
    ("options", "expected", "name", "units"),
    [
        ({"transform": "none"}, lambda x: x, "UNRATE", "percent"),
        ({"transform": "log"}, np.log, "log UNRATE", "logs"),
        (
            {"transform": "difference"},
            np.diff,
            "the change in UNRATE",
            "percentage points on the previous quarter",
        ),
        (
            {"transform": "difference", "convert": "yoy", "units": "millions", "name": "jobless"},
            lambda x: x[4:] - x[:-4],
            "jobless",
            "millions on a year earlier",
        ),
        (
            {"transform": "growth"},
            lambda x: 100 * (x[1:] / x[:-1] - 1),
            "UNRATE growth",
            "percent on the previous quarter",
        ),
    ],
)
def test_a_transform_follows_the_average_over_whole_quarters(options, expected, name, units):
    panel = bg.read(RATE, frequency="quarterly", **options)
    np.testing.assert_allclose(figures(panel), expected(by_quarter(RATE)))
    assert (panel.target.name, panel.units, str(panel.origin)) == (name, units, "2009Q3")
    assert any("up to 2009-11, make no whole quarter" in x for x in panel.notes)
    if options["transform"] != "growth":  # as an update reads it
        again = bg.read(RATE, frequency="quarterly", **options | {"units": units_for(panel)})
        assert again.units == units


@pytest.mark.parametrize(("values", "power"), [("growth", 1), ("annualised", 12)])
def test_monthly_rates_compound_to_the_growth_of_the_quarters_mean(values, power):
    rates = (100 * ((CPI / CPI.shift()) ** power - 1)).drop(pd.Period("2005-02"))
    panel = bg.read(rates, values=values, frequency="quarterly", convert="growth")
    expected = bg.read(CPI, frequency="quarterly").growth
    expected.loc["2005Q1":"2005Q2"] = np.nan
    pd.testing.assert_frame_equal(panel.growth, expected)


def test_a_missing_month_is_bridged_only_from_within_its_quarter():
    gaps = RATE.drop(pd.PeriodIndex(["2003-04", "2005-06"], freq="M"))
    panel = bg.read(gaps, transform="none", frequency="quarterly")
    april = (RATE["2003-03"] + RATE["2003-05"]) / 2
    assert panel.growth.loc["2003Q2"].item() == pytest.approx(
        (april + RATE["2003-05"] + RATE["2003-06"]) / 3
    )
    assert np.isnan(panel.growth.loc["2005Q2"].item())
    assert "the missing 2003-04." in panel.notes[1]


def test_weeks_are_averaged_over_whole_quarters():
    days = pd.date_range("2001-02-02", "2003-08-15", freq="7D")
    weeks = pd.Series(np.sqrt(np.arange(len(days))), days, name="spread")
    panel = bg.read(weeks, transform="none", frequency="quarterly")
    assert [str(x) for x in panel.periods[[0, -1]]] == ["2001Q2", "2003Q2"]
    assert figures(panel)[0] == pytest.approx(weeks["2001-04":"2001-06"].mean())


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("CPIAUCSL", "CPIAUCSL growth"),
        ("House prices", "House prices growth"),
        ("GDP deflator", "GDP deflator growth"),
        *((x, "GDP growth") for x in ("GDPC1", "ABMI", "value", "USA", "High income")),
        ("Gross domestic product, constant prices", "GDP growth"),
    ],
)
def test_only_what_is_plainly_not_gdp_takes_its_own_name(header, name):
    panel = bg.read(CPI.rename(header))
    assert panel.target == bg.Target(name)
    assert ("GDP" in panel.notes[1]) == (name == "GDP growth")


def test_a_file_may_name_the_series_and_its_country(tmp_path):
    rows = CPI.to_frame("value").assign(other=RATE).to_csv(lineterminator="\n")
    (path := tmp_path / "cpi.csv").write_text(f"Country: United Kingdom\n{rows}", encoding="utf-8")
    panel = bg.read(path)
    assert (panel.countries, panel.target.name) == (["United Kingdom"], "cpi growth")
    assert not any("--rename" in x for x in panel.notes)
    levels = CPI.to_csv(header=False, lineterminator="\n")
    path.write_text(f"Title,Consumer prices\nCDID,D7BT\n{levels}", encoding="utf-8")
    assert bg.read(path).target.name == "Consumer prices growth"
    assert sum("--rename cpi=NAME" in x for x in bg.read(CPI).notes) == 1


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (RATE, {}, "--transform none"),
        (RATE - 7, {"values": "level"}, "--transform none"),
        (RATE - 7, {"transform": "log"}, "logarithm needs positive"),
        (RATE, {"transform": "none", "convert": "yoy"}, "does not go with"),
        (RATE.mask(MONTHS == "2005-01", -999), {"transform": "none"}, "missing value"),
        (CPI, {"units": "index"}, "Drop units"),
        (CPI, {"frequency": "weekly"}, "Choose from"),
        (CPI[::12], {"frequency": "monthly"}, "cannot be made monthly"),
        (CPI.diff(), {"frequency": "quarterly"}, "say which kind"),
    ],
)
def test_faults_name_their_remedy(series, options, message):
    with pytest.raises(bg.BayesgarError, match=message):
        bg.read(series, **options)


@pytest.mark.parametrize("series", [RATE, CPI * 1000, -CPI * 1000])
def test_a_level_passes_the_checks(series):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        panel = bg.read(series, transform="none", tail="upper", units="percent")
        bg.Historical().fit(panel, 1).forecast()


def test_a_check_does_not_call_another_series_growth():
    panel = bg.read(RATE.mask(MONTHS == "2005-01", 90), transform="none")
    raised = []
    with recorded(raised, repeat=False):
        review.warn_of_data(panel)
    [message] = raised
    assert kind_of(message) is Kind.WILD_GROWTH and "growth" not in message.lower()


def test_changes_on_a_year_earlier_are_not_added_up():
    panel = bg.read(RATE, transform="difference", convert="yoy")
    with pytest.raises(bg.OptionError, match="already on a year earlier"):
        bg.Historical().fit(panel, aggregation="cumulative")


@pytest.mark.slow
def test_the_target_goes_wherever_the_panel_does():
    panel = bg.datasets.us("unemployment", threshold={4: 6, "*": 5})
    target = bg.Target("the unemployment rate", "upper", {4: 6, "*": 5}, "none")
    dated = panel.as_of("2010-02-15")
    for other in (
        panel.select(start="1990Q1").exclude("2020Q2").until("2021Q1"),
        panel.derive({"x": "lag(nfci, 1)"}).rename({"USA": "America"}),
        pickle.loads(pickle.dumps(dated.until("2005Q1"))),
        unpacked(packed(panel)),
        unpacked(packed(dated)),
    ):
        assert (other.target, other.units) == (target, "percent")
    assert panel.with_target("slack", threshold=7).target == bg.Target("slack", "upper", 7, "none")


@pytest.mark.slow
def test_bundled_inflation_is_that_of_the_quarters_mean():
    cpi = pd.read_csv(FOLDER / "us_monthly.csv", index_col="period")["cpi"]
    panel = bg.datasets.us("cpi", convert="yoy")
    expected = 100 * (cpi["2022-04":"2022-06"].sum() / cpi["2021-04":"2021-06"].sum() - 1)
    assert panel.growth.loc["2022Q2", "USA"] == pytest.approx(expected)
    usual = bg.datasets.us()
    for name in ("nfci", "term_spread"):
        pd.testing.assert_frame_equal(panel.known(name), usual.known(name).loc[panel.periods[0] :])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transform", "expected"),
    [("none", lambda x: x), ("difference", np.diff), (None, lambda x: 100 * np.diff(x) / x[:-1])],
)
def test_each_vintage_is_transformed_by_itself(transform, expected):
    table = pd.DataFrame({"CPI09M08": CPI[:"2009-07"], "CPI09M12": 2 * CPI})
    options = {"tail": "upper", "frequency": "quarterly", "rename": {"CPI": "USA"}}
    vintages = bg.read_vintages(table.reset_index(), transform=transform, **options)
    first, second = vintages.at("2009Q2"), vintages.select(start="2000Q1").release("latest")
    np.testing.assert_allclose(figures(first), expected(by_quarter(CPI)[:-1]))
    np.testing.assert_allclose(figures(second), expected(2 * by_quarter(CPI)))
    for panel in (first, second, vintages.as_of("latest")):
        assert panel.countries == ["USA"] and "CPI" in panel.target.name
        assert (panel.target.tail, panel.target.transform) == ("upper", transform or "growth")
