"""Geweke's (2004) test: alternating a sweep with fresh data must leave the prior as it is."""

import numpy as np
import pytest
from scipy import special, stats

import bayesgar as bg
from bayesgar.models.sv import gibbs, log_volatility
from bayesgar.models.sv.inputs import Data
from bayesgar.models.sv.priors import CONSTANT, LAG
from bayesgar.models.sv.sampler import Chain, starting_state
from bayesgar.models.sv.shape import Proposal

COUNTRIES, PERIODS = 2, 7
PRIORS = bg.SVPriors(
    mean_coefficient=(0.3, 0.2),
    initial_log_volatility=(-0.4, 0.5),
    volatility_step_variance=(4.0, 0.9),
    degrees_of_freedom=(2.0, 7.0),
    skew_persistence=(0.2, 0.25),
    skew_shock_variance=(4.0, 0.8),
    skew_coefficient=(-2.0, 2.25),
    coefficient_spread=(0.4, 0.3, 9),
    shared_lag_deviation=0.35,
    volatility_persistence=0.6,
    outlier_probability=0.15,
    outlier_size=3,
    skew_constant=(-1, 1),
)


def simulate_growth(data, state, outliers, rng):
    """Equation (9), written out apart from the package. Returns λ."""
    nu, delta = state.shape[0], state.noncentrality
    mixing = nu / rng.chisquare(nu, delta.shape)
    shock = np.sqrt(mixing) * (rng.standard_normal(delta.shape) + delta) - c11(nu) * delta
    mean = (data.mean_terms * state.mean_coefficient[..., None]).sum(axis=1)
    data.growth[...] = mean + np.exp(state.log_volatility / 2) * outliers * shock
    return mixing


def c11(nu):
    return np.sqrt(nu / 2) * special.gamma((nu - 1) / 2) / special.gamma(nu / 2)


def uniforms(data, draws, pooled):
    """Each parameter and each shock of the paths, through its prior's distribution function."""
    columns = map(np.array, zip(*draws, strict=True))
    coefficient, path, step_variance, delta, shape, shared, level, outliers = columns
    steps, values = np.diff(path), {"γ": stats.norm(0.3, 0.2**0.5).cdf(coefficient)}
    if pooled:
        steps = path[..., 1:] - 0.6 * path[..., :-1] - 0.4 * level[..., None]
        count, chances = (outliers[:, data.observed] == 3).sum(axis=1), stats.binom(11, 0.15)
        values = {
            "γ": stats.norm(shared[:, None], [0.4, 0.3]).cdf(coefficient),
            "μ": stats.norm(0.3, [0.2**0.5, 0.35]).cdf(shared),
            "m": stats.norm(-0.4, 0.5**0.5).cdf(level),
            "o": np.random.default_rng(0).uniform(chances.cdf(count - 1), chances.cdf(count)),
        }
    values |= {
        "h₁": stats.norm(-0.4, 0.5**0.5).cdf(path[..., 0]),
        "σ²_h": stats.invgamma(4, scale=0.9).cdf(step_variance),
        "η": stats.norm.cdf(steps / np.sqrt(step_variance)[..., None]),
        "ν": (shape[:, 0] - 2) / 5,
    }
    if shape.shape[1] > 1:
        before = np.concatenate([np.zeros_like(delta[..., :1]), delta[..., :-1]], axis=-1)
        drift = np.einsum("ikt,dk->dit", data.skew_terms, shape[:, 3:])
        shocks = delta - shape[:, 1, None, None] * before - drift
        values |= {
            "φ": stats.truncnorm(-1.2 / 0.5, 0.8 / 0.5, 0.2, 0.5).cdf(shape[:, 1]),
            "σ²_δ": stats.invgamma(4, scale=0.8).cdf(shape[:, 2]),
            "β": stats.norm(*(([-1, -2], [1, 1.5]) if pooled else (-2, 1.5))).cdf(shape[:, 3:]),
            "ω": stats.norm.cdf(shocks / np.sqrt(shape[:, 2, None, None])),
        }
    return np.column_stack([x.reshape(len(x), -1) for x in values.values()])


