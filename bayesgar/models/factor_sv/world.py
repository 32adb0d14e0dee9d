"""The world's paths from their coordinates, with their log density, and the way back for slopes.

Only recursions go period by period; the rest takes eight periods at once. Beyond the last period
the coordinates and their firmness are zero, so those periods add nothing to any sum.
"""

import math
from typing import Any

from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import exp, lanes, log, repeat, sqrt, tiles, total
from bayesgar.models.factor_sv.state import (
    EPISODE_ONSET,
    PARAMETERS,
    SEVERITY,
    TURBULENCE,
    VOLATILITY_TREND,
    WORLD_CYCLE,
    WORLD_MEAN,
    WORLD_ONE_OFF,
    WORLD_SKEW,
    WORLD_TREND,
    WORLD_VOLATILITY,
    WORLD_WEIGHT,
    Data,
    Position,
    Work,
)
from bayesgar.models.factor_sv.walks import walks_backward, walks_forward
from bayesgar.models.factor_sv.weights import mean_weight, weight_prior

DERIVED = range(7, 15)
"""The further rows of `Work.world`."""
WORLD_GROWTH, CENTRED_VOLATILITY_TREND, SIZE, DELTA, EXPECTED, CYCLE_ROOM = DERIVED[:6]
ONE_OFF_SIZE, ONE_OFF_ROOM = DERIVED[6:]


@kernel
def room(size: Any, firmness: Any) -> Any:
    """The share of a shock's deviation that is left once data of that precision are seen."""
    return 1 / sqrt(1 + size * size * firmness)


@kernel
def held(z: Any, mean: Any, size: Any, firmness: Any, left: Any) -> tuple[Any, Any]:
    """A draw of N(mean, size²) from its coordinate, and its standardised shock.

    `left` is their `room`. Where the data are silent z is the shock, and where they are firm it is
    the value itself, so it is near independent of `mean` and `size` in both cases.
    """
    return left * (left * mean + size * z), left * (z - left * size * firmness * mean)


@kernel
def held_slopes(
    slope: Any, z: Any, mean: Any, size: Any, firmness: Any, left: Any
) -> tuple[Any, Any, Any]:
    """From the slope in the value, those in z, the mean and the size, with its own density."""
    shock, tied = held(z, mean, size, firmness, left)[1], left * left * size * firmness
    in_log_left = slope * left * (2 * left * mean + size * z) - shock * (shock - tied * mean) + 1
    return (
        left * (slope * size - shock),
        slope * left * left + shock * tied,
        slope * left * z + shock * left * left * firmness * mean - in_log_left * tied,
    )


@kernel
def world_forward(at: Position, data: Data, firmness: NDArray, work: Work) -> float:
    """Fill in `work.world`. Returns the log density of its coordinates."""
    p, periods = work.parameters.view(PARAMETERS)[0], data.growth.shape[1]
    path, z, firm = work.world, at.world, firmness[WORLD_CYCLE]
    squares = walks_forward(z, firmness, periods, work)
    density = _sizes_forward(at, data, firmness, work)
    cycle = one_off = 0.0
    for t in range(periods):
        expected = path[EXPECTED, t] = path[EXPECTED, t] + p.world_persistence * cycle
        size = path[SIZE, t] * path[WORLD_WEIGHT, t]
        cycle, shock = held(z[WORLD_CYCLE, t], expected, size, firm[t], path[CYCLE_ROOM, t])
        path[WORLD_CYCLE, t], squares = cycle, squares + shock * shock
        rebound, one_off = -p.reversal * one_off, path[WORLD_ONE_OFF, t]
        path[WORLD_GROWTH, t] = path[WORLD_TREND, t] + cycle + one_off + rebound
    return density - squares / 2


