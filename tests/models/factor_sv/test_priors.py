"""Priors by frequency, constants, and parts switched off."""

import numpy as np
import pytest

import bayesgar as bg
from bayesgar.models.factor_sv.priors import OTHER_DEFAULTS
from tests.support import made_up_panel, quick_fit


def fitted(**priors):
    panel = made_up_panel(periods=30)
    return quick_fit(bg.FactorSV(priors=priors), panel, chains=1, draws=10, tune=20)


@pytest.fixture(scope="module")
def default():
    return fitted()


def prior(freq, **priors):
    return bg.FactorSV(priors=priors).prior_predictive(made_up_panel(periods=30, freq=freq))[
        "prior"
    ]


def interval(draws, name):
    return np.quantile(draws[name], [0.05, 0.95])


@pytest.mark.parametrize(("freq", "name"), [("Y", "annual"), ("M", "monthly")])
def test_a_frequency_has_its_defaults_where_the_user_gave_none(freq, name):
    suited, plain = prior(freq, cycle_persistence=(0.1, 0.2)), prior(freq, defaults="quarterly")
    assert interval(suited, "cycle_persistence") == pytest.approx((0.1, 0.2), abs=0.02)
    own, quarterly = OTHER_DEFAULTS[name]["episode_threshold"], (2.5, 3.0)
    assert interval(suited, "episode_threshold") == pytest.approx(own, abs=0.08)
    assert interval(plain, "episode_threshold") == pytest.approx(quarterly, abs=0.08)


def test_equal_ends_make_a_constant_and_an_interval_a_parameter():
    fit = fitted(reversal=(0.8, 0.8), episode_threshold=(3, 3), crisis_noise_size=(2, 5))
    names = set(fit.summary()["parameter"])
    assert "crisis_noise_size" in names
    assert not names & {"reversal", "episode_threshold", "crisis_cycle_size"}
    assert float(fit.idata["prior"]["rebound"].median()) == pytest.approx(0.8, abs=0.01)
    assert float(fit.idata["posterior"]["rebound"].median()) == pytest.approx(0.8, abs=0.05)
    assert fit.components()["mean"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "value", "variable"),
    [
        ("crisis_threshold", "none", "crisis_state"),
        ("episode_decay", "none", "episode_decay"),
        ("episode_delay", "0", "delay"),
        ("reversal_spread", "0", "rebound"),
    ],
)
def test_a_part_can_be_switched_off(default, option, value, variable):
    fit = fitted(**{option: value})
    assert variable in set(default.posterior) - set(fit.posterior)
    assert np.isfinite(fit.idata["log_likelihood"]["growth"]).all()
    assert np.isfinite(fit.idata["sample_stats"]["lp"]).all()
    assert np.isfinite(fit.forecast().draws).all()
    assert variable not in fit.model.to_pymc(fit.panel).named_vars
