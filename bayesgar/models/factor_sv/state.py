"""The arrays that the sampler's kernels share. Growth is centred and divided by its scale.

Arrays over countries are in blocks of eight (`_lanes.in_blocks`), and those over periods and
columns are blocks by periods by columns by lanes. The world's have a row for each path, over
`padded` periods (`_lanes.in_rows`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._compiled import kernel
from bayesgar._lanes import WIDTH, padded

ROUNDING = 0.02
"""The least size of an own one-off. It keeps filled-in data from being fitted exactly."""
EPISODE_ONSET = 0.3
"""Severity is the logistic function of a standard normal's excess over a threshold, over this."""
EPISODE = 0.1
"""The severity from which a period counts as an episode in tables and charts."""

REAL, POSITIVE, SHARE, ABOVE_TWO = range(4)
LINKS = {
    "trend_step": POSITIVE,
    "cycle_persistence": SHARE,
    "typical_cycle_size": POSITIVE,
    "typical_noise_size": POSITIVE,
    "noise_volatility_step": POSITIVE,
    "noise_degrees_of_freedom": ABOVE_TWO,
    "noise_skew": REAL,
    "typical_reversing_share": SHARE,
    "world_trend_drift": REAL,
    "world_trend_step": POSITIVE,
    "world_persistence": SHARE,
    "world_size": POSITIVE,
    "world_degrees_of_freedom": ABOVE_TWO,
    "world_skew": REAL,
    "world_sensitivity": POSITIVE,
    "turbulence_persistence": SHARE,
    "turbulence_step": POSITIVE,
    "volatility_trend_drift": REAL,
    "volatility_trend_step": POSITIVE,
    "usual_one_off_size": POSITIVE,
    "episode_threshold": REAL,
    "episode_persistence": SHARE,
    "episode_one_off_size": POSITIVE,
    "episode_own_one_off_size": POSITIVE,
    "episode_noise_rise": POSITIVE,
    "one_off_mean": REAL,
    "reversal": SHARE,
}
"""The parameters that all countries share, and the range of each."""
PARAMETERS = np.dtype([(name, float) for name in LINKS])
PARAMETER_COUNT = len(LINKS)
RANGES = np.array(list(LINKS.values()))
ALONE = {
    "world_trend_step": 1e-30,
    "world_persistence": 0.5,
    "world_size": 1e-30,
    "world_degrees_of_freedom": 30.0,
    "world_skew": 0.0,
    "world_sensitivity": 1e-30,
    "world_cycle": 0.0,
    "usual_one_off_size": 1e-30,
    "loading": 1.0,
}
"""One country cannot be told from the world. These values remove the parts that it has twice."""

EFFECTS = MEAN, VOLATILITY, SKEW, WORLD_MEAN, WORLD_VOLATILITY, WORLD_SKEW = range(6)
EFFECT_NAMES = {
    "mean_effect": MEAN,
    "volatility_effect": VOLATILITY,
    "skew_effect": SKEW,
    "world_mean_effect": WORLD_MEAN,
    "world_volatility_effect": WORLD_VOLATILITY,
    "world_skew_effect": WORLD_SKEW,
}
WORLD_PATHS = range(7)
WORLD_TREND, VOLATILITY_TREND, TURBULENCE, WORLD_WEIGHT, WORLD_CYCLE = WORLD_PATHS[:5]
WORLD_ONE_OFF, SEVERITY = WORLD_PATHS[5:]
OWN_PATHS = LOG_SIZE, WEIGHT = range(2)
TRAITS = LOADING, REVERSING_LOGIT, FIRST_LOG_SIZE, CYCLE_LOG_SIZE = range(4)
_EFFECTS, _WORLD_PATHS, _OWN_PATHS, _TRAITS = map(len, (EFFECTS, WORLD_PATHS, OWN_PATHS, TRAITS))


class Data(NamedTuple):
    countries: int
    growth: NDArray
    """Zero where it is not `observed`."""
    observed: NDArray
    predictors: NDArray
    """Standardised, and as known a period earlier."""
    world_predictors: NDArray
    """A row for each predictor: its mean over countries."""


class Prior(NamedTuple):
    centre: NDArray
    """With `spread`, the normal prior of each parameter after its link."""
    spread: NDArray
    effect_size: NDArray
    loading_centre: float
    loading_spread: float
    noise_spread: float
    cycle_spread: float
    share_spread: float
    initial_variances: tuple[float, float]
    """Of the trend and the cycle."""
    volatility_jump: float


class Position(NamedTuple):
    """Views of the one vector that Hamiltonian Monte Carlo moves. See `density` for the paths."""

    traits: NDArray
    own: NDArray
    world: NDArray
    """A row for each of `WORLD_PATHS`."""
    effects: NDArray
    """`EFFECTS` by predictors."""
    parameters: NDArray
    """After their links."""


class Geometry(NamedTuple):
    """How firmly the data hold each path. It shapes the coordinates, never the posterior."""

    own: NDArray
    world: NDArray


class Work(NamedTuple):
    """What an evaluation of the density leaves behind, and room for its steps."""

    parameters: NDArray
    parameter_slopes: NDArray
    world: NDArray
    """The world's paths, then what `world` derives from them."""
    world_slopes: NDArray
    """Periods by (growth, log size, severity) by lanes: what the countries ask of the world."""
    own: NDArray
    moments: NDArray
    filtered: NDArray
    slopes: NDArray


@kernel
def dimension(data: Data) -> int:
    blocks, periods, predictors, _ = data.predictors.shape
    own = blocks * (_TRAITS + periods * _OWN_PATHS) * WIDTH
    return padded(own + padded(periods) * _WORLD_PATHS + _EFFECTS * predictors + PARAMETER_COUNT)


@kernel
def position(vector: NDArray, data: Data) -> Position:
    blocks, periods, predictors, _ = data.predictors.shape
    own = blocks * _TRAITS * WIDTH
    world = own + blocks * periods * _OWN_PATHS * WIDTH
    effects = world + padded(periods) * _WORLD_PATHS
    parameters = effects + _EFFECTS * predictors
    return Position(
        vector[:own].reshape((blocks, _TRAITS, WIDTH)),
        vector[own:world].reshape((blocks, periods, _OWN_PATHS, WIDTH)),
        vector[world:effects].reshape((_WORLD_PATHS, padded(periods))),
        vector[effects:parameters].reshape((_EFFECTS, predictors)),
        vector[parameters : parameters + PARAMETER_COUNT],
    )
