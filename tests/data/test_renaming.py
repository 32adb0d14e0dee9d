"""Other names for countries and predictors."""

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.data.panel import timing

QUARTERS = pd.period_range("2000Q1", periods=40, freq="Q", name="period")
RNG = np.random.default_rng(0)


def table(*columns):
    return pd.DataFrame(RNG.normal(size=(40, len(columns))), QUARTERS, list(columns))


GROWTH, GAP = table("ABMI", "FIN"), table("FI", "GB", "JP")
UK = {"ABMI": "United Kingdom"}


def read(**options):
    return bg.read(GROWTH, values="growth", **{"predictors": {"gap": GAP}} | options)


def test_countries_are_matched_by_their_new_names():
    panel = read(rename=UK, countries="UK", threshold={"GBR": -1})
    assert panel.countries == ["United Kingdom"]
    np.testing.assert_allclose(panel.known("gap")["United Kingdom"], GAP["GB"])


@pytest.mark.parametrize(
    ("rename", "ours", "theirs"),
    [({"GB": "ABMI"}, "ABMI", "GB"), ({"Finland": "Suomi"}, "Suomi", "FI")],
)
def test_a_country_is_renamed_in_every_file(rename, ours, theirs):
    np.testing.assert_allclose(read(rename=rename).known("gap")[ours], GAP[theirs])


def test_other_options_take_a_predictors_new_name():
    panel = read(
        predictors={"fin": GAP},
        rename={"fin": "credit", **UK},
        predictor_lags={"credit": 1},
        predictor_transforms={"credit": "difference"},
        predictor_medians="credit",
        delays={"credit": 100},
        derive={"x": "credit * credit_median"},
    )
    assert panel.countries == ["United Kingdom", "FIN"]
    assert panel.predictor_lags == {"credit": 1, "credit_median": 1, "x": 1}
    assert timing(panel).predictors["credit"].delay == 100
    np.testing.assert_allclose(panel.known("credit")["FIN"], GAP["FI"].diff().shift())


@pytest.mark.slow
def test_a_bundled_predictor_keeps_its_weeks():
    usual = bg.datasets.us().as_of("2008-11-15").known("nfci")
    panel = bg.datasets.us(rename={"nfci": "fci", "US": "America"}, predictors=["fci"])
    np.testing.assert_array_equal(panel.as_of("2008-11-15").known("fci")["America"], usual["USA"])


@pytest.mark.parametrize("date", ["2009-02-20", None])
def test_a_panel_is_renamed_throughout(date):
    before = read(rename=UK, derive={"x": "lag(gap, 2)"}, threshold={"UK": 1, "*": 0})
    before = before.as_of(date) if date else before
    after = before.rename({"GB": "Britain", "gap": "x", "x": "gap"})
    assert after.target.threshold == {"Britain": 1, "*": 0}
    assert str(timing(after).formulas["gap"]) == "lag(x, 2)"
    then, now = (x.as_of("2008-08-20") for x in (before, after))
    np.testing.assert_array_equal(now.known("gap")["Britain"], then.known("x")["United Kingdom"])


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        ({"AMBI": "UK"}, "Unknown country or predictor 'AMBI'. Did you mean 'ABMI'"),
        ({"ABMI": "Finland"}, "ABMI and FIN would both be"),
        ({"FI": "A", "Finland": "B"}, "renamed twice"),
        ({"gap": "other"}, "gap and other would both be other"),
        ({"gap": "growth"}, "cannot name a predictor"),
        ({"ABMI": " "}, "one line of text"),
        ("ABMI=UK", "must be a dict"),
    ],
)
def test_faults_are_named(rename, message):
    predictors = {"gap": GAP, "other": GAP}
    with pytest.raises(bg.OptionError, match=message):
        read(rename=rename, predictors=predictors)
    with pytest.raises(bg.OptionError, match=message):
        read(predictors=predictors).rename(rename)
