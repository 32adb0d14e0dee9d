"""The world's paths from their coordinates, with their log density and its gradient.

Only recursions go period by period; the rest takes `WIDTH` periods at once. Beyond the last period
the coordinates and their centring are zero, so those periods add nothing to any sum.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import exp, lanes, log, repeat, sqrt, tiles, total
from bayesgar.distributions._kernels import mean_factor
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.kernels.arrays import Data, Position, Workspace
from bayesgar.models.factor_sv.parameters import (
    DELAY_SPREAD,
    WORLD_MEAN,
    WORLD_SKEW,
    WORLD_VOLATILITY,
    Prior,
    varied,
)

Walk = tuple[float, float, float]
"""Drift, persistence and step."""
STRETCH = 0.25
"""The data pin the state down in an episode, so there it moves by this share of its coordinate."""
_MEAN_STRETCH, _BEND, _KNEE = (1 + STRETCH) / 2, (1 - STRETCH) / 2, -0.8
_varied = kernel(varied)
_STEP = 1e-5


@kernel
def _shrinkage(size: Any, precision: Any) -> Any:
    """A normal shock's posterior deviation over its prior one, given data of that precision."""
    return 1 / sqrt(1 + size * size * precision)


@kernel
def _partly_centred(z: Any, mean: Any, size: Any, precision: Any, b: Any) -> tuple[Any, Any]:
    """A draw of N(mean, size²) from its coordinate, and its standardised shock.

    `b` is their `_shrinkage`. Where the data are silent z is the shock, and where they are precise
    it is the value itself, so it is near independent of `mean` and `size` in both cases.
    """
    return b * (b * mean + size * z), b * (z - b * size * precision * mean)


@kernel
def _partly_centred_backward(
    d_value: Any, z: Any, mean: Any, size: Any, precision: Any, b: Any
) -> tuple[Any, Any, Any]:
    """The derivatives in z, the mean and the size, with those of the draw's own density."""
    shock, gain = _partly_centred(z, mean, size, precision, b)[1], b * b * size * precision
    d_log_b = d_value * b * (2 * b * mean + size * z) - shock * (shock - gain * mean) + 1
    return (
        b * (d_value * size - shock),
        d_value * b * b + shock * gain,
        d_value * b * z + shock * b * b * precision * mean - d_log_b * gain,
    )


@kernel
def world_forward(
    at: Position, data: Data, prior: Prior, centring: NDArray, work: Workspace
) -> float:
    """Fill in `work.world`. Returns the log density of its coordinates.

    The data see the sum of the cycle and the one-offs, so the cycle's coordinate stands for that.
    """
    phi, periods = work.parameters.view(s.PARAMETERS)[0].world_persistence, data.growth.shape[1]
    path, z, precision = work.world, at.world[s.WORLD_CYCLE], centring[s.WORLD_CYCLE]
    density = _walks_forward(at.world, centring, periods, work)
    density += _episodes_forward(at, prior, periods, work)
    density += _sizes_forward(at, data, centring, work)
    cycle = undone = squares = 0.0
    for t in range(periods):
        one_offs = path[s.WORLD_ONE_OFF, t] - undone
        mean = path[s.EXPECTED, t] = (path[s.EXPECTED, t] + one_offs) + phi * cycle
        size = path[s.WORLD_SIZE, t] * path[s.WORLD_WEIGHT, t]
        both, shock = _partly_centred(z[t], mean, size, precision[t], path[s.CYCLE_SHRINKAGE, t])
        cycle = path[s.WORLD_CYCLE, t] = both - one_offs
        path[s.WORLD_GROWTH, t], squares = path[s.WORLD_TREND, t] + both, squares + shock * shock
        undone = path[s.REBOUND, t] * path[s.WORLD_ONE_OFF, t]
    return density - squares / 2


