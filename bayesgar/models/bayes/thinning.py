"""Fewer posterior draws and fewer paths, for the many forecasts of a history."""

from dataclasses import dataclass

import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Draws

FEW_PATHS, MOST_DRAWS = 5000, 250
"""With so few paths, more draws of the parameters would add little."""


@dataclass(frozen=True, eq=False)
class FewPaths(Draws):
    """Draws whose forecast has a quarter of the usual paths."""

    def sources(self, paths: int = FEW_PATHS) -> NDArray:
        return super().sources(paths)


def thinned(posterior: xr.Dataset, draws: int | None) -> xr.Dataset:
    """About so many draws, up to `MOST_DRAWS`, evenly spaced in every chain. None keeps all."""
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    step = max(count // min(draws, MOST_DRAWS), 1) if draws else 1
    return posterior if step == 1 else posterior.isel(draw=slice(None, None, step))
