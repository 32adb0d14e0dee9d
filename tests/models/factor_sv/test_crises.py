"""Forecasts after a large shock: on made-up data, and on real series cut at their worst."""

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from tests.support import made_up, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:Growth has a wild value")
CALM = made_up(100, list("ABCDEFGH"))[0]


def fitted(growth, model=None, **options):
    options = {"chains": 2, "draws": 60, "tune": 100} | options
    panel = growth if isinstance(growth, bg.Panel) else bg.Panel(growth)
    return quick_fit(model or bg.FactorSV(), panel, **options)


def ending(*values, countries="A"):
    growth = CALM.copy()
    growth.loc[growth.index[-len(values) :], list(countries)] += np.array(values)[:, None]
    return growth


def next_draws(fit, country="A"):
    return fit.forecast().draws.sel(country=country, horizon=1).to_numpy()


@pytest.mark.slow
def test_a_countrys_own_fall_widens_its_band_at_once_and_no_others():
    calm, fallen = (fitted(growth) for growth in (CALM, ending(-8)))
    before, after = (x.forecast().gar(0.95) - x.forecast().gar(0.05) for x in (calm, fallen))
    ratio = (after / before).loc[1]
    assert ratio["A"] > 2
    assert ratio.drop("A").max() < 1.4
    crisis = fallen.components().query("component == 'crisis'").groupby("country")["mean"].last()
    assert crisis["A"] > 0.6 > 0.1 > crisis.drop("A").max()


@pytest.mark.slow
def test_without_crises_a_fall_cannot_persist_as_it_does_with_them():
    growth = ending(-6, -5, -5)
    off = bg.FactorSV(priors={"crisis_threshold": None})
    with_crises, without = (np.median(next_draws(fitted(growth, x))) for x in (None, off))
    assert with_crises < -1
    assert with_crises < without - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("countries", ["A", "ABCDEFGH"], ids=["alone", "world"])
def test_a_fall_may_go_on_stay_or_reverse(countries):
    draws = next_draws(fitted(ending(-6, countries=countries)[list(countries)]))
    goes_on, reverses = np.mean(draws < 0.6 - 2), np.mean(draws > 0.6 + 2)
    assert min(goes_on, reverses, 1 - goes_on - reverses) > 0.08


@pytest.mark.slow
def test_a_huge_fall_is_likelier_to_reverse_than_a_moderate_one():
    moderate, huge = (np.median(next_draws(fitted(ending(x)[["A"]]))) / -x for x in (-4, -18))
    assert moderate < 0.35 < 0.5 < huge


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "values", "level", "lowest", "highest"),
    [
        ("uk_yoy_2020Q2", "yoy", 0.5, -23, 0),
        ("germany_yoy_2009Q1", "yoy", 0.5, -10, 0),
        # The tail holds a second fall of at least three quarters of the first.
        ("france_2020Q1", "growth", 0.05, -20, -5.3 * 0.75),
        ("mexico_1995Q1", "growth", 0.05, -20, -5.8 * 0.75),
        # The median gives back under a third of the rise of 21.
        ("ireland_2015Q1", None, 0.5, -7, 5),
    ],
)
def test_real_series_at_their_worst(faults, file, values, level, lowest, highest):
    panel = bg.read(faults / "numbers" / f"{file}.csv", values=values)
    assert lowest < fitted(panel, chains=4, draws=100).forecast().gar(level).iloc[0, 0] < highest


@pytest.mark.slow
def test_the_sizes_of_crises_follow_the_stated_units():
    growth = ending(-6)[["A"]]
    percent, fraction, annualised = (
        fitted(bg.Panel(growth * factor, units=units), draws=10, tune=10).forecast().gar() / factor
        for factor, units in ((1, "percent"), (0.01, "fraction"), (4, "percent, annualised"))
    )
    pd.testing.assert_frame_equal(percent, fraction, rtol=1e-3)
    pd.testing.assert_frame_equal(percent, annualised, rtol=1e-3)
