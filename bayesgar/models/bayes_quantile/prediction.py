"""The distribution that a set of quantiles stands for, and draws from it."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

STRATA = 500


def quantile_at(probability: NDArray, quantiles: NDArray, levels: NDArray, tail: float) -> NDArray:
    """Straight lines between the `quantiles`, and half-normal tails of scale `tail` beyond.

    `quantiles` has levels last. They are sorted first, as at a new point they may cross.
    `probability` broadcasts against the other axes.
    """
    quantiles = np.sort(quantiles, axis=-1)
    position = np.interp(probability, levels, np.arange(len(levels)))
    below = np.minimum(position.astype(int), len(levels) - 2)
    cells = np.indices(quantiles.shape[:-1], sparse=True)
    lower, upper = quantiles[(*cells, below)], quantiles[(*cells, below + 1)]
    beyond = ndtri(np.minimum(probability / levels[0], 1) / 2)
    beyond -= ndtri(np.minimum((1 - probability) / (1 - levels[-1]), 1) / 2)
    return lower + (position - below) * (upper - lower) + tail * beyond


def predict(
    quantiles: NDArray, levels: NDArray, tail: float, repeats: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """`repeats` rounds of growth from each posterior draw's quantiles, and each value's stratum."""
    # One probability from each of equal slices, which takes most of the noise out of GaR.
    count = repeats * len(quantiles)
    probability = (rng.permutation(count).reshape(repeats, -1) + 0.5) / count
    strata = (STRATA * probability).astype(np.int16)
    return quantile_at(probability, quantiles, levels, tail).ravel(), strata.ravel()


def replicate(
    coefficients: NDArray, design: NDArray, levels: NDArray, tail: float, rng: np.random.Generator
) -> NDArray:
    """The sample again, draws by periods, from draws by levels by terms."""
    periods = [
        quantile_at(rng.random(len(coefficients)), coefficients @ row, levels, tail)
        for row in design
    ]
    return np.stack(periods, axis=1)
