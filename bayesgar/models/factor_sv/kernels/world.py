"""The world's paths from their coordinates, with their log density and its gradient.

Only recursions go period by period; the rest takes `WIDTH` periods at once. Beyond the last period
the coordinates and their centring are zero, so those periods add nothing to any sum.
"""

import math
from typing import Any

from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import exp, lanes, log, repeat, sqrt, tiles, total
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.kernels.episodes import episodes_backward, episodes_forward
from bayesgar.models.factor_sv.kernels.layout import Data, Position, Workspace
from bayesgar.models.factor_sv.kernels.walks import walks_backward, walks_forward
from bayesgar.models.factor_sv.kernels.weights import mean_weight, weight_prior
from bayesgar.models.factor_sv.parameters import WORLD_MEAN, WORLD_SKEW, WORLD_VOLATILITY, Prior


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
    density = walks_forward(at.world, centring, periods, work)
    density += episodes_forward(at, prior, periods, work)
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
    episodes_backward(at, prior, periods, work, gradient)
    _cycle_backward(at, data, centring, work, gradient)
    d_middle = dz[s.VOLATILITY_TREND].sum() / periods
    for t in range(periods):
        dz[s.VOLATILITY_TREND, t] -= d_middle
    walks_backward(at.world, centring, periods, work, dz)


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
