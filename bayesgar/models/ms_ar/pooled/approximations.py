"""Normal approximations that guide the moves. A poor one slows the chains, and biases nothing."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.ms_ar.pooled.density import Sample, log_posterior
from bayesgar.models.ms_ar.pooled.hierarchy import Hierarchy
from bayesgar.models.ms_ar.pooled.moves import Metric, Modes, with_each

STARTS, ASCENTS = 40, 30
SCATTER = 1.0, 4.0
"""Of the starts, from least to most, in the countries' deviations around the shared vector."""
MOST_MODES = 6
DISTINCT = 1.5
"""In standard deviations: the least distance between two modes."""
NUDGE = 1e-5

Density = Callable[[NDArray], tuple[NDArray, NDArray]]
"""From countries by vectors: their log densities, and the gradients of those."""


def find_metric(positions: list[NDArray], sample: Sample, prior: Hierarchy) -> Metric:
    """From the mean curvature, in which each country meets only itself and the shared vector."""
    curvature, pooling = (
        np.mean([_own_curvature(x, sample, prior) for x in positions], 0),
        prior.pooling,
    )
    covariance = np.linalg.inv(_positive(curvature[1:]) + pooling)
    slope = covariance @ pooling
    shared = _positive(curvature[0]) + (pooling - pooling @ slope).sum(axis=0)
    return Metric(
        np.linalg.cholesky(np.concatenate([[np.linalg.inv(shared)], covariance])),
        np.concatenate([[0 * pooling], slope]),
    )


def find_modes(
    positions: list[NDArray], sample: Sample, prior: Hierarchy, rng: np.random.Generator
) -> Modes:
    """Climb from where each chain has a country, and from starts around the shared vector."""
    position = np.mean(positions, axis=0)
    countries, size = len(position) - 1, position.shape[1]
    shared = _positive(_own_curvature(position, sample, prior)[0])
    follow = np.linalg.solve(shared + countries * prior.pooling, prior.pooling)
    density = partial(with_each, position, follow, sample, prior)
    shocks = rng.standard_normal((countries, STARTS, size)) * np.linspace(*SCATTER, STARTS)[:, None]
    starts = np.hstack([np.stack(positions, axis=1)[1:], position[0] + shocks @ prior.root.T])
    peaks, heights = _climb(density, starts, np.linalg.inv(prior.pooling) / 10)
    peaks, heights = _distinct(peaks, heights, prior.pooling)
    nudged = [density(peaks + x)[1] for x in NUDGE * np.eye(size)]
    curvature = (density(peaks)[1][..., None] - np.stack(nudged, axis=-1)) / NUDGE
    least = prior.pooling - prior.pooling @ follow
    root = np.linalg.cholesky(np.linalg.inv(_positive(curvature - least) + least))
    volumes = np.log(np.linalg.diagonal(root)).sum(axis=-1)
    # The masses are rough, so the lighter modes are offered more often than they deserve.
    # That also frees a chain from one of no weight.
    weights = np.exp((heights + volumes - (heights + volumes).max(axis=1, keepdims=True)) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return Modes(weights, peaks, root, np.linalg.inv(root), follow)


def _climb(density: Density, vectors: NDArray, covariance: NDArray) -> tuple[NDArray, NDArray]:
    """BFGS from all the vectors at once. A step that does not rise is tried again shorter."""
    (heights, gradients), step = density(vectors), np.ones(vectors.shape[:2])
    inverse = np.tile(covariance, (*step.shape, 1, 1))
    with np.errstate(all="ignore"):
        for _ in range(ASCENTS):
            move = (inverse @ gradients[..., None])[..., 0]
            move *= (step / abs(move).max(axis=-1).clip(1))[..., None]
            new_heights, new_gradients = density(vectors + move)
            inverse = _updated(inverse, move[..., None], (gradients - new_gradients)[..., None])
            rose = new_heights > heights
            vectors[rose] += move[rose]
            heights[rose], gradients[rose] = new_heights[rose], new_gradients[rose]
            step = np.where(rose, np.minimum(2 * step, 1), step / 3)
    return vectors, np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf)


def _updated(inverse: NDArray, move: NDArray, change: NDArray) -> NDArray:
    """BFGS's inverse curvature, left as it is where the density did not bend downwards."""
    bend = move.mT @ change
    across = np.eye(move.shape[-2]) - move * change.mT / bend
    return np.where(bend > 1e-9, across @ inverse @ across.mT + move * move.mT / bend, inverse)


def _distinct(peaks: NDArray, heights: NDArray, precision: NDArray) -> tuple[NDArray, NDArray]:
    """Each country's highest peaks that lie apart. A place left over has no height."""
    rows = np.arange(len(peaks))
    kept: list[tuple[NDArray, NDArray]] = []
    while len(kept) < MOST_MODES and np.isfinite(heights).any():
        best = rows, heights.argmax(axis=1)
        kept.append((peaks[best], heights[best]))
        gaps = peaks - peaks[best][:, None]
        heights = np.where((gaps @ precision * gaps).sum(axis=-1) < DISTINCT**2, -np.inf, heights)
    vectors, tops = zip(*kept, strict=True)
    return np.stack(vectors, axis=1), np.stack(tops, axis=1)


def _own_curvature(position: NDArray, sample: Sample, prior: Hierarchy) -> NDArray:
    """Minus the Hessians of the shared vector's prior and of each country's likelihood.

    A nudge to all vectors together leaves the countries' deviations as they are.
    """
    nudges = NUDGE * np.eye(position.shape[1])
    nudged = np.stack([log_posterior(position + x, sample, prior)[1] for x in nudges], axis=-1)
    return (log_posterior(position, sample, prior)[1][..., None] - nudged) / NUDGE


def _positive(matrices: NDArray) -> NDArray:
    matrices = np.where(np.isfinite(matrices), matrices, 0)
    values, vectors = np.linalg.eigh((matrices + matrices.mT) / 2)
    return vectors * values.clip(1e-3)[..., None, :] @ vectors.mT
