"""Carrying a fit to a later origin: the paths follow the new data, the parameters stay."""

import numpy as np

from bayesgar.models.sv import prediction
from bayesgar.models.sv.chain import Chain
from bayesgar.models.sv.state import Data, Prior, State

REVISED_PERIODS = 24
"""New data also change the recent past; further back their effect has died away."""
WARM_UP, SWEEPS = 500, 8


def continued(draws: State, data: Data, prior: Prior, rng: np.random.Generator) -> State:
    """The draws with their paths extended over `data`.

    One chain runs through all the draws, taking each one's parameters and earlier path in turn.
    Started afresh for each, it would need far longer to find a burst of volatility.
    """
    known = draws.log_volatility.shape[-1]
    ahead = prediction.advance(draws, data.skew_terms[..., known:], rng)
    paths = {
        name: np.concatenate([getattr(draws, name), getattr(ahead, name)], -1, dtype=np.float32)
        for name in ("log_volatility", "noncentrality")
    }
    draws, first = draws._replace(**paths), max(known - REVISED_PERIODS, 0)
    window = prediction.last_periods(draws, data.growth.shape[-1] - first)
    state = State._make(np.array(values[0], float) for values in window)
    chain = Chain(Data._make(values[..., first:].copy() for values in data), prior, state, rng)
    chain.advance(WARM_UP, continuing=True)
    for draw in range(len(draws.shape)):
        for name, current in state._asdict().items():
            held = slice(1) if name in paths else slice(None)
            current[..., held] = getattr(window, name)[draw][..., held]
        chain.advance(SWEEPS, continuing=True)
        for name, path in paths.items():
            path[draw, :, first:] = getattr(state, name)
    return draws
