"""The coefficients of the mean: each country's γ, and those that the countries share.

Each observation contributes scale · (growth - terms · γ) = offset + z, with z standard normal.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.linear_algebra import draw_dense
from bayesgar.models.sv.priors import Prior


@kernel
def combine(terms: NDArray, coefficients: NDArray, out: NDArray) -> None:
    """Overwrite `out` with the sum of the terms, each times its coefficient."""
    for t in range(len(out)):
        out[t] = 0.0
    for k in range(len(coefficients)):
        for t in range(len(out)):
            out[t] += terms[k, t] * coefficients[k]


@kernel
def normal_prior(mean: NDArray, variance: NDArray) -> tuple[NDArray, NDArray]:
    """As a precision, and that times the mean."""
    precision, linear = np.zeros((len(mean), len(mean))), np.empty(len(mean))
    for k in range(len(mean)):
        precision[k, k], linear[k] = 1 / variance[k], mean[k] / variance[k]
    return precision, linear


@kernel
def add_regression(
    precision: NDArray,
    linear: NDArray,
    growth: NDArray,
    terms: NDArray,
    scale: NDArray,
    offset: NDArray,
) -> None:
    """Add one country's observations to `linear`, and to the lower triangle of `precision`."""
    size, periods = terms.shape
    for row in range(size):
        total = linear[row]
        for t in range(periods):
            total += scale[t] * terms[row, t] * (scale[t] * growth[t] - offset[t])
        linear[row] = total
        for column in range(row + 1):
            total = precision[row, column]
            for t in range(periods):
                total += scale[t] ** 2 * terms[row, t] * terms[column, t]
            precision[row, column] = total


@kernel
def draw_shared(
    shared: NDArray, coefficients: NDArray, prior: Prior, rng: np.random.Generator
) -> None:
    """Given the countries' γ. This moves those that the countries may differ in."""
    for k in range(len(shared)):
        precision = 1 / prior.shared_variance[k]
        linear = precision * prior.shared_mean
        for i in range(len(coefficients)):
            precision += 1 / prior.coefficient_variance[k]
            linear += coefficients[i, k] / prior.coefficient_variance[k]
        shared[k] = linear / precision + rng.standard_normal() / math.sqrt(precision)


@kernel
def shift_together(
    shared: NDArray,
    coefficients: NDArray,
    growth: NDArray,
    terms: NDArray,
    scale: NDArray,
    offset: NDArray,
    prior: Prior,
    rng: np.random.Generator,
) -> None:
    """The shared coefficients, with each country's distance from them held fixed.

    This moves those that the countries must nearly agree in (Yu and Meng 2011).
    """
    precision, shift = normal_prior(prior.shared_mean - shared, prior.shared_variance)
    residual = np.empty(growth.shape[1])
    for i in range(len(coefficients)):
        combine(terms[i], coefficients[i], residual)
        for t in range(len(residual)):
            residual[t] = growth[i, t] - residual[t]
        add_regression(precision, shift, residual, terms[i], scale[i], offset[i])
    draw_dense(precision, shift, rng)
    for k in range(len(shift)):
        shared[k] += shift[k]
        for i in range(len(coefficients)):
            coefficients[i, k] += shift[k]
