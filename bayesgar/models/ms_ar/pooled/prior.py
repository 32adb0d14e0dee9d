"""The pooled form's prior for ArviZ: its density at each draw, and draws of it."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.ms_ar.pooled.inputs import DIMENSIONS, PooledInputs
from bayesgar.models.ms_ar.simulation import new_sample


def log_prior(inputs: PooledInputs, draws: Draws) -> dict[str, NDArray]:
    """On the unconstrained scale, up to constants. What does not switch counts once."""
    shared, countries = inputs.hierarchy.log_densities(inputs.to_vectors(draws))
    slots = inputs.hierarchy.slots
    parts = (slots.coefficient, slots.variance, slots.moves, slots.effect)
    return {
        prefix + name: densities[:, np.unique(part)].sum(axis=1)
        for prefix, densities in (("", countries), ("shared_", shared))
        for name, part in zip(DIMENSIONS, parts, strict=True)
        if name in inputs.variables
    }


def draw_prior(
    inputs: PooledInputs, count: int, rng: np.random.Generator
) -> tuple[xr.Dataset, NDArray]:
    """With the sample that each draw gives."""
    prior = inputs.from_vectors(inputs.hierarchy.draw(len(inputs.series), count, rng)[None])
    return prior, np.hstack([new_sample(*each, rng) for each in inputs.by_country(Draws(prior))])
