"""The pooled form's moves keep the posterior, cross between its modes, and can be resumed."""

import numpy as np
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.ms_ar.pooled import sampler
from bayesgar.models.ms_ar.pooled.density import Sample
from bayesgar.models.ms_ar.pooled.moves import Metric, Modes, jump, trajectory
from tests.models.ms_ar.support import RAGGED, inputs_of

US = bg.datasets.us()
PERIODS = 6
PRIORS = bg.MSARPriors(
    intercept=(0.3, 0.5),
    lag_coefficient=(0.2, 0.1),
    variance=(3.0, 1.5),
    transition=(3.0, 1.5),
    transition_coefficient=(0.5, 0.5),
    spread=2,
    scale=3,
)
MODELS = {"all": {}, "intercept": {"regimes": 3, "switching": "intercept", "order_by": "intercept"}}


def simulate(sample, parameters, rng):
    """The model, written out apart from the package."""
    for n, (coefficients, variance, baseline, effect) in enumerate(zip(*parameters, strict=True)):
        ranks = np.arange(len(variance)) / (len(variance) - 1)
        weights = baseline * np.exp(effect * sample.conditions[n, 0, :, None, None] * ranks)
        bounds = (weights.cumsum(axis=2) / weights.sum(axis=2, keepdims=True)).tolist()
        path = [int(rng.integers(len(variance)))]
        for rows, chance in zip(bounds[1:], rng.random(PERIODS - 1).tolist(), strict=True):
            path.append(sum(chance > x for x in rows[path[-1]][:-1]))
        scale = np.sqrt((variance[path] + sample.aftershock[n]) * 3 / 5)
        mean = (coefficients[path] * sample.terms[n].T).sum(axis=1)
        sample.growth[n] = (mean + scale * rng.standard_t(5, PERIODS)) * sample.observed[n]


def uniforms(model, prior, positions):
    """Each parameter through its prior's distribution function."""
    shared, count = prior.slots.parameters(positions[:, 0]), model.regimes
    constants, lags = shared.mean_coefficient.T
    variances = shared.variance.T
    if model.order_by == "variance":
        gaps, variances = np.diff(np.log(variances), axis=0), variances[:1]
        # Regimes have a correlation of 0.9, so their difference has a fifth of the variance.
        constants = np.vstack([constants, 0.3 + np.diff(constants, axis=0) / 0.2**0.5])
    else:
        gaps, constants = -np.diff(constants, axis=0), constants[:1]
    weights = np.where(np.eye(count), 3, 1.5 / (count - 1)) * 2**0.5
    moves = stats.beta(weights, 4.5 * 2**0.5 - weights).cdf(shared.transition_probability)
    deviations = (positions[:, 1:] - positions[:, :1]) @ np.linalg.inv(prior.root).T
    return np.vstack(
        [
            stats.norm(0.3, 0.5**0.5).cdf(constants),
            stats.norm(0.2, 0.1**0.5).cdf(lags),
            stats.invgamma(3, scale=1.5).cdf(variances),
            stats.norm(0.3, 0.4).cdf(np.log(gaps * count / 2)),
            stats.norm(0.5, 0.5**0.5).cdf(shared.transition_coefficient.T),
            *(x.reshape(len(x), -1).T for x in (moves, stats.norm.cdf(deviations))),
        ]
    ).T


