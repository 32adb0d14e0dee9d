"""How far into its tails a forecast is supported by data and by draws."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from bayesgar.errors import listing, warn
from bayesgar.forecast.marginals import Marginals, QuantileGrid, Sample
from bayesgar.forecast.tilting import Tilted
from bayesgar.output import counted, percent

TOO_FEW = "The sample is too short for the level"
MATCHED = 0.05, 0.95
"""The outermost quantiles that a fitted `density`, such as the skewed t, passes through."""


def check(observations: Mapping[str, int], levels: Iterable[float]) -> None:
    """Warn unless each country's sample should hold an outcome beyond the most extreme level."""
    level = min(sorted(levels), key=lambda x: round(min(x, 1 - x), 12), default=0.5)
    needed = math.ceil(1 / min(level, 1 - level) - 1e-6)
    if short := sorted(
        (x for x in observations if observations[x] < needed), key=observations.__getitem__
    ):
        warn(
            f"{TOO_FEW}: the {counted(observations[short[0]], 'observation')} of {short[0]} cannot "
            f"support {percent(level)}, which takes {needed:,}."
            + f" Likewise for {listing(short[1:], 6)}." * bool(short[1:])
            + " Ask for a less extreme level (--levels), or give a longer series."
        )


def estimated_levels(marginals: Marginals) -> tuple[float, float]:
    """Those between which quantiles were estimated. Beyond them a tail is assumed, or unknown."""
    if isinstance(marginals, QuantileGrid):
        return float(marginals.levels[0]), float(marginals.levels[-1])
    if hasattr(marginals, "density"):
        return MATCHED
    parts = [marginals.base] if isinstance(marginals, Tilted) else _members(marginals)
    lower, upper = zip((0.0, 1.0), *map(estimated_levels, parts), strict=True)
    return max(lower), min(upper)


def is_extrapolated(marginals: Marginals, below: np.ndarray) -> np.ndarray:
    """For probabilities of the lower tail."""
    lower, upper = estimated_levels(marginals)
    return (below < lower - 1e-9) | (below > upper + 1e-9)


def sample_size(marginals: Marginals, cell: tuple[int, int]) -> float:
    """In effect, how many values a distribution is made of: infinite for a formula."""
    if isinstance(marginals, Sample):
        return float(marginals.count[cell])
    if isinstance(marginals, Tilted):
        return min(sample_size(marginals.base, cell), marginals.effective_size(cell))
    sizes = [
        sample_size(x.marginals, (x.place[-2][cell[0], 0], x.place[-1][0, cell[1]]))
        for x in getattr(marginals, "members", ())
    ]
    return min(sizes, default=math.inf)


def _members(marginals: Marginals) -> list[Marginals]:
    """Those of a pool."""
    return [member.marginals for member in getattr(marginals, "members", ())]
