"""The distribution that a set of quantiles stands for: its GaR, and draws from it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.inputs import Cell, QuantileInputs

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


def gar_draws(
    inputs: QuantileInputs, draws: Draws, shifts: Mapping[str, NDArray], levels: NDArray
) -> NDArray:
    """Draws by levels by countries."""
    gar = [
        quantile_at(levels[:, None], quantiles, inputs.levels, cell.tail_scale).T
        for cell, quantiles in _at_origin(inputs, draws, shifts)
    ]
    return np.stack(gar, axis=-1)


def simulate(inputs: QuantileInputs, draws: Draws, shifts: Mapping[str, NDArray]) -> Paths:
    """Rounds of one value from each posterior draw, or from each that is chosen."""
    order = np.arange(draws.count) if draws.chosen is None else draws.chosen
    count, growth, strata = len(draws.sources()), [], []
    for cell, quantiles in _at_origin(inputs, draws, shifts):
        # One probability from each of equal slices, which takes most of the noise out of GaR.
        slices = inputs.task.rng("forecast", *cell.key).permutation(count)
        probability = (slices.reshape(-1, len(order)) + 0.5) / count
        values = quantile_at(probability, quantiles[order], inputs.levels, cell.tail_scale)
        growth.append(values.ravel())
        strata.append((STRATA * probability).astype(np.int16).ravel())
    return Paths(
        np.column_stack(growth),
        residuals=_residuals(inputs, draws),
        sources=np.resize(order, count),
        strata=np.column_stack(strata),
    )


def _at_origin(
    inputs: QuantileInputs, draws: Draws, shifts: Mapping[str, NDArray]
) -> list[tuple[Cell, NDArray]]:
    """Each cell's quantiles, draws by levels."""
    latest = inputs.regressions.shifted(inputs.task.panel, shifts)
    return [(cell, own @ latest[n]) for n, (cell, own) in enumerate(inputs.by_country(draws))]


def _residuals(inputs: QuantileInputs, draws: Draws) -> NDArray:
    """Growth less its median, over the spread of the quantiles; NaN where it is not used."""
    residuals = np.full(inputs.growth.shape, np.nan)
    for n, (cell, own) in enumerate(inputs.by_country(draws)):
        design, outcome, targets = cell.rows
        quantiles = design @ own.mean(axis=0).T
        residuals[targets, n] = (outcome - np.median(quantiles, axis=1)) / quantiles.std(axis=1)
    return residuals
