"""Each country in its own robust scale, with bounded lags and fat tails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.data.panel import Panel
from bayesgar.models.bayes.inputs import Draws, as_posterior
from bayesgar.models.inputs.persistence import is_level
from bayesgar.models.inputs.predictors import rounded
from bayesgar.models.inputs.terms import lagged, stacked
from bayesgar.models.ms_ar.inputs import VARIABLES, MSARInputs
from bayesgar.models.ms_ar.kernels import Data
from bayesgar.models.ms_ar.pooled.density import DEGREES_OF_FREEDOM, Sample, regime_probabilities
from bayesgar.models.ms_ar.pooled.hierarchy import Hierarchy, Parameters
from bayesgar.models.ms_ar.series import Layout, Series

REACH = 3.0
"""In robust deviations: how far a lag may lie beyond both the median and the lag before it."""
AFTERSHOCK = 0.5
"""The standard deviation of the next period's response to the part of growth that was cut."""
DIMENSIONS = VARIABLES | {"transition_coefficient": ("country", "transition_term")}
SHARED = {f"shared_{name}": dims[1:] for name, dims in DIMENSIONS.items()}


@dataclass(frozen=True)
class PooledLayout(Layout):
    centre: float
    """What is taken from growth and its lags before the priors apply."""
    median: float
    deviation: float
    """Robust, and the standard deviation if growth is normal."""


def robust_layouts(
    layouts: dict[str, Layout], panel: Panel, scale: float | None
) -> dict[str, Layout]:
    growth = panel.estimation_growth
    samples = {x: growth[x].loc[layout.first_period :] for x, layout in layouts.items()}
    # The prior of σ² is for twice the deviation: a lower one would empty the calm regime.
    share = 4.0
    if is_level(panel.target):  # its errors are like its changes, far smaller than its swings
        ratios = [_robust(x.dropna().diff())[1] / _robust(x)[1] for x in samples.values()]
        share *= float(np.median(ratios)) ** 2 or 1.0
    found: dict[str, Layout] = {}
    for country, layout in layouts.items():
        median, deviation = _robust(samples[country])
        own = replace(layout, scale=scale or deviation, variance_share=1.0 if scale else share)
        found[country] = PooledLayout(
            **vars(own), centre=0.0 if scale else median, median=median, deviation=deviation
        )
    return found


def _robust(series: pd.Series) -> tuple[float, float]:
    """The median and the deviation, whose floor serves a series that mostly stands still."""
    values = series.dropna().to_numpy()
    median = float(np.median(values))
    distances = abs(values - median)
    return median, float(max(1.4826 * np.median(distances), distances.mean() / 2))


class PooledSeries(Series):
    """`predictors` has those of the mean first, and then any others of the transition."""

    layout: PooledLayout
    by_period = (*Series.by_period, "conditions")

    def __init__(
        self,
        panel: Panel,
        country: str,
        layout: PooledLayout,
        lags: int,
        predictors: Sequence[str],
        transition: Sequence[str],
    ) -> None:
        names = list(dict.fromkeys([*predictors, *transition]))
        super().__init__(panel, country, layout, lags, names)
        self.units = self.units[: 1 + lags + len(predictors)]
        self.in_transition = [names.index(name) for name in transition]
        self.lag_history = self._bounded(self.history)
        own, before = slice(-len(self.periods), None), lagged(self.predictors, 1)
        growth = np.where(self.informative, self.history, np.nan)
        bounded = self._bounded(growth)
        self.aftershock = np.nan_to_num(lagged(self.variance_after(growth, bounded), 1)[own])
        terms = stacked(lagged(bounded, 1), lags, before[:, : len(predictors)])[own]
        self.data = self.data._replace(terms=np.where(self.data.observed[:, None], terms, 0))
        self.conditions = np.nan_to_num(before[own, self.in_transition])
        """Periods by the transition's predictors. One that is missing counts as its mean."""

    def as_lag(self, growth: NDArray, before: NDArray) -> NDArray:
        """A spike is cut short, but a lasting move is followed within a few periods."""
        median, reach = self.layout.median, REACH * self.layout.deviation
        return np.clip(growth, np.fmin(before, median) - reach, np.fmax(before, median) + reach)

    def variance_after(self, growth: NDArray, lag: NDArray) -> NDArray:
        """A spike may go on or rebound. Without this, 2020 would need a regime of its own."""
        return (AFTERSHOCK * (growth - lag)) ** 2

    def draw_growth(self, mean: NDArray, variance: NDArray, rng: np.random.Generator) -> NDArray:
        scale = np.sqrt(variance * (1 - 2 / DEGREES_OF_FREEDOM))
        return mean + scale * rng.standard_t(DEGREES_OF_FREEDOM, mean.shape)

    def log_density(self, errors: NDArray, variance: NDArray) -> NDArray:
        half, width = DEGREES_OF_FREEDOM / 2, (DEGREES_OF_FREEDOM - 2) * variance
        constant = math.lgamma(half + 0.5) - math.lgamma(half) - np.log(np.pi * width) / 2
        return constant - (half + 0.5) * np.log1p(errors**2 / width)

    def chances(
        self, draws: Parameters, sources: NDArray, regime: NDArray, predictors: NDArray
    ) -> NDArray:
        rows = draws.transition_probability[sources, regime]
        if not self.in_transition:
            return rows
        effects = draws.transition_coefficient[sources]
        return _tilted(rows, np.einsum("dn,dn->d", effects, predictors[:, self.in_transition]))

    def transitions(self, draws: Parameters) -> NDArray:
        push = self.conditions[1:] @ draws.transition_coefficient.T
        return _tilted(draws.transition_probability, push[..., None])

    def probabilities(self, draws: Parameters, period: int) -> tuple[NDArray, NDArray]:
        sample = _sample([(*self.data, self.conditions, self.aftershock)])
        return regime_probabilities(sample, draws, period)

    def scaled(self) -> Data:
        (growth, observed, terms), layout = self.data, self.layout
        centres = np.zeros(len(self.units))
        centres[1 : 1 + self.lags] = layout.centre
        return Data(
            rounded((growth - layout.centre) / layout.scale * observed).round(9),
            observed,
            rounded((terms - centres) * self.units / layout.scale * observed[:, None]).round(9),
        )

    def unscaled(self, parameters: Parameters) -> Parameters:
        coefficients = parameters.mean_coefficient * self.units
        coefficients[..., 0] += self._offset(coefficients)
        return Parameters(coefficients, parameters.variance * self.layout.scale**2, *parameters[2:])

    def rescaled(self, parameters: Parameters) -> Parameters:
        """From the data's unit back to the priors'."""
        coefficients = parameters.mean_coefficient.copy()
        coefficients[..., 0] -= self._offset(coefficients)
        variance = parameters.variance / self.layout.scale**2
        return Parameters(coefficients / self.units, variance, *parameters[2:])

    def _offset(self, coefficients: NDArray) -> NDArray:
        return self.layout.centre * (1 - coefficients[..., 1 : 1 + self.lags].sum(axis=-1))

    def _bounded(self, growth: NDArray) -> NDArray:
        lags = np.append(np.nan, growth)
        for t in np.flatnonzero(abs(lags - self.layout.median) > REACH * self.layout.deviation):
            lags[t] = self.as_lag(lags[t], lags[t - 1])
        return lags[1:]


