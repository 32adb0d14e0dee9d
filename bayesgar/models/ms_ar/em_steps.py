"""EM's iterations, for many starts at once. `Parameters` have the starts in front."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH, exp, lanes, log, repeat, sqrt
from bayesgar._numerics.linear_algebra import solve_dense
from bayesgar.models.ms_ar.state import Data, Parameters, Structure

TOLERANCE = 1e-7
"""The rise in log-likelihood at which a climb ends."""
TINY = 1e-300
"""Keeps a regime that has emptied from dividing zero by zero."""


class Summits(NamedTuple):
    """Where each start ended."""

    log_likelihood: NDArray
    settled: NDArray
    periods: NDArray
    """Expected in each regime."""


@kernel
def climb(states: Parameters, data: Data, structure: Structure, floor: float, most: int) -> Summits:
    """Iterate each start in place, at most `most` times. One that ends frees its lane."""
    count, regimes = states.variance.shape
    summits = Summits(np.zeros(count), np.zeros(count, np.bool_), np.empty((count, regimes)))
    iterations, chosen = np.zeros(count, np.int64), np.zeros(WIDTH, np.int64)
    while True:
        used = 0
        for start in range(count):
            if used < WIDTH and iterations[start] <= most and not summits.settled[start]:
                chosen[used], used = start, used + 1
        if not used:
            return summits
        heights, moves, products = _expect(states, chosen, data)
        for lane in range(used):
            start = chosen[lane]
            rise = heights[lane] - summits.log_likelihood[start]
            summits.settled[start] = iterations[start] > 0 and rise < TOLERANCE
            summits.log_likelihood[start], iterations[start] = heights[lane], iterations[start] + 1
            for k in range(regimes):
                summits.periods[start, k] = products[k, 0, 0, lane]
            if iterations[start] <= most and not summits.settled[start]:
                _maximise(states, start, moves[..., lane], products[..., lane], structure, floor)


@kernel
def _in_lanes(values: NDArray, chosen: NDArray) -> NDArray:
    """The chosen starts, moved from the first axis to the last."""
    rows = values.reshape((len(values), values[0].size))
    moved = np.empty((rows.shape[1], WIDTH))
    for n in range(len(moved)):
        for lane in range(WIDTH):
            moved[n, lane] = rows[chosen[lane], n]
    return moved.reshape((*values.shape[1:], WIDTH))


@kernel
def _expect(states: Parameters, chosen: NDArray, data: Data) -> tuple[NDArray, NDArray, NDArray]:
    """By lane: the log-likelihood, the expected moves, and each regime's weighted cross-products.

    Those are a lower triangle over the terms and, last, the error.
    """
    coefficients = lanes(_in_lanes(states.mean_coefficient, chosen))
    variance = lanes(_in_lanes(states.variance, chosen))
    (periods, size), regimes = data.terms.shape, len(variance)
    errors = lanes(np.empty((regimes, periods, WIDTH)))
    probabilities = np.empty((regimes, periods, WIDTH))
    weights = lanes(probabilities)
    for k in range(regimes):
        constant, precision = log(2 * math.pi * variance[k]) * -0.5, -0.5 / variance[k]
        for t in range(periods):
            error = repeat(data.growth[t])
            for term in range(size):
                error -= data.terms[t, term] * coefficients[k, term]
            errors[k, t] = error
            density = constant + error * error * precision
            weights[k, t] = density if data.observed[t] else repeat(0.0)
    heights, moves = _smooth(probabilities, _in_lanes(states.transition_probability, chosen))

    products = np.empty((regimes, size + 1, size + 1, WIDTH))
    sums = lanes(products)
    for k in range(regimes):
        # An unobserved period has no terms and no error, so it adds nothing.
        for a in range(size + 1):
            for b in range(a + 1):
                total = repeat(0.0)
                for t in range(periods):
                    one = errors[k, t] if a == size else repeat(data.terms[t, a])
                    other = errors[k, t] if b == size else repeat(data.terms[t, b])
                    total += weights[k, t] * one * other
                sums[k, a, b] = total
    return heights, moves, products


@kernel
def _smooth(values: NDArray, transitions: NDArray) -> tuple[NDArray, NDArray]:
    """`filter_regimes` and `smooth_regimes` in lanes: log densities become smoothed probabilities.

    Returns the log-likelihoods and the expected moves. No transition may be impossible.
    """
    regimes, periods = values.shape[:2]
    heights, totals = np.empty((1, WIDTH)), np.empty((periods, WIDTH))
    counts = np.zeros((regimes, regimes, WIDTH))
    chances, predicted = lanes(values), lanes(np.empty(values.shape))
    transition, moves, scales = lanes(transitions), lanes(counts), lanes(totals)
    height = repeat(0.0)
    for t in range(periods):
        best = chances[0, t]
        for k in range(1, regimes):  # the larger of two, as lanes cannot be compared
            gap = chances[k, t] - best
            best += (gap + sqrt(gap * gap)) * 0.5
        for k in range(regimes):
            chances[k, t] = exp(chances[k, t] - best)
        height += best
    lanes(heights)[0] = height
    for t in range(periods):
        total = repeat(0.0)
        for k in range(regimes):
            chance = repeat(0.0 if t else 1 / regimes)
            for before in range(regimes if t else 0):
                chance += chances[before, t - 1] * transition[before, k]
            predicted[k, t], chances[k, t] = chance, chance * chances[k, t]
            total += chances[k, t]
        scales[t], inverse = total, 1 / total
        for k in range(regimes):
            chances[k, t] *= inverse
    for t in range(periods - 1, 0, -1):
        for j in range(regimes):
            predicted[j, t] = chances[j, t] / predicted[j, t]
        for i in range(regimes):
            total = repeat(0.0)
            for j in range(regimes):
                both = chances[i, t - 1] * transition[i, j] * predicted[j, t]
                moves[i, j] += both
                total += both
            chances[i, t - 1] = total
    for lane in range(WIDTH):
        product = 1.0
        for t in range(periods):
            if min(product, totals[t, lane]) < 1e-150:
                heights[0, lane], product = heights[0, lane] + math.log(product), 1.0
            product *= totals[t, lane]
        heights[0, lane] += math.log(product)
    return heights[0], counts


@kernel
def _maximise(
    states: Parameters,
    start: int,
    moves: NDArray,
    products: NDArray,
    structure: Structure,
    floor: float,
) -> None:
    """Coefficients given the old variances, then the variances: each raises the likelihood."""
    variance, slots = states.variance[start], structure.slots
    (regimes, size), free = slots.shape, slots[-1, -1] + 1
    precision, step = np.zeros((free, free)), np.zeros(free)
    for k in range(regimes):
        for a in range(size):
            step[slots[k, a]] += products[k, size, a] / variance[k]
            for b in range(size):
                precision[slots[k, a], slots[k, b]] += (
                    products[k, max(a, b), min(a, b)] / variance[k]
                )
    solve_dense(precision, step)

    squares = np.empty(regimes)
    for k in range(regimes):
        squares[k] = products[k, size, size]
        for a in range(size):
            states.mean_coefficient[start, k, a] += step[slots[k, a]]
            squares[k] -= 2 * step[slots[k, a]] * products[k, size, a]
            for b in range(size):
                both = step[slots[k, a]] * step[slots[k, b]]
                squares[k] += both * products[k, max(a, b), min(a, b)]
    for k in range(regimes):
        total, periods, leaving = 0.0, TINY, 0.0
        for j in range(regimes):
            leaving += moves[k, j] + TINY
            if j == k or not structure.variance_switches:
                total, periods = total + squares[j], periods + products[j, 0, 0]
        variance[k] = max(total / periods, floor)
        for j in range(regimes):
            states.transition_probability[start, k, j] = (moves[k, j] + TINY) / leaving
