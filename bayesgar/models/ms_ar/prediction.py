"""Simulation from the model. Parameters have draws in front, and are in the data's units."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.ms_ar.design import Series
from bayesgar.models.ms_ar.state import Data, Parameters

PREDICTIVE_DRAWS = 20_000


def last_complete(series: Series, lags: int) -> int:
    """The periods from the last unbroken run of lags to the origin. Simulation starts there."""
    known = np.isfinite(series.history[::-1])
    return next(delay for delay in range(len(known)) if known[delay : delay + lags].all())


def paths(
    series: Series,
    lags: int,
    draws: Parameters,
    filtered: NDArray,
    horizon: int,
    rng: np.random.Generator,
) -> NDArray:
    """Growth after the origin, paths by horizons, from each draw's `filtered` at `last_complete`.

    Each period draws the regime and then the error. Later periods use later random numbers, so
    a longer horizon changes nothing before it.
    """
    which = np.tile(np.arange(len(filtered)), -(-PREDICTIVE_DRAWS // len(filtered)))
    start = len(series.history) - 1 - last_complete(series, lags)
    recent = np.tile(series.history[start + 1 - lags : start + 1][::-1], (len(which), 1))
    regime = _choose(filtered[which], rng)
    predictors, growth = _projected(series, start, len(which), rng), []
    for actual in [*series.history[start + 1 :], *[np.nan] * horizon]:
        regime = _choose(draws.transition_probability[which, regime], rng)
        terms = np.column_stack([np.ones(len(which)), recent, next(predictors)])
        mean = np.einsum("dm,dm->d", draws.mean_coefficient[which, regime], terms)
        drawn = rng.normal(mean, np.sqrt(draws.variance[which, regime]))
        growth.append(drawn if np.isnan(actual) else np.full(len(which), actual))
        recent = np.column_stack([growth[-1], recent])[:, :lags]
    return np.column_stack(growth[-horizon:])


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


def _projected(
    series: Series, start: int, count: int, rng: np.random.Generator
) -> Iterator[NDArray]:
    """The predictors from `start` on: as known where they are, and else by their AR(1)s."""
    known, size = series.predictors, series.predictors.shape[1]
    root = np.reshape(series.layout.shock_root, (size, size))
    period = max(np.flatnonzero(np.isfinite(known[: start + 1]).all(axis=1)), default=0)
    values = np.zeros((count, size))
    while True:
        values = values * series.layout.persistence + rng.standard_normal(values.shape) @ root
        if period < len(known):
            values = np.where(np.isnan(known[period]), values, known[period])
        if period >= start:
            yield values
        period += 1


def _choose(probabilities: NDArray, rng: np.random.Generator) -> NDArray:
    """A regime for each row."""
    return (rng.random((len(probabilities), 1)) > probabilities[:, :-1].cumsum(axis=1)).sum(axis=1)
