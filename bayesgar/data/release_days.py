"""Figures that are dated by the day of their release, and not by their period."""

import numpy as np
import pandas as pd

from bayesgar.data.frequency import FREQUENCIES, Frequency
from bayesgar.data.headers import VINTAGE_HEADERS, headed
from bayesgar.data.table import Table
from bayesgar.errors import DataError

_LONG_WEEKEND = 4
_MOST = 0.75
"""Holidays move the rest."""
_LEEWAY = 0.3
"""By which the usual gap between releases may differ from the length of a period."""


def by_period(figures: pd.DataFrame, table: Table) -> pd.DataFrame:
    """If the user says that the rows are days of release. Daily and weekly series keep theirs."""
    if table.notation.dates != "release":
        return figures
    series = [x.dropna() for _, x in figures.items()]
    frequency = _frequency([x.index for x in series])
    if frequency is None:
        return figures
    moved = [x.set_axis(_periods(x.index, frequency)) for x in series]
    for old, new in zip(series, moved, strict=True):
        for i in np.flatnonzero(new.index.duplicated()):
            raise DataError(
                f"The releases of {old.index[i - 1]} and {old.index[i]} in {table.name} would both "
                f"be for {new.index[i]}. Keep one for each {frequency.noun}, or date the figures "
                "by their periods."
            )
    old, new = next(x for x in zip(series, moved, strict=True) if len(x[0]))
    table.note(
        f"The dates of {table.name} were read as days of release, each of the {frequency.noun} "
        f"before: the figure of {old.index[0]} is for {new.index[0]}."
    )
    result = pd.concat(moved, axis="columns")
    return result.reindex(pd.period_range(result.index.min(), result.index.max(), name="period"))


def doubt(days: pd.PeriodIndex, table: Table, header: str = "", is_uneven: bool = False) -> str:
    """What to tell a user who has not said what these distinct days are, if they look so."""
    days = days.sort_values()
    frequency = _frequency([days]) if table.notation.dates is None else None
    if frequency is None or len(days) < 3:
        return ""
    if headed([header], VINTAGE_HEADERS):
        why = f"are headed {header!r}"
    elif _regularity(days, frequency) < _MOST or (is_uneven and _are_mid_month(days)):
        why = "fall on days of the month that vary"
    else:
        return ""
    periods, option = _periods(days, frequency), table.notation.option_for_dates
    return (
        f"The dates of {table.name} {why}, so they look like days of release, here of "
        f"{periods[0]} to {periods[-1]}. If they are, give {option('release')}. If each lies in "
        f"its own {frequency.noun}, give {option('period')}."
    )


def _are_mid_month(days: pd.PeriodIndex) -> bool:
    return (
        days.day.nunique() > 1 and np.mean((days.day > 1) & (days.day < days.days_in_month)) > 0.5
    )


def _regularity(days: pd.PeriodIndex, frequency: Frequency) -> float:
    """The share in a month's first days, a period's last week, or on a day that weekends move."""
    day, dates = np.asarray(days.day), days.asi8.astype("datetime64[D]")
    left = days.asfreq(frequency.code).asfreq("D", "end").asi8 - days.asi8
    rules = [day <= _LONG_WEEKEND, left < 7]
    for fixed in {*day.tolist(), 31}:
        due = dates + (np.minimum(fixed, np.asarray(days.days_in_month)) - day)
        rolled = (np.busday_offset(due, 0, way) for way in ("forward", "backward"))
        rules += [(dates == due) | (dates == x) for x in rolled]
    return float(max(map(np.mean, rules)))


def _frequency(series: list[pd.PeriodIndex]) -> Frequency | None:
    gaps = np.concatenate([np.diff(days.asi8) for days in series])
    usual = np.median(gaps) if len(gaps) else 0
    return next((x for x in FREQUENCIES if abs(usual * x.per_year / 365 - 1) < _LEEWAY), None)


def _periods(days: pd.PeriodIndex, frequency: Frequency) -> pd.PeriodIndex:
    """The period before that of each release, even if one slips from 28 February to 1 March."""
    own = days.asfreq(frequency.code)
    if own.empty or (own.is_unique and np.ptp(own.asi8) < len(own)):
        return own - 1
    first, last = (own.asfreq("D", end).asi8 for end in ("start", "end"))
    place = (days.asi8 - first + 0.5) / (last - first + 1)
    usual = np.angle(np.exp(2j * np.pi * place).sum()) / (2 * np.pi) % 1
    return own + (np.round(place - usual).astype(int) - 1)
