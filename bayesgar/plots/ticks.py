"""Axes that know what their positions stand for, so that a chart's figures can be read back."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.ticker import Formatter

from bayesgar.data.frequency import Frequency
from bayesgar.escaping import printable


class Periods(Formatter):
    """2020.5 is 2020Q3. With `in_years`, the ticks show only the year."""

    def __init__(self, frequency: Frequency, in_years: bool) -> None:
        self.frequency, self.in_years = frequency, in_years

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.0f}" if self.in_years else self.name(x)

    def name(self, x: float) -> str:
        start = pd.Period("1970", freq=self.frequency.code)
        return str(start + round((x - 1970) * self.frequency.per_year))


class Names(Formatter):
    """Each position has a name, whether or not it has a tick."""

    def __init__(self, positions: Iterable[float], names: Iterable[object]) -> None:
        self.positions, self.names = np.array(list(positions), float), [str(x) for x in names]

    def __call__(self, x: float, pos: int | None = None) -> str:
        return printable(self.name(x))

    def name(self, x: float) -> str:
        """That of the nearest, as bars that stand side by side are a little off theirs."""
        return self.names[abs(self.positions - x).argmin()]
