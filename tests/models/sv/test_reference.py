"""Known answers: an independent posterior on real data, and the paper's simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayesgar as bg
from tests.support import quick_fit, reference_panel

MODEL = bg.SkewSV(skew=["fci"], priors=bg.SVPriors(scale=1), form="paper")
# The means from an independent Gibbs sampler and an independent PyMC model, and the posterior sd.
REFERENCE = pd.DataFrame(
    {
        "volatility_step_variance": (0.039, 0.039, 0.009),
        "skew_shock_variance": (0.017, 0.018, 0.029),
        "degrees_of_freedom": (24.8, 24.3, 3.7),
        "skew_persistence": (-0.42, -0.43, 0.20),
        "skew_coefficient[constant]": (-3.87, -3.80, 1.04),
        "skew_coefficient[fci]": (-2.69, -2.71, 0.61),
    },
    index=["gibbs", "nutpie", "sd"],
).T


@pytest.fixture(scope="module")
def fast(shared_data):
    return MODEL.fit(reference_panel(shared_data), horizon=1)


def assert_is_the_reference(fit):
    ours = fit.summary().set_index("parameter").loc[REFERENCE.index]
    # Our Monte Carlo error, and the reference's at an ESS of 400.
    error = REFERENCE["sd"] * np.sqrt(1 / ours["ess"] + 1 / 400)
    distance = (ours["mean"] - REFERENCE[["gibbs", "nutpie"]].mean(axis=1)) / error
    assert distance.abs().max() < 3.5, distance
    # The sd of σ²_δ is set by rare draws from its heavy tail, so no short run pins it down.
    spread = (ours["sd"] / REFERENCE["sd"]).drop("skew_shock_variance")
    assert spread.between(0.8, 1.25).all(), spread


@pytest.mark.slow
def test_the_fast_sampler_gives_the_reference_posterior_and_converges(fast):
    periods = fast.idata["posterior"]["period"].to_numpy()
    assert (periods[0], periods[-1]) == ("1973Q2", "2016Q4")
    assert_is_the_reference(fast)
    assert fast.summary()["rhat"].max() < 1.02
    assert fast.summary()["ess"].min() > 400


@pytest.mark.replication
def test_pymc_gives_the_reference_posterior_and_agrees_with_the_fast_sampler(fast):
    nuts = quick_fit(MODEL, fast.panel, horizon=1, sampler="pymc", chains=2, draws=400, tune=300)
    assert_is_the_reference(nuts)
    one, other = (fit.summary().set_index("parameter") for fit in (fast, nuts))
    error = np.sqrt(one["sd"] ** 2 / one["ess"] + other["sd"] ** 2 / other["ess"])
    assert ((one["mean"] - other["mean"]) / error).abs().max() < 4
    np.testing.assert_allclose(nuts.forecast().gar(), fast.forecast().gar(), atol=0.08)


def appendix_c(periods, rng, countries=10):
    """The data of Appendix C, with the predictor dated so that it is known a period earlier."""
    size = (periods + 50, countries)
    x = signal.lfilter([1], [1, -0.7], rng.normal(0, 0.1**0.5, size), axis=0)
    delta = signal.lfilter([1], [1, -0.7], -0.2 + x + rng.normal(0, 0.1, size), axis=0)
    walk = rng.normal(0, 0.1, size).cumsum(axis=0)
    path = abs((walk - 1) % 4 - 2) - 1  # reflected into [-1, 1]
    shocks = stats.nct.rvs(6, delta, random_state=rng) - stats.nct.mean(6, delta)
    index = pd.period_range("1700Q1", periods=periods, freq="Q")
    growth, x = (pd.DataFrame(values[50:], index) for values in (np.exp(path / 2) * shocks, x))
    return bg.Panel(growth.iloc[:-1], {"x": x}, predictor_lags={"x": -1})


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_the_parameters_of_the_papers_simulation_are_recovered(seed):
    panel = appendix_c(1000, np.random.default_rng(seed))
    fit = quick_fit(
        bg.SkewSV(lags=0, skew=["x"], form="paper"), panel, horizon=1, draws=150, tune=200
    )
    draws, x = fit.idata["posterior"].sel(horizon=1), panel.known("x").stack()
    slope = draws["skew_coefficient"].sel(skew_term="x") / x.std()
    constant = draws["skew_coefficient"].sel(skew_term="constant") - slope * x.mean()
    # The truth, and the spread of the estimates in the paper's Table C-1.
    for values, truth, spread in [
        (draws["skew_persistence"], 0.7, 0.03),
        (constant, -0.2, 0.03),
        (slope, 1.0, 0.11),
        (draws["degrees_of_freedom"], 6.0, 0.45),
        (draws["volatility_step_variance"], 0.01, 0.002),
        (draws["skew_shock_variance"], 0.01, 0.01),
    ]:
        assert float(values.mean()) == pytest.approx(truth, abs=3 * spread)


def test_smooth_early_data_mislead_only_the_papers_form(shared_data):
    panel = bg.read(shared_data / "brownlees-souza" / "gdp.csv", values="growth")
    panel = panel.select(countries=["USA", "ISL", "DEU"], start="1961Q2", end="2016Q4")
    with pytest.warns(bg.DataWarning, match=r"For ISL the lags amplify.*factor-sv"):
        paper = quick_fit(bg.SV(form="paper"), panel, horizon=1)
    lag = [
        float(fit.posterior["mean_coefficient"].sel(country="ISL", mean_term="lag1").mean())
        for fit in (quick_fit(bg.SV(), panel, horizon=1), paper)
    ]
    assert lag[0] < 0.5 < 1 < lag[1]
