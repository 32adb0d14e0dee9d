"""The rows that a user's definition sees, and those from which it forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.models.bayes.inputs import Inputs
from bayesgar.models.core.task import Task
from bayesgar.models.inputs import predictors as projection
from bayesgar.models.inputs.delays import (
    Delays,
    check_recent,
    check_same_delays,
    delayed_terms,
    find_delays,
    report_delays,
)
from bayesgar.models.inputs.regressions import estimable_countries, observations
from bayesgar.models.inputs.terms import term_names


@dataclass(frozen=True)
class Layout:
    """What is learned from the data. It is saved with the posterior, as JSON."""

    countries: list[str]
    delays: Delays
    first_target: str
    last_target: str
    means: list[list[float]]
    """Countries by predictors, for their projection in an iterated model."""
    persistence: list[float]


@dataclass(frozen=True, kw_only=True, eq=False)
class PyMCInputs(Inputs):
    """`terms` are origins by countries by terms, in the panel's units; NaN where unusable."""

    layout: Layout
    predictors: tuple[str, ...]
    terms: NDArray
    lead: int
    """The periods from a row's terms to its outcome."""
    kept: dict[str, Any] = field(default_factory=dict)
    """The definition, once it has been run; if it was rewound, also what today's rows gave."""

    def columns(self, terms: NDArray, country: NDArray, period: NDArray) -> dict[str, NDArray]:
        """The definition's data but growth, from rows by terms. `period` counts as the panel's."""
        names = term_names(self.lags, self.predictors)
        start = (pd.Period(self.layout.first_target) - self.task.panel.periods[0]).n
        indices = {"country": country, "period": period - start}
        return dict(zip(names[1:], np.ascontiguousarray(terms.T[1:]), strict=True)) | indices

    @property
    def data(self) -> dict[str, NDArray]:
        """A vector for each name, with an entry for each observation."""
        country, period = self.positions
        terms = self.terms[period - self.lead, country]
        return {"growth": self.observed} | self.columns(terms, country, period)


def lay_out(task: Task, lags: int, predictors: Sequence[str], direct: bool) -> Layout:
    panel, delays = task.panel, find_delays(task.panel, lags, predictors)
    countries = estimable_countries(task if direct else _one_step(task), lags, predictors, delays)
    if direct:
        report_delays(panel, delays, countries)
    else:
        projection.report_projections(panel, predictors, countries)
    terms = delayed_terms(panel, lags, predictors, _used(delays, direct), countries, True)
    growth = observations(_one_step(task), 1, terms, countries)
    first = panel.periods[np.isfinite(growth).any(axis=1).argmax()]
    values = terms[..., 1 + lags :]
    means = projection.moments(values)[0]
    pairs = ((x - means).reshape(len(x) * len(countries), -1) for x in (values[:-1], values[1:]))
    persistence = projection.persistence(*pairs) if predictors else np.empty(0)
    return Layout(
        countries, delays, str(first), str(panel.origin), means.tolist(), persistence.tolist()
    )


def rows_of(
    task: Task, layout: Layout, lags: int, predictors: tuple[str, ...], direct: bool
) -> PyMCInputs:
    """An updated fit keeps the observations that it was estimated on."""
    panel, countries = task.panel, layout.countries
    delays = find_delays(panel, lags, predictors)
    if direct:
        check_same_delays(panel, delays, layout.delays, countries)
    check_recent(panel, delays, countries)
    terms = delayed_terms(panel, lags, predictors, _used(layout.delays, direct), countries, True)
    asked = task if direct else _one_step(task)
    growth = observations(asked, asked.horizons[0], terms, countries)
    growth[(panel.periods < layout.first_target) | (panel.periods > layout.last_target)] = np.nan
    periods = pd.period_range(layout.first_target, panel.origin + task.horizons[-1])
    return PyMCInputs(
        task=task,
        growth=pd.DataFrame(growth, panel.periods, countries),
        lags=lags,
        coords={"country": countries, "period": [str(period) for period in periods]},
        layout=layout,
        predictors=predictors,
        terms=terms,
        lead=asked.horizons[0],
    )


def _one_step(task: Task) -> Task:
    return replace(task, horizons=(1,), aggregation="period")


def _used(delays: Delays, direct: bool) -> Delays:
    """An iterated model delays nothing: it simulates what is not known yet."""
    return delays if direct else {name: {} for name in delays}
