"""The fit of `factor-sv`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import DEFAULT_LEVELS, as_level, as_levels
from bayesgar.checks.sample import EstimationSample
from bayesgar.errors import OptionError, listing
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.bayes import nested
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.factor_sv import in_sample
from bayesgar.models.factor_sv.design import Design, countries_of
from bayesgar.models.factor_sv.parameters import Prior
from bayesgar.models.factor_sv.prediction import Prediction
from bayesgar.models.factor_sv.simulation import Economies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesgar.models.factor_sv.spec import FactorSV

FEWEST_PATHS, MOST_PATHS, PATHS_IN_ALL = 10_000, 60_000, 240_000
"""Rare episodes make the shortfall noisy, so small panels get more paths."""


class FactorSVFit(Fit):
    """A `Fit`, with the components of growth and the nowcast of countries that publish late."""

    model: FactorSV

    def forecast(self) -> Forecast:
        """Simulated paths, joint over countries and horizons."""
        return self.shifted({})

    def components(self, interval: float = 0.9) -> pd.DataFrame:
        """The parts of growth in each period, given the whole sample, with a credible band.

        Columns: `component, country, period, mean, lower, upper`. The components are `trend`
        (with the country's part of the world's), `cycle`, `volatility` and the probability of a
        `crisis` for each country, and `world_cycle` and the probability of an `episode`, whose
        country is empty. For rates on a year earlier they are of each period, at an annual rate.
        """
        interval = as_level(interval, "interval")
        return in_sample.components(
            self.estimates["posterior"], self._design, self._prior, self.panel, interval
        )

    def nowcast(self, levels: float | Iterable[float] = DEFAULT_LEVELS) -> pd.DataFrame:
        """Growth up to the origin that a country has not yet published, given the others'.

        Columns: `country, period, level, quantile, mean`. It is empty if all have published.
        """
        return in_sample.nowcast(
            self._design,
            self.task,
            self._economies,
            (
                self.estimates["posterior"].sizes["chain"]
                * self.estimates["posterior"].sizes["draw"]
            ),
            as_levels(levels),
        )

    def plot_component(
        self, component: str = "trend", country: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """One of `components`, by its name, with its 90% band."""
        from bayesgar.plots.components import plot_component

        return plot_component(self.components(), self.panel, component, country, ax)

    @cached_property
    def _design(self) -> Design:
        return Design.from_json(self.estimates["posterior"].attrs["design"])

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        used = self._design.used(self.panel).notna().to_numpy()
        return EstimationSample(self.panel.periods, self._design.countries, used)

    @cached_property
    def _prior(self) -> Prior:
        return self._design.prior(self.model.priors)

    @cached_property
    def _prediction(self) -> Prediction:
        return Prediction(self._design, self.task)

    def _economies(self, period: int, rows: NDArray, rng: np.random.Generator) -> Economies:
        return Economies.at(self.estimates["posterior"], self._prior, period, rows, rng)

    def shifted(self, shifts: Mapping[str, NDArray]) -> Forecast:
        paths = min(max(PATHS_IN_ALL // len(self._design.countries), FEWEST_PATHS), MOST_PATHS)
        rows = np.repeat(
            np.arange(
                self.estimates["posterior"].sizes["chain"]
                * self.estimates["posterior"].sizes["draw"]
            ),
            -(
                -paths
                // (
                    self.estimates["posterior"].sizes["chain"]
                    * self.estimates["posterior"].sizes["draw"]
                )
            ),
        )
        forecast = Forecast.from_draws(
            self._prediction.paths(self._economies(-1, rows, self.task.rng("forecast")), shifts),
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=self._design.countries,
            joint_over=("country", "horizon"),
            residuals=np.repeat(self._residuals[:, None], len(self.horizons), axis=1),
        )
        return self.annotate(forecast)

    def gar_draws(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray:
        rows = nested.sources(
            self.estimates["posterior"].sizes["chain"] * self.estimates["posterior"].sizes["draw"]
        )
        economies = self._economies(-1, rows, self.task.rng("intervals"))
        return nested.quantiles(self._prediction.paths(economies, shifts), levels)

    @cached_property
    def _residuals(self) -> NDArray:
        return in_sample.residuals(self.estimates["posterior"], self._design, self.panel)

    def carried_to(self, task: Task) -> Fit:
        from bayesgar.models.factor_sv.sampler import continued

        if self._design.countries != (now := countries_of(task.panel)):
            raise OptionError(
                f"The countries that can be forecast are now {listing(now)}, not those that were "
                "fitted. Fit again."
            )
        for predictor in self._design.predictors:
            predictor.warn_if_doubtful(task.panel, self._design.countries)
        posterior = continued(self.model, self.estimates["posterior"], task)
        return FactorSVFit(self.model, task, self.estimates | {"posterior": posterior})

    def derived_groups(self) -> dict[str, xr.Dataset]:
        from bayesgar.models.factor_sv.groups import predictive_groups

        return predictive_groups(
            self.model, self.estimates["posterior"], self.task, self._economies
        )

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        nowcast = self.nowcast(levels)
        return {"components": self.components()} | ({} if nowcast.empty else {"nowcast": nowcast})

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.components import charts

        return charts(details["components"], self.panel)
