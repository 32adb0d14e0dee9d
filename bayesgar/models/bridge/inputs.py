"""From a panel's terms to the arrays of a bridge equation. Rows are origins."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.alignment import LEVELS, NEXT, PREVIOUS
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, timing
from bayesgar.data.units import Units
from bayesgar.models.bayes.inputs import Inputs
from bayesgar.models.bridge.priors import OF_PANELS, POSITIVE, REAL, BridgePriors, Prior
from bayesgar.models.core.alignment import series_of
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS
from bayesgar.models.inputs.predictors import known, rounded
from bayesgar.models.inputs.terms import GROWTH, lagged

KINDS = ("previous", "running", "next")
"""The period that a term describes. Its place here is the horizon of that period."""
MEDIAN = "median of "
FEWEST_FOR_MEDIAN = 3
FEWEST_PERIODS = 60
SATURATION = 4.0
"""In deviations. A huge move in one period says no more of another period than a large one."""
YEARS_A_WAVE = 2.5
"""Half the length of the shortest wave of a path."""


class Data(NamedTuple):
    """What the likelihood reads. Arrays end in countries by origins, unless they say otherwise."""

    outcome: NDArray
    """Standardised, and NaN where it is not used."""
    terms: NDArray
    """Countries by terms by origins."""
    news: NDArray
    """The mean square of the terms."""
    unrest: NDArray
    waves: NDArray
    """Waves by origins: cosines, which add up to a random walk."""
    kinds: NDArray
    loadings: NDArray
    """With `kinds`, of each term."""


@dataclass(frozen=True)
class Terms:
    """The regressors, made from a panel's terms. Arrays are origins by countries by terms."""

    panel: Panel
    names: list[str]
    countries: list[str]

    @property
    def span(self) -> int:
        """Rates on a year earlier change by a period's growth less that of a year before."""
        return frequency_of(self.panel.origin).per_year if Units(self.panel.units).is_yoy else 0

    def differenced(self, growth: pd.DataFrame) -> NDArray:
        """Origins by countries: what the equations explain."""
        values = growth[self.countries].to_numpy()
        return values - lagged(values, 1) if self.span else values

    def recent_growth(self) -> NDArray:
        """Excluded growth must not return as a term, but a forecast may start from it."""
        return np.vstack(
            [
                self.differenced(self.panel.estimation_growth)[:-1],
                self.differenced(self.panel.growth)[-1:],
            ]
        )

    def own(self, shifts: Mapping[str, NDArray]) -> NDArray:
        """A level's later terms become changes on its last whole period."""
        values = known(self.panel, self.names, self.countries)
        places = [self.panel.countries.index(x) for x in self.countries]
        for n, name in enumerate(self.names):
            values[-1, :, n] += shifts[name][0, places] if name in shifts else 0
        aligned, changes = timing(self.panel).aligned, values.copy()
        for n, name in enumerate(self.names):
            series = series_of(name, aligned)
            transform = aligned[series].transform if series in aligned else "growth"
            if transform in LEVELS and name != series + PREVIOUS in self.names:
                changes[..., n] -= values[..., self.names.index(series + PREVIOUS)]
            if self.span:
                changes[..., n] -= lagged(changes[..., n], 1 if transform == "yoy" else self.span)
        return np.concatenate([changes, self.recent_growth()[..., None]], axis=-1)


def learn(terms: Terms, priors: BridgePriors) -> xr.Dataset:
    """Where the sample starts, how it is standardised, and each kind's first component."""
    panel, per_year = terms.panel, frequency_of(terms.panel.origin).per_year
    rows = slice(-max(priors.years * per_year, FEWEST_PERIODS), None)
    own, names = terms.own({})[rows], [*terms.names, GROWTH + PREVIOUS]
    centre, scale = _moments(own)
    scores = (own - centre) / scale
    differing = (_quietly(np.nanstd, scores, axis=1) > 1e-6).any(axis=0)
    pooled = np.flatnonzero(differing & (np.isfinite(scale).sum(axis=0) >= FEWEST_FOR_MEDIAN))
    medians = _medians(scores, pooled)
    median_centre, median_scale = _moments(medians)
    scores = np.concatenate([scores, (medians - median_centre) / median_scale], axis=-1)
    names += [MEDIAN + names[n] for n in pooled]
    kinds = np.array([0 if x.endswith(PREVIOUS) else 2 if x.endswith(NEXT) else 1 for x in names])
    growth_centre, growth_scale = _moments(terms.differenced(_outcomes(panel))[rows])
    variables = {
        "centre": (("country", "term"), np.hstack([centre, median_centre])),
        "scale": (("country", "term"), np.hstack([scale, median_scale])),
        "kind": ("term", kinds),
        "loading": ("term", _loadings(scores, kinds)),
        "growth_centre": ("country", np.nan_to_num(growth_centre)),
        "growth_scale": ("country", _filled(growth_scale, panel)),
    }
    span = {"first": str(panel.periods[rows][0]), "periods": len(own)}
    return xr.Dataset(variables, {"country": terms.countries, "term": names}, span)


