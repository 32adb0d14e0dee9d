"""One transition of Hamiltonian Monte Carlo, of all that is continuous."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import tiles
from bayesgar.models.factor_sv.density import log_density
from bayesgar.models.factor_sv.state import Data, Geometry, Prior, Work, position


@kernel
def transition(
    vectors: NDArray,
    scales: NDArray,
    step_size: float,
    steps: int,
    data: Data,
    prior: Prior,
    geometry: Geometry,
    work: Work,
    rng: np.random.Generator,
) -> float:
    """Move vectors[0], and leave its gradient in vectors[1]. Returns the chance of acceptance.

    The other three rows are room. A coordinate whose scale is zero stays where it is.
    """
    current, current_slope, proposal, slope, momentum = (
        vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    )  # fmt: skip
    at, gradient = position(proposal, data), position(slope, data)
    kinetic = 0.0
    for j in range(len(scales)):
        proposal[j] = current[j]
        momentum[j] = rng.standard_normal() if scales[j] > 0 else 0.0
        kinetic += momentum[j] ** 2 / 2
    start = density = log_density(at, data, prior, geometry, work, gradient)
    for j in range(len(scales)):
        current_slope[j] = slope[j]
    log_ratio = kinetic - start
    for step in range(steps):
        _leap(vectors, scales, step_size if step else step_size / 2, step_size)
        density = log_density(at, data, prior, geometry, work, gradient)
        if not math.isfinite(density):
            return 0.0
    for j in range(len(scales)):
        log_ratio -= (momentum[j] + step_size / 2 * scales[j] * slope[j]) ** 2 / 2
    log_ratio += density
    if log_ratio > -rng.standard_exponential():
        for j in range(len(scales)):
            current[j], current_slope[j] = proposal[j], slope[j]
    return math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0


@kernel
def _leap(vectors: NDArray, scales: NDArray, kick: float, step_size: float) -> None:
    rows, scale = tiles(vectors), tiles(scales.reshape((1, len(scales))))[0]
    proposal, slope, momentum = rows[2], rows[3], rows[4]
    for n in range(len(scale)):
        momentum[n] += kick * scale[n] * slope[n]
        proposal[n] += step_size * scale[n] * momentum[n]
