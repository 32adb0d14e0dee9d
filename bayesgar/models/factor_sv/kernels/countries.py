"""A block of countries: the moments of its shocks, and their gradient in its coordinates."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH, exp, lanes, repeat, sqrt, total
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.kernels.arrays import Data, Position, Workspace
from bayesgar.models.factor_sv.kernels.world import mean_weight, weight_prior
from bayesgar.models.factor_sv.parameters import (
    CRISIS_ONSET,
    MEAN,
    ROUNDING,
    SKEW,
    VOLATILITY,
    Prior,
    jump,
)

_jump = kernel(jump)


@kernel
def countries_forward(
    block: int, at: Position, data: Data, prior: Prior, centring: NDArray, work: Workspace
) -> float:
    """Fill in `work.own` and `work.moments`. Returns the log density of the paths' coordinates."""
    density = _paths_forward(block, at, data, prior, centring, work)
    p, effects, world = work.parameters.view(s.PARAMETERS)[0], at.effects, work.world
    traits, x = lanes(at.traits[block]), lanes(data.predictors[block])
    path, moments, growth = lanes(work.own), lanes(work.moments), lanes(data.growth[block])
    mean_w = mean_weight(p.noise_degrees_of_freedom)[0]
    reversing = 1.0 / (1.0 + exp(0.0 - traits[s.REVERSING_LOGIT]))
    lasting, loading, log_cycle = sqrt(1.0 - reversing), traits[s.LOADING], traits[s.CYCLE_LOG_SIZE]
    to_noise, to_cycle = p.crisis_noise_size**2, p.crisis_cycle_size**2
    to_one_off, to_mean = p.crisis_one_off_size**2, p.crisis_mean * p.crisis_cycle_size
    skew, rise, in_episode = p.noise_skew, p.episode_noise_rise, p.episode_own_one_off_size
    for t in range(len(path)):
        residual = growth[t] - loading * world[s.WORLD_GROWTH, t]
        log_factor = repeat(world[s.CENTRED_VOLATILITY_TREND, t] + world[s.TURBULENCE, t])
        delta = repeat(skew)
        for k in range(x.shape[1]):
            residual -= effects[MEAN, k] * x[t, k]
            log_factor += effects[VOLATILITY, k] * x[t, k]
            delta += effects[SKEW, k] * x[t, k]
        size, w = exp(path[t, s.LOG_SIZE] + log_factor), path[t, s.WEIGHT]
        severity, crisis = world[s.SEVERITY, t], path[t, s.CRISIS]
        noise_size, square = size * lasting * (1 + rise * severity), crisis * crisis
        least = ROUNDING**2 + (in_episode * severity) ** 2 + to_one_off * square
        moments[t, s.RESIDUAL] = residual - delta * noise_size * (w - mean_w)
        moments[t, s.NOISE_VARIANCE] = noise_size * w * (noise_size * w) + to_noise * square
        moments[t, s.CYCLE_MEAN] = to_mean * crisis
        moments[t, s.CYCLE_VARIANCE] = exp(2.0 * (log_cycle + log_factor)) + to_cycle * square
        moments[t, s.ONE_OFF_VARIANCE] = 0.5 * reversing * (size * w) * (size * w) + least
        path[t, s.NOISE_SIZE], path[t, s.NOISE_DELTA] = size, delta
    return density


