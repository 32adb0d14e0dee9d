"""The priors of `factor-sv`."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesgar.models.bayes.priors import Priors
from bayesgar.models.core.options import option
from bayesgar.models.factor_sv.parameters import LIMITS, LINKS, REAL, Prior, unconstrained

Range = tuple[float, float]
IN_CRISIS_UNITS = (
    *("episode_one_off_size", "episode_own_one_off_size"),
    *("crisis_cycle_size", "crisis_noise_size", "crisis_one_off_size"),
)
LEANING = ("noise_skew", "world_trend_drift", "world_skew", "one_off_mean", "crisis_mean")
"""Those that change sign with the series. For an upper tail their defaults are mirrored."""
OTHER_DEFAULTS: dict[str, dict[str, Any]] = {
    "annual": {
        "trend_step": (0.03, 0.15),
        "cycle_persistence": (0.3, 0.7),
        "typical_cycle_size": (0.15, 0.7),
        "typical_noise_size": (0.1, 0.8),
        "world_trend_drift": (-0.025, 0.015),
        "world_trend_step": (0.015, 0.15),
        "world_persistence": (0.3, 0.85),
        "turbulence_persistence": (0.3, 0.85),
        "volatility_trend_drift": (-0.025, 0.01),
        "volatility_trend_step": (0.015, 0.1),
        "episode_threshold": (2.1, 2.6),
        "episode_one_off_size": (2.0, 3.5),
        "episode_own_one_off_size": (1.5, 3.5),
        "episode_noise_rise": (0.3, 1.7),
        "crisis_threshold": (1.4, 2.1),
        "crisis_cycle_size": (3.0, 3.0),
        "crisis_mean": (-0.4, -0.4),
    },
    "monthly": {
        "trend_step": (0.002, 0.02),
        "cycle_persistence": (0.55, 0.95),
        "typical_cycle_size": (0.03, 0.35),
        "noise_volatility_step": (0.01, 0.1),
        "typical_reversing_share": (0.2, 0.9),
        "world_trend_drift": (-0.002, 0.002),
        "world_trend_step": (0.002, 0.02),
        "world_persistence": (0.65, 0.95),
        "world_size": (0.02, 0.3),
        "turbulence_persistence": (0.8, 0.98),
        "turbulence_step": (0.02, 0.12),
        "volatility_trend_drift": (-0.003, 0.003),
        "volatility_trend_step": (0.003, 0.035),
        "episode_threshold": (2.85, 3.3),
        "episode_decay": (0.35, 0.65),
        "crisis_threshold": (2.3, 2.9),
        "crisis_persistence": (0.87, 0.87),
        "crisis_cycle_size": (0.45, 0.45),
        "crisis_one_off_size": (2.5, 2.5),
    },
}
"""The fields' own defaults are for quarterly data."""


