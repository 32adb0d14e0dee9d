"""The level of a series along its paths, recovered from a forecast's own units.

Levels here add up: they are logarithms for growth, and the series' own figures otherwise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.aggregation import COMPOUNDED, Aggregation
from bayesgar.data.frequency import Frequency, frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.units import BASES, WHOLES, Units, spelled
from bayesgar.errors import DataError, listing
from bayesgar.forecast.paths import by_period


def period_history(panel: Panel, aggregation: str) -> pd.DataFrame | None:
    """For `Forecast.period_history`. The other aggregations can be undone without it."""
    if aggregation != "yoy":
        return None
    return Aggregation.of(panel, "cumulative").outcomes(panel.growth, 1)


@dataclass(frozen=True)
class Levels:
    """The fields are a forecast's. Arrays are paths by horizons by countries."""

    origin: pd.Period
    countries: Sequence[str]
    aggregation: str
    units: str
    transform: str
    history: pd.DataFrame | None
    period_history: pd.DataFrame | None

    @property
    def are_steps(self) -> bool:
        """Whether each figure is the change in its own period, whatever came before."""
        return self.aggregation == "period" and self._are_changes

    @property
    def is_level(self) -> bool:
        return self.transform in ("log", "none")

    @property
    def change_units(self) -> str:
        """Those of a change over several periods."""
        if self.transform == "growth":
            return Units(self.units).scale or self.units
        endings = [spelled("", basis, self._frequency) for basis in BASES] + [", cumulative"]
        return min((self.units.removesuffix(ending) for ending in endings), key=len)

    def at(self, values: NDArray, horizons: Sequence[int]) -> NDArray:
        """The level at those horizons against the origin's; NaN where `values` leave it open.

        If they are steps, those given are chained, and any others count as no change.
        """
        rows = np.subtract(horizons, 1)
        figures = np.full((len(values), horizons[-1], len(self.countries)), np.nan)
        figures[:, rows] = values
        if self.aggregation == "average":
            figures = by_period(figures)
        if self.is_level:
            return figures[:, rows] - self._recent(self.history, 1)
        figures, year = self._additive(figures), self._frequency.per_year
        if self.are_steps:
            return figures[:, rows].cumsum(axis=1)
        if self._is_yoy:
            steps = self._recent(self.past_steps(), year - 1)
            before = np.vstack([-steps[::-1].cumsum(axis=0)[::-1], np.zeros(len(self.countries))])
            for row in range(horizons[-1]):
                figures[:, row] += before[row] if row < year else figures[:, row - year]
        elif self.aggregation == "annualised":
            figures *= np.arange(1, horizons[-1] + 1)[:, None]
        elif self.aggregation == "average":
            figures = figures.cumsum(axis=1)
        return figures[:, rows]

    def steps(self, paths: NDArray) -> NDArray:
        """The level's change in each period, from paths at horizons 1, 2, ..."""
        return np.diff(self.at(paths, range(1, paths.shape[1] + 1)), axis=1, prepend=0)

    def past_steps(self) -> pd.DataFrame | None:
        past = self.period_history if self._is_yoy else self.history
        if past is None:
            return None
        if self.is_level:
            return past.diff()
        figures = pd.DataFrame(self._additive(past))
        return figures.diff() if self.aggregation == "cumulative" else figures

    def directions(self, paths: NDArray) -> NDArray:
        """The sign of the change in the origin's period and in each after it; NaN if unknown."""
        if self._are_changes:  # their signs need no units
            last = self._recent(self.history, 1)
            steps = paths if self.are_steps else by_period(paths)
        else:
            last, steps = self._recent(self.past_steps(), 1), self.steps(paths)
        return np.sign(np.insert(steps, 0, last[0], axis=1))

    def change(self, levels: NDArray) -> NDArray:
        """A difference of levels in `change_units`."""
        return self._whole * np.expm1(levels) if self.transform == "growth" else levels

    def unknown_past(self, countries: Iterable[str]) -> DataError:
        """Why the level is open although no period is skipped."""
        noun = self._frequency.noun
        if self.is_level or self.period_history is not None:
            return DataError(
                f"Changes rest on the last figures up to {self.origin}, and some are missing for "
                f"{listing(countries)}. End the data where all countries have published (--end)."
            )
        if self.aggregation != "yoy":
            return DataError(
                f"Rates on a year earlier do not say what happened in each {noun}. Read the "
                "series' levels, and fit with aggregation='yoy' (--aggregation yoy)."
            )
        return DataError(
            f"Rates on a year earlier give each {noun}'s change only with those of the past year, "
            "which this forecast lacks. Fit with aggregation='period', or give it period_history."
        )

    @property
    def _frequency(self) -> Frequency:
        return frequency_of(self.origin)

    @property
    def _is_yoy(self) -> bool:
        given = Units(self.units).is_yoy and self._frequency.per_year > 1 and not self.is_level
        return self.aggregation == "yoy" or given

    @property
    def _are_changes(self) -> bool:
        """Whether the figures are changes on the previous period, or means of such."""
        return not (self.aggregation in COMPOUNDED or self.is_level or self._is_yoy)

    @property
    def _whole(self) -> float:
        units, frequency = Units(self.units), self._frequency
        is_plain = self.aggregation in COMPOUNDED or frequency.per_year == 1
        if units.scale and (is_plain or any(units.is_spelled(x, frequency) for x in BASES)):
            return WHOLES[units.scale]
        raise DataError(
            f"Compounding depends on what the rates are, and their units are only {self.units!r}. "
            "Read them with values='growth' or 'annualised' (--values), or give "
            f"units='percent on the previous {frequency.noun}'."
        )

    def _additive(self, figures: NDArray) -> NDArray:
        """In logarithms if they compound, and for one period if they are at an annual rate."""
        at_annual_rate = self.aggregation == "annualised"
        if self.transform == "growth":
            # A fat-tailed model can draw a fall of more than all of GDP.
            figures = np.log1p(np.maximum(figures / self._whole, 1e-6 - 1))
            at_annual_rate |= self._are_changes and Units(self.units).is_annualised
        return figures / (self._frequency.per_year if at_annual_rate else 1)

    def _recent(self, past: pd.DataFrame | None, count: int) -> NDArray:
        """The last periods up to the origin, by countries."""
        periods = pd.period_range(end=self.origin, periods=count + 1)[1:]
        return pd.DataFrame(past).reindex(periods, columns=self.countries).to_numpy(float)


def deepest_fall(levels: NDArray) -> NDArray:
    """From any peak, the start included, to a later trough: paths by countries, zero or less."""
    peaks = np.maximum.accumulate(np.maximum(levels, 0), axis=1)
    return (levels - peaks).min(axis=1)


def two_in_a_row(falls: NDArray) -> NDArray:
    """Whether it has happened by each horizon. `falls` start with the origin's period."""
    return np.logical_or.accumulate(falls[:, 1:] & falls[:, :-1], axis=1)
