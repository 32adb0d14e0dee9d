"""The priors of the bridge equations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesgar.models.bayes.priors import Priors
from bayesgar.models.core.options import option

Range = tuple[float, float]
POSITIVE = (
    *("proportional_error", "news_error", "extra_degrees_of_freedom"),
    *("trend_step", "volatility_step"),
    *("world_trend_step", "world_volatility_step", "turbulence_size", "country_spread"),
)
REAL = ("amplification", "unrest_effect")
OF_PANELS = POSITIVE[-4:]
"""One country does without these."""
LEAST_SPREAD = 0.02
"""However little a term matters on average, it may matter this much in one country."""
KNEE = 2.0
"""The signal that has half of its `amplification`."""
MOST_TURBULENCE = 3.5
"""On the log size of errors, whose variance would otherwise be infinite."""
ERROR_SIZE = -0.5, 0.7
"""The mean and deviation of a country's usual log size of errors."""


class Prior(NamedTuple):
    """`BridgePriors` as plain numbers."""

    centre: NDArray
    """With `spread`, the normal prior of the logarithms of `POSITIVE`, and then of `REAL`."""
    spread: NDArray
    size_centre: NDArray
    """With `size_spread`, that of the log size of effects, for each kind of term."""
    size_spread: float
    factor_spread: NDArray


@dataclass(frozen=True, kw_only=True)
class BridgePriors(Priors):
    """The priors of the equations by which `FactorSV` nowcasts.

    A pair is a central 90% interval, of a normal for `amplification` and `unrest_effect`, and of a
    lognormal for the rest. Growth and terms are in their own usual deviations.
    """

    years: int = option(30, "of history that the equations are estimated on")
    effect_size: Range = option((0.03, 0.2), "typical size of a term's own effect")
    factor_effect: float = option(0.5, "deviation of the effect of the terms' first component")
    earlier_weight: float = option(0.25, "on those, for terms of another period than the target")
    country_spread: Range = option((0.2, 1.1), "of a country's effect, over the term's size")
    amplification: Range = option((-0.5, 0.5), "what a large signal adds to its own effect")
    trend_step: Range = option((0.035, 0.18), "size of a year's step in a country's intercept")
    world_trend_step: Range = option((0.018, 0.09), "the same for all countries together")
    volatility_step: Range = option((0.05, 0.2), "size of a year's step in errors' log size")
    world_volatility_step: Range = option((0.025, 0.14), "the same for all countries together")
    turbulence_size: Range = option((0.1, 0.4), "of a period's passing shock to all of them")
    unrest_effect: Range = option((0.0, 0.5), "of recent swings in growth on that log size")
    proportional_error: Range = option((0.09, 0.45), "size of errors, over the signal")
    news_error: Range = option((0.045, 0.23), "size of errors, over that of all the terms")
    extra_degrees_of_freedom: Range = option((2.2, 11.5), "of the errors, beyond two")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if name in REAL:
            return value[0] < value[1], "a 90% interval with lower < upper"
        if isinstance(value, tuple):
            return 0 < value[0] < value[1], "a 90% interval with 0 < lower < upper"
        return value > 0, "a positive number"

    def as_numbers(self, weights: NDArray) -> Prior:
        """`weights` scale the effects of each kind of term."""
        ranges = [np.log(getattr(self, x)) for x in (*POSITIVE, "effect_size")]
        ranges[-1:-1] = [getattr(self, x) for x in REAL]
        low, high = np.array(ranges).T
        centre, spread = (low + high) / 2, (high - low) / (2 * special.ndtri(0.95))
        return Prior(
            centre=centre[:-1],
            spread=spread[:-1],
            size_centre=centre[-1] + np.log(weights),
            size_spread=float(spread[-1]),
            factor_spread=self.factor_effect * weights,
        )
