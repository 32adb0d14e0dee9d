"""A block of countries: the means and variances of its shocks, and the way back for slopes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import WIDTH, exp, lanes, repeat, sqrt, total
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.kalman import (
    CYCLE_VARIANCE,
    NOISE_VARIANCE,
    ONE_OFF_VARIANCE,
    SURPRISE,
)
from bayesgar.models.factor_sv.state import Data, Position, Prior, Work
from bayesgar.models.factor_sv.weights import mean_weight, weight_prior
from bayesgar.models.factor_sv.world import CENTRED_VOLATILITY_TREND, WORLD_GROWTH

DERIVED = STEP, SIZE, DELTA = range(2, 5)
"""The further columns of `Work.own`. The size is that of noise and own one-offs, in usual times."""
JUMP_ONSET = 3.3


def jump(z: Any) -> tuple[Any, Any]:
    """Near zero for usual values of a standard normal z and near z for rare ones, and its slope."""
    square = z * z * (1 / JUMP_ONSET**2)
    fourth = square * square
    off = 1.0 / (1.0 + fourth * fourth)
    return z * (1.0 - off), (1.0 - off) * (1.0 + 8.0 * off)


_jump = kernel(jump)


@kernel
def countries_forward(
    block: int, at: Position, data: Data, prior: Prior, firmness: NDArray, work: Work
) -> float:
    """Fill in `work.own` and `work.moments`. Returns the log density of the paths' coordinates."""
    p, effects, world = work.parameters.view(s.PARAMETERS)[0], at.effects, work.world
    z, traits, firm = lanes(at.own[block]), lanes(at.traits[block]), lanes(firmness[block])
    growth, x = lanes(data.growth[block]), lanes(data.predictors[block])
    path, moments, nu = lanes(work.own), lanes(work.moments), p.noise_degrees_of_freedom
    mean_w, unit = mean_weight(nu)[0], 1 / math.sqrt(2 * nu)
    reversing = 1.0 / (1.0 + exp(0.0 - traits[s.REVERSING_LOGIT]))
    lasting, log_size = sqrt(1.0 - reversing), traits[s.FIRST_LOG_SIZE]
    squares = excess = repeat(0.0)
    for t in range(len(path)):
        step = path[t, STEP] = z[t, s.LOG_SIZE] - firm[t] * log_size
        log_size += p.noise_volatility_step * step + prior.volatility_jump * _jump(step)[0]
        path[t, s.LOG_SIZE], squares = log_size, squares + step * step
        w = path[t, s.WEIGHT] = exp(unit * z[t, s.WEIGHT])
        excess += 2.0 * unit * z[t, s.WEIGHT] + 1.0 / (w * w) - 1.0
    for t in range(len(path)):
        surprise = growth[t] - traits[s.LOADING] * world[WORLD_GROWTH, t]
        raised = repeat(world[CENTRED_VOLATILITY_TREND, t] + world[s.TURBULENCE, t])
        delta = repeat(p.noise_skew)
        for k in range(x.shape[1]):
            surprise -= effects[s.MEAN, k] * x[t, k]
            raised += effects[s.VOLATILITY, k] * x[t, k]
            delta += effects[s.SKEW, k] * x[t, k]
        size, w = exp(path[t, s.LOG_SIZE] + raised), path[t, s.WEIGHT]
        severity = world[s.SEVERITY, t]
        noise_size = size * lasting * (1 + p.episode_noise_rise * severity)
        least = s.ROUNDING**2 + (p.episode_own_one_off_size * severity) ** 2
        moments[t, SURPRISE] = surprise - delta * noise_size * (w - mean_w)
        moments[t, NOISE_VARIANCE] = noise_size * w * (noise_size * w)
        moments[t, CYCLE_VARIANCE] = exp(2.0 * (traits[s.CYCLE_LOG_SIZE] + raised))
        moments[t, ONE_OFF_VARIANCE] = 0.5 * reversing * (size * w) * (size * w) + least
        path[t, SIZE], path[t, DELTA] = size, delta
    # Lanes without a country stay at zero, where they add nothing to the sums.
    cells = len(path) * min(WIDTH, data.countries - block * WIDTH)
    density, on_nu = weight_prior(nu, cells, total(excess))
    work.parameter_slopes.view(s.PARAMETERS)[0].noise_degrees_of_freedom += on_nu
    return density - total(squares) / 2