@dataclass(frozen=True, kw_only=True, eq=False)
class PooledInputs(MSARInputs):
    series: Sequence[PooledSeries]
    hierarchy: Hierarchy

    def sample(self) -> Sample:
        """In the priors' unit."""
        return _sample(
            [
                (*x.scaled(), rounded(x.conditions), rounded(x.aftershock / x.layout.scale**2))
                for x in self.series
            ]
        )

    def from_vectors(self, vectors: NDArray) -> xr.Dataset:
        """The posterior, from chains by draws by vectors."""
        shared, *own = map(self.hierarchy.slots.parameters, np.moveaxis(vectors, 2, 0))
        unscaled = zip(*map(PooledSeries.unscaled, self.series, own), strict=True)
        values = [*(np.stack(x, axis=2) for x in unscaled), *shared]
        return as_posterior(dict(zip(DIMENSIONS | SHARED, values, strict=True)), self)

    def to_vectors(self, draws: Draws) -> NDArray:
        """Draws by vectors."""
        own = (series.rescaled(x) for series, x in self.by_country(draws))
        shared = Parameters._make(self._values(draws, SHARED))
        return np.stack([self.hierarchy.slots.vectors(x) for x in (shared, *own)], axis=1)

    def by_country(self, draws: Draws) -> list[tuple[PooledSeries, Parameters]]:
        values = self._values(draws, DIMENSIONS)
        return [
            (series, Parameters._make(np.array(x[:, n], float, order="C") for x in values))
            for n, series in enumerate(self.series)
        ]

    def _values(self, draws: Draws, names: dict) -> list[NDArray]:
        """A model without predictors of the transition keeps no variable for them."""
        values = [draws.flat(name) for name in names if name in self.variables]
        return [*values, values[1][..., :0]][: len(names)]


def pooled(inputs: MSARInputs, hierarchy: Hierarchy, transition: Sequence[str]) -> PooledInputs:
    variables, coords = DIMENSIONS | SHARED, dict(inputs.coords)
    if transition:
        coords["transition_term"] = list(transition)
    variables = {name: dims for name, dims in variables.items() if dims[-1] in coords}
    return PooledInputs(
        **vars(replace(inputs, variables=variables, coords=coords)), hierarchy=hierarchy
    )


def _tilted(rows: NDArray, push: NDArray) -> NDArray:
    """`push` is added to the log odds of the last regime against the first, and in part between."""
    weights = rows * np.exp(push.clip(-50, 50)[..., None] * np.linspace(0, 1, rows.shape[-1]))
    return weights / weights.sum(axis=-1, keepdims=True)


def _sample(countries: Sequence[tuple[NDArray, ...]]) -> Sample:
    """A country that starts later is padded at its end, where nothing observed changes nothing."""
    periods = max(len(arrays[0]) for arrays in countries)

    def together(arrays: Sequence[NDArray]) -> NDArray:
        table = np.zeros((len(arrays), *arrays[0].shape[1:], periods))
        for row, values in zip(table, arrays, strict=True):
            row[..., : len(values)] = values.T
        return table

    return Sample._make(map(together, zip(*countries, strict=True)))
