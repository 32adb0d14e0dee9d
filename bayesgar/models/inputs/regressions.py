"""The data of a direct regression, for each country and horizon, in the panel's own units."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.delays import (
    Delays,
    check_same_delays,
    delayed_terms,
    find_delays,
    first_step,
    report_delays,
    too_late,
)
from bayesgar.models.inputs.terms import (
    check_independent,
    is_constant,
    lagged,
    term_names,
)


class Rows(NamedTuple):
    """The complete rows of one regression, oldest first."""

    design: NDArray
    outcome: NDArray
    targets: NDArray
    """The position of each row's target among the periods."""


@dataclass(frozen=True, eq=False)
class Regressions:
    """What `build` returns. `to_dataset` saves it, and `moved` serves `Fit.update`."""

    countries: list[str]
    horizons: list[int]
    lags: int
    predictors: list[str]
    delays: Delays
    periods: pd.PeriodIndex
    regressors: NDArray
    """Origins by countries by terms, for estimation; NaN where missing or excluded."""
    outcomes: NDArray
    """Targets by horizons by countries; NaN where the outcome or a regressor is."""
    latest: NDArray
    """Countries by terms: the regressors at the origin, the same for every horizon."""

    @property
    def terms(self) -> list[str]:
        return term_names(self.lags, self.predictors)

    @property
    def main_term(self) -> str:
        """The one that a chart shows unless told otherwise."""
        return [*self.predictors, "lag1" if self.lags else "constant"][0]

    def rows(self, horizon: int, country: str) -> Rows:
        place = self.countries.index(country)
        outcome = self.outcomes[:, self.horizons.index(horizon), place]
        targets = np.flatnonzero(~np.isnan(outcome))
        return Rows(self.regressors[targets - horizon, place], outcome[targets], targets)

    def sample(self) -> EstimationSample:
        observed = ~np.isnan(self.outcomes[:, -1])
        return EstimationSample(
            self.periods, self.countries, observed, self.lags, self.horizons[-1]
        )

    def moved(self, panel: Panel) -> Regressions:
        """The same estimation rows, with the regressors at a later origin."""
        delays = find_delays(panel, self.lags, self.predictors)
        check_same_delays(panel, delays, self.delays, self.countries)
        known = delayed_terms(panel, self.lags, self.predictors, delays, self.countries, False)
        return replace(self, latest=known[-1])

    def shifted(self, panel: Panel, shifts: Mapping[str, NDArray]) -> NDArray:
        """`latest`, with the predictors moved as `Fit.shifted` describes."""
        latest = self.latest.copy()
        for name, shift in shifts.items():
            latest[:, self.terms.index(name)] += first_step(panel, shift, self.countries)
        return latest

    def to_dataset(self) -> xr.Dataset:
        variables = {
            "regressors": (("period", "country", "term"), self.regressors),
            "outcomes": (("period", "horizon", "country"), self.outcomes),
            "latest": (("country", "term"), self.latest),
        }
        coords = {
            "period": [str(period) for period in self.periods],
            "horizon": self.horizons,
            "country": self.countries,
            "term": self.terms,
        }
        layout = {"lags": self.lags, "predictors": self.predictors, "delays": self.delays}
        return xr.Dataset(variables, coords, {"layout": json.dumps(layout)})

    @classmethod
    def from_dataset(cls, data: xr.Dataset, panel: Panel) -> Regressions:
        """`panel` gives the frequency."""
        first, count = data["period"].item(0), data.sizes["period"]
        return cls(
            countries=data["country"].to_numpy().tolist(),
            horizons=data["horizon"].to_numpy().tolist(),
            periods=pd.period_range(str(first), periods=count, freq=panel.origin.freq),
            regressors=data["regressors"].to_numpy(),
            outcomes=data["outcomes"].to_numpy(),
            latest=data["latest"].to_numpy(),
            **json.loads(data.attrs["layout"]),
        )


def build(task: Task, lags: int, predictors: Sequence[str], pooled: bool = False) -> Regressions:
    """Choose the countries and the rows, refusing what cannot be estimated.

    With `pooled` slopes, the terms need only be independent over all countries together.

    Examples
    --------
    >>> import bayesgar as bg
    >>> from bayesgar.models.inputs.regressions import build
    >>> task = bg.Task.checked(bg.datasets.us().until("2019Q4"), 4, "period", seed=0)
    >>> rows = build(task, 1, ["nfci"]).rows(4, "USA")
    >>> rows.design.shape, str(task.panel.periods[rows.targets[0]])
    ((192, 3), '1972Q1')
    """
    panel, delays = task.panel, find_delays(task.panel, lags, predictors)
    countries = estimable_countries(task, lags, predictors, delays)
    regressors = delayed_terms(panel, lags, predictors, delays, countries, estimating=True)
    regressions = Regressions(
        countries,
        list(task.horizons),
        lags,
        list(predictors),
        delays,
        panel.periods,
        regressors,
        np.stack([observations(task, h, regressors, countries) for h in task.horizons], axis=1),
        delayed_terms(panel, lags, predictors, delays, countries, estimating=False)[-1],
    )
    _check_variation(regressions, pooled)
    report_delays(panel, delays, countries)
    return regressions


def observations(task: Task, horizon: int, terms: NDArray, countries: list[str]) -> NDArray:
    """Targets by countries: the outcomes whose `terms` are all known `horizon` periods before."""
    growth = task.outcomes(horizon)
    return growth[countries].to_numpy() + lagged(terms.sum(axis=2) * 0, horizon)


def estimable_countries(
    task: Task, lags: int, predictors: Sequence[str], delays: Delays, coefficients: int = 0
) -> list[str]:
    """Those with enough observations at every horizon, and with recent values of every term.

    `coefficients` counts a country's own, if that is not one for each term.
    """
    panel, everyone = task.panel, task.panel.countries
    terms = delayed_terms(panel, lags, predictors, delays, everyone, estimating=True)
    known = np.isfinite([observations(task, h, terms, everyone) for h in task.horizons])
    counts = dict(zip(everyone, known.sum(axis=1).min(axis=0), strict=True))
    needed = FEWEST_OBSERVATIONS + (coefficients or terms.shape[2])
    remedy = "fewer lags or a shorter horizon"
    return usable_countries(
        panel, lambda x: too_late(panel, delays, x) or too_short(x, counts[x], needed, remedy)
    )


def _check_variation(regressions: Regressions, pooled: bool) -> None:
    terms, countries = regressions.terms, regressions.countries
    complete = regressions.regressors[np.isfinite(regressions.regressors).all(axis=2)]
    for name in regressions.predictors:
        if is_constant(pd.Series(complete[:, terms.index(name)])):
            raise DataError(f"The predictor {name} is constant over the sample. Drop it.")
    # Centred, so that a predictor far from zero does not pass for the constant.
    centre = np.append(0, complete.mean(axis=0)[1:])
    for horizon in regressions.horizons:
        designs = [regressions.rows(horizon, country).design - centre for country in countries]
        if pooled:
            # Country effects take out each country's own level.
            within = np.concatenate([design - design[0] for design in designs])
            within[:, 0] = 1
            check_independent(within, terms, "the pooled regression")
            continue
        for country, design in zip(countries, designs, strict=True):
            check_independent(design, terms, f"the regression for {country}")
