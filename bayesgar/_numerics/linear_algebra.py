"""Solves and Gaussian draws from a precision matrix, for compiled code."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel


@kernel
def solve_lower(factor: NDArray, neighbour: float, vector: NDArray) -> None:
    """Overwrite `vector` with L⁻¹ vector.

    `factor` is 1/D in the LDL' of a tridiagonal matrix whose off-diagonals are all `neighbour`.
    """
    previous, weight = 0.0, 0.0
    for t in range(len(vector)):
        previous = vector[t] - weight * previous
        vector[t], weight = previous, neighbour * factor[t]


@kernel
def solve_upper(factor: NDArray, neighbour: float, vector: NDArray) -> None:
    """Overwrite `vector` with (DL')⁻¹ vector."""
    following = 0.0
    for t in range(len(vector) - 1, -1, -1):
        following = (vector[t] - neighbour * following) * factor[t]
        vector[t] = following


@kernel
def draw_tridiagonal(
    diagonal: NDArray, neighbour: float, linear: NDArray, rng: np.random.Generator
) -> None:
    """Overwrite `linear` with a draw from N(P⁻¹ linear, P⁻¹), and `diagonal` with P's factor."""
    inverse, carried = 0.0, 0.0
    # The factorisation's divisions are slow, so the solve and the draws share its loop.
    for t in range(len(linear)):
        carried = linear[t] - neighbour * inverse * carried
        pivot = diagonal[t] - neighbour**2 * inverse
        diagonal[t] = inverse = 1 / pivot
        linear[t] = carried + rng.standard_normal() * math.sqrt(pivot)
    solve_upper(diagonal, neighbour, linear)


@kernel
def solve_dense(precision: NDArray, linear: NDArray) -> None:
    """Overwrite `linear` with P⁻¹ linear, spoiling P. What a singular P leaves open is zero."""
    size, least = len(linear), np.empty(len(linear))
    for row in range(size):
        least[row] = 1e-13 * precision[row, row]
    for k in range(size):
        if precision[k, k] <= least[k]:
            precision[k, k] = np.inf
        for row in range(k + 1, size):
            share = precision[row, k] / precision[k, k]
            linear[row] -= share * linear[k]
            for column in range(k + 1, size):
                precision[row, column] -= share * precision[k, column]
    for row in range(size - 1, -1, -1):
        for k in range(row + 1, size):
            linear[row] -= precision[row, k] * linear[k]
        linear[row] /= precision[row, row]


@kernel
def draw_dense(precision: NDArray, linear: NDArray, rng: np.random.Generator) -> None:
    """As `draw_tridiagonal`, from the lower triangle of a small dense precision."""
    size = len(linear)
    for row in range(size):
        for column in range(row + 1):
            rest = precision[row, column]
            for k in range(column):
                rest -= precision[row, k] * precision[column, k]
            pivot = precision[column, column]
            precision[row, column] = math.sqrt(rest) if row == column else rest / pivot
        for k in range(row):
            linear[row] -= precision[row, k] * linear[k]
        linear[row] /= precision[row, row]
    for row in range(size - 1, -1, -1):
        linear[row] += rng.standard_normal()
        for k in range(row + 1, size):
            linear[row] -= precision[k, row] * linear[k]
        linear[row] /= precision[row, row]
