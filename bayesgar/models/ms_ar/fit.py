"""The fit of `ms-ar`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.checks.sample import EstimationSample
from bayesgar.errors import ConvergenceWarning, DataError, listing, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.paths import at_horizons
from bayesgar.models.bayes import nested
from bayesgar.models.core import convergence
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.delays import LAGS, find_delays, too_late
from bayesgar.models.ms_ar import kernels, prediction
from bayesgar.models.ms_ar.design import Series, report_projections
from bayesgar.models.ms_ar.groups import predictive_groups
from bayesgar.models.ms_ar.posterior import DIMENSIONS, draws_of, layouts_of
from bayesgar.models.ms_ar.state import Parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.data.sources import Source
    from bayesgar.models.ms_ar.spec import MSAR


class _Inference(NamedTuple):
    series: Series
    draws: Parameters
    probabilities: NDArray
    """Predicted, filtered and smoothed, by periods and regimes."""
    at_start: NDArray
    """Draws by regimes, filtered where simulation starts."""


class MSARFit(Fit):
    """A `Fit`, with the probabilities of the regimes."""

    model: MSAR

    def forecast(self) -> Forecast:
        """Simulated paths: joint over horizons, and not over countries."""
        return self.shifted({})

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        errors = {
            x.series.country: pd.Series(
                prediction.residuals(x.series.data, x.draws, x.probabilities[0]), x.series.periods
            )
            for x in self._countries
        }
        growth, sources = self._simulated(shifts)
        forecast = Forecast.from_draws(
            growth,
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=list(errors),
            joint_over="horizon",
            residuals=pd.DataFrame(errors).to_numpy()[:, None].repeat(len(self.horizons), axis=1),
        )
        return self.annotate(replace(forecast, _sources=sources[:, None]))

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray | None:
        if "posterior" not in self.estimates:
            return None
        which = nested.sources(
            self.estimates["posterior"].sizes["chain"] * self.estimates["posterior"].sizes["draw"]
        )
        growth, sources = self._simulated(shifts, which)
        gar = nested.quantiles(growth, levels)
        # Reweighted paths no longer come in equal numbers from each posterior draw.
        return np.where((sources == which[:, None]).all(axis=0), gar, np.nan)

    def _simulated(
        self, shifts: Mapping[str, NDArray], which: NDArray | None = None
    ) -> tuple[NDArray, NDArray]:
        """Paths by horizons by countries, and their posterior draws, paths by countries."""
        longest, lags, parts = max(self.horizons), self.model.lags, []
        for series, draws, _, at_start in self._countries:
            rng = self.task.rng(f"forecast {series.country}")
            place = self.panel.countries.index(series.country)
            own = {self.model.predictors.index(name): x[:, place] for name, x in shifts.items()}
            moves = prediction.departures(series.layout, own, longest)
            parts.append(
                prediction.paths(series, lags, draws, at_start, longest, rng, moves, which)
            )
        growth, sources = (np.stack(x, axis=-1) for x in zip(*parts, strict=True))
        return at_horizons(growth, self.horizons, self.aggregation), sources

    def regime_probabilities(self) -> pd.DataFrame:
        """The probability of each regime in each period, averaged over the posterior.

        Columns: `country, period, regime, predicted, filtered, smoothed`: given growth before the
        period, up to it, and over the whole sample. The parameters have seen the whole sample in
        all three, so none is a real-time estimate.
        """
        regimes, parts = range(1, self.model.regimes + 1), []
        for series, _, probabilities, _ in self._countries:
            index = pd.MultiIndex.from_product(
                [[series.country], series.periods, regimes], names=["country", "period", "regime"]
            )
            values = probabilities.reshape(3, -1).T.clip(0, 1)
            parts.append(pd.DataFrame(values, index, ["predicted", "filtered", "smoothed"]))
        return pd.concat(parts).reset_index()

    def plot_regimes(
        self,
        country: str | None = None,
        *,
        regime: int | None = None,
        recessions: Source | bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        """The probabilities of one regime, by default the last, against recession dates.

        `recessions` is "us", or a file or DataFrame of peaks and troughs or of a 0/1 indicator.
        True shades the NBER's dates for the United States and none elsewhere; False shades none.
        """
        from bayesgar.plots.regimes import plot_regimes

        return plot_regimes(self.regime_probabilities(), country, regime, recessions, ax)

    @property
    def _parameters(self) -> xr.Dataset:
        """With chain and draw in front."""
        return self.estimates["posterior"]

    @cached_property
    def _countries(self) -> list[_Inference]:
        countries = []
        for country, layout in layouts_of(self._parameters).items():
            series = Series(self.model, layout, self.panel, country)
            draws = draws_of(self._parameters, country)
            start = len(series.periods) - 1 - series.delay
            probabilities = kernels.regime_probabilities(series.data, draws, max(start, 0))
            countries.append(_Inference(series, draws, *probabilities))
        return countries

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        periods, series = self.panel.periods, [x.series for x in self._countries]
        rows = [periods.isin(x.periods[x.data.observed]) for x in series]
        countries = [x.country for x in series]
        return EstimationSample(periods, countries, np.column_stack(rows), self.model.lags)

    def carried_to(self, task: Task) -> Fit:
        panel, countries = task.panel, list(layouts_of(self._parameters))
        delays = find_delays(panel, max(self.model.lags, 1), self.model.predictors)
        for country in countries:
            if country not in delays[LAGS]:
                raise DataError(
                    f"The panel has too little growth for {country}, which is in the fit. "
                    "Give a panel that continues the fitted one, or fit again."
                )
            if reason := too_late(panel, delays, country):
                raise DataError(reason)
        report_projections(self.model, panel, countries)
        return self.model.restore(task, self.estimates)

    def derived_groups(self) -> dict[str, xr.Dataset]:
        countries, rng = [x.series for x in self._countries], self.task.rng("predictive checks")
        return predictive_groups(self.model, countries, self._parameters, rng)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        return {"regimes": self.regime_probabilities()}

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.regimes import plot_regimes

        return {"regimes": partial(plot_regimes, details["regimes"], regime=None, recessions=True)}


class EMFit(MSARFit):
    """An `MSARFit` at a point estimate, which `summary` gives as the mean."""

    @property
    def converged(self) -> bool:
        """Whether EM settled in every country, away from the guard."""
        return not (self._flagged("guarded", True) or self._flagged("settled", False))

    @property
    def _parameters(self) -> xr.Dataset:
        return self.estimates["point_estimate"][list(DIMENSIONS)].expand_dims(["chain", "draw"])

    @cached_property
    def _summary(self) -> pd.DataFrame:
        rows = [
            (f"{name}[{', '.join(map(str, labels))}]", value)
            for name in DIMENSIONS
            for labels, value in self.estimates["point_estimate"][name].to_series().items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "mean"]).reindex(
            columns=convergence.COLUMNS
        )

    def _flagged(self, flag: str, value: bool) -> list[str]:
        variables = self.estimates["point_estimate"].variables
        return variables["country"].values[variables[flag].values == value].tolist()

    def check(self) -> None:
        if countries := self._flagged("guarded", True):
            warn(
                f"EM stopped on its guard from every start for {listing(countries)}: a regime "
                "collapses onto a few periods, so its risk is understated. Use estimator='bayes', "
                "let fewer parts switch, or leave out extreme periods (--exclude).",
                ConvergenceWarning,
            )
        if countries := self._flagged("settled", False):
            warn(
                f"EM did not settle for {listing(countries)}: the data hardly tell the regimes "
                "apart. Use estimator='bayes', or fewer regimes.",
                ConvergenceWarning,
            )

    def headline(self) -> str:
        total = float(self.estimates["point_estimate"]["log_likelihood"].sum())
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"{self.model.name} fit to {self.panel.origin}, horizons {listing(self.horizons)}: EM {state} (log-likelihood {total:.2f})"
