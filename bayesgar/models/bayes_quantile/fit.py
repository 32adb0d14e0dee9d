"""The fit of `bayes-quantile`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_choice, as_country, as_level, as_levels
from bayesgar.checks.sample import EstimationSample
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.bayes_quantile import prediction
from bayesgar.models.bayes_quantile.design import Cell, cells
from bayesgar.models.bayes_quantile.groups import predictive_groups
from bayesgar.models.bayes_quantile.problem import grid
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.regressions import Regressions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.models.bayes_quantile.spec import BayesQuantile

PREDICTIVE_DRAWS = 20_000


class BayesQuantileFit(Fit):
    """A `Fit`, with the posterior of GaR itself and of the coefficients across levels."""

    model: BayesQuantile

    def forecast(self) -> Forecast:
        """The predictive distribution of growth, in which parameter uncertainty is averaged over.

        The model does not link countries or horizons, so the draws are joint over neither.
        """
        return self.shifted({})

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        parts = []
        for cell, quantiles in self._at_origin(shifts):
            repeats = -(-PREDICTIVE_DRAWS // len(quantiles))
            rng = self.task.rng("forecast", *cell.key)
            parts.append(prediction.predict(quantiles, self._levels, cell.tail_scale, repeats, rng))
        shape = (-1, len(self.horizons), len(self._regressions.countries))
        draws, strata = (np.stack(x, axis=1).reshape(shape) for x in zip(*parts, strict=True))
        forecast = Forecast.from_draws(
            draws,
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=self._regressions.countries,
            residuals=np.stack([self._residuals(*x) for x in self._draws], axis=1).reshape(shape),
        )
        sources = np.arange(len(draws)) % len(quantiles)
        return self.annotate(replace(forecast, _sources=sources, _strata=strata))

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray:
        gar = [
            prediction.quantile_at(levels[:, None], quantiles, self._levels, cell.tail_scale).T
            for cell, quantiles in self._at_origin(shifts)
        ]
        return np.stack(gar, axis=-1).reshape(*gar[0].shape, len(self.horizons), -1)

    def gar_posterior(
        self, levels: float | Iterable[float] = 0.05, interval: float = 0.9
    ) -> pd.DataFrame:
        """The posterior of GaR itself at the origin: its mean and a credible interval.

        Columns: `country, horizon, level, mean, lower, upper`. The interval says how well the
        quantile is known, not where growth will fall: `forecast()` says that.
        """
        levels, rows = np.array(as_levels(levels)), []
        for cell, quantiles in self._at_origin({}):
            gar = prediction.quantile_at(levels[:, None], quantiles, self._levels, cell.tail_scale)
            labels = {"country": cell.country, "horizon": cell.horizon, "level": levels}
            rows.append(pd.DataFrame(labels | _summarised(gar.T, "mean", interval)))
        return pd.concat(rows, ignore_index=True)

    def plot_gar_posterior(
        self, country: str | None = None, *, horizon: int | None = None, ax: Axes | None = None
    ) -> Axes:
        """The posterior of GaR across levels, with its 90% band, and the predictive quantiles."""
        from bayesgar.plots.gar_posterior import plot_gar_posterior

        table = self.gar_posterior(self._levels)
        return plot_gar_posterior(table, self.forecast(), country, horizon, ax)

    def coefficients(self, *, interval: float = 0.9) -> pd.DataFrame:
        """The coefficients at the model's levels, in the predictors' own units.

        Columns: `country, horizon, level, term, estimate, lower, upper`: the posterior mean
        and a credible interval.
        """
        terms, rows = self._regressions.terms, []
        places = {"level": self._levels.repeat(len(terms)), "term": terms * len(self._levels)}
        for cell, draws in self._draws:
            labels = {"country": cell.country, "horizon": cell.horizon, **places}
            numbers = _summarised(draws.reshape(len(draws), -1), "estimate", interval)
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
        """A coefficient across levels, with its 90% band; the first predictor's by default."""
        from bayesgar.plots.coefficients import plot_coefficients

        term = as_choice("term", self._main_term if term is None else term, self._regressions.terms)
        country = as_country(country, self._regressions.countries)
        horizon = self.horizons[0] if horizon is None else horizon
        chosen = term, as_choice("horizon", horizon, self.horizons), self.panel.units, country
        return plot_coefficients(self.coefficients(), *chosen, ax, "credible interval")

    @property
    def _main_term(self) -> str:
        return (*self.model.predictors, *self._regressions.terms[1:], "constant")[0]

    @property
    def _levels(self) -> NDArray:
        return grid(self.model.level_count)

    @cached_property
    def _regressions(self) -> Regressions:
        return Regressions.from_dataset(self.estimates["regressions"], self.panel)

    @cached_property
    def _draws(self) -> list[tuple[Cell, NDArray]]:
        """Each cell's draws by levels by terms, with the chains end to end."""
        values = self.estimates["posterior"]["coefficient"].to_numpy()
        values = values.reshape(values.shape[0] * values.shape[1], -1, *values.shape[4:])
        return [(x, values[:, n]) for n, x in enumerate(cells(self.model, self._regressions))]

    def _at_origin(self, shifts: Mapping[str, NDArray]) -> list[tuple[Cell, NDArray]]:
        data = self._regressions
        latest = dict(zip(data.countries, data.shifted(self.panel, shifts), strict=True))
        return [(cell, draws @ latest[cell.country]) for cell, draws in self._draws]

    def _residuals(self, cell: Cell, draws: NDArray) -> NDArray:
        """Growth less its median, over the spread of the quantiles; NaN where it is not used."""
        quantiles = cell.rows.design @ draws.mean(axis=0).T
        errors = (cell.rows.outcome - np.median(quantiles, axis=1)) / quantiles.std(axis=1)
        return pd.Series(errors, cell.rows.targets).reindex(self._regressions.periods).to_numpy()

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        return self._regressions.sample()

    def carried_to(self, task: Task) -> Fit:
        moved = self._regressions.moved(task.panel).to_dataset()
        return BayesQuantileFit(self.model, task, self.estimates | {"regressions": moved})

    def derived_groups(self) -> dict[str, xr.Dataset]:
        chains = self.estimates["posterior"].sizes["chain"]
        return predictive_groups(self._draws, chains, self._regressions, self.task)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        return {"gar_posterior": self.gar_posterior(levels), "coefficients": self.coefficients()}

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.coefficients import plot_coefficients
        from bayesgar.plots.gar_posterior import plot_gar_posterior

        table = self.gar_posterior(self._levels)
        chosen = details["coefficients"], self._main_term, self.horizons[0], self.panel.units
        return {
            "gar_posterior": partial(plot_gar_posterior, table, self.forecast(), horizon=None),
            "coefficients": partial(plot_coefficients, *chosen, interval="credible interval"),
        }


def _summarised(draws: NDArray, centre: str, interval: float) -> dict[str, NDArray]:
    outside = (1 - as_level(interval, "interval")) / 2
    lower, upper = np.quantile(draws, [outside, 1 - outside], axis=0)
    return {centre: draws.mean(axis=0), "lower": lower, "upper": upper}
