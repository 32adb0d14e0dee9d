"""The series that is forecast, at a lower frequency than it was published."""

import numpy as np
import pandas as pd

from bayesgar.arguments import as_choice
from bayesgar.data.frequency import FREQUENCIES, Frequency, frequency_of
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.reading.transforms import converted, from_levels
from bayesgar.data.reading.values import scale_of
from bayesgar.data.units import WHOLES
from bayesgar.errors import DataError, OptionError, listing

_SLACK_DAYS = 4
"""A long weekend."""


def checked_frequency(name: object) -> Frequency | None:
    known = {x.name: x for x in FREQUENCIES}
    return None if name is None else known[as_choice("frequency", str(name).lower(), known)]


def is_faster(periods: pd.PeriodIndex, frequency: Frequency | None) -> bool:
    if frequency is None or periods.freqstr == DAILY:
        return frequency is not None
    if (own := frequency_of(periods)).per_year < frequency.per_year:
        raise OptionError(
            f"The series is {own.name}, so it cannot be made {frequency.name}. Drop frequency "
            "(--frequency), or give faster data."
        )
    return own != frequency


def slowed(numbers: pd.DataFrame, frequency: Frequency, kind: str) -> tuple[pd.DataFrame, str]:
    """Figures of the same `kind`, as a word of `values`, for whole periods only; and a note.

    A period's level is the mean of its own, as in the national accounts.
    """
    noun, is_daily = frequency.noun, numbers.index.freqstr == DAILY
    periods = pd.period_range(*numbers.index[[0, -1]].asfreq(frequency.code), name="period")
    first, last = periods[0].asfreq(numbers.index.freq, "start"), periods[-1]
    numbers = numbers.reindex(pd.period_range(first, last.asfreq(numbers.index.freq, "end")))
    if kind in ("growth", "annualised"):
        if is_daily:
            raise OptionError("Daily or weekly rates cannot be compounded. Give the levels.")
        result = _compounded(numbers, periods, kind)
        note = f"The rates were compounded into the growth of each {noun}'s mean level."
    else:
        result, bridged = (_of_days if is_daily else _of_months)(numbers, periods)
        note = f"The figures were averaged over each whole {noun}."
        if bridged:
            note += f" A straight line stands for the missing {listing(bridged, 4)}."
    if result.isna().all(axis=None):
        raise DataError(f"The series covers no whole {noun}. Give more, or drop --frequency.")
    end, used = numbers.last_valid_index(), result.last_valid_index()
    if end.asfreq(frequency.code) > used:
        note += f" Those after {used}, up to {end}, make no whole {noun} and were left out."
    return result.loc[result.first_valid_index() : used], note


def _of_months(numbers: pd.DataFrame, periods: pd.PeriodIndex) -> tuple[pd.DataFrame, list]:
    """A lone gap is bridged, unless it ends its period: that would take a figure of the next."""
    owners = numbers.index.asfreq(periods.freq)
    between = (numbers.shift(1) + numbers.shift(-1)) / 2
    between.loc[(numbers.index + 1).asfreq(periods.freq) != owners] = np.nan
    groups = numbers.fillna(between).groupby(owners)
    means = groups.mean().where(groups.count() == len(numbers) // len(periods))
    bridged = numbers.isna() & means.reindex(owners).notna().to_numpy()
    return means.set_axis(periods), list(numbers.index[bridged.any(axis=1)])


def _of_days(numbers: pd.DataFrame, periods: pd.PeriodIndex) -> tuple[pd.DataFrame, list]:
    means = numbers.groupby(numbers.index.asfreq(periods.freq)).mean().set_axis(periods)
    for country in numbers.columns[numbers.count() > 1]:
        days = numbers[country].dropna().index
        slack = max(int(np.median(np.diff(days.asi8))), _SLACK_DAYS)
        before, after = (x.asfreq(periods.freq) for x in (days[0] - slack, days[-1] + slack))
        means[country] = means[country].where((periods > before) & (periods < after))
    return means.loc[:, numbers.count() > 1].reindex(columns=numbers.columns), []


def _compounded(rates: pd.DataFrame, periods: pd.PeriodIndex, kind: str) -> pd.DataFrame:
    whole, count = WHOLES[scale_of(rates)], len(rates) // len(periods)
    levels = (1 + converted(rates, kind, "growth", whole).fillna(0) / whole).cumprod()
    means = levels.groupby(rates.index.asfreq(periods.freq)).mean().set_axis(periods)
    # Two periods' levels are tied by every rate but the first.
    linked = rates.notna().rolling(2 * count - 1).min().iloc[count - 1 :: count] == 1
    return (from_levels(means, kind) * whole / 100).where(linked.to_numpy())
