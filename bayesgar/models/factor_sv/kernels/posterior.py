"""The log posterior with its gradient, and a transition of Hamiltonian Monte Carlo on it.

Each country's trend, cycle and one-offs are integrated out, and drawn by `draw_components`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH, tiles
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.kernels.arrays import Centring, Data, Position, Workspace, position
from bayesgar.models.factor_sv.kernels.countries import (
    countries_backward,
    countries_forward,
    levels_backward,
    levels_forward,
)
from bayesgar.models.factor_sv.kernels.kalman import filter_block, smooth_block
from bayesgar.models.factor_sv.kernels.world import world_backward, world_forward
from bayesgar.models.factor_sv.parameters import (
    ABOVE_TWO,
    EFFECT_DEGREES_OF_FREEDOM,
    REAL,
    SHARE,
    Prior,
)

ROWS = CURRENT, CURRENT_GRADIENT, PROPOSAL, GRADIENT, MOMENTUM = range(5)


@kernel
def log_density(
    at: Position, data: Data, prior: Prior, centring: Centring, work: Workspace, gradient: Position
) -> float:
    """Up to a constant. It fills in `gradient`, and leaves parameters and the world in `work`."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    work.d_parameters.fill(0.0)
    work.d_shared.fill(0.0)
    density = shared_forward(at, data, prior, centring, work)
    density += _effects_prior(at.effects, prior, gradient.effects)
    for block in range(len(data.growth)):
        density += block_forward(block, at, data, prior, centring, work)
        density += block_likelihood(block, data, prior, work)
        d_persistence, d_variance = smooth_block(
            work.moments, work.filtered, p.cycle_persistence, work.d_moments
        )
        d.cycle_persistence += d_persistence
        d.trend_step += d_variance * 2 * p.trend_step
        countries_backward(block, at, data, prior, centring.log_sizes, work, gradient)
        if data.span > 1:
            levels_backward(block, at, data, centring.levels, work, gradient)
    world_backward(at, data, prior, centring.world, work, gradient)
    density += _traits_prior(at.traits, data.countries, prior, work, gradient.traits)
    for j in range(len(s.PARAMETER_LINKS)):
        score = (at.parameters[j] - prior.centre[j]) / prior.spread[j]
        density -= score * score / 2
        derivative = _constrained(at.parameters[j], s.PARAMETER_LINKS[j])[1]
        gradient.parameters[j] = work.d_parameters[j] * derivative - score / prior.spread[j]
    return density


@kernel
def shared_forward(
    at: Position, data: Data, prior: Prior, centring: Centring, work: Workspace
) -> float:
    """Fill in the parameters and the world. Returns the log density of the world's coordinates."""
    for j in range(len(s.PARAMETER_LINKS)):
        work.parameters[j] = _constrained(at.parameters[j], s.PARAMETER_LINKS[j])[0]
    return world_forward(at, data, prior, centring.world, work)


@kernel
def block_forward(
    block: int, at: Position, data: Data, prior: Prior, centring: Centring, work: Workspace
) -> float:
    """Fill in a block's paths and the filter's input. Returns its coordinates' log density."""
    density = countries_forward(block, at, data, prior, centring.log_sizes, work)
    if data.span > 1:
        density += levels_forward(block, at, data, centring.levels, work)
    return density


@kernel
def block_likelihood(block: int, data: Data, prior: Prior, work: Workspace) -> float:
    p = work.parameters.view(s.PARAMETERS)[0]
    given = p.cycle_persistence, p.trend_step**2, prior.initial_variances
    return filter_block(work.moments, data.observed[block], *given, work.filtered)


@kernel
def _constrained(value: float, link: int) -> tuple[float, float]:
    """A parameter in its range, and the derivative of that map."""
    if link == REAL:
        return value, 1.0
    if link == SHARE:
        share = 1 / (1 + math.exp(-value))
        return share, share * (1 - share)
    return math.exp(value) + (2.0 if link == ABOVE_TWO else 0.0), math.exp(value)


