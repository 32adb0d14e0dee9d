"""The sampler's blocks, in order."""

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar.models.sv.conditionals import (
    combine,
    draw_mean_coefficients,
    draw_noncentrality,
    draw_weights,
)
from bayesgar.models.sv.shape import Proposal, draw_shock_variance, update_shape
from bayesgar.models.sv.state import DEGREES_OF_FREEDOM, Data, Prior, State
from bayesgar.models.sv.volatility import inverse_deviations, update_path, update_step_variance

VOLATILITY_TRIES = 2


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
