"""The posterior of GaR itself, by simulating many paths from each of some posterior draws."""

import numpy as np
from numpy.typing import NDArray

DRAWS, PATHS = 200, 400


def sources(count: int) -> NDArray:
    """The posterior draw of each path, spread evenly over all `count` of them."""
    return (np.arange(DRAWS) * count // DRAWS).repeat(PATHS)


def quantiles(paths: NDArray, levels: NDArray) -> NDArray:
    """Draws by levels by the other axes of `paths`, which follow `sources`."""
    return np.quantile(paths.reshape(DRAWS, PATHS, *paths.shape[1:]), levels, axis=1).swapaxes(0, 1)
