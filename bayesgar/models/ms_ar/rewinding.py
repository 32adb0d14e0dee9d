"""Today's parameters at earlier origins, with the regimes from one pass of the filter."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.errors import DataError
from bayesgar.models.bayes.inputs import Draws
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.bayes.thinning import FewPaths, thinned
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.ms_ar.inputs import MSARInputs, Start
from bayesgar.models.ms_ar.pointwise import filter_forward
from bayesgar.models.ms_ar.series import Series
from bayesgar.models.ms_ar.simulation import residuals


class Filtered(NamedTuple):
    """One country, up to today. What it says of a period rests on no later one."""

    draws: Any
    probabilities: NDArray
    """Periods by draws by regimes."""
    residuals: NDArray
    """For each period of the panel."""

    def start(self, series: Series, periods: int) -> Start:
        """For the country up to an earlier origin, which so many periods of the panel reach."""
        return Start(series, self.draws, self.probabilities[series.start], self.residuals[:periods])


def rewound(
    fit: BayesianFit[MSARInputs], tasks: Sequence[Task], draws: int | None
) -> Iterator[Fit]:
    [(today, _)], group = fit.parts, "posterior" if fit.sampled else "point_estimate"
    estimate = thinned(fit.posterior, draws) if fit.sampled else fit.estimates[group]
    passes: dict[str, Filtered] = {}
    for task in tasks:
        series = _with_data(today, task.panel.origin)
        countries = [x.country for x in series]
        earlier = fit.model.restore(task, {group: _of(estimate, countries)})
        if draws and isinstance(earlier, BayesianFit):
            passes = passes or dict(_filtered(today, Draws(thinned(fit.posterior, draws))))
            growth = today.growth.iloc[: len(task.panel.periods)]
            growth = growth if len(series) == len(today.series) else growth[countries]
            inputs = replace(
                today,
                task=replace(task, learned=today.task.learned),
                growth=growth,
                coords={**today.coords, "country": countries},
                series=series,
                starts=[passes[x.country].start(x, len(growth)) for x in series],
            )
            earlier.parts = [(inputs, FewPaths(earlier.posterior))]
        yield earlier


def _filtered(inputs: MSARInputs, draws: Draws) -> Iterator[tuple[str, Filtered]]:
    for series, own in inputs.by_country(draws):
        predicted, filtered = filter_forward(series, own)
        errors = residuals(series, own, predicted.mean(axis=1), len(inputs.growth))
        yield series.country, Filtered(own, filtered, errors)


def _with_data(today: MSARInputs, origin: pd.Period) -> list[Series]:
    """The countries that can be forecast there, up to it."""
    begun = [x.until(origin) for x in today.series if x.periods[0] <= origin]
    recent = frequency_of(origin).longest_delay + 1
    if usable := [x for x in begun if _is_recent(x, recent)]:
        return usable
    raise DataError(f"At {origin} no country has recent figures with their lags and predictors.")


def _is_recent(series: Series, periods: int) -> bool:
    """As `check_recent` asks: a run of lags and each predictor lie in the last so many periods."""
    runs = np.convolve(np.isnan(series.history), np.ones(max(series.lags, 1)), "valid") == 0
    return runs[-periods:].any() and np.isfinite(series.predictors[-periods:]).any(axis=0).all()


def _of(estimate: xr.Dataset, countries: list[str]) -> xr.Dataset:
    if len(countries) == estimate.sizes["country"]:
        return estimate
    layouts = json.loads(estimate.attrs["layout"])
    layouts = json.dumps({x: layouts[x] for x in countries})
    return estimate.sel(country=countries).assign_attrs(layout=layouts)
