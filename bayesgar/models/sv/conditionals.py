"""The blocks that can be drawn directly from their conditional posteriors, for one country."""

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.linear_algebra import draw_dense, draw_tridiagonal
from bayesgar.distributions._kernels import draw_many_weights, mean_factor
from bayesgar.models.sv.state import COEFFICIENTS, PERSISTENCE, SHOCK_VARIANCE, Prior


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
