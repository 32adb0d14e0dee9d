"""The log posterior and its gradient.

The countries' trends, cycles and one-offs are integrated out. A random walk x with the step σ has
the coordinates z[t] = (x[t] - x[t-1]) / σ + firmness[t] · x[t-1]. A new σ at fixed z rescales the
fast wiggles, which the data cannot see, and leaves the slow movements, which they pin down.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import WIDTH
from bayesgar.models.factor_sv.countries import countries_backward, countries_forward
from bayesgar.models.factor_sv.kalman import filter_block, smooth_block
from bayesgar.models.factor_sv.state import (
    ABOVE_TWO,
    CYCLE_LOG_SIZE,
    FIRST_LOG_SIZE,
    LOADING,
    PARAMETERS,
    RANGES,
    REAL,
    REVERSING_LOGIT,
    SEVERITY,
    SHARE,
    Data,
    Geometry,
    Position,
    Prior,
    Work,
)
from bayesgar.models.factor_sv.walks import state_prior
from bayesgar.models.factor_sv.world import world_backward, world_forward

EFFECT_DEGREES_OF_FREEDOM = 3


@kernel
def log_density(
    at: Position,
    data: Data,
    prior: Prior,
    geometry: Geometry,
    work: Work,
    gradient: Position,
) -> float:
    """Up to a constant. It fills in `gradient`, and leaves parameters and the world in `work`."""
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    for j in range(len(RANGES)):
        work.parameters[j] = constrained(at.parameters[j], RANGES[j])[0]
    periods = data.growth.shape[1]
    work.parameter_slopes.fill(0.0)
    work.world_slopes.fill(0.0)
    density = _effects_prior(at.effects, prior, gradient.effects)
    density += world_forward(at, data, geometry.world, work)
    for block in range(len(data.growth)):
        density += countries_forward(block, at, data, prior, geometry.own, work)
        density += filter_block(
            work.moments,
            data.observed[block],
            p.cycle_persistence,
            p.trend_step**2,
            prior.initial_variances,
            work.filtered,
        )
        slopes = smooth_block(work.moments, work.filtered, p.cycle_persistence, work.slopes)
        d.cycle_persistence += slopes[0]
        d.trend_step += slopes[1] * 2 * p.trend_step
        countries_backward(block, at, data, prior, geometry.own, work, gradient)
    world_backward(at, data, geometry.world, work, gradient)
    density += state_prior(at.world[SEVERITY, :periods], work, gradient.world[SEVERITY])
    density += _traits_prior(at.traits, data.countries, prior, work, gradient.traits)
    for j in range(len(RANGES)):
        score = (at.parameters[j] - prior.centre[j]) / prior.spread[j]
        density -= score * score / 2
        slope = work.parameter_slopes[j] * constrained(at.parameters[j], RANGES[j])[1]
        gradient.parameters[j] = slope - score / prior.spread[j]
    return density


@kernel
def constrained(value: float, kind: int) -> tuple[float, float]:
    """A parameter in its range, and the slope of that map."""
    if kind == REAL:
        return value, 1.0
    if kind == SHARE:
        share = 1 / (1 + math.exp(-value))
        return share, share * (1 - share)
    return math.exp(value) + (2.0 if kind == ABOVE_TWO else 0.0), math.exp(value)


@kernel
def _effects_prior(effects: NDArray, prior: Prior, slopes: NDArray) -> float:
    nu, density = EFFECT_DEGREES_OF_FREEDOM, 0.0
    for effect in range(effects.shape[0]):
        for k in range(effects.shape[1]):
            value, width = effects[effect, k], nu * prior.effect_size[effect] ** 2
            density -= (nu + 1) / 2 * math.log(width + value * value)
            slopes[effect, k] = -(nu + 1) * value / (width + value * value)
    return density


@kernel
def _traits_prior(
    traits: NDArray, countries: int, prior: Prior, work: Work, slopes: NDArray
) -> float:
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    density, share, on_centres = 0.0, p.typical_reversing_share, np.zeros(traits.shape[1])
    for trait, centre, width in (
        (LOADING, prior.loading_centre, prior.loading_spread),
        (REVERSING_LOGIT, math.log(share / (1 - share)), prior.share_spread),
        (FIRST_LOG_SIZE, math.log(p.typical_noise_size), prior.noise_spread),
        (CYCLE_LOG_SIZE, math.log(p.typical_cycle_size), prior.cycle_spread),
    ):
        for country in range(countries):
            score = (traits[country // WIDTH, trait, country % WIDTH] - centre) / width
            slopes[country // WIDTH, trait, country % WIDTH] -= score / width
            on_centres[trait] += score / width
            density -= score * score / 2
    d.typical_reversing_share += on_centres[REVERSING_LOGIT] / (share * (1 - share))
    d.typical_noise_size += on_centres[FIRST_LOG_SIZE] / p.typical_noise_size
    d.typical_cycle_size += on_centres[CYCLE_LOG_SIZE] / p.typical_cycle_size
    return density
