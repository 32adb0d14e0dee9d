"""The pooled form's sampler keeps the joint distribution (Geweke 2004), and can be resumed."""

from collections import deque

import numpy as np
import pytest

import bayesgar as bg
from bayesgar.models.bayes_quantile.pooled import sampler
from bayesgar.models.bayes_quantile.pooled.distribution import Distribution, positive
from bayesgar.models.bayes_quantile.pooled.kernels import Data
from bayesgar.models.bayes_quantile.pooled.priors import pooled_prior
from tests.support import made_up_panel

PRIOR = pooled_prior(0, 1, roughness=0.5, slope_variation=0.6, country_variation=0.2)
COUNTRY, ERROR_SCALE, TAIL_WEIGHT = np.repeat([0, 1], [3, 5]), np.array([0.8, 1.3]), 0.7
SWEEPS, LIMIT = 12_000, 4


def features(states):
    own, shared = states[:, :-1], states[:, -1:]
    parts = states, states**2, (own - shared) ** 2, own[:, 0] * own[:, 1]
    return np.hstack([x.reshape(len(x), -1) for x in parts])


def largest_z(copies=1, damage=lambda data: data):
    """Alternate data given parameters with the sampler, and compare with the prior.

    With `copies` of each row, the likelihood to the power 1 / `copies` is the true one.
    """
    rng = np.random.default_rng(0)
    design, volatility = np.c_[np.ones(8), rng.normal(size=8)], rng.lognormal(0, 0.7, 8)
    rows = (np.repeat(x, copies, axis=-1) for x in (design.T, np.zeros(8), np.log(volatility)))
    priors = PRIOR.mean, PRIOR.shared_sd**-2, PRIOR.country_sd**-2
    data = Data(*rows, copies * np.array([0, 3, 8]), ERROR_SCALE, TAIL_WEIGHT, 1 / copies, *priors)
    shared = rng.normal(PRIOR.mean, PRIOR.shared_sd, (40_000, 1, 7))
    exact = np.concatenate([rng.normal(shared, PRIOR.country_sd, (40_000, 2, 7)), shared], axis=1)

    def observe(state):
        own = state[COUNTRY]
        location, spread, skew = (own[:, :-1].reshape(8, 3, 2) * design[:, None]).sum(axis=2).T
        size = ERROR_SCALE[COUNTRY] * volatility ** own[:, -1]
        scales = size * positive(spread - skew), size * positive(spread + skew)
        growth = Distribution(location, *scales, TAIL_WEIGHT).quantile(rng.random(8))
        data.outcome[:] = growth.repeat(copies)

    chain, draws = sampler.Chain(damage(data), rng), np.empty((SWEEPS, 3, 7))
    chain.state[:] = exact[0]
    observe(chain.state)
    chain.tuning = sampler.tuned(data, chain.state)
    chain.tuning.steps[:] = 0.3
    for draw in draws:
        observe(chain.state)
        deque(chain.record(draw[None], thin=1))
    exact, batches = features(exact), features(draws).reshape(60, SWEEPS // 60, -1).mean(axis=1)
    variance = exact.var(axis=0) / len(exact) + batches.var(axis=0, ddof=1) / len(batches)
    return abs((batches.mean(axis=0) - exact.mean(axis=0)) / np.sqrt(variance)).max()


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 2])
def test_the_joint_distribution_is_kept(copies):
    assert largest_z(copies) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data._replace(effective_share=1.0),
        lambda data: data._replace(tail_weight=0.5),
        lambda data: data._replace(country_precision=1.2 * data.country_precision),
    ],
    ids=["no tempering", "thinner tails", "more pooling"],
)
def test_a_broken_step_is_caught(damage):
    assert largest_z(2, damage) > LIMIT


@pytest.mark.slow
def test_carried_chains_give_the_forecast_of_a_full_fit(monkeypatch):
    model, panel = bg.BayesQuantile(predictors=["fci"]), made_up_panel(countries=("A", "B"))
    curvatures, tuned = [], sampler.tuned
    monkeypatch.setattr(sampler, "tuned", lambda *x: curvatures.append(1) or tuned(*x))
    options = {"horizon": 1, "levels": 0.05, "jobs": 1}
    carried = bg.backtest(model, panel, first_origin=panel.origin - 4, **options).forecasts
    assert len(curvatures) <= 2 * 4 * (1 + len(sampler.WINDOWS))  # two blocks at most
    last = carried[carried["origin"] == carried["origin"].max()]
    full = model.fit(panel.until(last["origin"].iloc[0]), 1).forecast()
    difference = last["gar"].to_numpy() - full.gar(0.05).to_numpy().ravel()
    # The carried chains have a fifth of the draws.
    assert (abs(difference) < 4 * np.sqrt(6) * full.mc_error(0.05).to_numpy().ravel()).all()
