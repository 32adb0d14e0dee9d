"""The log posterior and its gradient, with each country's normal components integrated out."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.countries import countries_backward, countries_forward
from bayesgar.models.factor_sv.kernels.kalman import filter_block, smooth_block
from bayesgar.models.factor_sv.kernels.layout import Centring, Data, Position, Workspace
from bayesgar.models.factor_sv.kernels.levels import levels_backward, levels_forward
from bayesgar.models.factor_sv.kernels.world import world_backward, world_forward
from bayesgar.models.factor_sv.parameters import (
    ABOVE_TWO,
    EFFECT_DEGREES_OF_FREEDOM,
    REAL,
    SHARE,
    Prior,
)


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
