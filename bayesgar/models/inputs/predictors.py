"""Predictors for iterated models: standardised, and projected by an AR(1) where not known.

Arrays have the periods first and the predictors last, with any countries between.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import listing, warn
from bayesgar.models.inputs.delays import find_delays
from bayesgar.models.inputs.terms import GROWTH


def known(
    panel: Panel,
    names: Sequence[str],
    countries: Sequence[str],
    periods: pd.PeriodIndex | None = None,
) -> NDArray:
    """Each value dated by when it becomes known, over `periods` or the panel's own."""
    periods = panel.periods if periods is None else periods
    values = np.empty((len(periods), len(countries), len(names)))
    for n, name in enumerate(names):
        values[..., n] = panel.known(name).reindex(index=periods, columns=list(countries))
    return values


def moments(values: NDArray, axis: int = 0, ddof: int = 0) -> tuple[NDArray, NDArray]:
    """The means and standard deviations to standardise by, of the values that are there."""
    return np.nanmean(values, axis=axis), np.nanstd(values, axis=axis, ddof=ddof)


def rounded(values: NDArray) -> NDArray:
    """Long trajectories magnify the last digits, which a change of units would alter."""
    return values.astype(np.float32).astype(float)


def persistence(before: NDArray, after: NDArray, highest: float = 0.99, axis: int = 0) -> NDArray:
    """The slope of scores on those of the period before, held within ±`highest`."""
    squares = np.nansum(np.where(np.isnan(after), 0, before**2), axis=axis)
    slope = np.nansum(before * after, axis=axis) / np.maximum(squares, 1e-12)
    return np.clip(slope, -highest, highest)


def filled(scores: NDArray, persistence: ArrayLike) -> NDArray:
    """Scores projected into their gaps and past their end. Before the first they stay NaN."""
    scores = scores.copy()
    gaps = np.isnan(scores) & np.logical_or.accumulate(np.isfinite(scores))
    for t in np.flatnonzero(gaps.reshape(len(gaps), -1).any(axis=1)):
        scores[t] = np.where(gaps[t], np.multiply(persistence, scores[t - 1]), scores[t])
    return scores


def shocks(scores: NDArray, persistence: ArrayLike) -> NDArray:
    """Past errors of the projection, with countries on the second axis.

    A country without one takes the others' mean; a period in which none has one is NaN.
    """
    errors = scores[1:] - np.multiply(persistence, scores[:-1])
    seen = np.isfinite(errors)
    common = np.where(seen, errors, 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    errors = np.where(seen, errors, np.where(seen.any(axis=1), common, np.nan)[:, None])
    return errors * np.isfinite(scores).any(axis=0)


def faded(
    shifts: Mapping[str, NDArray],
    names: Sequence[str],
    panel: Panel,
    countries: Sequence[str],
    persistence: ArrayLike,
    steps: int,
) -> NDArray:
    """The `shifts` of `Fit.shifted` at the origin and later, each fading after its last row.

    They stay in the predictors' own units. `persistence` is by predictor, or by country too.
    """
    moves = np.zeros((steps, len(countries), len(names)))
    places = [panel.countries.index(country) for country in countries]
    decay = np.broadcast_to(persistence, moves.shape[1:])
    for name, rows in shifts.items():
        n, step = names.index(name), np.arange(steps)
        last = np.minimum(step, len(rows) - 1)
        moves[..., n] = rows[last][:, places] * decay[:, n] ** (step - last)[:, None]
    return moves


def report_projections(panel: Panel, names: Sequence[str], countries: Sequence[str]) -> None:
    """Warn of a predictor that ends before growth does."""
    delays = find_delays(panel, 0, [GROWTH, *names])
    for name in names:
        if late := [x for x in countries if delays[name][x] > delays[GROWTH][x]]:
            warn(
                f"The predictor {name} is not known at the origin {panel.origin} for "
                f"{listing(late)}, so it is projected from its last value. If it is always "
                "published late, say so with predictor_lags (--predictor-lag)."
            )
