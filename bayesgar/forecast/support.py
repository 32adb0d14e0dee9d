"""Whether a sample is long enough for a level."""

import math
from collections.abc import Iterable, Mapping

from bayesgar.errors import listing, warn
from bayesgar.output import counted, percent

TOO_FEW = "The sample is too short for the level"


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
