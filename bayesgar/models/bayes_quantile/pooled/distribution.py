"""Growth given its terms: a quantile function with two fat tails, and its density.

The quantile at the normal score z is `median + spread · sinh(kz) / k + skew · (cosh(kz) - 1) / k`,
which is that of Johnson's (1949) unbounded family. It rises if `spread ± skew` are positive.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

LINEAR_ABOVE = 0.2
"""Of `spread ± skew`, whose usual size is 0.8. Below it they bend, so as never to reach zero."""


def curves(levels: NDArray, tail_weight: float) -> NDArray:
    """The functions of the level that location, spread and skew multiply, on a first axis."""
    bent = tail_weight * ndtri(levels)
    return np.array([bent**0, np.sinh(bent) / tail_weight, (np.cosh(bent) - 1) / tail_weight])


def positive(values: Any, xp: Any = np) -> Any:
    """The values themselves down to `LINEAR_ABOVE`, joined smoothly to a hyperbola."""
    shortfall = xp.maximum(LINEAR_ABOVE - values, 0)
    return xp.maximum(values, LINEAR_ABOVE) / (1 + shortfall / LINEAR_ABOVE)


class Distribution(NamedTuple):
    """`lower` and `upper` are the scales of the tails. `xp` is NumPy or PyTensor's tensor."""

    median: Any
    lower: Any
    upper: Any
    tail_weight: Any

    def quantile(self, probability: NDArray) -> NDArray:
        bent = self.tail_weight * ndtri(probability)
        rise = self.upper * np.expm1(bent) - self.lower * np.expm1(-bent)
        return self.median + rise / (2 * self.tail_weight)

    def normal_score(self, growth: Any, xp: Any = np) -> Any:
        """The inverse of `quantile`, as a standard normal."""
        bent = xp.arcsinh(self._from_middle(growth) / xp.sqrt(self.lower * self.upper))
        return (bent + xp.log(self.lower / self.upper) / 2) / self.tail_weight

    def log_density(self, growth: Any, xp: Any = np) -> Any:
        squared_slope = self._from_middle(growth) ** 2 + self.lower * self.upper
        return -(self.normal_score(growth, xp) ** 2 + xp.log(2 * np.pi * squared_slope)) / 2

    def _from_middle(self, growth: Any) -> Any:
        return self.tail_weight * (growth - self.median) + (self.upper - self.lower) / 2
