"""Inference on a hidden Markov chain from log-likelihoods, apart from any model.

`log_likelihoods[t, k]` is the log density of period t's data in regime k; a period with no data
has a row of zeros. `transition[i, j]` is the probability of moving from regime i to regime j.
All are kernels, so they serve Python and other kernels alike.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel


class Filtered(NamedTuple):
    """Probabilities are periods by regimes."""

    predicted: NDArray
    """Given the data before each period."""
    filtered: NDArray
    """Given the data up to and including each period."""
    log_likelihood: float


class Smoothed(NamedTuple):
    smoothed: NDArray
    """Periods by regimes, given all the data."""
    moves: NDArray
    """The expected number of moves from each regime to each."""


@kernel
def filter_regimes(log_likelihoods: NDArray, transition: NDArray, initial: NDArray) -> Filtered:
    """Hamilton's (1989) filter. `initial` holds the probabilities of the first period's regime.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesgar._numerics.regimes import filter_regimes
    >>> densities = np.array([[0.3, 0.1], [1.0, 1.0]])
    >>> transition = np.array([[0.9, 0.1], [0.5, 0.5]])
    >>> filter_regimes(np.log(densities), transition, np.array([0.5, 0.5])).filtered
    array([[0.75, 0.25],
           [0.8 , 0.2 ]])
    """
    periods, regimes = log_likelihoods.shape
    predicted, filtered = np.empty((periods, regimes)), np.empty((periods, regimes))
    log_likelihood, product = 0.0, 1.0
    for t in range(periods):
        # Densities are taken relative to the best regime that is possible, so that however far
        # out an observation lies, their weighted sum cannot underflow.
        best = -np.inf
        for k in range(regimes):
            chance = initial[k] if t == 0 else 0.0
            for before in range(regimes if t else 0):
                chance += filtered[t - 1, before] * transition[before, k]
            predicted[t, k] = chance
            if chance > 0:
                best = max(best, log_likelihoods[t, k])
        total = 0.0
        for k in range(regimes):
            gap = log_likelihoods[t, k] - best
            filtered[t, k] = predicted[t, k] * (1.0 if gap >= 0 else math.exp(gap))
            total += filtered[t, k]
        for k in range(regimes):
            filtered[t, k] /= total
        # Logarithms are slow, so one is taken only before the product could underflow.
        if min(product, total) < 1e-150:
            log_likelihood, product = log_likelihood + math.log(product), 1.0
        log_likelihood, product = log_likelihood + best, product * total
    return Filtered(predicted, filtered, log_likelihood + math.log(product))


@kernel
def smooth_regimes(forward: Filtered, transition: NDArray) -> Smoothed:
    """Kim's (1994) smoother."""
    predicted, filtered = forward.predicted, forward.filtered
    periods, regimes = filtered.shape
    smoothed, moves = filtered.copy(), np.zeros((regimes, regimes))
    for t in range(periods - 2, -1, -1):
        for i in range(regimes):
            total = 0.0
            for j in range(regimes):
                if predicted[t + 1, j] > 0:
                    came_from = filtered[t, i] * transition[i, j] / predicted[t + 1, j]
                    moves[i, j] += came_from * smoothed[t + 1, j]
                    total += came_from * smoothed[t + 1, j]
            smoothed[t, i] = total
    return Smoothed(smoothed, moves)


@kernel
def sample_regimes(forward: Filtered, transition: NDArray, rng: np.random.Generator) -> NDArray:
    """One path of regimes given all the data, drawn backwards (Chib 1996)."""
    predicted, filtered = forward.predicted, forward.filtered
    periods, regimes = filtered.shape
    path = np.zeros(periods, np.int64)
    for t in range(periods - 1, -1, -1):
        last = t == periods - 1
        remaining = rng.random() * (1.0 if last else predicted[t + 1, path[t + 1]])
        for k in range(regimes):
            weight = filtered[t, k] * (1.0 if last else transition[k, path[t + 1]])
            # Rounding must never hand the remainder to an impossible regime.
            if weight > 0 and remaining >= 0:
                path[t] = k
            remaining -= weight
    return path
