"""A chain's state as named variables in the units of growth, and the way back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar.models.factor_sv.chain import Chain
from bayesgar.models.factor_sv.design import PLACES, Design
from bayesgar.models.factor_sv.kernels import layout as s
from bayesgar.models.factor_sv.parameters import EFFECT_NAMES, LINKS, unconstrained

TRAITS = ("loading", "reversing_share", "cycle_size")
WORLD_PATHS = {
    "world_trend": s.WORLD_TREND,
    "world_cycle": s.WORLD_CYCLE,
    "world_one_off": s.WORLD_ONE_OFF,
    "volatility_trend": s.CENTRED_VOLATILITY_TREND,
    "turbulence": s.TURBULENCE,
    "world_state": s.WORLD_STATE,
    "delay": s.DELAY,
    "severity": s.SEVERITY,
    "rebound": s.REBOUND,
}
OWN_PATHS = ("trend", "cycle", "own_one_off", "period_growth", "noise_size", "crisis_state")
DIMENSIONS = (
    dict.fromkeys(LINKS, ())
    | {name: (f"{PLACES[row]}_predictor",) for name, row in EFFECT_NAMES.items()}
    | dict.fromkeys(TRAITS, ("country",))
    | dict.fromkeys(WORLD_PATHS, ("period",))
    | dict.fromkeys(OWN_PATHS, ("country", "period"))
)
CENTRED = ("trend", "period_growth")
IN_UNITS_OF_GROWTH = {
    *(name for name in DIMENSIONS if name.endswith(("_size", "_one_off", "cycle", "mean_effect"))),
    *(*CENTRED, "trend_step", "world_trend", "world_trend_step", "world_trend_drift"),
}


def variables(design: Design) -> dict[str, tuple[str, ...]]:
    """Those that this design has, with their dimensions."""
    unused = {name for name, row in EFFECT_NAMES.items() if not design.columns(row)}
    return {x: dims for x, dims in DIMENSIONS.items() if x not in {*unused, *design.constants}}


def in_units_of_growth(name: str, values: Any, design: Design) -> Any:
    """A variable's values, from those in the sampler's units."""
    values = values * design.scale if name in IN_UNITS_OF_GROWTH else values
    return values + design.centre if name in CENTRED else values


def coordinates(design: Design, periods: pd.PeriodIndex) -> dict[str, list[str]]:
    places = {f"{place}_predictor": names for place, names in design.places.items() if names}
    return {"country": design.countries, "period": [str(x) for x in periods], **places}


def snapshot(chain: Chain, design: Design) -> dict[str, NDArray]:
    """In the sampler's units. Paths are nearly all of a fit's memory, so in single precision."""
    chain.draw_components()
    at, own = chain.at, chain.components
    paths = {name: chain.world[row] for name, row in WORLD_PATHS.items()}
    paths |= zip(OWN_PATHS, (*own[:4], np.exp(own.log_size), own.crisis_state), strict=True)
    return {
        **dict(zip(LINKS, chain.work.parameters, strict=True)),
        **{name: at.effects[row, design.columns(row)] for name, row in EFFECT_NAMES.items()},
        "loading": at.traits[:, s.LOADING],
        "reversing_share": special.expit(at.traits[:, s.REVERSING_LOGIT]),
        "cycle_size": np.exp(at.traits[:, s.CYCLE_LOG_SIZE]),
        **{name: path.astype(np.float32) for name, path in paths.items()},
    }


def impose(chain: Chain, design: Design, values: Mapping[str, NDArray]) -> None:
    """Set all that does not vary over time to `values`, which are in the sampler's units."""
    at = chain.at
    for j, (name, link) in enumerate(LINKS.items()):
        if name in values:
            at.parameters[j] = unconstrained(values[name], link)
    for name, row in EFFECT_NAMES.items():
        if name in values:
            at.effects[row, design.columns(row)] = values[name]
    if "loading" in values:
        at.traits[:, s.LOADING] = values["loading"]
    at.traits[:, s.REVERSING_LOGIT] = special.logit(values["reversing_share"])
    at.traits[:, s.CYCLE_LOG_SIZE] = np.log(values["cycle_size"])
    chain.at = at


def labelled(draws: Mapping[str, NDArray], design: Design, periods: pd.PeriodIndex) -> xr.Dataset:
    """From arrays in the sampler's units, with chains and draws in front."""
    named = {
        name: (("chain", "draw", *dims), in_units_of_growth(name, draws[name], design))
        for name, dims in variables(design).items()
        if name in draws
    }
    chains, count = draws["cycle_size"].shape[:2]
    coords = {"chain": range(chains), "draw": range(count), **coordinates(design, periods)}
    return xr.Dataset(named, coords, {"design": design.to_json()})


def static_draws(posterior: xr.Dataset, design: Design) -> dict[str, NDArray]:
    """All that does not vary over time, back in the sampler's units."""
    return {
        name: posterior[name].to_numpy() / (design.scale if name in IN_UNITS_OF_GROWTH else 1)
        for name, dims in variables(design).items()
        if "period" not in dims
    }
