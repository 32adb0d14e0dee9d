"""Each observation's density given all the others, and the replicates that go with it."""

import numpy as np
import pytest
from scipy import special, stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.core.arviz_bridge import arviz
from bayesgar.models.ms_ar import kernels
from bayesgar.models.ms_ar.sampler import GibbsChains
from tests.models.ms_ar.support import PAPER, inputs_of
from tests.models.ms_ar.test_regimes import enumerated
from tests.support import made_up


def normals(data, coefficients, variance):
    """Periods by regimes, after any draws."""
    return stats.norm(data.terms @ coefficients.mT, np.sqrt(variance)[..., None, :])


@pytest.fixture(scope="module")
def short():
    """Two countries with a gap and a wild value, three draws, and enumeration's weights."""
    growth = 5 * made_up(periods=14, countries=("A", "B"))[0]
    growth.iloc[4, 0], growth.iloc[0, 1], growth.iloc[9, 1] = np.nan, np.nan, 90
    model = bg.MSAR(form="paper", lags=0, priors={"variance": (3, 1), "transition": (3, 1)})
    inputs = inputs_of(model, bg.Panel(growth))
    draws = Draws(model.draw_prior(inputs, 3, np.random.default_rng(0))[0])
    found = [[] for _ in range(draws.count)]
    for series, own in inputs.by_country(draws):
        growth, observed, _ = series.data
        for rows, coefficients, variance, transition in zip(found, *own, strict=True):
            regimes = normals(series.data, coefficients, variance)
            densities = regimes.logpdf(growth[:, None]) * observed[:, None]
            for t in np.flatnonzero(observed):
                others = np.where(np.arange(len(growth))[:, None] == t, 0, densities)
                paths, weights, _ = enumerated(others, transition, np.full(2, 0.5))
                rows.append((np.bincount(paths[:, t], weights), regimes.mean()[t], variance**0.5))
    weights, means, spreads = np.moveaxis(found, 2, 0)
    return model, inputs, draws, weights, stats.norm(means, spreads)


def test_the_log_likelihood_agrees_with_enumeration_of_the_paths(short):
    model, inputs, draws, weights, regimes = short
    expected = special.logsumexp(regimes.logpdf(inputs.observed[:, None]), axis=2, b=weights)
    np.testing.assert_allclose(model.log_likelihood(inputs, draws), expected)


def test_replicates_come_from_that_distribution(short):
    model, inputs, draws, weights, regimes = short
    many = Draws(draws.posterior.isel(draw=np.tile(range(3), 1000)))
    again = model.replicate(inputs, many, np.random.default_rng(0)).reshape(1000, 3, -1, 1)

    def pvalue(weights):
        return stats.kstest((weights * regimes.cdf(again)).sum(axis=3).ravel(), "uniform").pvalue

    assert pvalue(weights) > 0.01
    assert pvalue(np.roll(weights, 1, axis=1)) < 1e-6


@pytest.mark.slow
def test_importance_sampling_agrees_with_exact_refits():
    growth = made_up(periods=60, countries=("A",))[0] + 3
    growth.iloc[20:35] = 6 * (growth.iloc[20:35] - 3.6)
    model, sampling, left_out = PAPER, bg.Sampling(chains=2, draws=4000), [5, 19, 27, 34, 35]
    inputs = inputs_of(model, bg.Panel(growth))
    [series] = inputs.series

    def posterior(without=None):
        chains = GibbsChains(inputs, series, sampling)
        chains.data = chains.data._replace(observed=np.arange(59) != without)
        for chain in chains.begin():
            list(chain)
        return Draws(chains.posterior())

    def density(draws, t, observed, kind):
        """Of period t for each draw, with its regime predicted (0) or smoothed (2)."""
        [(_, own)], data = inputs.by_country(draws), series.data._replace(observed=observed)
        each = (kernels.Parameters._make(x[n : n + 1] for x in own) for n in range(draws.count))
        weights = [kernels.regime_probabilities(data, x, 0)[0][kind, t] for x in each]
        return (weights * normals(data, *own[:2]).pdf(data.growth[t])[:, t]).sum(axis=1)

    exact = [density(posterior(t), t, np.arange(59) != t, 2).mean() for t in left_out]

    def error(densities):
        return abs(np.log(np.mean(1 / densities, axis=0) * exact)).max()

    draws = posterior()
    assert error(np.exp(model.log_likelihood(inputs, draws)[:, left_out])) < 0.1
    for kind in (0, 2):  # given only the past, and given the observation itself too
        wrong = [density(draws, t, series.data.observed, kind) for t in left_out]
        assert error(np.column_stack(wrong)) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("predictors", [(), ("nfci",)])
def test_pareto_k_is_low_on_the_us(predictors):
    fit = bg.MSAR(predictors=predictors).fit(bg.datasets.us().until("2019Q4"), 1)
    assert (arviz().loo(fit.idata, pointwise=True).pareto_k < 0.7).mean() >= 0.97
