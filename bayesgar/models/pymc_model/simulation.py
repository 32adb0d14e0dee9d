"""Forecasts as a definition's own posterior predictive draws."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from bayesgar.models.inputs import predictors as projection
from bayesgar.models.inputs.delays import LAGS, delayed_terms, find_delays, first_step
from bayesgar.models.pymc_model.inputs import PyMCInputs

REPLICATES = 200
Draw = Callable[[Mapping[str, NDArray], NDArray, np.random.Generator], NDArray]
"""Growth from the definition's data, both paths by rows, and each path's posterior draw."""


def direct(
    rows: PyMCInputs,
    draw: Draw,
    sources: NDArray,
    shifts: Mapping[str, NDArray],
    rng: np.random.Generator,
) -> NDArray:
    """Paths by countries."""
    panel, countries = rows.task.panel, rows.countries
    terms = delayed_terms(panel, rows.lags, rows.predictors, rows.layout.delays, countries, False)
    terms = terms[-1]
    for name, shift in shifts.items():
        terms[:, 1 + rows.lags + rows.predictors.index(name)] += first_step(panel, shift, countries)
    target = len(panel.periods) - 1 + rows.horizon
    return draw(_columns(rows, terms, target, len(sources)), sources, rng)


def iterated(
    rows: PyMCInputs,
    draw: Draw,
    sources: NDArray,
    shifts: Mapping[str, NDArray],
    rng: np.random.Generator,
) -> NDArray:
    """Paths by periods by countries, from the last period in which every country has its lags.

    Each predictor follows an AR(1) round its mean. Its shocks are past periods' errors, drawn
    whole, so that countries and predictors keep moving together.
    """
    panel, countries, names, lags = rows.task.panel, rows.countries, rows.predictors, rows.lags
    means, persistence = np.array(rows.layout.means), np.array(rows.layout.persistence)
    origin, shape = len(panel.periods) - 1, (len(sources), len(countries))
    delays = find_delays(panel, lags, []).get(LAGS, {})
    start = origin - max(delays.get(country, 0) for country in countries)

    actual = panel.growth[countries].to_numpy()
    growth = [np.broadcast_to(x, shape) for x in actual[start + 1 - lags : start + 1]]
    known = np.nan_to_num(
        projection.filled(projection.known(panel, names, countries) - means, persistence)
    )
    errors = rows.kept["errors"] if "errors" in rows.kept else past_errors(rows)
    moves = projection.faded(shifts, names, panel, countries, persistence, rows.horizon)
    resampling, predictors = rows.task.rng("predictors"), known[start]
    for period in range(start, origin + rows.horizon):
        if period <= origin:
            predictors = known[period]
        else:
            shocks = errors[resampling.integers(len(errors), size=shape[0])] if len(errors) else 0
            predictors = predictors * persistence + shocks
        moved = means + predictors + (moves[period - origin] if period >= origin else 0)
        recent = [x[..., None] for x in (np.ones(shape), *growth[: -lags - 1 : -1])]
        terms = np.concatenate([*recent, np.broadcast_to(moved, (*shape, len(names)))], axis=-1)
        drawn = draw(_columns(rows, np.nan_to_num(terms), period + 1, shape[0]), sources, rng)
        published = actual[period + 1] if period < origin else np.nan
        growth.append(np.where(np.isnan(published), drawn, published))
    return np.stack(growth[-rows.horizon :], axis=1)


def past_errors(rows: PyMCInputs) -> NDArray:
    """Of the predictors' projection: whole periods by countries by predictors."""
    means, persistence = np.array(rows.layout.means), np.array(rows.layout.persistence)
    errors = projection.shocks(rows.terms[..., 1 + rows.lags :] - means, persistence)
    return errors[np.isfinite(errors).all(axis=(1, 2))]


def residuals(rows: PyMCInputs, draw: Draw, count: int) -> NDArray:
    """Periods by countries: growth less the median of its replicates, over their spread."""
    data = {x: np.broadcast_to(y, (REPLICATES, len(y))) for x, y in rows.data.items()}
    data.pop("growth")
    sources = np.arange(REPLICATES) * count // REPLICATES
    again = draw(data, sources, rows.task.rng("residuals", rows.lead))
    lower, median, upper = np.quantile(again, [0.16, 0.5, 0.84], axis=0)
    errors = np.full(rows.growth.shape, np.nan)
    errors.T[rows.positions] = 2 * (rows.observed - median) / (upper - lower)
    return errors


def _columns(rows: PyMCInputs, terms: NDArray, target: int, paths: int) -> dict[str, NDArray]:
    """Paths by countries, from terms by countries with or without paths in front."""
    shape = paths, len(rows.countries)
    terms = np.broadcast_to(terms, (*shape, terms.shape[-1])).reshape(-1, terms.shape[-1])
    country, period = np.tile(np.arange(shape[1]), paths), np.full(len(terms), target)
    return {x: y.reshape(shape) for x, y in rows.columns(terms, country, period).items()}
