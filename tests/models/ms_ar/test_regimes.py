"""The filter, the smoother and the backward sampler against every path."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from bayesgar._numerics.regimes import filter_regimes, sample_regimes, smooth_regimes


def problem(regimes, periods=5):
    rng = np.random.default_rng(regimes)
    log_likelihoods = rng.normal(size=(periods, regimes))
    log_likelihoods[2:3] = 0
    return log_likelihoods, *np.split(rng.dirichlet(np.ones(regimes), regimes + 1), [regimes])


def enumerated(log_likelihoods, transition, initial):
    """Every path, its probability given the data, and the log-likelihood."""
    periods, regimes = log_likelihoods.shape
    paths = np.array(list(itertools.product(range(regimes), repeat=periods)))
    prior = initial[paths[:, 0]] * transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint = np.log(prior) + log_likelihoods[range(periods), paths].sum(axis=1)
    return paths, special.softmax(joint), special.logsumexp(joint)


@pytest.mark.parametrize(("regimes", "periods"), [(2, 5), (3, 5), (4, 1)])
def test_the_filter_and_the_smoother_agree_with_enumeration(regimes, periods):
    log_likelihoods, transition, (initial,) = problem(regimes, periods)

    def given(seen, period):
        hidden = np.where(np.arange(periods)[:, None] < seen, log_likelihoods, 0)
        paths, weights, _ = enumerated(hidden, transition, initial)
        return np.bincount(paths[:, period], weights)

    forward = filter_regimes(log_likelihoods, transition, initial)
    backward = smooth_regimes(forward, transition)
    for t in range(periods):
        np.testing.assert_allclose(forward.predicted[t], given(t, t))
        np.testing.assert_allclose(forward.filtered[t], given(t + 1, t))
        np.testing.assert_allclose(backward.smoothed[t], given(periods, t))
    paths, weights, log_likelihood = enumerated(log_likelihoods, transition, initial)
    moves = np.zeros((regimes, regimes))
    np.add.at(moves, (paths[:, :-1], paths[:, 1:]), weights[:, None])
    np.testing.assert_allclose(backward.moves, moves)
    assert forward.log_likelihood == pytest.approx(log_likelihood)


@pytest.mark.slow
def test_sampled_paths_are_as_frequent_as_they_are_probable():
    log_likelihoods, transition, (initial,) = problem(3, periods=3)
    forward, rng = filter_regimes(log_likelihoods, transition, initial), np.random.default_rng(0)
    drawn = np.array([sample_regimes(forward, transition, rng) for _ in range(20_000)])
    counts = np.bincount(drawn @ [9, 3, 1], minlength=27)
    expected = len(drawn) * enumerated(log_likelihoods, transition, initial)[1]
    assert stats.chisquare(counts, expected).pvalue > 0.01


@pytest.mark.parametrize("outlier", [30, 3000])
def test_an_outlier_leaves_everything_finite(outlier):
    log_likelihoods = stats.norm.logpdf([[0], [-outlier], [0.1]], scale=[0.1, 1])
    transition, initial = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.5, 0.5])
    forward = filter_regimes(log_likelihoods, transition, initial)
    expected = enumerated(log_likelihoods, transition, initial)[2]
    assert forward.log_likelihood == pytest.approx(expected)
    np.testing.assert_allclose(smooth_regimes(forward, transition).smoothed[1], [0, 1])


def test_an_impossible_regime_stays_so_however_well_it_fits():
    log_likelihoods = np.array([[-5000.0, 0], [-5000, 0]])
    forward = filter_regimes(log_likelihoods, np.eye(2), np.array([1.0, 0]))
    assert forward.log_likelihood == -10_000
    assert smooth_regimes(forward, np.eye(2)).smoothed.tolist() == [[1, 0], [1, 0]]
    assert not sample_regimes(forward, np.eye(2), np.random.default_rng(0)).any()
