"""Draws of what the density integrates out: each country's trend, cycle and one-offs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.density import (
    block_forward,
    block_likelihood,
    shared_forward,
)
from bayesgar.models.factor_sv.kernels.kalman import smooth_block
from bayesgar.models.factor_sv.kernels.layout import Centring, Data, Position, Workspace
from bayesgar.models.factor_sv.parameters import Prior


class Components(NamedTuple):
    """Countries by periods."""

    trend: NDArray
    cycle: NDArray
    one_off: NDArray
    growth: NDArray
    """On the previous period, with a draw wherever it is not known."""
    log_size: NDArray
    """The country's own part of the log size of its noise."""
    crisis_state: NDArray
    cycle_variance: NDArray
    precision: NDArray
    """Of growth, given the world and the country's past."""


@kernel
def draw_components(
    at: Position,
    data: Data,
    prior: Prior,
    centring: Centring,
    work: Workspace,
    out: Components,
    rng: np.random.Generator,
) -> None:
    """By the simulation smoother of Durbin and Koopman (2002). It brings `work` up to date too."""
    shared_forward(at, data, prior, centring, work)
    p, moments, own = work.parameters.view(s.PARAMETERS)[0], work.moments, work.own
    for block in range(len(data.growth)):
        block_forward(block, at, data, prior, centring, work)
        present = range(min(WIDTH, data.countries - block * WIDTH))
        for lane in present:
            _draw_from_prior(block * WIDTH + lane, lane, prior, work, out, rng)
        block_likelihood(block, data, prior, work)
        smooth_block(moments, work.filtered, p.cycle_persistence, work.d_moments)
        for lane in present:
            i, level = block * WIDTH + lane, 0.0
            _add_smoothed(i, lane, prior, work, out)
            for t in range(len(moments)):
                out.growth[i, t] += data.growth[block, t, lane] + own[t, s.LEVEL, lane] - level
                level = own[t, s.LEVEL, lane]
                out.log_size[i, t] = own[t, s.LOG_SIZE, lane]
                out.crisis_state[i, t] = own[t, s.CRISIS_STATE, lane]
                out.cycle_variance[i, t] = moments[t, s.CYCLE_VARIANCE, lane]
                out.precision[i, t] = work.filtered[t, s.PRECISION, lane]


@kernel
def _draw_from_prior(
    i: int, lane: int, prior: Prior, work: Workspace, out: Components, rng: np.random.Generator
) -> None:
    """Leave in `work.moments` what this draw fails to explain, which has mean zero."""
    p, moments = work.parameters.view(s.PARAMETERS)[0], work.moments
    trend = math.sqrt(prior.initial_variances[0]) * rng.standard_normal()
    cycle, before = math.sqrt(prior.initial_variances[1]) * rng.standard_normal(), 0.0
    for t in range(len(moments)):
        trend += p.trend_step * rng.standard_normal()
        cycle = p.cycle_persistence * cycle + moments[t, s.CYCLE_MEAN, lane]
        cycle += math.sqrt(moments[t, s.CYCLE_VARIANCE, lane]) * rng.standard_normal()
        one_off = math.sqrt(moments[t, s.ONE_OFF_VARIANCE, lane]) * rng.standard_normal()
        noise = math.sqrt(moments[t, s.NOISE_VARIANCE, lane]) * rng.standard_normal()
        moments[t, s.RESIDUAL, lane] -= trend + cycle + one_off - before + noise
        moments[t, s.CYCLE_MEAN, lane], before = 0.0, one_off
        out.trend[i, t], out.cycle[i, t], out.one_off[i, t] = trend, cycle, one_off


@kernel
def _add_smoothed(i: int, lane: int, prior: Prior, work: Workspace, out: Components) -> None:
    """Add each shock's smoothed mean: its variance times the score in it.

    `out.growth` gets the components less the residual, which is zero where growth is observed.
    """
    p, moments, dm = work.parameters.view(s.PARAMETERS)[0], work.moments, work.d_moments
    periods, r_trend, before = len(moments), -dm[:, s.RESIDUAL, lane].sum(), 0.0
    trend = prior.initial_variances[0] * r_trend
    cycle = prior.initial_variances[1] * p.cycle_persistence * dm[0, s.CYCLE_MEAN, lane]
    for t in range(periods):
        u = -dm[t, s.RESIDUAL, lane]
        following = -dm[t + 1, s.RESIDUAL, lane] if t + 1 < periods else 0.0
        trend, r_trend = trend + p.trend_step**2 * r_trend, r_trend - u
        cycle *= p.cycle_persistence
        cycle += moments[t, s.CYCLE_VARIANCE, lane] * dm[t, s.CYCLE_MEAN, lane]
        one_off = moments[t, s.ONE_OFF_VARIANCE, lane] * (u - following)
        noise = moments[t, s.NOISE_VARIANCE, lane] * u
        out.growth[i, t] = trend + cycle + one_off - before + noise - moments[t, s.RESIDUAL, lane]
        out.trend[i, t] += trend
        out.cycle[i, t] += cycle
        out.one_off[i, t] += one_off
        before = one_off
