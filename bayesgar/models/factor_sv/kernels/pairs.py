"""How well each particle of the world goes with each particle of each country."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import WIDTH, exp, maximum, repeat, sqrt, tiles, total

OWN = ERROR, SKEW, VARIANCE, USUAL, LASTING, LOG_WEIGHT = range(6)
"""Of a country's particle. With the world's terms, its growth has

    error    = ERROR - SKEW · RAISED - loading · GROWTH
    variance = VARIANCE + USUAL · FACTOR² + LASTING · RAISED² + EPISODE
"""
WORLD = GROWTH, FACTOR, RAISED, EPISODE = range(4)
FARTHEST = -600.0
"""The least log density, so that a figure which no particle explains leaves their weights even."""


@kernel
def log_likelihoods(own: NDArray, world: NDArray, loading: NDArray, seen: NDArray) -> NDArray:
    """Of a period's growth, by draws and particles of the world, and up to a constant.

    `own` is draws by countries by `OWN` by particles, and `world` draws by particles by `WORLD`.
    """
    found, densities = np.zeros(world.shape[:2]), np.empty((1, own.shape[-1]))
    for d in range(len(own)):
        for i in np.flatnonzero(seen):
            for j in range(world.shape[1]):
                whole = _densities(own[d, i], world[d, j], loading[d, i], densities)
                found[d, j] += math.log(whole)
    return found


@kernel
def partners(
    own: NDArray, world: NDArray, loading: NDArray, seen: NDArray, uniforms: NDArray
) -> NDArray:
    """For each particle of the world, one of each country's, drawn given the two and the data.

    `uniforms` and the result are the world's particles by draws by countries.
    """
    found, densities = np.empty(uniforms.shape, np.int64), np.empty((1, own.shape[-1]))
    for d in range(len(own)):
        for i in range(len(seen)):
            for j in range(world.shape[1]):
                if seen[i]:
                    whole = _densities(own[d, i], world[d, j], loading[d, i], densities)
                elif j == 0:
                    densities[0] = np.exp(own[d, i, LOG_WEIGHT])
                    whole = densities.sum()
                k, left = 0, uniforms[j, d, i] * whole - densities[0, 0]
                while left > 0 and k < own.shape[-1] - 1:
                    k += 1
                    left -= densities[0, k]
                found[j, d, i] = k
    return found


@kernel
def _densities(own: NDArray, world: NDArray, loading: float, densities: NDArray) -> float:
    """Fill them in for one country's particles, times their weights, and return their sum."""
    x, out, whole = tiles(own), tiles(densities), repeat(0.0)
    shift, raised, factor = loading * world[GROWTH], world[RAISED], world[FACTOR]
    for k in range(own.shape[1] // WIDTH):
        error = x[ERROR, k] - x[SKEW, k] * raised - shift
        variance = x[VARIANCE, k] + x[USUAL, k] * factor**2 + x[LASTING, k] * raised**2
        precision = 1.0 / (variance + world[EPISODE])
        exponent = maximum(x[LOG_WEIGHT, k] - 0.5 * error * error * precision, FARTHEST)
        out[0, k] = exp(exponent) * sqrt(precision)
        whole += out[0, k]
    return total(whole)
