"""The groups that ArviZ's predictive checks need, laid out as the PyMC definitions' are."""

from collections.abc import Sequence

import xarray as xr
from numpy.typing import NDArray

PRIOR_DRAWS = 200


def assembled(
    labels: Sequence[tuple],
    observed: NDArray,
    from_posterior: NDArray,
    from_prior: NDArray,
    *,
    prior: xr.Dataset,
    chains: int,
) -> dict[str, xr.Dataset]:
    """From growth with the observations last, and any draws in front with their chains end to end.

    Each observation's label is its country and period, after its horizon in a direct model.
    """
    *columns, periods = map(list, zip(*labels, strict=True))
    columns.append([str(period) for period in periods])
    names = ("horizon", "country", "period")[-len(columns) :]
    coords = {"observation": range(len(labels))} | {
        name: ("observation", column) for name, column in zip(names, columns, strict=True)
    }

    def simulated(growth: NDArray, chains: int) -> xr.Dataset:
        growth = growth.reshape(chains, -1, len(labels))
        front = {"chain": range(chains), "draw": range(growth.shape[1])}
        return xr.Dataset({"growth": (("chain", "draw", "observation"), growth)}, front | coords)

    return {
        "posterior_predictive": simulated(from_posterior, chains),
        "prior": prior,
        "prior_predictive": simulated(from_prior, 1),
        "observed_data": xr.Dataset({"growth": ("observation", observed)}, coords),
    }
