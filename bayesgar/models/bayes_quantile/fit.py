"""The fit of `bayes-quantile`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar import memory
from bayesgar.arguments import as_choice, as_country, as_level
from bayesgar.data.target import is_upper
from bayesgar.errors import DataError, listing
from bayesgar.models.bayes import footprint
from bayesgar.models.bayes.model import BayesianFit, Shifts
from bayesgar.models.bayes.thinning import FewPaths, thinned
from bayesgar.models.bayes_quantile import forecasting, simulation
from bayesgar.models.bayes_quantile.pooled import simulation as pooled_simulation
from bayesgar.models.bayes_quantile.priors import grid
from bayesgar.models.core import convergence
from bayesgar.models.core.arviz_bridge import deferred
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.delays import delayed_terms
from bayesgar.models.inputs.regressions import Regressions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUMMARY_LEVELS = (0.05, 0.5, 0.95)
COEFFICIENT_DIMS = ("chain", "draw", "horizon", "country", "level", "term")


class BayesQuantileFit(BayesianFit[Any]):
    """The `Fit` of `BayesQuantile`, with its coefficients across levels.

    Each posterior draw's GaR is exact, so `gar_posterior` owes nothing to simulated paths. The
    model links the shocks of neither countries nor horizons, so its draws are joint over neither.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().select(start="2005Q1", end="2019Q4")
    >>> fit = bg.BayesQuantile(level_count=5).fit(panel, 1)
    >>> fit.forecast().joint_over
    ()
    """

    model: Any
    _simulation: ClassVar[ModuleType] = simulation

    def gar_draws(self, shifts: Shifts, levels: NDArray) -> NDArray:
        parts, count = [x for x, _ in self.parts], self.parts[0][1].count
        memory.require(footprint.of_interval(parts, count, len(levels)))
        gar = [
            forecasting.gar_draws(self._simulation.quantile_functions(x, y, shifts), y, levels)
            for x, y in self.parts
        ]
        return np.stack(gar, axis=2)

    def posterior_of_gar(self, shifts: Shifts, levels: NDArray) -> NDArray:
        return self.gar_draws(shifts, levels)

    def plot_gar_posterior(
        self, country: str | None = None, *, horizon: int | None = None, ax: Axes | None = None
    ) -> Axes:
        """The posterior of GaR across levels, with its 90% band, and the predictive quantiles.

        Parameters
        ----------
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
        >>> panel = bg.datasets.us().select(start="2005Q1", end="2019Q4")
        >>> fit = bg.BayesQuantile(level_count=5).fit(panel, 1)
        >>> ax = fit.plot_gar_posterior()
        """
        from bayesgar.plots.gar_posterior import plot_gar_posterior

        table = self.gar_posterior(self._levels)
        return plot_gar_posterior(table, self.forecast(), country, horizon, ax)

    def coefficients(self, *, interval: float = 0.9) -> pd.DataFrame:
        """The coefficients at the model's levels, in the predictors' own units.

        Under the pooled prior they hold at the volatility of the origin where they were estimated.

        Parameters
        ----------
        interval
            The probability that the equal-tailed credible interval holds.

        Returns
        -------
        DataFrame
            Columns: `country, horizon, level, term, estimate, lower, upper`. The estimate is the
            posterior mean.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().select(start="2005Q1", end="2019Q4")
        >>> fit = bg.BayesQuantile(level_count=5).fit(panel, 1)
        >>> fit.coefficients()["level"].unique().tolist()
        [0.1, 0.2, 0.4, 0.6, 0.8]
        """
        outside, terms, rows = (1 - as_level(interval, "interval")) / 2, self._regressions.terms, []
        places = {"level": self._levels.repeat(len(terms)), "term": terms * len(self._levels)}
        for inputs, draws in self.parts:
            every = self._simulation.coefficients(inputs, draws)
            for country, own in zip(inputs.countries, every, strict=True):
                labels = {"country": country, "horizon": inputs.horizon, **places}
                values = own.reshape(draws.count, -1)
                lower, upper = np.quantile(values, [outside, 1 - outside], axis=0)
                numbers = {"estimate": values.mean(axis=0), "lower": lower, "upper": upper}
                rows.append(pd.DataFrame(labels | numbers))
        return pd.concat(rows, ignore_index=True)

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
        >>> panel = bg.datasets.us().select(start="2005Q1", end="2019Q4")
        >>> fit = bg.BayesQuantile(level_count=5).fit(panel, 1)
        >>> ax = fit.plot_coefficients("lag1")
        """
        from bayesgar.plots.coefficients import plot_coefficients

        data = self._regressions
        term = as_choice("term", data.main_term if term is None else term, data.terms)
        country = as_country(country, data.countries)
        horizon = self.horizons[0] if horizon is None else horizon
        chosen = term, as_choice("horizon", horizon, self.horizons), self.task.units, country
        return plot_coefficients(self.coefficients(), *chosen, ax, "credible interval")

    def carried_to(self, task: Task) -> Fit:
        moved = {"regressions": self._regressions.moved(task.panel).to_dataset()}
        return self.model.restore(task, super().carried_to(task).estimates | moved)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """With the countries that had all their terms then. The sample is prepared only once."""
        data, among = self._regressions, cache(partial(self._among, draws))
        terms = delayed_terms(
            self.panel, data.lags, data.predictors, data.delays, data.countries, estimating=False
        )
        for task in tasks:
            latest = terms[self.panel.periods.get_loc(task.panel.origin)]
            ready = np.isin(data.countries, task.panel.countries) & np.isfinite(latest).all(axis=1)
            if not ready.any():
                raise DataError(f"A lag or a predictor has no value for {listing(data.countries)}.")
            today = among(task.horizons, tuple(np.flatnonzero(ready)))
            past = object.__new__(type(today))  # to label its coefficients anew is most of the time
            Fit.__init__(past, self.model, task, today.estimates)
            past.parts = [(x.at(task, latest[ready]), y) for x, y in today.parts]
            yield past

    def _among(
        self, draws: int | None, horizons: tuple[int, ...], places: tuple[int, ...]
    ) -> BayesQuantileFit:
        """Today's fit with only some of its draws, horizons and countries."""
        cells = {"country": list(places), "horizon": list(map(self.horizons.index, horizons))}
        kept = {name: x for name, x in self.estimates.items() if name in ("regressions", "sample")}
        groups = {**kept, "posterior": thinned(self._weights, draws)}
        estimates = {name: x.isel(cells, missing_dims="ignore") for name, x in groups.items()}
        fit = self.model.restore(replace(self.task, horizons=horizons), estimates)
        if draws:
            fit.parts = [(inputs, FewPaths(own.posterior)) for inputs, own in fit.parts]
        return fit

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        return {"gar_posterior": self.gar_posterior(levels), "coefficients": self.coefficients()}

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.coefficients import plot_coefficients
        from bayesgar.plots.gar_posterior import plot_gar_posterior

        table = self.gar_posterior(self._levels)
        term = self._regressions.main_term
        chosen = details["coefficients"], term, self.horizons[0], self.task.units
        return {
            "gar_posterior": partial(plot_gar_posterior, table, self.forecast(), horizon=None),
            "coefficients": partial(plot_coefficients, *chosen, interval="credible interval"),
        }

    @property
    def _levels(self) -> NDArray:
        return grid(self.model.level_count, is_upper(self.panel.target))

    @property
    def _weights(self) -> xr.Dataset:
        """What was sampled."""
        return self.posterior

    @property
    def _regressions(self) -> Regressions:
        return self.parts[0][0].regressions