@kernel
def world_backward(
    at: Position, data: Data, firmness: NDArray, work: Work, gradient: Position
) -> None:
    """`on_x` is the slope of the whole log density in x, and `d` holds those in the parameters.

    The rows of the gradient first hold slopes in the paths, and then those in their coordinates.
    """
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    path, z, dz, asked = work.world, at.world, gradient.world, lanes(work.world_slopes)
    periods, firm = len(asked), firmness[WORLD_CYCLE]
    on_mean = on_next_growth = on_reversal = on_persistence = 0.0
    for t in range(periods - 1, -1, -1):
        dz[WORLD_TREND, t] = on_growth = total(asked[t, 0])
        dz[TURBULENCE, t], dz[SEVERITY, t] = total(asked[t, 1]), total(asked[t, 2])
        dz[WORLD_ONE_OFF, t] = on_growth - p.reversal * on_next_growth
        on_reversal -= on_next_growth * path[WORLD_ONE_OFF, t]
        on_persistence += on_mean * path[WORLD_CYCLE, t]
        dz[WORLD_CYCLE, t] = on_cycle = on_growth + p.world_persistence * on_mean
        size, left = path[SIZE, t] * path[WORLD_WEIGHT, t], path[CYCLE_ROOM, t]
        mean, on_next_growth = path[EXPECTED, t], on_growth
        on_mean = held_slopes(on_cycle, z[WORLD_CYCLE, t], mean, size, firm[t], left)[1]
    d.reversal, d.world_persistence = on_reversal, on_persistence
    dz[:, periods:] = 0.0
    _one_offs_backward(at, firmness, work, gradient)
    _cycle_backward(at, data, firmness, work, gradient)
    on_middle = dz[VOLATILITY_TREND].sum() / periods
    for t in range(periods):
        dz[VOLATILITY_TREND, t] -= on_middle
    walks_backward(z, firmness, periods, work, dz)


@kernel
def _sizes_forward(at: Position, data: Data, firmness: NDArray, work: Work) -> float:
    """All that needs no earlier period. `EXPECTED` is left without the last value of the cycle."""
    p, periods = work.parameters.view(PARAMETERS)[0], data.growth.shape[1]
    path, z, firm = tiles(work.world), tiles(at.world), tiles(firmness)
    effects, x, nu = at.effects, tiles(data.world_predictors), p.world_degrees_of_freedom
    mean_w, unit = mean_weight(nu)[0], 1 / math.sqrt(2 * nu)
    middle = work.world[VOLATILITY_TREND].sum() / periods
    excess = logs = repeat(0.0)
    jacobian = repeat(1.0)
    for n in range(z.shape[1]):
        weight = path[WORLD_WEIGHT, n] = exp(unit * z[WORLD_WEIGHT, n])
        excess += 2 * unit * z[WORLD_WEIGHT, n] + 1 / (weight * weight) - 1
        expected, delta = repeat(0.0), repeat(p.world_skew)
        path[CENTRED_VOLATILITY_TREND, n] = path[VOLATILITY_TREND, n] - middle
        raised = path[CENTRED_VOLATILITY_TREND, n] + p.world_sensitivity * path[TURBULENCE, n]
        for k in range(len(x)):
            expected += effects[WORLD_MEAN, k] * x[k, n]
            raised += effects[WORLD_VOLATILITY, k] * x[k, n]
            delta += effects[WORLD_SKEW, k] * x[k, n]
        size = path[SIZE, n] = p.world_size * exp(raised)
        path[DELTA, n], path[EXPECTED, n] = delta, expected + delta * size * (weight - mean_w)
        path[CYCLE_ROOM, n] = room(size * weight, firm[WORLD_CYCLE, n])

        path[SEVERITY, n] = 1 / (1 + exp(z[SEVERITY, n] * (-1 / EPISODE_ONSET)))
        in_episode = path[SEVERITY, n] * p.episode_one_off_size
        size = path[ONE_OFF_SIZE, n] = sqrt(p.usual_one_off_size**2 + in_episode * in_episode)
        left = path[ONE_OFF_ROOM, n] = room(size, firm[WORLD_ONE_OFF, n])
        path[WORLD_ONE_OFF, n], shock = held(
            z[WORLD_ONE_OFF, n], p.one_off_mean * size, size, firm[WORLD_ONE_OFF, n], left
        )
        logs, jacobian = logs - 0.5 * shock * shock, jacobian * left * path[CYCLE_ROOM, n]
        if n % 16 == 15:  # logarithms are slow
            logs, jacobian = logs + log(jacobian), repeat(1.0)
    density, on_nu = weight_prior(nu, periods, total(excess))
    work.parameter_slopes.view(PARAMETERS)[0].world_degrees_of_freedom += on_nu
    return density + total(logs + log(jacobian))