@kernel
def world_backward(
    at: Position, data: Data, prior: Prior, centring: NDArray, work: Workspace, gradient: Position
) -> None:
    """The rows of the gradient first hold derivatives in the paths, then in their coordinates."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    path, z, dz, d_shared = (
        work.world,
        at.world[s.WORLD_CYCLE],
        gradient.world,
        lanes(work.d_shared),
    )
    periods, precision, phi = len(d_shared), centring[s.WORLD_CYCLE], p.world_persistence
    d_mean = d_one_offs = d_phi = 0.0
    for t in range(periods - 1, -1, -1):
        dz[s.WORLD_TREND, t] = d_growth = total(d_shared[t, s.SHARED_GROWTH])
        dz[s.TURBULENCE, t] = total(d_shared[t, s.SHARED_LOG_SIZE])
        dz[s.WORLD_STATE, t] = total(d_shared[t, s.SHARED_SEVERITY])
        d_phi, d_cycle = d_phi + d_mean * path[s.WORLD_CYCLE, t], phi * d_mean
        dz[s.WORLD_CYCLE, t] = d_both = d_growth + d_cycle
        size, b = path[s.WORLD_SIZE, t] * path[s.WORLD_WEIGHT, t], path[s.CYCLE_SHRINKAGE, t]
        d_mean = _partly_centred_backward(d_both, z[t], path[s.EXPECTED, t], size, precision[t], b)[
            1
        ]
        d_undone, d_one_offs = -d_one_offs, d_mean - d_cycle
        dz[s.WORLD_ONE_OFF, t] = d_one_offs + d_undone * path[s.REBOUND, t]
        dz[s.REBOUND, t] = d_undone * path[s.WORLD_ONE_OFF, t]
    d.world_persistence = d_phi
    dz[:, periods:] = 0.0
    _one_offs_backward(at, centring, work, gradient)
    _episodes_backward(at, prior, periods, work, gradient)
    _cycle_backward(at, data, centring, work, gradient)
    d_middle = dz[s.VOLATILITY_TREND].sum() / periods
    for t in range(periods):
        dz[s.VOLATILITY_TREND, t] -= d_middle
    _walks_backward(at.world, centring, periods, work, dz)


@kernel
def _sizes_forward(at: Position, data: Data, centring: NDArray, work: Workspace) -> float:
    """All that needs no earlier period. `EXPECTED` is left as the mean of the cycle's shock."""
    p, periods = work.parameters.view(s.PARAMETERS)[0], data.growth.shape[1]
    path, z, precision = tiles(work.world), tiles(at.world), tiles(centring)
    effects, x, nu = at.effects, tiles(data.world_predictors), p.world_degrees_of_freedom
    mean_w, unit = mean_weight(nu)[0], 1 / math.sqrt(2 * nu)
    middle = work.world[s.VOLATILITY_TREND].sum() / periods
    excess = logs = repeat(0.0)
    jacobian = repeat(1.0)
    for n in range(z.shape[1]):
        weight = path[s.WORLD_WEIGHT, n] = exp(unit * z[s.WORLD_WEIGHT, n])
        excess += 2 * unit * z[s.WORLD_WEIGHT, n] + 1 / (weight * weight) - 1
        expected, delta = repeat(0.0), repeat(p.world_skew)
        trend = path[s.CENTRED_VOLATILITY_TREND, n] = path[s.VOLATILITY_TREND, n] - middle
        log_factor = trend + p.world_sensitivity * path[s.TURBULENCE, n]
        for k in range(len(x)):
            expected += effects[WORLD_MEAN, k] * x[k, n]
            log_factor += effects[WORLD_VOLATILITY, k] * x[k, n]
            delta += effects[WORLD_SKEW, k] * x[k, n]
        size = path[s.WORLD_SIZE, n] = p.world_size * exp(log_factor)
        path[s.WORLD_DELTA, n] = delta
        path[s.EXPECTED, n] = expected + delta * size * (weight - mean_w)
        path[s.CYCLE_SHRINKAGE, n] = _shrinkage(size * weight, precision[s.WORLD_CYCLE, n])

        in_episode = path[s.SEVERITY, n] * p.episode_one_off_size
        size = path[s.ONE_OFF_SIZE, n] = sqrt(p.usual_one_off_size**2 + in_episode * in_episode)
        b = path[s.ONE_OFF_SHRINKAGE, n] = _shrinkage(size, precision[s.WORLD_ONE_OFF, n])
        path[s.WORLD_ONE_OFF, n], shock = _partly_centred(
            z[s.WORLD_ONE_OFF, n], p.one_off_mean * size, size, precision[s.WORLD_ONE_OFF, n], b
        )
        logs, jacobian = logs - 0.5 * shock * shock, jacobian * b * path[s.CYCLE_SHRINKAGE, n]
        if n % 16 == 15:  # logarithms are slow
            logs, jacobian = logs + log(jacobian), repeat(1.0)
    density, d_nu = weight_prior(nu, periods, total(excess))
    work.d_parameters.view(s.PARAMETERS)[0].world_degrees_of_freedom += d_nu
    return density + total(logs + log(jacobian))


