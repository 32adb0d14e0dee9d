"""From a panel to the model's arrays, and between the data's units and the priors'."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.data.units import Units
from bayesgar.errors import DataError, listing
from bayesgar.models.bayes.inputs import Draws, Inputs, as_posterior
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.delays import (
    Delays,
    check_same_delays,
    delayed_terms,
    find_delays,
    first_step,
    report_delays,
)
from bayesgar.models.inputs.predictors import moments
from bayesgar.models.inputs.regressions import estimable_countries
from bayesgar.models.inputs.terms import check_independent, is_constant, term_names
from bayesgar.models.sv.priors import CONSTANT, LAG, OTHER, Prior, SVPriors

# Positions in `State.shape`. A symmetric model has the first alone.
DEGREES_OF_FREEDOM, PERSISTENCE, SHOCK_VARIANCE, COEFFICIENTS = range(4)
SHAPE = ("degrees_of_freedom", "skew_persistence", "skew_shock_variance", "skew_coefficient")
PATHS = ("log_volatility", "noncentrality")
PANEL_LAG = "panel_lag"
"""The term for the latest growth of all countries: its mean distance from their medians."""
REWOUND = "rewound"
"""Among what is learned, if the fit is at an earlier origin: the countries forecast there."""


class Data(NamedTuple):
    """Countries by periods, with any terms between. What is not observed is zero."""

    growth: NDArray
    observed: NDArray
    mean_terms: NDArray
    skew_terms: NDArray
    """A symmetric model has no terms."""


class State(NamedTuple):
    """One draw in the priors' unit of growth, or many with their axes in front."""

    mean_coefficient: NDArray
    log_volatility: NDArray
    volatility_step_variance: NDArray
    """One for all countries, or one each."""
    noncentrality: NDArray
    shape: NDArray
    """ν, φ, σ²_δ and β: all that sets the shape of the shocks."""
    shared_coefficient: NDArray
    volatility_level: NDArray
    """It has no effect on a random walk."""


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
    typical_growth: dict[str, tuple[float, float]] | None = None
    """Each country's median and robust deviation. None in the paper's form."""
    lag_bound: float | None = None

    @property
    def is_pooled(self) -> bool:
        return self.typical_growth is not None

    @property
    def panel_terms(self) -> list[str]:
        return [PANEL_LAG] if self.is_pooled and self.lags and len(self.countries) > 1 else []

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys([*self.mean, *(self.skew or [])]))

    @property
    def mean_terms(self) -> list[str]:
        return [*term_names(self.lags, self.mean), *self.panel_terms]

    @property
    def kinds_of_term(self) -> list[int]:
        return [CONSTANT, *[LAG] * self.lags, *[OTHER] * len(self.mean + self.panel_terms)]

    @property
    def skew_terms(self) -> list[str]:
        return [] if self.skew is None else ["constant", *self.skew]

    @property
    def coefficient_units(self) -> NDArray:
        """Of each mean coefficient: those on lags are pure numbers, the others are growth."""
        own = [self.scale, *[1.0] * self.lags, *[self.scale] * len(self.mean)]
        return np.array(own + [1.0] * len(self.panel_terms))

    @property
    def log_volatility_offset(self) -> float:
        """h in the data's units, less h in the priors'."""
        return float(2 * np.log(self.scale))