@kernel
def _one_offs_backward(at: Position, firmness: NDArray, work: Work, gradient: Position) -> None:
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    path, z, firm, dz = tiles(work.world), tiles(at.world), tiles(firmness), tiles(gradient.world)
    on_centre = on_usual = on_episode = repeat(0.0)
    for n in range(z.shape[1]):
        size, severity = path[ONE_OFF_SIZE, n], path[SEVERITY, n]
        dz[WORLD_ONE_OFF, n], on_mean, on_size = held_slopes(
            dz[WORLD_ONE_OFF, n],
            z[WORLD_ONE_OFF, n],
            p.one_off_mean * size,
            size,
            firm[WORLD_ONE_OFF, n],
            path[ONE_OFF_ROOM, n],
        )
        on_centre, on_size = on_centre + on_mean * size, (on_size + on_mean * p.one_off_mean) / size
        on_usual, on_episode = on_usual + on_size, on_episode + on_size * severity * severity
        on_severity = dz[SEVERITY, n] + on_size * p.episode_one_off_size**2 * severity
        dz[SEVERITY, n] = on_severity * severity * (1 - severity) * (1 / EPISODE_ONSET)
    d.one_off_mean, d.usual_one_off_size = total(on_centre), total(on_usual) * p.usual_one_off_size
    d.episode_one_off_size = total(on_episode) * p.episode_one_off_size


@kernel
def _cycle_backward(
    at: Position, data: Data, firmness: NDArray, work: Work, gradient: Position
) -> None:
    """The row of turbulence comes in as the slope in the log size that the countries share."""
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    path, z, firm, dz = tiles(work.world), tiles(at.world), tiles(firmness), tiles(gradient.world)
    on_effects, x, nu = gradient.effects, tiles(data.world_predictors), p.world_degrees_of_freedom
    (mean_w, mean_w_slope), unit = mean_weight(nu), 1 / math.sqrt(2 * nu)
    on_nu = on_skew = on_level = on_sensitivity = repeat(0.0)
    for n in range(z.shape[1]):
        size, weight, delta = path[SIZE, n], path[WORLD_WEIGHT, n], path[DELTA, n]
        dz[WORLD_CYCLE, n], on_mean, on_size = held_slopes(
            dz[WORLD_CYCLE, n],
            z[WORLD_CYCLE, n],
            path[EXPECTED, n],
            size * weight,
            firm[WORLD_CYCLE, n],
            path[CYCLE_ROOM, n],
        )
        on_delta = on_mean * size * (weight - mean_w)
        on_raised = on_size * size * weight + on_delta * delta
        on_weight = (on_size + on_mean * delta) * size * weight + nu * (1 / (weight * weight) - 1)
        dz[WORLD_WEIGHT, n] = unit * on_weight
        on_nu -= unit**3 * on_weight * z[WORLD_WEIGHT, n] + on_mean * delta * size * mean_w_slope
        on_skew, on_level = on_skew + on_delta, on_level + on_raised
        on_sensitivity += on_raised * path[TURBULENCE, n]
        for k in range(len(x)):
            on_effects[WORLD_MEAN, k] += total(on_mean * x[k, n])
            on_effects[WORLD_VOLATILITY, k] += total(on_raised * x[k, n])
            on_effects[WORLD_SKEW, k] += total(on_delta * x[k, n])
        dz[VOLATILITY_TREND, n] = dz[TURBULENCE, n] + on_raised
        dz[TURBULENCE, n] += p.world_sensitivity * on_raised
    d.world_degrees_of_freedom += total(on_nu)
    d.world_skew, d.world_size = total(on_skew), total(on_level) / p.world_size
    d.world_sensitivity = total(on_sensitivity)
