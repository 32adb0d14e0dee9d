"""The pooled form's densities and forecasts, against the equations written out by hand."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import bayesgar as bg
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import keeping
from bayesgar.models.ms_ar.pooled.density import log_posterior
from tests.models.ms_ar.support import SPIKY, STRUCTURES, inputs_of
from tests.support import made_up

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.errors.DataWarning")
GROWTH, PREDICTOR = made_up(periods=15, countries=("A",))
GROWTH.iloc[[5, 6, -1], 0] = -9, -20, 8


@pytest.fixture(scope="module")
def fit():
    """At one draw of the prior."""
    model = bg.MSAR(
        transition=["fci"],
        switching="intercept,variance",
        priors={"transition_coefficient": (1.5, 0.1), "lag_coefficient": (0.5, 0.01)},
    )
    growth = made_up(periods=40, countries=("A",))[0].rename(lambda period: period - 25)
    growth.iloc[-15:] = GROWTH
    inputs = inputs_of(model, bg.Panel(growth, {"fci": PREDICTOR}))
    posterior = model.draw_prior(inputs, 1, np.random.default_rng(1))[0]
    return model.restore(inputs.task, keeping(inputs.task.learned, {"posterior": posterior}))


def equations(fit, shift=0.0):
    """From the second period to the one after the origin: the regimes' t's, and the moves in."""
    own = {name: x.to_numpy().squeeze() for name, x in fit.posterior.items()}
    growth, fci = GROWTH["A"].to_numpy(), PREDICTOR["A"].to_numpy().copy()
    median = np.median(growth[1:])
    distances = abs(growth[1:] - median)
    reach, lags = 3 * max(1.4826 * np.median(distances), distances.mean() / 2), [median]
    for value in growth:
        lags.append(np.clip(value, min(lags[-1], median) - reach, max(lags[-1], median) + reach))
    lags = np.array(lags[1:])[:, None]
    assert lags.min() < median - reach  # a second fall goes further than the first
    constant, slope = own["mean_coefficient"].T
    variance = own["variance"] + (growth[:, None] - lags) ** 2 / 4
    fci[-1] += shift
    push = own["transition_coefficient"] * (fci - fci[:-1].mean()) / fci[:-1].std()
    second = special.expit(special.logit(own["transition_probability"][:, 1]) + push[:, None])
    return constant + slope * lags, np.sqrt(variance * 3 / 5), np.stack([1 - second, second], -1)


def enumerated(fit, without=()):
    """Each period's regime probabilities, from every path, and the log-likelihood."""
    means, scales, moves = equations(fit)
    densities = stats.t.logpdf(GROWTH.to_numpy()[1:], 5, means[:-1], scales[:-1])
    densities[list(without)] = 0
    paths = np.array(list(itertools.product(range(2), repeat=14)))
    joint = np.log(moves[range(1, 14), paths[:, :-1], paths[:, 1:]]).sum(axis=1) - np.log(2)
    joint += densities[range(14), paths].sum(axis=1)
    second = special.softmax(joint) @ paths
    return np.column_stack([1 - second, second]), special.logsumexp(joint)


def test_the_probabilities_of_the_regimes_agree_with_enumeration(fit):
    table = fit.regime_probabilities().set_index(["period", "regime"])
    np.testing.assert_allclose(table["smoothed"], enumerated(fit)[0].ravel(), atol=1e-9)
    for kind, unseen in (("filtered", 9), ("predicted", 8)):
        expected = enumerated(fit, range(unseen, 14))[0][8]
        np.testing.assert_allclose(table[kind].unstack().iloc[8], expected, atol=1e-9)


def test_each_log_likelihood_is_the_whole_less_that_of_the_others(fit):
    periods = [0, 4, 5, 6, 13]
    expected = [enumerated(fit)[1] - enumerated(fit, [t])[1] for t in periods]
    np.testing.assert_allclose(fit.model.log_likelihood(*fit.parts[0])[0, periods], expected)


def test_replicates_come_from_that_distribution(fit):
    [(inputs, draws)], (means, scales, _) = fit.parts, equations(fit)
    many = Draws(draws.posterior.isel(draw=np.zeros(2000, int)))
    again = fit.model.replicate(inputs, many, np.random.default_rng(0))
    for t in (2, 6):
        shares = stats.t.cdf(again[:, [t]], 5, means[t], scales[t]) @ enumerated(fit, [t])[0][t]
        assert stats.kstest(shares, "uniform").pvalue > 0.005


@pytest.mark.parametrize("shift", [0.0, 3.0])
def test_one_step_is_a_mixture_of_students_t(fit, shift):
    means, scales, moves = (x[-1] for x in equations(fit, shift))
    weights = enumerated(fit)[0][-1] @ moves
    draws = fit.shifted({"fci": np.array([[shift]])}).draws.to_numpy().reshape(-1, 1)
    assert stats.kstest(stats.t.cdf(draws, 5, means, scales) @ weights, "uniform").pvalue > 0.005
    assert (
        stats.kstest(stats.t.cdf(draws, 5, means, scales) @ weights[::-1], "uniform").pvalue < 1e-6
    )


@pytest.mark.parametrize("options", STRUCTURES)
def test_the_samplers_density_is_the_models_and_its_gradient_is_right(options):
    model, rng = bg.MSAR(**options), np.random.default_rng(0)
    inputs = inputs_of(model, SPIKY)
    positions, sample = inputs.hierarchy.draw(2, 3, rng), inputs.sample()
    draws = Draws(inputs.from_vectors(positions[None]))
    np.testing.assert_allclose(inputs.to_vectors(draws), positions, atol=1e-9)

    def density(position):
        return log_posterior(position, sample, inputs.hierarchy)[0]

    assert np.ptp(model.log_density(inputs, draws) - list(map(density, positions))) < 1e-4
    nudges = 1e-6 * np.eye(positions[0].size).reshape(-1, *positions[0].shape)
    slopes = [(density(positions[0] + x) - density(positions[0] - x)) / 2e-6 for x in nudges]
    gradient = log_posterior(positions[0], sample, inputs.hierarchy)[1]
    np.testing.assert_allclose(gradient.ravel(), slopes, rtol=1e-5, atol=1e-5)