@dataclass(frozen=True, kw_only=True, eq=False)
class SVInputs(Inputs):
    """One horizon's arrays in the data's units, countries by terms by targets."""

    layout: Layout
    prior: Prior
    mean_terms: NDArray
    skew_terms: NDArray
    """Both run on past the origin, to the forecast's target."""

    @property
    def periods(self) -> pd.PeriodIndex:
        return self.growth.index

    @property
    def step_variances(self) -> int:
        """How many σ²_h there are."""
        return len(self.countries) if self.variables["volatility_step_variance"] else 1

    @property
    def reverts(self) -> bool:
        """Whether h returns to a level, as a random walk does not."""
        return "volatility_level" in self.variables

    @cached_property
    def data(self) -> Data:
        """The sample in the priors' unit of growth.

        Rounding makes it the same bits in any units, and so makes the chains the same.
        """
        layout, growth = self.layout, self.growth.to_numpy().T
        observed, sample = np.ascontiguousarray(~np.isnan(growth)), slice(len(self.periods))
        mean_terms = self.mean_terms[..., sample] * layout.coefficient_units[:, None] / layout.scale
        growth, mean_terms, skew_terms = (
            np.ascontiguousarray(values.round(9))
            for values in (
                np.where(observed, growth / layout.scale, 0),
                np.where(observed[:, None], mean_terms, 0),
                self.skew_terms[..., sample],
            )
        )
        return Data(growth, observed, mean_terms, skew_terms)

    def future_terms(self, shifts: Mapping[str, NDArray]) -> tuple[NDArray, NDArray]:
        """The mean's at the forecast's target, in the priors' unit, and δ's at each step to it."""
        layout = self.layout
        mean, skew = self.mean_terms[..., -1].copy(), self.skew_terms[..., -self.horizon :].copy()
        for name, shift in shifts.items():
            step = first_step(self.task.panel, shift, self.countries) / layout.standards[name][1]
            if name in layout.mean:
                mean[:, layout.mean_terms.index(name)] += step
            if name in layout.skew_terms:
                skew[:, layout.skew_terms.index(name), -1] += step
        return (mean * layout.coefficient_units / layout.scale)[..., None], skew

    def posterior(self, states: State) -> xr.Dataset:
        """Labelled and in the data's units, from states with chain and draw in front."""
        values = states._asdict() | {
            "mean_coefficient": states.mean_coefficient * self.layout.coefficient_units,
            "log_volatility": states.log_volatility + self.layout.log_volatility_offset,
            "shared_coefficient": states.shared_coefficient * self.layout.coefficient_units,
            "volatility_level": states.volatility_level + self.layout.log_volatility_offset,
            "skew_coefficient": states.shape[..., COEFFICIENTS:],
        }
        values |= zip(SHAPE, np.moveaxis(states.shape[..., :COEFFICIENTS], -1, 0), strict=False)
        if not self.variables["volatility_step_variance"]:
            values["volatility_step_variance"] = states.volatility_step_variance[..., 0]
        return as_posterior(values, self)

    def states(self, draws: Draws, periods: slice = slice(None)) -> State:
        """Undo `posterior`, with the chains end to end, and these periods of the paths."""
        path, skewed = draws.flat("log_volatility")[..., periods], self.layout.skew is not None
        units, offset = self.layout.coefficient_units, self.layout.log_volatility_offset
        shared = np.full((draws.count, len(units)), self.prior.shared_mean)
        level = np.zeros(path.shape[:2])
        return State(
            draws.flat("mean_coefficient") / units,
            path - offset,
            draws.flat("volatility_step_variance").reshape(draws.count, -1),
            draws.flat("noncentrality")[..., periods] if skewed else np.zeros_like(path),
            np.column_stack([draws.flat(name) for name in SHAPE if name in self.variables]),
            draws.flat("shared_coefficient") / units if self.layout.is_pooled else shared,
            draws.flat("volatility_level") - offset if self.reverts else level,
        )


def lay_out(
    task: Task, lags: int, mean: Sequence[str], skew: list[str] | None, scale: float | None
) -> Layout:
    """Choose the countries and the sample, refusing what cannot be estimated."""
    panel, predictors = task.panel, list(dict.fromkeys([*mean, *(skew or [])]))
    delays = find_delays(panel, lags, predictors)
    countries = estimable_countries(task, lags, predictors, delays, 1 + lags + len(mean))
    terms = delayed_terms(panel, lags, predictors, delays, countries, estimating=True)
    first_origin = np.isfinite(terms).all(axis=2).any(axis=1).argmax()
    standards = {}
    for position, name in enumerate(predictors, 1 + lags):
        values = terms[first_origin:, :, position]
        if is_constant(values := values[~np.isnan(values)]):
            raise DataError(f"The predictor {name} is constant over the sample. Drop it.")
        centre, spread = moments(values, ddof=1)
        standards[name] = float(centre), float(spread)
    report_delays(panel, delays, countries)
    scale = scale or float(np.sqrt((panel.estimation_growth[countries] ** 2).mean()).median())
    first_target = str(panel.periods[first_origin] + 1)
    layout = Layout(countries, lags, list(mean), skew, delays, first_target, standards, scale)
    for horizon in task.horizons:
        _check_terms(layout, *_arrays(layout, task, horizon, countries))
    return layout


def pooled(layout: Layout, task: Task, lag_bound: float | None) -> Layout:
    """With what the pooled form reads off the data."""
    growth = task.panel.estimation_growth[layout.countries]
    medians = growth.median()
    deviations = 1.4826 * (growth - medians).abs().median()
    typical = {x: (float(medians[x]), float(deviations[x])) for x in layout.countries}
    if lag_bound and Units(task.panel.units).is_yoy:
        lag_bound *= 2  # a large fall stays in the rate for a year, so it is worth remembering
    return replace(layout, typical_growth=typical, lag_bound=lag_bound)


def prepare(task: Task, priors: SVPriors, by_country: bool) -> SVInputs:
    """`by_country` gives each country a σ²_h of its own."""
    layout = Layout(**task.learned["layout"])
    countries = task.learned.get(REWOUND, layout.countries)
    if REWOUND not in task.learned:  # an earlier origin has every term at today's delay, or sooner
        delays = find_delays(task.panel, layout.lags, layout.predictors)
        check_same_delays(task.panel, delays, layout.delays, countries)
    growth, mean_terms, skew_terms = _arrays(layout, task, task.horizons[0], countries)
    prior = priors._flat(layout.kinds_of_term, layout.is_pooled, task.panel.target)
    variables = {
        "volatility_step_variance": ("country",) if by_country else (),
        "skew_shock_variance": (),
        "degrees_of_freedom": (),
        "skew_persistence": (),
        "skew_coefficient": ("skew_term",),
        "mean_coefficient": ("country", "mean_term"),
        "log_volatility": ("country", "period"),
        "noncentrality": ("country", "period"),
    }
    if layout.is_pooled:
        variables["shared_coefficient"] = ("mean_term",)
    if prior.volatility_persistence < 1:
        variables["volatility_level"] = ("country",)
    coords = {
        "country": countries,
        "period": growth.index.astype(str).tolist(),
        "mean_term": layout.mean_terms,
    }
    if layout.skew is None:
        variables = {x: y for x, y in variables.items() if not x.startswith(("skew", "noncentral"))}
    else:
        coords["skew_term"] = layout.skew_terms
    return SVInputs(
        task=task,
        growth=growth,
        lags=layout.lags,
        variables=variables,
        coords=coords,
        layout=layout,
        prior=prior,
        mean_terms=mean_terms,
        skew_terms=skew_terms,
    )


