"""The benchmark: the future is drawn from the past."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesgar.checks.sample import EstimationSample
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.marginals import Sample
from bayesgar.models.base import Model, Task
from bayesgar.models.fit import Fit
from bayesgar.models.sample import FEWEST_OBSERVATIONS, outcomes, too_short, usable_countries
from bayesgar.models.sampling import Sampling

SEPARATE_DRAWS = 2000


@dataclass(frozen=True, kw_only=True)
class Historical(Model):
    """Each country's own past distribution of growth: the benchmark to beat.

    Quantiles are exact, and are those that minimise the tick loss (NumPy's `inverted_cdf`).

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().until("2019Q4")
    >>> round(float(Historical().fit(panel).forecast().gar(0.05).loc[1, "USA"]), 2)
    -0.86
    """

    name: ClassVar[str] = "historical"
    method: ClassVar[str] = "direct"
    _links_countries: ClassVar[bool] = True

    def _estimate(self, task: Task, sampling: Sampling) -> Fit:
        growth = task.panel.estimation_growth
        past = [outcomes(growth, horizon, task.aggregation) for horizon in task.horizons]

        def obstacle(country: str) -> str | None:
            return too_short(country, past[-1][country].count(), FEWEST_OBSERVATIONS)

        countries = usable_countries(task.panel, obstacle)
        sample = xr.DataArray(
            np.stack([frame[countries].to_numpy() for frame in past], axis=1),
            dims=("period", "horizon", "country"),
            coords={"horizon": list(task.horizons), "country": countries},
        )
        return self._restore(task, {"observed_data": xr.Dataset({"growth": sample})})

    def _restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return HistoricalFit(self, task, estimates)


class HistoricalFit(Fit):
    def forecast(self) -> Forecast:
        sample = self._estimates["observed_data"]["growth"].rename(period="draw")
        marginals = Sample(sample.to_numpy())
        # Whole periods keep the countries' comovement; with too few, countries are drawn apart.
        draws = sample.dropna("draw")
        together = len(draws) >= FEWEST_OBSERVATIONS
        if not together:
            levels = self._task.rng("forecast").random((SEPARATE_DRAWS, *sample.shape[1:]))
            draws = xr.DataArray(marginals.quantile(levels), sample.coords, sample.dims)
        forecast = Forecast.from_draws(
            draws,
            origin=self.panel.origin,
            joint_over=["country"] if together else [],
            residuals=sample.to_numpy(),
        )
        return self._describe(replace(forecast, _marginals=marginals, _exact=True))

    @cached_property
    def _sample(self) -> EstimationSample:
        growth = self._estimates["observed_data"]["growth"]
        periods = pd.period_range(self.panel.periods[0], periods=len(growth))
        observed = ~np.isnan(growth.to_numpy()[:, -1])
        averaged = self.horizons[-1] - 1 if self.aggregation == "average" else 0
        return EstimationSample(periods, growth["country"].values.tolist(), observed, averaged)

    def _updated(self, task: Task) -> Fit:
        return self.model._restore(task, self._estimates)
