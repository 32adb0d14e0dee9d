"""One compiled sweep of the sampler: its blocks, and their order. Paths are countries by periods.

Given each observation's latent weight w = 1/√λ and its outlier's size o, the model is Gaussian:

    w · residual · exp(-h/2) / o = δ (1 - c₁₁(ν) w) + z,    z ~ N(0, 1)

An ordinary observation has o = 1, and an unobserved cell has weight zero.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.linear_algebra import draw_dense, draw_tridiagonal
from bayesgar.distributions._kernels import draw_many_weights, mean_factor
from bayesgar.models.sv.coefficients import (
    add_regression,
    combine,
    draw_shared,
    normal_prior,
    shift_together,
)
from bayesgar.models.sv.inputs import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
    PERSISTENCE,
    SHOCK_VARIANCE,
    Data,
    State,
)
from bayesgar.models.sv.log_volatility import (
    draw_level,
    inverse_deviations,
    update_path,
    update_step_variance,
)
from bayesgar.models.sv.priors import Prior
from bayesgar.models.sv.shape import Proposal, draw_shock_variance, update_shape

VOLATILITY_TRIES = 2
Evidence = tuple[NDArray, NDArray, NDArray]
"""The signal, offset and information of the steps in `log_volatility`."""


# The blocks that are drawn from their conditional posteriors, for one country.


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
def draw_outliers(
    outliers: NDArray,
    weighted_shock: NDArray,
    offset: NDArray,
    observed: NDArray,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """Each o, where weighted_shock = offset + z at the present o."""
    size, chance = prior.outlier_size, prior.outlier_probability
    prior_log_odds = math.log(chance / (1 - chance) / size)
    for t in range(len(outliers)):
        whole = weighted_shock[t] * outliers[t]
        log_odds = prior_log_odds + ((whole - offset[t]) ** 2 - (whole / size - offset[t]) ** 2) / 2
        is_outlier = observed[t] and rng.random() * (1 + math.exp(-log_odds)) < 1
        outliers[t] = size if is_outlier else 1.0


# The sweep.


@kernel
def standardised_shocks(state: State, data: Data, outliers: NDArray) -> NDArray:
    """(growth - mean) · exp(-h/2) / o."""
    shock, scale = np.empty(data.growth.shape), np.empty(data.growth.shape[1])
    for i in range(len(shock)):
        combine(data.mean_terms[i], state.mean_coefficient[i], shock[i])
        inverse_deviations(state.log_volatility[i], scale)
        for t in range(shock.shape[1]):
            shock[i, t] = (data.growth[i, t] - shock[i, t]) * scale[t] / outliers[i, t]
    return shock


@kernel
def update_countries(
    state: State,
    outliers: NDArray,
    data: Data,
    prior: Prior,
    continuing: bool,
    rng: np.random.Generator,
) -> tuple[Evidence, NDArray]:
    """Each country's weights, δ, outliers, γ and h. Returns the evidence on h, and w / o.

    When `continuing` an earlier fit, the parameters and the paths' first period stay as they are.
    """
    countries, periods = data.growth.shape
    shock, first = standardised_shocks(state, data, outliers), 1 if continuing else 0
    signal, offset = np.empty(shock.shape), np.empty(shock.shape)
    information, weights, scale = np.empty(shock.shape), np.empty(shock.shape), np.empty(periods)
    for i in range(countries):
        path, noncentrality = state.log_volatility[i], state.noncentrality[i]
        weight, loading = draw_weights(
            shock[i], data.observed[i], noncentrality, state.shape[DEGREES_OF_FREEDOM], rng
        )
        for t in range(periods):
            shock[i, t] *= weight[t]
        if len(state.shape) > 1:
            draw_noncentrality(
                noncentrality, first, shock[i], loading, data.skew_terms[i], state.shape, rng
            )
        for t in range(periods):
            offset[i, t] = loading[t] * noncentrality[t]
            information[i, t] = (2 + offset[i, t] ** 2) / 4 if data.observed[i, t] else 0.0
        if prior.outlier_probability > 0:
            draw_outliers(outliers[i], shock[i], offset[i], data.observed[i], prior, rng)
        inverse_deviations(path, scale)
        for t in range(periods):
            weights[i, t] = weight[t] / outliers[i, t]
            scale[t] *= weights[i, t]
        coefficients, terms = state.mean_coefficient[i], data.mean_terms[i]
        if not continuing:
            precision, linear = normal_prior(state.shared_coefficient, prior.coefficient_variance)
            add_regression(precision, linear, data.growth[i], terms, scale, offset[i])
            draw_dense(precision, linear, rng)
            for k in range(len(linear)):
                coefficients[k] = linear[k]
        combine(terms, coefficients, signal[i])
        for t in range(periods):
            signal[i, t] = weights[i, t] * (data.growth[i, t] - signal[i, t])
        variance = state.volatility_step_variance[i % len(state.volatility_step_variance)]
        evidence = signal[i], offset[i], information[i]
        update_path(path, first, *evidence, variance, state.volatility_level[i], prior, rng)
        if prior.volatility_persistence < 1 and not continuing:
            state.volatility_level[i] = draw_level(path, variance, prior, rng)
    return (signal, offset, information), weights


@kernel
def update_step_variances(
    state: State,
    evidence: Evidence,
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
            state.volatility_level[start:stop],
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
def update_shared(
    state: State,
    data: Data,
    weights: NDArray,
    offset: NDArray,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """The shared coefficients, in both ways."""
    shared, own, scale = state.shared_coefficient, state.mean_coefficient, np.empty(weights.shape)
    for i in range(len(scale)):
        inverse_deviations(state.log_volatility[i], scale[i])
        for t in range(scale.shape[1]):
            scale[i, t] *= weights[i, t]
    draw_shared(shared, own, prior, rng)
    shift_together(shared, own, data.growth, data.mean_terms, scale, offset, prior, rng)


@kernel
def sweep(
    state: State,
    outliers: NDArray,
    data: Data,
    prior: Prior,
    proposal: Proposal,
    volatility_step_size: float,
    sweeps: int,
    continuing: bool,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Advance the state and `outliers` in place. Returns the rates that tune the two step sizes."""
    volatility_rate, shape_rate = 0.0, 0.0
    for _ in range(sweeps):
        evidence, weights = update_countries(state, outliers, data, prior, continuing, rng)
        if continuing:
            continue
        volatility_rate += update_step_variances(state, evidence, prior, volatility_step_size, rng)
        if len(prior.shared_variance):
            update_shared(state, data, weights, evidence[1], prior, rng)
        if len(state.shape) > 1:
            draw_shock_variance(state, data, prior, rng)
        # The weights are stale after this step; the next sweep starts by redrawing them.
        shock, rounds = standardised_shocks(state, data, outliers), max(1, len(state.shape) // 2)
        shape_rate += update_shape(state, shock, data, prior, proposal, rounds, rng)
    return volatility_rate / sweeps, shape_rate / sweeps
