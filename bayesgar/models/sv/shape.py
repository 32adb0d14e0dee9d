"""The Metropolis step for ν, φ, σ²_δ and β, which set the shape of the shocks.

Given the weights, or given the path of δ, they can hardly move. So the step uses the noncentral t
itself, and holds fixed the standardised shocks of δ and each country's average variance: δ follows
the parameters, and the level of h makes up for the change in variance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.distributions._kernels import mean_factor, total_log_density
from bayesgar.models.sv.coefficients import combine
from bayesgar.models.sv.inputs import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
    PERSISTENCE,
    SHOCK_VARIANCE,
    Data,
    State,
)
from bayesgar.models.sv.priors import Prior

TAIL = 4.0
"""Degrees of freedom of the independent proposal."""


class Proposal(NamedTuple):
    """The posterior's rough location and spread in unconstrained coordinates."""

    centre: NDArray
    root: NDArray
    """The lower Cholesky factor of the covariance."""
    step_size: float
    mirrors: bool = True
    """Whether -δ is tried too."""


@kernel
def unconstrain(shape: NDArray, prior: Prior) -> NDArray:
    """Coordinates in which the posterior is nearer normal.

    The data speak of the long-run noncentrality β/(1 - φ), and of that relative to √ν. Once
    it is large the shape hardly changes, so its tails are drawn in.
    """
    point, nu = np.empty(len(shape)), shape[DEGREES_OF_FREEDOM]
    odds = (nu - prior.degrees_of_freedom_lower) / (prior.degrees_of_freedom_upper - nu)
    point[DEGREES_OF_FREEDOM] = math.log(odds)
    if len(shape) > 1:
        point[PERSISTENCE] = math.atanh(shape[PERSISTENCE])
        point[SHOCK_VARIANCE] = math.log(shape[SHOCK_VARIANCE])
        for k in range(COEFFICIENTS, len(shape)):
            point[k] = math.asinh(3 * shape[k] / ((1 - shape[PERSISTENCE]) * math.sqrt(nu)))
    return point


@kernel
def constrain(point: NDArray, prior: Prior, shape: NDArray) -> float:
    """Undo `unconstrain` into `shape`. Returns the log prior density of the point."""
    lower, upper = prior.degrees_of_freedom_lower, prior.degrees_of_freedom_upper
    nu = lower + (upper - lower) / (1 + math.exp(-point[DEGREES_OF_FREEDOM]))
    shape[DEGREES_OF_FREEDOM] = nu
    density = math.log((nu - lower) * (upper - nu))
    if len(shape) > 1:
        persistence, variance = math.tanh(point[PERSISTENCE]), math.exp(point[SHOCK_VARIANCE])
        shape[PERSISTENCE], shape[SHOCK_VARIANCE] = persistence, variance
        distance = persistence - prior.skew_persistence_mean
        density += math.log1p(-(persistence**2)) - distance**2 / prior.skew_persistence_variance / 2
        density -= prior.skew_shock_shape * math.log(variance) + prior.skew_shock_scale / variance
        unit = (1 - persistence) * math.sqrt(nu) / 3
        for k in range(COEFFICIENTS, len(shape)):
            shape[k] = math.sinh(point[k]) * unit
            mean, spread = prior.skew_coefficient_mean, prior.skew_coefficient_variance
            if k == COEFFICIENTS:
                mean, spread = prior.skew_constant_mean, prior.skew_constant_variance
            density += math.log(math.cosh(point[k]) * unit)
            density -= (shape[k] - mean) ** 2 / spread / 2
    return density


@kernel
def skew_shocks(noncentrality: NDArray, skew_terms: NDArray, shape: NDArray) -> NDArray:
    """The standardised shocks behind the paths of δ."""
    shocks = np.zeros(noncentrality.shape)
    if len(shape) > 1:
        deviation = math.sqrt(shape[SHOCK_VARIANCE])
        for i in range(len(shocks)):
            combine(skew_terms[i], shape[COEFFICIENTS:], shocks[i])
            for t in range(shocks.shape[1]):
                carried = shape[PERSISTENCE] * noncentrality[i, t - 1] if t else 0.0
                shocks[i, t] = (noncentrality[i, t] - carried - shocks[i, t]) / deviation
    return shocks


@kernel
def follow(
    shocks: NDArray, skew_terms: NDArray, shape: NDArray, noncentrality: NDArray, level: NDArray
) -> None:
    """Fill in the paths of δ from their shocks, and the log of each one's average variance."""
    countries, periods = shocks.shape
    if len(shape) > 1:
        persistence, deviation = shape[PERSISTENCE], math.sqrt(shape[SHOCK_VARIANCE])
        for i in range(countries):
            combine(skew_terms[i], shape[COEFFICIENTS:], noncentrality[i])
            for t in range(periods):
                noncentrality[i, t] += deviation * shocks[i, t]
        for t in range(1, periods):
            for i in range(countries):
                noncentrality[i, t] += persistence * noncentrality[i, t - 1]
    nu = shape[DEGREES_OF_FREEDOM]
    for i in range(countries):
        squares = 0.0
        for t in range(periods):
            squares += noncentrality[i, t] ** 2
        # Smooth in ν, where the true variance has a pole at 2 that the bulk of the data ignore.
        level[i] = math.log1p(squares / (2 * nu * periods)) + 2 / nu


