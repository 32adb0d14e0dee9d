"""Values and periods that stand far from the rest. Arrays are periods by countries."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of

FEWEST_VALUES = 8
MISSING_CODES = (
    *(-99.0, -99.9, -99.99),
    *(sign * (10.0**digits - 1) for sign in (-1, 1) for digits in range(3, 10)),
    *(sign * code for sign in (-1, 1) for code in (999.9, 999.99, 999.999, 9999.9, 9999.99)),
)
_NORMAL_DECILES = 2.563
"""From the first decile of a standard normal to the last."""


def quantiles(values: NDArray, *levels: float) -> NDArray:
    """Of each column, ranks rounded inwards; NaN where it has too few. Quicker than NumPy's."""
    last = np.count_nonzero(~np.isnan(values), axis=0) - 1
    ranks = [(np.ceil if level < 0.5 else np.floor)(level * last) for level in levels]
    found = np.take_along_axis(np.sort(values, axis=0), np.array(ranks, int), axis=0)
    return np.where(last + 1 >= FEWEST_VALUES, found, np.nan)


def scores(values: NDArray, reference: NDArray) -> NDArray:
    """Distances from the median of `reference`, in standard deviations read off its deciles."""
    low, median, high = quantiles(reference, 0.1, 0.5, 0.9)
    return (values - median) / np.where(high > low, (high - low) / _NORMAL_DECILES, np.nan)


def extremes(values: NDArray) -> tuple[NDArray, NDArray]:
    """The lowest and the highest of each column; NaN for an empty one."""
    return np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)


def missing_codes(values: NDArray) -> NDArray:
    """Where a value is like -999, and far from the others: a trade balance may well be -999."""
    coded = np.isin(values, MISSING_CODES)
    if not coded.any():
        return coded
    low, high = extremes(np.where(coded, np.nan, values))
    return coded & ((values < 2 * low - high) | (values > 2 * high - low))


def lone_run(known: NDArray, periods: pd.PeriodIndex) -> tuple[int, int] | None:
    """Where a series ends or starts with a year or less beyond a long gap, as a mistyped year does.

    Returns the positions on either side of the gap, that of the lone run first.
    """
    frequency, places = frequency_of(periods), np.flatnonzero(known)
    gaps = np.flatnonzero(np.diff(places) > 2 * frequency.longest_delay)
    if len(gaps) and len(places) - gaps[-1] - 1 <= frequency.per_year:
        return int(places[gaps[-1] + 1]), int(places[gaps[-1]])
    if len(gaps) and gaps[0] < frequency.per_year:
        return int(places[gaps[0]]), int(places[gaps[0] + 1])
    return None


def gap_in_words(periods: pd.PeriodIndex, lone: int, other: int) -> str:
    years = abs(lone - other) / frequency_of(periods).per_year
    side = "after" if lone > other else "before"
    return f"{periods[lone]} comes {side} a gap of {years:.0f} years, next to {periods[other]}"