@kernel
def countries_backward(
    block: int,
    at: Position,
    data: Data,
    prior: Prior,
    centring: NDArray,
    work: Workspace,
    gradient: Position,
) -> None:
    """Carry `work.d_moments` back to the coordinates, and add to `work.d_shared`.

    The derivative in a size, a variance or a weight is in the logarithm of the deviation.
    """
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    z, traits, weights = lanes(at.own[block]), lanes(at.traits[block]), lanes(centring[block])
    dz, d_traits = lanes(gradient.own[block]), lanes(gradient.traits[block])
    path, moments, dm = lanes(work.own), lanes(work.moments), lanes(work.d_moments)
    x, d_shared, nu = (
        lanes(data.predictors[block]),
        lanes(work.d_shared),
        p.noise_degrees_of_freedom,
    )
    (mean_w, mean_w_derivative), unit = mean_weight(nu), 1 / math.sqrt(2 * nu)
    reversing = 1.0 / (1.0 + exp(0.0 - traits[s.REVERSING_LOGIT]))
    lasting, d_effects = sqrt(1.0 - reversing), lanes(np.zeros((SKEW + 1, x.shape[1], WIDTH)))
    rise, in_episode, to_cycle = (
        p.episode_noise_rise,
        p.episode_own_one_off_size,
        p.crisis_cycle_size**2,
    )
    usual_step, loading = p.noise_volatility_step, traits[s.LOADING]
    d_log_size = d_step = d_loading = d_logit = d_cycle_level = repeat(0.0)
    d_skew = d_nu = d_rise = d_episode_size = repeat(0.0)
    for t in range(len(path) - 1, -1, -1):
        size, w, severity = path[t, s.NOISE_SIZE], path[t, s.WEIGHT], work.world[s.SEVERITY, t]
        d_mean, factor, delta = 0.0 - dm[t, s.RESIDUAL], 1 + rise * severity, path[t, s.NOISE_DELTA]
        noise_size, crisis = size * lasting * factor, path[t, s.CRISIS]
        via_one_off = dm[t, s.ONE_OFF_VARIANCE] * reversing * (size * w) * (size * w)
        via_variance = 2.0 * dm[t, s.NOISE_VARIANCE] * (noise_size * w) * (noise_size * w)
        d_delta, via_mean = d_mean * noise_size * (w - mean_w), d_mean * noise_size * delta
        d_noise_size = via_variance + d_delta * delta
        d_weight = via_variance + via_one_off + via_mean * w
        d_weight += nu * (path[t, s.WEIGHT_PRECISION] - 1.0)
        dz[t, s.WEIGHT] = unit * d_weight
        d_nu -= unit**3 * d_weight * z[t, s.WEIGHT] + via_mean * mean_w_derivative
        usual_variance = moments[t, s.CYCLE_VARIANCE] - to_cycle * crisis * crisis
        d_cycle_size = 2.0 * dm[t, s.CYCLE_VARIANCE] * usual_variance
        d_log_factor = d_noise_size + via_one_off + d_cycle_size
        d_factor = d_noise_size * (1 / factor)
        d_in_episode = 2 * severity * in_episode * dm[t, s.ONE_OFF_VARIANCE]

        d_rise += d_factor * severity
        d_episode_size += d_in_episode * severity
        d_logit += 0.5 * (via_one_off * (1.0 - reversing) - d_noise_size * reversing)
        d_loading += d_mean * work.world[s.WORLD_GROWTH, t]
        d_skew, d_cycle_level = d_skew + d_delta, d_cycle_level + d_cycle_size
        d_shared[t, s.SHARED_GROWTH] += d_mean * loading
        d_shared[t, s.SHARED_LOG_SIZE] += d_log_factor
        d_shared[t, s.SHARED_SEVERITY] += d_factor * rise + d_in_episode * in_episode
        for k in range(x.shape[1]):
            d_effects[MEAN, k] += d_mean * x[t, k]
            d_effects[VOLATILITY, k] += d_log_factor * x[t, k]
            d_effects[SKEW, k] += d_delta * x[t, k]

        step, d_log_size = path[t, s.STEP], d_log_size + d_noise_size + via_one_off
        d_step += d_log_size * step
        steepness = usual_step + prior.volatility_jump * _jump(step)[1]
        dz[t, s.LOG_SIZE] = d_z = steepness * d_log_size - step
        d_log_size -= weights[t] * d_z

    d_traits[s.LOADING], d_traits[s.REVERSING_LOGIT] = d_loading, d_logit
    d_traits[s.FIRST_LOG_SIZE], d_traits[s.CYCLE_LOG_SIZE] = d_log_size, d_cycle_level
    d.noise_volatility_step += total(d_step)
    d.noise_degrees_of_freedom += total(d_nu)
    d.noise_skew += total(d_skew)
    d.episode_noise_rise += total(d_rise)
    d.episode_own_one_off_size += total(d_episode_size)
    for effect in range(len(d_effects)):
        for k in range(x.shape[1]):
            gradient.effects[effect, k] += total(d_effects[effect, k])
    _crises_backward(block, at, work, gradient)


