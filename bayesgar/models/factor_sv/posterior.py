"""A chain's state as named variables in the units of growth, and the way back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from bayesgar._lanes import by_country, in_blocks
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.chain import Chain
from bayesgar.models.factor_sv.design import PLACES, Design
from bayesgar.models.factor_sv.priors import unconstrained
from bayesgar.models.factor_sv.world import CENTRED_VOLATILITY_TREND

TRAITS = ("loading", "reversing_share", "cycle_size")
WORLD_PATHS = {
    "world_trend": s.WORLD_TREND,
    "world_cycle": s.WORLD_CYCLE,
    "world_one_off": s.WORLD_ONE_OFF,
    "volatility_trend": CENTRED_VOLATILITY_TREND,
    "turbulence": s.TURBULENCE,
}
OWN_PATHS = ("trend", "cycle", "own_one_off", "noise_size")
DIMENSIONS = (
    dict.fromkeys(s.LINKS, ())
    | {name: (f"{PLACES[row]}_predictor",) for name, row in s.EFFECT_NAMES.items()}
    | dict.fromkeys(TRAITS, ("country",))
    | dict.fromkeys((*WORLD_PATHS, "world_state"), ("period",))
    | dict.fromkeys(OWN_PATHS, ("country", "period"))
)
IN_UNITS_OF_GROWTH = {
    *(name for name in DIMENSIONS if name.endswith(("_size", "_one_off", "cycle", "mean_effect"))),
    *("trend", "trend_step", "world_trend", "world_trend_step", "world_trend_drift"),
}


def variables(design: Design) -> dict[str, tuple[str, ...]]:
    """Those that this design has, with their dimensions."""
    unused = {name for name, row in s.EFFECT_NAMES.items() if not design.active[row].any()}
    return {x: dims for x, dims in DIMENSIONS.items() if x not in unused | design.absent}


def coordinates(design: Design, periods: pd.PeriodIndex) -> dict[str, list[str]]:
    places = {f"{place}_predictor": names for place, names in design.places.items() if names}
    return {"country": design.countries, "period": [str(x) for x in periods], **places}


def snapshot(chain: Chain, design: Design) -> dict[str, NDArray]:
    """In the sampler's units. Paths are nearly all of a fit's memory, so in single precision."""
    chain.draw_components()
    traits, parts = by_country(chain.at.traits, chain.data.countries).T, chain.parts
    paths = {name: chain.world_paths[row] for name, row in WORLD_PATHS.items()}
    threshold = chain.work.parameters.view(s.PARAMETERS)["episode_threshold"]
    paths["world_state"] = chain.at.world[s.SEVERITY, : chain.periods] + threshold
    paths |= zip(OWN_PATHS, (*parts[:3], np.exp(parts.log_size)), strict=True)
    return {
        **dict(zip(s.LINKS, chain.work.parameters, strict=True)),
        **{x: chain.at.effects[row, design.columns(row)] for x, row in s.EFFECT_NAMES.items()},
        "loading": traits[s.LOADING].copy(),
        "reversing_share": special.expit(traits[s.REVERSING_LOGIT]),
        "cycle_size": np.exp(traits[s.CYCLE_LOG_SIZE]),
        **{name: path.astype(np.float32) for name, path in paths.items()},
    }


def impose(chain: Chain, design: Design, values: Mapping[str, NDArray]) -> None:
    """Set all that does not vary over time to `values`, which are in the sampler's units."""
    for j, (name, link) in enumerate(s.LINKS.items()):
        if name in values:
            chain.at.parameters[j] = unconstrained(values[name], link)
    for name, row in s.EFFECT_NAMES.items():
        if name in values:
            chain.at.effects[row, design.columns(row)] = values[name]
    if "loading" in values:
        chain.at.traits[:, s.LOADING] = in_blocks(values["loading"])
    chain.at.traits[:, s.REVERSING_LOGIT] = in_blocks(special.logit(values["reversing_share"]))
    chain.at.traits[:, s.CYCLE_LOG_SIZE] = in_blocks(np.log(values["cycle_size"]))


def labelled(draws: Mapping[str, NDArray], design: Design, periods: pd.PeriodIndex) -> xr.Dataset:
    """From arrays in the sampler's units, with chains and draws in front."""
    named = {}
    for name, dims in variables(design).items():
        if name in draws:
            values = draws[name] * design.scale if name in IN_UNITS_OF_GROWTH else draws[name]
            named[name] = (
                ("chain", "draw", *dims),
                values + design.centre if name == "trend" else values,
            )
    chains, count = draws["reversal"].shape
    coords = {"chain": range(chains), "draw": range(count), **coordinates(design, periods)}
    return xr.Dataset(named, coords, {"design": design.to_json()})


def static_draws(posterior: xr.Dataset, design: Design) -> dict[str, NDArray]:
    """All that does not vary over time, back in the sampler's units."""
    return {
        name: posterior[name].to_numpy() / (design.scale if name in IN_UNITS_OF_GROWTH else 1)
        for name, dims in variables(design).items()
        if "period" not in dims
    }
