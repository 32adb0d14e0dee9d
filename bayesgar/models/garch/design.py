"""From a panel to the kernels' arrays."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, listing, warn
from bayesgar.models.garch import cross_section, predictors
from bayesgar.models.garch.means import Sample
from bayesgar.models.garch.state import Data
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS, too_short, usable_countries
from bayesgar.models.inputs.delays import LAGS, find_delays, too_late

if TYPE_CHECKING:
    from bayesgar.models.garch.spec import GARCHFamily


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
    """Their `Moments`."""
    spreads: NDArray
    """The root mean square of each country's least-squares errors."""
    loadings: NDArray = field(default_factory=lambda: np.empty(0))
    correlations: NDArray = field(default_factory=lambda: np.empty(0))
    """BEKK's. With one country there are none, and no factor: either model is then a GARCH."""

    def to_json(self) -> str:
        return json.dumps(vars(self), default=np.ndarray.tolist)

    @classmethod
    def from_json(cls, text: str) -> Layout:
        parts = json.loads(text)
        return cls(parts.pop("countries"), **{name: np.array(x) for name, x in parts.items()})


class Design:
    """A panel's series, in the data's units.

    `least_squares` is as `Sample.least_squares` gives it. Unless the mean is estimated jointly,
    `data` holds the errors of that mean, and no terms.
    """

    def __init__(
        self, sample: Sample, layout: Layout, known: NDArray, least_squares: NDArray
    ) -> None:
        self.sample, self.layout, self.known = sample, layout, known
        self.model, self.least_squares = sample.model, least_squares
        self.moments = predictors.Moments._make(layout.predictors)
        growth, terms, observed = sample.growth, sample.terms, sample.observed
        if not self.model._joint:
            growth = sample.errors(least_squares[0])
            if layout.loadings.size:
                growth, observed = cross_section.split(
                    growth, observed, layout.loadings, layout.spreads
                )
            terms = np.empty((*growth.shape, 0))
        self.data = Data(growth, terms, self.drivers(), observed, layout.targets)

    def drivers(self, ahead: int = 0, shifts: dict[str, NDArray] | None = None) -> NDArray:
        if not self.model.predictors:
            return np.empty((len(self.layout.targets), len(self.sample.periods) + ahead, 0))
        return predictors.drivers(self.known, self.moments, self.sample, ahead, shifts)


def lay_out(model: GARCHFamily, panel: Panel) -> Design:
    """Choose the countries and their samples, refusing what cannot be estimated."""
    sample = _usable_sample(model, panel)
    known, least_squares = predictors.known_values(panel, sample), sample.least_squares()
    errors, count = sample.errors(least_squares[0]), len(sample.countries)
    targets = (errors**2).sum(axis=1) / sample.observed.sum(axis=1)
    spreads = np.sqrt(targets)
    _refuse_exact(sample, spreads, "its lags")
    if model.pooling == "clusters":
        groups = cross_section.clusters(sample, model.clusters)
    else:
        groups = np.arange(count) * (model.pooling == "country")
    moments = np.array(predictors.moments_of(known, sample))
    layout = Layout(sample.countries, groups, targets, moments, spreads)
    if model.variance == "bekk" and count > 1:
        layout = replace(layout, correlations=cross_section.correlations(errors, sample))
    if model.variance == "factor" and count > 1:
        loadings = cross_section.factor_loadings(errors, sample, spreads)
        parts, seen = cross_section.split(errors, sample.observed, loadings, spreads)
        targets = (parts**2).sum(axis=1) / seen.sum(axis=1)
        groups = np.append(groups, groups.max() + 1)
        _refuse_exact(sample, np.sqrt(targets[:-1]), "the common factor")
        layout = replace(layout, groups=groups, targets=targets, loadings=loadings)
    _report_projections(panel, sample, known)
    return Design(sample, layout, known, least_squares)


