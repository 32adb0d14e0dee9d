"""From a panel to the kernels' arrays, and what is learned from it on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.cluster import vq

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.models.bayes.inputs import Inputs
from bayesgar.models.core.task import Task
from bayesgar.models.garch.parts import Labels, Mean, Specification
from bayesgar.models.garch.recursions import Data
from bayesgar.models.inputs import predictors
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.delays import LAGS, check_recent, find_delays, too_late

CLUSTER_STARTS = 100
SMALLEST_EIGENVALUE = 1e-4
RESIDUALS = "rewound/residuals"
"""The group in which a fit at an earlier origin keeps those of the whole sample."""


class Autoregression:
    """Growth and the terms of its mean, countries by periods."""

    def __init__(self, mean: Mean, panel: Panel, countries: list[str]) -> None:
        self.mean, self.countries, self.periods = mean, countries, panel.periods
        place = {country: n for n, country in enumerate(panel.countries)}
        columns = [place[country] for country in countries]
        self.history = np.ascontiguousarray(panel.growth.to_numpy(float).T[columns])
        """With the excluded periods, from which a forecast may start; NaN where missing."""
        growth = np.where(np.isin(self.periods.asi8, panel.excluded.asi8), np.nan, self.history)
        terms = mean.terms(growth)
        self.observed = np.isfinite(growth + terms.sum(axis=2))
        self.growth = np.where(self.observed, growth, 0)
        self.terms = np.where(self.observed[..., None], terms, 0)

        complete = np.isfinite(self.history)
        for lag in range(1, mean.lags):
            complete[:, lag:] &= np.isfinite(self.history[:, :-lag])
        complete[:, : max(mean.lags - 1, 0)] = False
        if mean.vector:
            complete[:] = complete.all(axis=0)
        self.delays = np.where(complete.any(axis=1), complete[:, ::-1].argmax(axis=1), 10**6)
        """The periods since all of a forecast's lags were last known. Simulation starts there."""

    @cached_property
    def least_squares(self) -> NDArray:
        """The estimates and White's standard errors, by countries by terms."""
        pooled = self.mean.pooled
        terms, across = self.terms, self.terms.transpose(0, 2, 1)
        products, moments = across @ terms, across @ self.growth[..., None]
        if pooled:
            products, moments = (x.sum(axis=0, keepdims=True) for x in (products, moments))
        size = np.sqrt(np.diagonal(products, axis1=1, axis2=2)) + 1e-300
        smallest = np.linalg.eigvalsh(products / size[:, None] / size[..., None])[:, 0]
        if smallest.min() < 1e-12:
            raise DataError(
                f"The lags in the mean of {self.countries[smallest.argmin()]} are collinear, so "
                "their effects cannot be estimated. Use fewer lags, or drop a series that repeats "
                "another."
            )
        inverse = np.linalg.inv(products)
        coefficients = (inverse @ moments)[..., 0]
        scores = terms * (self.growth - (terms @ coefficients[..., None])[..., 0])[..., None]
        # Summed over countries first, as they may move together.
        influence = (scores.sum(axis=0, keepdims=True) if pooled else scores) @ inverse
        both = np.stack([coefficients, np.sqrt((influence**2).sum(axis=1))])
        return np.broadcast_to(both, (2, len(self.countries), terms.shape[2]))

    def errors(self, coefficients: NDArray) -> NDArray:
        """Zero where unobserved."""
        return self.growth - (self.terms @ coefficients[..., None])[..., 0]

    def add_mean(self, coefficients: NDArray, paths: NDArray) -> None:
        """Turn errors into growth, in place. `paths` is countries by steps by paths.

        Its first step follows the longest delay. Growth that is known is kept.
        """
        first, lags = len(self.periods) - self.delays.max(), self.mean.lags
        for step in range(paths.shape[1]):
            now = paths[:, step]
            now += coefficients[:, :1]
            for lag in range(1, lags + 1):
                at = step - lag
                before = paths[:, at] if at >= 0 else self.history[:, max(first + at, 0), None]
                if self.mean.vector:
                    now += coefficients[:, 1:] @ before
                else:
                    now += coefficients[:, lag, None] * before
            if first + step < len(self.periods):
                actual = self.history[:, first + step, None]
                np.copyto(now, actual, where=np.isfinite(actual))


