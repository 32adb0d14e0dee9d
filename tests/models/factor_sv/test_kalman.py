"""The filter and the simulation smoother against dense multivariate normals."""

import numpy as np
import pytest
from scipy import linalg, stats

from bayesgar._numerics.lanes import WIDTH, in_blocks, zeros
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.kernels import kalman
from bayesgar.models.factor_sv.kernels.posterior import block_forward
from tests.models.factor_sv.cases import setting


def dense(moments, persistence, trend_variance, initial):
    """The mean and covariance of (trend, cycle, one-off) over time, and their map to growth."""
    periods = len(moments)
    lags = np.arange(1, periods + 1)[:, None] - np.arange(periods + 1)
    walk, cycle = 1.0 * (lags >= 0), (lags >= 0) * persistence ** abs(lags)
    covariance = linalg.block_diag(
        walk * np.r_[initial[0], np.full(periods, trend_variance)] @ walk.T,
        cycle * np.r_[initial[1], moments[:, s.CYCLE_VARIANCE]] @ cycle.T,
        np.diag(moments[:, s.ONE_OFF_VARIANCE]),
    )
    same = np.eye(periods)
    summed = np.hstack([same, same, same - np.eye(periods, k=-1)])
    growth = summed @ covariance @ summed.T + np.diag(moments[:, s.NOISE_VARIANCE])
    mean = np.r_[np.zeros(periods), cycle[:, 1:] @ moments[:, s.CYCLE_MEAN], np.zeros(periods)]
    return mean, covariance, summed, growth


@pytest.mark.parametrize("periods", [5, 16, 37])
def test_the_likelihood_is_that_of_a_dense_normal(periods):
    rng, given = np.random.default_rng(periods), (0.8, 0.05, (1.3, 0.4))
    moments = rng.lognormal(0, 1.5, (WIDTH, periods, len(s.MOMENTS)))
    moments[..., s.RESIDUAL] = rng.normal(0, 2, (WIDTH, periods))
    observed = rng.random((WIDTH, periods)) < 0.8
    observed[0], observed[1, :3], observed[2, -2:], observed[1:3, 2] = False, False, False, True
    expected = 0.0
    for own, seen in zip(moments[1:], observed[1:], strict=True):
        mean, _, summed, growth = dense(own, *given)
        normal = stats.multivariate_normal(summed[seen] @ mean, growth[np.ix_(seen, seen)])
        expected += normal.logpdf(own[seen, s.RESIDUAL])
    filtered = zeros(periods, len(s.FILTERED), WIDTH)
    ours = kalman.filter_block(in_blocks(moments)[0], in_blocks(observed)[0], *given, filtered)
    assert ours - observed.sum() * np.log(2 * np.pi) / 2 == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_components_are_drawn_from_their_exact_conditional_distribution():
    case, count, draws = setting(10), 5000, []
    chain = case.chain
    for _ in range(count):
        chain.draw_components()
        draws.append(np.hstack(chain.components[:3]))
    p = chain.work.parameters.view(s.PARAMETERS)[0]
    given = p["cycle_persistence"], p["trend_step"] ** 2, chain.prior.initial_variances
    for country in (0, 1, 9):  # a gap, a late start and an early end
        block, lane = divmod(country, WIDTH)
        block_forward(block, s.position(chain.vector, chain.data), *chain.target)
        moments, seen = chain.work.moments[..., lane], chain.data.observed[block, :, lane] > 0
        mean, prior, summed, growth = dense(moments, *given)
        gain = prior @ summed[seen].T @ np.linalg.inv(growth[np.ix_(seen, seen)])
        root = np.linalg.cholesky(prior - gain @ summed[seen] @ prior)
        mean = mean + gain @ (moments[:, s.RESIDUAL] - summed @ mean)[seen]
        errors = np.array([x[country] for x in draws]) - mean
        white = np.linalg.solve(root, errors.T)
        assert abs(white.mean(axis=1)).max() < 4.2 / np.sqrt(count)
        same = np.eye(len(white))
        assert (abs(white @ white.T / count - same) < 4.8 * np.sqrt((1 + same) / count)).all()
