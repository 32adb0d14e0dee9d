"""What the filter says of each period in the sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics import regimes
from bayesgar.models.garch import recursions
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.state import (
    FIRST_REGIME,
    LOG_DENSITY,
    MEAN,
    REGIME_DENSITY,
    SLOPES,
    STAYING,
    VARIANCE,
)


class Mixture(NamedTuple):
    """One-step predictive distributions. The last axis is the regimes."""

    weights: NDArray
    means: NDArray
    variances: NDArray

    def moments(self) -> tuple[NDArray, NDArray]:
        if self.weights.shape[-1] == 1:
            return self.means[..., 0], self.variances[..., 0]
        mean = (self.weights * self.means).sum(axis=-1)
        squares = self.variances + (self.means - mean[..., None]) ** 2
        return mean, (self.weights * squares).sum(axis=-1)


def of_series(design: Design, draws: NDArray, series: int) -> NDArray:
    """Draws by series by regimes by columns, cut to one series and to what its filter takes."""
    width = SLOPES + design.data.drivers.shape[2] + design.data.terms.shape[2]
    return np.ascontiguousarray(draws[:, series, :, :width])


def trace(design: Design, draws: NDArray, series: int) -> NDArray:
    theta = of_series(design, draws, series)
    return recursions.traces(theta, design.data, series, design.model._form)


def all_traces(design: Design, point: NDArray) -> NDArray:
    """Series by periods by columns, for a single draw."""
    return np.concatenate([trace(design, point, n) for n in range(len(design.data.target))])


def mixture(traces: NDArray, count: int) -> Mixture:
    """Without the row of the period after the origin."""
    rows, first = traces[..., :-1, :], traces[..., :-1, FIRST_REGIME, None]
    weights = first if count == 1 else np.concatenate([first, 1 - first], axis=-1)
    return Mixture(weights, rows[..., MEAN : MEAN + count], rows[..., VARIANCE : VARIANCE + count])


def standardised(design: Design, traces: NDArray) -> NDArray:
    """Series by periods: the errors over their standard deviations, NaN where unobserved."""
    mean, variance = mixture(traces, design.model._regime_count).moments()
    return (design.data.growth - mean) / np.sqrt(np.where(design.data.observed, variance, np.nan))


def of_growth(design: Design, traces: NDArray) -> Mixture:
    """Each country's growth, with a least-squares mean and a factor put back; NaN if unobserved."""
    sample, loadings, count = design.sample, design.layout.loadings, len(design.sample.countries)
    weights, means, variances = mixture(traces, design.model._regime_count)
    observed = design.data.observed[:count, :, None]
    if not design.model._joint:
        means = means[:count] + (sample.growth - sample.errors(design.least_squares[0]))[..., None]
    if loadings.size:
        variances = variances[:count] + loadings[:, None, None] ** 2 * variances[count]
    return Mixture(weights[:count], *(np.where(observed, x, np.nan) for x in (means, variances)))


def log_likelihood(design: Design, point: NDArray) -> float:
    """The sum of each country's own one-step log densities."""
    traces = all_traces(design, point)
    if not design.layout.loadings.size:
        return float(traces[..., LOG_DENSITY].sum())
    mean, variance = of_growth(design, traces).moments()
    squares = (design.sample.growth - mean) ** 2 / variance
    return -0.5 * float(np.nansum(np.log(2 * np.pi * variance) + squares))


def regime_probabilities(design: Design, draws: NDArray, series: int) -> NDArray:
    """Predicted, filtered and smoothed, by periods from the first observed and by regimes."""
    first, found = design.data.observed[series].argmax(), []
    for theta, rows in zip(draws[:, series], trace(design, draws, series), strict=True):
        (one, two), chance = theta[:, STAYING], rows[first, FIRST_REGIME]
        transition = np.array([[one, 1 - one], [1 - two, two]])
        densities = rows[first:-1, REGIME_DENSITY : REGIME_DENSITY + 2].copy()
        forward = regimes.filter_regimes(densities, transition, np.array([chance, 1 - chance]))
        found.append([*forward[:2], regimes.smooth_regimes(forward, transition).smoothed])
    return np.mean(found, axis=0).clip(0, 1)