@dataclass(frozen=True, kw_only=True, eq=False)
class BridgeInputs(Inputs):
    """Paths are dated by origin, so the last value of each is the forecast's."""

    terms: Terms
    layout: xr.Dataset
    prior: Prior
    data: Data

    @classmethod
    def of(cls, task: Task, names: Sequence[str], priors: BridgePriors) -> BridgeInputs:
        layout, panel, [horizon] = task.learned["layout"], task.panel, task.horizons
        terms = Terms(panel, list(names), layout["country"].values.tolist())
        periods = panel.periods[panel.periods >= pd.Period(layout.attrs["first"])]
        scores = _scores(terms, layout, {})[-len(periods) :]
        targets = terms.differenced(_outcomes(panel))[-len(periods) :].copy()
        targets[:horizon] = np.nan
        targets[horizon:][~_informed(scores)[:-horizon]] = np.nan
        centre, scale = layout["growth_centre"].values, layout["growth_scale"].values
        outcome = np.roll((targets - centre) / scale, -horizon, axis=0)
        labels, kinds = layout["term"].values.tolist(), layout["kind"].values
        data = Data(
            rounded(outcome.T),
            *regressors(scores, kinds, horizon),
            rounded(_unrest((terms.recent_growth()[-len(periods) :] - centre) / scale)),
            _waves(len(periods), layout.attrs["periods"], frequency_of(periods).per_year),
            kinds.astype(np.int64),
            rounded(layout["loading"].values),
        )
        alone = len(terms.countries) == 1
        variables: dict[str, tuple[str, ...]] = {
            **{x: () for x in (*POSITIVE, *REAL) if not (alone and x in OF_PANELS)},
            **dict.fromkeys(("effect_size", "factor_effect"), ("kind",)),
            "effect": ("term",),
            **({} if alone else {"country_effect": ("country", "term")}),
            **dict.fromkeys(("trend", "error_size"), ("country", "period")),
        }
        coords = {"kind": list(KINDS), "term": labels}
        return cls(
            task=task,
            growth=pd.DataFrame(targets, periods, terms.countries),
            variables=variables,
            coords=coords | {"country": terms.countries, "period": list(map(str, periods))},
            path_dtype=np.float32,
            terms=terms,
            layout=layout,
            prior=priors.as_numbers(priors.earlier_weight ** _distance(horizon)),
            data=Data._make(map(np.ascontiguousarray, data)),
        )

    def latest(self, shifts: Mapping[str, NDArray]) -> tuple[NDArray, NDArray]:
        """`terms` and `news` at the origin, as `Data` has them."""
        scores = _scores(self.terms, self.layout, shifts)[-1:]
        return regressors(scores, self.data.kinds, self.horizon)

    def in_units(self, scores: NDArray, places: Any = slice(None)) -> NDArray:
        """Of growth, from standardised outcomes whose last axis is these countries."""
        centre, scale = (self.layout[f"growth_{x}"].values[places] for x in ("centre", "scale"))
        return centre + scale * scores


def regressors(scores: NDArray, kinds: NDArray, horizon: int) -> tuple[NDArray, NDArray]:
    """A missing term stands at its centre. Those of the target's own period are never cut off."""
    scores = np.nan_to_num(scores)
    terms = np.where(kinds == horizon, scores, SATURATION * np.tanh(scores / SATURATION))
    return rounded(terms.transpose(1, 2, 0)), rounded((scores**2).mean(axis=-1).T)


