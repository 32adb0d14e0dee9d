"""The fit of `quantile`.

It keeps the rows of its regressions, not their coefficients, so that any level can be asked for.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from bayesgar import memory
from bayesgar.arguments import DEFAULT_LEVELS, as_choice, as_count, as_country, as_level, as_levels
from bayesgar.checks.finding import Finding
from bayesgar.checks.forecast import skewed_t_at_bound
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import altered
from bayesgar.data.target import is_upper
from bayesgar.distributions import skewed_t
from bayesgar.errors import DataError, listing
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.delays import delayed_terms
from bayesgar.models.inputs.regressions import Regressions
from bayesgar.models.quantile.marginals import USUAL_LEVELS, RegressionQuantiles
from bayesgar.models.quantile.problem import Problem, Solver, problems

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DRAWS = 2000
BOOTSTRAP_DRAWS = 200
INTERVAL = 0.9
CHART_LEVELS = tuple(step / 20 for step in range(1, 20))


class QuantileFit(Fit):
    """The `Fit` of `Quantile`, with the coefficients at any level and the fitted skewed t.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.Quantile().fit(bg.datasets.us().until("2019Q4"), 1).forecast().joint_over
    ()
    """

    _source: tuple[QuantileFit, tuple[NDArray, ...]] | None = None
    """If it was rewound: the fit that solves the regressions, and its cells among that one's."""

    def __init__(
        self,
        model: Model,
        task: Task,
        estimates: Mapping[str, xr.Dataset],
        *,
        pooled: bool,
        rearrange: bool,
    ) -> None:
        super().__init__(model, task, estimates)
        self._pooled, self._rearrange = pooled, rearrange
        self._solved: dict[float, NDArray] = {}
        self._resampled: dict[tuple[float, ...], NDArray] = {}

    def forecast(self) -> Forecast:
        """The regressions do not link countries or horizons: the draws are joint over neither."""
        return self.shifted({})

    @memory.explained("The forecast")
    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        latest = self._regressions.shifted(self.panel, shifts)
        marginals = self._marginals_at(latest) if shifts else self._marginals
        forecast = Forecast.from_marginals(
            marginals,
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=list(self._regressions.countries),
            draws=partial(self._draw, marginals),
            residuals=self._residuals,
            exact=True,
        )
        return self.annotate(forecast)

    @memory.explained("The forecast")
    def _draw(self, marginals: RegressionQuantiles) -> NDArray:
        fitted, size = marginals.density, (DRAWS, len(self._regressions.countries))
        shocks = [
            skewed_t.draw(nu, alpha, size, self.task.rng("forecast", horizon))
            for horizon, nu, alpha in zip(self.horizons, *fitted.shape, strict=True)
        ]
        return fitted.location + fitted.scale * np.stack(shocks, axis=1)

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray:
        """From the block bootstrap, without the constants, which no shift touches."""
        latest = self._regressions.shifted(self.panel, shifts)
        if (key := tuple(levels)) not in self._resampled:
            parts = [
                x.bootstrap(levels, BOOTSTRAP_DRAWS, None, self.task.rng("bootstrap", x.horizon))
                for x in self._problems
            ]
            shape = (BOOTSTRAP_DRAWS, len(levels), len(self.horizons), *latest.shape)
            self._resampled[key] = np.concatenate(parts, axis=2).reshape(shape)
        return (self._resampled[key] * latest)[..., 1:].sum(axis=-1)

    def coefficients(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        *,
        interval: float = INTERVAL,
        draws: int = BOOTSTRAP_DRAWS,
        block: int | None = None,
    ) -> pd.DataFrame:
        """The coefficients, in the predictors' own units, with block-bootstrap standard errors.

        Parameters
        ----------
        levels
            Probabilities of the lower tail, each with a regression of its own.
        interval
            The coverage of the normal confidence interval from `lower` to `upper`.
        draws
            Bootstrap samples, fixed by the fit's seed. 0 leaves the errors out, and is quicker.
        block
            Periods in a block; by default the cube root of their number, or the horizon if longer.

        Returns
        -------
        DataFrame
            Columns: `country, horizon, level, term, estimate, se, lower, upper, penalty`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> list(fit.coefficients(0.05)["term"])
        ['constant', 'lag1', 'nfci']
        """
        interval = as_level(interval, "interval")
        draws = as_count("draws", draws, least=0 if draws == 0 else 20)
        block = None if block is None else as_count("block", block)
        tables = [self._table(x, as_levels(levels), interval, draws, block) for x in self._problems]
        return pd.concat(tables, ignore_index=True)

    def skewed_t(self) -> pd.DataFrame:
        """The skewed t of each forecast, for `bayesgar.distributions.skewed_t`.

        Returns
        -------
        DataFrame
            Columns: `country, horizon, location, scale, degrees_of_freedom, slant`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> fit.skewed_t().shape
        (1, 6)
        """
        cells = {"country": self._regressions.countries, "horizon": self.horizons}
        columns = {name: x.T.ravel() for name, x in self._marginals.density._asdict().items()}
        return _product(cells).assign(**columns)

    def plot_coefficients(
        self,
        term: str | None = None,
        country: str | None = None,
        *,
        horizon: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A coefficient across levels, with its 90% band.

        Parameters
        ----------
        term
            By default the first predictor, or else the first lag.
        country
            May be left out if there is only one.
        horizon
            By default the first.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            Those that were drawn on.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> ax = fit.plot_coefficients("nfci")
        """
        from bayesgar.plots.coefficients import plot_coefficients

        data = self._regressions
        term = as_choice("term", data.main_term if term is None else term, data.terms)
        country = as_country(country, data.countries)
        horizon = as_choice(
            "horizon", self.horizons[0] if horizon is None else horizon, self.horizons
        )
        problem = next(x for x in self._problems if x.horizon == horizon and country in x.countries)
        table = self._table(problem, CHART_LEVELS)
        return plot_coefficients(table, term, horizon, self.task.units, country, ax)

    @cached_property
    def _regressions(self) -> Regressions:
        return Regressions.from_dataset(self.estimates["regressions"], self.panel)

    @cached_property
    def _problems(self) -> list[Problem]:
        found = list(problems(self._regressions, self._pooled, is_upper(self.panel.target)))
        penalties = self.estimates["regressions"]["penalty"].to_numpy().reshape(len(found), -1)
        pairs = zip(found, penalties[:, 0].tolist(), strict=True)
        return [replace(problem, penalty=x) if x else problem for problem, x in pairs]

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._problems)

    @cached_property
    def _marginals(self) -> RegressionQuantiles:
        return self._marginals_at(self._regressions.latest)

    def _marginals_at(self, latest: NDArray) -> RegressionQuantiles:
        predict = partial(self._predict, latest=latest)
        return RegressionQuantiles(predict, self._rearrange)

    def _solutions(self, levels: NDArray) -> NDArray:
        """Levels by horizons by countries by terms."""
        if self._source is not None:
            solver, (horizons, countries) = self._source
            return solver._solutions(levels)[:, horizons, countries]
        # Each level starts from the solution of the one before, so the usual ones go together.
        if new := sorted({*levels.tolist(), *USUAL_LEVELS.tolist()} - self._solved.keys()):
            found = self._solver.coefficients(np.array(new)).swapaxes(0, 1)
            shape = (len(new), len(self.horizons), *self._regressions.latest.shape)
            self._solved.update(zip(new, found.reshape(shape), strict=True))
        return np.array([self._solved[level] for level in levels.tolist()])

    def _predict(self, levels: NDArray, latest: NDArray | None = None) -> NDArray:
        latest = self._regressions.latest if latest is None else latest
        return (self._solutions(levels) * latest).sum(axis=-1)

    @cached_property
    def _residuals(self) -> NDArray:
        """Outcomes less their fitted median, over their fitted interquartile range."""
        data, solutions = self._regressions, self._solutions(np.array([0.25, 0.5, 0.75]))
        residuals = np.full(data.outcomes.shape, np.nan)
        for place, h in enumerate(self.horizons):
            fitted = np.einsum("pct,lct->lpc", data.regressors[:-h], solutions[:, place])
            lower, median, upper = np.sort(fitted, axis=0)
            errors = data.outcomes[h:, place] - median
            # Where the fitted quartiles meet, an ordinary error would pass for the largest.
            floor = 0.25 * np.nanmean(abs(errors), axis=0)
            residuals[h:, place] = errors / np.maximum(upper - lower, np.where(floor > 0, floor, 1))
        return residuals

    def _table(
        self,
        problem: Problem,
        levels: tuple[float, ...],
        interval: float = INTERVAL,
        draws: int = BOOTSTRAP_DRAWS,
        block: int | None = None,
    ) -> pd.DataFrame:
        estimates = problem.coefficients(np.array(levels))
        errors = np.full(estimates.shape, np.nan)
        if draws:
            rng = self.task.rng("bootstrap", problem.horizon)
            errors = np.nanstd(problem.bootstrap(np.array(levels), draws, block, rng), 0, ddof=1)
        estimates, errors = (x.swapaxes(0, 1).ravel() for x in (estimates, errors))
        reach = ndtri((1 + interval) / 2) * errors
        cells = {"country": problem.countries, "horizon": [problem.horizon], "level": levels}
        return _product(cells | {"term": self._regressions.terms}).assign(
            estimate=estimates,
            se=errors,
            lower=estimates - reach,
            upper=estimates + reach,
            penalty=problem.penalty,
        )

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        return self._regressions.sample()

    def findings(self, forecast: Forecast | None, levels: Sequence[float]) -> list[Finding]:
        own = () if forecast is None else skewed_t_at_bound(forecast, self._marginals.misses())
        return [*super().findings(forecast, levels), *own]

    def carried_to(self, task: Task) -> Fit:
        latest = (("country", "term"), self._regressions.moved(task.panel).latest)
        data = self.estimates["regressions"].assign(latest=latest)
        return self.model.restore(task, {"regressions": data})

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """With the countries that had all their terms then, unless the slopes are pooled."""
        data, terms = self.estimates["regressions"], self._past_terms({})
        for task in tasks:
            latest = terms[self.panel.periods.get_loc(task.panel.origin)]
            begun = data["country"].isin(task.panel.countries).to_numpy()
            ready = begun & np.isfinite(latest).all(axis=1)
            if not (ready.all() if self._pooled else ready.any()):
                lacking = listing(data["country"].values[~ready])
                raise DataError(f"A lag or a predictor has no value for {lacking}.")
            own = data.assign(latest=(("country", "term"), latest)).isel(country=ready)
            fit = self.model.restore(task, {"regressions": own.sel(horizon=list(task.horizons))})
            assert isinstance(fit, QuantileFit)
            fit._source = self, np.ix_([self.horizons.index(x) for x in task.horizons], ready)
            yield fit

    def past_quantiles(self, shifts: Mapping[str, NDArray], level: float) -> NDArray:
        terms, countries = self._past_terms(shifts), self.panel.countries

        def predict(levels: NDArray) -> NDArray:
            return np.einsum("lhct,pct->lphc", self._solutions(levels), terms)

        found = np.full((len(terms), len(self.horizons), len(countries)), np.nan)
        places = [countries.index(x) for x in self._regressions.countries]
        found[..., places] = RegressionQuantiles(predict, self._rearrange).quantile(level)
        return found

    def _past_terms(self, shifts: Mapping[str, NDArray]) -> NDArray:
        """Origins by countries by terms, each as late as the regression has it."""
        data, panel = self._regressions, self.panel
        moved = {name: panel.known(name) + shift for name, shift in shifts.items()}
        lags = panel.predictor_lags | dict.fromkeys(moved, 0)
        panel = altered(panel, predictors=panel.predictors | moved, lags=lags)
        return delayed_terms(panel, data.lags, data.predictors, data.delays, data.countries, False)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        return {"coefficients": self.coefficients(levels), "skewed_t": self.skewed_t()}

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.coefficients import plot_coefficients

        term = self._regressions.main_term
        chosen = (details["coefficients"], term, self.horizons[0], self.task.units)
        return {"coefficients": partial(plot_coefficients, *chosen)}


def _product(labels: Mapping[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    return index.to_frame(index=False)
