"""Gaussian draws from a precision matrix, for compiled samplers."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel


@kernel
def factor_tridiagonal(diagonal: NDArray, neighbour: float) -> None:
    """Overwrite `diagonal` with 1/D of the factorisation LDL'. All off-diagonals are equal."""
    previous = 0.0
    for t in range(len(diagonal)):
        previous = 1 / (diagonal[t] - neighbour * neighbour * previous)
        diagonal[t] = previous


@kernel
def solve_lower(factor: NDArray, neighbour: float, vector: NDArray) -> None:
    """Overwrite `vector` with L⁻¹ vector."""
    carried = 0.0
    for t in range(len(vector)):
        vector[t] -= carried
        carried = vector[t] * (neighbour * factor[t])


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
    factor_tridiagonal(diagonal, neighbour)
    solve_lower(diagonal, neighbour, linear)
    for t in range(len(linear)):
        linear[t] += rng.standard_normal() / math.sqrt(diagonal[t])
    solve_upper(diagonal, neighbour, linear)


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
