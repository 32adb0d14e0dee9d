"""The compiled likelihood, and Hamiltonian moves of one country or of all together.

A state has a vector of parameters for each country, and last the shared one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.bayes_quantile.pooled.distribution import LINEAR_ABOVE

TARGET_ACCEPTANCE = 0.85
LONGEST_STEP, MOST_STEPS = 0.9, 30


class Data(NamedTuple):
    """Rows of one country after another, with growth standardised."""

    design: NDArray  # terms by rows
    outcome: NDArray
    log_volatility: NDArray
    starts: NDArray  # each country's first row, and one past the last
    error_scale: NDArray
    tail_weight: float
    effective_share: float
    mean: NDArray
    shared_precision: NDArray
    country_precision: NDArray


class Tuning(NamedTuple):
    """Directions in which the posterior is nearly a standard normal, and steps along them."""

    own: NDArray  # by country, a matrix that moves it alone
    joint: NDArray  # by row of the state, the matrix by which it follows a move of the shared row
    steps: NDArray  # for each country's move, and last for the joint one


@kernel
def positive(value: float) -> tuple[float, float]:
    """As in `distribution`, with its derivative."""
    if value >= LINEAR_ABOVE:
        return value, 1.0
    share = LINEAR_ABOVE / (2 * LINEAR_ABOVE - value)
    return LINEAR_ABOVE * share, share * share


@kernel
def row_density(
    error: float, spread: float, skew: float, k: float
) -> tuple[float, float, float, float]:
    """The log density of an error that has been multiplied by k, and its three derivatives."""
    (lower, d_lower), (upper, d_upper) = positive(spread - skew), positive(spread + skew)
    middle = error + (upper - lower) / 2
    slope = math.sqrt(middle * middle + lower * upper)
    # Each form of the quadratic's root loses its digits in the other's tail.
    bent = math.log((slope + middle) / upper if middle > 0 else lower / (slope - middle))
    flat, pull = 1 / slope, bent / (k * k)
    side = middle * flat
    by_error = -(pull + side) * flat
    by_lower = d_lower * (pull * (side - 1) / lower - upper * flat * flat - by_error) / 2
    by_upper = d_upper * (pull * (side + 1) / upper - lower * flat * flat + by_error) / 2
    return -pull * bent / 2 - math.log(slope), by_error, by_upper + by_lower, by_upper - by_lower


@kernel
def log_likelihood(data: Data, country: int, parameters: NDArray, gradient: NDArray) -> float:
    """To its effective power, and up to a constant. It fills `gradient`."""
    first, last, terms = data.starts[country], data.starts[country + 1], len(data.design)
    outcome, log_volatility = data.outcome[first:last], data.log_volatility[first:last]
    # Each row's location, spread and skew, and later the derivatives by them.
    curves = np.zeros((3, last - first))
    for i in range(3 * terms):
        curve, term = curves[i // terms], data.design[i % terms, first:last]
        for t in range(len(term)):
            curve[t] += parameters[i] * term[t]
    k, power, total, by_power = data.tail_weight, parameters[-1], 0.0, 0.0
    per_scale = k / data.error_scale[country]
    for t in range(len(outcome)):
        shrink = per_scale * math.exp(-power * log_volatility[t])
        error = shrink * (outcome[t] - curves[0, t])
        density, by_error, by_spread, by_skew = row_density(error, curves[1, t], curves[2, t], k)
        curves[0, t], curves[1, t], curves[2, t] = -shrink * by_error, by_spread, by_skew
        total += density - power * log_volatility[t]
        by_power -= (1 + error * by_error) * log_volatility[t]
    for i in range(3 * terms):
        curve, term, by_weight = curves[i // terms], data.design[i % terms, first:last], 0.0
        for t in range(len(term)):
            by_weight += curve[t] * term[t]
        gradient[i] = data.effective_share * by_weight
    gradient[-1] = data.effective_share * by_power
    return data.effective_share * total


@kernel
def log_posterior(
    data: Data,
    state: NDArray,
    first: int,
    last: int,
    directions: NDArray,
    likelihoods: NDArray,
    force: NDArray,
) -> float:
    """Its terms in the rows from `first` to before `last`; `force` is its gradient in `directions`.

    A row of `likelihoods` is a country's gradient, and then its log-likelihood.
    """
    shared, size, total = len(state) - 1, state.shape[1], 0.0
    on_shared = np.zeros(size)
    force[:] = 0.0
    for row in range(first, last):
        total += likelihoods[row, size] if row < shared else 0.0
        for i in range(size):
            if row < shared:
                deviation, precision = state[row, i] - state[shared, i], data.country_precision[i]
                gradient = likelihoods[row, i] - precision * deviation
                on_shared[i] += precision * deviation
            else:
                deviation, precision = state[row, i] - data.mean[i], data.shared_precision[i]
                gradient = on_shared[i] - precision * deviation
            total -= precision * deviation * deviation / 2
            for j in range(size):
                force[j] += gradient * directions[row, i, j]
    return total


@kernel
def move(
    data: Data,
    state: NDArray,
    first: int,
    last: int,
    directions: NDArray,
    step: float,
    likelihoods: NDArray,
    rng: np.random.Generator,
) -> float:
    """One trajectory of those rows, about a quarter of an orbit long. Returns its acceptance."""
    shared, size = len(state) - 1, state.shape[1]
    before, likelihoods_before = state[first:last].copy(), likelihoods[first:last].copy()
    momentum, force = np.empty(size), np.empty(size)
    change = -log_posterior(data, state, first, last, directions, likelihoods, force)
    for j in range(size):
        momentum[j] = rng.standard_normal()
        change += momentum[j] ** 2 / 2
    length, density = 1.4 + 0.6 * rng.random(), 0.0
    count = min(math.ceil(length / step), MOST_STEPS)
    step = min(step, length / count)
    for _ in range(count):
        for j in range(size):
            momentum[j] += step / 2 * force[j]
        for row in range(first, last):
            for i in range(size):
                for j in range(size):
                    state[row, i] += step * directions[row, i, j] * momentum[j]
            if row < shared:
                own = likelihoods[row]
                own[size] = log_likelihood(data, row, state[row], own[:size])
        density = log_posterior(data, state, first, last, directions, likelihoods, force)
        for j in range(size):
            momentum[j] += step / 2 * force[j]
    change += density
    for j in range(size):
        change -= momentum[j] ** 2 / 2
    acceptance = 0.0 if math.isnan(change) else math.exp(min(change, 0.0))
    if rng.random() >= acceptance:
        for row in range(first, last):
            for i in range(size):
                state[row, i] = before[row - first, i]
            for i in range(size + 1):
                likelihoods[row, i] = likelihoods_before[row - first, i]
    return acceptance


@kernel
def sweep(
    data: Data, tuning: Tuning, state: NDArray, adaptation: float, rng: np.random.Generator
) -> None:
    """Move each country, and then all with the shared row. Steps tune at the rate `adaptation`."""
    shared, size = len(state) - 1, state.shape[1]
    likelihoods = np.zeros((shared + 1, size + 1))
    for row in range(shared + 1):
        first, directions = 0, tuning.joint
        if row < shared:
            first, directions, own = row, tuning.own, likelihoods[row]
            own[size] = log_likelihood(data, row, state[row], own[:size])
        step = tuning.steps[row]
        acceptance = move(data, state, first, row + 1, directions, step, likelihoods, rng)
        # Rounded, or tuning would magnify last digits, and other units give another chain.
        step *= math.exp(adaptation * (math.floor(20 * acceptance + 0.5) / 20 - TARGET_ACCEPTANCE))
        tuning.steps[row] = min(step, LONGEST_STEP)