@kernel
def _paths_forward(
    block: int, at: Position, data: Data, prior: Prior, centring: NDArray, work: Workspace
) -> float:
    """The log size of noise, its weights and the crises."""
    p, path = work.parameters.view(s.PARAMETERS)[0], lanes(work.own)
    z, weights = lanes(at.own[block]), lanes(centring[block])
    nu, phi, threshold = p.noise_degrees_of_freedom, p.crisis_persistence, p.crisis_threshold
    unit, root, usual_step = 1 / math.sqrt(2 * nu), math.sqrt(1 - phi**2), p.noise_volatility_step
    log_size, exposure = lanes(at.traits[block])[s.FIRST_LOG_SIZE], lanes(data.exposures)[block]
    squares = excess = state = repeat(0.0)
    for t in range(len(path)):
        step = path[t, s.STEP] = z[t, s.LOG_SIZE] - weights[t] * log_size
        log_size += usual_step * step + prior.volatility_jump * _jump(step)[0]
        path[t, s.LOG_SIZE], shock = log_size, z[t, s.CRISIS_STATE]
        state = path[t, s.CRISIS_STATE] = phi * state + (root if t else 1.0) * shock
        share = path[t, s.CRISIS_SEVERITY] = 1.0 / (
            1.0 + exp((threshold - state) * (1 / CRISIS_ONSET))
        )
        path[t, s.CRISIS] = exposure * share
        w = path[t, s.WEIGHT] = exp(unit * z[t, s.WEIGHT])
        precision = path[t, s.WEIGHT_PRECISION] = 1.0 / (w * w)
        excess += 2.0 * unit * z[t, s.WEIGHT] + precision - 1.0
        squares += step * step + shock * shock
    # Lanes without a country stay at zero, where they add nothing to the sums.
    cells = len(path) * min(WIDTH, data.countries - block * WIDTH)
    density, d_nu = weight_prior(nu, cells, total(excess))
    work.d_parameters.view(s.PARAMETERS)[0].noise_degrees_of_freedom += d_nu
    return density - total(squares) / 2


