"""A backtest's forecasting exercise: its origins, and what a model sees and is asked at each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgar.arguments import as_count
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import Target, is_upper, risk, thresholds
from bayesgar.errors import DataError, OptionError
from bayesgar.forecast.words import Words
from bayesgar.settings import ForecastSettings, RefitSettings

CARRIED_ORIGINS = 12
"""In a block. It is fixed, so that the number of workers changes no forecast."""


@dataclass(frozen=True, kw_only=True)
class Exercise(RefitSettings, ForecastSettings):
    """All that decides the numbers. The last origin does not, so a run can be extended."""

    first_origin: pd.Period
    target: Target = Target()

    @classmethod
    def checked(cls, panel: Panel, *, first_origin: Any, **settings: Any) -> Exercise:
        first, target = as_origin("first", first_origin, panel), panel.target
        exercise = cls(first_origin=first, target=target, **settings)
        # What no origin could do is refused before any work.
        Aggregation.of(panel, exercise.aggregation)
        thresholds(target.threshold, exercise.horizon, panel.countries)
        for k in exercise.joint:
            as_count("The number of countries in joint", k, most=len(panel.countries))
        if exercise.joint_method is not None and not exercise.joint:
            raise OptionError("A joint method is given, but no k. Add joint=[1] (--joint 1).")
        if exercise.joint and not exercise.joint_levels:
            side = (
                "of an upper tail is for levels above"
                if is_upper(target)
                else "is for levels below"
            )
            raise OptionError(f"Joint GaR {side} 0.5. Add one, such as {target.level}.")
        return replace(exercise, joint=tuple(sorted(exercise.joint)))

    @property
    def joint_levels(self) -> tuple[float, ...]:
        return tuple(level for level in self.levels if risk(self.target, level) < 0.5)

    @property
    def has_usual_target(self) -> bool:
        """Whether its numbers are those of GDP growth, whatever it is called."""
        return replace(self.target, name="") == Target()

    def origins(self, panel: Panel, last_origin: Any) -> list[pd.Period]:
        last = panel.origin if last_origin is None else as_origin("last", last_origin, panel)
        if last < self.first_origin:
            raise OptionError(
                f"The last origin, {last}, is before the first, {self.first_origin}. Swap them."
            )
        return list(pd.period_range(self.first_origin, last))

    @property
    def carries_chains(self) -> bool:
        """Of the models that allow it."""
        return not self.full_fits and self.refit_every == 1

    def blocks(self, origins: list[pd.Period], carried: bool) -> list[list[pd.Period]]:
        """Runs of origins that share the fit, or the chains, begun at the first of them."""
        size = CARRIED_ORIGINS if carried else self.refit_every
        return [origins[start : start + size] for start in range(0, len(origins), size)]

    def view(self, panel: Panel, origin: pd.Period) -> Panel:
        """All that a model may see at an origin."""
        known = panel.until(origin) if panel.date is None else panel
        if known.origin != origin:
            series = Words(self.target).noun
            raise DataError(f"No country has {series} in {origin}, so it cannot be an origin.")
        if self.window is None:
            return known
        return known.select(start=known.periods[-self.window :][0])

    def request(self, origin: pd.Period) -> dict[str, Any]:
        """The arguments that every model's `fit` takes."""
        stream = np.random.SeedSequence(self.seed, spawn_key=(origin.year, origin.month))
        unbroken = len(self.horizon) == self.horizon[-1]
        return {
            "horizon": self.horizon[-1] if unbroken else list(self.horizon),
            "aggregation": self.aggregation,
            "seed": int(stream.generate_state(1)[0]),
        }


def date_of(origin: pd.Period, days: int) -> pd.Period:
    """The day that comes so many after the origin's last."""
    return origin.asfreq("D", "end") + days


def as_origin(which: str, value: Any, panel: Panel) -> pd.Period:
    origin = as_period(value, frequency_of(panel.origin))
    if not panel.periods[0] <= origin <= panel.origin:
        raise OptionError(
            f"The {which} origin, {origin}, is outside the data, which run from "
            f"{panel.periods[0]} to {panel.origin}. Choose a period within them."
        )
    return origin
