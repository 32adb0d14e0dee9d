"""Geweke's (2004) test: alternating a trajectory with fresh data must leave the prior as it is."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from bayesgar.models.bridge import kernels
from bayesgar.models.bridge.inputs import Data
from bayesgar.models.bridge.priors import POSITIVE, REAL, BridgePriors
from bayesgar.models.bridge.sampler import Chain
from tests.models.bridge.equations import student_t

pytestmark = pytest.mark.slow
COUNTRIES, TERMS, ORIGINS = 2, 3, 5
PRIORS = BridgePriors(
    effect_size=(0.2, 0.6),
    amplification=(0.0, 1.0),
    trend_step=(0.2, 0.8),
    proportional_error=(0.3, 1.0),
    news_error=(0.4, 1.2),
    turbulence_size=(0.3, 0.8),
)
# 86 statistics, each t on 39 degrees of freedom: a correct sampler passes 99% of runs.
LIMIT = stats.t.isf(0.01 / (2 * 86), 39)


def largest_z(iterations, move=lambda chain: chain.move(8), **truth):
    """The prior of every score is standard normal. `truth` overrides what makes the data."""
    rng, shape = np.random.default_rng(0), (COUNTRIES, ORIGINS)
    terms, waves = rng.normal(size=(COUNTRIES, TERMS, ORIGINS)), rng.normal(size=(1, ORIGINS))
    terms[1, 0], gaps = 0, np.zeros(shape)
    gaps[0, 2] = gaps[1, -1] = np.nan
    regressors = terms, (terms**2).mean(axis=1), rng.normal(size=shape)
    data = Data(np.zeros(shape), *regressors, waves, np.array([0, 1, 1]), np.array([1, 0.7, -0.5]))
    chain, draws = Chain(data, PRIORS.as_numbers(np.ones(3)), rng), []
    chain.step_size, chain.scales = 0.2, rng.uniform(0.7, 1.3, len(chain.vector))
    kernels.log_density(chain.vector, data, chain.prior, chain.values, chain.gradient)
    for _ in range(iterations + 200):
        v = dict(zip((*POSITIVE, *REAL), chain.values.parameters, strict=True))
        v |= chain.values._asdict() | {"error_size": np.exp(chain.values.log_size)} | truth
        nu, mean, scale = student_t(v, *regressors)
        data.outcome[:] = mean + scale * rng.standard_t(nu, shape) + gaps
        move(chain)
        draws.append(chain.vector.copy())
    uniforms = stats.norm.cdf(draws[200:]) - 1 / 2
    moments = np.hstack([uniforms, uniforms**2 - 1 / 12])
    batches = moments.reshape(40, -1, moments.shape[1]).mean(axis=1)
    return abs(batches.mean(axis=0) / stats.sem(batches)).max()


def test_the_sampler_keeps_the_prior():
    assert largest_z(16_000) < LIMIT


def test_it_fails_when_every_trajectory_is_accepted():
    def unchecked(chain):
        rng = SimpleNamespace(
            standard_normal=chain.rng.standard_normal, standard_exponential=lambda: 50.0
        )
        state = chain.vector, chain.gradient, chain.scales, 0.4, 2
        kernels.transition.py_func(*state, chain.data, chain.prior, chain.values, rng)

    assert largest_z(2_000, unchecked) > LIMIT


def test_it_fails_when_the_likelihood_has_a_part_that_the_data_lack():
    assert largest_z(8_000, proportional_error=0.0) > LIMIT