@kernel
def log_likelihood(
    shock: NDArray, data: Data, nu: float, noncentrality: NDArray, shift: NDArray
) -> float:
    """Of the shocks, residual · exp(-h/2) / o, after each country's h has risen by its `shift`."""
    factor, total = mean_factor(nu), 0.0
    value = np.empty(shock.shape)
    for i in range(len(shock)):
        scale, count = math.exp(-shift[i] / 2), 0
        for t in range(shock.shape[1]):
            value[i, t] = scale * shock[i, t] + factor * noncentrality[i, t]
            count += data.observed[i, t]
        total -= count * shift[i] / 2
    size = shock.size
    return total + total_log_density(
        value.reshape(size), nu, noncentrality.reshape(size), data.observed.reshape(size)
    )


@kernel
def propose(
    point: NDArray, proposal: Proposal, independent: bool, rng: np.random.Generator, out: NDArray
) -> float:
    """A random-walk step, or an independent Student t draw. Returns the log Hastings factor."""
    size = len(point)
    normal, whitened = np.empty(size), np.empty(size)
    scale = math.sqrt(TAIL / rng.chisquare(TAIL)) if independent else proposal.step_size
    old_distance, new_distance = 0.0, 0.0
    for row in range(size):
        normal[row] = scale * rng.standard_normal()
        out[row] = proposal.centre[row] if independent else point[row]
        whitened[row] = point[row] - proposal.centre[row]
        for column in range(row):
            out[row] += proposal.root[row, column] * normal[column]
            whitened[row] -= proposal.root[row, column] * whitened[column]
        out[row] += proposal.root[row, row] * normal[row]
        whitened[row] /= proposal.root[row, row]
        old_distance += whitened[row] ** 2
        new_distance += normal[row] ** 2
    if not independent:
        return 0.0
    return (TAIL + size) / 2 * math.log((TAIL + new_distance) / (TAIL + old_distance))


@kernel
def update_shape(
    state: State,
    shock: NDArray,
    data: Data,
    prior: Prior,
    proposal: Proposal,
    rounds: int,
    rng: np.random.Generator,
) -> float:
    """Alternate the two proposals `rounds` times. Returns the share of random walks accepted.

    Last, try -δ for δ: it has the same variance, so it is a second mode that could hold a chain.
    """
    countries, periods = shock.shape
    shocks = skew_shocks(state.noncentrality, data.skew_terms, state.shape)
    point = unconstrain(state.shape, prior)
    candidate, shape = point.copy(), state.shape.copy()
    noncentrality, shift = np.zeros(shock.shape), np.empty(countries)
    old_level, level = np.empty(countries), np.empty(countries)
    follow(shocks, data.skew_terms, state.shape, state.noncentrality, old_level)

    current, accepted = 0.0, 0
    # The first pass only evaluates the current state.
    for attempt in range(2 * rounds + (2 if len(shape) > 1 and proposal.mirrors else 1)):
        independent, mirrored, hastings = attempt % 2 == 1, attempt > 2 * rounds, 0.0
        tried = -shocks if mirrored else shocks
        if mirrored:
            for k in range(len(point)):
                candidate[k] = point[k] if k < COEFFICIENTS else -point[k]
        elif attempt:
            hastings = propose(point, proposal, independent, rng, candidate)
        density = constrain(candidate, prior, shape)
        follow(tried, data.skew_terms, shape, noncentrality, level)
        for i in range(countries):
            shift[i] = old_level[i] - level[i]
            distance = state.log_volatility[i, 0] + shift[i] - prior.initial_log_volatility_mean
            density -= distance**2 / (2 * prior.initial_log_volatility_variance)
            if prior.volatility_persistence < 1:
                distance = state.volatility_level[i] + shift[i] - prior.initial_log_volatility_mean
                density -= distance**2 / (2 * prior.initial_log_volatility_variance)
        density += log_likelihood(shock, data, shape[DEGREES_OF_FREEDOM], noncentrality, shift)
        if attempt == 0:
            current = density
        elif math.isfinite(density) and density + hastings - current > -rng.standard_exponential():
            point, candidate, current, shocks = candidate, point, density, tried
            accepted += not independent

    constrain(point, prior, state.shape)
    follow(shocks, data.skew_terms, state.shape, state.noncentrality, level)
    for i in range(countries):
        state.volatility_level[i] += old_level[i] - level[i]
        for t in range(periods):
            state.log_volatility[i, t] += old_level[i] - level[i]
    return accepted / rounds


@kernel
def draw_shock_variance(state: State, data: Data, prior: Prior, rng: np.random.Generator) -> None:
    """σ²_δ given the paths of δ. This moves it when it is large, where `update_shape` is slow."""
    shocks, squares = skew_shocks(state.noncentrality, data.skew_terms, state.shape), 0.0
    for shock in shocks.flat:
        squares += state.shape[SHOCK_VARIANCE] * shock**2
    gamma = rng.standard_gamma(prior.skew_shock_shape + shocks.size / 2)
    state.shape[SHOCK_VARIANCE] = (prior.skew_shock_scale + squares / 2) / gamma