def check_continues(model: GARCHFamily, panel: Panel, countries: list[str]) -> None:
    """Refuse to carry a fit to a panel on which its filter cannot reach the origin."""
    advice = "Give a panel that continues the fitted one, or fit again."
    if absent := [country for country in countries if country not in panel.countries]:
        raise DataError(f"The panel lacks {listing(absent)}, which the fit has. {advice}")
    sample = Sample(model, panel, countries)
    late = sample.delays > frequency_of(panel.origin).longest_delay
    for n in np.flatnonzero(late | (sample.observed.sum(axis=1) < FEWEST_OBSERVATIONS)):
        raise DataError(f"The panel has too little recent growth for {countries[n]}. {advice}")
    delays = find_delays(panel, 0, model.predictors)
    for country in countries:
        if reason := too_late(panel, delays, country):
            raise DataError(reason)
    _report_projections(panel, sample, predictors.known_values(panel, sample))


def _usable_sample(model: GARCHFamily, panel: Panel) -> Sample:
    countries, longest = panel.countries, frequency_of(panel.origin).longest_delay
    own = Sample(replace(model, mean="ar") if model.mean == "var" else model, panel, countries)
    delays = find_delays(panel, 0, model.predictors)
    if model._lags > 1:
        late = own.delays.clip(max=len(own.periods))
        delays[LAGS] = dict(zip(countries, late.tolist(), strict=True))
    needed = FEWEST_OBSERVATIONS + model._regime_count * (4 + model._lags + len(model.predictors))
    known = np.isfinite(predictors.known_values(panel, own)[:, :-1]) & own.observed[:, 1:, None]

    def obstacle(n: int) -> str | None:
        country = countries[n]
        reasons = [
            too_short(country, int(own.observed[n].sum()), needed),
            too_late(panel, delays, country) if delays else None,
            *(
                too_short(f"{name} in {country}", int(count), FEWEST_OBSERVATIONS)
                for name, count in zip(model.predictors, known[n].sum(axis=0), strict=True)
            ),
        ]
        return next(filter(None, reasons), None)

    obstacles = {country: obstacle(n) for n, country in enumerate(countries)}
    growth = np.where(own.excluded, np.nan, own.history)
    highest, lowest = np.fmax.reduce(growth, axis=1), np.fmin.reduce(growth, axis=1)
    # Going through the countries in pandas takes longer than a fit, so only do it for a reason.
    fine = (highest - lowest > 1e-8 * abs(highest)) & (own.delays <= longest)
    if any(obstacles.values()) or not fine.all():
        countries = usable_countries(panel, obstacles.get)
    elif model.mean != "var":
        return own
    sample = Sample(model, panel, countries)
    shared = int(sample.observed.sum(axis=1).min())
    if model.mean == "var" and (shared < needed + len(countries) or sample.delays[0] > longest):
        raise DataError(
            f"The sample is too short for a VAR of {len(countries)} countries: it needs "
            f"{needed + len(countries)} periods in which all are known, some of them recent, and "
            f"has {shared}. Use fewer countries (--countries), or mean='ar'."
        )
    return sample


def _refuse_exact(sample: Sample, spreads: NDArray, rule: str) -> None:
    for n in np.flatnonzero(spreads <= 1e-7 * abs(sample.growth).max(axis=1)):
        raise DataError(
            f"Growth in {sample.countries[n]} follows {rule} exactly, so it says nothing about "
            "risk. Check the data, or leave the country out (--countries)."
        )


def _report_projections(panel: Panel, sample: Sample, known: NDArray) -> None:
    """Warn of a predictor that ends before growth does."""
    for n, name in enumerate(sample.model.predictors):
        ends = [np.isfinite(x[:, ::-1]).argmax(axis=1) for x in (known[..., n], sample.history)]
        if late := [sample.countries[i] for i in np.flatnonzero(ends[0] > ends[1])]:
            warn(
                f"The predictor {name} is not known at the origin {panel.origin} for "
                f"{listing(late)}, so it is projected from its last value. If it is always "
                "published late, say so with predictor_lags (--predictor-lag)."
            )