@dataclass(frozen=True, kw_only=True)
class FactorSVPriors(Priors):
    """The priors of `FactorSV`, named as its parameters.

    A pair is a central 90% interval. The prior is normal in the logarithm of a positive parameter,
    in the logit of a share, and in log(ν - 2). Equal ends make a constant of any but `loading`.

    Sizes are standard deviations, or the scale of a t, in units of `scale`: by default the typical
    spread of growth. Those of episodes and crises are in percent of GDP, as far as that lies within
    a factor of two of `scale`. The defaults shown are for quarterly data. Annual and monthly data
    have others, for each prior that equals its quarterly default. Likewise, if the upper tail is
    the bad one, the defaults of means, drifts and skews are mirrored.

    Examples
    --------
    >>> import bayesgar as bg
    >>> priors = bg.FactorSVPriors(reversal=(0.7, 0.99), crisis_noise_size=(2, 5))
    """

    trend_step: Range = option((0.005, 0.06), "size of a step in a country's trend")
    cycle_persistence: Range = option((0.5, 0.92), "of a country's own cycle")
    typical_cycle_size: Range = option((0.08, 0.6), "size of its shocks")
    typical_noise_size: Range = option((0.2, 1.2), "size of a country's noise, at the start")
    noise_volatility_step: Range = option((0.04, 0.25), "size of a usual step in its log size")
    noise_degrees_of_freedom: Range = option((5.5, 9.5), "of noise", earlier=(4.0, 25.0))
    noise_skew: Range = option((-1.0, 1.0), "its noncentrality")
    typical_reversing_share: Range = option((0.05, 0.75), "share of noise that is own one-offs")
    world_trend_drift: Range = option(
        (-0.008, 0.003), "mean of a step in the world's trend", earlier=(-0.008, 0.008)
    )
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
        (2.5, 3.0), "the world's state at half an impulse, in deviations", earlier=(2.6, 3.3)
    )
    episode_persistence: Range = option((0.05, 0.35), "of that state", earlier=(0.55, 0.75))
    episode_onset: float = option(0.17, "the scale of an impulse's logistic rise", earlier=0.3)
    episode_delay: float = option(
        0.5, "median share of an impulse that shows a period late", earlier=0.0
    )
    episode_decay: Range | None = option(
        (0.25, 0.5), "share of severity left a period later", earlier=None
    )
    episode_one_off_size: Range = option(
        (5.0, 7.5), "size of a world one-off at full severity", earlier=(6.0, 24.0)
    )
    episode_own_one_off_size: Range = option(
        (4.0, 6.5), "the same for own one-offs", earlier=(3.0, 12.0)
    )
    episode_noise_rise: Range = option(
        (2.2, 3.6), "what it adds to noise, over its usual size", earlier=(1.0, 5.0)
    )
    one_off_mean: Range = option(
        (-2.9, -2.1), "mean of a world one-off, over its size", earlier=(-1.0, 0.3)
    )
    reversal: Range = option(
        (0.72, 0.9), "typical share of a world one-off undone a period later", earlier=(0.65, 0.95)
    )
    reversal_spread: float = option(
        1.0, "deviation of that share's logit from one to the next", earlier=0.0
    )
    crisis_threshold: Range | None = option(
        (2.15, 2.55),
        "a country's state at half a crisis, in deviations; none has no crises",
        earlier=None,
    )
    crisis_persistence: Range = option((0.77, 0.77), "of that state")
    crisis_cycle_size: Range = option((1.25, 1.25), "size of a full crisis's shocks that go on")
    crisis_noise_size: Range = option((3.0, 3.0), "of those that stay")
    crisis_one_off_size: Range = option((1.4, 1.4), "of those that reverse")
    crisis_mean: Range = option((-0.7, -0.7), "mean of those that go on, over their size")
    crisis_unit: Literal["percent", "scale"] = option(
        "percent", "the unit of the sizes of episodes and crises", earlier="scale"
    )
    discrepancy_size: Range = option(
        (0.01, 0.2), "of a rate on a year earlier from its periods' sum"
    )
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
    defaults: Literal["by-frequency", "quarterly", "as-stated"] = option(
        "by-frequency",
        "whether annual and monthly data get their own; as-stated also mirrors none",
        earlier="quarterly",
    )

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if value is None or isinstance(value, str):
            return True, ""
        if name == "episode_delay":
            return 0 <= value < 1, "a share, from 0 to under 1"
        if name == "reversal_spread":
            return value >= 0, "zero or more"
        if name not in (*LINKS, "loading"):
            return value > 0, "only positive numbers"
        lowest, highest = LIMITS[LINKS.get(name, REAL)]
        rule = f"a 90% interval with {lowest:g} < lower < upper < {highest:g}"
        rule += ", or equal ends for a constant" if name in LINKS else ""
        ordered = value[0] < value[1] or (value[0] == value[1] and name in LINKS)
        return ordered and lowest < value[0] and value[1] < highest, rule

    def _parts(self) -> dict[str, bool]:
        """For each part that a prior can switch off, whether it is on."""
        return {
            "crises": self.crisis_threshold is not None,
            "decay": self.episode_decay is not None,
            "delay": self.episode_delay > 0,
            "rebound": self.reversal_spread > 0,
        }

    def _for_data(self, frequency: str, sign: int) -> Self:
        """With the defaults for that frequency and tail, wherever ours were left as they are."""
        default, others = FactorSVPriors(), dict(OTHER_DEFAULTS.get(frequency, {}))
        for name in LEANING if sign < 0 else ():
            low, high = others.get(name, getattr(default, name))
            others[name] = -high, -low
        left = {x: y for x, y in others.items() if getattr(self, x) == getattr(default, x)}
        return replace(self, **left)

    def _intervals(self, crisis_unit: float) -> dict[str, NDArray]:
        """Of `LINKS`, in units of `scale` as `crisis_unit` is. Any serves a part that is off."""
        return {
            name: np.array(getattr(self, name) or getattr(FactorSVPriors, name))
            * (crisis_unit if name in IN_CRISIS_UNITS else 1)
            for name in LINKS
        }

    def _as_numbers(self, crisis_unit: float) -> Prior:
        """What the definition, the sampler and the simulation read."""
        ranges = self._intervals(crisis_unit)
        linked = [unconstrained(ranges[name], link) for name, link in LINKS.items()]
        centre, spread = _normal(np.array(linked).T)
        loading, effects = (
            _normal(np.array(self.loading)),
            [self.volatility_effect, self.skew_effect],
        )
        return Prior(
            centre=centre,
            spread=np.where(spread > 0, spread, 1.0),  # a constant stays at its centre
            effect_size=np.array([self.mean_effect, *effects, self.world_mean_effect, *effects]),
            loading_centre=float(loading[0]),
            loading_spread=float(loading[1]),
            noise_spread=self.noise_spread,
            cycle_spread=self.cycle_spread,
            share_spread=self.share_spread,
            initial_variances=(self.initial_trend**2, self.initial_cycle**2),
            volatility_jump=self.volatility_jump,
            episode_onset=self.episode_onset,
            episode_delay=self.episode_delay,
            reversal_spread=self.reversal_spread,
        )


def _normal(interval: NDArray) -> tuple[NDArray, NDArray]:
    return (interval[0] + interval[1]) / 2, (interval[1] - interval[0]) / (2 * special.ndtri(0.95))
