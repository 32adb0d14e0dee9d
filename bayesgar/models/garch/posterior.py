"""The labelled posterior, in the data's units, whichever sampler drew it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.garch.block import Block
from bayesgar.models.garch.labels import Labels


def labelled(labels: Labels, blocks: Sequence[Block], draws: Sequence[NDArray]) -> xr.Dataset:
    """From each block's chains by draws by coordinates."""
    front = draws[0].shape[:2]
    theta = np.empty((*front, *labels.shape))
    for block, free in zip(blocks, draws, strict=True):
        points = free.reshape(-1, free.shape[2])
        theta[:, :, block.members] = block.thetas(points).reshape(*front, *block.slots.shape)
    return from_values(labels, labels.values(theta))


def from_values(labels: Labels, values: dict[str, NDArray]) -> xr.Dataset:
    chains, draws = values["alpha"].shape[:2]
    return labels.dataset(values, {"chain": list(range(chains)), "draw": list(range(draws))})
