"""From each draw's quantile function at the origin to GaR and to paths, under any prior."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes_quantile.inputs import RegressionInputs, stream_key

STRATA = 500
QuantileFunction = Callable[[NDArray, NDArray], NDArray]
"""One country's, of probabilities and of the posterior draws that their last axis goes with."""


def gar_draws(functions: Iterable[QuantileFunction], draws: Draws, levels: NDArray) -> NDArray:
    """Draws by levels by countries."""
    return np.stack([x(levels[:, None], np.arange(draws.count)).T for x in functions], axis=-1)


def simulate(
    functions: Iterable[QuantileFunction], inputs: RegressionInputs, draws: Draws, errors: NDArray
) -> Paths:
    """Rounds of one value from each posterior draw, or from each that is chosen.

    `errors` are the standardised ones of `inputs.observed`.
    """
    order = np.arange(draws.count) if draws.chosen is None else draws.chosen
    count, growth, strata = len(draws.sources()), [], []
    for country, quantile in zip(inputs.countries, functions, strict=True):
        # One probability from each of equal slices, which takes most of the noise out of GaR.
        rng = inputs.task.rng("forecast", *stream_key(inputs.horizon, country))
        probability = (rng.permutation(count).reshape(-1, len(order)) + 0.5) / count
        growth.append(quantile(probability, order).ravel())
        strata.append((STRATA * probability).astype(np.int16).ravel())
    residuals = np.full(inputs.growth.shape, np.nan)
    residuals.T[inputs.positions] = errors
    return Paths(
        np.column_stack(growth),
        residuals=residuals,
        sources=np.resize(order, count),
        strata=np.column_stack(strata),
    )
