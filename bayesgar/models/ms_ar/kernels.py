"""One country's arrays, its filter, and the Gibbs sampler's blocks.

The regimes and the parameters hold each other in place. So the parameters are overrelaxed (Adler
1981): each lands on the far side of its conditional, which nearly doubles the effective sample.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.linear_algebra import draw_dense
from bayesgar._numerics.regimes import Filtered, filter_regimes, sample_regimes, smooth_regimes

OVERRELAXATION = -0.9
"""The correlation of a parameter's new value with its old one, given the rest."""


class Data(NamedTuple):
    """From the first usable period to the origin. What is not observed is zero."""

    growth: NDArray
    observed: NDArray
    terms: NDArray
    """Periods by terms: the constant, the lags, the predictors."""


class Parameters(NamedTuple):
    """Regimes come first, unless there are draws in front. What does not switch is repeated."""

    mean_coefficient: NDArray
    variance: NDArray
    transition_probability: NDArray


class Structure(NamedTuple):
    """What switches, and what orders the regimes."""

    slots: NDArray
    """Regimes by terms: where each coefficient lies among the free ones, numbered term by term."""
    variance_switches: bool
    by_variance: bool


class Prior(NamedTuple):
    """For growth in the priors' unit."""

    coefficient_mean: NDArray
    """Of each free coefficient."""
    coefficient_variance: NDArray
    variance_shape: float
    variance_scale: float
    transition_weights: NDArray


def least_squares(data: Data) -> tuple[NDArray, NDArray]:
    """The coefficients and the errors of the model with one regime."""
    terms, growth = data.terms[data.observed], data.growth[data.observed]
    coefficients = np.linalg.lstsq(terms, growth)[0]
    return coefficients, growth - terms @ coefficients


def random_starts(
    data: Data, structure: Structure, count: int, rng: np.random.Generator
) -> Iterator[Parameters]:
    """Scattered around least squares, so that a second mode has a chance to show."""
    coefficients, errors = least_squares(data)
    slots, regimes, variance = structure.slots, len(structure.slots), errors.var()
    spread = np.full(len(coefficients), 0.3 * errors.std())
    spread[0] = errors.std()
    for _ in range(count):
        staying = rng.uniform(0.7, 0.95, (regimes, 1))
        factors = np.exp(rng.standard_normal(regimes) * structure.variance_switches)
        yield Parameters(
            coefficients + spread * rng.standard_normal(slots.max() + 1)[slots],
            variance * factors,
            np.where(np.eye(regimes), staying, (1 - staying) / (regimes - 1)),
        )


@kernel
def squared_errors(data: Data, coefficients: NDArray) -> NDArray:
    """Periods by regimes; zero where nothing is observed."""
    growth, terms = data.growth, data.terms
    squares = np.zeros((len(growth), len(coefficients)))
    for k in range(len(coefficients)):
        for t in range(len(growth)):
            if data.observed[t]:
                error = growth[t]
                for term in range(terms.shape[1]):
                    error -= terms[t, term] * coefficients[k, term]
                squares[t, k] = error * error
    return squares


@kernel
def run_filter(data: Data, squares: NDArray, variance: NDArray, transition: NDArray) -> Filtered:
    """Every regime is equally likely in the first period."""
    densities, initial = np.zeros(squares.shape), np.empty(len(variance))
    for k in range(len(variance)):
        initial[k] = 1 / len(variance)
        constant, precision = math.log(2 * math.pi * variance[k]), 1 / variance[k]
        for t in range(len(squares)):
            if data.observed[t]:
                densities[t, k] = -(constant + squares[t, k] * precision) / 2
    return filter_regimes(densities, transition, initial)


@kernel
def normal_equations(
    data: Data, weights: NDArray, variance: NDArray, slots: NDArray
) -> tuple[NDArray, NDArray]:
    """X'WX and X'Wy for the free coefficients, from weights that are periods by regimes."""
    growth, terms, size = data.growth, data.terms, slots[-1, -1] + 1
    precision, linear = np.zeros((size, size)), np.zeros(size)
    for k in range(len(slots)):
        for a in range(terms.shape[1]):
            total = 0.0
            for t in range(len(growth)):
                total += weights[t, k] * terms[t, a] * growth[t]
            linear[slots[k, a]] += total / variance[k]
            for b in range(a + 1):
                total = 0.0
                for t in range(len(growth)):
                    total += weights[t, k] * terms[t, a] * terms[t, b]
                precision[slots[k, a], slots[k, b]] += total / variance[k]
                if a != b:
                    precision[slots[k, b], slots[k, a]] += total / variance[k]
    return precision, linear


@kernel
def move_gamma(value: float, shape: float, rng: np.random.Generator) -> float:
    """An overrelaxed step that keeps a standard gamma distribution.

    Its cube root is nearly normal, and Metropolis corrects for the rest. A fresh draw now and then
    frees a value so far out that its mirror image is refused.
    """
    if shape < 1 or rng.random() < 0.05:
        return rng.standard_gamma(shape)
    old, mode = value ** (1 / 3), (shape - 1 / 3) ** (1 / 3)
    spread = math.sqrt((1 - OVERRELAXATION**2) / (9 * mode))
    new = mode + OVERRELAXATION * (old - mode) + spread * rng.standard_normal()
    if new <= 0:
        return value
    exact = (3 * shape - 1) * math.log(new / old) - new**3 + value
    normal = 4.5 * mode * ((old - mode) ** 2 - (new - mode) ** 2)
    return new**3 if math.log(rng.random()) < exact - normal else value


