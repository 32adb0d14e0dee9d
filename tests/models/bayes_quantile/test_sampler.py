"""The fast sampler leaves the joint distribution of parameters and data as it is (Geweke 2004)."""

import numpy as np
import pytest
from scipy.special import ndtri

from bayesgar.models.bayes_quantile import sampler
from bayesgar.models.bayes_quantile.inputs import Problem
from bayesgar.models.bayes_quantile.priors import Prior, grid, linked_prior
from bayesgar.models.bayes_quantile.sampler import Chain
from bayesgar.models.bayes_quantile.simulation import quantile_at

LEVELS, TAIL, PERIODS, LIMIT = grid(7), 0.8, 6, 4


def small_problem(smooth):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(PERIODS), rng.uniform(-1, 1, (PERIODS, 2))])
    if smooth:
        prior = linked_prior(LEVELS, 3, roughness=0.5, slope_variation=0.5)
        prior.root[:, :, 0] /= 6  # a tighter centre, for the alternating chain to cross quickly
    else:
        mean = np.outer([1.0, 0.1, 0], ndtri(LEVELS))
        spread = np.outer([0.5, 0.2, 0.2], np.linspace(0.8, 1.2, len(LEVELS)))
        prior = Prior(mean, np.array([np.diag(x) for x in spread]), smooth=False)
    return Problem(LEVELS, design, np.zeros(PERIODS), TAIL, prior)


def from_prior(problem, rng):
    """Exactly, by discarding the draws that cross."""
    mean, root, smooth = problem.prior
    kept = []
    for _ in range(1 if smooth else 30):
        draws = mean + np.einsum("kls,nks->nkl", root, rng.standard_normal((50_000, *mean.shape)))
        draws = draws[(np.diff(draws[:, 0]) > 0).all(axis=1)]
        kept.append(draws[(problem.design @ np.diff(draws) > problem.least_gaps).all(axis=(1, 2))])
    return np.concatenate(kept)


def features(draws):
    gaps = np.diff(draws)
    parts = draws, draws**2, gaps**2, np.log(gaps[:, :1])
    return np.hstack([x.reshape(len(x), -1) for x in parts])


def largest_z(smooth, damage=lambda chain: None, iterations=12_000):
    """Alternate data given parameters with the sampler, and compare with the prior."""
    problem, rng = small_problem(smooth), np.random.default_rng(1)
    exact = from_prior(problem, rng)
    chain = Chain(problem, rng)
    chain.state[:] = chain.rotation.T @ exact[0]
    damage(chain)
    draws = np.empty((iterations, *exact.shape[1:]))
    for draw in draws:
        quantiles = chain.data.design.T @ chain.state
        chain.data.outcome[:] = quantile_at(rng.random(PERIODS), quantiles, LEVELS, TAIL)
        list(chain.record(draw[None], thin=1))
    exact, batches = features(exact), features(draws).reshape(60, iterations // 60, -1).mean(axis=1)
    variance = exact.var(axis=0) / len(exact) + batches.var(axis=0, ddof=1) / len(batches)
    return abs((batches.mean(axis=0) - exact.mean(axis=0)) / np.sqrt(variance)).max()


@pytest.mark.slow
@pytest.mark.parametrize("smooth", [True, False])
def test_the_joint_distribution_is_kept(smooth):
    assert largest_z(smooth) < LIMIT


def wrong_prior_ratio(chain):
    chain.moves.precision[:] *= 0.5


def wrong_tail(chain):
    chain.data.masses[[0, -1]] /= 2  # the paper's slip: a whole normal in each tail


@pytest.mark.slow
@pytest.mark.parametrize("damage", [wrong_prior_ratio, wrong_tail])
def test_a_broken_move_is_caught(damage):
    assert largest_z(True, damage) > LIMIT


@pytest.mark.slow
def test_a_broken_hop_is_caught(monkeypatch):
    hop = sampler.hop

    def without_prior(data, mean, precision, *rest):
        hop(data, mean, 0 * precision, *rest)

    monkeypatch.setattr(sampler, "hop", without_prior)
    assert largest_z(False, iterations=3000) > LIMIT


def test_the_corners_stand_for_every_row():
    rng = np.random.default_rng(2)
    for terms in (1, 2, 4, 8):
        design = np.column_stack([np.ones(80), rng.standard_t(3, (80, terms - 1))])
        directions = rng.normal(size=(terms, 200))
        corners = sampler._corners(design)
        np.testing.assert_allclose(*((x @ directions).min(axis=0) for x in (corners, design)))