def check_terms_known(inputs: SVInputs, panel: Panel) -> None:
    """Refuse to carry a fit from an earlier origin to one at which a country lacks a term."""
    countries = [x for x in inputs.countries if x in panel.countries]
    known = regressors(inputs.layout, panel, inputs.horizon, countries, estimating=False)[2][-1]
    if lacking := [x for x in inputs.countries if x not in set(compress(countries, known))]:
        raise DataError(
            f"A lag or a predictor is missing for {listing(lacking)} at {panel.origin}, so the "
            "fit's regression does not apply. Fit again."
        )


def regressors(
    layout: Layout, panel: Panel, horizon: int, countries: list[str], estimating: bool
) -> tuple[NDArray, NDArray, NDArray]:
    """The terms of the mean and of δ up to the forecast's target, and where none is missing.

    The first two are countries by terms by targets, and the last targets by countries.
    """
    names, present = term_names(layout.lags, layout.predictors), set(panel.countries)
    everyone = [x for x in layout.countries if x in present]
    targets = pd.period_range(layout.first_target, panel.origin + horizon, freq=panel.origin.freq)
    origins = panel.periods.get_indexer(targets - horizon)
    sources = panel, layout.lags, layout.predictors, layout.delays, everyone
    terms = delayed_terms(*sources, estimating)[origins]
    terms[origins < 0, :, 1:] = np.nan
    centre, spread = np.transpose([layout.standards.get(name, (0, 1)) for name in names])
    terms, places = (terms - centre) / spread, [*map(everyone.index, countries)]
    known = np.isfinite(terms[:, places]).all(axis=2)
    if layout.is_pooled and layout.lags:
        terms, names = _with_pooled_lags(terms, layout, everyone), [*names, PANEL_LAG]
    # δ runs on through a gap, with a missing predictor at its mean.
    terms = np.nan_to_num(terms[:, places]).transpose(1, 2, 0)
    mean, skew = ([*map(names.index, x)] for x in (layout.mean_terms, layout.skew_terms))
    return terms[:, mean], terms[:, skew], known


def _arrays(
    layout: Layout, task: Task, horizon: int, countries: list[str]
) -> tuple[pd.DataFrame, NDArray, NDArray]:
    """The `growth`, `mean_terms` and `skew_terms` of `SVInputs`."""
    panel, sample = task.panel, slice(-horizon)
    mean, skew, known = regressors(layout, panel, horizon, countries, estimating=True)
    # Excluded periods stay out of the sample, but may serve the forecast as regressors.
    later_mean, later_skew, _ = regressors(layout, panel, horizon, countries, estimating=False)
    later_mean[..., sample], later_skew[..., sample] = mean[..., sample], skew[..., sample]
    targets = pd.period_range(layout.first_target, panel.origin, freq=panel.origin.freq)
    growth = task.outcomes(horizon)[countries].reindex(targets).where(known[sample])
    return growth, later_mean, later_skew


def _with_pooled_lags(terms: NDArray, layout: Layout, countries: list[str]) -> NDArray:
    """Origins by countries by terms, with the lags bounded and `PANEL_LAG` added last."""
    typical = np.array([(layout.typical_growth or {})[x] for x in countries])
    median, deviation, lags = typical[:, :1], typical[:, 1:], slice(1, 1 + layout.lags)
    # Growth that mostly repeats one figure has no deviation to bound it by.
    reach = np.where(deviation > 0, deviation, np.inf) * (layout.lag_bound or np.inf)
    terms = np.concatenate([terms, terms[..., :1]], axis=-1)
    terms[..., lags] = terms[..., lags].clip(median - reach, median + reach)
    latest = terms[..., 1] - median.T
    known = np.isfinite(latest).sum(axis=1, keepdims=True)
    terms[..., -1] = np.nansum(latest, axis=1, keepdims=True) / np.maximum(known, 1)
    return terms


def _check_terms(layout: Layout, growth: pd.DataFrame, mean: NDArray, skew: NDArray) -> None:
    countries, periods = np.nonzero(growth.notna().to_numpy().T)
    for number, country in enumerate(layout.countries):
        rows = mean[number, :, periods[countries == number]]
        check_independent(rows, layout.mean_terms, f"the mean of {country}")
    check_independent(skew[countries, :, periods], layout.skew_terms, "the skewness equation")