@dataclass(frozen=True)
class Layout:
    """All that is read off the data before the variance is estimated. It is saved, as JSON.

    A series is a country; the factor, if there is one, is a further series after them.
    """

    countries: list[str]
    groups: NDArray
    """For each series, the number of the group that shares its variance's parameters."""
    targets: NDArray
    predictors: NDArray
    """Countries by predictors of: the mean, the spread, the AR(1), and the mean of exp(score)."""
    spreads: NDArray
    """The root mean square of each country's least-squares errors."""
    loadings: NDArray = field(default_factory=lambda: np.empty(0))
    correlations: NDArray = field(default_factory=lambda: np.empty(0))
    """BEKK's. With one country there are none, and no factor: either model is then a GARCH."""

    def to_json(self) -> dict[str, list]:
        return {name: np.asarray(values).tolist() for name, values in vars(self).items()}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        arrays = {name: np.array(x) for name, x in saved.items() if name != "countries"}
        return cls(saved["countries"], **arrays)

    def name_of(self, series: NDArray) -> str:
        """In messages, and in the purposes of the chains' random numbers."""
        if series[0] == len(self.countries):
            return "the factor"
        if len(series) == 1:
            return self.countries[series[0]]
        if len(series) == len(self.countries):
            return "the panel"
        return f"cluster {self.groups[series[0]] + 1}"


@dataclass(frozen=True, kw_only=True, eq=False)
class GARCHInputs(Inputs):
    spec: Specification
    layout: Layout
    labels: Labels
    regression: Autoregression
    known: NDArray
    """The predictors, as periods by countries by names."""

    def data(self, coefficients: NDArray | None = None) -> Data:
        """In the data's units. Unless the mean is joint, the series are its errors, with no terms.

        That mean has these `coefficients`, by default those of least squares on this panel.
        """
        regression, layout = self.regression, self.layout
        growth, terms, observed = regression.growth, regression.terms, regression.observed
        if not self.spec.mean.joint:
            mean = regression.least_squares[0] if coefficients is None else coefficients
            growth = regression.errors(mean)
            if layout.loadings.size:
                growth, observed = _split(growth, observed, layout.loadings, layout.spreads)
            terms = np.empty((*growth.shape, 0))
        return Data(growth, terms, self.regressors(0, {}), observed, layout.targets)

    def regressors(self, ahead: int, shifts: Mapping[str, NDArray]) -> NDArray:
        """Those of `Data`, for `ahead` more periods. Before its first value one has no effect."""
        names, periods = self.spec.variance.predictors, len(self.known)
        if not names:
            return np.empty((len(self.layout.targets), periods + ahead, 0))
        centre, spread, persistence, mean_exponential = self.layout.predictors
        scores = np.full((periods + ahead, *centre.shape), np.nan)
        scores[1 : periods + 1] = ((self.known - centre) / spread)[: periods + ahead - 1]
        scores = predictors.filled(scores, persistence)
        moves = predictors.faded(shifts, names, self.task.panel, self.countries, persistence, ahead)
        scores[periods:] += moves / spread
        effects = (
            scores if self.spec.variance.exponential else np.exp(scores) / mean_exponential - 1
        )
        return np.ascontiguousarray(np.where(np.isnan(scores), 0, effects).swapaxes(0, 1))


def learn(spec: Specification, panel: Panel) -> Layout:
    """Choose the countries and their samples, refusing what cannot be estimated."""
    variance, regression = spec.variance, _usable_regression(spec, panel)
    errors, count = regression.errors(regression.least_squares[0]), len(regression.countries)
    targets = (errors**2).sum(axis=1) / regression.observed.sum(axis=1)
    spreads = np.sqrt(targets)
    _refuse_exact(regression, spreads, "its lags")
    if variance.clusters:
        groups = _clusters(regression, variance.clusters)
    else:
        groups = np.arange(count) * variance.by_country
    moments = _moments(panel, variance.predictors, regression)
    layout = Layout(regression.countries, groups, targets, moments, spreads)
    if variance.bekk and count > 1:
        layout = replace(layout, correlations=_correlations(errors, regression))
    if variance.factor and count > 1:
        loadings = _factor_loadings(errors, regression, spreads)
        series, seen = _split(errors, regression.observed, loadings, spreads)
        targets = (series**2).sum(axis=1) / seen.sum(axis=1)
        groups = np.append(groups, groups.max() + 1)
        _refuse_exact(regression, np.sqrt(targets[:-1]), "the common factor")
        layout = replace(layout, groups=groups, targets=targets, loadings=loadings)
    predictors.report_projections(panel, variance.predictors, layout.countries)
    return layout


