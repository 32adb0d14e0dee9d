"""One compiled sweep of the sampler: its blocks, and their order. Paths are countries by periods.

Given the latent weight w = 1/√λ of each observation, the model is Gaussian:

    w · residual · exp(-h/2) = δ (1 - c₁₁(ν) w) + z,    z ~ N(0, 1)

An unobserved cell has weight zero.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.linear_algebra import draw_dense, draw_tridiagonal
from bayesgar.distributions._kernels import draw_many_weights, mean_factor, total_log_density
from bayesgar.models.sv.inputs import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
    PERSISTENCE,
    SHOCK_VARIANCE,
    Data,
    State,
)
from bayesgar.models.sv.log_volatility import inverse_deviations, update_path, update_step_variance
from bayesgar.models.sv.priors import Prior

VOLATILITY_TRIES = 2
TAIL = 4.0
"""Degrees of freedom of the independent proposal."""


class Proposal(NamedTuple):
    """The posterior's rough location and spread in unconstrained coordinates."""

    centre: NDArray
    root: NDArray
    """The lower Cholesky factor of the covariance."""
    step_size: float


# The blocks that are drawn from their conditional posteriors, for one country.


@kernel
def combine(terms: NDArray, coefficients: NDArray, out: NDArray) -> None:
    """Overwrite `out` with the sum of the terms, each times its coefficient."""
    for t in range(len(out)):
        out[t] = 0.0
    for k in range(len(coefficients)):
        for t in range(len(out)):
            out[t] += terms[k, t] * coefficients[k]


