"""The priors of `ms-ar`."""

from dataclasses import dataclass
from typing import Any

from bayesgar.models.bayes.priors import Pair, Priors
from bayesgar.models.core.options import option


@dataclass(frozen=True, kw_only=True)
class MSARPriors(Priors):
    """The priors of `MSAR`: the same in every regime, apart from the ordering.

    In the pooled form they are of the shared values, and in the paper's of each country's own.

    Parameters
    ----------
    intercept, lag_coefficient, predictor_coefficient
        The mean and variance of a normal. Predictors are standardised.
    variance
        The shape and scale of an inverse gamma, for σ². Where the pooled form orders the regimes by
        σ², it is of the first.
    transition
        The Dirichlet weight of staying in a regime, and that shared by all ways to leave it.
        The pooled form multiplies both by the square root of the number of countries.
    scale
        The priors hold for growth divided by this. By default the units do not matter: the pooled
        form takes each country's growth less its median, over its robust deviation, or for
        `variance` over twice that, which for a series in levels is of its changes. The paper's
        divides by its root mean square, or for `variance` by its standard deviation.
    log_gap
        The mean and variance of a normal, for the logarithm of the gap between two regimes in what
        orders them: log σ² or the intercept. With K regimes each gap is 2/K times as wide.
    transition_coefficient
        The mean and variance of a normal, for the effect of a standardised predictor on log odds.
    spread
        Multiplies how far countries lie from the shared values. Less pools them more.

    Examples
    --------
    >>> import bayesgar as bg
    >>> model = bg.MSAR(priors=bg.MSARPriors(transition=(18, 2)))
    """

    intercept: Pair = option((0.0, 4.0), "normal mean, variance")
    lag_coefficient: Pair = option((0.0, 0.25), "normal mean, variance")
    predictor_coefficient: Pair = option((0.0, 1.0), "normal mean, variance")
    variance: Pair = option((2.0, 0.1), "σ²: inverse gamma shape, scale")
    transition: Pair = option((8.0, 2.0), "Dirichlet weights of staying, and of all ways to leave")
    scale: float | None = option(None, "the priors' unit of growth; none follows the data")
    log_gap: Pair = option((0.3, 0.16), "pooled form: normal mean, variance")
    transition_coefficient: Pair = option((0.0, 1.0), "pooled form: normal mean, variance")
    spread: float = option(1.0, "pooled form: scales the countries' spread around shared values")

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if name == "variance":
            return value[0] >= 0.5 and value[1] > 0, "a shape of at least 0.5 and a positive scale"
        if name == "transition":
            return min(value) >= 0.1, "two weights of at least 0.1"
        if name == "spread":
            return 0.01 <= value <= 10, "a number from 0.01 to 10"
        return super()._rule(name, value)
