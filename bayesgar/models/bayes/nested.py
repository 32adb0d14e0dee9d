"""The posterior of GaR itself, by simulating many paths from each of some posterior draws."""

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import OptionError

DRAWS, PATHS = 200, 400
ROUNDS = 4
"""A difference between shifts cancels most of the noise of so few paths. A level needs more."""


def sources(count: int) -> NDArray:
    """The posterior draw of each path, spread evenly over all `count` of them."""
    return (np.arange(DRAWS) * count // DRAWS).repeat(PATHS)


def quantiles(paths: NDArray, levels: NDArray) -> NDArray:
    """Draws by levels by the other axes of `paths`, which follow `sources`."""
    return np.quantile(paths.reshape(DRAWS, PATHS, *paths.shape[1:]), levels, axis=1).swapaxes(0, 1)


def unbiased(levels: NDArray) -> NDArray:
    """The levels at which `quantiles` is right on average for a normal, by Blom's ranks."""
    if (least := min(levels.min(), 1 - levels.max())) < 2 / PATHS - 1e-12:
        raise OptionError(
            f"A tail of {least:g} is too rare to simulate for each posterior draw. For an interval "
            f"of GaR, ask for levels from {2 / PATHS:g} to {1 - 2 / PATHS:g}."
        )
    return (levels * (PATHS + 1 / 4) - 5 / 8) / (PATHS - 1)


def without_noise(rounds: NDArray) -> NDArray:
    """The mean of independent rounds of `quantiles`, drawn in by the spread that simulation adds.

    Left in, that would widen an interval by a tenth or more.
    """
    draws = rounds.mean(axis=0)
    noise = rounds.var(axis=0, ddof=1).mean(axis=0) / len(rounds)
    centre, spread = draws.mean(axis=0), draws.var(axis=0, ddof=1)
    share = 1 - noise / np.maximum(spread, np.maximum(noise, np.finfo(float).tiny))
    return centre + (draws - centre) * np.sqrt(share)
