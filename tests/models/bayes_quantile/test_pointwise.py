"""Each observation's density, and the replicates that go with it."""

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.sampler import MetropolisChains
from bayesgar.models.core.arviz_bridge import arviz
from tests.support import made_up, quick_fit

MODEL = bg.BayesQuantile(level_count=6, prior="linked")
PANEL = bg.Panel(5 * made_up(periods=40, countries=("A",))[0])


@pytest.fixture(scope="module")
def part():
    return quick_fit(MODEL, PANEL, 1).parts[0]


def cdf(inputs, draws, values, rows=slice(None)):
    """Draws by observations, written out apart from the package."""
    [(cell, own)], levels = inputs.by_country(draws), inputs.levels
    quantiles, tail = cell.rows.design[rows] @ own.mT, stats.halfnorm(scale=inputs.observed.std())
    values = np.broadcast_to(values, quantiles.shape[:2])
    inside = np.vectorize(np.interp, signature="(),(l),(l)->()")(values, quantiles, levels)
    below, above = tail.cdf(quantiles[..., 0] - values), tail.cdf(values - quantiles[..., -1])
    return inside - levels[0] * below + (1 - levels[-1]) * above


def test_the_log_likelihood_is_the_slope_of_the_distribution_function(part):
    below, above = (cdf(*part, part[0].observed + step) for step in (-1e-7, 1e-7))
    assert below.min() < part[0].levels[0] < part[0].levels[-1] < below.max()
    np.testing.assert_allclose(MODEL.log_likelihood(*part), np.log((above - below) / 2e-7), 1e-5)


def test_replicates_come_from_that_distribution(part):
    again = MODEL.replicate(*part, np.random.default_rng(0))
    assert stats.kstest(cdf(*part, again).ravel(), "uniform").pvalue > 0.01
    assert stats.kstest(cdf(*part, again / 2).ravel(), "uniform").pvalue < 1e-6


@pytest.mark.slow
def test_importance_sampling_agrees_with_exact_refits(part):
    inputs, sampling = part[0], bg.Sampling(chains=2, draws=1500)
    [cell], order = inputs.cells, np.argsort(inputs.observed)
    left_out = order[[0, 10, 20, -1]]

    def posterior(without=None):
        """Quantiles still may not cross at the row that is left out."""
        chains, kept = MetropolisChains(inputs, cell, sampling), np.arange(len(order)) != without
        for chain in chains.chains:
            design, outcome = chain.data.design[:, kept].copy(), chain.data.outcome[kept]
            chain.data = chain.data._replace(design=design, outcome=outcome)
        for chain in chains.begin():
            list(chain)
        return Draws(chains.posterior())

    def exact(t):
        draws = posterior(t)
        below, above = (cdf(inputs, draws, inputs.observed[t] + x, [t]) for x in (-1e-7, 1e-7))
        return (above - below).mean() / 2e-7

    refitted = [exact(t) for t in left_out]
    densities = np.exp(MODEL.log_likelihood(inputs, posterior())[:, left_out])
    assert abs(np.log(stats.hmean(densities) / refitted)).max() < 0.05
    for wrong in (stats.hmean(densities * cell.scale), densities.mean(axis=0)):  # units; in sample
        assert abs(np.log(wrong / refitted)).max() > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("predictors", [(), ("nfci",)])
def test_pareto_k_is_low_on_the_us(predictors):
    fit = bg.BayesQuantile(predictors=predictors).fit(bg.datasets.us().until("2019Q4"), 1)
    assert (arviz().loo(fit.idata, pointwise=True).pareto_k < 0.7).mean() >= 0.97
