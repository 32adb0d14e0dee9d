"""Rates on a year earlier, against the same GDP given as growth on the previous period."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesgar as bg
from bayesgar.models.factor_sv.inputs import guessed_growth
from tests.models.factor_sv.cases import prepared
from tests.support import made_up, quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:Growth has a wild value")
YOY = "percent on a year earlier"


def on_a_year_earlier(growth, span=4):
    level = (1 + growth / 100).cumprod()
    return (100 * (level / level.shift(span) - 1)).iloc[span:]


def fitted(growth, units, horizon=4, **options):
    options = {"chains": 1, "draws": 100, "tune": 120} | options
    return quick_fit(bg.FactorSV(), bg.Panel(growth, units=units), horizon, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("freq", "span"), [("Q", 4), pytest.param("M", 12, marks=pytest.mark.slow)]
)
def test_the_forecast_is_that_of_period_growth_compounded(freq, span):
    growth = made_up(30 * span if span == 4 else 200, freq=freq)[0]
    growth.iloc[-span : 2 - span] += np.array([[-20.0], [22.0]])  # about to drop out of the rate
    rates = on_a_year_earlier(growth, span).round(1)
    ours = fitted(rates, YOY).forecast()
    logs = 100 * np.log1p(growth / 100)
    paths = fitted(logs, "percent").forecast().draws.to_numpy()
    known = np.broadcast_to(logs.to_numpy()[-span:], (len(paths), span, 3))
    level = np.exp(np.concatenate([known, paths], axis=1).cumsum(axis=1) / 100)
    expected = 100 * (level[:, span:] / level[:, :4] - 1)
    assert np.median(expected[:, 0]) > 20 > 10 > abs(np.median(expected[:, 1]))
    width = np.subtract(*np.quantile(expected, [0.95, 0.05], axis=0))
    for level in (0.05, 0.5, 0.95):
        assert (abs(ours.gar(level) - np.quantile(expected, level, axis=0)) < 0.2 * width).all(
            axis=None
        )


@pytest.mark.slow
def test_period_growth_is_recovered_through_gaps_and_nowcast_at_the_end():
    growth = made_up(120)[0]
    rates = on_a_year_earlier(growth)
    rates.iloc[:30, 1] = rates.iloc[50:52, 0] = rates.iloc[-1, 2] = np.nan
    fit = fitted(rates, YOY)
    found = fit.idata["posterior"]["period_growth"].mean(["chain", "draw"]).to_numpy().T
    assert np.quantile(abs(found - growth.to_numpy()[4:])[30:-1], 0.9) < 0.4
    assert "observations from 1951Q4" in repr(fit)  # three rates reach back before the sample
    lower, upper = fit.nowcast([0.01, 0.99])["quantile"]
    assert lower < on_a_year_earlier(growth).iloc[-1, 2] < upper < lower + 5


def test_the_guess_gives_the_rates_and_keeps_a_crash_in_its_quarter():
    growth = np.random.default_rng(0).normal(0, 0.3, 60)
    growth[:3], growth[40] = 0, -20
    sums = np.convolve(growth, np.ones(4))[:60]
    sums[:3] = sums[10:14] = np.nan
    [guess] = guessed_growth(sums[None], 4)
    assert np.flatnonzero(np.isnan(guess)).tolist() == [10]
    assert np.nanmax(abs(np.convolve(guess, np.ones(4))[:60] - sums)) < 0.05
    assert_allclose(guess[11:], growth[11:], atol=0.5)


@pytest.mark.parametrize("start", ["2000Q1", "2009Q3", "2021Q1"])
def test_the_scale_is_that_of_period_growth_wherever_the_sample_starts(start):
    growth = bg.datasets.oecd6().growth
    ours, theirs = (
        prepared(bg.FactorSV(), bg.Panel(x.loc[start:], units=units)).layout.scale
        for x, units in ((on_a_year_earlier(growth), YOY), (growth, "percent"))
    )
    assert ours == pytest.approx(theirs, rel=0.25)


def test_a_rate_that_leaves_no_gdp_is_refused():
    rates = on_a_year_earlier(made_up()[0])
    rates.loc["1960Q2", "B"] = -100
    with pytest.raises(bg.DataError, match=r"in B is -100 in 1960Q2.*--exclude 1960Q2"):
        fitted(rates, YOY)
