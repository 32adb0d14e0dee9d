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
    DRIFT,
    NOISE_VARIANCE,
    ONE_OFF_VARIANCE,
    SURPRISE,
)
from bayesgar.models.factor_sv.state import Data, Position, Prior, Work
from bayesgar.models.factor_sv.weights import mean_weight, weight_prior
from bayesgar.models.factor_sv.world import WORLD_GROWTH

DERIVED = STEP, SIZE, NOISE_DELTA, CYCLE_SIZE, CYCLE_DELTA = range(3, 8)
"""The further columns of `Work.own`. The size is that of noise outside an episode."""
JUMP_ONSET = 3.3


def jump(z: Any) -> tuple[Any, Any]:
    """Near zero for usual values of a standard normal z, and near z for rare ones; and its slope."""
    square = z * z * (1 / JUMP_ONSET**2)
    fourth = square * square
    off = 1.0 / (1.0 + fourth * fourth)
    return z * (1.0 - off), (1.0 - off) * (1.0 + 8.0 * off)


_jump = kernel(jump)


@kernel
def countries_forward(
    block: int,
    at: Position,
    data: Data,
    prior: Prior,
    firmness: NDArray,
    work: Work,
) -> float:
    """Fill in `work.own` and `work.moments`. Returns the log density of the paths' coordinates."""
    p, effects, world = work.parameters.view(s.PARAMETERS)[0], at.effects, work.world
    z, traits, firm = lanes(at.own[block]), lanes(at.traits[block]), lanes(firmness[block])
    growth, x = lanes(data.growth[block]), lanes(data.predictors[block])
    path, moments = lanes(work.own), lanes(work.moments)
    noise_nu, cycle_nu = p.noise_degrees_of_freedom, p.cycle_degrees_of_freedom
    noise_mean_w, noise_unit = mean_weight(noise_nu)[0], 1 / math.sqrt(2 * noise_nu)
    cycle_mean_w, cycle_unit = mean_weight(cycle_nu)[0], 1 / math.sqrt(2 * cycle_nu)
    reversing = 1.0 / (1.0 + exp(0.0 - traits[s.REVERSING_LOGIT]))
    lasting, log_size = sqrt(1.0 - reversing), traits[s.FIRST_LOG_SIZE]
    squares = noise_excess = cycle_excess = repeat(0.0)
    for t in range(len(path)):
        step = path[t, STEP] = z[t, s.LOG_SIZE] - firm[t] * log_size
        log_size += p.noise_volatility_step * step + prior.volatility_jump * _jump(step)[0]
        path[t, s.LOG_SIZE], squares = log_size, squares + step * step
    for t in range(len(path)):
        noise_w = path[t, s.NOISE_WEIGHT] = exp(noise_unit * z[t, s.NOISE_WEIGHT])
        cycle_w = path[t, s.CYCLE_WEIGHT] = exp(cycle_unit * z[t, s.CYCLE_WEIGHT])
        noise_excess += 2.0 * noise_unit * z[t, s.NOISE_WEIGHT] + 1.0 / (noise_w * noise_w) - 1.0
        cycle_excess += 2.0 * cycle_unit * z[t, s.CYCLE_WEIGHT] + 1.0 / (cycle_w * cycle_w) - 1.0

        surprise, drift = growth[t] - traits[s.LOADING] * world[t, WORLD_GROWTH], repeat(0.0)
        raised = repeat(world[t, s.VOLATILITY_TREND] + world[t, s.TURBULENCE])
        tilt = repeat(0.0)
        for k in range(x.shape[1]):
            surprise -= effects[s.DIRECT, k] * x[t, k]
            drift += effects[s.MEAN, k] * x[t, k]
            raised += effects[s.VOLATILITY, k] * x[t, k]
            tilt += effects[s.SKEW, k] * x[t, k]
        size = path[t, SIZE] = exp(path[t, s.LOG_SIZE] + raised)
        cycle_size = path[t, CYCLE_SIZE] = exp(traits[s.CYCLE_LOG_SIZE] + raised)
        noise_delta = path[t, NOISE_DELTA] = p.noise_skew + tilt
        cycle_delta = path[t, CYCLE_DELTA] = p.cycle_skew + tilt
        noise_size = size * lasting * (1 + p.episode_noise_rise * world[t, s.SEVERITY])
        in_episode = p.episode_own_one_off_size * world[t, s.SEVERITY]

        moments[t, SURPRISE] = surprise - noise_delta * noise_size * (noise_w - noise_mean_w)
        moments[t, DRIFT] = drift + cycle_delta * cycle_size * (cycle_w - cycle_mean_w)
        moments[t, NOISE_VARIANCE] = noise_size * noise_w * (noise_size * noise_w)
        moments[t, CYCLE_VARIANCE] = cycle_size * cycle_w * (cycle_size * cycle_w)
        moments[t, ONE_OFF_VARIANCE] = 0.5 * reversing * (size * noise_w) * (size * noise_w)
        moments[t, ONE_OFF_VARIANCE] += in_episode**2 + s.ROUNDING**2
    # Lanes without a country stay at zero, where they add nothing to the sums.
    cells = len(path) * min(WIDTH, data.countries - block * WIDTH)
    noise_density, on_noise_nu = weight_prior(noise_nu, cells, total(noise_excess))
    cycle_density, on_cycle_nu = weight_prior(cycle_nu, cells, total(cycle_excess))
    d = work.parameter_slopes.view(s.PARAMETERS)[0]
    d.noise_degrees_of_freedom += on_noise_nu
    d.cycle_degrees_of_freedom += on_cycle_nu
    return noise_density + cycle_density - total(squares) / 2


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
    x, asked = lanes(data.predictors[block]), lanes(work.world_slopes)
    on_effects = lanes(np.zeros((s.SKEW + 1, x.shape[1], WIDTH)))
    noise_nu, cycle_nu = p.noise_degrees_of_freedom, p.cycle_degrees_of_freedom
    (noise_mean_w, noise_mean_w_slope), noise_unit = mean_weight(noise_nu), (2 * noise_nu) ** -0.5
    (cycle_mean_w, cycle_mean_w_slope), cycle_unit = mean_weight(cycle_nu), (2 * cycle_nu) ** -0.5
    reversing = 1.0 / (1.0 + exp(0.0 - traits[s.REVERSING_LOGIT]))
    lasting = sqrt(1.0 - reversing)
    on_log_size = on_step = on_loading = on_logit = on_cycle_level = repeat(0.0)
    on_noise_skew = on_cycle_skew = on_noise_nu = on_cycle_nu = on_rise = on_episode_size = repeat(
        0.0
    )
    for t in range(len(path) - 1, -1, -1):
        size, w, on_mean = path[t, CYCLE_SIZE], path[t, s.CYCLE_WEIGHT], slope[t, DRIFT]
        via_variance = 2.0 * slope[t, CYCLE_VARIANCE] * moments[t, CYCLE_VARIANCE]
        via_mean = on_mean * size * path[t, CYCLE_DELTA]
        on_cycle_delta = on_mean * size * (w - cycle_mean_w)
        on_cycle_size = via_variance + via_mean * (w - cycle_mean_w)
        on_z = cycle_unit * (via_variance + via_mean * w + cycle_nu * (1.0 / (w * w) - 1.0))
        on_cycle_nu -= on_z * z[t, s.CYCLE_WEIGHT] * cycle_unit**2 + via_mean * cycle_mean_w_slope
        dz[t, s.CYCLE_WEIGHT] = on_z

        size, w, on_mean = path[t, SIZE], path[t, s.NOISE_WEIGHT], 0.0 - slope[t, SURPRISE]
        via_one_off = slope[t, ONE_OFF_VARIANCE] * reversing * (size * w) * (size * w)
        via_variance = 2.0 * slope[t, NOISE_VARIANCE] * moments[t, NOISE_VARIANCE]
        severity, per_factor = (
            work.world[t, s.SEVERITY],
            1 / (1 + p.episode_noise_rise * work.world[t, s.SEVERITY]),
        )
        size *= lasting * (1 + p.episode_noise_rise * severity)
        via_mean = on_mean * size * path[t, NOISE_DELTA]
        on_noise_delta = on_mean * size * (w - noise_mean_w)
        on_noise_size = via_variance + via_mean * (w - noise_mean_w)
        on_z = via_variance + via_one_off + via_mean * w + noise_nu * (1.0 / (w * w) - 1.0)
        dz[t, s.NOISE_WEIGHT] = on_z = noise_unit * on_z
        on_noise_nu -= on_z * z[t, s.NOISE_WEIGHT] * noise_unit**2 + via_mean * noise_mean_w_slope
        on_in_episode = 2 * severity * p.episode_own_one_off_size * slope[t, ONE_OFF_VARIANCE]
        on_rise += on_noise_size * (severity * per_factor)
        on_episode_size += on_in_episode * severity
        asked[t, 2] += (
            on_noise_size * (p.episode_noise_rise * per_factor)
            + on_in_episode * p.episode_own_one_off_size
        )

        on_raised = on_noise_size + via_one_off + on_cycle_size
        on_logit += 0.5 * (via_one_off * (1.0 - reversing) - on_noise_size * reversing)
        on_noise_skew, on_cycle_skew = (
            on_noise_skew + on_noise_delta,
            on_cycle_skew + on_cycle_delta,
        )
        on_loading += on_mean * work.world[t, WORLD_GROWTH]
        on_cycle_level += on_cycle_size
        asked[t, 0] += on_mean * traits[s.LOADING]
        asked[t, 1] += on_raised
        for k in range(x.shape[1]):
            on_effects[s.DIRECT, k] += on_mean * x[t, k]
            on_effects[s.MEAN, k] += slope[t, DRIFT] * x[t, k]
            on_effects[s.VOLATILITY, k] += on_raised * x[t, k]
            on_effects[s.SKEW, k] += (on_noise_delta + on_cycle_delta) * x[t, k]

        step, on_log_size = path[t, STEP], on_log_size + on_noise_size + via_one_off
        on_step += on_log_size * step
        steepness = p.noise_volatility_step + prior.volatility_jump * _jump(step)[1]
        dz[t, s.LOG_SIZE] = on_z = steepness * on_log_size - step
        on_log_size -= firm[t] * on_z

    on_traits[s.LOADING], on_traits[s.REVERSING_LOGIT] = on_loading, on_logit
    on_traits[s.FIRST_LOG_SIZE], on_traits[s.CYCLE_LOG_SIZE] = on_log_size, on_cycle_level
    d.noise_volatility_step += total(on_step)
    d.episode_noise_rise += total(on_rise)
    d.episode_own_one_off_size += total(on_episode_size)
    d.noise_skew += total(on_noise_skew)
    d.cycle_skew += total(on_cycle_skew)
    d.noise_degrees_of_freedom += total(on_noise_nu)
    d.cycle_degrees_of_freedom += total(on_cycle_nu)
    for effect in range(len(on_effects)):
        for k in range(x.shape[1]):
            gradient.effects[effect, k] += total(on_effects[effect, k])
