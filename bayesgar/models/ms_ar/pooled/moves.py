"""The two moves of a sweep: a Hamiltonian trajectory, and jumps between a country's modes.

The regimes are summed out of both, so no path of them can hold the parameters in place. A position
is the vectors of `hierarchy`, the shared one first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.ms_ar.pooled.density import (
    Sample,
    filter_at,
    log_likelihood,
    log_posterior,
    log_prior,
)
from bayesgar.models.ms_ar.pooled.hierarchy import Hierarchy

TRAJECTORY = 1.0, 4.0
"""The shortest and longest, in posterior standard deviations."""
MOST_STEPS = 100
JUMPS = 30
"""Times the weight of a country's lesser modes: the offers in a sweep, beyond the first."""
TAILS = 10
"""The degrees of freedom of an offer."""


class Metric(NamedTuple):
    """A normal approximation to the posterior: the shared vector, then each country's given it."""

    root: NDArray
    """By vector, a square root of its covariance."""
    slope: NDArray
    """By vector, its regression on the shared one; zero for that itself."""


class Modes(NamedTuple):
    """For each country, a mixture with a Student t at each mode. Countries by modes come first."""

    weight: NDArray
    peak: NDArray
    root: NDArray
    """Of the scale matrix, lower triangular."""
    inverse_root: NDArray
    follow: NDArray
    """The regression of the shared vector on one country's: a country alone takes it along."""


@kernel
def _kick(momentum: NDArray, gradient: NDArray, metric: Metric, step: float) -> None:
    """The momentum is that of the coordinates in which the approximation is standard normal."""
    (count, size), force = momentum.shape, gradient.copy()
    for n in range(count - 1, -1, -1):
        for a in range(size):
            own = force[n, a]
            for b in range(size):
                momentum[n, b] += step * metric.root[n, a, b] * own
                force[0, b] += metric.slope[n, a, b] * own


@kernel
def _drift(position: NDArray, momentum: NDArray, metric: Metric, step: float) -> None:
    (count, size), velocity = momentum.shape, np.zeros(momentum.shape)
    for n in range(count):
        for a in range(size):
            own = 0.0
            for b in range(size):
                own += metric.root[n, a, b] * momentum[n, b]
                own += metric.slope[n, a, b] * velocity[0, b]
            velocity[n, a] = own
            position[n, a] += step * own


@kernel
def _kinetic(momentum: NDArray) -> float:
    total = 0.0
    for value in momentum.flat:
        total += value * value / 2
    return total


@kernel
def trajectory(
    position: NDArray,
    step: float,
    metric: Metric,
    sample: Sample,
    prior: Hierarchy,
    rng: np.random.Generator,
) -> tuple[NDArray, float]:
    """The position after one trajectory, and the trajectory's error in the energy."""
    # A shorter step now and then passes where the posterior is narrower than usual.
    step *= 0.6 + 0.6 * rng.random()
    length = TRAJECTORY[0] + (TRAJECTORY[1] - TRAJECTORY[0]) * rng.random()
    proposal, momentum = position.copy(), np.empty(position.shape)
    for n in range(len(position)):
        for slot in range(position.shape[1]):
            momentum[n, slot] = rng.standard_normal()
    density, gradient = log_posterior(proposal, sample, prior)
    start, error = _kinetic(momentum) - density, 0.0
    for _ in range(math.ceil(min(length / step, MOST_STEPS))):
        _kick(momentum, gradient, metric, step / 2)
        _drift(proposal, momentum, metric, step)
        density, gradient = log_posterior(proposal, sample, prior)
        _kick(momentum, gradient, metric, step / 2)
        error = _kinetic(momentum) - density - start
        if not abs(error) < np.inf:
            return position, np.inf
    return (proposal if math.log(rng.random()) < -error else position), error


@kernel
def _with(position: NDArray, country: int, vector: NDArray, follow: NDArray) -> NDArray:
    """The position with another vector for one country, which the shared one follows in part."""
    moved = position.copy()
    for a in range(len(vector)):
        moved[1 + country, a] = vector[a]
        for b in range(len(vector)):
            moved[0, a] += follow[a, b] * (vector[b] - position[1 + country, b])
    return moved


@kernel
def with_each(
    position: NDArray, follow: NDArray, sample: Sample, prior: Hierarchy, vectors: NDArray
) -> tuple[NDArray, NDArray]:
    """For countries by vectors: the log density that `jump` would meet there, and its gradient."""
    (countries, count, size), gradients = vectors.shape, np.zeros(vectors.shape)
    densities = np.empty((countries, count))
    for n in range(countries):
        for m in range(count):
            own, slopes = vectors[n, m], gradients[n, m]
            density, gradient = log_prior(_with(position, n, own, follow), prior)
            densities[n, m] = density + log_likelihood(own, slopes, sample, n, prior.slots)
            for a in range(size):
                slopes[a] += gradient[1 + n, a]
                for b in range(size):
                    slopes[a] += follow[b, a] * gradient[0, b]
    return densities, gradients


@kernel
def _mixture(modes: Modes, country: int, vector: NDArray) -> float:
    """The density with which a country is offered a vector, up to a constant."""
    total = 0.0
    for m in range(modes.weight.shape[1]):
        height, squares = modes.weight[country, m], 0.0
        for a in range(len(vector)):
            score = 0.0
            for b in range(a + 1):
                score += modes.inverse_root[country, m, a, b] * (
                    vector[b] - modes.peak[country, m, b]
                )
            height, squares = height / modes.root[country, m, a, a], squares + score * score
        total += height * (1 + squares / TAILS) ** (-(TAILS + len(vector)) / 2)
    return total


@kernel
def _offer(modes: Modes, country: int, rng: np.random.Generator) -> NDArray:
    m, chance = 0, rng.random() - modes.weight[country, 0]
    while chance > 0 and m + 1 < modes.weight.shape[1]:
        m, chance = m + 1, chance - modes.weight[country, m + 1]
    vector, squares = modes.peak[country, m].copy(), 0.0
    for _ in range(TAILS):
        squares += rng.standard_normal() ** 2 / TAILS
    for b in range(len(vector)):
        shock = rng.standard_normal() / math.sqrt(squares)
        for a in range(b, len(vector)):
            vector[a] += modes.root[country, m, a, b] * shock
    return vector


@kernel
def jump(
    position: NDArray, modes: Modes, sample: Sample, prior: Hierarchy, rng: np.random.Generator
) -> NDArray:
    """The position after each country has been offered draws from its modes."""
    for n in range(len(modes.weight)):
        current = 0.0
        for attempt in range(2 + int(JUMPS * (1 - modes.weight[n, 0]))):
            vector = _offer(modes, n, rng) if attempt else position[1 + n]
            moved = _with(position, n, vector, modes.follow)
            ratio = filter_at(vector, sample, n, prior.slots).log_likelihood
            ratio += log_prior(moved, prior)[0] - math.log(_mixture(modes, n, vector))
            if not attempt or math.log(rng.random()) < ratio - current:
                position, current = moved, ratio
    return position