def largest_z(iterations, pooled=True, skew_terms=2, variances=1, extra_step=None):
    rng = np.random.default_rng(0)
    observed = np.ones((COUNTRIES, PERIODS), bool)
    observed[0, 3] = observed[1, 0] = observed[1, -1] = False
    terms = rng.normal(size=(2, COUNTRIES, 2, PERIODS))
    terms[:, :, 0] = 1
    data = Data(
        rng.normal(size=observed.shape), observed, terms[0], terms[1, :, :skew_terms].copy()
    )
    prior = PRIORS._flat([CONSTANT, LAG], pooled, bg.Target())
    state = starting_state(data, prior, variances, True, rng)
    chain, size = Chain(data, prior, state, rng), len(state.shape)
    chain.proposal = Proposal(
        np.zeros(size), np.tril(np.full((size, size), 0.1)) + np.eye(size) / 2, 0.8
    )
    draws = []
    for _ in range(iterations + 500):
        mixing = simulate_growth(data, state, chain.outliers, rng)
        if extra_step:
            extra_step(chain, mixing, rng)
        chain.advance(1)
        draws.append([values.copy() for values in (*state, chain.outliers)])
    values = uniforms(data, draws[500:], pooled)
    moments = np.hstack([values - 1 / 2, (values - 1 / 2) ** 2 - 1 / 12])
    batches = moments.reshape(50, -1, moments.shape[1]).mean(axis=1)
    return abs(batches.mean(axis=0) / stats.sem(batches)).max()


# At most 80 statistics, each t on 49 degrees of freedom: a correct sampler passes 99% of runs.
LIMIT = stats.t.isf(0.01 / (2 * 80), 49)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pooled", "skew_terms", "variances"),
    [(True, 2, 1), (True, 0, COUNTRIES), (False, 2, COUNTRIES), (False, 0, 1)],
)
def test_the_sampler_keeps_the_prior(pooled, skew_terms, variances):
    assert largest_z(150_000, pooled, skew_terms, variances) < LIMIT


@pytest.mark.slow
def test_it_fails_with_the_papers_step_for_the_degrees_of_freedom():
    """Block 5 draws ν given λ alone, though ν also moves the mean through c₁₁(ν)·δ."""
    grid = np.linspace(2.01, 6.99, 200)
    constant = grid / 2 * np.log(grid / 2) - special.gammaln(grid / 2)

    def block_five(chain, mixing, rng):
        density = mixing.size * constant - grid / 2 * (np.log(mixing) + 1 / mixing).sum()
        chain.state.shape[0] = grid[np.argmax(density + rng.gumbel(size=len(grid)))]

    assert largest_z(120_000, pooled=False, extra_step=block_five) > LIMIT


@pytest.mark.slow
def test_it_fails_when_the_step_variance_counts_one_step_too_many():
    def miscounted(chain, mixing, rng):
        state = chain.state
        squares = (np.diff(state.log_volatility) ** 2).sum()
        state.volatility_step_variance[0] = (0.9 + squares / 2) / rng.gamma(4 + mixing.size / 2)

    assert largest_z(20_000, pooled=False, extra_step=miscounted) > LIMIT


def outliers_without_their_jacobian(chain, mixing, rng):
    prior = chain.prior._replace(outlier_probability=0.45 / 1.3)  # the odds, times the size
    gibbs.update_countries(chain.state, chain.outliers, chain.data, prior, True, rng)


def shared_without_their_prior(chain, mixing, rng):
    mean = chain.state.mean_coefficient.mean(axis=0)
    chain.state.shared_coefficient[:] = rng.normal(mean, np.array([0.4, 0.3]) / COUNTRIES**0.5)


def level_as_if_the_path_were_a_random_walk(chain, mixing, rng):
    state, prior = chain.state, chain.prior._replace(volatility_persistence=1.0)
    for i, path in enumerate(state.log_volatility):
        variance = state.volatility_step_variance[0]
        state.volatility_level[i] = log_volatility.draw_level(path, variance, prior, rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        outliers_without_their_jacobian,
        shared_without_their_prior,
        level_as_if_the_path_were_a_random_walk,
    ],
)
def test_it_fails_with_a_wrong_step_of_the_pooled_form(step):
    assert largest_z(20_000, extra_step=step) > LIMIT


@pytest.mark.parametrize("persistence", [1.0, 0.8])
def test_stretch_is_undone_by_its_reverse_and_reports_its_jacobian(persistence):
    information = np.array([0, 0.5, 0.9, 0, 0.6, 2.0, 0.5, 0.5, 0.7, 0])

    def matrix(old, new):
        columns = np.empty((10, 10))
        for unit, column in zip(np.eye(10), columns, strict=True):
            jacobian = log_volatility.stretch(
                2 + unit, information, 2.0, persistence, old, new, column
            )
        return columns.T - 2, jacobian

    (there, jacobian), (back, _) = matrix(0.04, 0.3), matrix(0.3, 0.04)
    np.testing.assert_allclose(back @ there, np.eye(10), atol=1e-12)
    assert jacobian == pytest.approx(np.linalg.slogdet(there).logabsdet)
