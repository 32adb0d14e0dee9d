"""The priors of `sv` and `skew-sv`."""

from dataclasses import dataclass
from typing import Any

from bayesgar.models.bayes.priors import Pair, Priors
from bayesgar.models.core.options import option
from bayesgar.models.sv.state import Prior


@dataclass(frozen=True, kw_only=True)
class SVPriors(Priors):
    """The priors of `SV` and `SkewSV`, named as their parameters. The defaults are the paper's.

    A normal prior is (mean, variance), an inverse gamma (shape, scale), a uniform (lower, upper).
    They hold for growth divided by `scale`: by default its root mean square in the median
    country, so that the units do not matter. `scale=1` gives the paper's priors in percent.

    Examples
    --------
    >>> import bayesgar as bg
    >>> model = bg.SkewSV(priors=SVPriors(degrees_of_freedom=(4, 30)))
    """

    mean_coefficient: Pair = option((0.0, 10.0), "γ: normal mean, variance")
    initial_log_volatility: Pair = option((0.0, 10.0), "h₁: normal mean, variance")
    volatility_step_variance: Pair = option((2.5, 0.025), "σ²_h: inverse gamma shape, scale")
    degrees_of_freedom: Pair = option((2.0, 30.0), "ν: uniform lower, upper")
    skew_persistence: Pair = option((0.0, 10.0), "φ: normal mean, variance, cut to (-1, 1)")
    skew_shock_variance: Pair = option((2.5, 0.025), "σ²_δ: inverse gamma shape, scale")
    skew_coefficient: Pair = option((0.0, 10.0), "β: normal mean, variance")
    scale: float | None = option(None, "the priors' unit of growth; none follows the data")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if name == "degrees_of_freedom":
            return 2 <= value[0] < value[1] <= 1e4, "2 ≤ lower < upper ≤ 10000"
        if name.endswith("variance"):
            return min(value) > 0, "a positive shape and scale"
        return super()._rule(name, value)

    def _flat(self) -> Prior:
        return Prior(
            *self.mean_coefficient,
            *self.initial_log_volatility,
            *self.volatility_step_variance,
            *self.degrees_of_freedom,
            *self.skew_persistence,
            *self.skew_shock_variance,
            *self.skew_coefficient,
        )
