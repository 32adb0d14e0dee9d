"""What predictors put into the variance, and how they are projected."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import DataError
from bayesgar.models.garch.means import Sample

MOST_PERSISTENT = 0.99


class Moments(NamedTuple):
    """Countries by predictors, over the periods that are estimated from."""

    centre: NDArray
    spread: NDArray
    persistence: NDArray
    mean_exponential: NDArray


def known_values(panel: Panel, sample: Sample) -> NDArray:
    """Countries by periods by predictors, each dated by when it becomes known."""
    values = np.empty((*sample.history.shape, len(sample.model.predictors)))
    for n, name in enumerate(sample.model.predictors):
        values[..., n] = panel.known(name).to_numpy(float).T[sample.columns]
    return values


def moments_of(values: NDArray, sample: Sample) -> Moments:
    if not values.size:
        return Moments._make(np.empty((4, len(values), 0)))
    used = np.where(sample.observed[:, 1:, None], values[:, :-1], np.nan)
    centre, spread = np.nanmean(used, axis=1), np.nanstd(used, axis=1)
    for country, n in np.argwhere(spread <= 1e-9 * abs(centre)):
        raise DataError(
            f"{sample.model.predictors[n]} is constant in the variance of "
            f"{sample.countries[country]}, so its effect cannot be estimated. Drop that predictor."
        )
    scores = (used - centre[:, None]) / spread[:, None]
    before, after = scores[:, :-1], scores[:, 1:]
    squares = np.nansum(np.where(np.isnan(after), 0, before**2), axis=1)
    persistence = np.nansum(before * after, axis=1) / np.maximum(squares, 1e-12)
    persistence = persistence.clip(-MOST_PERSISTENT, MOST_PERSISTENT)
    return Moments(centre, spread, persistence, np.nanmean(np.exp(scores), axis=1))


def drivers(
    values: NDArray,
    moments: Moments,
    sample: Sample,
    ahead: int = 0,
    shifts: Mapping[str, NDArray] | None = None,
) -> NDArray:
    """For each period and `ahead` more, from the predictors as known a period before.

    A value that is not known is projected by an AR(1) from the last one that is. Before its first
    value a predictor has no effect. `shifts` is as in `Fit.shifted`.
    """
    countries, periods, count = values.shape
    scores = np.full((countries, periods + ahead, count), np.nan)
    if not count:
        return scores
    known = (values - moments.centre[:, None]) / moments.spread[:, None]
    scores[:, 1 : periods + 1] = known[:, : periods + ahead - 1]
    begun = np.logical_or.accumulate(np.isfinite(scores), axis=1)
    for t in np.flatnonzero((begun & np.isnan(scores)).any(axis=(0, 2))):
        np.copyto(
            scores[:, t], moments.persistence * scores[:, t - 1], where=np.isnan(scores[:, t])
        )
    for name, rows in (shifts or {}).items():
        n = sample.model.predictors.index(name)
        for step in range(ahead):
            fading = moments.persistence[:, n] ** max(step + 1 - len(rows), 0)
            shift = rows[min(step, len(rows) - 1)][sample.columns] * fading
            scores[:, periods + step, n] += shift / moments.spread[:, n]
    if sample.model.variance != "egarch":
        scores = np.exp(scores) / moments.mean_exponential[:, None] - 1
    return np.where(begun, scores, 0)
