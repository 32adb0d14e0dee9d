"""The world's paths from their coordinates, with their log density, and the way back for slopes."""

import math

from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import lanes, total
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
from bayesgar.models.factor_sv.weights import mean_weight, weight_prior

DERIVED = range(7, 15)
"""The further columns of `Work.world`."""
WORLD_GROWTH, CENTRED_VOLATILITY_TREND, SIZE, DELTA, EXPECTED, CYCLE_ROOM = DERIVED[:6]
ONE_OFF_SIZE, ONE_OFF_ROOM = DERIVED[6:]
Walk = tuple[float, float, float]
"""Drift, persistence and step."""


@kernel
def room(size: float, firmness: float) -> float:
    """The share of a shock's deviation that is left once data of that precision are seen."""
    return 1 / math.sqrt(1 + size * size * firmness)


@kernel
def held(z: float, mean: float, size: float, firmness: float, left: float) -> tuple[float, float]:
    """A draw of N(mean, size²) from its coordinate, and its standardised shock.

    `left` is their `room`. Where the data are silent z is the shock, and where they are firm it is
    the value itself, so it is near independent of `mean` and `size` in both cases.
    """
    return left * (left * mean + size * z), left * (z - left * size * firmness * mean)


@kernel
def held_slopes(
    slope: float, z: float, mean: float, size: float, firmness: float, left: float
) -> tuple[float, float, float]:
    """From the slope in the value, those in z, the mean and the size, with its own density."""
    shock, tied = held(z, mean, size, firmness, left)[1], left * left * size * firmness
    in_log_left = slope * left * (2 * left * mean + size * z) - shock * (shock - tied * mean) + 1
    return (
        left * (slope * size - shock),
        slope * left * left + shock * tied,
        slope * left * z + shock * left * left * firmness * mean - in_log_left * tied,
    )


@kernel
def world_forward(at: Position, data: Data, firm: NDArray, work: Work) -> float:
    """Fill in `work.world`. Returns the log density of its coordinates."""
    p, path, z = work.parameters.view(PARAMETERS)[0], work.world, at.world
    effects, x, nu = at.effects, data.world_predictors, p.world_degrees_of_freedom
    mean_w, unit = mean_weight(nu)[0], 1 / math.sqrt(2 * nu)
    squares = 0.0
    for column, walk in enumerate(_walks(work)):
        squares += _walk(column, walk, z, firm, path)
    middle = path[:, VOLATILITY_TREND].sum() / len(path)
    cycle = one_off = excess = log_jacobian = 0.0
    jacobian = 1.0
    for t in range(len(path)):
        weight = math.exp(unit * z[t, WORLD_WEIGHT])
        excess += 2 * unit * z[t, WORLD_WEIGHT] + 1 / weight**2 - 1
        expected, delta = p.world_persistence * cycle, p.world_skew
        path[t, CENTRED_VOLATILITY_TREND] = path[t, VOLATILITY_TREND] - middle
        raised = path[t, CENTRED_VOLATILITY_TREND] + p.world_sensitivity * path[t, TURBULENCE]
        for k in range(x.shape[1]):
            expected += effects[WORLD_MEAN, k] * x[t, k]
            raised += effects[WORLD_VOLATILITY, k] * x[t, k]
            delta += effects[WORLD_SKEW, k] * x[t, k]
        size = p.world_size * math.exp(raised)
        expected += delta * size * (weight - mean_w)
        left = path[t, CYCLE_ROOM] = room(size * weight, firm[t, WORLD_CYCLE])
        cycle, shock = held(z[t, WORLD_CYCLE], expected, size * weight, firm[t, WORLD_CYCLE], left)
        squares, jacobian = squares + shock * shock, jacobian * left
        path[t, SIZE], path[t, DELTA], path[t, EXPECTED] = size, delta, expected

        rebound, firmness = -p.reversal * one_off, firm[t, WORLD_ONE_OFF]
        path[t, SEVERITY] = 1 / (1 + math.exp(-z[t, SEVERITY] / EPISODE_ONSET))
        in_episode = path[t, SEVERITY] * p.episode_one_off_size
        size = path[t, ONE_OFF_SIZE] = math.sqrt(p.usual_one_off_size**2 + in_episode**2)
        left = path[t, ONE_OFF_ROOM] = room(size, firmness)
        one_off, shock = held(z[t, WORLD_ONE_OFF], p.one_off_mean * size, size, firmness, left)
        squares, jacobian = squares + shock * shock, jacobian * left
        if t % 16 == 15:
            log_jacobian, jacobian = log_jacobian + math.log(jacobian), 1.0
        path[t, WORLD_WEIGHT], path[t, WORLD_CYCLE], path[t, WORLD_ONE_OFF] = weight, cycle, one_off
        path[t, WORLD_GROWTH] = path[t, WORLD_TREND] + cycle + one_off + rebound
    density, on_nu = weight_prior(nu, len(path), excess)
    work.parameter_slopes.view(PARAMETERS)[0].world_degrees_of_freedom += on_nu
    return density + log_jacobian + math.log(jacobian) - squares / 2


