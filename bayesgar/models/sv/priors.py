"""The priors of `sv` and `skew-sv`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from bayesgar.models.bayes.priors import Pair, Priors
from bayesgar.models.core.options import option


class Prior(NamedTuple):
    """`SVPriors` as plain numbers, which compiled code can take."""

    mean_coefficient_mean: float
    mean_coefficient_variance: float
    initial_log_volatility_mean: float
    initial_log_volatility_variance: float
    volatility_step_shape: float
    volatility_step_scale: float
    degrees_of_freedom_lower: float
    degrees_of_freedom_upper: float
    skew_persistence_mean: float
    skew_persistence_variance: float
    skew_shock_shape: float
    skew_shock_scale: float
    skew_coefficient_mean: float
    skew_coefficient_variance: float


@dataclass(frozen=True, kw_only=True)
class SVPriors(Priors):
    """The priors of `SV` and `SkewSV`, named as their parameters. The defaults are the paper's.

    A normal prior is (mean, variance), an inverse gamma (shape, scale), a uniform (lower, upper).
    They hold for growth divided by `scale`. `SV` has no use for the three that begin with `skew_`.

    Parameters
    ----------
    mean_coefficient
        Normal, for each coefficient γ of the mean.
    initial_log_volatility
        Normal, for h in the first period.
    volatility_step_variance
        Inverse gamma, for the variance σ²_h of the steps of h.
    degrees_of_freedom
        Uniform, for ν. The lower bound is at least 2, so that the variance exists.
    skew_persistence
        Normal and cut to (-1, 1), for the autoregressive coefficient φ of the noncentrality δ.
    skew_shock_variance
        Inverse gamma, for the variance σ²_δ of the shocks to δ.
    skew_coefficient
        Normal, for the constant of δ and its coefficient β on each standardised predictor.
    scale
        The priors' unit of growth. By default it is growth's root mean square in the median
        country, so that the units do not matter. 1 gives the paper's priors in percent.

    Examples
    --------
    >>> import bayesgar as bg
    >>> model = bg.SkewSV(priors=bg.SVPriors(degrees_of_freedom=(4, 30)))
    >>> model.priors.degrees_of_freedom
    (4.0, 30.0)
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
