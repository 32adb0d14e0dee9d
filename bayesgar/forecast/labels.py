"""The horizons and countries that label a forecast's arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_horizons
from bayesgar.errors import DataError


class Coords(NamedTuple):
    origin: pd.Period
    horizons: Sequence[int]
    countries: Sequence[str]

    @property
    def targets(self) -> pd.PeriodIndex:
        return pd.PeriodIndex([self.origin + horizon for horizon in self.horizons], name="target")


def labelled(values: Any, first: str, **labels: Sequence | None) -> tuple[NDArray, dict[str, list]]:
    """A finite copy on the axes `first`, horizon and country, with horizons in order; its labels.

    Labels given here go before those that a DataArray carries. Horizons default to 1, 2, ...
    """
    dims, carried = (first, "horizon", "country"), {}
    if isinstance(values, xr.DataArray) and set(values.dims) == set(dims):
        carried = {dim: values[dim].to_numpy().tolist() for dim in dims if dim in values.coords}
        values = values.transpose(*dims).to_numpy()
    if isinstance(values, xr.DataArray) or np.ndim(values) != len(dims) or not np.size(values):
        raise DataError(
            f"A forecast needs a non-empty array with the dimensions {', '.join(dims)}; this one "
            f"has {getattr(values, 'dims', np.shape(values))}. Add an axis of length one for a "
            "single horizon or country."
        )
    values = np.asarray(values, float)
    coords: dict[str, list] = {}
    for dim, given in labels.items():
        size = values.shape[dims.index(dim)]
        if given is None:
            given = carried.get(dim, range(1, size + 1) if dim == "horizon" else ())
        if not len(set(given)) == len(given) == size:
            raise DataError(
                f"The array's {dim} dimension has length {size}. "
                "Give that many different labels for it."
            )
        coords[dim] = [str(label) for label in given] if dim == "country" else list(given)
    horizons = list(as_horizons(coords["horizon"]))
    if not np.isfinite(values).all():
        raise DataError("The forecast holds NaN or infinite values. Check the model that made it.")
    return values[:, np.argsort(coords["horizon"])], coords | {"horizon": horizons}
