"""One transition of Hamiltonian Monte Carlo, with a diagonal mass matrix."""

import math

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.compiled import kernel
from bayesgar._numerics.lanes import tiles
from bayesgar.models.factor_sv.kernels.density import log_density
from bayesgar.models.factor_sv.kernels.layout import Centring, Data, Workspace, position
from bayesgar.models.factor_sv.parameters import Prior

ROWS = CURRENT, CURRENT_GRADIENT, PROPOSAL, GRADIENT, MOMENTUM = range(5)


@kernel
def transition(
    vectors: NDArray,
    scales: NDArray,
    step_size: float,
    steps: int,
    data: Data,
    prior: Prior,
    centring: Centring,
    work: Workspace,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move the first two of `ROWS`. Returns the proposal's energy error, and the energy kept.

    A coordinate's mass is its scale to the power of -2, so one whose scale is zero stays put.
    """
    current, current_gradient = vectors[CURRENT], vectors[CURRENT_GRADIENT]
    proposal, gradient, momentum = vectors[PROPOSAL], vectors[GRADIENT], vectors[MOMENTUM]
    at, d_at = position(proposal, data), position(gradient, data)
    start = end = 0.0
    for j in range(len(scales)):
        proposal[j] = current[j]
        momentum[j] = rng.standard_normal() if scales[j] > 0 else 0.0
        start += momentum[j] ** 2 / 2
    density = log_density(at, data, prior, centring, work, d_at)
    start -= density
    for j in range(len(scales)):
        current_gradient[j] = gradient[j]
    for step in range(steps):
        _leapfrog(vectors, scales, step_size if step else step_size / 2, step_size)
        density = log_density(at, data, prior, centring, work, d_at)
        if not math.isfinite(density):
            return math.inf, start
    for j in range(len(scales)):
        end += (momentum[j] + step_size / 2 * scales[j] * gradient[j]) ** 2 / 2
    end -= density
    if not math.isfinite(end):
        return math.inf, start
    if end - start >= rng.standard_exponential():
        return end - start, start
    for j in range(len(scales)):
        current[j], current_gradient[j] = proposal[j], gradient[j]
    return end - start, end


@kernel
def _leapfrog(vectors: NDArray, scales: NDArray, kick: float, step_size: float) -> None:
    rows, scale = tiles(vectors), tiles(scales.reshape((1, len(scales))))[0]
    proposal, gradient, momentum = rows[PROPOSAL], rows[GRADIENT], rows[MOMENTUM]
    for n in range(len(scale)):
        momentum[n] += kick * scale[n] * gradient[n]
        proposal[n] += step_size * scale[n] * momentum[n]