@kernel
def _one_offs_backward(
    at: Position, centring: NDArray, work: Workspace, gradient: Position
) -> None:
    """The state's row comes in, and leaves, as the derivative in severity."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    path, z, dz = tiles(work.world), tiles(at.world), tiles(gradient.world)
    precision = tiles(centring)[s.WORLD_ONE_OFF]
    d_centre = d_usual = d_episode = repeat(0.0)
    for n in range(z.shape[1]):
        size, severity = path[s.ONE_OFF_SIZE, n], path[s.SEVERITY, n]
        dz[s.WORLD_ONE_OFF, n], d_mean, d_size = _partly_centred_backward(
            dz[s.WORLD_ONE_OFF, n],
            z[s.WORLD_ONE_OFF, n],
            p.one_off_mean * size,
            size,
            precision[n],
            path[s.ONE_OFF_SHRINKAGE, n],
        )
        d_centre, d_size = d_centre + d_mean * size, (d_size + d_mean * p.one_off_mean) / size
        d_usual, d_episode = d_usual + d_size, d_episode + d_size * severity * severity
        dz[s.WORLD_STATE, n] += d_size * p.episode_one_off_size**2 * severity
    d.one_off_mean, d.usual_one_off_size = total(d_centre), total(d_usual) * p.usual_one_off_size
    d.episode_one_off_size = total(d_episode) * p.episode_one_off_size


@kernel
def _cycle_backward(
    at: Position, data: Data, centring: NDArray, work: Workspace, gradient: Position
) -> None:
    """The row of turbulence comes in as the derivative in the log size that countries share."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    path, z, dz = tiles(work.world), tiles(at.world), tiles(gradient.world)
    d_effects, x, nu = gradient.effects, tiles(data.world_predictors), p.world_degrees_of_freedom
    (mean_w, mean_w_derivative), unit = mean_weight(nu), 1 / math.sqrt(2 * nu)
    precision = tiles(centring)[s.WORLD_CYCLE]
    d_nu = d_skew = d_level = d_sensitivity = repeat(0.0)
    for n in range(z.shape[1]):
        size, weight, delta = path[s.WORLD_SIZE, n], path[s.WORLD_WEIGHT, n], path[s.WORLD_DELTA, n]
        dz[s.WORLD_CYCLE, n], d_mean, d_size = _partly_centred_backward(
            dz[s.WORLD_CYCLE, n],
            z[s.WORLD_CYCLE, n],
            path[s.EXPECTED, n],
            size * weight,
            precision[n],
            path[s.CYCLE_SHRINKAGE, n],
        )
        d_delta = d_mean * size * (weight - mean_w)
        d_log_factor = d_size * size * weight + d_delta * delta
        d_weight = (d_size + d_mean * delta) * size * weight + nu * (1 / (weight * weight) - 1)
        dz[s.WORLD_WEIGHT, n] = unit * d_weight
        d_nu -= (
            unit**3 * d_weight * z[s.WORLD_WEIGHT, n] + d_mean * delta * size * mean_w_derivative
        )
        d_skew, d_level = d_skew + d_delta, d_level + d_log_factor
        d_sensitivity += d_log_factor * path[s.TURBULENCE, n]
        for k in range(len(x)):
            d_effects[WORLD_MEAN, k] += total(d_mean * x[k, n])
            d_effects[WORLD_VOLATILITY, k] += total(d_log_factor * x[k, n])
            d_effects[WORLD_SKEW, k] += total(d_delta * x[k, n])
        dz[s.VOLATILITY_TREND, n] = dz[s.TURBULENCE, n] + d_log_factor
        dz[s.TURBULENCE, n] += p.world_sensitivity * d_log_factor
    d.world_degrees_of_freedom += total(d_nu)
    d.world_skew, d.world_size = total(d_skew), total(d_level) / p.world_size
    d.world_sensitivity = total(d_sensitivity)


# The world's trend, the trend of volatility, and turbulence: partly centred autoregressions.


@kernel
def _walks_forward(z: NDArray, centring: NDArray, periods: int, work: Workspace) -> float:
    """Fill in the first three rows of `work.world`. Returns the log density of their shocks."""
    squares, path = 0.0, work.world
    for row, (drift, persistence, step) in enumerate(_walks(work)):
        value = 0.0
        for t in range(periods):
            squares += (z[row, t] - centring[row, t] * value) ** 2
            value = (persistence - step * centring[row, t]) * value + (drift + step * z[row, t])
            path[row, t] = value
    return -squares / 2


