"""The labelled estimates, in the data's units, whichever estimator made them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.models.ms_ar.design import Layout, Series
from bayesgar.models.ms_ar.state import Parameters

if TYPE_CHECKING:
    from bayesgar.models.ms_ar.spec import MSAR

DIMENSIONS = {
    "mean_coefficient": ("country", "regime", "mean_term"),
    "variance": ("country", "regime"),
    "transition_probability": ("country", "regime", "next_regime"),
}


def coordinates(model: MSAR, countries: Sequence[Series]) -> dict[str, list]:
    regimes = list(range(1, model.regimes + 1))
    return {
        "country": [series.country for series in countries],
        "regime": regimes,
        "next_regime": regimes,
        "mean_term": model._terms,
    }


def labelled(model: MSAR, countries: Sequence[Series], draws: Sequence[Parameters]) -> xr.Dataset:
    """From each country's draws in the priors' unit, with chain and draw in front."""
    unscaled = [series.unscaled(each) for series, each in zip(countries, draws, strict=True)]
    values = [np.stack(parts, axis=2) for parts in zip(*unscaled, strict=True)]
    return from_values(model, countries, values)


def point_estimate(
    model: MSAR, countries: Sequence[Series], points: Sequence[Parameters], report: dict[str, Any]
) -> xr.Dataset:
    """From each country's parameters in the priors' unit, with more variables in `report`."""
    unscaled = [series.unscaled(each) for series, each in zip(countries, points, strict=True)]
    variables = zip(DIMENSIONS.items(), zip(*unscaled, strict=True), strict=True)
    return xr.Dataset(
        {name: (dims, np.stack(parts)) for (name, dims), parts in variables} | report,
        coordinates(model, countries),
        _layouts(countries),
    )


def draws_of(estimates: xr.Dataset, country: str) -> Parameters:
    """One country's draws in the data's units, with the chains end to end."""
    number = estimates["country"].to_numpy().tolist().index(country)
    values = (estimates[name].to_numpy()[:, :, number] for name in DIMENSIONS)
    return Parameters._make(np.array(x.reshape(-1, *x.shape[2:]), float, order="C") for x in values)


def layouts_of(estimates: xr.Dataset) -> dict[str, Layout]:
    return {name: Layout(**x) for name, x in json.loads(estimates.attrs["layout"]).items()}


def observations(countries: Sequence[Series]) -> NDArray:
    """Observed growth, one country after another."""
    return np.concatenate([series.data.growth[series.data.observed] for series in countries])


def from_values(model: MSAR, countries: Sequence[Series], values: Sequence[NDArray]) -> xr.Dataset:
    """From the variables of `DIMENSIONS`, in the data's units."""
    chains, count = values[0].shape[:2]
    variables = zip(DIMENSIONS.items(), values, strict=True)
    return xr.Dataset(
        {name: (("chain", "draw", *dims), each) for (name, dims), each in variables},
        {"chain": np.arange(chains), "draw": np.arange(count), **coordinates(model, countries)},
        _layouts(countries),
    )


def _layouts(countries: Sequence[Series]) -> dict[str, str]:
    return {"layout": json.dumps({series.country: asdict(series.layout) for series in countries})}
