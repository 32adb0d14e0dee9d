"""The regressors of the bridge equations: a panel's terms, their medians, and their scale.

Arrays are origins by countries by terms.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.alignment import LEVELS, NEXT, PREVIOUS
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, timing
from bayesgar.errors import listing, warn
from bayesgar.models.core.alignment import series_of
from bayesgar.models.inputs.countries import FEWEST_OBSERVATIONS
from bayesgar.models.inputs.predictors import known
from bayesgar.models.inputs.terms import GROWTH

KINDS = ("previous", "running", "next")
"""The period that a term describes. Its place here is the horizon of that period."""
MEDIAN = "median of "
FEWEST_FOR_MEDIAN = 3
FEWEST_PERIODS = 60


@dataclass(frozen=True)
class Terms:
    """Some of a panel's predictors, and the last period's growth."""

    panel: Panel
    names: list[str]
    countries: list[str]

    @property
    def per_year(self) -> int:
        return frequency_of(self.panel.origin).per_year

    def outcomes(self) -> NDArray:
        """Periods by countries: what the equations explain. With vintages, one release of it."""
        growth, released = self.panel.estimation_growth, timing(self.panel).outcomes
        growth = growth if released is None else released.where(growth.notna())
        return growth[self.countries].to_numpy()

    def recent_growth(self) -> NDArray:
        """Excluded growth must not return as a term, but a forecast may start from it."""
        growth = pd.concat([self.panel.estimation_growth.iloc[:-1], self.panel.growth.iloc[-1:]])
        return growth[self.countries].to_numpy()

    def own(self, shifts: Mapping[str, NDArray], rows: slice = slice(None)) -> NDArray:
        """Without the medians. A level's later terms become changes on its last whole period."""
        values = self._known[rows].copy()
        places = [self.panel.countries.index(x) for x in self.countries]
        for n, name in enumerate(self.names):
            values[-1, :, n] += shifts[name][0, places] if name in shifts else 0
        aligned, changes = timing(self.panel).aligned, values.copy()
        for n, name in enumerate(self.names):
            series = series_of(name, aligned)
            transform = aligned[series].transform if series in aligned else "growth"
            base = series + PREVIOUS
            if transform in LEVELS and name != base and base in self.names:
                changes[..., n] -= values[..., self.names.index(base)]
        return np.concatenate([changes, self.recent_growth()[rows, :, None]], axis=-1)

    def scores(
        self, layout: xr.Dataset, shifts: Mapping[str, NDArray], rows: slice = slice(None)
    ) -> NDArray:
        """All of the layout's terms, standardised, and NaN where they are not known."""
        own, labels = self.own(shifts, rows), layout["term"].values.tolist()
        centre, scale, count = layout["centre"].values, layout["scale"].values, own.shape[-1]
        own = (own - centre[:, :count]) / scale[:, :count]
        medians = _medians(own, [labels.index(x.removeprefix(MEDIAN)) for x in labels[count:]])
        return np.concatenate([own, (medians - centre[:, count:]) / scale[:, count:]], axis=-1)

    def layout(self, years: int) -> xr.Dataset:
        """Where the sample starts, how it is standardised, and each kind's first component."""
        rows = slice(-max(years * self.per_year, FEWEST_PERIODS), None)
        own, names = self.own({}, rows), [*self.names, GROWTH + PREVIOUS]
        centre, scale = _moments(own)
        self._warn_of_idle(scale)
        scores = (own - centre) / scale
        differing = (_quietly(np.nanstd, scores, axis=1) > 1e-6).any(axis=0)
        pooled = np.flatnonzero(differing & (np.isfinite(scale).sum(axis=0) >= FEWEST_FOR_MEDIAN))
        medians = _medians(scores, pooled.tolist())
        median_centre, median_scale = _moments(medians)
        scores = np.concatenate([scores, (medians - median_centre) / median_scale], axis=-1)
        names += [MEDIAN + names[n] for n in pooled]
        kinds = np.array([_kind(x) for x in names])
        growth_centre, growth_scale = _moments(self.outcomes()[rows])
        # A country with too little growth in the sample takes the spread of all of it.
        growth_scale[np.isnan(growth_scale)] = np.nanstd(self.panel.estimation_growth)
        variables = {
            "centre": (("country", "term"), np.hstack([centre, median_centre])),
            "scale": (("country", "term"), np.hstack([scale, median_scale])),
            "kind": ("term", kinds),
            "loading": ("term", _loadings(scores, kinds)),
            "growth_centre": ("country", np.nan_to_num(growth_centre)),
            "growth_scale": ("country", growth_scale),
        }
        span = {"first": str(self.panel.periods[rows][0]), "periods": len(own)}
        return xr.Dataset(variables, {"country": self.countries, "term": names}, span)

    @cached_property
    def _known(self) -> NDArray:
        return known(self.panel, self.names, self.countries)

    def _warn_of_idle(self, scale: NDArray) -> None:
        series = [series_of(x, timing(self.panel).aligned) for x in self.names]
        used = {x for x, own in zip(series, scale.T, strict=False) if np.isfinite(own).any()}
        if idle := [x for x in dict.fromkeys(series) if x not in used]:
            warn(
                f"The nowcast does without {listing(idle)}: a predictor must vary, and be known in "
                f"{FEWEST_OBSERVATIONS} periods or more. Give a longer series, or drop it."
            )


def _kind(name: str) -> int:
    return 0 if name.endswith(PREVIOUS) else 2 if name.endswith(NEXT) else 1


def _medians(scores: NDArray, pooled: list[int]) -> NDArray:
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


def _loadings(scores: NDArray, kinds: NDArray) -> NDArray:
    """Within each kind, the weights of a first principal component that has a deviation of 1."""
    rows, loadings = np.nan_to_num(scores).clip(-3, 3).reshape(-1, len(kinds)), np.zeros(len(kinds))
    for kind in np.unique(kinds):
        _, sizes, axes = np.linalg.svd(rows[:, kinds == kind], full_matrices=False)
        weights = axes[0] * np.sign(axes[0, abs(axes[0]).argmax()])
        loadings[kinds == kind] = weights * np.sqrt(len(rows)) / sizes[0] if sizes[0] else 0
    return loadings


def _quietly(function: Callable[..., NDArray], *arguments: Any, **options: Any) -> NDArray:
    """Where a series is wholly missing, NaN is the answer that is wanted."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return function(*arguments, **options)
