"""Each period as predicted from the one before: its distribution, density and replicates."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bayesgar._numerics.regimes import filter_regimes, smooth_regimes
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.garch.inputs import RESIDUALS, GARCHInputs
from bayesgar.models.garch.likelihood import blocks_of
from bayesgar.models.garch.parts import Shocks
from bayesgar.models.garch.priors import GARCHPriors, log_density
from bayesgar.models.garch.recursions import (
    FIRST_REGIME,
    FREEDOM,
    LOG_DENSITY,
    MEAN,
    REGIME_DENSITY,
    STAYING,
    VARIANCE,
    traces,
)

BISECTIONS = 40
SMOOTHED_DRAWS = 250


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

    def quantile(self, shocks: Shocks, freedom: NDArray, level: float) -> NDArray:
        """Of the mixture itself, which lies between those of its regimes."""
        scales = np.sqrt(self.variances)
        each = self.means + scales * shocks.quantile(freedom, level)
        lower, upper = each.min(axis=-1), each.max(axis=-1)
        for _ in range(BISECTIONS if each.shape[-1] > 1 else 0):
            middle = (lower + upper) / 2
            below = shocks.cdf(freedom, (middle[..., None] - self.means) / scales)
            high = (self.weights * below).sum(axis=-1) > level
            lower, upper = np.where(high, lower, middle), np.where(high, middle, upper)
        return (lower + upper) / 2


class Filter:
    """The recursions run over the sample. `theta` is draws by series by regimes by columns."""

    def __init__(self, inputs: GARCHInputs, theta: NDArray) -> None:
        self.inputs, self.theta, self.count = inputs, theta, len(inputs.layout.countries)
        self.coefficients = theta[0, : self.count, 0, inputs.spec.variance.columns :]
        """Of a least-squares mean, which stays as estimated when the panel grows."""
        self.data, self.form = inputs.data(self.coefficients), inputs.spec.form

    @classmethod
    def of(cls, inputs: GARCHInputs, draws: Draws) -> Self:
        return cls(inputs, inputs.labels.thetas(draws.posterior))

    def own(self, theta: NDArray, series: int) -> NDArray:
        """Draws of theta, cut to one series and to the columns that the kernels take."""
        width = self.inputs.spec.variance.columns + self.data.terms.shape[2]
        return np.ascontiguousarray(theta[:, series, :, :width])

    def traces(self, series: int, theta: NDArray | None = None) -> NDArray:
        """Draws by periods by columns; by default, of every draw."""
        own = self.own(self.theta if theta is None else theta, series)
        return traces(own, self.data, series, self.form)

    @cached_property
    def mean_theta(self) -> NDArray:
        """The estimate, or the posterior mean."""
        return self.theta.mean(axis=0)

    @cached_property
    def mean_traces(self) -> NDArray:
        """Series by periods by columns, at `mean_theta`."""
        series = range(len(self.mean_theta))
        return np.concatenate([self.traces(n, self.mean_theta[None]) for n in series])

    def mixture(self, traces: NDArray) -> Mixture:
        """Without the row of the period after the origin."""
        rows, count = traces[..., :-1, :], self.inputs.spec.variance.regimes
        first = rows[..., FIRST_REGIME, None]
        weights = first if count == 1 else np.concatenate([first, 1 - first], axis=-1)
        means, variances = (rows[..., column : column + count] for column in (MEAN, VARIANCE))
        return Mixture(weights, means, variances)

    def series_residuals(self) -> NDArray:
        """Series by periods: the errors over their standard deviations, NaN where unobserved."""
        mean, variance = self.mixture(self.mean_traces).moments()
        return (self.data.growth - mean) / np.sqrt(np.where(self.data.observed, variance, np.nan))

    def resampled_residuals(self) -> NDArray:
        """Those that forecasts draw from: at an earlier origin, still the whole sample's."""
        kept = self.inputs.task.learned.get(RESIDUALS)
        return self.series_residuals() if kept is None else kept["residual"].to_numpy()

    @cached_property
    def growth(self) -> Mixture:
        """Each country's, with a least-squares mean and a factor put back; NaN if unobserved."""
        regression, loadings, count = (
            self.inputs.regression,
            self.inputs.layout.loadings,
            self.count,
        )
        weights, means, variances = self.mixture(self.mean_traces)
        observed = self.data.observed[:count, :, None]
        if not self.inputs.spec.mean.joint:
            fitted = regression.growth - regression.errors(self.coefficients)
            means = means[:count] + fitted[..., None]
        if loadings.size:
            variances = variances[:count] + loadings[:, None, None] ** 2 * variances[count]
        means, variances = (np.where(observed, x, np.nan) for x in (means, variances))
        return Mixture(weights[:count], means, variances)

    @cached_property
    def residuals(self) -> NDArray:
        """Countries by periods: the errors of `growth` over their standard deviations."""
        mean, variance = self.growth.moments()
        return (self.inputs.regression.growth - mean) / np.sqrt(variance)

    def log_likelihood(self) -> float:
        """The sum of each country's own one-step log densities, at `mean_theta`."""
        if not self.inputs.layout.loadings.size:
            return float(self.mean_traces[..., LOG_DENSITY].sum())
        variance = self.growth.moments()[1]
        return -0.5 * float(np.nansum(np.log(2 * np.pi * variance) + self.residuals**2))

    def log_densities(self) -> NDArray:
        """Draws by observations, each given the actual past, with any regimes summed out."""
        seen = map(np.flatnonzero, self.data.observed)
        return np.hstack([self.traces(n)[:, at, LOG_DENSITY] for n, at in enumerate(seen)])

    def replicate(self, rng: np.random.Generator) -> NDArray:
        """Draws by observations, each from the distribution that `log_densities` is of."""
        found = []
        for n, observed in enumerate(self.data.observed):
            weights, means, variances = (x[:, observed] for x in self.mixture(self.traces(n)))
            shocks = self.inputs.spec.shocks.draw(
                self.theta[:, n, None, :, FREEDOM], means.shape, rng
            )
            growth = means + np.sqrt(variances) * shocks
            first = rng.random(means.shape[:2]) < weights[..., 0]
            found.append(np.where(first, growth[..., 0], growth[..., -1]).astype("float32"))
        return np.hstack(found)

    def regime_probabilities(self, series: int) -> NDArray:
        """Predicted, filtered and smoothed, by periods from the first observed and by regimes."""
        draws = self.theta[:: -(-len(self.theta) // SMOOTHED_DRAWS)]
        first, found = self.data.observed[series].argmax(), []
        for theta, rows in zip(draws[:, series], self.traces(series, draws), strict=True):
            (one, two), chance = theta[:, STAYING], rows[first, FIRST_REGIME]
            transition = np.array([[one, 1 - one], [1 - two, two]])
            densities = rows[first:-1, REGIME_DENSITY : REGIME_DENSITY + 2].copy()
            forward = filter_regimes(densities, transition, np.array([chance, 1 - chance]))
            found.append([*forward[:2], smooth_regimes(forward, transition).smoothed])
        return np.mean(found, axis=0).clip(0, 1)


def log_prior(inputs: GARCHInputs, draws: Draws, priors: GARCHPriors) -> dict[str, NDArray]:
    """By the definition's free variables, which have the names of their priors."""
    theta = inputs.labels.thetas(draws.posterior)
    totals: dict[str, NDArray] = {}
    for block in blocks_of(inputs):
        for name, values in zip(block.names, block.points(theta[:, block.members]).T, strict=True):
            totals[name] = totals.get(name, 0) + log_density(priors, name, values)
    return totals
