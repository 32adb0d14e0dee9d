"""The states after a period, given that period's growth, drawn by matching.

Each path takes the passing states of another whose simulated growth came out almost as wanted. A
huge fall thus brings with it the episode or the crisis that would explain it. Parameters, trends
and lasting volatility stay each path's own.
"""

import numpy as np
from numpy.typing import NDArray

NEIGHBOURS = 8
"""On each side. Beyond all simulated paths, the draws would otherwise share one state."""
OWN_STATES = ("cycle", "noise", "own_one_off", "crisis_state")
WORLD_STATES = (
    *("world_cycle", "world_one_off", "turbulence"),
    *("world_state", "delay", "severity", "rebound"),
)


def matched(
    v: dict[str, NDArray], simulated: NDArray, wanted: NDArray, rng: np.random.Generator
) -> dict[str, NDArray]:
    """`simulated` and `wanted` are paths by countries, and net of all that stays."""
    rows = _nearest(simulated.mean(axis=1), wanted.mean(axis=1), rng)
    states = {x: v[x][rows] for x in (*OWN_STATES, *WORLD_STATES) if len(v[x]) == len(rows)}
    if simulated.shape[1] == 1:
        return states
    # The world is settled. Given it, each country's own states explain what is left.
    own = states["cycle"] + states["noise"] + states["own_one_off"]
    pairs = zip(own.T, (own + wanted - simulated[rows]).T, strict=True)
    rows = np.column_stack([_nearest(*pair, rng) for pair in pairs])
    return states | {x: np.take_along_axis(states[x], rows, 0) for x in OWN_STATES if x in states}


def _nearest(simulated: NDArray, wanted: NDArray, rng: np.random.Generator) -> NDArray:
    order = np.argsort(simulated)
    places = simulated[order].searchsorted(wanted).clip(NEIGHBOURS, len(order) - NEIGHBOURS)
    return order[places + rng.integers(-NEIGHBOURS, NEIGHBOURS, len(places))]
