"""Simulation from the model. Parameters have draws in front, and are in the data's units."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from bayesgar.models.ms_ar.design import Layout, Series
from bayesgar.models.ms_ar.state import Data, Parameters

PREDICTIVE_DRAWS = 20_000


def paths(
    series: Series,
    lags: int,
    draws: Parameters,
    filtered: NDArray,
    horizon: int,
    rng: np.random.Generator,
    moves: NDArray,
    which: NDArray | None = None,
) -> tuple[NDArray, NDArray]:
    """Growth after the origin, paths by horizons, from each draw's `filtered` before the `delay`.

    Each period draws the regime and then the error. Growth that is known, though a term of its
    mean is not, reweights the paths, as in a particle filter. Later periods use later random
    numbers, so a longer horizon changes nothing before it. `moves` are the `departures`.
    `which` gives the posterior draw of each path, and is returned as the reweighting leaves it.
    """
    if which is None:
        which = np.tile(np.arange(len(filtered)), -(-PREDICTIVE_DRAWS // len(filtered)))
    start = len(series.history) - 1 - series.delay
    recent = np.tile(series.history[start + 1 - lags : start + 1][::-1], (len(which), 1))
    regime = _choose(filtered[which], rng)
    predictors, growth = np.tile(series.predictors[start - 1], (len(which), 1)), []
    for period, actual in enumerate([*series.history[start + 1 :], *[np.nan] * horizon], start + 1):
        regime = _choose(draws.transition_probability[which, regime], rng)
        predictors = _projected(series, predictors, period - 1, rng)
        terms = np.column_stack([np.ones(len(which)), recent, predictors])
        if period >= len(series.history):
            terms[:, 1 + lags :] += moves[period - len(series.history)]
        mean = np.einsum("dm,dm->d", draws.mean_coefficient[which, regime], terms)
        spread = np.sqrt(draws.variance[which, regime])
        growth.append(rng.normal(mean, spread) if np.isnan(actual) else np.full(len(which), actual))
        recent = np.column_stack([growth[-1], recent])[:, :lags]
        if period < len(series.history) and series.counts[period]:
            weights = softmax(-(((actual - mean) / spread) ** 2) / 2 - np.log(spread))
            kept = rng.choice(len(which), len(which), p=weights)
            which, regime, recent, predictors = (
                x[kept] for x in (which, regime, recent, predictors)
            )
    return np.column_stack(growth[-horizon:]), which


def departures(layout: Layout, shifts: Mapping[int, NDArray], periods: int) -> NDArray:
    """Periods from the origin by standardised predictors: each shift, fading after its last row."""
    moves = np.zeros((periods, len(layout.spreads)))
    for place, shift in shifts.items():
        fading = shift[-1] * layout.persistence[place] ** np.arange(1, periods)
        moves[:, place] = np.append(shift, fading)[:periods] / layout.spreads[place]
    return moves


def regime_paths(transition: NDArray, periods: int, rng: np.random.Generator) -> NDArray:
    """Draws by periods, from the chain alone."""
    path = [rng.integers(transition.shape[-1], size=len(transition))]
    for _ in range(periods - 1):
        path.append(_choose(transition[np.arange(len(transition)), path[-1]], rng))
    return np.column_stack(path)


def replicate(data: Data, draws: Parameters, rng: np.random.Generator) -> NDArray:
    """The sample again, draws by observed periods: new regimes and errors on the actual terms."""
    regimes = regime_paths(draws.transition_probability, len(data.growth), rng)[:, data.observed]
    means = draws.mean_coefficient @ data.terms[data.observed].T
    mean = np.take_along_axis(means, regimes[:, None], axis=1)[:, 0]
    return rng.normal(mean, np.sqrt(np.take_along_axis(draws.variance, regimes, axis=1)))


def residuals(data: Data, draws: Parameters, predicted: NDArray) -> NDArray:
    """One-step errors over their standard deviation, at the mean parameters; NaN if unobserved."""
    means = data.terms @ draws.mean_coefficient.mean(axis=0).T
    mean = (predicted * means).sum(axis=1)
    squares = draws.variance.mean(axis=0) + (means - mean[:, None]) ** 2
    errors = (data.growth - mean) / np.sqrt((predicted * squares).sum(axis=1))
    return np.where(data.observed, errors, np.nan)


def _projected(series: Series, before: NDArray, period: int, rng: np.random.Generator) -> NDArray:
    """The predictors of a period: as known where they are, and else by their AR(1)s."""
    root = np.reshape(series.layout.shock_root, (before.shape[1],) * 2)
    values = before * series.layout.persistence + rng.standard_normal(before.shape) @ root
    if period >= len(series.predictors):
        return values
    return np.where(np.isnan(series.predictors[period]), values, series.predictors[period])


def _choose(probabilities: NDArray, rng: np.random.Generator) -> NDArray:
    """A regime for each row."""
    return (rng.random((len(probabilities), 1)) > probabilities[:, :-1].cumsum(axis=1)).sum(axis=1)
