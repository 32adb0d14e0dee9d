"""The options of `read` that say what is forecast, and the series that is no rate of growth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgar.arguments import as_choice
from bayesgar.data import outliers
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.reading import naming
from bayesgar.data.reading.transforms import first_fault, warn_of_seasons
from bayesgar.data.reading.values import Growth
from bayesgar.data.target import GDP, TAILS, TRANSFORMS, Target, as_threshold
from bayesgar.data.units import BASES, spelled
from bayesgar.errors import DataError, OptionError

UNKNOWN_UNITS = "units of the series"
_PERCENT = ("percent", "per cent", "%")
_NAMES = {"growth": "{} growth", "difference": "the change in {}", "log": "log {}", "none": "{}"}


@dataclass(frozen=True)
class Wanted:
    """As the user gave them, or None."""

    name: str | None
    tail: str | None
    threshold: object
    transform: str | None
    units: str | None

    def __post_init__(self) -> None:
        if self.tail is not None:
            as_choice("tail", self.tail, TAILS)
        if self.transform is not None:
            as_choice("transform", self.transform, TRANSFORMS)
        if self.units is None:
            return
        if (
            not isinstance(self.units, str)
            or not self.units.strip()
            or not self.units.isprintable()
        ):
            raise OptionError(f"The units are {self.units!r}. Give one line of text, as 'percent'.")
        if self.is_growth:
            raise OptionError(
                "Growth has the units that values and convert give it (--values, --convert). Drop "
                "units (--units), or give the transform none or difference (--transform)."
            )

    @property
    def is_growth(self) -> bool:
        return self.transform in (None, "growth")

    def series(
        self,
        numbers: pd.DataFrame,
        label: str,
        kind: str | None,
        basis: str | None,
        kept: list[str],
    ) -> Growth:
        """The numbers as they are, their change or their logarithm."""
        self._check(numbers[kept], kind, basis)
        frequency, units, guess = frequency_of(numbers.index), self.units, ""
        if units is None and kind in BASES:
            units = spelled("percent", str(kind), frequency) if self.transform == "none" else "%"
        elif units is None and self.transform != "log":
            is_rate = naming.suggests_percent(label) and numbers.abs().median(axis=None) < 100
            units = "percent" if is_rate else UNKNOWN_UNITS
            guess = " By its name, it was taken to be in percent." * bool(is_rate)
            guess += " To state its units, give units (--units TEXT)."
        if self.transform == "log":
            how, units = "turned into logarithms", f"logs of {units}" if units else "logs"
        elif self.transform == "difference":
            points = "percentage points" if str(units).strip().lower() in _PERCENT else str(units)
            units = spelled(points, basis or "growth", frequency)
            how = f"turned into changes, in {units}"
        else:
            how = f"kept as they are, in {units}"
        figures = transformed(numbers, str(self.transform), basis)
        if figures.isna().all(axis=None):
            raise DataError("The series is too short, or too broken, to have a change. Give more.")
        if basis != "yoy" and kind != "yoy":
            changes = figures if self.transform == "difference" else figures.diff()
            warn_of_seasons(changes[kept], are_rates=False)
        return Growth(figures, str(units), f"The values were {how}.{guess}")

    def target(self, label: str, were_levels: bool) -> Target:
        """`label` is what the table calls the series, if anything."""
        transform, name = self.transform or "growth", self.name
        is_usual = self.is_growth and self.tail != "upper"
        if name is None and self.is_growth and naming.is_gdp(label):
            name = GDP
        elif name is None and label and (naming.is_other(label) or not is_usual):
            is_named = self.is_growth and not were_levels
            name = label if is_named else _NAMES[transform].format(label)
        threshold = 0.0 if self.threshold is None else as_threshold(self.threshold)
        return Target("" if name is None else name, self.tail or "lower", threshold, transform)

    def notes(self, target: Target) -> list[str]:
        """What was assumed of a series other than GDP."""
        assumed = {
            f"it is called {target.name!r} (--name TEXT)": self.name,
            "its lower tail is the bad one (--tail upper)": self.tail,
            "its threshold is 0 (--threshold X)": self.threshold,
        }
        left = [text for text, given in assumed.items() if given is None]
        if target.name == GDP or not left:
            return []
        return [f"Of the series that is forecast, this was assumed: {'; '.join(left)}."]

    def _check(self, numbers: pd.DataFrame, kind: str | None, basis: str | None) -> None:
        if basis and (self.transform != "difference" or basis == "annualised"):
            raise OptionError(
                f"convert={basis!r} (--convert) is for growth, and does not go with the transform "
                f"{self.transform}. Drop one of the two."
            )
        if fault := first_fault(numbers, pd.DataFrame(outliers.missing_codes(numbers.to_numpy()))):
            raise DataError(f"{fault}, which looks like a missing value. Leave it empty.")
        if self.transform == "log" and (fault := first_fault(numbers, numbers <= 0)):
            raise DataError(
                f"A logarithm needs positive values, but {fault}. Correct it, or give the "
                "transform none or difference (--transform)."
            )


def units_for(panel: Panel) -> str | None:
    """The `units` with which a series that is no rate of growth is read as this panel was."""
    if panel.target.transform == "log":
        return panel.units.removeprefix("logs").removeprefix(" of ") or None
    if panel.target.transform == "none":
        return panel.units
    endings = (spelled("", basis, frequency_of(panel.origin)) for basis in ("growth", "yoy"))
    return next((panel.units.removesuffix(x) for x in endings if panel.units.endswith(x)), None)


def transformed(numbers: pd.DataFrame, transform: str, basis: str | None) -> pd.DataFrame:
    if transform == "difference":
        return numbers.diff(frequency_of(numbers.index).per_year if basis == "yoy" else 1)
    return np.log(numbers.where(numbers > 0)) if transform == "log" else numbers
