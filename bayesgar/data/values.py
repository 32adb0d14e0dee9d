"""Whether numbers are GDP levels or growth, and growth from either."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data.checks import IMPOSSIBLE_TYPICAL_GROWTH, looks_like_levels
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import DataError, OptionError, listing

UNITS = {
    "gdp": "{scale} on the previous {period}",
    "growth": "{scale} on the previous {period}",
    "annualised": "{scale}, annualised",
    "yoy": "{scale} on a year earlier",
}
_AS_LEVELS = "values='gdp' (--values gdp)"
_AS_GROWTH = "values='growth', 'annualised' or 'yoy' (--values growth)"
_MISSING_CODES = (-999.0, -9999.0, -99999.0, -999.9, -999.99)


class Growth(NamedTuple):
    rates: pd.DataFrame
    units: str
    note: str


class _Look(Enum):
    LEVELS = auto()
    GROWTH = auto()
    LARGE = auto()
    """Too large for growth, but not clearly GDP: an index about 100, say."""
    SMALL = auto()
    """Positive and smooth: steady growth, GDP in trillions, or an interest rate."""


def checked_kind(values: object) -> str | None:
    if values is None:
        return None
    kind = str(values).strip().lower().replace("annualized", "annualised")
    if kind not in UNITS:
        raise OptionError(
            f"Unknown values {values!r} (--values). Choose from: gdp (a level), growth (on the "
            "previous period), annualised, yoy (on a year earlier)."
        )
    return kind


def to_growth(numbers: pd.DataFrame, kind: str | None, *, headed_growth: bool) -> Growth:
    """Growth from numbers on an unbroken run of periods; `kind` None asks to recognise them."""
    looks = {name: _look(series.dropna()) for name, series in numbers.items() if series.count()}
    period = frequency_of(numbers.index).noun
    if kind == "gdp" or (kind is None and _are_levels(looks, headed_growth)):
        units = UNITS["gdp"].format(scale="percent", period=period)
        how = "recognised" if kind is None else "read"
        note = f"The values were {how} as GDP levels, and turned into growth in {units}."
        return Growth(_from_levels(numbers, looks), units, note)

    _check_growth(numbers, looks)
    # No economy keeps nine periods in ten within 0.15 percent of no change.
    fractions = 0 < np.nanquantile(numbers.abs(), 0.9) < 0.15
    scale = "fraction" if fractions else "percent"
    if kind is None:
        units = scale
        note = (
            "The values were recognised as growth and kept as they are; "
            f"to name their units, give {_AS_GROWTH}."
        )
    else:
        units = UNITS[kind].format(scale=scale, period=period)
        note = f"The values were read as growth ({units}) and kept as they are."
    if fractions:
        note += " They are so small that they were taken for fractions: 0.01 is 1%."
    return Growth(numbers, units, note)


def _look(series: pd.Series) -> _Look:
    large = series.median() > IMPOSSIBLE_TYPICAL_GROWTH
    if series.nunique() == 1:
        return _Look.LEVELS if large else _Look.GROWTH
    if not large and series.min() <= 0:
        return _Look.SMALL if set(series) == {0, 1} else _Look.GROWTH
    series = series[series > 0]  # A zero among levels is a fault to name later, not growth.
    logs = np.log(series.to_numpy())
    if np.ptp(logs) == 0:
        return _Look.LEVELS
    change = np.median(abs(np.diff(logs)))
    if not large and not looks_like_levels(series):
        return _Look.GROWTH if change > 0.1 else _Look.SMALL
    # GDP moves by more than its logarithm would, and by less than an uncertainty index.
    moves_like_gdp = 0.006 < change * frequency_of(series.index).per_year < 0.4
    trends = np.corrcoef(series.index.asi8, logs)[0, 1] > 0.7
    return _Look.LEVELS if moves_like_gdp and (trends or series.median() > 1000) else _Look.LARGE


def _are_levels(looks: dict[str, _Look], headed_growth: bool) -> bool:
    """Levels or growth for all countries, where the clear ones settle it for the rest."""

    def having(*wanted: _Look) -> str:
        return listing((country for country, look in looks.items() if look in wanted), 5)

    seen = set(looks.values())
    if seen <= {_Look.GROWTH, _Look.SMALL} and (_Look.GROWTH in seen or headed_growth):
        return False
    if seen <= {_Look.LEVELS, _Look.LARGE} and _Look.LEVELS in seen:
        if headed_growth:
            raise DataError(
                f"The column is named growth, but {having(_Look.LEVELS)} looks like GDP levels. "
                f"To have levels turned into growth, give {_AS_LEVELS}."
            )
        return True
    if _Look.GROWTH in seen:
        raise DataError(
            f"Some series look like levels ({having(_Look.LEVELS, _Look.LARGE)}) and others like "
            f"growth ({having(_Look.GROWTH)}). If they are variables of one country, choose one "
            f"with column (--column NAME). Otherwise make them alike, and give {_AS_LEVELS} or "
            f"{_AS_GROWTH}."
        )
    if _Look.SMALL in seen:
        raise DataError(
            f"Cannot tell whether {having(_Look.SMALL)} is GDP levels or growth: it is small, but "
            f"never negative. Give {_AS_LEVELS} for levels, or {_AS_GROWTH}."
        )
    raise DataError(
        f"Cannot tell what {having(_Look.LARGE)} is: it does not look like growth, nor trend and "
        f"move as GDP levels do. If it is a GDP level, and not a logarithm or a detrended index, "
        f"give {_AS_LEVELS}. Otherwise choose another series."
    )


def _from_levels(levels: pd.DataFrame, looks: dict[str, _Look]) -> pd.DataFrame:
    if fault := _first(levels, levels <= 0):
        raise DataError(
            f"A GDP level must be positive, but {fault}. Correct it or leave it empty; "
            f"if the values are growth, give {_AS_GROWTH}."
        )
    for country, look in looks.items():
        # A handful of values can be rough by chance, as in 2020.
        if look is _Look.GROWTH and levels[country].nunique() > 4:
            raise DataError(
                f"{country} looks like growth, not GDP levels: it is small, and typically moves "
                f"by over a tenth in a period. Give {_AS_GROWTH}."
            )
    ratio = levels / levels.shift()
    if fault := _first(levels, (ratio > 10) | (ratio < 0.1)):
        raise DataError(
            f"A GDP level cannot change tenfold in a period, but {fault}. Check that value and "
            "the one before for a change of units or a thousands separator."
        )
    if ratio.isna().all(axis=None):
        raise DataError(
            "Growth needs levels in two periods running, and there are none. "
            "Give a level for each period."
        )
    return 100 * (ratio - 1)


def _check_growth(numbers: pd.DataFrame, looks: dict[str, _Look]) -> None:
    for country, look in looks.items():
        if look in (_Look.LEVELS, _Look.LARGE):
            raise DataError(
                f"{country} looks like GDP levels, not growth: it is typically "
                f"{numbers[country].median():.6g}. To have levels turned into growth, "
                f"give {_AS_LEVELS}."
            )
    if fault := _first(numbers, numbers.isin(_MISSING_CODES)):
        raise DataError(f"Growth of {fault}, which looks like a missing value. Leave it empty.")


def _first(numbers: pd.DataFrame, faulty: pd.DataFrame) -> str | None:
    """The first faulty value in words, if there is one."""
    for row, column in np.argwhere(faulty.to_numpy()):
        return f"{numbers.columns[column]} is {numbers.iat[row, column]:g} in {numbers.index[row]}"
    return None
