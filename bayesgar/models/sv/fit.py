"""The fit of `sv` and `skew-sv`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import as_level, as_levels
from bayesgar.checks.sample import EstimationSample
from bayesgar.errors import OptionError, listing, warn
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.bayes import nested
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.delays import check_same_delays, find_delays
from bayesgar.models.sv import in_sample
from bayesgar.models.sv.design import design
from bayesgar.models.sv.estimate import Estimate
from bayesgar.models.sv.groups import predictive_groups
from bayesgar.models.sv.posterior import assemble, labelled, layout_of
from bayesgar.models.sv.state import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.models.sv.model import SV


class SVFit(Fit):
    """A `Fit`, with the paths of variance and skewness and the risks in the sample."""

    model: SV

    def forecast(self) -> Forecast:
        """The model does not link countries or horizons, so the draws are joint over neither."""
        return self.shifted({})

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        residuals = np.stack([x.residuals().T for x in self._horizons], axis=1)
        forecast = Forecast.from_draws(
            self._simulated(shifts),
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=self._horizons[0].layout.countries,
            residuals=residuals,
        )
        return self.annotate(forecast)

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray:
        which = nested.sources(
            self.estimates["posterior"].sizes["chain"] * self.estimates["posterior"].sizes["draw"]
        )
        return nested.quantiles(self._simulated(shifts, which), levels)

    def _simulated(self, shifts: Mapping[str, NDArray], which: NDArray | None = None) -> NDArray:
        draws = []
        for estimate in self._horizons:
            arrays = estimate.arrays.shifted(estimate.layout, self.panel, shifts)
            rng = self.task.rng("forecast", arrays.horizon)
            draws.append(replace(estimate, arrays=arrays).predict(rng, which))
        return np.stack(draws, axis=1)

    def paths(self, interval: float = 0.9) -> pd.DataFrame:
        """The conditional variance and skewness of growth, with a credible band.

        Columns: `country, period, horizon, moment, median, lower, upper`. Skewness exists only
        where ν > 3, so it is summarised over those draws.
        """
        interval = as_level(interval, "interval")
        self._warn_without_skewness()
        return _joined(part for x in self._horizons for part in in_sample.paths(x, interval))

    def marginal_effects(self, interval: float = 0.95) -> pd.DataFrame:
        """The change in skewness per standard deviation of each predictor, at the average.

        Columns: `predictor, horizon, median, lower, upper`.
        """
        interval = as_level(interval, "interval")
        if not self.model._skew:
            raise OptionError(
                "This model has no predictors of skewness. Fit SkewSV(skew=[...]) with some."
            )
        self._warn_without_skewness()
        return _joined(in_sample.marginal_effects(x, interval) for x in self._horizons)

    def in_sample(self, levels: float | Iterable[float] = (0.05, 0.95)) -> pd.DataFrame:
        """GaR, shortfall and longrise in each past period, given the whole sample.

        Columns: `country, period, horizon, level, gar, es, longrise, actual`. These are not
        forecasts: the volatility of each period has seen its outcome.
        """
        return _joined(
            part
            for x in self._horizons
            for part in in_sample.risks(
                x, as_levels(levels), self.task.rng("in sample", x.arrays.horizon)
            )
        )

    def plot_path(
        self,
        moment: str = "variance",
        country: str | None = None,
        *,
        horizon: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The "variance" or "skewness" over time, with its 90% band; at the first horizon."""
        from bayesgar.plots.in_sample import plot_path

        return plot_path(self.paths(), moment, country, horizon, ax)

    def plot_in_sample(
        self,
        country: str | None = None,
        *,
        level: float = 0.05,
        horizon: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Growth, with in-sample GaR and the mean beyond it, at `level` and at one less `level`."""
        from bayesgar.plots.in_sample import plot_risks

        table = self.in_sample([as_level(level), 1 - level])
        return plot_risks(table, self.panel.units, country, horizon, ax)

    @cached_property
    def _horizons(self) -> list[Estimate]:
        layout = layout_of(self.estimates["posterior"])
        return [
            Estimate(
                layout,
                design(layout, self.panel, h, self.aggregation),
                self.estimates["posterior"].sel(horizon=h),
            )
            for h in self.horizons
        ]

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        layout, arrays = self._horizons[-1].layout, self._horizons[-1].arrays
        observed = arrays.observed.T
        return EstimationSample(
            arrays.periods, layout.countries, observed, layout.lags, arrays.horizon
        )

    def carried_to(self, task: Task) -> Fit:
        from bayesgar.models.sv.continuation import continued

        layout, parts = self._horizons[0].layout, []
        delays = find_delays(task.panel, layout.lags, layout.predictors)
        check_same_delays(task.panel, delays, layout.delays, layout.countries)
        for estimate in self._horizons:
            arrays = design(layout, task.panel, estimate.arrays.horizon, task.aggregation)
            rng = task.rng("update", arrays.horizon)
            draws = continued(estimate.draws, arrays.scaled(layout), self.model.priors._flat(), rng)
            chains = estimate.posterior.sizes["chain"]
            draws = State._make(x.reshape(chains, -1, *x.shape[1:]) for x in draws)
            parts.append(labelled(draws, layout, arrays, self.model.volatility_step == "country"))
        return SVFit(self.model, task, self.estimates | {"posterior": assemble(parts, layout)})

    def derived_groups(self) -> dict[str, xr.Dataset]:
        return predictive_groups(self._horizons, self.model.priors._flat(), self.task)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        tables = {"paths": self.paths(), "in_sample": self.in_sample(levels)}
        return tables | ({"marginal_effects": self.marginal_effects()} if self.model._skew else {})

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.in_sample import plot_path, plot_risks

        return {
            "variance": partial(plot_path, details["paths"], "variance", horizon=None),
            "skewness": partial(plot_path, details["paths"], "skewness", horizon=None),
            "in_sample": partial(plot_risks, details["in_sample"], self.panel.units, horizon=None),
        }

    def check(self) -> None:
        super().check()
        countries = dict.fromkeys(x for each in self._horizons for x in in_sample.amplifying(each))
        if countries:
            warn(
                f"For {listing(countries)} the lags amplify recent noise, so the bands are too "
                "wide. This happens when early growth is very smooth, as if interpolated, and "
                "later growth is noisy. Start after the smooth years (--start), or set lags=0. "
                "The factor-sv model is not affected."
            )

    def _warn_without_skewness(self) -> None:
        share = float((self.estimates["posterior"]["degrees_of_freedom"] <= 3).mean())
        if self.model._skew is not None and share > 0.05:
            warn(
                f"In {share:.0%} of the draws the tails are too fat for skewness to exist (ν ≤ 3), "
                "so it is summarised over the others. To use them all, exclude extreme periods "
                "(--exclude), or raise the lower bound in priors.degrees_of_freedom."
            )


def _joined(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)
