"""Geweke's (2004) test: alternating a sweep with fresh data must leave the prior as it is."""

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.ms_ar import kernels
from bayesgar.models.ms_ar.kernels import Data, Parameters

PERIODS = 8
PRIORS = bg.MSARPriors(
    intercept=(0.3, 0.5),
    lag_coefficient=(0.2, 0.1),
    predictor_coefficient=(-0.5, 0.3),
    variance=(3.0, 1.5),
    transition=(3.0, 1.5),
)
MODELS = {
    "all": {},
    "three": {"regimes": 3, "switching": "predictors,variance"},
    "intercept": {"switching": "intercept,lags", "order_by": "intercept"},
}


def simulate(data, state, rng):
    """The model, written out apart from the package. Returns the regimes."""
    coefficients, variance, transition = (x.tolist() for x in state)
    regime, growth, path = int(rng.integers(len(variance))), 0.5, []
    for t, (chance, shock) in enumerate(
        zip(rng.random(PERIODS).tolist(), rng.standard_normal(PERIODS).tolist(), strict=True)
    ):
        path.append(regime)
        # An unobserved period passes on a fixed lag: the likelihood conditions on the lags.
        data.terms[t, 1], (constant, lag, slope) = growth, coefficients[regime]
        mean = constant + lag * growth + slope * data.terms[t, 2]
        growth = data.growth[t] = mean + variance[regime] ** 0.5 * shock if data.observed[t] else 0
        row, regime = transition[regime], 0
        while (chance := chance - row[regime]) > 0:
            regime += 1
    return np.array(path)


def uniforms(model, draws):
    """Each parameter through its prior's distribution function, the ordering included."""
    count, ranks = model.regimes, np.arange(1, model.regimes + 1)
    normal = stats.norm([0.3, 0.2, -0.5], np.sqrt([0.5, 0.1, 0.3])).cdf(draws.mean_coefficient)
    variance = stats.invgamma(3, scale=1.5).cdf(draws.variance)
    if model.order_by == "variance":
        variance = stats.beta(ranks, count + 1 - ranks).cdf(variance)
    else:
        normal[..., 0] = stats.beta(count + 1 - ranks, ranks).cdf(normal[..., 0])
    weights = np.where(np.eye(count), 3, 1.5 / (count - 1))
    transition = stats.beta(weights, 4.5 - weights).cdf(draws.transition_probability)
    return np.column_stack([x.reshape(len(x), -1) for x in (normal, variance, transition)])


def largest_z(iterations, options, extra_step=None):
    model, rng = (
        bg.MSAR(form="paper", predictors=["x"], priors=PRIORS, **options),
        np.random.default_rng(0),
    )
    structure, prior, count = model._structure, model._prior, model.regimes
    data = Data(np.zeros(PERIODS), np.arange(PERIODS) != 3, rng.normal(size=(PERIODS, 3)))
    data.terms[:, 0] = 1
    state = Parameters(np.zeros((count, 3)), np.ones(count), np.full((count, count), 1 / count))
    draws = Parameters._make(np.empty((iterations + 200, *x.shape)) for x in state)
    for n in range(iterations + 200):
        path = simulate(data, state, rng)
        if extra_step:
            extra_step(data, state, path, rng)
        slot = Parameters._make(x[n : n + 1] for x in draws)
        kernels.record(state, slot, 1, data, structure, prior, rng)
    values = uniforms(model, draws)[200:]
    moments = np.hstack([values - 1 / 2, (values - 1 / 2) ** 2 - 1 / 12])
    batches = moments.reshape(50, -1, moments.shape[1]).mean(axis=1)
    return abs(batches.mean(axis=0) / stats.sem(batches)).max()


# At most 42 statistics, each t on 49 degrees of freedom: a correct sampler passes 99% of runs.
LIMIT = stats.t.isf(0.01 / (2 * 42), 49)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_sampler_keeps_the_prior(name):
    assert largest_z(30_000, MODELS[name]) < LIMIT


@pytest.mark.slow
def test_it_fails_when_the_variance_counts_an_unobserved_period():
    def miscounted(data, state, path, rng):
        squares = kernels.squared_errors(data, state.mean_coefficient)
        for k in range(2):
            shape, scale = 3 + (path == k).sum() / 2, 1.5 + squares[path == k, k].sum() / 2
            state.variance[k] = scale / rng.gamma(shape)

    assert largest_z(15_000, {}, miscounted) > LIMIT


@pytest.mark.parametrize("shape", [0.5, 1.0, 2.5, 80.0])
def test_the_overrelaxed_step_keeps_a_gamma(shape):
    rng = np.random.default_rng(0)
    moved = [kernels.move_gamma(x, shape, rng) for x in rng.gamma(shape, size=10_000)]
    assert stats.kstest(moved, stats.gamma(shape).cdf).pvalue > 0.0025
