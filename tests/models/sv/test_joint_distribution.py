"""Geweke's (2004) test: alternating a sweep with fresh data must leave the prior as it is."""

import numpy as np
import pytest
from scipy import special, stats

import bayesgar as bg
from bayesgar.models.sv import log_volatility
from bayesgar.models.sv.gibbs import Proposal
from bayesgar.models.sv.inputs import Data
from bayesgar.models.sv.sampler import Chain, starting_state

COUNTRIES, PERIODS = 2, 7
PRIORS = bg.SVPriors(
    mean_coefficient=(0.3, 0.2),
    initial_log_volatility=(-0.4, 0.5),
    volatility_step_variance=(4.0, 0.9),
    degrees_of_freedom=(2.0, 7.0),
    skew_persistence=(0.2, 0.25),
    skew_shock_variance=(4.0, 0.8),
    skew_coefficient=(-2.0, 2.25),
)


def simulate_growth(data, state, rng):
    """Equation (9), written out apart from the package. Returns λ."""
    nu, delta = state.shape[0], state.noncentrality
    mixing = nu / rng.chisquare(nu, delta.shape)
    shock = np.sqrt(mixing) * (rng.standard_normal(delta.shape) + delta) - c11(nu) * delta
    mean = (data.mean_terms * state.mean_coefficient[..., None]).sum(axis=1)
    data.growth[...] = mean + np.exp(state.log_volatility / 2) * shock
    return mixing


def c11(nu):
    return np.sqrt(nu / 2) * special.gamma((nu - 1) / 2) / special.gamma(nu / 2)


def uniforms(data, draws):
    """Each parameter and each shock of the paths, through its prior's distribution function."""
    coefficient, path, step_variance, delta, shape = (np.array(x) for x in zip(*draws, strict=True))
    values = {
        "γ": stats.norm(0.3, 0.2**0.5).cdf(coefficient),
        "h₁": stats.norm(-0.4, 0.5**0.5).cdf(path[..., 0]),
        "σ²_h": stats.invgamma(4, scale=0.9).cdf(step_variance),
        "η": stats.norm.cdf(np.diff(path) / np.sqrt(step_variance)[..., None]),
        "ν": (shape[:, 0] - 2) / 5,
    }
    if shape.shape[1] > 1:
        before = np.concatenate([np.zeros_like(delta[..., :1]), delta[..., :-1]], axis=-1)
        drift = np.einsum("ikt,dk->dit", data.skew_terms, shape[:, 3:])
        shocks = delta - shape[:, 1, None, None] * before - drift
        values |= {
            "φ": stats.truncnorm(-1.2 / 0.5, 0.8 / 0.5, 0.2, 0.5).cdf(shape[:, 1]),
            "σ²_δ": stats.invgamma(4, scale=0.8).cdf(shape[:, 2]),
            "β": stats.norm(-2, 1.5).cdf(shape[:, 3:]),
            "ω": stats.norm.cdf(shocks / np.sqrt(shape[:, 2, None, None])),
        }
    return np.column_stack([x.reshape(len(x), -1) for x in values.values()])


def largest_z(iterations, skew_terms=2, variances=1, extra_step=None):
    rng = np.random.default_rng(0)
    observed = np.ones((COUNTRIES, PERIODS), bool)
    observed[0, 3] = observed[1, 0] = observed[1, -1] = False
    terms = rng.normal(size=(2, COUNTRIES, 2, PERIODS))
    terms[:, :, 0] = 1
    data = Data(
        rng.normal(size=observed.shape), observed, terms[0], terms[1, :, :skew_terms].copy()
    )
    state = starting_state(data, PRIORS._flat(), variances, True, rng)
    chain, size = Chain(data, PRIORS._flat(), state, rng), len(state.shape)
    chain.proposal = Proposal(
        np.zeros(size), np.tril(np.full((size, size), 0.1)) + np.eye(size) / 2, 0.8
    )
    draws = []
    for _ in range(iterations + 500):
        mixing = simulate_growth(data, state, rng)
        if extra_step:
            extra_step(data, state, mixing, rng)
        chain.advance(1)
        draws.append([values.copy() for values in state])
    values = uniforms(data, draws[500:])
    moments = np.hstack([values - 1 / 2, (values - 1 / 2) ** 2 - 1 / 12])
    batches = moments.reshape(50, -1, moments.shape[1]).mean(axis=1)
    return abs(batches.mean(axis=0) / stats.sem(batches)).max()


# About 80 statistics, each t on 49 degrees of freedom: a correct sampler passes 99% of runs.
LIMIT = stats.t.isf(0.01 / (2 * 80), 49)


@pytest.mark.slow
def test_the_sampler_keeps_the_prior():
    assert largest_z(60_000) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(("skew_terms", "variances"), [(2, 1), (2, COUNTRIES), (0, 1)])
def test_the_sampler_keeps_the_prior_over_a_long_run_of_each_variant(skew_terms, variances):
    assert largest_z(300_000, skew_terms, variances) < LIMIT


@pytest.mark.slow
def test_it_fails_with_the_papers_step_for_the_degrees_of_freedom():
    """Block 5 draws ν given λ alone, though ν also moves the mean through c₁₁(ν)·δ."""
    grid = np.linspace(2.01, 6.99, 200)
    constant = grid / 2 * np.log(grid / 2) - special.gammaln(grid / 2)

    def block_five(data, state, mixing, rng):
        density = mixing.size * constant - grid / 2 * (np.log(mixing) + 1 / mixing).sum()
        state.shape[0] = grid[np.argmax(density + rng.gumbel(size=len(grid)))]

    assert largest_z(120_000, extra_step=block_five) > LIMIT


@pytest.mark.slow
def test_it_fails_when_the_step_variance_counts_one_step_too_many():
    def miscounted(data, state, mixing, rng):
        squares = (np.diff(state.log_volatility) ** 2).sum()
        state.volatility_step_variance[0] = (0.9 + squares / 2) / rng.gamma(4 + mixing.size / 2)

    assert largest_z(20_000, extra_step=miscounted) > LIMIT


def test_stretch_is_undone_by_its_reverse_and_reports_its_jacobian():
    information = np.array([0, 0.5, 0.9, 0, 0.6, 2.0, 0.5, 0.5, 0.7, 0])

    def matrix(old, new):
        columns = np.empty((10, 10))
        for unit, column in zip(np.eye(10), columns, strict=True):
            jacobian = log_volatility.stretch(unit, information, old, new, column)
        return columns.T, jacobian

    (there, jacobian), (back, _) = matrix(0.04, 0.3), matrix(0.3, 0.04)
    np.testing.assert_allclose(back @ there, np.eye(10), atol=1e-12)
    assert jacobian == pytest.approx(np.linalg.slogdet(there).logabsdet)