def prepare(spec: Specification, layout: Layout, task: Task) -> GARCHInputs:
    """Refuses a later panel on which the filter cannot reach the origin."""
    panel, countries, names = task.panel, layout.countries, spec.variance.predictors
    advice = "Give a panel that continues the fitted one, or fit again."
    if absent := sorted(set(countries) - set(panel.countries), key=countries.index):
        raise DataError(f"The panel lacks {listing(absent)}, which the fit has. {advice}")
    regression = Autoregression(spec.mean, panel, countries)
    late = regression.delays > frequency_of(panel.origin).longest_delay
    for n in np.flatnonzero(late | (regression.observed.sum(axis=1) < FEWEST_OBSERVATIONS)):
        raise DataError(f"The panel has too little recent growth for {countries[n]}. {advice}")
    if names and RESIDUALS not in task.learned:
        check_recent(panel, find_delays(panel, 0, names), countries)
    labels = Labels(spec, countries, layout.groups, layout.targets)
    growth = np.where(regression.observed, regression.growth, np.nan)
    return GARCHInputs(
        task=task,
        growth=pd.DataFrame(growth.T, regression.periods, countries),
        lags=spec.mean.lags,
        variables=labels.dimensions,
        coords=labels.coords,
        spec=spec,
        layout=layout,
        labels=labels,
        regression=regression,
        known=predictors.known(panel, names, countries),
    )


def _usable_regression(spec: Specification, panel: Panel) -> Autoregression:
    mean, names, everyone = spec.mean, spec.variance.predictors, panel.countries
    own = Autoregression(replace(mean, vector=False), panel, everyone)
    delays = find_delays(panel, 0, names)
    if mean.lags > 1:
        delays[LAGS] = dict(
            zip(everyone, own.delays.clip(max=len(own.periods)).tolist(), strict=True)
        )
    needed = FEWEST_OBSERVATIONS + spec.variance.regimes * (4 + mean.lags + len(names))
    counts = dict(zip(everyone, own.observed.sum(axis=1).tolist(), strict=True))
    known = dict(
        zip(everyone, np.isfinite(_used(panel, names, own)).sum(axis=1).tolist(), strict=True)
    )

    def obstacle(country: str) -> str | None:
        reasons = [
            too_short(country, counts[country], needed),
            too_late(panel, delays, country) if delays else None,
            *(
                too_short(f"{name} in {country}", count, FEWEST_OBSERVATIONS)
                for name, count in zip(names, known[country], strict=True)
            ),
        ]
        return next(filter(None, reasons), None)

    countries = usable_countries(panel, obstacle)
    if not mean.vector:
        return own if countries == everyone else Autoregression(mean, panel, countries)
    regression, needed = Autoregression(mean, panel, countries), needed + len(countries)
    shared = int(regression.observed.sum(axis=1).min())
    if shared < needed or regression.delays[0] > frequency_of(panel.origin).longest_delay:
        raise DataError(
            f"The sample is too short for a VAR of {len(countries)} countries: it needs "
            f"{needed} periods in which all are known, some of them recent, and "
            f"has {shared}. Use fewer countries (--countries), or mean='ar'."
        )
    return regression


def _refuse_exact(regression: Autoregression, spreads: NDArray, rule: str) -> None:
    for n in np.flatnonzero(spreads <= 1e-7 * abs(regression.growth).max(axis=1)):
        raise DataError(
            f"Growth in {regression.countries[n]} follows {rule} exactly, so it says nothing about "
            "risk. Check the data, or leave the country out (--countries)."
        )