class PooledFit(BayesQuantileFit):
    """`coefficient` is far larger than the weights that give it, so it waits until read."""

    _simulation: ClassVar[ModuleType] = pooled_simulation

    def __init__(self, model: Any, task: Task, estimates: Mapping[str, xr.Dataset]) -> None:
        super().__init__(model, task, estimates)
        self.estimates["posterior"] = self._with_coefficient(self._levels)

    def summary(self) -> pd.DataFrame:
        """As for any fit, with `coefficient` at the levels nearest to 5%, 50% and 95%."""
        return self._summary_with_coefficients.copy()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"estimates": self.estimates | {"posterior": self._weights}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.estimates["posterior"] = self._with_coefficient(self._levels)

    @property
    def _weights(self) -> xr.Dataset:
        return self.posterior.drop_vars("coefficient", errors="ignore")

    @cached_property
    def _summary_with_coefficients(self) -> pd.DataFrame:
        nearest = np.unique([abs(self._levels - x).argmin() for x in SUMMARY_LEVELS])
        posterior = self._with_coefficient(self._levels[nearest])
        return convergence.summarise(posterior[["coefficient", *self._weights]])

    def _with_coefficient(self, levels: NDArray) -> xr.Dataset:
        weights = self._weights.assign_coords(level=levels)
        shape = tuple(weights.sizes[dim] for dim in COEFFICIENT_DIMS)

        def compute() -> NDArray:
            values = np.empty((shape[0] * shape[1], *shape[2:]))
            for step, (inputs, draws) in enumerate(self.parts):
                for place, (country, own) in enumerate(inputs.by_country(draws)):
                    values[:, step, place] = country.coefficients(own, levels)
            return values

        return weights.assign(coefficient=xr.Variable(COEFFICIENT_DIMS, deferred(compute, shape)))
