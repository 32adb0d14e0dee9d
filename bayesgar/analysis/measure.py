"""Quantiles that carry their uncertainty through sums and differences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.forecast import credible, monte_carlo, tables
from bayesgar.forecast.forecast import Forecast, mc_deviations
from bayesgar.forecast.labels import Coords
from bayesgar.models.core.protocol import Fit


@dataclass(frozen=True)
class Measure:
    """The last axes are levels by horizons by countries."""

    value: NDArray
    deviations: NDArray
    """Of each batch of simulated paths."""
    draws: NDArray
    """For each draw of the estimates; one draw of NaN where there are none."""

    @classmethod
    def of(
        cls,
        fit: Fit,
        shifts: Mapping[str, NDArray],
        levels: Sequence[float],
        *,
        with_draws: bool = False,
        forecast: Forecast | None = None,
        countries: Sequence[str] | None = None,
    ) -> Measure:
        """`forecast` is the fit's under `shifts`, if it is at hand."""
        forecast = forecast or fit.shifted(shifts)
        value = np.array([forecast.gar(level) for level in levels])
        deviations = np.stack([mc_deviations(forecast, x) for x in levels], axis=1)
        draws = fit.gar_draws(shifts, np.array(levels)) if with_draws else None
        draws = np.full((1, *value.shape), np.nan) if draws is None else draws
        kept = [forecast.countries.index(x) for x in countries or forecast.countries]
        return cls(value[..., kept], deviations[..., kept], draws[..., kept])

    def __add__(self, other: Measure) -> Measure:
        return Measure(*(x + y for x, y in zip(self._parts, other._parts, strict=True)))

    def __mul__(self, weight: float) -> Measure:
        return Measure(*(x * weight for x in self._parts))

    def __sub__(self, other: Measure) -> Measure:
        return self + other * -1

    @property
    def error(self) -> NDArray:
        return monte_carlo.standard_error(self.deviations)

    def bounds(self, interval: float | None) -> NDArray:
        """The lower and the upper end of an equal-tailed interval; NaN for none."""
        if interval is None:
            return np.full((2, *self.value.shape), np.nan)
        return credible.bounds(self.draws, interval)

    @property
    def _parts(self) -> tuple[NDArray, ...]:
        return self.value, self.deviations, self.draws


def labels(forecast: Forecast, levels: Sequence[float], countries: Sequence[str]) -> pd.DataFrame:
    """The columns up to `level`, in the order of `tables.column`."""
    coords = Coords(forecast.origin, forecast.horizons, countries)
    return tables.rows(forecast.model, coords, levels)
