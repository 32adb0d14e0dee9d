"""The priors of `ms-ar`."""

from dataclasses import dataclass
from typing import Any

from bayesgar.models.bayes.priors import Pair, Priors
from bayesgar.models.core.options import option


@dataclass(frozen=True, kw_only=True)
class MSARPriors(Priors):
    """The priors of `MSAR`: the same in every regime, apart from the ordering.

    Parameters
    ----------
    intercept, lag_coefficient, predictor_coefficient
        The mean and variance of a normal. Predictors are standardised.
    variance
        The shape and scale of an inverse gamma, for σ².
    transition
        The Dirichlet weight of staying in a regime, and that shared by all ways to leave it.
    scale
        The priors hold for growth divided by this. By default it is each country's root mean
        square, and for `variance` its standard deviation, so the units do not matter.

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

    def _rule(self, name: str, value: Any) -> tuple[bool, str]:
        if name == "variance":
            return value[0] >= 0.5 and value[1] > 0, "a shape of at least 0.5 and a positive scale"
        if name == "transition":
            return min(value) >= 0.1, "two weights of at least 0.1"
        return super()._rule(name, value)
