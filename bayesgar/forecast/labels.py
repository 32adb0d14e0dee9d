"""Turning a user's array into values with horizons and countries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesgar.arguments import as_horizons
from bayesgar.errors import DataError


def labelled(values: Any, first: str, **labels: Sequence | None) -> xr.DataArray:
    """A finite copy on the dimensions `first`, horizon and country, with horizons in order.

    Labels given here go before those that a DataArray carries. Horizons default to 1, 2, ...
    """
    dims = (first, "horizon", "country")
    if not isinstance(values, xr.DataArray) and np.ndim(values) == len(dims):
        values = xr.DataArray(np.asarray(values), dims=dims)
    if not isinstance(values, xr.DataArray) or set(values.dims) != set(dims) or not values.size:
        raise DataError(
            f"A forecast needs a non-empty array with the dimensions {', '.join(dims)}; this one "
            f"has {getattr(values, 'dims', np.shape(values))}. Add an axis of length one for a "
            "single horizon or country."
        )
    values = values.transpose(*dims)
    coords: dict[str, list] = {}
    for dim, given in labels.items():
        if given is None and dim in values.coords:
            given = values[dim].to_numpy()
        elif given is None and dim == "horizon":
            given = range(1, values.sizes[dim] + 1)
        if given is None or len(set(given)) != len(given) or len(given) != values.sizes[dim]:
            raise DataError(
                f"The array's {dim} dimension has length {values.sizes[dim]}. "
                "Give that many different labels for it."
            )
        coords[dim] = [str(label) for label in given] if dim == "country" else list(given)
    as_horizons(coords["horizon"])
    if not np.isfinite(values.to_numpy()).all():
        raise DataError("The forecast holds NaN or infinite values. Check the model that made it.")
    return xr.DataArray(values.to_numpy().astype(float), coords, dims).sortby("horizon")
