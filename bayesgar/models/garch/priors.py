"""The coordinates that are estimated, with their ranges and priors."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln, xlog1py, xlogy

from bayesgar.models.bayes.priors import Pair, Priors
from bayesgar.models.core.options import option

NORMAL_PRIOR, BETA_PRIOR, GAMMA_PRIOR = range(3)
NEARLY_ONE = 0.9999
INFINITY = float("inf")


class Coordinate(NamedTuple):
    """Its prior's family, the optimiser's limits, and what it means to stop at each."""

    family: int
    lower: float = -INFINITY
    upper: float = INFINITY
    at_lower: str = ""
    at_upper: str = ""


_ENDLESS = "shocks to the variance never fade"
COORDINATES = {
    "intercept": Coordinate(NORMAL_PRIOR),
    "lag_coefficient": Coordinate(NORMAL_PRIOR, -NEARLY_ONE, NEARLY_ONE, *["a unit root"] * 2),
    "log_omega": Coordinate(NORMAL_PRIOR, -12, 6, "omega is nearly 0", "omega is huge"),
    "omega_gap": Coordinate(GAMMA_PRIOR, 0, 16, "the regimes have one omega", "omega is huge"),
    "reaction": Coordinate(BETA_PRIOR, 0, NEARLY_ONE, "alpha is 0", _ENDLESS),
    "memory": Coordinate(BETA_PRIOR, 0, NEARLY_ONE, "beta is 0", _ENDLESS),
    "downside": Coordinate(BETA_PRIOR, 0, 1, "only rises move the variance", "alpha is 0"),
    "predictor_share": Coordinate(
        BETA_PRIOR, 0, NEARLY_ONE, "a predictor has no effect", "predictors replace omega"
    ),
    "tail": Coordinate(
        BETA_PRIOR, 2 / 500, 2 / 2.05, "the t is normal", "the t has almost no finite variance"
    ),
    "staying": Coordinate(BETA_PRIOR, 1e-3, 0.999, "a regime never lasts", "a regime never ends"),
    "egarch_intercept": Coordinate(NORMAL_PRIOR, -10, 10, "omega is tiny", "omega is huge"),
    "egarch_alpha": Coordinate(GAMMA_PRIOR, 0, 5, "alpha is 0", "alpha is 5"),
    "egarch_gamma": Coordinate(NORMAL_PRIOR, -2, 2, "gamma is -2", "gamma is 2"),
    "egarch_predictor": Coordinate(NORMAL_PRIOR, -5, 5, *["a predictor's effect is huge"] * 2),
}


@dataclass(frozen=True, kw_only=True)
class GARCHPriors(Priors):
    """The priors of `estimator="bayes"`.

    A normal prior is (mean, variance), a beta its two weights, and a gamma (shape, rate). They
    hold for growth less its mean, over the root mean square of its least-squares errors, so the
    units do not matter. The betas keep every draw positive and stationary.

    Parameters
    ----------
    intercept, lag_coefficient
        Normal: the mean's constant, and the coefficient of each lag.
    log_omega
        Normal: log ω, without targeting. With regimes, it is that of the first.
    omega_gap
        Gamma: log ω₂ - log ω₁, which puts the regimes in order.
    reaction
        Beta: α + γ/2, the average response of the variance to a squared error.
    memory
        Beta: β / (1 - α - γ/2), or EGARCH's β.
    downside
        Beta: (α + γ) / (2α + γ), which is one half if falls and rises count alike.
    predictor_share
        Beta: a predictor's share of ω, out of what the predictors before it leave.
    tail
        Beta: 2 / ν, for Student t shocks with ν degrees of freedom.
    staying
        Beta: the chance that a regime lasts another period.
    egarch_intercept
        Normal: EGARCH's ω + α √(2/π), without targeting.
    egarch_alpha
        Gamma: EGARCH's response α to the size of a shock.
    egarch_gamma, egarch_predictor
        Normal: EGARCH's response γ to the shock itself, and that to a standardised predictor.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.GARCH(estimator="bayes", priors=bg.GARCHPriors(memory=(8, 2))).priors.memory
    (8.0, 2.0)
    """

    intercept: Pair = option((0.0, 1.0), "of the mean: normal mean, variance")
    lag_coefficient: Pair = option((0.0, 0.25), "normal mean, variance")
    log_omega: Pair = option((-2.0, 2.0), "log ω, without targeting: normal mean, variance")
    omega_gap: Pair = option((4.0, 1.5), "log ω₂ - log ω₁: gamma shape, rate")
    reaction: Pair = option((1.5, 5.0), "α + γ/2: beta weights")
    memory: Pair = option((3.0, 1.5), "β / (1 - α - γ/2), or EGARCH's β: beta weights")
    downside: Pair = option((2.0, 2.0), "(α + γ) / (2α + γ): beta weights")
    predictor_share: Pair = option((1.0, 2.0), "a predictor's share of ω: beta weights")
    tail: Pair = option((2.0, 5.0), "2 / ν: beta weights")
    staying: Pair = option((8.0, 2.0), "a regime's chance of lasting: beta weights")
    egarch_intercept: Pair = option((0.0, 0.25), "ω + α √(2/π): normal mean, variance")
    egarch_alpha: Pair = option((2.0, 5.0), "gamma shape, rate")
    egarch_gamma: Pair = option((0.0, 0.09), "normal mean, variance")
    egarch_predictor: Pair = option((0.0, 0.25), "normal mean, variance")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if COORDINATES[name].family == NORMAL_PRIOR:
            return super()._rule(name, value)
        return min(value) >= 0.5, "two numbers of at least 0.5"


def draw(priors: GARCHPriors, name: str, count: int, rng: np.random.Generator) -> NDArray:
    """So many draws of one coordinate from its prior."""
    family, (first, second) = COORDINATES[name].family, getattr(priors, name)
    if family == NORMAL_PRIOR:
        return rng.normal(first, np.sqrt(second), count)
    if family == BETA_PRIOR:
        return rng.beta(first, second, count)
    return rng.gamma(first, 1 / second, count)


def log_density(priors: GARCHPriors, name: str, values: NDArray) -> NDArray:
    """Of one coordinate's prior, on its own scale."""
    family, (first, second) = COORDINATES[name].family, getattr(priors, name)
    if family == NORMAL_PRIOR:
        return -((values - first) ** 2 / second + np.log(2 * np.pi * second)) / 2
    if family == BETA_PRIOR:
        return xlogy(first - 1, values) + xlog1py(second - 1, -values) - betaln(first, second)
    return xlogy(first - 1, values) - second * values + first * np.log(second) - gammaln(first)