@kernel
def world_backward(at: Position, data: Data, firm: NDArray, work: Work, gradient: Position) -> None:
    """`on_x` is the slope of the whole log density in x, and `d` holds those in the parameters."""
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    path, z, dz, asked = work.world, at.world, gradient.world, lanes(work.world_slopes)
    on_effects, x, nu = gradient.effects, data.world_predictors, p.world_degrees_of_freedom
    (mean_w, mean_w_slope), unit = mean_weight(nu), 1 / math.sqrt(2 * nu)
    on_cycle = on_next_growth = 0.0
    for t in range(len(path) - 1, -1, -1):
        on_growth, on_shared = total(asked[t, 0]), total(asked[t, 1])
        size, severity = path[t, ONE_OFF_SIZE], path[t, SEVERITY]
        d.reversal -= on_next_growth * path[t, WORLD_ONE_OFF]
        dz[t, WORLD_ONE_OFF], on_mean, on_size = held_slopes(
            on_growth - p.reversal * on_next_growth,
            z[t, WORLD_ONE_OFF],
            p.one_off_mean * size,
            size,
            firm[t, WORLD_ONE_OFF],
            path[t, ONE_OFF_ROOM],
        )
        d.one_off_mean += on_mean * size
        on_size = (on_size + on_mean * p.one_off_mean) / size
        d.usual_one_off_size += on_size * p.usual_one_off_size
        d.episode_one_off_size += on_size * p.episode_one_off_size * severity**2
        on_severity = total(asked[t, 2]) + on_size * p.episode_one_off_size**2 * severity
        dz[t, SEVERITY] = on_severity * severity * (1 - severity) / EPISODE_ONSET
        on_next_growth = on_growth

        size, weight, delta = path[t, SIZE], path[t, WORLD_WEIGHT], path[t, DELTA]
        dz[t, WORLD_CYCLE], on_mean, on_size = held_slopes(
            on_cycle + on_growth,
            z[t, WORLD_CYCLE],
            path[t, EXPECTED],
            size * weight,
            firm[t, WORLD_CYCLE],
            path[t, CYCLE_ROOM],
        )
        on_cycle = p.world_persistence * on_mean
        d.world_persistence += on_mean * path[t - 1, WORLD_CYCLE] if t else 0.0
        on_delta = on_mean * size * (weight - mean_w)
        on_raised = on_size * size * weight + on_delta * delta
        on_log_weight = (on_size + on_mean * delta) * size * weight + nu * (1 / weight**2 - 1)
        dz[t, WORLD_WEIGHT] = unit * on_log_weight
        d.world_degrees_of_freedom -= dz[t, WORLD_WEIGHT] * z[t, WORLD_WEIGHT] / (2 * nu)
        d.world_degrees_of_freedom -= on_mean * delta * size * mean_w_slope
        d.world_skew += on_delta
        d.world_size += on_raised / p.world_size
        d.world_sensitivity += on_raised * path[t, TURBULENCE]
        for k in range(x.shape[1]):
            on_effects[WORLD_MEAN, k] += on_mean * x[t, k]
            on_effects[WORLD_VOLATILITY, k] += on_raised * x[t, k]
            on_effects[WORLD_SKEW, k] += on_delta * x[t, k]
        dz[t, WORLD_TREND], dz[t, VOLATILITY_TREND] = on_growth, on_shared + on_raised
        dz[t, TURBULENCE] = on_shared + p.world_sensitivity * on_raised

    on_middle = dz[:, VOLATILITY_TREND].sum() / len(path)
    for t in range(len(path)):
        dz[t, VOLATILITY_TREND] -= on_middle
    slopes = [_walk_back(column, x, z, firm, path, dz) for column, x in enumerate(_walks(work))]
    d.world_trend_drift, _, d.world_trend_step = slopes[WORLD_TREND]
    d.volatility_trend_drift, _, d.volatility_trend_step = slopes[VOLATILITY_TREND]
    _, d.turbulence_persistence, d.turbulence_step = slopes[TURBULENCE]


