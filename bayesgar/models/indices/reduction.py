"""One index from an array of periods by series, in which any value may be missing.

Missing values are filled from the series' common component, shrunk by its noise: regularised
iterative principal components, as in Josse and Husson's missMDA. A short series thus gets the
moments that it would have over the whole sample, so the index does not jump when it starts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

TOLERANCE = 1e-6
MOST_ITERATIONS = 5000
LEAST_NOISE = 0.01
"""Keeps the index bounded where only series with little in common with the rest are known."""


class Reduction(NamedTuple):
    """Each has a value for each series."""

    mean: NDArray
    sd: NDArray
    common: NDArray
    """The first eigenvector, times the root of the share of its variance that is not noise."""
    loading: NDArray
    """The weights of the standardised series in an index with a standard deviation of 1."""

    def completed(self, values: NDArray) -> NDArray:
        """Standardised, with what is missing filled from what is there in the same period."""
        missing = np.isnan(values)
        scores = np.where(missing, 0, (values - self.mean) / self.sd)
        component = scores @ self.common / (1 - missing @ self.common**2)
        return np.where(missing, np.outer(component, self.common), scores)

    def series(self, values: NDArray) -> NDArray:
        return np.where(np.isnan(values).all(axis=1), np.nan, self.completed(values) @ self.loading)

    def slopes(self, present: NDArray) -> NDArray:
        """The change in the index per unit of each series, in a period that has those `present`."""
        steps = np.where(present, self.mean + np.diag(self.sd), np.nan)
        return self.completed(steps) @ self.loading / self.sd


def principal_component(values: NDArray) -> tuple[Reduction, bool]:
    """And whether the filling settled. Every row needs a value, and every column must vary."""
    missing, count = np.isnan(values), values.shape[1]
    mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    scores, noise = np.where(missing, 0, (values - mean) / sd), np.ones(count)
    for _ in range(MOST_ITERATIONS):
        # Filled values lack the series' own noise, which belongs in its variance.
        unseen = missing.mean(axis=0) * noise
        centre, spread = scores.mean(axis=0), np.sqrt(scores.var(axis=0) + unseen)
        mean, sd, scores = mean + sd * centre, sd * spread, (scores - centre) / spread
        correlation = scores.T @ scores / len(scores)
        np.fill_diagonal(correlation, 1)
        (root,), vectors = eigh(correlation, subset_by_index=[count - 1] * 2, check_finite=False)
        rest = (count - root) / max(count - 1, 1)
        common = vectors[:, 0] * np.sqrt(max(1 - max(rest, LEAST_NOISE) / root, 0))
        reduction = Reduction(mean, sd, common, vectors[:, 0])
        before, scores = scores, reduction.completed(values)
        noise = (1 - root * common**2).clip(0)
        if settled := bool(abs(scores - before).max() < TOLERANCE):
            break
    return reduction, settled


def least_squares(reduction: Reduction, values: NDArray, target: NDArray) -> Reduction:
    """Partial least squares: each standardised series weighted by its covariance with `target`."""
    known = ~np.isnan(target)
    return reduction._replace(
        loading=(target[known] - target[known].mean()) @ reduction.completed(values)[known]
    )


def normalised(reduction: Reduction, values: NDArray, leading: NDArray) -> Reduction:
    """With a standard deviation of 1, and rising with the `leading` series taken together."""
    sign = -1 if reduction.loading[leading].sum() < 0 else 1
    return reduction._replace(loading=sign * reduction.loading / reduction.series(values).std())
