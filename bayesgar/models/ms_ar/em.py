"""Maximum likelihood by EM (Hamilton 1990), guarded against a collapsing variance.

The likelihood has no maximum: it grows without end as a regime fits a few points exactly. What
is sought is the highest local maximum at which every regime is a real one.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH, exp, lanes, log, repeat, sqrt
from bayesgar._numerics.linear_algebra import solve_dense
from bayesgar.models.ms_ar.inputs import MSARInputs
from bayesgar.models.ms_ar.kernels import (
    Data,
    Parameters,
    Structure,
    least_squares,
    put_in_order,
    random_starts,
)
from bayesgar.output import progress_bar

STARTS = 10
MOST_ITERATIONS = 2000
TOLERANCE = 1e-7
"""The rise in log-likelihood at which a start has settled."""
FLOOR = 0.01
"""The lowest variance, as a share of that of ordinary errors."""
TINY = 1e-300
"""Keeps a regime that has emptied from dividing zero by zero."""


class Maximum(NamedTuple):
    parameters: Parameters
    log_likelihood: float
    settled: bool
    guarded: bool


def point_estimate(inputs: MSARInputs, progress: bool | None) -> xr.Dataset:
    """Each country's parameters and log-likelihood in the data's units, and how EM ended."""
    best = []
    with progress_bar("Estimating ms-ar", len(inputs.series), progress) as advance:
        for series in inputs.series:
            rng = inputs.task.rng(f"em {series.country}")
            best.append(best_maximum(series.scaled(), inputs.structure, rng))
            advance(1)
    points, log_likelihoods, settled, guarded = zip(*best, strict=True)
    draws = [Parameters._make(x[None, None] for x in point) for point in points]
    jacobians = [x.data.observed.sum() * np.log(x.layout.scale) for x in inputs.series]
    estimate = inputs.labelled(inputs.series, draws).squeeze(["chain", "draw"], drop=True)
    return estimate.assign(
        log_likelihood=("country", np.subtract(log_likelihoods, jacobians)),
        settled=("country", list(settled)),
        guarded=("country", list(guarded)),
    )


def best_maximum(data: Data, structure: Structure, rng: np.random.Generator) -> Maximum:
    """The best of the starts, preferring any that ends away from the guard."""
    starts, floor = random_starts(data, structure, STARTS, rng), variance_floor(data)
    states = Parameters._make(map(np.array, zip(*starts, strict=True)))
    states.variance.clip(floor, out=states.variance)
    log_likelihoods, settled, periods = iterate(states, data, structure, floor, MOST_ITERATIONS)
    # A regime with no more periods than coefficients of its own can fit them all exactly.
    own = np.count_nonzero(structure.slots[0] != structure.slots[1])
    guarded = (states.variance.min(axis=1) <= floor) | (periods.min(axis=1) < own + 0.5)
    best = max(range(STARTS), key=lambda start: (not guarded[start], log_likelihoods[start]))
    state = Parameters._make(values[best] for values in states)
    put_in_order(state, structure.by_variance)
    return Maximum(state, log_likelihoods[best], settled[best], guarded[best])


def variance_floor(data: Data) -> float:
    """From the median deviation, so that one 2020 does not lift it over a calm regime."""
    errors = least_squares(data)[1]
    ordinary = (1.4826 * np.median(abs(errors - np.median(errors)))) ** 2
    return float(FLOOR * max(ordinary, 1e-4 * errors.var()))


class Maxima(NamedTuple):
    """Where each start ended. Many are iterated at once, one in each vector lane."""

    log_likelihood: NDArray
    settled: NDArray
    periods: NDArray
    """Expected in each regime."""


@kernel
def iterate(
    states: Parameters, data: Data, structure: Structure, floor: float, most: int
) -> Maxima:
    """Iterate each start in place, at most `most` times. One that ends frees its lane."""
    count, regimes = states.variance.shape
    maxima = Maxima(np.zeros(count), np.zeros(count, np.bool_), np.empty((count, regimes)))
    iterations, chosen = np.zeros(count, np.int64), np.zeros(WIDTH, np.int64)
    while True:
        used = 0
        for start in range(count):
            if used < WIDTH and iterations[start] <= most and not maxima.settled[start]:
                chosen[used], used = start, used + 1
        if not used:
            return maxima
        log_likelihoods, moves, products = _expect(states, chosen, data)
        for lane in range(used):
            start = chosen[lane]
            rise = log_likelihoods[lane] - maxima.log_likelihood[start]
            maxima.settled[start] = iterations[start] > 0 and rise < TOLERANCE
            maxima.log_likelihood[start], iterations[start] = (
                log_likelihoods[lane],
                iterations[start] + 1,
            )
            for k in range(regimes):
                maxima.periods[start, k] = products[k, 0, 0, lane]
            if iterations[start] <= most and not maxima.settled[start]:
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
    log_likelihoods, moves = _smooth(
        probabilities, _in_lanes(states.transition_probability, chosen)
    )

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
    return log_likelihoods, moves, products


@kernel
def _smooth(values: NDArray, transitions: NDArray) -> tuple[NDArray, NDArray]:
    """`filter_regimes` and `smooth_regimes` in lanes: log densities become smoothed probabilities.

    Returns the log-likelihoods and the expected moves. No transition may be impossible.
    """
    regimes, periods = values.shape[:2]
    log_likelihoods, totals = np.empty((1, WIDTH)), np.empty((periods, WIDTH))
    counts = np.zeros((regimes, regimes, WIDTH))
    chances, predicted = lanes(values), lanes(np.empty(values.shape))
    transition, moves, scales = lanes(transitions), lanes(counts), lanes(totals)
    log_scale = repeat(0.0)
    for t in range(periods):
        best = chances[0, t]
        for k in range(1, regimes):  # the larger of two, as lanes cannot be compared
            gap = chances[k, t] - best
            best += (gap + sqrt(gap * gap)) * 0.5
        for k in range(regimes):
            chances[k, t] = exp(chances[k, t] - best)
        log_scale += best
    lanes(log_likelihoods)[0] = log_scale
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
                log_likelihoods[0, lane], product = (
                    log_likelihoods[0, lane] + math.log(product),
                    1.0,
                )
            product *= totals[t, lane]
        log_likelihoods[0, lane] += math.log(product)
    return log_likelihoods[0], counts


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
