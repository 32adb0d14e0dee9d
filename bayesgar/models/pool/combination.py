"""The pooled forecast: at every level, the weighted mean of the members' quantiles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesgar.errors import DataError
from bayesgar.forecast.forecast import Forecast, mc_deviations
from bayesgar.forecast.marginals import QuantileGrid
from bayesgar.models.core.task import Task

FEWEST_DRAWS = 4000
SECTIONS, ROUNDS = 64, 4
"""A probability is found by cutting its bracket into so many sections, so many times."""


class Cells:
    """A member's distributions at the pool's horizons and countries, which may be fewer."""

    def __init__(self, forecast: Forecast, horizons: Sequence[int], countries: list[str]) -> None:
        self.forecast, self.marginals = forecast, forecast.marginals
        rows = [forecast.horizons.index(horizon) for horizon in horizons]
        self.place = (..., *np.ix_(rows, [forecast.countries.index(x) for x in countries]))

    def quantile(self, level: ArrayLike) -> NDArray:
        return self.marginals.quantile(self._widened(level))[self.place]

    def cdf(self, value: ArrayLike) -> NDArray:
        return self.marginals.cdf(self._widened(value))[self.place]

    def tail_means(self, level: float) -> NDArray:
        return np.array(self.marginals.tail_means(level))[self.place]

    def deviations(self, level: float) -> NDArray:
        return mc_deviations(self.forecast, level)[self.place]

    def _widened(self, values: ArrayLike) -> NDArray:
        values = np.asarray(values, float)
        if all(length == 1 for length in values.shape[-2:]):
            return values
        cells = len(self.forecast.horizons), len(self.forecast.countries)
        wide = np.full((*values.shape[:-2], *cells), 0.5)
        wide[self.place] = values
        return wide


class MeanQuantiles:
    """`weights` are members by horizons."""

    def __init__(self, members: Sequence[Cells], weights: NDArray) -> None:
        self.members, self.weights = members, weights

    def quantile(self, level: ArrayLike) -> NDArray:
        return self._mean([member.quantile(level) for member in self.members])

    def tail_means(self, level: float) -> tuple[NDArray, NDArray]:
        below, above = self._mean([member.tail_means(level) for member in self.members])
        return below, above

    def cdf(self, value: ArrayLike) -> NDArray:
        """The level at which the quantile reaches `value`. It lies among the members' own."""
        own = np.array([member.cdf(value) for member in self.members])
        lower, width = own.min(axis=0), np.ptp(own, axis=0)
        for _ in range(ROUNDS):
            width = width / SECTIONS
            levels = lower + width * np.arange(1, SECTIONS)[:, None, None]
            lower = lower + width * (self.quantile(levels) < value).sum(axis=0)
        return lower + width / 2

    def deviations(self, level: float) -> NDArray:
        """For the Monte Carlo error, which is the members' and not that of the pooled draws."""
        return self._mean([member.deviations(level) for member in self.members])

    def _mean(self, values: Sequence[NDArray]) -> NDArray:
        return np.sum([w[:, None] * x for w, x in zip(self.weights, values, strict=True)], axis=0)


def shared_countries(forecasts: Sequence[Forecast], task: Task) -> list[str]:
    countries = [x for x in task.panel.countries if all(x in each.countries for each in forecasts)]
    if not countries:
        raise DataError("No country is forecast by every member of the pool. Drop a member.")
    return countries


def combined(forecasts: Sequence[Forecast], weights: NDArray, task: Task) -> Forecast:
    """For the countries that every member forecasts. `weights` are members by horizons."""
    countries = shared_countries(forecasts, task)
    members = [Cells(forecast, task.horizons, countries) for forecast in forecasts]
    marginals = MeanQuantiles(members, weights)
    labels: dict = {"origin": task.panel.origin, "horizons": task.horizons, "countries": countries}
    if grids := [x.marginals.levels for x in members if isinstance(x.marginals, QuantileGrid)]:
        levels = _shared_levels(grids)
        quantiles = np.sort([marginals.quantile(level) for level in levels], axis=0)
        return Forecast.from_quantiles(quantiles, levels=list(levels), **labels)
    residuals = (x.forecast.residuals[x.place] for x in members if x.forecast.residuals is not None)
    return Forecast.from_marginals(
        marginals,
        draws=marginals.quantile(_levels_of_draws(members, weights.mean(axis=1), task)),
        joint_over=[x for x in ("country", "horizon") if all(x in y.joint_over for y in forecasts)],
        residuals=next(residuals, None),
        **labels,
    )


def _shared_levels(grids: Sequence[NDArray]) -> NDArray:
    levels = np.unique(np.concatenate(grids).round(12))
    first, last = max(grid[0] for grid in grids), min(grid[-1] for grid in grids)
    levels = levels[(levels > first - 1e-12) & (levels < last + 1e-12)]
    if not len(levels):
        raise DataError("The members' quantiles have no level in common. Forecast the same levels.")
    return levels


def _levels_of_draws(members: Sequence[Cells], shares: NDArray, task: Task) -> NDArray:
    """Evenly spaced levels, in the order of whole draws taken from the members by their shares.

    So each pooled draw has the dependence of one member, over both countries and horizons.
    """
    samples = [member.forecast.draws.to_numpy()[member.place] for member in members]
    total = max(FEWEST_DRAWS, *map(len, samples))
    counts = np.diff(np.round(total * shares.cumsum()).astype(int), prepend=0)
    rng, parts = task.rng("pool"), []
    for sample, count in zip(samples, counts, strict=True):
        rows = sample[np.resize(rng.permutation(len(sample)), count)]
        parts.append(_ranks(rows, rng))
    return _ranks(rng.permutation(np.concatenate(parts)), rng)


def _ranks(values: NDArray, rng: np.random.Generator) -> NDArray:
    """As midpoints in (0, 1). Ties are broken at random, or they would pass for dependence."""
    order = np.lexsort((rng.random(values.shape), values), axis=0)
    return (order.argsort(axis=0) + 0.5) / max(len(values), 1)
