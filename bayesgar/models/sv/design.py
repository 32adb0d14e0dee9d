"""From a panel to the model's arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.errors import DataError
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.delays import (
    LAGS,
    Delays,
    delayed,
    find_delays,
    first_step,
    report_delays,
    too_late,
)
from bayesgar.models.inputs.terms import check_independent, is_constant, outcomes, term_names
from bayesgar.models.sv.state import Data

if TYPE_CHECKING:
    from bayesgar.models.sv.model import SV


@dataclass(frozen=True)
class Layout:
    """All that is read off the data before sampling. It is saved with the posterior, as JSON."""

    countries: list[str]
    lags: int
    mean: list[str]
    skew: list[str] | None
    """None in the symmetric model."""
    delays: Delays
    first_target: str
    standards: dict[str, tuple[float, float]]
    """Each predictor's mean and standard deviation over the panel."""
    scale: float
    """The unit of growth in which the priors are stated."""

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys([*self.mean, *(self.skew or [])]))

    @property
    def mean_terms(self) -> list[str]:
        return term_names(self.lags, self.mean)

    @property
    def skew_terms(self) -> list[str]:
        return [] if self.skew is None else ["constant", *self.skew]

    @property
    def coefficient_units(self) -> NDArray:
        """Of each mean coefficient: those on lags are pure numbers, the others are growth."""
        return np.array([self.scale, *[1.0] * self.lags, *[self.scale] * len(self.mean)])


@dataclass(frozen=True)
class Design:
    """One horizon's arrays, countries first and targets last. What is missing is zero."""

    horizon: int
    periods: pd.PeriodIndex
    growth: NDArray
    observed: NDArray
    mean_terms: NDArray
    skew_terms: NDArray
    final_mean_terms: NDArray
    """Countries by terms, for the forecast's target."""
    future_skew_terms: NDArray
    """For each target after the origin, up to the forecast's."""

    def scaled(self, layout: Layout) -> Data:
        """The arrays in the priors' unit of growth.

        Rounding makes them the same bits in any units, and so makes the chains the same.
        """
        mean_terms = self.mean_terms * layout.coefficient_units[:, None] / layout.scale
        growth, mean_terms, skew_terms = (
            np.ascontiguousarray(values.round(9))
            for values in (self.growth / layout.scale, mean_terms, self.skew_terms)
        )
        return Data(growth, np.ascontiguousarray(self.observed), mean_terms, skew_terms)

    def shifted(self, layout: Layout, panel: Panel, shifts: Mapping[str, NDArray]) -> Design:
        """With the predictors at the origin moved as `Fit.shifted` describes."""
        mean, skew = self.final_mean_terms.copy(), self.future_skew_terms.copy()
        for name, shift in shifts.items():
            step = first_step(panel, shift, layout.countries) / layout.standards[name][1]
            if name in layout.mean:
                mean[:, 1 + layout.lags + layout.mean.index(name)] += step
            if layout.skew and name in layout.skew:
                skew[:, 1 + layout.skew.index(name), -1] += step
        return replace(self, final_mean_terms=mean, future_skew_terms=skew)


def lay_out(model: SV, task: Task) -> Layout:
    """Choose the countries and the sample, refusing what cannot be estimated."""
    panel, skew = task.panel, model._skew
    layout = Layout(panel.countries, model.lags, list(model.mean), skew, {}, "", {}, 1.0)
    layout = replace(layout, delays=find_delays(panel, model.lags, layout.predictors))
    mean_terms, skew_terms = _terms(layout, panel, estimating=True)
    complete = pd.notna(sum([*mean_terms, *skew_terms]))
    counts = pd.DataFrame(
        outcomes(panel.estimation_growth, h, task.aggregation).shift(-h).where(complete).count()
        for h in task.horizons
    ).min()
    needed = FEWEST_OBSERVATIONS + len(layout.mean_terms)

    def obstacle(country: str) -> str | None:
        short = too_short(country, counts[country], needed, "fewer lags or a shorter horizon")
        return too_late(panel, layout.delays, country) or short

    countries = usable_countries(panel, obstacle)
    first_origin = complete[countries].any(axis="columns").idxmax()
    standards = {}
    for name in layout.predictors:
        table = delayed(panel, name, layout.delays, countries, estimating=True)
        values = pd.Series(table.loc[first_origin:].to_numpy().ravel()).dropna()
        if is_constant(values):
            raise DataError(f"The predictor {name} is constant over the sample. Drop it.")
        standards[name] = (float(values.mean()), float(values.std()))
    report_delays(panel, layout.delays, countries)
    typical = np.sqrt((panel.estimation_growth[countries] ** 2).mean()).median()
    layout = replace(
        layout,
        countries=countries,
        first_target=str(first_origin + 1),
        standards=standards,
        scale=model.priors.scale or float(typical),
    )
    for horizon in task.horizons:
        _check_terms(layout, design(layout, panel, horizon, task.aggregation))
    return layout


def design(layout: Layout, panel: Panel, horizon: int, aggregation: str) -> Design:
    targets = pd.period_range(layout.first_target, panel.origin, freq=panel.origin.freq)
    future = pd.period_range(panel.origin + 1, periods=horizon)

    def at(tables: list[pd.DataFrame], periods: pd.PeriodIndex) -> NDArray:
        values = np.array([table.reindex(periods - horizon).to_numpy() for table in tables])
        return values.reshape(-1, len(periods), len(layout.countries)).transpose(2, 0, 1)

    mean, skew = (at(tables, targets) for tables in _terms(layout, panel, estimating=True))
    final, ahead = (at(tables, future) for tables in _terms(layout, panel, estimating=False))
    growth = outcomes(panel.estimation_growth, horizon, aggregation)
    growth = growth.reindex(targets)[layout.countries].to_numpy().T
    observed = np.isfinite(growth + mean.sum(axis=1) + skew.sum(axis=1))
    # δ runs on through a gap, with a missing predictor at its mean.
    skew[:, :1] = ahead[:, :1] = 1
    return Design(
        horizon,
        targets,
        np.where(observed, growth, 0),
        observed,
        np.where(observed[:, None], mean, 0),
        np.nan_to_num(skew),
        final[..., -1],
        np.nan_to_num(ahead),
    )


def _terms(
    layout: Layout, panel: Panel, estimating: bool
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """The terms of the mean and of the skewness equation, dated by origin."""

    def delayed(name: str) -> pd.DataFrame:
        return delayed(panel, name, layout.delays, layout.countries, estimating)

    def standardised(name: str) -> pd.DataFrame:
        centre, spread = layout.standards.get(name, (0, 1))
        return (delayed(name) - centre) / spread

    constant = pd.DataFrame(1.0, panel.periods, layout.countries)
    latest = delayed(LAGS) if layout.lags else constant
    mean = [constant, *map(latest.shift, range(layout.lags)), *map(standardised, layout.mean)]
    return mean, [] if layout.skew is None else [constant, *map(standardised, layout.skew)]


def _check_terms(layout: Layout, arrays: Design) -> None:
    for country, terms, rows in zip(
        layout.countries, arrays.mean_terms, arrays.observed, strict=True
    ):
        check_independent(terms.T[rows], layout.mean_terms, f"the mean of {country}")
    rows = arrays.skew_terms.transpose(0, 2, 1)[arrays.observed]
    check_independent(rows, layout.skew_terms, "the skewness equation")
