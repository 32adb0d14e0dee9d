"""What pooling, fat tails and a moving transition do for a user."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesgar as bg
from tests.support import made_up, made_up_panel, quick_fit

US = bg.datasets.us()


def test_em_is_the_papers_form_whatever_the_default():
    assert bg.MSAR(estimator="em") == bg.MSAR(estimator="em", form="paper")


def test_each_country_may_have_its_own_units_and_level():
    growth, factors, levels = made_up()[0], np.array([0.01, 1, 64]), np.array([0, 5, -3])
    plain, moved = (
        quick_fit(bg.MSAR(), bg.Panel(x)).forecast().gar()
        for x in (growth, (growth + levels) * factors)
    )
    np.testing.assert_allclose(moved / factors - levels, plain, atol=1e-6)


def test_tight_priors_hold_every_country():
    priors = {"scale": 2, "intercept": (0.1, 1e-6), "lag_coefficient": (0.3, 1e-6)}
    priors |= {"variance": (1e5, 1e4), "transition": (9e4, 1e4)}
    found = quick_fit(bg.MSAR(priors=priors), made_up_panel()).posterior.mean(["chain", "draw"])
    assert abs(found["mean_coefficient"] - [0.2, 0.3]).max() < 0.01
    np.testing.assert_allclose(found["variance"].sel(regime=1), 0.4, rtol=0.02)
    np.testing.assert_allclose(found["transition_probability"][:, 0, 0], 0.9, atol=0.01)


def test_a_short_country_learns_from_the_others():
    growth = made_up(periods=100, countries="ABCDEF")[0].ewm(alpha=0.3).mean()
    growth.iloc[:-24, 0] = np.nan
    alone, pooled, loose = (
        quick_fit(bg.MSAR(switching="variance", priors={"spread": spread}), bg.Panel(x), draws=100)
        .posterior["mean_coefficient"]
        .sel(country="A", regime=1, mean_term="lag1")
        for x, spread in ((growth[["A"]].dropna(), 1), (growth, 0.25), (growth, 4))
    )
    assert pooled.std() < 0.6 * min(alone.std(), loose.std())
    assert float(pooled.mean()) == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize("origin", ["2020Q2", "2020Q3"])
def test_a_lag_of_2020_widens_the_forecast_and_hardly_moves_it(origin):
    panel = US.until(origin)
    last, forecast = panel.growth.iat[-1, 0], quick_fit(bg.MSAR(), panel, 4).forecast()
    gar, median = (forecast.gar(x)["USA"] for x in (0.05, 0.5))
    assert abs(last) > 7
    assert abs(median[1] - US.growth["USA"].median()) < 2
    assert median[1] - gar[1] > 3
    assert gar[4] > -2


def test_2020_leaves_the_turbulent_regime_much_as_it_was():
    before, after = (
        quick_fit(bg.MSAR(), x, draws=100).posterior["variance"].sel(regime=2).mean()
        for x in (US.until("2019Q4"), US)
    )
    assert float(after / before) == pytest.approx(1, abs=0.2)


def test_tight_conditions_raise_the_chance_of_the_bad_regime():
    rng, index = np.random.default_rng(0), pd.period_range("1950", periods=150, freq="Q")
    tightness, regimes = rng.normal(size=(150, 3)), np.zeros((150, 3), int)
    tightness[-1], regimes[-1] = 2, 0
    for t in range(1, 149):
        odds = np.where(regimes[t - 1], 1, -2) + 1.5 * tightness[t - 1]
        regimes[t] = rng.random(3) < special.expit(odds)
    growth = 1 - regimes + np.where(regimes, 1.5, 0.4) * rng.standard_t(5, (150, 3)) * 0.6**0.5
    growth, tightness = (pd.DataFrame(x, index, list("ABC")) for x in (growth, tightness))
    fit = quick_fit(bg.MSAR(lags=0, transition="fci"), bg.Panel(growth, {"fci": tightness}))
    effect = fit.summary().set_index("parameter").loc["shared_transition_coefficient[fci]"]
    assert abs(effect["mean"] - 1.5) < 3 * effect["sd"] < 1.2
    eased = fit.shifted({"fci": np.full((1, 3), -2.0)})
    assert (eased.gar(0.05) > fit.forecast().gar(0.05)).all(axis=None)


@pytest.mark.slow
def test_predictors_of_the_transition_survive_a_save_and_an_update(tmp_path):
    panel = made_up_panel()
    fit = quick_fit(bg.MSAR(transition="fci"), panel.until(panel.origin - 2))
    fit.save(tmp_path / "fit.nc")
    ours, loaded = (x.update(panel) for x in (fit, bg.load(tmp_path / "fit.nc")))
    assert loaded.forecast().gar().equals(ours.forecast().gar())
    assert "transition_coefficient" in fit.idata["log_prior"]


@pytest.mark.slow
def test_the_defaults_converge_on_six_countries_with_2020():
    assert bg.MSAR().fit(bg.datasets.oecd6()).converged
