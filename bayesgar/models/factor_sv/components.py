"""Draws of what the density integrates out: each country's trend, cycle and one-offs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import WIDTH
from bayesgar.models.factor_sv.countries import countries_forward
from bayesgar.models.factor_sv.density import constrained
from bayesgar.models.factor_sv.kalman import (
    CYCLE_VARIANCE,
    NOISE_VARIANCE,
    ONE_OFF_VARIANCE,
    PRECISION,
    SURPRISE,
    filter_block,
    smooth_block,
)
from bayesgar.models.factor_sv.state import (
    LOG_SIZE,
    PARAMETERS,
    RANGES,
    Data,
    Geometry,
    Position,
    Prior,
    Work,
)
from bayesgar.models.factor_sv.world import world_forward


class Components(NamedTuple):
    """Countries by periods."""

    trend: NDArray
    cycle: NDArray
    one_off: NDArray
    log_size: NDArray
    """The country's own part of the log size of its noise."""
    cycle_variance: NDArray
    precision: NDArray
    """Of growth, given the world and the country's past."""


@kernel
def draw_components(
    at: Position,
    data: Data,
    prior: Prior,
    geometry: Geometry,
    work: Work,
    out: Components,
    rng: np.random.Generator,
) -> None:
    """By the simulation smoother of Durbin and Koopman (2002). It brings `work` up to date too."""
    for j in range(len(RANGES)):
        work.parameters[j] = constrained(at.parameters[j], RANGES[j])[0]
    world_forward(at, data, geometry.world, work)
    p, moments, own = work.parameters.view(PARAMETERS)[0], work.moments, work.own
    for block in range(len(data.growth)):
        countries_forward(block, at, data, prior, geometry.own, work)
        present = range(min(WIDTH, data.countries - block * WIDTH))
        for lane in present:
            _draw_from_prior(block * WIDTH + lane, lane, prior, work, out, rng)
        persistence, variances = p.cycle_persistence, prior.initial_variances
        filter_block(
            moments, data.observed[block], persistence, p.trend_step**2, variances, work.filtered
        )
        smooth_block(moments, work.filtered, persistence, work.slopes)
        for lane in present:
            i = block * WIDTH + lane
            _pull_to_data(i, lane, prior, work, out)
            for t in range(len(moments)):
                out.log_size[i, t] = own[t, LOG_SIZE, lane]
                out.cycle_variance[i, t] = moments[t, CYCLE_VARIANCE, lane]
                out.precision[i, t] = work.filtered[t, PRECISION, lane]


@kernel
def _draw_from_prior(
    i: int, lane: int, prior: Prior, work: Work, out: Components, rng: np.random.Generator
) -> None:
    """Leave in `work.moments` what this draw fails to explain."""
    p, moments = work.parameters.view(PARAMETERS)[0], work.moments
    trend = math.sqrt(prior.initial_variances[0]) * rng.standard_normal()
    cycle, before = math.sqrt(prior.initial_variances[1]) * rng.standard_normal(), 0.0
    for t in range(len(moments)):
        trend += p.trend_step * rng.standard_normal()
        cycle *= p.cycle_persistence
        cycle += math.sqrt(moments[t, CYCLE_VARIANCE, lane]) * rng.standard_normal()
        one_off = math.sqrt(moments[t, ONE_OFF_VARIANCE, lane]) * rng.standard_normal()
        noise = math.sqrt(moments[t, NOISE_VARIANCE, lane]) * rng.standard_normal()
        moments[t, SURPRISE, lane] -= trend + cycle + one_off - before + noise
        before = one_off
        out.trend[i, t], out.cycle[i, t], out.one_off[i, t] = trend, cycle, one_off


@kernel
def _pull_to_data(i: int, lane: int, prior: Prior, work: Work, out: Components) -> None:
    """Add each shock's smoothed mean: its variance times the slope in it."""
    p, moments, slopes = work.parameters.view(PARAMETERS)[0], work.moments, work.slopes
    periods, on_trend = len(moments), 0.0
    on_cycle = np.zeros(periods + 1)
    for t in range(periods - 1, -1, -1):
        on_trend -= slopes[t, SURPRISE, lane]
        on_cycle[t] = p.cycle_persistence * on_cycle[t + 1] - slopes[t, SURPRISE, lane]
    trend = prior.initial_variances[0] * on_trend
    cycle = prior.initial_variances[1] * p.cycle_persistence * on_cycle[0]
    for t in range(periods):
        pull = -slopes[t, SURPRISE, lane]
        following = -slopes[t + 1, SURPRISE, lane] if t + 1 < periods else 0.0
        trend, on_trend = trend + p.trend_step**2 * on_trend, on_trend - pull
        cycle = p.cycle_persistence * cycle + moments[t, CYCLE_VARIANCE, lane] * on_cycle[t]
        out.trend[i, t] += trend
        out.cycle[i, t] += cycle
        out.one_off[i, t] += moments[t, ONE_OFF_VARIANCE, lane] * (pull - following)