def _distance(horizon: int) -> NDArray:
    """The power of `earlier_weight` for each of `KINDS`.

    Little of the quarter after is ever known, so there the running one counts for more.
    """
    return np.array([1, 0, 1] if horizon == 1 else [1.5, 0.5, 0])


def _outcomes(panel: Panel) -> pd.DataFrame:
    growth, released = panel.estimation_growth, timing(panel).outcomes
    return growth if released is None else released.where(growth.notna())


def _scores(terms: Terms, layout: xr.Dataset, shifts: Mapping[str, NDArray]) -> NDArray:
    own, labels = terms.own(shifts), layout["term"].values.tolist()
    (centre, median_centre), (scale, median_scale) = (
        np.hsplit(layout[x].values, [own.shape[-1]]) for x in ("centre", "scale")
    )
    scores = (own - centre) / scale
    pooled = [labels.index(x.removeprefix(MEDIAN)) for x in labels[own.shape[-1] :]]
    return np.concatenate([scores, (_medians(scores, pooled) - median_centre) / median_scale], -1)


def _medians(scores: NDArray, pooled: Any) -> NDArray:
    table = scores[..., pooled]
    medians = _quietly(np.nanmedian, table, axis=1, keepdims=True) if table.size else table
    return np.broadcast_to(medians, table.shape)


def _moments(values: NDArray) -> tuple[NDArray, NDArray]:
    """Over origins: the median, and a deviation that 2020 hardly moves, or NaN."""
    if not values.size:
        return values.sum(axis=0), values.sum(axis=0)
    centre = _quietly(np.nanmedian, values, axis=0)
    gaps = abs(values - centre)
    capped = np.minimum(gaps, _quietly(np.nanquantile, gaps, 0.95, axis=0))
    scale = 4 / 3 * _quietly(np.nanmean, capped, axis=0)  # of a normal, its standard deviation
    varies = scale > 1e-9 * _quietly(np.nanmax, abs(values), axis=0)
    enough = np.isfinite(values).sum(axis=0) >= FEWEST_OBSERVATIONS
    return centre, np.where(varies & enough, scale, np.nan)


def _filled(scale: NDArray, panel: Panel) -> NDArray:
    """A country with too little growth in the sample takes the spread of all of it."""
    return np.where(np.isnan(scale), np.nanstd(panel.estimation_growth), scale)


def _informed(scores: NDArray) -> NDArray:
    """The origins that have half of the terms that the last has, unless too few do."""
    there = np.isfinite(scores)
    informed = 2 * (there & there[-1]).sum(axis=-1) >= there[-1].sum(axis=-1)
    return informed | (informed.sum(axis=0) < 2 * FEWEST_OBSERVATIONS)


def _loadings(scores: NDArray, kinds: NDArray) -> NDArray:
    """Within each kind, the weights of a first principal component that has a deviation of 1."""
    rows, loadings = np.nan_to_num(scores).clip(-3, 3).reshape(-1, len(kinds)), np.zeros(len(kinds))
    for kind in np.unique(kinds):
        _, sizes, axes = np.linalg.svd(rows[:, kinds == kind], full_matrices=False)
        weights = axes[0] * np.sign(axes[0, abs(axes[0]).argmax()])
        loadings[kinds == kind] = weights * np.sqrt(len(rows)) / sizes[0] if sizes[0] else 0
    return loadings


def _unrest(growth: NDArray) -> NDArray:
    """Countries by origins: the log of a fading mean of growth's swings, near zero as a rule."""
    swings = pd.DataFrame(abs(growth)).ewm(alpha=0.25).mean().fillna(0.7)
    return np.log((swings.to_numpy().T + 0.2) / 0.9)


def _waves(periods: int, estimated: int, per_year: int) -> NDArray:
    """The Karhunen-Loève expansion of a walk whose yearly step is 1, less its mean."""
    years = estimated / per_year
    numbers = np.arange(1, int(years / YEARS_A_WAVE) + 2)[:, None]
    times = (np.minimum(np.arange(periods), estimated - 1) + 0.5) / estimated
    return np.sqrt(2 * years) / (np.pi * numbers) * np.cos(np.pi * numbers * times)


def _quietly(function: Any, *arguments: Any, **options: Any) -> NDArray:
    """Where a series is wholly missing, NaN is the answer that is wanted."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return function(*arguments, **options)
