"""Exact steps for an autoregressive log-volatility h, its level and its step variance.

Each period contributes signal · exp(-h/2) = offset + z, with z standard normal. `information`
is Fisher's for h, (2 + offset²)/4, and zero marks a period that is not observed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics import lanes
from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.linear_algebra import solve_lower, solve_upper
from bayesgar.distributions._kernels import sum_of_logs
from bayesgar.models.sv.priors import Prior

LONGEST_BLOCK, LONGEST_REVERTING_BLOCK = 80, 20
"""A path that returns to a level takes larger steps, and its long blocks are seldom accepted."""


@kernel
def inverse_deviations(path: NDArray, out: NDArray) -> None:
    """Overwrite `out` with exp(-h/2), eight periods at a time."""
    whole = len(path) - len(path) % lanes.WIDTH
    shape = (whole // lanes.WIDTH, lanes.WIDTH)
    source = lanes.lanes(path[:whole].reshape(shape))
    target = lanes.lanes(out[:whole].reshape(shape))
    for n in range(len(source)):
        target[n] = lanes.exp(source[n] * -0.5)
    for t in range(whole, len(path)):
        out[t] = math.exp(-path[t] / 2)


@kernel
def log_density(
    path: NDArray,
    start: int,
    stop: int,
    signal: NDArray,
    offset: NDArray,
    information: NDArray,
    step_variance: float,
    level: float,
    prior: Prior,
    gradient: NDArray,
) -> float:
    """The terms of the log posterior that hold path[start:stop]; also fills in their gradient."""
    # Loops run over slices, from zero: Numba then drops its checks for negative indices.
    block, local_gradient = path[start:stop], gradient[start:stop]
    signal, offset, information = signal[start:stop], offset[start:stop], information[start:stop]
    inverse_deviations(block, local_gradient)
    total = 0.0
    for t in range(len(block)):
        scaled = signal[t] * local_gradient[t]
        total -= (block[t] + (scaled - offset[t]) ** 2) / 2 if information[t] > 0 else 0.0
        local_gradient[t] = (scaled * (scaled - offset[t]) - 1) / 2 if information[t] > 0 else 0.0

    first, precision = max(start - 1, 0), 1 / step_variance
    walk, local_gradient = path[first : stop + 1], gradient[first : stop + 1]
    persistence = prior.volatility_persistence
    drift = (1 - persistence) * level
    for t in range(len(walk) - 1):
        step = walk[t + 1] - persistence * walk[t] - drift
        total -= precision * step**2 / 2
        local_gradient[t] += precision * persistence * step
    for t in range(len(walk) - 1):
        local_gradient[t + 1] -= precision * (walk[t + 1] - persistence * walk[t] - drift)
    if start == 0:
        distance = path[0] - prior.initial_log_volatility_mean
        total -= distance**2 / (2 * prior.initial_log_volatility_variance)
        gradient[0] -= distance / prior.initial_log_volatility_variance
    return total


@kernel
def update_path(
    path: NDArray,
    first: int,
    signal: NDArray,
    offset: NDArray,
    information: NDArray,
    step_variance: float,
    level: float,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """Update path[first:] in blocks of random length, so that long samples are accepted as often.

    With P the block's precision, the proposal is N(h + aP⁻¹∇, a(2 - a)P⁻¹). At a = 1 it is a
    step of Fisher scoring, and nearly an independent draw; a shorter step is mixed in, as it
    can leave the tails.
    """
    periods, precision = len(path), 1 / step_variance
    neighbour, ahead = -prior.volatility_persistence * precision, prior.volatility_persistence**2
    proposal, gradient = path.copy(), np.empty(periods)
    factors, steps = np.empty(periods), np.empty(periods)
    longest = LONGEST_REVERTING_BLOCK if prior.volatility_persistence < 1 else LONGEST_BLOCK
    stop, given = first, (signal, offset, information, step_variance, level, prior)
    while stop < periods:
        start, stop = stop, min(periods, stop + 1 + int(rng.random() * longest))
        reach = 1.0 if rng.random() < 0.9 else 0.1
        noise = reach * (2 - reach)
        old, new, local_gradient = path[start:stop], proposal[start:stop], gradient[start:stop]
        factor, forward, own = factors[start:stop], steps[start:stop], information[start:stop]

        log_ratio = -log_density(path, start, stop, *given, gradient)
        # The factorisation's divisions are slow, so the solve and the draws share its loop.
        inverse, carried = 0.0, 0.0
        for t in range(len(old)):
            diagonal = own[t] + precision * ((start + t > 0) + ahead * (start + t < periods - 1))
            if start + t == 0:
                diagonal += 1 / prior.initial_log_volatility_variance
            carried = local_gradient[t] - neighbour * inverse * carried
            pivot, normal = diagonal - neighbour**2 * inverse, rng.standard_normal()
            factor[t] = inverse = 1 / pivot
            new[t] = forward[t] = reach * carried + normal * math.sqrt(noise * pivot)
            log_ratio += normal**2 / 2
        solve_upper(factor, neighbour, new)
        for t in range(len(old)):
            new[t] += old[t]

        log_ratio += log_density(proposal, start, stop, *given, gradient)
        solve_lower(factor, neighbour, local_gradient)
        backward = 0.0
        for t in range(len(old)):
            backward += (forward[t] + reach * local_gradient[t]) ** 2 * factor[t]

        accepted = log_ratio - backward / (2 * noise) > -rng.standard_exponential()
        for t in range(len(old)):
            old[t] = new[t] = new[t] if accepted else old[t]


@kernel
def draw_level(path: NDArray, variance: float, prior: Prior, rng: np.random.Generator) -> float:
    """The level to which h returns, given its path and its step variance."""
    pull, drifts = 1 - prior.volatility_persistence, 0.0
    for t in range(len(path) - 1):
        drifts += path[t + 1] - prior.volatility_persistence * path[t]
    precision = 1 / prior.initial_log_volatility_variance
    linear = precision * prior.initial_log_volatility_mean + pull * drifts / variance
    precision += (len(path) - 1) * pull**2 / variance
    return linear / precision + rng.standard_normal() / math.sqrt(precision)


@kernel
def stretch(
    path: NDArray,
    information: NDArray,
    level: float,
    persistence: float,
    old: float,
    new: float,
    out: NDArray,
) -> float:
    """Carry h from one step variance to another, into `out`. Returns the log Jacobian.

    The fast wiggles, which the data cannot see, are rescaled; the slow movements, which they
    pin down, stay. With R the path's precision at unit variance, (I + k R)(h - level) is held
    fixed, for k proportional to one over the step's deviation. Swapping the variances undoes it.
    """
    periods = len(path)
    before, after = old**-0.75 * new**-0.25, new**-0.75 * old**-0.25
    old_link, new_link = persistence * before, persistence * after
    old_factor, new_factor = np.empty(periods), np.empty(periods)
    old_inverse, new_inverse, carried = 0.0, 0.0, 0.0
    # Both factorisations and the first solve share a loop, so that their divisions overlap.
    for t in range(periods):
        links = (t > 0) + persistence**2 * (t < periods - 1)
        neighbours = path[t - 1] - level if t > 0 else 0.0
        neighbours += path[t + 1] - level if t < periods - 1 else 0.0
        held = (information[t] + before * links) * (path[t] - level) - old_link * neighbours
        carried = held + new_link * new_inverse * carried
        old_inverse = 1 / (information[t] + before * links - old_link**2 * old_inverse)
        new_inverse = 1 / (information[t] + after * links - new_link**2 * new_inverse)
        out[t], old_factor[t], new_factor[t] = carried, old_inverse, new_inverse
    solve_upper(new_factor, -new_link, out)
    for t in range(periods):
        out[t] += level
    return sum_of_logs(new_factor) - sum_of_logs(old_factor)


@kernel
def update_step_variance(
    variance: float,
    paths: NDArray,
    levels: NDArray,
    signal: NDArray,
    offset: NDArray,
    information: NDArray,
    prior: Prior,
    step_size: float,
    tries: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """σ²_h and the paths that share it, moved together. Also returns the share accepted."""
    countries, periods = paths.shape
    shape = prior.volatility_step_shape + countries * (periods - 1) / 2
    proposal, unused = paths.copy(), np.zeros(periods)
    current, accepted = 0.0, 0
    # The first pass only evaluates the current state.
    for attempt in range(tries + 1):
        new = variance * math.exp(step_size * two_sided_step(rng)) if attempt else variance
        density, jacobian = -shape * math.log(new) - prior.volatility_step_scale / new, 0.0
        for i in range(countries):
            if attempt:
                own = paths[i], information[i], levels[i], prior.volatility_persistence
                jacobian += stretch(*own, variance, new, proposal[i])
            evidence = signal[i], offset[i], information[i]
            density += log_density(
                proposal[i], 0, periods, *evidence, new, levels[i], prior, unused
            )
        if attempt == 0:
            current = density
        elif density + jacobian - current > -rng.standard_exponential():
            variance, current, accepted = new, density, accepted + 1
            for i in range(countries):
                for t in range(periods):
                    paths[i, t] = proposal[i, t]
    return variance, accepted / tries


@kernel
def two_sided_step(rng: np.random.Generator) -> float:
    """A symmetric step that avoids zero, which mixes better (Yang and Rodríguez 2013)."""
    return (0.95 if rng.random() < 0.5 else -0.95) + 0.31 * rng.standard_normal()
