"""What a horizon stands for: growth in its period, or over several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import Frequency, frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.units import BASES, WHOLES, Units, spelled
from bayesgar.errors import DataError, OptionError, listing

COMPOUNDED = ("yoy", "cumulative", "annualised")
_ENDINGS = {"yoy": " on a year earlier", "cumulative": ", cumulative", "annualised": ", annualised"}
Figures: TypeAlias = Any
"""An array or a DataFrame, of which the same kind is returned."""


def span(kind: str, horizon: int, frequency: Frequency) -> int:
    """How many periods, up to the target, an outcome covers."""
    return {"period": 1, "yoy": frequency.per_year}.get(kind, horizon)


@dataclass(frozen=True)
class Aggregation:
    """One of `AGGREGATIONS`, for one panel's figures. Making it refuses what has no meaning."""

    kind: str
    frequency: Frequency
    given_units: str
    transform: str

    @classmethod
    def of(cls, panel: Panel, kind: str) -> Aggregation:
        return cls(kind, frequency_of(panel.origin), panel.units, panel.target.transform)

    def __post_init__(self) -> None:
        if self.kind not in COMPOUNDED:
            return
        asked, units = f"The aggregation {self.kind}", Units(self.given_units)
        if self.transform not in ("growth", "difference"):
            raise OptionError(
                f"{asked} is of growth or of differences, and this series is a level. "
                "Use period or average, or read it with transform='difference' (--transform)."
            )
        if units.is_yoy and self.frequency.per_year > 1:
            raise OptionError(
                f"{asked} builds on changes on the previous period, and these are already on "
                "a year earlier. Drop the aggregation, or read levels without convert (--convert)."
            )
        if self.transform == "growth" and not any(
            units.is_spelled(x, self.frequency) for x in BASES
        ):
            raise OptionError(
                f"{asked} depends on what the rates are, and their units are only "
                f"{self.given_units!r}. Read them with values='growth' or 'annualised' (--values), "
                f"or give units='percent on the previous {self.frequency.noun}'."
            )

    @property
    def units(self) -> str:
        """Those of the outcomes."""
        if self.kind not in COMPOUNDED:
            return self.given_units
        per_period = spelled("", "growth", self.frequency)
        stem = self.given_units.removesuffix(per_period)
        stem = stem if self.transform == "difference" else str(Units(stem).scale)
        return stem + _ENDINGS[self.kind]

    def span(self, horizon: int) -> int:
        return span(self.kind, horizon, self.frequency)

    def outcomes(self, growth: pd.DataFrame, horizon: int) -> pd.DataFrame:
        """What a forecast at `horizon` predicts, dated by its target."""
        if self.kind == "period":
            return growth
        steps = self._steps(growth)
        # Not `rolling`, whose running sum lets a value far back change the last digits.
        return self._rates(sum(steps.shift(lag) for lag in range(self.span(horizon))), horizon)

    def at_horizons(self, paths: NDArray, horizons: Sequence[int], past: pd.DataFrame) -> NDArray:
        """The outcomes of paths by periods by countries, which follow the growth in `past`."""
        if self.kind != "period":
            totals = self._steps(paths).cumsum(axis=1)
            if self.kind == "yoy":
                totals = totals - self._a_year_before(totals, past, horizons)
            paths = self._rates(totals, np.arange(1, paths.shape[1] + 1)[:, None])
        return paths if len(horizons) == paths.shape[1] else paths[:, np.subtract(horizons, 1)]

    def history(self, growth: pd.DataFrame) -> pd.DataFrame:
        """The past in the outcomes' units. Cumulative growth is the level against the origin's."""
        if self.kind == "cumulative":
            later = self._steps(growth).shift(-1)
            later.iloc[-1] = growth.iloc[-1] * 0
            return self._rates(-later[::-1].cumsum(skipna=False)[::-1], 1)
        return self.outcomes(growth, 1) if self.kind in COMPOUNDED else growth

    def _a_year_before(
        self, totals: NDArray, past: pd.DataFrame, horizons: Sequence[int]
    ) -> NDArray:
        """Growth from the origin to a year before each target: negative if that is in the past."""
        year, origin = self.frequency.per_year, past.index[-1]
        known = past.reindex(pd.period_range(end=origin, periods=year)[1:])
        needed = known.iloc[horizons[0] - 1 :]
        if missing := list(needed.columns[needed.isna().any()]):
            raise DataError(
                f"Growth on a year earlier rests on every period from {needed.index[0]} to "
                f"{origin}, and some are missing for {listing(missing)}. End the data where all "
                "countries have published (--end), or leave those out (--countries)."
            )
        steps = np.vstack([self._steps(known.to_numpy(float)), np.zeros(past.shape[1])])
        before = np.broadcast_to(-steps[::-1].cumsum(axis=0)[::-1], (len(totals), *steps.shape))
        return np.concatenate([before, totals], axis=1)[:, : totals.shape[1]]

    @property
    def _whole(self) -> float | None:
        """100 or 1 for rates that compound. None for figures that add up."""
        compounds = self.kind in COMPOUNDED and self.transform == "growth"
        return WHOLES[str(Units(self.given_units).scale)] if compounds else None

    def _steps(self, rates: Figures) -> Figures:
        """What adds up over periods."""
        if (whole := self._whole) is None:
            return rates
        periods = self.frequency.per_year if Units(self.given_units).is_annualised else 1
        # A fat-tailed model can draw a fall of more than all of GDP.
        return np.log1p(np.maximum(rates / whole, 1e-6 - 1)) / periods

    def _rates(self, totals: Figures, horizon: NDArray | int) -> Figures:
        """The reverse of `_steps`, for their sums."""
        if self.kind == "average":
            return totals / horizon
        if self.kind == "annualised":
            totals = totals * self.frequency.per_year / horizon
        return totals if (whole := self._whole) is None else whole * np.expm1(totals)
