"""The benchmark: the future is drawn from the past."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayesgar import memory
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.target import is_upper
from bayesgar.errors import DataError
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.marginals import Sample
from bayesgar.models.core.protocol import Fit, Model
from bayesgar.models.core.task import Sampling, Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries

SEPARATE_DRAWS = 2000


@dataclass(frozen=True, kw_only=True)
class Historical(Model):
    """Each country's own past distribution: the benchmark to beat.

    Quantiles are exact, and are those that minimise the tick loss (NumPy's `inverted_cdf`).

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.us().until("2019Q4")
    >>> round(float(bg.Historical().fit(panel).forecast().gar(0.05).loc[1, "USA"]), 2)
    -0.86
    """

    name: ClassVar[str] = "historical"
    method: ClassVar[str] = "direct"
    links_countries: ClassVar[bool] = True

    def estimate(self, task: Task, sampling: Sampling) -> Fit:
        past = [task.outcomes(horizon) for horizon in task.horizons]

        def obstacle(country: str) -> str | None:
            return too_short(country, past[-1][country].count(), FEWEST_OBSERVATIONS)

        countries = usable_countries(task.panel, obstacle)
        sample = xr.DataArray(
            np.stack([frame[countries].to_numpy() for frame in past], axis=1),
            dims=("period", "horizon", "country"),
            coords={"horizon": list(task.horizons), "country": countries},
        )
        return self.restore(task, {"observed_data": xr.Dataset({"growth": sample})})

    def restore(self, task: Task, estimates: Mapping[str, xr.Dataset]) -> Fit:
        return HistoricalFit(self, task, estimates)


class _FromAbove(Sample):
    """For an upper tail: where two values minimise the tick loss, the higher."""

    def __init__(self, values: NDArray) -> None:
        super().__init__(values)
        self._negative = Sample(-values)

    def quantile(self, level: ArrayLike) -> NDArray:
        return -self._negative.quantile(1 - np.asarray(level))


class HistoricalFit(Fit):
    @memory.explained("The forecast")
    def forecast(self) -> Forecast:
        sample = self.estimates["observed_data"]["growth"]
        marginals = (_FromAbove if is_upper(self.panel.target) else Sample)(sample.to_numpy())
        # Whole periods keep the countries' comovement; with too few, countries are drawn apart.
        draws = sample.dropna("period").to_numpy()
        together = len(draws) >= FEWEST_OBSERVATIONS
        if not together:
            levels = self.task.rng("forecast").random((SEPARATE_DRAWS, *sample.shape[1:]))
            draws = marginals.quantile(levels)
        forecast = Forecast.from_marginals(
            marginals,
            origin=self.panel.origin,
            horizons=self.horizons,
            countries=sample["country"].values.tolist(),
            draws=draws,
            exact=True,
            joint_over=["country"] if together else [],
            residuals=sample.to_numpy(),
        )
        return self.annotate(forecast)

    @cached_property
    def estimation_sample(self) -> EstimationSample:
        growth = self.estimates["observed_data"]["growth"]
        periods = pd.period_range(self.panel.periods[0], periods=len(growth))
        observed = ~np.isnan(growth.to_numpy()[:, -1])
        averaged = Aggregation.of(self.panel, self.aggregation).span(self.horizons[-1]) - 1
        return EstimationSample(periods, growth["country"].values.tolist(), observed, averaged)

    def carried_to(self, task: Task) -> Fit:
        return self.model.restore(task, self.estimates)

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """The sample is the estimate, so the forecast is the same from every origin."""
        whole = self.estimates["observed_data"]
        for task in tasks:
            if not (begun := whole["country"].isin(task.panel.countries)).any():
                raise DataError("None of the fit's countries has begun.")
            data = whole.sel(horizon=list(task.horizons), country=begun.to_numpy())
            yield self.model.restore(task, {"observed_data": data})

    def past_quantiles(self, shifts: Mapping[str, NDArray], level: float) -> NDArray:
        today = self.forecast().gar(level).reindex(columns=self.panel.countries).to_numpy()
        return np.broadcast_to(today, (len(self.panel.periods), *today.shape))
