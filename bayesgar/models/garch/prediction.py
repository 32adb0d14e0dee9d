"""Simulated paths of growth."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesgar.errors import DataError, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.joint import FEWEST_COMMON_PERIODS
from bayesgar.forecast.marginals import Sample
from bayesgar.models.core.task import Task
from bayesgar.models.garch import bekk, traces
from bayesgar.models.garch.design import Design
from bayesgar.models.garch.paths import one_regime, two_regimes
from bayesgar.models.garch.state import ALPHA, BETA, FREEDOM, Future


class Simulation:
    """Later periods use later random numbers, so a longer horizon changes nothing before it.

    `draws` are of every series' theta. Simulation starts after the longest delay.
    """

    def __init__(self, design: Design, draws: NDArray, task: Task) -> None:
        self.design, self.draws, self.task, self.model = design, draws, task, design.model
        sample, count = design.sample, len(design.data.target)
        self.horizon, self.periods = max(task.horizons), len(sample.periods)
        self.steps = self.horizon + int(sample.delays.max())
        self.delays = np.append(sample.delays, sample.delays.max())[:count]
        self.traces = traces.all_traces(design, draws.mean(axis=0, keepdims=True))
        """At the mean parameters."""
        self.starts = [
            (self.traces[n, None] if len(draws) == 1 else traces.trace(design, draws, n))[
                :, self.periods - delay
            ].copy()
            for n, delay in enumerate(self.delays)
        ]
        self.residuals = traces.standardised(design, self.traces)
        self.shared = design.data.observed.all(axis=0)
        self.links = self.model.links_countries
        if self.model.shocks == "resampled" and self.shared.sum() < FEWEST_COMMON_PERIODS:
            self.links = False
            warn(
                f"The countries share only {self.shared.sum()} periods, so each one's residuals "
                "are resampled apart. For joint GaR use method='bonferroni' (--joint-method)."
            )

    def forecast(self, shifts: Mapping[str, NDArray]) -> Forecast:
        design, horizons, growth = self.design, self.task.horizons, self._paths(shifts)
        if not np.isfinite(growth).all():
            raise DataError(
                "The simulated paths overflow, as the mean or the variance explodes. Use a "
                "shorter horizon or a smaller shock, or leave out extreme periods (--exclude)."
            )
        if self.task.aggregation == "average":
            growth = growth.cumsum(axis=1) / np.arange(1, self.horizon + 1)[:, None]
        if len(horizons) < self.horizon:
            growth = growth[:, np.subtract(horizons, 1)]
        mean, variance = traces.of_growth(design, self.traces).moments()
        residuals = ((design.sample.growth - mean) / np.sqrt(variance)).T
        # Not `from_draws`, whose copies would take as long as the fit. Paths stay last in memory,
        # where they are quickest to sort.
        return Forecast(
            origin=self.task.panel.origin,
            horizons=list(horizons),
            countries=list(design.layout.countries),
            joint_over=("country", "horizon") if self.links else ("horizon",),
            marginals=Sample(growth.T),
            _draws=growth.T,
            residuals=residuals[:, None].repeat(len(horizons), axis=1),
            _strata=self._strata(growth.T.shape),
        )

    def _paths(self, shifts: Mapping[str, NDArray]) -> NDArray:
        """Growth after the origin, countries by horizons by paths."""
        design, layout, model = self.design, self.design.layout, self.model
        if layout.correlations.size:
            alpha, beta = self.draws[0, 0, 0, [ALPHA, BETA]]
            paths = bekk.simulate(design, alpha, beta, self.steps, self.task.rng("shocks"))
        else:
            paths = np.empty((len(self.delays), self.steps, model.paths))
            paths[:, : self.steps - self.horizon] = 0
            drivers, form = design.drivers(self.horizon, dict(shifts)), model._form
            simulate = one_regime if model.regimes == "none" else two_regimes
            for n, (shocks, chances) in enumerate(self._shocks()):
                skip = self.steps - self.horizon - self.delays[n]
                future = self._future(n, drivers[n], shocks[skip:], chances[skip:])
                theta, target = traces.of_series(design, self.draws, n), layout.targets[n]
                simulate(theta, self.starts[n], future, target, form, paths[n, skip:])
        if layout.loadings.size:
            paths = paths[:-1] + layout.loadings[:, None, None] * paths[-1]
        if not model._joint:
            design.sample.add_mean(design.least_squares[0], paths)
        return paths[:, -self.horizon :]

    def _strata(self, shape: tuple[int, ...]) -> NDArray | None:
        """For the Monte Carlo error: each path's row of residuals at each horizon."""
        count = self.shared.sum()
        if self.model.shocks != "resampled" or not self.links or self.model.paths < 10 * count:
            return None
        steps = np.add(self.task.horizons, self.steps - self.horizon - 1)
        return np.broadcast_to((self.rows[steps] * count).astype(int).T[..., None], shape)

    @cached_property
    def rows(self) -> NDArray:
        return self._spread("rows")

    def _spread(self, stream: str) -> NDArray:
        """Steps by paths: numbers spread evenly over (0, 1), so all rows are used equally."""
        rng, count = self.task.rng(stream), self.model.paths
        return (np.array([rng.permutation(count) for _ in range(self.steps)]) + 0.5) / count

    def _future(self, series: int, drivers: NDArray, shocks: NDArray, chances: NDArray) -> Future:
        data, first = self.design.data, self.periods - self.delays[series]
        observed, recent = data.observed[series, first:], np.empty(0)
        if self.model._joint:
            history = self.design.sample.history[series]
            known, recent = history[first:], history[:first][::-1][: self.model._lags].copy()
        else:
            known = np.where(observed, data.growth[series, first:], np.nan)
        known = np.concatenate([known, np.full(self.horizon, np.nan)])
        observed = np.concatenate([observed, np.zeros(self.horizon, bool)])
        return Future(recent, known, observed, drivers[first:], shocks, chances)

    def _shocks(self) -> Iterator[tuple[NDArray, NDArray]]:
        """For each series, the `shocks` and `chances` of its `Future`."""
        model, nothing = self.model, np.empty((self.steps, 0))
        if model.shocks == "resampled":
            yield from ((shocks[:, None], nothing) for shocks in self._resampled())
            return
        size = (self.steps, model._regime_count, model.paths)
        shares = np.diff(np.arange(len(self.draws) + 1) * model.paths // len(self.draws))
        for n, name in enumerate([*self.design.layout.countries, "the factor"][: len(self.delays)]):
            rng = self.task.rng(f"shocks {name}")
            if model.shocks == "t":
                freedom = self.draws[:, n, :, FREEDOM].repeat(shares, axis=0).T.round(9)
                shocks = rng.standard_t(freedom, size) * np.sqrt(1 - 2 / freedom)
            else:
                shocks = rng.standard_normal(size)
            count = model.paths if model.regimes != "none" else 0
            yield shocks, self.task.rng(f"regimes {name}").random((self.steps, count))

    def _resampled(self) -> Iterator[NDArray]:
        """Whole rows of residuals, from the periods that all series share.

        A longer series takes from its row only the rank, and draws from all its own residuals
        near that rank. So it keeps both its own distribution and its ties to the others.
        """
        count = self.shared.sum()
        within, rows = np.modf(self.rows * count)
        rows = rows.astype(int)
        for n, residuals in enumerate(self.residuals):
            own = residuals[self.design.data.observed[n]]
            if not self.links:
                yield own[(self._spread(f"rows {n}") * len(own)).astype(int)]
            elif len(own) == count:
                yield own.take(rows)
            else:
                ranks = residuals[self.shared].argsort().argsort()
                yield np.sort(own)[((ranks[rows] + within) * len(own) / count).astype(int)]