def largest_z(options, offered=lambda modes: modes, seen=lambda sample: sample, iterations=6000):
    """Geweke's (2004) test: alternating a sweep with fresh data must leave the prior as it is."""
    model, rng = bg.MSAR(transition=["fci"], priors=PRIORS, **options), np.random.default_rng(0)
    prior = inputs_of(model, RAGGED).hierarchy
    terms, conditions = rng.normal(size=(2, 2, PERIODS)), rng.normal(size=(2, 1, PERIODS))
    terms[:, 0], observed = 1, np.tile(np.arange(PERIODS) != 3, (2, 1)).astype(float)
    sample = Sample(np.zeros((2, PERIODS)), observed, terms, conditions, rng.random((2, PERIODS)))
    drawn, one = prior.draw(2, 500, rng), np.eye(prior.slots.size)
    root = np.array([np.diag(drawn[:, 0].std(axis=0)), prior.root, prior.root])
    metric = Metric(root, np.array([0 * one, one, one]))
    roots = np.tile(np.linalg.cholesky(np.cov(drawn[:, 1].T)), (2, 2, 1, 1)) * [[[0.7]], [[0.9]]]
    peaks = drawn[:, 1].mean(axis=0) + 0.1 * rng.normal(size=(2, 2, len(one)))
    modes = offered(Modes(np.full((2, 2), [0.4, 0.6]), peaks, roots, np.linalg.inv(roots), one / 2))
    positions = [drawn[0]]
    for _ in range(iterations):
        simulate(sample, prior.slots.parameters(positions[-1][1:]), rng)
        position, _ = trajectory(positions[-1], 0.3, metric, seen(sample), prior, rng)
        positions.append(jump(position, modes, sample, prior, rng))
    values = uniforms(model, prior, np.array(positions[1:]))
    moments = np.hstack([values - 1 / 2, (values - 1 / 2) ** 2 - 1 / 12])
    batches = moments.reshape(50, -1, moments.shape[1]).mean(axis=1)
    return abs(batches.mean(axis=0) / stats.sem(batches)).max()


# At most 86 statistics, each t on 49 degrees of freedom: a correct sampler passes 99% of runs.
LIMIT = stats.t.isf(0.01 / (2 * 86), 49)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_sampler_keeps_the_prior(name):
    # Shorter batches are still correlated, and so understate the errors.
    assert largest_z(MODELS[name], iterations=24_000) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        {"offered": lambda modes: modes._replace(inverse_root=modes.inverse_root / 2)},
        {"seen": lambda sample: sample._replace(aftershock=0 * sample.aftershock)},
    ],
    ids=["a jump misjudges its offer", "a trajectory leaves out the aftershock"],
)
def test_it_fails_when_a_move_is_broken(fault):
    assert largest_z({}, **fault, iterations=3000) > LIMIT


@pytest.mark.slow
def test_the_chains_cross_between_modes_by_their_jumps(monkeypatch):
    """Ordered by intercept, the turbulent regime may be the stronger one or the weaker."""
    model = bg.MSAR(order_by="intercept")
    assert model.fit(US).converged
    monkeypatch.setattr(sampler, "jump", lambda position, *_: position)
    with pytest.warns(bg.ConvergenceWarning):
        assert model.fit(US, chains=8, draws=200).summary()["rhat"].max() > 1.2


def test_a_chain_far_below_the_others_is_moved_and_they_are_not():
    [chains] = bg.MSAR().chains(inputs_of(bg.MSAR(), RAGGED), bg.Sampling(chains=3, draws=10))
    chains.begin()
    chains.states[0].position = chains.states[0].position + 4
    others = [x.position for x in chains.states[1:]]
    chains.resume(chains)
    chains.begin()
    np.testing.assert_array_equal([x.position for x in chains.states[1:]], others)
    assert any(np.array_equal(chains.states[0].position, x) for x in others)


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["2008Q4", "2020Q2"])
def test_resumed_chains_give_the_forecast_of_a_full_fit(origin):
    model, panel = bg.MSAR(), bg.datasets.oecd6().select(countries=["DEU", "USA"]).until(origin)

    def run(panel, draws, earlier=None):
        inputs = inputs_of(model, panel)
        [chains] = model.chains(inputs, bg.Sampling(draws=draws))
        if earlier:
            chains.resume(earlier)
        for chain in chains.begin():
            list(chain)
        paths = model.simulate(inputs, Draws(chains.posterior()), {}, None).growth[:, 0]
        return chains, paths

    earlier, stale = run(panel.until(panel.origin - 1), 20)
    (chains, resumed), (_, full) = run(panel, 100, earlier), run(panel, 300)
    assert chains.warm_up < earlier.warm_up
    gar = np.quantile(full, 0.05, axis=0)
    # Each share has an error of about .0025: that of 20,000 paths, and that of the posterior draws.
    np.testing.assert_allclose((resumed < gar).mean(axis=0), 0.05, atol=0.01)
    assert ((stale < gar).mean(axis=0) < 0.04).all()