@kernel
def state_prior(z: NDArray, work: Work, slopes: NDArray) -> float:
    """The world's state is a standard normal autoregression; z is its excess over the threshold."""
    p, d = work.parameters.view(PARAMETERS)[0], work.parameter_slopes.view(PARAMETERS)[0]
    phi, before = p.episode_persistence, z[0, SEVERITY] + p.episode_threshold
    variance, squares, first = 1 - phi**2, 0.0, before**2
    slopes[0, SEVERITY] -= before
    d.episode_threshold -= before
    for t in range(1, len(z)):
        state = z[t, SEVERITY] + p.episode_threshold
        pull = (state - phi * before) / variance
        slopes[t, SEVERITY] -= pull
        slopes[t - 1, SEVERITY] += phi * pull
        d.episode_threshold -= (1 - phi) * pull
        d.episode_persistence += pull * before - phi * pull**2 + phi / variance
        squares, before = squares + pull**2 * variance, state
    return -(first + squares + (len(z) - 1) * math.log(variance)) / 2


@kernel
def _walks(work: Work) -> tuple[Walk, Walk, Walk]:
    """Of the first three paths."""
    p = work.parameters.view(PARAMETERS)[0]
    return (
        (p.world_trend_drift, 1.0, p.world_trend_step),
        (p.volatility_trend_drift, 1.0, p.volatility_trend_step),
        (0.0, p.turbulence_persistence, p.turbulence_step),
    )


@kernel
def _walk(column: int, walk: Walk, z: NDArray, firm: NDArray, path: NDArray) -> float:
    """Fill in an autoregression that starts from zero. Returns the sum of its squared shocks."""
    (drift, persistence, step), value, squares = walk, 0.0, 0.0
    for t in range(len(path)):
        shock = z[t, column] - firm[t, column] * value
        path[t, column] = value = drift + persistence * value + step * shock
        squares += shock * shock
    return squares


@kernel
def _walk_back(
    column: int, walk: Walk, z: NDArray, firm: NDArray, path: NDArray, slopes: NDArray
) -> Walk:
    """Turn `slopes` in its values into those in z. Returns those in its parameters."""
    _, persistence, step = walk
    on_value = on_drift = on_persistence = on_step = 0.0
    for t in range(len(path) - 1, -1, -1):
        before = path[t - 1, column] if t else 0.0
        shock, on_value = z[t, column] - firm[t, column] * before, on_value + slopes[t, column]
        on_drift += on_value
        on_persistence, on_step = on_persistence + on_value * before, on_step + on_value * shock
        slopes[t, column] = on_shock = step * on_value - shock
        on_value = persistence * on_value - firm[t, column] * on_shock
    return on_drift, on_persistence, on_step