@kernel
def _walks_backward(
    z: NDArray, centring: NDArray, periods: int, work: Workspace, dz: NDArray
) -> None:
    """The rows of `dz` come in as derivatives in the paths' values."""
    d, walks = work.d_parameters.view(s.PARAMETERS)[0], _walks(work)
    rest = z, centring, work.world, dz, periods
    d.world_trend_drift, _, d.world_trend_step = _walk_backward(s.WORLD_TREND, walks, *rest)
    d.volatility_trend_drift, _, d.volatility_trend_step = _walk_backward(
        s.VOLATILITY_TREND, walks, *rest
    )
    _, d.turbulence_persistence, d.turbulence_step = _walk_backward(s.TURBULENCE, walks, *rest)


@kernel
def _walks(work: Workspace) -> tuple[Walk, Walk, Walk]:
    p = work.parameters.view(s.PARAMETERS)[0]
    return (
        (p.world_trend_drift, 1.0, p.world_trend_step),
        (p.volatility_trend_drift, 1.0, p.volatility_trend_step),
        (0.0, p.turbulence_persistence, p.turbulence_step),
    )


@kernel
def _walk_backward(
    row: int,
    walks: tuple[Walk, Walk, Walk],
    z: NDArray,
    centring: NDArray,
    path: NDArray,
    dz: NDArray,
    periods: int,
) -> Walk:
    _, persistence, step = walks[row]
    d_value = d_drift = d_persistence = d_step = 0.0
    for t in range(periods - 1, -1, -1):
        before = path[row, t - 1] if t else 0.0
        shock, d_value = z[row, t] - centring[row, t] * before, d_value + dz[row, t]
        d_drift += d_value
        d_persistence, d_step = d_persistence + d_value * before, d_step + d_value * shock
        dz[row, t] = step * d_value - shock
        d_value = (persistence - step * centring[row, t]) * d_value + centring[row, t] * shock
    return d_drift, d_persistence, d_step


# Episodes: their state, impulses, delays and rebounds, and the severity that these give.


def state_coordinate(excess: Any) -> Any:
    """From the state's excess over the threshold: the reverse of `_excess`."""
    x = excess - _KNEE
    return (_MEAN_STRETCH * x + _BEND * np.sqrt(x * x + STRETCH)) / STRETCH


@kernel
def _excess(z: Any) -> tuple[Any, Any, Any]:
    """A hyperbola whose derivative falls from one to `STRETCH`, and its first two derivatives."""
    root = sqrt(z * z + 1.0)
    inverse = 1.0 / root
    excess = _KNEE + _MEAN_STRETCH * z - _BEND * root
    return excess, _MEAN_STRETCH - _BEND * z * inverse, -_BEND * inverse * inverse * inverse


@kernel
def _episodes_forward(at: Position, prior: Prior, periods: int, work: Workspace) -> float:
    """Fill in their rows of `work.world`. Returns the log density of their coordinates."""
    p, path, z = work.parameters.view(s.PARAMETERS)[0], tiles(work.world), tiles(at.world)
    logs, jacobian = repeat(0.0), repeat(1.0)
    for n in range(z.shape[1]):
        excess, derivative, _ = _excess(z[s.WORLD_STATE, n])
        path[s.WORLD_STATE, n] = excess + p.episode_threshold
        path[s.IMPULSE, n] = 1.0 / (1.0 + exp(excess * (-1 / prior.episode_onset)))
        delay, rebound = z[s.DELAY, n], z[s.REBOUND, n]
        path[s.DELAY, n] = _varied(prior.episode_delay, exp(DELAY_SPREAD * delay))
        path[s.REBOUND, n] = _varied(p.reversal, exp(prior.reversal_spread * rebound))
        logs -= 0.5 * (delay * delay + rebound * rebound)
        jacobian *= derivative * (1 / _MEAN_STRETCH)  # one at zero, where the padding stands
        if n % 64 == 63:  # logarithms are slow
            logs, jacobian = logs + log(jacobian), repeat(1.0)

    world, phi, decay = work.world, p.episode_persistence, p.episode_decay
    carried = squares = 0.0
    for t in range(periods):
        later = world[s.DELAY, t] * world[s.IMPULSE, t]
        severity = world[s.SEVERITY, t] = carried + (world[s.IMPULSE, t] - later)
        carried = later + decay * severity
    for t in range(1, periods):
        squares += (world[s.WORLD_STATE, t] - phi * world[s.WORLD_STATE, t - 1]) ** 2
    squares = world[s.WORLD_STATE, 0] ** 2 + squares / (1 - phi**2)
    return total(logs + log(jacobian)) - (squares + (periods - 1) * math.log(1 - phi**2)) / 2


