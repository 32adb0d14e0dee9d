"""The distribution that a set of quantiles stands for, and what draws of them say."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.forecasting import QuantileFunction
from bayesgar.models.bayes_quantile.inputs import QuantileInputs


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


def quantile_functions(
    inputs: QuantileInputs, draws: Draws, shifts: Mapping[str, NDArray]
) -> Iterator[QuantileFunction]:
    for (cell, own), terms in zip(inputs.by_country(draws), inputs.latest(shifts), strict=True):
        yield partial(_quantile, own @ terms, inputs.levels, cell.tail_scale)


def coefficients(inputs: QuantileInputs, draws: Draws) -> Iterator[NDArray]:
    return (own for _, own in inputs.by_country(draws))


def residuals(inputs: QuantileInputs, draws: Draws) -> NDArray:
    """Growth less its median, over the spread of the quantiles."""
    errors = []
    for cell, own in inputs.by_country(draws):
        quantiles = cell.rows.design @ own.mean(axis=0).T
        errors.append((cell.rows.outcome - np.median(quantiles, axis=1)) / quantiles.std(axis=1))
    return np.concatenate(errors)


def _quantile(
    quantiles: NDArray, levels: NDArray, tail: float, probability: NDArray, chosen: NDArray
) -> NDArray:
    return quantile_at(probability, quantiles[chosen], levels, tail)
