"""The labelled posterior, in the data's units, whichever sampler made it."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from bayesgar.models.sv.design import Design, Layout
from bayesgar.models.sv.state import (
    COEFFICIENTS,
    DEGREES_OF_FREEDOM,
    PERSISTENCE,
    SHOCK_VARIANCE,
    State,
)


def coordinates(layout: Layout, arrays: Design) -> dict[str, list[str]]:
    coords = {
        "country": layout.countries,
        "period": [str(period) for period in arrays.periods],
        "mean_term": layout.mean_terms,
    }
    return coords if layout.skew is None else coords | {"skew_term": layout.skew_terms}


def dimensions(layout: Layout, by_country: bool) -> dict[str, tuple[str, ...]]:
    """The posterior's variables, with their dimensions after chain, draw and horizon."""
    dims = {
        "volatility_step_variance": ("country",) if by_country else (),
        "skew_shock_variance": (),
        "degrees_of_freedom": (),
        "skew_persistence": (),
        "skew_coefficient": ("skew_term",),
        "mean_coefficient": ("country", "mean_term"),
        "log_volatility": ("country", "period"),
        "noncentrality": ("country", "period"),
    }
    skewed = layout.skew is not None
    return {x: dims[x] for x in dims if skewed or not x.startswith(("skew", "noncentrality"))}


def labelled(draws: State, layout: Layout, arrays: Design, by_country: bool) -> xr.Dataset:
    """One horizon's posterior, from the kernels' states with chain and draw in front."""
    variances = draws.volatility_step_variance
    values = {
        "volatility_step_variance": variances if by_country else variances[..., 0],
        "degrees_of_freedom": draws.shape[..., DEGREES_OF_FREEDOM],
        "mean_coefficient": draws.mean_coefficient * layout.coefficient_units,
        "log_volatility": draws.log_volatility + float(2 * np.log(layout.scale)),
    }
    if layout.skew is not None:
        values |= {
            "skew_shock_variance": draws.shape[..., SHOCK_VARIANCE],
            "skew_persistence": draws.shape[..., PERSISTENCE],
            "skew_coefficient": draws.shape[..., COEFFICIENTS:],
            "noncentrality": draws.noncentrality,
        }
    variables = {
        name: (("chain", "draw", *dims), values[name])
        for name, dims in dimensions(layout, by_country).items()
    }
    chains, count = draws.shape.shape[:2]
    coords = {"chain": range(chains), "draw": range(count), **coordinates(layout, arrays)}
    return at_horizon(xr.Dataset(variables, coords), arrays.horizon)


def unlabelled(posterior: xr.Dataset, layout: Layout) -> State:
    """Undo `labelled`, for a posterior whose horizon has been selected."""
    front = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    shape = ["degrees_of_freedom", "skew_persistence", "skew_shock_variance", "skew_coefficient"]
    path = posterior["log_volatility"].to_numpy()
    return State(
        mean_coefficient=posterior["mean_coefficient"].to_numpy() / layout.coefficient_units,
        log_volatility=path - float(2 * np.log(layout.scale)),
        volatility_step_variance=posterior["volatility_step_variance"].to_numpy().reshape(front),
        noncentrality=np.asarray(posterior.get("noncentrality", np.zeros_like(path))),
        shape=np.concatenate(
            [posterior[x].to_numpy().reshape(front) for x in shape if x in posterior], axis=-1
        ),
    )


def assemble(horizons: list[xr.Dataset], layout: Layout) -> xr.Dataset:
    # The paths are large, so they are copied at most once.
    posterior, *others = sorted(horizons, key=lambda part: part["horizon"].item())
    if others:
        posterior = xr.concat([posterior, *others], "horizon", data_vars="all", join="exact")
    return posterior.drop_attrs().assign_attrs(layout=json.dumps(asdict(layout)))


def layout_of(posterior: xr.Dataset) -> Layout:
    return Layout(**json.loads(posterior.attrs["layout"]))


def at_horizon(dataset: xr.Dataset, horizon: int) -> xr.Dataset:
    return dataset.expand_dims(horizon=[horizon], axis=2)
