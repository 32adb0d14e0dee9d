"""Predictors made from others."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.analysis.source import Source
from bayesgar.data.panel import terms, timing
from bayesgar.models.inputs.derived import followed
from bayesgar.models.saved_panel import packed, unpacked

QUARTERS = pd.period_range("1990Q1", periods=80, freq="Q")
MONTHS = pd.period_range("1985-01", "2010-03", freq="M")
RNG = np.random.default_rng(0)
GROWTH = pd.DataFrame(RNG.normal(size=(80, 2)), QUARTERS, ["DEU", "USA"])
CREDIT = 100 + pd.DataFrame(RNG.normal(size=(80, 2)), QUARTERS, ["DEU", "USA"]).cumsum()
FCI = pd.Series(RNG.normal(size=80), QUARTERS)
PRICES = pd.Series(100 * np.exp(RNG.normal(0.004, 0.002, len(MONTHS)).cumsum()), MONTHS)
FORMULAS = {"boom": "difference(credit, 3y)", "both": "boom * fci", "old": "lag(fci, 4)"}


def panel(credit=CREDIT, lag=0):
    return bg.Panel(GROWTH, {"credit": credit, "fci": FCI}, predictor_lags={"credit": lag})


def monthly(prices=PRICES, **derive):
    options = {"values": "growth", "delays": {"growth": 30, "prices": 10}, "derive": derive}
    return bg.read(GROWTH, predictors={"prices": prices}, **options)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("difference(credit, 3y)", lambda c, f: c[-1] - c[-13]),
        ("growth(credit,8)", lambda c, f: 100 * (c[-1] / c[-9] - 1)),
        ("LAG( fci , 1 year )", lambda c, f: f[-5]),
        ("fci*credit", lambda c, f: f[-1] * c[-1]),
        ("fci * fci * credit", lambda c, f: f[-1] ** 2 * c[-1]),
        ("lag(difference(credit, 2), 3) * fci", lambda c, f: (c[-4] - c[-6]) * f[-1]),
        ("difference(credit * fci, 1)", lambda c, f: c[-1] * f[-1] - c[-2] * f[-2]),
    ],
)
@pytest.mark.parametrize("lag", [0, 2])
def test_a_formula_takes_what_is_known_at_each_origin(formula, expected, lag):
    made = panel(lag=lag).derive({"y": formula})
    for t in (30, 79):
        known = CREDIT["USA"].to_numpy()[: t + 1 - lag], FCI.to_numpy()[: t + 1]
        assert made.until(QUARTERS[t]).known("y")["USA"].iloc[-1] == pytest.approx(expected(*known))


def test_it_looks_back_beyond_a_later_start():
    made = panel().derive(FORMULAS).select(start="2000Q1")
    assert made.known("boom").notna().all(axis=None)
    assert made.as_of("2008-05-31").known("boom").notna().all(axis=None)


def test_a_formula_may_take_its_parents_place():
    made = monthly().derive({"prices": "growth(prices, 3y)"})
    means = PRICES.groupby(MONTHS.asfreq("Q")).mean()
    expected = 100 * (means["2005Q4"] / means["2002Q4"] - 1)
    assert list(made.predictors) == ["prices"]
    assert made.known("prices").loc["2005Q4", "USA"] == pytest.approx(expected)
    again = unpacked(packed(made)).as_of("2006-02-20")  # from the results, not the figures
    assert again.known("prices").loc["2005Q4", "USA"] == pytest.approx(expected)


def test_as_of_a_date_it_compares_like_months_and_sees_nothing_later():
    derive = {"boom": "growth(prices, 3y)"}
    dated = monthly(**derive).as_of("2008-05-31")  # April is out
    expected = 100 * (PRICES["2008-04"] / PRICES["2005-04"] - 1)
    assert terms(dated)["boom"] == ["boom"]
    assert dated.known("boom")["USA"].iloc[-1] == pytest.approx(expected)
    other = monthly(PRICES.where(MONTHS <= "2008-04", 3 * PRICES), **derive).as_of("2008-05-31")
    for same in (other, monthly().as_of("2008-05-31").derive(derive)):
        pd.testing.assert_frame_equal(same.known("boom"), dated.known("boom"))
    earlier = dated.until("2005Q1").known("boom")
    pd.testing.assert_frame_equal(earlier, dated.known("boom").loc[:"2005Q1"])
    assert "boom" not in {*dated.reach()["series"]}
    source = Source(monthly(**derive))
    assert source.days(["boom"]).equals(source.days(["prices"]))


def test_in_real_time_it_takes_the_figures_of_the_day():
    rows = [("2009-10-20", str(x), 1.0 + n) for n, x in enumerate(QUARTERS[:-1])]
    rows += [("2010-01-20", "2009Q3", 200.0), ("2010-01-20", "2009Q4", 300.0)]
    table = pd.DataFrame(rows, columns=["vintage", "period", "value"])
    made = bg.read(
        GROWTH, values="growth", predictors={"x": table}, derive={"y": "difference(x, 1)"}
    )
    latest = [made.as_of(day).known("y").iloc[-1, 0] for day in ("2009-12-01", "2010-03-01")]
    assert latest == [1, 100]


@pytest.mark.parametrize("date", [None, "2008-05-31"])
def test_formulas_are_saved_and_pickled(date):
    made = panel().derive(FORMULAS)
    made = made.as_of(date) if date else made
    for again in (unpacked(packed(made)), pickle.loads(pickle.dumps(made))):
        assert timing(again).formulas == timing(made).formulas
        earlier = [x.until("2005Q1").known("both") for x in (again, made)]
        np.testing.assert_allclose(*earlier)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_shock_moves_what_is_made_from_it_as_other_data_would(lag):
    def made(credit):
        return panel(credit, lag).derive(FORMULAS)

    higher = CREDIT.copy()
    higher.iloc[-1 - lag] += [2, 5]
    shifts = followed(made(CREDIT), {"credit": np.array([[2.0, 5.0]])})
    assert list(shifts) == ["credit", "boom", "both"]
    for name, shift in shifts.items():
        change = made(higher).known(name) - made(CREDIT).known(name)
        np.testing.assert_allclose(shift[0], change.iloc[-1])


def test_a_path_reaches_a_lag_in_its_time():
    path = np.arange(1.0, 7)[:, None] * [1, 1]
    shifts = followed(panel().derive(FORMULAS), {"fci": path})
    np.testing.assert_allclose(shifts["old"][:, 0], [0, 0, 0, 0, 1, 2], atol=1e-12)


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"x": "credti * fci"}, "Did you mean 'credit'"),
        ({"x": "__import__('os').getcwd()"}, "Cannot read"),
        ({"x": "credit + fci"}, "Write a formula like"),
        ({"x": "lag(fci, -1)"}, "Cannot read"),
        ({"x": "lag(fci, 0)"}, "one quarter or more"),
        ({"x": "lead(fci, 1)"}, "Unknown operation"),
        ({"x": "growth(fci, 4)"}, "needs positive values"),
        ({"x": "lag(fci, 24y)"}, "has no value"),
        ({"x": 3}, "short text"),
        ({"growth": "lag(fci, 1)"}, "cannot name a predictor"),
        ({"fci": "fci * credit"}, "a predictor already"),
        ({"x": "fci * credit", "fci": "lag(fci, 1)"}, "Replace fci first"),
        (["fci * credit"], "by name"),
    ],
)
def test_faults_are_named(formulas, message):
    with pytest.raises(bg.BayesgarError, match=message):
        panel().derive(formulas)