@kernel
def draw_transition(
    transition: NDArray, path: NDArray, prior: Prior, rng: np.random.Generator
) -> None:
    weights = prior.transition_weights.copy()
    for t in range(1, len(path)):
        weights[path[t - 1], path[t]] += 1
    for i in range(len(weights)):
        # A Dirichlet row times an independent gamma is a row of independent gammas.
        size, total = rng.standard_gamma(weights[i].sum()), 0.0
        for j in range(len(weights)):
            transition[i, j] = move_gamma(size * transition[i, j], weights[i, j], rng)
            total += transition[i, j]
        for j in range(len(weights)):
            transition[i, j] /= total


@kernel
def overrelax(precision: NDArray, linear: NDArray, old: NDArray) -> None:
    """Turn N(P⁻¹ linear, P⁻¹) into the distribution of an overrelaxed step from `old`."""
    for a in range(len(old)):
        linear[a] /= 1 + OVERRELAXATION
        for b in range(len(old)):
            precision[a, b] /= 1 - OVERRELAXATION**2
            linear[a] += OVERRELAXATION * precision[a, b] * old[b]


@kernel
def draw_coefficients(
    state: Parameters,
    data: Data,
    path: NDArray,
    slots: NDArray,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    weights = np.zeros((len(path), len(slots)))
    for t in range(len(path)):
        weights[t, path[t]] = data.observed[t]
    precision, linear = normal_equations(data, weights, state.variance, slots)
    for slot in range(len(linear)):
        precision[slot, slot] += 1 / prior.coefficient_variance[slot]
        linear[slot] += prior.coefficient_mean[slot] / prior.coefficient_variance[slot]
    old = np.empty(len(linear))
    for k in range(len(slots)):
        for term in range(slots.shape[1]):
            old[slots[k, term]] = state.mean_coefficient[k, term]
    overrelax(precision, linear, old)
    draw_dense(precision, linear, rng)
    for k in range(len(slots)):
        for term in range(slots.shape[1]):
            state.mean_coefficient[k, term] = linear[slots[k, term]]


@kernel
def draw_variance(
    variance: NDArray,
    data: Data,
    squares: NDArray,
    path: NDArray,
    switches: bool,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    for k in range(len(variance)):
        if k and not switches:
            variance[k] = variance[0]
            continue
        shape, scale = prior.variance_shape, prior.variance_scale
        for t in range(len(path)):
            if data.observed[t] and (path[t] == k or not switches):
                shape += 0.5
                scale += squares[t, path[t]] / 2
        variance[k] = scale / move_gamma(scale / variance[k], shape, rng)


@kernel
def put_in_order(state: Parameters, by_variance: bool) -> None:
    """Relabel the regimes by rising variance, or by falling intercept.

    Apart from the ordering, prior and likelihood treat all labels alike. So a draw that ignores
    the ordering and is then relabelled is an exact draw under the ordered prior.
    """
    coefficients, variance, transition = state
    for _ in range(len(variance) - 1):
        for i in range(len(variance) - 1):
            j = i + 1
            if (
                variance[i] > variance[j]
                if by_variance
                else coefficients[i, 0] < coefficients[j, 0]
            ):
                variance[i], variance[j] = variance[j], variance[i]
                for n in range(coefficients.shape[1]):
                    coefficients[i, n], coefficients[j, n] = coefficients[j, n], coefficients[i, n]
                for n in range(len(variance)):
                    transition[i, n], transition[j, n] = transition[j, n], transition[i, n]
                for n in range(len(variance)):
                    transition[n, i], transition[n, j] = transition[n, j], transition[n, i]


@kernel
def record(
    state: Parameters,
    draws: Parameters,
    thin: int,
    data: Data,
    structure: Structure,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """Fill `draws`, sweeping `thin` times for each."""
    coefficients, variance, transition = state
    for draw in range(len(draws.variance)):
        squares = squared_errors(data, coefficients)
        for _ in range(thin):
            path = sample_regimes(run_filter(data, squares, variance, transition), transition, rng)
            draw_transition(transition, path, prior, rng)
            draw_coefficients(state, data, path, structure.slots, prior, rng)
            squares = squared_errors(data, coefficients)
            draw_variance(variance, data, squares, path, structure.variance_switches, prior, rng)
        put_in_order(state, structure.by_variance)
        for k in range(len(variance)):
            draws.variance[draw, k] = variance[k]
            for term in range(coefficients.shape[1]):
                draws.mean_coefficient[draw, k, term] = coefficients[k, term]
            for j in range(len(variance)):
                draws.transition_probability[draw, k, j] = transition[k, j]


@kernel
def regime_probabilities(data: Data, draws: Parameters, period: int) -> tuple[NDArray, NDArray]:
    """The mean predicted, filtered and smoothed probabilities; and by draw, those filtered at
    `period`."""
    count, regimes = draws.variance.shape
    means, at_period = np.zeros((3, len(data.growth), regimes)), np.empty((count, regimes))
    for draw in range(count):
        transition = draws.transition_probability[draw]
        squares = squared_errors(data, draws.mean_coefficient[draw])
        forward = run_filter(data, squares, draws.variance[draw], transition)
        smoothed = smooth_regimes(forward, transition).smoothed
        for k in range(regimes):
            at_period[draw, k] = forward.filtered[period, k]
            for t in range(len(smoothed)):
                means[0, t, k] += forward.predicted[t, k] / count
                means[1, t, k] += forward.filtered[t, k] / count
                means[2, t, k] += smoothed[t, k] / count
    return means, at_period
