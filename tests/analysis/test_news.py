"""What moved between two dates, and the other analyses of a fit as of a date."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayesgar as bg
from bayesgar.analysis.drivers import condensed
from tests.analysis import dated
from tests.analysis.support import Formula, FormulaFit
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, MONTHLY = dated.figures()
PANEL = dated.read(GROWTH, MONTHLY)
MODEL = bg.Quantile(predictors=["jobs", "orders"])
# Between these, August's jobs come out, and nothing of orders.
THEN, NOW = "2019-08-25", "2019-09-10"


@pytest.fixture(scope="module")
def fits():
    return [MODEL.fit(PANEL.as_of(date), 1) for date in (THEN, NOW)]


def parts(split):
    return split.to_frame().set_index("part")["contribution"]


def slopes(fit, level):
    return fit.coefficients(level, draws=0).set_index("term")["estimate"]


def surprise_in_jobs(monthly):
    """The mean of July and August, less its regression on all that was known of July."""
    first, second = (monthly[monthly.index.month % 3 == n].to_timestamp() for n in (1, 2))
    first, second = (x.to_period("Q") for x in (first, second))
    before = monthly["jobs"].groupby(monthly.index.asfreq("Q")).mean().shift().rename("before")
    targets = GROWTH.index[GROWTH.index <= "2019Q2"] + 1
    given = sm.add_constant(first[["jobs", "orders"]].join(before)).loc[targets]
    so_far = ((first + second) / 2).loc[targets, "jobs"]
    return so_far.iloc[-1] - sm.OLS(so_far[:-1], given[:-1]).fit().predict(given).iloc[-1]


def test_new_figures_are_the_new_coefficient_times_the_surprise(fits):
    then, now = fits
    split = now.drivers(0.05, since=then, interval=None)
    for each, level, total in ((split, 0.05, "GaR"), (split.median, 0.5, "the median")):
        change = (now.forecast().gar(level) - then.forecast().gar(level)).iloc[0, 0]
        news = slopes(now, level)["jobs"] * surprise_in_jobs(MONTHLY)
        expected = {"jobs": news, "re-estimation": change - news, f"change in {total}": change}
        assert parts(each).to_dict() == pytest.approx(expected)
    assert str(split.since) == THEN and split.median.median is None
    assert f"change since {THEN} in the median" in repr(split)


@pytest.mark.slow
def test_a_date_or_a_saved_fit_serves_as_the_earlier_fit(fits, tmp_path):
    then, now = fits
    then.save(tmp_path / "fit.nc")
    expected = now.drivers(since=then, interval=None).to_frame()
    for since in (pd.Timestamp(THEN), bg.load(tmp_path / "fit.nc")):
        pd.testing.assert_frame_equal(now.drivers(since=since, interval=None).to_frame(), expected)


def test_revisions_are_apart_from_new_figures(fits):
    growth, monthly, then = GROWTH.copy(), MONTHLY.copy(), fits[0]
    growth.loc["2019Q2"] += 0.1
    monthly.loc["2019-07", "jobs"] += 0.2
    monthly.loc["2019-05", "orders"] -= 0.3
    now = MODEL.fit(dated.read(growth, monthly).as_of(NOW), 1)
    found, slope = parts(now.drivers(0.5, since=then, interval=None)), slopes(then, 0.5)
    expected = {
        "jobs": slopes(now, 0.5)["jobs"] * surprise_in_jobs(monthly),
        "jobs revisions": slope["jobs"] * 0.2,
        "orders revisions": slope["orders_previous"] * -0.3 / 3,
        "growth revisions": slope["lag1"] * 0.1,
    }
    assert found[:-2].to_dict() == pytest.approx(expected)
    assert found[:-1].sum() == pytest.approx(found["change in the median"])


@pytest.mark.parametrize("lacking", [0, 1])
def test_a_series_that_only_one_fit_has_is_in_the_rest(fits, lacking):
    stopped = MONTHLY.assign(orders=MONTHLY["orders"][:"2010-12"])
    pair = list(fits)
    pair[lacking] = MODEL.fit(dated.read(GROWTH, stopped).as_of((THEN, NOW)[lacking]), 1)
    split = pair[1].drivers(since=pair[0], interval=None)
    assert list(parts(split).index) == ["jobs", "re-estimation", "change in GaR"]
    assert "so in re-estimation: orders" in split.note


def test_a_series_terms_are_one_driver_and_a_shock_moves_the_running_one(fits):
    fit = fits[1]
    slope, terms = slopes(fit, 0.5), pd.DataFrame(fit.panel.predictors).loc[:"2019Q2"]
    effects = slope * (terms.iloc[-1] - terms.mean())
    found = parts(fit.drivers(0.5, interval=None))
    assert list(found.index) == ["baseline", "jobs", "orders", "GaR"]
    assert found["jobs"] == pytest.approx(effects["jobs"] + effects["jobs_previous"])
    scenario = fit.scenario({"jobs": 0.1})
    difference = scenario.to_frame(0.5, interval=None)["difference"].item()
    assert difference == pytest.approx(0.1 * slope["jobs"])
    shifts = fit.scenario({"jobs": 0.1}, comove=True).shifts
    assert list(shifts["predictor"]) == ["jobs", "orders"] and {*shifts["period"]} == {"2019Q3"}
    with pytest.raises(bg.OptionError, match=r"Choose from: jobs, orders\."):
        fit.scenario({"jobs_previous": 1})


@pytest.mark.parametrize(
    ("since", "rest"),
    [("2019Q1", ["new growth data", "re-estimation"]), ("2019-07-10", ["everything else"])],
)
def test_the_change_across_two_origins_is_by_series(fits, since, rest):
    found = parts(fits[1].drivers(since=since, interval=None))
    panel = fits[1].panel.until(since) if "Q" in since else PANEL.as_of(since)
    change = fits[1].forecast().gar(0.05) - MODEL.fit(panel, 1).forecast().gar(0.05)
    assert list(found.index) == ["jobs", "orders", *rest, "change in GaR"]
    assert [found[:-1].sum(), found["change in GaR"]] == pytest.approx([change.iloc[0, 0]] * 2)


def test_what_cannot_be_compared_is_refused(fits):
    then, now = fits
    undated = bg.Historical().fit(PANEL, 1)
    for fit, since, message in (
        (then, now, "Give an earlier date"),
        (now, NOW, "Give an earlier date"),
        (now, "2019-02-30", "not a day"),
        (now, "2019Q2", "or a date, such as 2019-09-03"),
        (now, bg.Historical().fit(then.panel, 1), "has the model Historical"),
        (undated, THEN, "needs a forecast as of a date"),
        (undated, bg.Historical().fit(then.panel, 1), "Only one of the two"),
    ):
        with pytest.raises(bg.OptionError, match=message):
            fit.drivers(since=since)


def test_a_vintage_cannot_be_taken_back_past_its_day():
    archive = bg.read_vintages(dated.vintages(GROWTH), values="growth")
    fit = bg.Historical().fit(archive.as_of("2019-09-20", "first"), 1)
    with pytest.raises(bg.OptionError, match="only the vintage of 2019-09-15"):
        fit.drivers(since="2019-09-01")
    assert parts(fit.drivers(since="2019-09-16"))["change in GaR"] == 0


class Listed(Formula):
    """Its terms are the series' own names."""

    def with_terms(self, terms):
        return self