def _used(panel: Panel, names: Sequence[str], regression: Autoregression) -> NDArray:
    """Countries by periods by predictors: the values that enter the next period's likelihood."""
    # In this order in memory too, as sums along another would round differently.
    values = np.ascontiguousarray(
        predictors.known(panel, names, regression.countries).swapaxes(0, 1)
    )
    return np.where(regression.observed[:, 1:, None], values[:, :-1], np.nan)


def _moments(panel: Panel, names: Sequence[str], regression: Autoregression) -> NDArray:
    if not names:
        return np.empty((4, len(regression.countries), 0))
    used = _used(panel, names, regression)
    centre, spread = predictors.moments(used, axis=1)
    for country, n in np.argwhere(spread <= 1e-9 * abs(centre)):
        raise DataError(
            f"{names[n]} is constant in the variance of {regression.countries[country]}, so its "
            "effect cannot be estimated. Drop that predictor."
        )
    scores = (used - centre[:, None]) / spread[:, None]
    persistence = predictors.persistence(scores[:, :-1], scores[:, 1:], axis=1)
    return np.array([centre, spread, persistence, np.nanmean(np.exp(scores), axis=1)])


def _clusters(regression: Autoregression, count: int) -> NDArray:
    """Each country's cluster, by k-means on its growth. A gap counts as the country's mean.

    The starts are fixed, so the clusters do not depend on a fit's seed.
    """
    countries = len(regression.countries)
    if count > countries:
        raise OptionError(
            f"There are {count} clusters for {countries} countries. Ask for fewer "
            f"(--set clusters={max(countries // 3, 1)})."
        )
    means = regression.growth.sum(axis=1) / regression.observed.sum(axis=1)
    points = np.where(regression.observed, regression.growth, means[:, None])
    points, rng = (points / points.std()).round(9), np.random.default_rng(0)

    def from_a_start() -> tuple[NDArray, NDArray]:
        centres = vq.kmeans(points, points[rng.choice(countries, count, replace=False)])[0]
        return vq.vq(points, centres)

    found = min((from_a_start() for _ in range(CLUSTER_STARTS)), key=lambda x: x[1] @ x[1])[0]
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in found])


def _correlations(errors: NDArray, regression: Autoregression) -> NDArray:
    """Each from the periods that its pair shares, and then made positive definite."""
    seen = regression.observed.astype(float)
    shared = seen @ seen.T
    if shared.min() < FEWEST_OBSERVATIONS:
        one, two = (
            regression.countries[n] for n in np.unravel_index(shared.argmin(), shared.shape)
        )
        raise DataError(
            f"{one} and {two} share only {shared.min():.0f} periods, too few to tell how they "
            "move together. Leave one of them out (--countries)."
        )
    squares = errors**2 @ seen.T
    values, vectors = np.linalg.eigh(errors @ errors.T / np.sqrt(squares * squares.T))
    mended = vectors * values.clip(SMALLEST_EIGENVALUE) @ vectors.T
    size = np.sqrt(np.diag(mended))
    return mended / size / size[:, None]


def _factor_loadings(errors: NDArray, regression: Autoregression, spreads: NDArray) -> NDArray:
    """On the first principal component of the standardised errors, scaled to unit variance."""
    values, vectors = np.linalg.eigh(_correlations(errors, regression))
    first = vectors[:, -1] * (1 if vectors[:, -1].sum() >= 0 else -1)
    return first * np.sqrt(values[-1]) * spreads


def _split(
    errors: NDArray, observed: NDArray, loadings: NDArray, spreads: NDArray
) -> tuple[NDArray, NDArray]:
    """Each country's own part and then the factor, with where they are observed.

    A period's factor is the regression of its standardised errors on their loadings. In a full
    period that is the principal component; with one country it cannot be told from the rest.
    """
    usable = observed.sum(axis=0) > 1
    observed, weights = observed & usable, loadings / spreads**2
    factor = usable * (weights @ errors) / np.maximum(weights * loadings @ observed, 1e-300)
    own = np.where(observed, errors - loadings[:, None] * factor, 0)
    return np.vstack([own, factor]), np.vstack([observed, usable])