@kernel
def _crises_backward(block: int, at: Position, work: Workspace, gradient: Position) -> None:
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    z, dz = lanes(at.own[block]), lanes(gradient.own[block])
    path, dm, phi = lanes(work.own), lanes(work.d_moments), p.crisis_persistence
    to_noise, to_cycle = p.crisis_noise_size**2, p.crisis_cycle_size**2
    to_one_off, to_mean = p.crisis_one_off_size**2, p.crisis_mean * p.crisis_cycle_size
    root = math.sqrt(1 - phi**2)
    d_state = d_phi = d_threshold = d_to_noise = d_to_cycle = d_to_one_off = d_to_mean = repeat(0.0)
    for t in range(len(path) - 1, -1, -1):
        crisis, shock = path[t, s.CRISIS], z[t, s.CRISIS_STATE]
        noise = crisis * crisis * dm[t, s.NOISE_VARIANCE]
        cycle, mean = crisis * crisis * dm[t, s.CYCLE_VARIANCE], crisis * dm[t, s.CYCLE_MEAN]
        one_off = crisis * crisis * dm[t, s.ONE_OFF_VARIANCE]
        d_to_noise, d_to_cycle = d_to_noise + noise, d_to_cycle + cycle
        d_to_one_off, d_to_mean = d_to_one_off + one_off, d_to_mean + mean
        d_log = 2.0 * (to_noise * noise + to_cycle * cycle + to_one_off * one_off) + to_mean * mean
        d_excess = d_log * (1.0 - path[t, s.CRISIS_SEVERITY]) * (1 / CRISIS_ONSET)
        d_threshold, d_state = d_threshold - d_excess, d_excess + phi * d_state
        dz[t, s.CRISIS_STATE] = (root if t else 1.0) * d_state - shock
        if t:
            d_phi += d_state * (path[t - 1, s.CRISIS_STATE] - phi / root * shock)
    d.crisis_threshold += total(d_threshold)
    d.crisis_persistence += total(d_phi)
    d.crisis_noise_size += 2 * p.crisis_noise_size * total(d_to_noise)
    d.crisis_one_off_size += 2 * p.crisis_one_off_size * total(d_to_one_off)
    d.crisis_cycle_size += total(2 * p.crisis_cycle_size * d_to_cycle + p.crisis_mean * d_to_mean)
    d.crisis_mean += p.crisis_cycle_size * total(d_to_mean)


# Rates on a year earlier. A rate is GDP's log level less that `span` periods before, plus a
# discrepancy. So each season's level is a random walk whose steps are known but for that
# discrepancy; where a rate is missing the level is a free coordinate. Levels are measured from
# those that `data.growth` would give.


@kernel
def levels_forward(
    block: int, at: Position, data: Data, centring: NDArray, work: Workspace
) -> float:
    """Correct the filter's residuals. Returns the log density of the coordinates."""
    size, span = work.parameters.view(s.PARAMETERS)[0].discrepancy_size, data.span
    z, weights, path = lanes(at.levels[block]), lanes(centring[block]), lanes(work.own)
    published, mismatch = lanes(data.published[block]), lanes(data.mismatch[block])
    moments, squares, before = lanes(work.moments), repeat(0.0), repeat(0.0)
    for t in range(len(z)):
        year_ago = path[t - span, s.LEVEL] if t >= span else repeat(0.0)
        shock = published[t] * (z[t] - weights[t] * year_ago)
        summed = year_ago + mismatch[t] + size * shock
        level = path[t, s.LEVEL] = published[t] * summed + (1.0 - published[t]) * z[t]
        moments[t, s.RESIDUAL] += level - before
        squares, before = squares + shock * shock, level
    return -total(squares) / 2


@kernel
def levels_backward(
    block: int, at: Position, data: Data, centring: NDArray, work: Workspace, gradient: Position
) -> None:
    """`dz` first gathers the derivatives in the levels."""
    size, span = work.parameters.view(s.PARAMETERS)[0].discrepancy_size, data.span
    z, weights, path = lanes(at.levels[block]), lanes(centring[block]), lanes(work.own)
    dz, dm = lanes(gradient.levels[block]), lanes(work.d_moments)
    published, d_size = lanes(data.published[block]), repeat(0.0)
    for t in range(len(z)):
        dz[t] = dm[t, s.RESIDUAL] - (dm[t + 1, s.RESIDUAL] if t + 1 < len(z) else repeat(0.0))
    for t in range(len(z) - 1, -1, -1):
        year_ago = path[t - span, s.LEVEL] if t >= span else repeat(0.0)
        shock, d_summed = published[t] * (z[t] - weights[t] * year_ago), published[t] * dz[t]
        d_shock = size * d_summed - shock
        d_size += d_summed * shock
        dz[t] = d_shock + (1.0 - published[t]) * dz[t]
        if t >= span:
            dz[t - span] += d_summed - weights[t] * d_shock
    work.d_parameters.view(s.PARAMETERS)[0].discrepancy_size += total(d_size)
