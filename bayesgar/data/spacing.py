"""The frequency that a series' figures show, which may be lower than that of its table's rows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import FREQUENCIES, Frequency, frequency_of
from bayesgar.errors import listing, warn

_LEEWAY = 0.15
"""Months differ in length, and a period's last working day moves."""


def lower_frequency(periods: pd.PeriodIndex, countries: NDArray) -> Frequency | None:
    """That at which a country's figures mostly follow each other, and never share a period."""
    if periods.empty:
        return None
    order = np.lexsort((periods.asi8, countries))
    periods = periods[order]
    follows = (np.diff(countries[order]) == 0) & (np.diff(periods.asi8) > 0)
    days = np.diff(periods.asfreq("D", "end").asi8)[follows]
    for frequency in _lower_than(periods) if len(days) > 1 else ():
        if _are_steps(days, frequency).mean() > 0.5:
            alone = np.diff(periods.asfreq(frequency.code).asi8)[follows].all()
            return frequency if alone else None
    return None


def at_own_frequency(values: pd.DataFrame) -> pd.DataFrame:
    """Quarterly, say, if the figures stand on every third row of months. Else the same object."""
    rows, columns = np.nonzero(values.notna().to_numpy())
    frequency = lower_frequency(values.index[rows], columns)
    if frequency is None:
        return values
    return values.groupby(values.index.asfreq(frequency.code)).first()


def warn_of_lower_frequency(growth: pd.DataFrame) -> None:
    """Where GDP was kept at the frequency of its rows, but much of it looks slower."""
    # A spreadsheet's formula gives 0 for an empty cell.
    own, known = frequency_of(growth.index), (growth.fillna(0) != 0).to_numpy()
    days = growth.index.asfreq("D", "end").asi8
    for frequency in _lower_than(growth.index):
        steps = (_are_steps(np.diff(days[held]), frequency) for held in known.T)
        sparse = growth.columns[[len(x) > 2 and x.mean() > 0.6 for x in steps]]
        periods = growth.groupby(growth.index.asfreq(frequency.code))
        firsts, is_flat = periods.first(), (periods.std().fillna(0) == 0).all()
        varies = (firsts.nunique() > 3) & (growth.count() > 2 * firsts.count())
        for names, fault in (
            (sparse, f"mostly stand a {frequency.noun} apart, between gaps or zeros"),
            (growth.columns[is_flat & varies], f"repeat throughout each {frequency.noun}"),
        ):
            if len(names):
                warn(
                    f"The series was read as {own.name}, but the figures of {listing(names)} "
                    f"{fault}. If it is {frequency.name}, give each country one figure a "
                    f"{frequency.noun}."
                )
                return


def _lower_than(periods: pd.PeriodIndex) -> list[Frequency]:
    codes = [frequency.code for frequency in FREQUENCIES]
    count = codes.index(periods.freqstr) if periods.freqstr in codes else len(codes)
    return list(FREQUENCIES[:count])[::-1]


def _are_steps(days: NDArray, frequency: Frequency) -> NDArray:
    return abs(days * frequency.per_year / 365 - 1) < _LEEWAY
