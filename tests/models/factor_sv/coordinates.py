"""Points of the equations in the coordinates of docs/models/factor-sv-sampler.md."""

import numpy as np
from scipy import special

from bayesgar._numerics.lanes import by_country
from bayesgar.models.factor_sv.kernels import arrays as s
from bayesgar.models.factor_sv.kernels.world import state_coordinate
from bayesgar.models.factor_sv.parameters import EFFECT_NAMES, LINKS
from tests.models.factor_sv.cases import COLUMNS
from tests.models.factor_sv.equations import lagged, linked, shocks_of


def vectors(case, free, v, mismatch=None):
    """One for each replicate. `mismatch` is of each one's own data, if it has its own."""
    chain, z, first = case.chain, shocks_of(free, None), np.log(v["first_noise_size"])
    before = lagged(np.log(v["noise_size"]), first[..., None])
    own = (
        z["noise_size"] + chain.centring.log_sizes * before,
        _weight(v, z, "noise"),
        z["crisis_state"],
    )
    traits = v["loading"], special.logit(v["reversing_share"]), first, np.log(v["cycle_size"])
    own, traits = (np.stack(np.broadcast_arrays(*x), axis=-1) for x in (own, traits))
    statics = {
        j: linked(case, name, free[f"{name}_score"])[1][:, 0]
        for j, name in enumerate(LINKS)
        if f"{name}_score" in free
    }
    world, levels = _world(case, v, z), _levels(case, v, mismatch) if case.span > 1 else None
    result, at = [], chain.at
    for r in range(len(first)):
        at.own[...], at.traits[...] = own[r], traits[r]
        at.parameters[list(statics)] = [values[r] for values in statics.values()]
        for row, values in world.items():
            at.world[row] = values[r, 0]
        for name, row in EFFECT_NAMES.items():
            if name in v:
                at.effects[row, COLUMNS[name.split("_")[-2]]] = v[name][r]
        if levels is not None:
            at.levels[...] = levels[r]
        result.append(s.packed(at, chain.data))
    return np.array(result)


def _weight(v, z, who):
    nu = np.asarray(v[f"{who}_degrees_of_freedom"])[..., None]
    return np.sqrt(2 * nu) * np.log(z[f"{who}_weight"])


def _world(case, v, z):
    c, size = case.chain.centring.world, v["one_off_size"]

    def partly_centred(value, mean, size, precision):
        shrinkage = 1 / np.sqrt(1 + size**2 * precision)
        return (value / shrinkage - shrinkage * mean) / size

    one_off = v["world_one_off"], v["one_off_mean"][..., None] * size, size
    world = {
        s.VOLATILITY_TREND: z["volatility_trend"] + c[s.VOLATILITY_TREND] * lagged(v["walk"]),
        s.TURBULENCE: z["turbulence"] + c[s.TURBULENCE] * lagged(v["turbulence"]),
        s.WORLD_ONE_OFF: partly_centred(*one_off, c[s.WORLD_ONE_OFF]),
        s.WORLD_STATE: state_coordinate(v["world_state"] - v["episode_threshold"][..., None]),
        s.DELAY: z["delay"],
        s.REBOUND: z["rebound"],
    }
    if case.shape[0] > 1:
        both = v["world_cycle"] + v["one_offs"], v["expected"] + v["one_offs"], v["spread"]
        world |= {
            s.WORLD_TREND: z["world_trend"] + c[s.WORLD_TREND] * lagged(v["world_trend"]),
            s.WORLD_WEIGHT: _weight(v, z, "world"),
            s.WORLD_CYCLE: partly_centred(*both, c[s.WORLD_CYCLE]),
        }
    return world


def _levels(case, v, mismatch):
    data = case.chain.data
    guess, covered, published = s.series(data)
    mismatch = by_country(data.mismatch, data.countries) if mismatch is None else mismatch
    levels, level = np.zeros_like(v["period_growth"]), 0.0
    for t in range(case.shape[1]):
        level = levels[..., t] = covered[:, t] * (level + v["period_growth"][..., t] - guess[:, t])
    year_ago = lagged(lagged(lagged(lagged(levels))))
    shocks = (levels - year_ago - mismatch) / v["discrepancy_size"][..., None]
    return np.where(published, shocks + case.chain.centring.levels * year_ago, levels)
