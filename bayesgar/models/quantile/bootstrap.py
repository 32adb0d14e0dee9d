"""Standard errors of the coefficients."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import OptionError
from bayesgar.models.quantile.problem import Problem


def standard_errors(
    problem: Problem, levels: NDArray, draws: int, block: int | None, rng: np.random.Generator
) -> NDArray:
    """Levels by countries by terms."""
    return np.nanstd(replicates(problem, levels, draws, block, rng), axis=0, ddof=1)


def replicates(
    problem: Problem, levels: NDArray, draws: int, block: int | None, rng: np.random.Generator
) -> NDArray:
    """Draws by levels by countries by terms. The penalty stays as it was chosen."""
    periods = len(np.unique(problem.targets))
    if block is None:
        # The errors of forecasts h periods ahead overlap for h periods.
        block = min(max(problem.horizon, round(periods ** (1 / 3))), periods // 2)
    elif block > periods // 2:
        raise OptionError(
            f"Blocks of {block} periods are too long for a sample of {periods}. "
            f"Give a block of at most {periods // 2}."
        )
    count, estimates = len(problem.countries), []
    for resample in islice(problem.resamples(block, rng), draws):
        coefficients = resample.coefficients(levels)
        # A pooled country with a short series may be missed, and then has no constant.
        coefficients[:, ~resample.design[:, :count].any(axis=0), 0] = np.nan
        estimates.append(coefficients)
    return np.array(estimates)