@kernel
def _effects_prior(effects: NDArray, prior: Prior, gradient: NDArray) -> float:
    nu, density = EFFECT_DEGREES_OF_FREEDOM, 0.0
    for effect in range(effects.shape[0]):
        for k in range(effects.shape[1]):
            value, width = effects[effect, k], nu * prior.effect_size[effect] ** 2
            density -= (nu + 1) / 2 * math.log(width + value * value)
            gradient[effect, k] = -(nu + 1) * value / (width + value * value)
    return density


@kernel
def _traits_prior(
    traits: NDArray, countries: int, prior: Prior, work: Workspace, gradient: NDArray
) -> float:
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    density, share, d_centres = 0.0, p.typical_reversing_share, np.zeros(traits.shape[1])
    for trait, centre, width in (
        (s.LOADING, prior.loading_centre, prior.loading_spread),
        (s.REVERSING_LOGIT, math.log(share / (1 - share)), prior.share_spread),
        (s.FIRST_LOG_SIZE, math.log(p.typical_noise_size), prior.noise_spread),
        (s.CYCLE_LOG_SIZE, math.log(p.typical_cycle_size), prior.cycle_spread),
    ):
        for country in range(countries):
            score = (traits[country // WIDTH, trait, country % WIDTH] - centre) / width
            gradient[country // WIDTH, trait, country % WIDTH] -= score / width
            d_centres[trait] += score / width
            density -= score * score / 2
    d.typical_reversing_share += d_centres[s.REVERSING_LOGIT] / (share * (1 - share))
    d.typical_noise_size += d_centres[s.FIRST_LOG_SIZE] / p.typical_noise_size
    d.typical_cycle_size += d_centres[s.CYCLE_LOG_SIZE] / p.typical_cycle_size
    return density


@kernel
def transition(
    vectors: NDArray,
    scales: NDArray,
    step_size: float,
    steps: int,
    data: Data,
    prior: Prior,
    centring: Centring,
    work: Workspace,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move the first two of `ROWS`. Returns the proposal's energy error, and the energy kept.

    A coordinate's mass is its scale to the power of -2, so one whose scale is zero stays put.
    """
    current, current_gradient = vectors[CURRENT], vectors[CURRENT_GRADIENT]
    proposal, gradient, momentum = vectors[PROPOSAL], vectors[GRADIENT], vectors[MOMENTUM]
    at, d_at = position(proposal, data), position(gradient, data)
    start = end = 0.0
    for j in range(len(scales)):
        proposal[j] = current[j]
        momentum[j] = rng.standard_normal() if scales[j] > 0 else 0.0
        start += momentum[j] ** 2 / 2
    density = log_density(at, data, prior, centring, work, d_at)
    start -= density
    for j in range(len(scales)):
        current_gradient[j] = gradient[j]
    for step in range(steps):
        _leapfrog(vectors, scales, step_size if step else step_size / 2, step_size)
        density = log_density(at, data, prior, centring, work, d_at)
        if not math.isfinite(density):
            return math.inf, start
    for j in range(len(scales)):
        end += (momentum[j] + step_size / 2 * scales[j] * gradient[j]) ** 2 / 2
    end -= density
    if not math.isfinite(end):
        return math.inf, start
    if end - start >= rng.standard_exponential():
        return end - start, start
    for j in range(len(scales)):
        current[j], current_gradient[j] = proposal[j], gradient[j]
    return end - start, end


@kernel
def _leapfrog(vectors: NDArray, scales: NDArray, kick: float, step_size: float) -> None:
    rows, scale = tiles(vectors), tiles(scales.reshape((1, len(scales))))[0]
    proposal, gradient, momentum = rows[PROPOSAL], rows[GRADIENT], rows[MOMENTUM]
    for n in range(len(scale)):
        momentum[n] += kick * scale[n] * gradient[n]
        proposal[n] += step_size * scale[n] * momentum[n]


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