@kernel
def countries_backward(
    block: int,
    at: Position,
    data: Data,
    prior: Prior,
    firmness: NDArray,
    work: Work,
    gradient: Position,
) -> None:
    """Carry `work.slopes` back to the coordinates, and add to what is asked of the world.

    `on_x` is the slope of the whole log density in x, or for a size or a weight in its logarithm.
    """
    p, d = work.parameters.view(s.PARAMETERS)[0], work.parameter_slopes.view(s.PARAMETERS)[0]
    z, traits, firm = lanes(at.own[block]), lanes(at.traits[block]), lanes(firmness[block])
    dz, on_traits = lanes(gradient.own[block]), lanes(gradient.traits[block])
    path, moments, slope = lanes(work.own), lanes(work.moments), lanes(work.slopes)
    x, asked, nu = (
        lanes(data.predictors[block]),
        lanes(work.world_slopes),
        p.noise_degrees_of_freedom,
    )
    (mean_w, mean_w_slope), unit = mean_weight(nu), 1 / math.sqrt(2 * nu)
    reversing = 1.0 / (1.0 + exp(0.0 - traits[s.REVERSING_LOGIT]))
    lasting, on_effects = sqrt(1.0 - reversing), lanes(np.zeros((s.SKEW + 1, x.shape[1], WIDTH)))
    on_log_size = on_step = on_loading = on_logit = on_cycle_level = repeat(0.0)
    on_skew = on_nu = on_rise = on_episode_size = repeat(0.0)
    for t in range(len(path) - 1, -1, -1):
        size, w, severity = path[t, SIZE], path[t, s.WEIGHT], work.world[s.SEVERITY, t]
        on_mean, factor = 0.0 - slope[t, SURPRISE], 1 + p.episode_noise_rise * severity
        via_one_off = slope[t, ONE_OFF_VARIANCE] * reversing * (size * w) * (size * w)
        via_variance = 2.0 * slope[t, NOISE_VARIANCE] * moments[t, NOISE_VARIANCE]
        via_mean = on_mean * size * lasting * factor
        on_delta, via_mean = via_mean * (w - mean_w), via_mean * path[t, DELTA]
        on_noise_size = via_variance + on_delta * path[t, DELTA]
        on_weight = via_variance + via_one_off + via_mean * w + nu * (1.0 / (w * w) - 1.0)
        dz[t, s.WEIGHT] = unit * on_weight
        on_nu -= unit**3 * on_weight * z[t, s.WEIGHT] + via_mean * mean_w_slope
        on_cycle_size = 2.0 * slope[t, CYCLE_VARIANCE] * moments[t, CYCLE_VARIANCE]
        on_raised, on_factor = (
            on_noise_size + via_one_off + on_cycle_size,
            on_noise_size * (1 / factor),
        )
        on_in_episode = 2 * severity * p.episode_own_one_off_size * slope[t, ONE_OFF_VARIANCE]

        on_rise += on_factor * severity
        on_episode_size += on_in_episode * severity
        on_logit += 0.5 * (via_one_off * (1.0 - reversing) - on_noise_size * reversing)
        on_loading += on_mean * work.world[WORLD_GROWTH, t]
        on_skew, on_cycle_level = on_skew + on_delta, on_cycle_level + on_cycle_size
        asked[t, 0] += on_mean * traits[s.LOADING]
        asked[t, 1] += on_raised
        asked[t, 2] += on_factor * p.episode_noise_rise + on_in_episode * p.episode_own_one_off_size
        for k in range(x.shape[1]):
            on_effects[s.MEAN, k] += on_mean * x[t, k]
            on_effects[s.VOLATILITY, k] += on_raised * x[t, k]
            on_effects[s.SKEW, k] += on_delta * x[t, k]

        step, on_log_size = path[t, STEP], on_log_size + on_noise_size + via_one_off
        on_step += on_log_size * step
        steepness = p.noise_volatility_step + prior.volatility_jump * _jump(step)[1]
        dz[t, s.LOG_SIZE] = on_z = steepness * on_log_size - step
        on_log_size -= firm[t] * on_z

    on_traits[s.LOADING], on_traits[s.REVERSING_LOGIT] = on_loading, on_logit
    on_traits[s.FIRST_LOG_SIZE], on_traits[s.CYCLE_LOG_SIZE] = on_log_size, on_cycle_level
    d.noise_volatility_step += total(on_step)
    d.noise_degrees_of_freedom += total(on_nu)
    d.noise_skew += total(on_skew)
    d.episode_noise_rise += total(on_rise)
    d.episode_own_one_off_size += total(on_episode_size)
    for effect in range(len(on_effects)):
        for k in range(x.shape[1]):
            gradient.effects[effect, k] += total(on_effects[effect, k])
