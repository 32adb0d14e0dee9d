"""The model's parameters and constants, which the definition, the sampler and forecasts share."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

ROUNDING = 0.02
"""The least size of an own one-off. It keeps filled-in data from being fitted exactly."""
JUMP_ONSET = 3.3
CRISIS_ONSET = 0.3
"""A crisis is the logistic function of a standard normal's excess over a threshold, over this."""
EPISODE, CRISIS = 0.1, 0.3
"""The severities from which a period counts as one."""
DELAY_SPREAD = 1.7
"""With this deviation a normal logit makes a share near uniform."""
EFFECT_DEGREES_OF_FREEDOM = 3

REAL, POSITIVE, SHARE, ABOVE_TWO = range(4)
LIMITS = {REAL: (-np.inf, np.inf), POSITIVE: (0, np.inf), SHARE: (0, 1), ABOVE_TWO: (2, np.inf)}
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
    "episode_decay": SHARE,
    "crisis_threshold": REAL,
    "crisis_persistence": SHARE,
    "crisis_cycle_size": POSITIVE,
    "crisis_noise_size": POSITIVE,
    "crisis_one_off_size": POSITIVE,
    "crisis_mean": REAL,
    "discrepancy_size": POSITIVE,
}
"""The parameters that all countries share, and the range of each."""

_NIL = 1e-30
PARTS = {
    # One country cannot be told from the world, and does without what it would have twice.
    "world": {
        "world_trend_step": _NIL,
        "world_persistence": 0.5,
        "world_size": _NIL,
        "world_degrees_of_freedom": 30.0,
        "world_skew": 0.0,
        "world_sensitivity": _NIL,
        "world_cycle": 0.0,
        "usual_one_off_size": _NIL,
        "loading": 1.0,
    },
    "crises": {
        "crisis_threshold": 0.0,
        "crisis_persistence": 0.5,
        "crisis_cycle_size": _NIL,
        "crisis_noise_size": _NIL,
        "crisis_one_off_size": _NIL,
        "crisis_mean": 0.0,
        "crisis_state": 0.0,
    },
    "decay": {"episode_decay": _NIL},
    "delay": {"delay": 0.0},
    "rebound": {"rebound": math.nan},  # it is then `reversal` in every period
    "overlap": {"discrepancy_size": _NIL, "period_growth": 0.0},
}
"""The parts that a fit may be without: their variables, and values that switch them off."""

EFFECTS = MEAN, VOLATILITY, SKEW, WORLD_MEAN, WORLD_VOLATILITY, WORLD_SKEW = range(6)
EFFECT_NAMES = {
    "mean_effect": MEAN,
    "volatility_effect": VOLATILITY,
    "skew_effect": SKEW,
    "world_mean_effect": WORLD_MEAN,
    "world_volatility_effect": WORLD_VOLATILITY,
    "world_skew_effect": WORLD_SKEW,
}
PLACES = ("mean", "volatility", "skew") * 2
"""The option that lists the predictors of each of `EFFECTS`."""

WORLD_PATHS = (
    *("world_trend", "world_cycle", "world_one_off", "volatility_trend", "turbulence"),
    *("world_state", "delay", "severity", "rebound"),
)
OWN_PATHS = ("trend", "cycle", "own_one_off", "period_growth", "noise_size", "crisis_state")
DIMENSIONS = (
    dict.fromkeys(LINKS, ())
    | {name: (f"{PLACES[row]}_predictor",) for name, row in EFFECT_NAMES.items()}
    | dict.fromkeys(("loading", "reversing_share", "cycle_size"), ("country",))
    | dict.fromkeys(WORLD_PATHS, ("period",))
    | dict.fromkeys(OWN_PATHS, ("country", "period"))
)
"""Every variable that a fit may keep."""
CENTRED = ("trend", "period_growth")
IN_UNITS_OF_GROWTH = {
    *(name for name in DIMENSIONS if name.endswith(("_size", "_one_off", "cycle", "mean_effect"))),
    *(*CENTRED, "trend_step", "world_trend", "world_trend_step", "world_trend_drift"),
}


class Prior(NamedTuple):
    """`FactorSVPriors` as plain numbers, in units of the layout's scale."""

    centre: NDArray
    """With `spread`, the normal prior of each of `LINKS` after its link."""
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
    episode_onset: float
    episode_delay: float
    reversal_spread: float


def unconstrained(values: Any, link: int) -> Any:
    """A parameter after its link, where its prior is normal."""
    if link == SHARE:
        return special.logit(values)
    return values if link == REAL else np.log(values - LIMITS[link][0])


def jump(z: Any) -> tuple[Any, Any]:
    """Near zero for usual values of a standard normal z, near z for rare ones; its derivative."""
    square = z * z * (1 / JUMP_ONSET**2)
    fourth = square * square
    off = 1.0 / (1.0 + fourth * fourth)
    return z * (1.0 - off), (1.0 - off) * (1.0 + 8.0 * off)


def varied(typical: Any, factor: Any) -> Any:
    """A share whose odds are `factor` times those of the typical one, which may be zero."""
    return typical * factor / (1.0 - typical + typical * factor)