@kernel
def draw_weights(
    shock: NDArray, observed: NDArray, noncentrality: NDArray, nu: float, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Each observation's weight w, and the loading 1 - c₁₁w of its noncentrality."""
    factor, loading = mean_factor(nu), np.empty(len(shock))
    value = np.empty(len(shock))
    for t in range(len(shock)):
        value[t] = shock[t] + factor * noncentrality[t] if observed[t] else 0.0
    weight = draw_many_weights(value, nu, noncentrality, rng)
    for t in range(len(shock)):
        weight[t] = weight[t] if observed[t] else 0.0
        loading[t] = 1 - factor * weight[t] if observed[t] else 0.0
    return weight, loading


@kernel
def draw_noncentrality(
    noncentrality: NDArray,
    first: int,
    weighted_shock: NDArray,
    loading: NDArray,
    skew_terms: NDArray,
    shape: NDArray,
    rng: np.random.Generator,
) -> None:
    """δ from period `first` on: an autoregression, seen as weighted_shock = loading · δ + z."""
    persistence, precision = shape[PERSISTENCE], 1 / shape[SHOCK_VARIANCE]
    periods = len(noncentrality)
    drift, diagonal = np.empty(periods), np.empty(periods)
    combine(skew_terms, shape[COEFFICIENTS:], drift)
    if first:
        drift[first] += persistence * noncentrality[first - 1]
    # Loops run over slices, from zero: Numba then drops its checks for negative indices.
    path, drift, diagonal = noncentrality[first:], drift[first:], diagonal[first:]
    loading, weighted_shock = loading[first:], weighted_shock[first:]
    for t in range(len(path)):
        diagonal[t] = loading[t] ** 2 + precision
        path[t] = loading[t] * weighted_shock[t] + precision * drift[t]
    for t in range(len(path) - 1):
        diagonal[t] += precision * persistence**2
        path[t] -= precision * persistence * drift[t + 1]
    draw_tridiagonal(diagonal, -precision * persistence, path, rng)


@kernel
def draw_mean_coefficients(
    coefficients: NDArray,
    growth: NDArray,
    terms: NDArray,
    scale: NDArray,
    offset: NDArray,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """γ, from the regression scale · (growth - terms · γ) = offset + z."""
    size, periods = terms.shape
    precision = np.empty((size, size))
    for row in range(size):
        total = prior.mean_coefficient_mean / prior.mean_coefficient_variance
        for t in range(periods):
            total += scale[t] * terms[row, t] * (scale[t] * growth[t] - offset[t])
        coefficients[row] = total
        for column in range(row + 1):
            total = 1 / prior.mean_coefficient_variance if row == column else 0.0
            for t in range(periods):
                total += scale[t] ** 2 * terms[row, t] * terms[column, t]
            precision[row, column] = total
    draw_dense(precision, coefficients, rng)


# The Metropolis step for ν, φ, σ²_δ and β. Given the weights, or given the path of δ, they can
# hardly move. So the step uses the noncentral t itself, and holds fixed the standardised shocks of
# δ and each country's average variance: δ follows the parameters, and the level of h makes up for
# the change in variance.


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
            distance = shape[k] - prior.skew_coefficient_mean
            density += math.log(math.cosh(point[k]) * unit)
            density -= distance**2 / prior.skew_coefficient_variance / 2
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
    """Of the shocks, residual · exp(-h/2), after each country's h has risen by its `shift`."""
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
    for attempt in range(2 * rounds + (2 if len(shape) > 1 else 1)):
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
        density += log_likelihood(shock, data, shape[DEGREES_OF_FREEDOM], noncentrality, shift)
        if attempt == 0:
            current = density
        elif math.isfinite(density) and density + hastings - current > -rng.standard_exponential():
            point, candidate, current, shocks = candidate, point, density, tried
            accepted += not independent

    constrain(point, prior, state.shape)
    follow(shocks, data.skew_terms, state.shape, state.noncentrality, level)
    for i in range(countries):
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


# The sweep.


@kernel
def standardised_shocks(state: State, data: Data) -> NDArray:
    """(growth - mean) · exp(-h/2)."""
    shock, scale = np.empty(data.growth.shape), np.empty(data.growth.shape[1])
    for i in range(len(shock)):
        combine(data.mean_terms[i], state.mean_coefficient[i], shock[i])
        inverse_deviations(state.log_volatility[i], scale)
        for t in range(shock.shape[1]):
            shock[i, t] = (data.growth[i, t] - shock[i, t]) * scale[t]
    return shock


@kernel
def update_countries(
    state: State, data: Data, prior: Prior, continuing: bool, rng: np.random.Generator
) -> tuple[NDArray, NDArray, NDArray]:
    """Each country's weights, δ, γ and h. Returns the inputs of the volatility steps.

    When `continuing` an earlier fit, γ and the paths' first period stay as they are.
    """
    countries, periods = data.growth.shape
    shock, scale = standardised_shocks(state, data), np.empty(periods)
    signal, offset = np.empty(shock.shape), np.empty(shock.shape)
    information, first = np.empty(shock.shape), 1 if continuing else 0
    for i in range(countries):
        path, noncentrality = state.log_volatility[i], state.noncentrality[i]
        weight, loading = draw_weights(
            shock[i], data.observed[i], noncentrality, state.shape[DEGREES_OF_FREEDOM], rng
        )
        if len(state.shape) > 1:
            for t in range(periods):
                shock[i, t] *= weight[t]
            draw_noncentrality(
                noncentrality, first, shock[i], loading, data.skew_terms[i], state.shape, rng
            )
        inverse_deviations(path, scale)
        for t in range(periods):
            offset[i, t] = loading[t] * noncentrality[t]
            information[i, t] = (2 + offset[i, t] ** 2) / 4 if data.observed[i, t] else 0.0
            scale[t] *= weight[t]
        coefficients, terms = state.mean_coefficient[i], data.mean_terms[i]
        if not continuing:
            draw_mean_coefficients(
                coefficients, data.growth[i], terms, scale, offset[i], prior, rng
            )
        combine(terms, coefficients, signal[i])
        for t in range(periods):
            signal[i, t] = weight[t] * (data.growth[i, t] - signal[i, t])
        variance = state.volatility_step_variance[i % len(state.volatility_step_variance)]
        update_path(path, first, signal[i], offset[i], information[i], variance, prior, rng)
    return signal, offset, information


@kernel
def update_step_variances(
    state: State,
    evidence: tuple[NDArray, NDArray, NDArray],
    prior: Prior,
    step_size: float,
    rng: np.random.Generator,
) -> float:
    """σ²_h of all countries together, or of each. Returns the share accepted."""
    (signal, offset, information), variances = evidence, state.volatility_step_variance
    members, rate = len(signal) // len(variances), 0.0
    for group in range(len(variances)):
        start, stop = group * members, (group + 1) * members
        variances[group], accepted = update_step_variance(
            variances[group],
            state.log_volatility[start:stop],
            signal[start:stop],
            offset[start:stop],
            information[start:stop],
            prior,
            step_size,
            VOLATILITY_TRIES,
            rng,
        )
        rate += accepted / len(variances)
    return rate


@kernel
def sweep(
    state: State,
    data: Data,
    prior: Prior,
    proposal: Proposal,
    volatility_step_size: float,
    sweeps: int,
    continuing: bool,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Advance the state in place. Returns the acceptance rates that tune the two step sizes."""
    volatility_rate, shape_rate = 0.0, 0.0
    for _ in range(sweeps):
        evidence = update_countries(state, data, prior, continuing, rng)
        if continuing:
            continue
        volatility_rate += update_step_variances(state, evidence, prior, volatility_step_size, rng)
        if len(state.shape) > 1:
            draw_shock_variance(state, data, prior, rng)
        # The weights are stale after this step; the next sweep starts by redrawing them.
        shock, rounds = standardised_shocks(state, data), max(1, len(state.shape) // 2)
        shape_rate += update_shape(state, shock, data, prior, proposal, rounds, rng)
    return volatility_rate / sweeps, shape_rate / sweeps
