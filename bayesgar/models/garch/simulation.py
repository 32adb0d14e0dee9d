"""Simulated paths of growth, and draws of the prior."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesgar.errors import DataError, warn
from bayesgar.forecast.joint import FEWEST_COMMON_PERIODS
from bayesgar.forecast.paths import Paths
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.core.task import Task
from bayesgar.models.garch.inputs import GARCHInputs
from bayesgar.models.garch.likelihood import Block, blocks_of, labelled
from bayesgar.models.garch.pointwise import Filter
from bayesgar.models.garch.priors import GARCHPriors, draw
from bayesgar.models.garch.recursions import (
    ALPHA,
    BETA,
    FREEDOM,
    Future,
    simulate_one_regime,
    simulate_two_regimes,
)


class Simulator:
    """Each draw's state where simulation starts, which is after the longest delay.

    Later periods use later random numbers, so a longer horizon changes nothing before it.
    """

    def __init__(self, inputs: GARCHInputs, draws: Draws) -> None:
        self.inputs, self.past = inputs, draws.once(Filter.of, inputs)
        past, delays = self.past, inputs.regression.delays
        self.horizon, self.periods = inputs.horizon, len(inputs.regression.periods)
        self.steps = self.horizon + int(delays.max())
        self.delays = np.append(delays, delays.max())[: len(past.data.target)]
        self.starts = [
            (past.mean_traces[n, None] if draws.count == 1 else past.traces(n))[:, first].copy()
            for n, first in enumerate(self.periods - self.delays)
        ]
        self.residuals = past.resampled_residuals()
        self.seen = ~np.isnan(self.residuals)
        self.shared = self.seen.all(axis=0)
        self.links = inputs.spec.links_countries
        if inputs.spec.shocks.resampled and self.shared.sum() < FEWEST_COMMON_PERIODS:
            self.links = False
            warn(
                f"The countries share only {self.shared.sum()} periods, so each one's residuals "
                "are resampled apart. For joint GaR use method='bonferroni' (--joint-method)."
            )

    def paths(
        self, task: Task, shifts: Mapping[str, NDArray], count: int, chosen: NDArray | None
    ) -> Paths:
        """`count` paths, shared out in order among all the draws; or one for each chosen draw."""
        inputs, layout, strata = self.inputs, self.inputs.layout, None
        count = count if chosen is None else len(chosen)
        rows = self._spread(task, "rows", count) if inputs.spec.shocks.resampled else np.empty(0)
        if layout.correlations.size:
            paths = _bekk_errors(self.past, self.steps, count, task.rng("shocks"))
        else:
            paths = self._recursions(task, shifts, count, chosen, rows)
        if layout.loadings.size:
            paths = paths[:-1] + layout.loadings[:, None, None] * paths[-1]
        if not inputs.spec.mean.joint:
            inputs.regression.add_mean(self.past.coefficients, paths)
        growth = paths[:, -self.horizon :].T  # paths stay last in memory, where they sort quickest
        if not np.isfinite(growth).all():
            raise DataError(
                "The simulated paths overflow, as the mean or the variance explodes. Use a "
                "shorter horizon or a smaller shock, or leave out extreme periods (--exclude)."
            )
        if rows.size and self.links and count >= 10 * self.shared.sum():
            drawn = (rows[-self.horizon :] * self.shared.sum()).astype(int)
            strata = np.broadcast_to(drawn.T[..., None], growth.shape)
        residuals = self.past.residuals.T
        return Paths(growth, residuals=residuals, strata=strata, links_countries=self.links)

    def _recursions(
        self,
        task: Task,
        shifts: Mapping[str, NDArray],
        count: int,
        chosen: NDArray | None,
        rows: NDArray,
    ) -> NDArray:
        """Series by steps by paths: growth, or its errors if the mean is not joint."""
        past, (_, variance, shocks) = self.past, self.inputs.spec
        paths = np.empty((len(self.delays), self.steps, count))
        paths[:, : self.steps - self.horizon] = 0
        regressors, picked = (
            self.inputs.regressors(self.horizon, shifts),
            slice(None) if chosen is None else chosen,
        )
        simulate = simulate_one_regime if variance.regimes == 1 else simulate_two_regimes
        resampled = self._resampled(task, rows)
        for n, delay in enumerate(self.delays):
            theta, starts = past.own(past.theta, n)[picked], self.starts[n][picked]
            if shocks.resampled:
                random = next(resampled)[:, None], np.empty((self.steps, 0))
            else:
                random = self._drawn(task, n, theta, count)
            skip = self.steps - self.horizon - delay
            future = self._future(n, regressors[n], *(x[skip:] for x in random))
            simulate(theta, starts, future, past.data.target[n], past.form, paths[n, skip:])
        return paths

    def _future(
        self, series: int, regressors: NDArray, shocks: NDArray, chances: NDArray
    ) -> Future:
        data, first = self.past.data, self.periods - self.delays[series]
        observed, recent = data.observed[series, first:], np.empty(0)
        if self.inputs.spec.mean.joint:
            history = self.inputs.regression.history[series]
            known, recent = history[first:], history[:first][::-1][: self.inputs.lags].copy()
        else:
            known = np.where(observed, data.growth[series, first:], np.nan)
        known = np.concatenate([known, np.full(self.horizon, np.nan)])
        observed = np.concatenate([observed, np.zeros(self.horizon, bool)])
        return Future(recent, known, observed, regressors[first:], shocks, chances)

    def _drawn(
        self, task: Task, series: int, theta: NDArray, count: int
    ) -> tuple[NDArray, NDArray]:
        """The `shocks` and `chances` of a series' `Future`, from streams of its own."""
        name, regimes = [*self.inputs.layout.countries, "the factor"][series], theta.shape[1]
        shares = np.diff(np.arange(len(theta) + 1) * count // len(theta))
        freedom, size = (
            theta[..., FREEDOM].round(9).repeat(shares, axis=0).T,
            (self.steps, regimes, count),
        )
        shocks = self.inputs.spec.shocks.draw(freedom, size, task.rng(f"shocks {name}"))
        return shocks, task.rng(f"regimes {name}").random((self.steps, count * (regimes > 1)))

    def _spread(self, task: Task, purpose: str, count: int) -> NDArray:
        """Steps by paths: numbers spread evenly over (0, 1), so all rows are used equally."""
        rng = task.rng(purpose)
        return (np.array([rng.permutation(count) for _ in range(self.steps)]) + 0.5) / count

    def _resampled(self, task: Task, spread: NDArray) -> Iterator[NDArray]:
        """Whole rows of residuals, from the periods that all series share.

        A longer series takes from its row only the rank, and draws from all its own residuals
        near that rank. So it keeps both its own distribution and its ties to the others.
        """
        count = self.shared.sum()
        within, rows = np.modf(spread * count)
        rows = rows.astype(int)
        for n, residuals in enumerate(self.residuals):
            own = residuals[self.seen[n]]
            if not self.links:
                yield own[(self._spread(task, f"rows {n}", spread.shape[1]) * len(own)).astype(int)]
            elif len(own) == count:
                yield own.take(rows)
            else:
                ranks = residuals[self.shared].argsort().argsort()
                yield np.sort(own)[((ranks[rows] + within) * len(own) / count).astype(int)]


def _bekk_errors(past: Filter, steps: int, count: int, rng: np.random.Generator) -> NDArray:
    """Countries by steps by paths. The first step follows the longest delay."""
    layout, data, (alpha, beta) = past.inputs.layout, past.data, past.theta[0, 0, 0, [ALPHA, BETA]]
    target = layout.correlations * layout.spreads * layout.spreads[:, None]
    countries, periods = data.growth.shape
    first = periods - past.inputs.regression.delays.max()
    paths, covariance = np.empty((countries, steps, count)), target
    for t in range(periods):
        centre, conditional = _given_the_seen(covariance, data.growth[:, t], data.observed[:, t])
        if t >= first:
            unseen = ~data.observed[:, t]
            root = np.linalg.cholesky(conditional[np.ix_(unseen, unseen)])
            paths[:, t - first] = centre[:, None]
            paths[unseen, t - first] += root @ rng.standard_normal((len(root), count))
        news = np.outer(centre, centre) + conditional
        covariance = (1 - alpha - beta) * target + alpha * news + beta * covariance

    # A path's covariance is a matrix that all paths share plus a multiple of each of its own
    # errors' outer products. So one normal draw for each term spares it a factorisation.
    for step in range(periods - first, steps):
        paths[:, step] = np.linalg.cholesky(covariance) @ rng.standard_normal((countries, count))
        for before in range(periods - first, step):
            weight = np.sqrt(alpha * beta ** (step - 1 - before))
            paths[:, step] += paths[:, before] * (weight * rng.standard_normal(count))
        covariance = (1 - alpha - beta) * target + beta * covariance
    return paths


def _given_the_seen(covariance: NDArray, errors: NDArray, seen: NDArray) -> tuple[NDArray, NDArray]:
    """The mean and covariance of one period's errors, given those that are observed."""
    if seen.all():
        return errors, np.zeros_like(covariance)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return gain @ errors[seen], covariance - gain @ covariance[seen]


def draw_prior(
    inputs: GARCHInputs, priors: GARCHPriors, count: int, rng: np.random.Generator
) -> tuple[xr.Dataset, NDArray]:
    """With each observation drawn again, one step ahead of the actual past."""
    blocks = blocks_of(inputs)
    prior = labelled(inputs, blocks, [prior_points(x, priors, count, rng)[None] for x in blocks])
    return prior, Filter.of(inputs, Draws(prior)).replicate(rng)


def prior_points(
    block: Block, priors: GARCHPriors, count: int, rng: np.random.Generator
) -> NDArray:
    """Draws by coordinates."""
    return np.column_stack([draw(priors, name, count, rng) for name in block.names])
