"""The pooled form's distribution and PyMC definition, and the compiled density against them."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.pooled import kernels
from bayesgar.models.bayes_quantile.pooled.distribution import Distribution, curves
from bayesgar.models.bayes_quantile.pooled.sampler import data_of
from tests.support import made_up, quick_fit

MODEL = bg.BayesQuantile(predictors=["fci"], level_count=5)


@pytest.fixture(scope="module")
def part():
    """Ragged, and with overlapping outcomes."""
    growth, predictor = made_up(periods=45, countries=("A", "B"))
    growth.iloc[:6, 1] = np.nan
    panel = bg.Panel(growth * [1, 3], {"fci": predictor})
    return quick_fit(MODEL, panel, [3], aggregation="average").parts[0]


def states(inputs, count):
    """Wide enough that some scales are in their bend."""
    noise = np.random.default_rng(0).normal(0, 0.25, (count, 3, len(inputs.prior.mean)))
    return inputs.prior.mean + noise


def compiled(data, state):
    """The log posterior density and its gradient, as the sampler has them."""
    rows, size = state.shape
    likelihoods, force = np.zeros((rows, size + 1)), np.empty(size)
    for n, own in enumerate(likelihoods[:-1]):
        own[size] = kernels.log_likelihood(data, n, state[n], own[:size])
    directions = np.random.default_rng(1).normal(size=(rows, size, size))
    density = kernels.log_posterior(data, state, 0, rows, directions, likelihoods, force)
    return density, force, directions


def test_the_distribution_is_johnson_s():
    median, spread, skew, k = 0.3, 1.2, -0.5, 0.7
    ours = Distribution(median, spread - skew, spread + skew, k)
    size, levels = np.sqrt(spread**2 - skew**2) / k, np.array([1e-6, 0.05, 0.5, 0.8, 0.999])
    theirs = stats.johnsonsu(-np.arctanh(skew / spread) / k, 1 / k, median - skew / k, size)
    growth = theirs.ppf(levels)
    np.testing.assert_allclose(ours.quantile(levels), growth)
    np.testing.assert_allclose([median, spread, skew] @ curves(levels, k), growth)
    np.testing.assert_allclose(ours.log_density(growth), theirs.logpdf(growth))


def test_the_gradient_is_the_slope_of_the_density(part):
    data, [state] = data_of(part[0]), states(part[0], 1)
    _, force, directions = compiled(data, state)
    nudges = 1e-6 * np.moveaxis(directions, -1, 0)
    slopes = [(compiled(data, state + x)[0] - compiled(data, state - x)[0]) / 2e-6 for x in nudges]
    np.testing.assert_allclose(force, slopes, rtol=1e-5)


@pytest.mark.slow
def test_log_densities_and_coefficients_agree_with_pytensor(part):
    inputs, points = part[0], states(part[0], 4)
    definition, draws = MODEL.define(inputs), Draws(inputs.labelled(points[None]))
    named = [{name: draws.flat(name)[n] for name in inputs.variables} for n in range(4)]
    outputs = [definition.logp(), *definition.replace_rvs_by_values([definition["coefficient"]])]
    function = definition.compile_fn(outputs, inputs=definition.value_vars, mode="FAST_COMPILE")
    expected, coefficients = map(np.array, zip(*map(function, named), strict=True))
    assert inputs.effective_share < 0.7
    assert np.ptp(expected) > 10
    np.testing.assert_allclose(MODEL.log_density(inputs, draws), expected)
    assert np.ptp([compiled(data_of(inputs), x)[0] for x in points] - expected) < 1e-8
    country, own = inputs.by_country(draws)[1]
    np.testing.assert_allclose(country.coefficients(own, inputs.levels), coefficients[:, 1])


def test_replicates_come_from_the_distribution_of_the_likelihood(part):
    inputs, draws = part
    again, last = MODEL.replicate(*part, np.random.default_rng(0)), inputs.by_country(draws)[-1]
    distribution, own = last[0].in_sample(last[1]), again[:, -len(last[0].outcome) :]
    assert stats.kstest(distribution.normal_score(own).ravel(), "norm").pvalue > 0.01
    assert stats.kstest(distribution.normal_score(own * 1.2).ravel(), "norm").pvalue < 1e-6


@pytest.mark.slow
def test_a_posterior_sampled_by_the_user_becomes_a_fit(part):
    import pymc as pm

    panel, quick = part[0].task.panel, {"compile_kwargs": {"mode": "FAST_COMPILE"}}
    with MODEL.to_pymc(panel, 3, aggregation="average"), warnings.catch_warnings(action="ignore"):
        step = pm.Metropolis(scaling=0.02, blocked=True, **quick)
        idata = pm.sample(8, tune=1, chains=2, cores=1, step=step, random_seed=0, progressbar=False)
    with pytest.warns(bg.ConvergenceWarning):
        fit = MODEL.from_posterior(idata, panel)
    assert "changed_priors" not in fit.posterior.attrs
    ours, theirs = fit.posterior["coefficient"].sel(horizon=3), idata["posterior"]["coefficient"]
    np.testing.assert_allclose(ours, theirs, atol=1e-12)