@pytest.mark.slow
def test_many_series_take_two_forecasts_each_and_the_small_ones_are_summed(monkeypatch):
    names = tuple(f"x{n}" for n in range(12))
    growth, monthly = dated.figures(names)
    panel = dated.read(growth, monthly, {"growth": 30})
    model = Listed(rule=lambda *x: np.dot(range(12), x) + x[0] * x[1], names=names)
    then, now = (model.fit(panel.as_of(x), 1) for x in ("2019-09-01", "2019-10-01"))
    calls, shifted = [], FormulaFit.shifted
    monkeypatch.setattr(FormulaFit, "shifted", lambda *x: calls.append(x) or shifted(*x))
    split = now.drivers(since=then)
    before = split.to_frame().query("level == 0.05").set_index("part")["compared_with"][:12]
    after = monthly.loc["2019-07":"2019-08"].mean()
    expected = (after - before) * np.arange(12)
    expected.iloc[:2] += (after - before).iloc[:2] * (after + before).iloc[1::-1].to_numpy() / 2
    assert parts(split)[:12].to_dict() == pytest.approx(expected.to_dict())
    assert sum(bool(shifts) for _, shifts in calls) < 2 * len(names)
    largest = list(expected.abs().nlargest(6).index)
    shown = condensed(split).set_index("part")["contribution"]
    assert list(shown.index) == [*largest, "6 other series", "re-estimation", "change in GaR"]
    assert shown["6 other series"] == pytest.approx(expected.drop(largest).sum())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        bg.FactorSV(mean=["jobs", "orders"]),
        bg.Quantile().with_indices(bg.Index("activity", ["jobs", "orders"])),
    ],
    ids=["factor-sv", "index"],
)
def test_bad_news_lowers_the_nowcast_of_other_models(model):
    monthly = MONTHLY.assign(orders=MONTHLY["jobs"] + 0.3 * MONTHLY["orders"])
    monthly.loc["2019-08", "jobs"] = monthly.loc["2019-07", "jobs"] - 2
    panel = dated.read(GROWTH, monthly)
    then = quick_fit(model, panel.as_of(THEN), 1)
    now = then.update(panel.as_of(NOW))
    found = parts(now.drivers(since=then, interval=None).median)
    change = now.forecast().gar(0.5) - then.forecast().gar(0.5)
    assert list(found.index) == ["jobs", "re-estimation", "change in the median"]
    assert found["jobs"] < -0.05 and found[:-1].sum() == pytest.approx(change.iloc[0, 0])
