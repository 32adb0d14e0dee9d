"""The labelled posterior, in the data's units, whichever sampler drew it."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes_quantile.problem import grid
from bayesgar.models.inputs.regressions import Regressions

DIMENSIONS = ("chain", "draw", "horizon", "country", "level", "term")


def labelled(draws: list[NDArray], regressions: Regressions) -> xr.Dataset:
    """From each cell's chains by draws by levels by terms."""
    chains, count, levels, terms = draws[0].shape
    values = np.stack(draws, axis=2).reshape(
        chains, count, len(regressions.horizons), -1, levels, terms
    )
    labels = regressions.horizons, regressions.countries, grid(levels), regressions.terms
    coords = dict(zip(DIMENSIONS, (range(chains), range(count), *labels), strict=True))
    # Copied into the order that a loaded fit has, so that sums agree to the last digit.
    return xr.Dataset({"coefficient": (DIMENSIONS, values.copy())}, coords)


def estimates(draws: list[NDArray], regressions: Regressions) -> dict[str, xr.Dataset]:
    """All that a fit keeps, from the arguments of `labelled`."""
    return {"posterior": labelled(draws, regressions), "regressions": regressions.to_dataset()}
