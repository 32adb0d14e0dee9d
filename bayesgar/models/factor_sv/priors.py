"""The priors of `factor-sv`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesgar.models.factor_sv.state import ABOVE_TWO, LINKS, POSITIVE, REAL, SHARE, Prior
from bayesgar.models.options import option
from bayesgar.models.priors import Priors

Range = tuple[float, float]
_LIMITS = {
    REAL: (-np.inf, np.inf),
    POSITIVE: (0, np.inf),
    SHARE: (0, 1),
    ABOVE_TWO: (2, np.inf),
}


@dataclass(frozen=True, kw_only=True)
class FactorSVPriors(Priors):
    """The priors of `FactorSV`, named as its parameters.

    A pair is a central 90% interval. The prior is normal in the logarithm of a positive parameter,
    in the logit of a share, and in log(ν - 2). Sizes are standard deviations, or the scale of a t,
    in units of `scale`: by default the typical spread of growth, so that its units do not matter.

    Examples
    --------
    >>> priors = FactorSVPriors(reversal=(0.7, 0.99), episode_one_off_size=(5, 20))
    """

    trend_step: Range = option((0.005, 0.06), "size of a step in a country's trend")
    cycle_persistence: Range = option((0.5, 0.92), "of a country's own cycle")
    typical_cycle_size: Range = option((0.08, 0.6), "size of its shocks")
    typical_noise_size: Range = option((0.2, 1.2), "size of a country's noise, at the start")
    noise_volatility_step: Range = option((0.04, 0.25), "size of a usual step in its log size")
    noise_degrees_of_freedom: Range = option((4.0, 25.0), "of noise")
    noise_skew: Range = option((-1.0, 1.0), "its noncentrality")
    typical_reversing_share: Range = option((0.05, 0.75), "share of noise that is own one-offs")
    world_trend_drift: Range = option((-0.008, 0.008), "mean of a step in the world's trend")
    world_trend_step: Range = option((0.005, 0.06), "its size")
    world_persistence: Range = option((0.5, 0.93), "of the world's cycle")
    world_size: Range = option((0.06, 0.6), "size of its shocks")
    world_degrees_of_freedom: Range = option((3.0, 15.0), "of those shocks")
    world_skew: Range = option((-2.5, 0.5), "their noncentrality")
    world_sensitivity: Range = option((1.0, 4.0), "how much more than others they feel turbulence")
    turbulence_persistence: Range = option((0.6, 0.95), "of the passing part of all log sizes")
    turbulence_step: Range = option((0.03, 0.2), "size of a shock to turbulence")
    volatility_trend_drift: Range = option((-0.008, 0.008), "mean of a step in their lasting part")
    volatility_trend_step: Range = option((0.005, 0.06), "its size")
    usual_one_off_size: Range = option((0.02, 0.25), "size of a world one-off outside episodes")
    episode_threshold: Range = option(
        (2.6, 3.3), "the world's state at half severity, in deviations"
    )
    episode_persistence: Range = option((0.55, 0.75), "of that state")
    episode_one_off_size: Range = option((6.0, 24.0), "what full severity adds to it")
    episode_own_one_off_size: Range = option((3.0, 12.0), "the same for own one-offs")
    episode_noise_rise: Range = option((1.0, 5.0), "what it adds to noise, over its usual size")
    one_off_mean: Range = option((-1.0, 0.3), "mean of a world one-off, over its size")
    reversal: Range = option((0.65, 0.95), "share of a world one-off undone a period later")
    loading: Range = option((0.4, 1.6), "a country's loading on the world; normal")
    noise_spread: float = option(1.0, "deviation of a country's log noise size from the typical")
    cycle_spread: float = option(0.5, "the same for its cycle")
    share_spread: float = option(1.5, "the same for the logit of its reversing share")
    volatility_jump: float = option(0.7, "scale of the rare jumps in the log size of noise")
    initial_trend: float = option(1.0, "deviation of the first trend from median growth")
    initial_cycle: float = option(0.5, "deviation of the first cycle from zero")
    mean_effect: float = option(0.06, "scale of a predictor's Student t(3) effect on growth")
    world_mean_effect: float = option(0.03, "the same on the world's cycle, where it adds up")
    volatility_effect: float = option(0.1, "the same on log size")
    skew_effect: float = option(0.3, "the same on noncentrality")
    scale: float | None = option(None, "the priors' unit of growth; none follows the data")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if name not in (*LINKS, "loading"):
            return value is None or value > 0, "only positive numbers"
        lowest, highest = _LIMITS[LINKS.get(name, REAL)]
        rule = f"a 90% interval with {lowest:g} < lower < upper < {highest:g}"
        return lowest < value[0] < value[1] < highest, rule

    def _flat(self) -> Prior:
        ranges = [unconstrained(np.array(getattr(self, x)), link) for x, link in LINKS.items()]
        centre, spread = _normal(np.array(ranges).T)
        loading = _normal(np.array(self.loading))
        effects = [self.volatility_effect, self.skew_effect]
        return Prior(
            centre=centre,
            spread=spread,
            effect_size=np.array([self.mean_effect, *effects, self.world_mean_effect, *effects]),
            loading_centre=float(loading[0]),
            loading_spread=float(loading[1]),
            noise_spread=self.noise_spread,
            cycle_spread=self.cycle_spread,
            share_spread=self.share_spread,
            initial_variances=(self.initial_trend**2, self.initial_cycle**2),
            volatility_jump=self.volatility_jump,
        )


def unconstrained(values: NDArray, link: int) -> NDArray:
    """The reverse of `density.constrained`."""
    if link == SHARE:
        return special.logit(values)
    return values if link == REAL else np.log(values - _LIMITS[link][0])


def _normal(interval: NDArray) -> tuple[NDArray, NDArray]:
    return (interval[0] + interval[1]) / 2, (interval[1] - interval[0]) / (2 * special.ndtri(0.95))
