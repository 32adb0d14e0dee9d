"""The priors of `sv` and `skew-sv`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.target import Target, sign
from bayesgar.models.bayes.priors import Pair, Priors
from bayesgar.models.core.options import option
from bayesgar.models.inputs.persistence import is_level

POOLED_ONLY = (
    "coefficient_spread",
    "shared_lag_deviation",
    "volatility_persistence",
    "outlier_probability",
    "outlier_size",
    "skew_constant",
)
FOR_GROWTH = {"shared_lag_deviation": 0.1, "skew_constant": (-2.0, 1.0)}
"""The priors that follow the target unless they are given, as they are for GDP growth."""
CONSTANT, LAG, OTHER = range(3)
"""The kinds of term in the mean, in the order of `coefficient_spread`."""


class Prior(NamedTuple):
    """`SVPriors` as plain numbers, which compiled code can take.

    The paper's form is the case with no shared variance, a persistence of 1 and no outliers.
    """

    shared_mean: float
    shared_variance: NDArray
    """Of each term's shared coefficient. It is empty if those are fixed at `shared_mean`."""
    coefficient_variance: NDArray
    """Of a country's coefficients around the shared ones."""
    volatility_persistence: float
    outlier_probability: float
    outlier_size: float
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
    skew_constant_mean: float
    skew_constant_variance: float

    def of_skew_coefficients(self, count: int) -> tuple[NDArray, NDArray]:
        """The means and variances of β, the constant first."""
        is_constant = np.arange(count) == 0
        return (
            np.where(is_constant, self.skew_constant_mean, self.skew_coefficient_mean),
            np.where(is_constant, self.skew_constant_variance, self.skew_coefficient_variance),
        )


@dataclass(frozen=True, kw_only=True)
class SVPriors(Priors):
    """The priors of `SV` and `SkewSV`, named as their parameters.

    A normal prior is (mean, variance), an inverse gamma (shape, scale), a uniform (lower, upper).
    They hold for growth divided by `scale`. `SV` has no use for those that begin with `skew_`.
    The defaults down to `skew_coefficient` are the paper's. The last six are the pooled form's.

    Parameters
    ----------
    mean_coefficient
        Normal, for each coefficient γ of the mean. In the pooled form it is for the shared
        coefficients, and its variance also caps that of a country's around them.
    initial_log_volatility
        Normal, for h in the first period, and for the level to which h returns.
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
    coefficient_spread
        The standard deviation of a country's coefficient around the shared one: for the constant,
        for a lag, and for any other term.
    shared_lag_deviation
        The most that the prior standard deviation of a lag's shared coefficient can be. By
        default 0.1, or 1 for a series in levels, which is persistent.
    volatility_persistence
        The share ρ of h's distance from its level that is left a period later. 1 is a random walk.
    outlier_probability, outlier_size
        The chance that a shock is an outlier, and how many times larger it then is.
    skew_constant
        Normal, for the constant of δ, unless `skew_coefficient` is at least as tight. By default it
        leans to the bad tail, since the data often fit δ and -δ about equally well: (-2, 1), or
        (2, 1) for an upper tail.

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
    coefficient_spread: tuple[float, float, float] = option(
        (0.25, 0.025, 0.2), "γ around the shared one: deviation for the constant, a lag, others"
    )
    shared_lag_deviation: float | None = option(
        None, "the most for a lag's shared coefficient; none is 0.1, or 1 for a level"
    )
    volatility_persistence: float = option(0.9, "ρ; 1 is a random walk")
    outlier_probability: float = option(0.02, "the chance that a shock is an outlier")
    outlier_size: float = option(5.0, "how many times larger it then is")
    skew_constant: Pair | None = option(
        None, "the constant of δ: normal mean, variance; none is -2,1, or 2,1 for an upper tail"
    )

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if value is None:
            return True, ""
        if name == "degrees_of_freedom":
            return 2 <= value[0] < value[1] <= 1e4, "2 ≤ lower < upper ≤ 10000"
        if name.endswith("variance"):
            return min(value) > 0, "a positive shape and scale"
        if name in ("coefficient_spread", "shared_lag_deviation"):
            return np.min(value) > 0, "standard deviations above 0"
        if name == "volatility_persistence":
            return 0 <= value <= 1, "a number from 0 to 1"
        if name == "outlier_probability":
            return 0 <= value <= 0.5, "a number from 0 to 0.5"
        if name == "outlier_size":
            return 1 < value <= 1000, "a number above 1, and at most 1000"
        return super()._rule(name, value)

    def _flat(self, kinds: Sequence[int], pooled: bool, target: Target) -> Prior:
        """For a mean with these kinds of term."""
        mean, variance = self.mean_coefficient
        lag_deviation = self.shared_lag_deviation or (1.0 if is_level(target) else 0.1)
        constant = self.skew_constant or (-2.0 * sign(target), 1.0)
        widest = np.full(len(kinds), variance)
        lag_variance = np.where(np.equal(kinds, LAG), lag_deviation**2, np.inf)
        spread = np.take(self.coefficient_spread, kinds)
        leans = pooled and constant[1] < self.skew_coefficient[1]
        return Prior(
            mean,
            np.minimum(widest, lag_variance) if pooled else np.empty(0),
            np.minimum(widest, spread**2) if pooled else widest,
            self.volatility_persistence if pooled else 1.0,
            self.outlier_probability if pooled else 0.0,
            self.outlier_size,
            *self.initial_log_volatility,
            *self.volatility_step_variance,
            *self.degrees_of_freedom,
            *self.skew_persistence,
            *self.skew_shock_variance,
            *self.skew_coefficient,
            *(constant if leans else self.skew_coefficient),
        )
