"""What a panel's series is, and which of its outcomes are bad."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.arguments import as_choice, as_level
from bayesgar.data.countries import matched
from bayesgar.errors import OptionError, listing, unknown

GDP = "GDP growth"
TAILS = ("lower", "upper")
TRANSFORMS = ("growth", "difference", "log", "none")
REST = "*"
"""Among thresholds, stands for every country or horizon that is not named."""

Threshold: TypeAlias = float | Mapping[Any, float] | pd.Series | pd.DataFrame


@dataclass(frozen=True)
class Target:
    """The series that is forecast. Tables, charts, sentences, scores and joint regions follow it.

    A level is always a probability of the lower tail, so the worst 5% of an upper tail lie above
    the level 0.95.

    Attributes
    ----------
    name
        What it is called in a sentence, such as "inflation". By default "GDP growth", or "the
        series" if the tail or the transform says that it is something else.
    tail
        Where the bad outcomes are: "lower" or "upper".
    threshold
        Beyond which an outcome counts as bad, in the forecast's units. It may be a dict by country
        or by horizon, in which "*" stands for the rest.
    transform
        What the figures are of their series: its "growth", its "difference", its "log", or "none"
        for the series itself. Over several periods growth compounds, and differences add up.

    Examples
    --------
    >>> import bayesgar as bg
    >>> target = bg.Target("inflation", tail="upper", threshold=4)
    >>> target.level
    0.95
    """

    name: str = ""
    tail: str = "lower"
    threshold: float | Mapping[Any, float] = field(default=0.0, hash=False)
    transform: str = "growth"

    def __post_init__(self) -> None:
        as_choice("tail", self.tail, TAILS)
        as_choice("transform", self.transform, TRANSFORMS)
        if not isinstance(self.name, str) or not self.name.isprintable():
            raise OptionError(f"The name is {self.name!r}. Give one line of text, as 'inflation'.")
        usual = GDP if (self.tail, self.transform) == ("lower", "growth") else "the series"
        object.__setattr__(self, "name", self.name.strip() or usual)
        object.__setattr__(self, "threshold", as_threshold(self.threshold))

    @property
    def level(self) -> float:
        """That of the worst one outcome in twenty: 0.05, or 0.95 for an upper tail."""
        return 0.95 if is_upper(self) else 0.05


def is_upper(target: Target) -> bool:
    return target.tail == "upper"


def noun(target: Target) -> str:
    """For messages: "growth", or the name of another series."""
    return "growth" if target.name == GDP else target.name


def sign(target: Target) -> int:
    """What to multiply the series by, for its bad tail to be the lower one."""
    return -1 if is_upper(target) else 1


def level_or_usual(target: Target, level: float | None) -> float:
    return target.level if level is None else as_level(level)


def main_level(target: Target, levels: Iterable[float]) -> float:
    """The farthest in the bad tail."""
    return max(levels) if is_upper(target) else min(levels)


def risk(target: Target, level: float) -> float:
    """The chance of an outcome beyond the quantile at `level`, on the bad side."""
    return round(1 - level, 12) if is_upper(target) else level


def as_threshold(given: Any) -> float | dict[Any, float]:
    """A number, or numbers by country or by horizon. A horizon may be typed as text."""
    if not isinstance(given, Mapping | pd.Series):
        if not isinstance(given, Real) or isinstance(given, bool) or math.isnan(given):
            shown = "NaN" if given != given else repr(given)
            raise OptionError(f"The threshold is {shown}. Give a number, such as 0.")
        return float(given)
    table: dict[Any, Any] = {_key(key): as_threshold(x) for key, x in given.items()}
    kinds = {type(key) for key in table if key != REST}
    if len(kinds) > 1 or not table or not all(isinstance(x, float) for x in table.values()):
        raise OptionError(
            "Give thresholds either by country, as {'USA': 2}, or by horizon, as {1: 2}."
        )
    return table if kinds else table[REST]


def thresholds(given: Threshold, horizons: Sequence[int], countries: Sequence[str]) -> NDArray:
    """Horizons by countries. Those that are named and not forecast are passed over."""
    if isinstance(given, pd.DataFrame):
        rows = given.rename(index=_key).reindex(horizons)
        return np.array([thresholds(row.dropna(), [h], countries)[0] for h, row in rows.iterrows()])
    shape, table = (len(horizons), len(countries)), as_threshold(given)
    if isinstance(table, float):
        return np.full(shape, table)
    by_horizon = any(isinstance(key, int) for key in table)
    if not by_horizon:
        spelling = matched([key for key in table if key != REST], list(countries))
        table = {spelling.get(key, key): x for key, x in table.items()}
    wanted: Sequence = horizons if by_horizon else countries
    if REST not in table and (absent := [x for x in wanted if x not in table]):
        raise OptionError(
            f"There is no threshold for {'horizon ' * by_horizon}{listing(absent)}. Give one, or "
            f"one for the rest, under '{REST}' (--threshold 0)."
        )
    values = np.array([table.get(x, table.get(REST)) for x in wanted])
    return np.broadcast_to(values[:, None] if by_horizon else values, shape).copy()


def check_countries(target: Target, known: Sequence[str], kept: Sequence[str]) -> None:
    """Refuse a threshold for a country that is not `known`, and a `kept` one without."""
    table = target.threshold
    if isinstance(table, float) or any(isinstance(key, int) for key in table):
        return
    named = [key for key in table if key != REST]
    for key in (x for x in named if x not in matched(named, known)):
        raise OptionError(f"In threshold (--threshold): {unknown('country', key, known)}")
    thresholds(table, [1], kept)


def _key(key: Any) -> int | str:
    """Short numbers are horizons. Longer ones are the codes of countries."""
    is_horizon = isinstance(key, Integral) or (str(key).isdecimal() and len(str(key)) < 3)
    return int(key) if is_horizon else str(key)
