"""The PyMC definition of the linked and independent priors, and the fast sampler against it."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import with_learned
from bayesgar.models.bayes_quantile.kernels import place
from bayesgar.models.bayes_quantile.priors import grid
from bayesgar.models.bayes_quantile.sampler import Chain
from bayesgar.models.bayes_quantile.simulation import quantile_at
from tests.support import made_up_panel, quick_fit

PANEL = made_up_panel(periods=40, countries=("A",))
LINKED = bg.BayesQuantile(level_count=4, prior="linked")


def log_likelihood(design, outcome, masses, tail, coefficients):
    bins, density = np.zeros(len(outcome), np.int64), np.empty((len(outcome), 2))
    place(design, outcome, masses, tail, coefficients, np.arange(len(outcome)), bins, density)
    return (np.log(density[:, 0]) + density[:, 1]).sum()


def test_the_density_integrates_to_one_and_inverts_the_quantile_function():
    levels, quantiles = grid(5), np.array([[-2.0, -0.5, 0.1, 0.2, 1.5]])
    masses = np.diff(levels, prepend=0, append=1)

    def density(y):
        return np.exp(log_likelihood(np.ones((1, 1)), np.array([y]), masses, 0.7, quantiles))

    assert quad(density, -12, 12, points=quantiles[0])[0] == pytest.approx(1, abs=1e-9)
    for level in (0.001, 0.1, 0.33, 0.97):
        end = quantile_at(np.array(level), quantiles[0, ::-1], levels, 0.7)
        points = quantiles[quantiles < end]
        assert quad(density, -12, end, points=points)[0] == pytest.approx(level, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["linked", "independent"])
def test_log_density_differences_agree_with_pytensor(prior):
    model = bg.BayesQuantile(predictors=["fci"], level_count=8, prior=prior)
    logp = model.to_pymc(PANEL).compile_logp(mode="FAST_COMPILE")
    inputs = model.prepare(with_learned(model, bg.Task.checked(PANEL, 1, "period", 0)))
    [cell] = inputs.cells
    chain, (mean, root, _) = Chain(cell.problem, np.random.default_rng(0)), cell.problem.prior

    def theirs(state):
        shock = np.linalg.solve(root, (chain.rotation @ state - mean)[..., None])[..., 0]
        return logp({"coefficient_shock": shock[None]})

    state, moves, step, compared = chain.state, chain.moves, 0.01, 0
    for term, move in np.ndindex(chain.steps.shape):
        moved = state.copy()
        moved[term] += step * moves.shapes[move]
        ours = log_likelihood(*chain.data[:4], moved) - log_likelihood(*chain.data[:4], state)
        ours += step * (moves.offset[term, move] - moves.coupling[term, move] @ state[term])
        ours -= step**2 * moves.precision[term, move] / 2
        assert theirs(moved) - theirs(state) == pytest.approx(ours, abs=1e-8)
        compared += 1
    assert compared > 50
    assert theirs(state[:, ::-1]) == -np.inf

    states = np.empty((5, *state.shape))
    list(chain.record(states, thin=3))
    draws, expected = (
        Draws(inputs.labelled([states[None]])),
        [theirs(chain.rotation.T @ x) for x in states],
    )
    shocks = np.linalg.solve(root, (states - mean)[..., None])
    assert np.ptp(expected) > 1
    assert np.ptp(model.log_density(inputs, draws) - expected) < 1e-8
    log_prior = model.log_prior(inputs, draws)["coefficient"]
    assert np.ptp(log_prior - stats.norm.logpdf(shocks).sum(axis=(1, 2, 3))) < 1e-8


@pytest.mark.slow
def test_the_two_samplers_agree():
    model = LINKED
    fast = model.fit(PANEL, 1, draws=3000).summary()
    slow = quick_fit(model, PANEL, 1, sampler="pymc", draws=5000, tune=500).summary()
    assert slow["ess"].min() > 100
    error = np.sqrt(fast["sd"] ** 2 / fast["ess"] + slow["sd"] ** 2 / slow["ess"])
    assert (abs(fast["mean"] - slow["mean"]) < 4 * error).all()
    assert (abs(fast["sd"] - slow["sd"]) < 4 * error).all()


@pytest.mark.slow
def test_countries_that_are_sampled_singly_are_put_together(monkeypatch):
    import pymc as pm

    step = partial(pm.Metropolis, scaling=0.1, compile_kwargs={"mode": "FAST_COMPILE"})
    monkeypatch.setattr(pm, "Metropolis", lambda **_: step())
    model, panel = LINKED, made_up_panel(periods=40, countries=("B", "A"))
    both, alone = (
        quick_fit(model, x, 1, sampler="pymc", draws=10, tune=2).posterior
        for x in (panel, panel.select(countries="A"))
    )
    assert both["country"].values.tolist() == panel.countries
    assert both.sel(country=["A"]).equals(alone)


@pytest.mark.slow
def test_a_posterior_sampled_by_the_user_becomes_a_fit():
    import pymc as pm

    model, panel = LINKED, made_up_panel(periods=30, countries=("A", "B"))
    quick = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
    with model.to_pymc(panel, 2, aggregation="average"), warnings.catch_warnings(action="ignore"):
        step = pm.Metropolis(scaling=0.1, **quick)
        idata = pm.sample(
            12, tune=3, chains=2, cores=1, step=step, random_seed=0, progressbar=False
        )
        again = pm.sample_posterior_predictive(idata, random_seed=0, progressbar=False, **quick)
    assert again["posterior_predictive"]["growth"].shape == (2, 12, 56)
    with pytest.warns(bg.ConvergenceWarning):
        fit = model.from_posterior(idata, panel)
    assert (fit.horizons, fit.aggregation) == ([2], "average")
    np.testing.assert_array_equal(
        fit.idata["posterior"]["coefficient"].sel(horizon=2), idata["posterior"]["coefficient"]
    )
    with pytest.raises(bg.OptionError, match="differ in growth"):
        model.from_posterior(idata, made_up_panel(periods=30, countries=("A", "B"), seed=1))
    with pytest.raises(bg.OptionError, match="differ in level"):
        bg.BayesQuantile(level_count=5, prior="linked").from_posterior(idata, panel)
    with pytest.raises(bg.OptionError, match="do not make one fit"):
        model.from_posterior([idata, idata], panel)
    with pytest.raises(bg.OptionError, match="not a posterior of"):
        model.from_posterior(again, panel)