@kernel
def _episodes_backward(
    at: Position, prior: Prior, periods: int, work: Workspace, gradient: Position
) -> None:
    """The rows of the state and the rebound come in as derivatives in severity and that share."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    world, rows, decay = work.world, gradient.world, p.episode_decay
    d_next = d_decay = 0.0
    for t in range(periods - 1, -1, -1):
        d_severity, d_decay = (
            rows[s.WORLD_STATE, t] + decay * d_next,
            d_decay + d_next * world[s.SEVERITY, t],
        )
        impulse, d_later = world[s.IMPULSE, t], d_next - d_severity
        d_impulse = d_severity + world[s.DELAY, t] * d_later
        rows[s.WORLD_STATE, t] = d_impulse * impulse * (1 - impulse) * (1 / prior.episode_onset)
        rows[s.DELAY, t], d_next = d_later * impulse, d_severity
    d.episode_decay = d_decay
    _state_backward(periods, work, gradient)

    path, z, dz, d_reversal = tiles(world), tiles(at.world), tiles(rows), repeat(0.0)
    for n in range(z.shape[1]):
        _, first, second = _excess(z[s.WORLD_STATE, n])
        dz[s.WORLD_STATE, n] = dz[s.WORLD_STATE, n] * first + second / first
        d_logit = dz[s.DELAY, n] * path[s.DELAY, n] * (1.0 - path[s.DELAY, n])
        dz[s.DELAY, n] = DELAY_SPREAD * d_logit - z[s.DELAY, n]
        d_logit = dz[s.REBOUND, n] * path[s.REBOUND, n] * (1.0 - path[s.REBOUND, n])
        dz[s.REBOUND, n] = prior.reversal_spread * d_logit - z[s.REBOUND, n]
        d_reversal += d_logit
    d.reversal = total(d_reversal) / (p.reversal * (1 - p.reversal))


@kernel
def _state_backward(periods: int, work: Workspace, gradient: Position) -> None:
    """Add the gradient of the state's prior, a standard normal autoregression."""
    p, d = work.parameters.view(s.PARAMETERS)[0], work.d_parameters.view(s.PARAMETERS)[0]
    state, d_state, phi = (
        work.world[s.WORLD_STATE],
        gradient.world[s.WORLD_STATE],
        p.episode_persistence,
    )
    precision, scores, d_phi, last = 1 / (1 - phi**2), 0.0, 0.0, state[0]
    for t in range(1, periods):
        score = (state[t] - phi * state[t - 1]) * precision
        d_state[t - 1] += phi * score - last
        scores, d_phi, last = scores + score, d_phi + score * (state[t - 1] - phi * score), score
    d_state[periods - 1] -= last
    d.episode_threshold = -state[0] - (1 - phi) * scores
    d.episode_persistence = d_phi + (periods - 1) * phi * precision


# The weights that make normal shocks noncentral t, here and in each country's noise. A shock is
# size · (w · (z + δ) - δ · E w), with z standard normal and ν / w² chi-squared. The coordinate of
# w is √(2ν) · log w, which is near standard normal whatever ν is.


@kernel
def mean_weight(nu: float) -> tuple[float, float]:
    """E w, and its derivative in ν."""
    return mean_factor(nu), (mean_factor(nu + _STEP) - mean_factor(nu - _STEP)) / (2 * _STEP)


@kernel
def weight_prior(nu: float, count: int, excess: float) -> tuple[float, float]:
    """The log density of the coordinates, and its derivative in ν at fixed w.

    `excess` is the sum of 2 log w + 1 / w² - 1.
    """
    derivative = (_log_constant(nu + _STEP) - _log_constant(nu - _STEP)) / (2 * _STEP)
    return count * _log_constant(nu) - nu * excess / 2, count * derivative - excess / 2


@kernel
def _log_constant(nu: float) -> float:
    return (nu - 1) / 2 * math.log(nu / 2) - nu / 2 - math.lgamma(nu / 2)
