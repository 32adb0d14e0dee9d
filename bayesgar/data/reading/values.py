"""Whether numbers are GDP levels or growth, and growth from either."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data import outliers
from bayesgar.data.checks import IMPOSSIBLE_TYPICAL_GROWTH, looks_like_levels
from bayesgar.data.countries import are_countries
from bayesgar.data.frequency import frequency_of
from bayesgar.data.reading import restating
from bayesgar.data.reading.transforms import converted, first_fault, from_levels, warn_of_seasons
from bayesgar.data.units import BASES, WHOLES, spelled
from bayesgar.errors import DataError, OptionError, listing, warn

_AS_LEVELS = "values='gdp' (--values gdp)"
_AS_GROWTH = "values='growth', 'annualised' or 'yoy' (--values growth)"
_AS_SUMS = "values='year-to-date' (--values year-to-date)"
_AS_IT_IS = (
    "To forecast the series itself or its change, give transform='none' or 'difference' "
    "(--transform none)."
)
_MISSING_CODES = (-999.0, -9999.0, -99999.0, -999.9, -999.99)
_TENFOLD, _FAR = 900.0, 100.0
"""In percent, and in standard deviations."""
_FEW = 0.05
"""The share of countries whose oddities do not stop the rest from being read."""


class Growth(NamedTuple):
    rates: pd.DataFrame
    units: str
    note: str
    were_levels: bool = False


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
    kind = "gdp" if kind in ("level", "levels") else kind
    kind = restating.YEAR_TO_DATE if kind in ("ytd", "cumulative") else kind
    if kind not in ("gdp", *BASES, *restating.RESTATED):
        raise OptionError(
            f"Unknown values {values!r} (--values). Choose from: gdp or level, growth (on the "
            "previous period), annualised, yoy (on a year earlier), growth-index or yoy-index (the "
            "same with the earlier period = 100), year-to-date (sums of levels)."
        )
    return kind


def to_growth(
    numbers: pd.DataFrame,
    kind: str | None,
    *,
    headed_growth: bool,
    convert: str | None,
    kept: list[str],
    is_gdp: bool = True,
) -> Growth:
    """Growth from numbers on an unbroken run of periods; `kind` None asks to recognise them.

    Warnings are only of the countries that will be `kept`.
    """
    looks = _looks(numbers)
    frequency = frequency_of(numbers.index)
    _check_restated(numbers[kept], looks, kind)
    if kind == "gdp" or (kind is None and _are_levels(numbers, looks, headed_growth)):
        _check_levels(numbers, looks)
        _warn_of_lone_level(numbers[kept])
        units = spelled("percent", convert or "growth", frequency)
        how = "recognised" if kind is None else "read"
        note = (
            f"The values were {how} as {'GDP ' * is_gdp}levels, and turned into growth in {units}."
        )
        rates = from_levels(numbers, convert or "growth")
        breaks = _breaks(numbers, kept).cumsum()
        span = frequency.per_year if convert == "yoy" else 1
        return _checked(
            Growth(rates.where(breaks == breaks.shift(span)), units, note, True), convert, kept
        )

    _check_growth(numbers, looks, is_gdp)
    if kind != "annualised":
        _refuse_pasted_levels(numbers)
    scale = scale_of(numbers)
    if kind is None:
        if convert:
            raise OptionError(f"To convert growth, say which kind it is: give {_AS_GROWTH}.")
        _warn_of_small_levels(numbers)
        units = scale
        note = (
            "The values were recognised as growth and kept as they are; "
            f"to name their units, give {_AS_GROWTH}."
        )
    else:
        units = spelled(scale, kind, frequency)
        note = f"The values were read as growth ({units}) and kept as they are."
        if convert not in (None, kind):
            numbers = converted(numbers, kind, str(convert), WHOLES[scale])
            units = spelled(scale, str(convert), frequency)
            note = note.replace("kept as they are", f"compounded to {units}")
    if scale == "fraction":
        note += " They are so small that they were taken for fractions: 0.01 is 1%."
    return _checked(Growth(numbers, units, note), convert or kind, kept)


def scale_of(rates: pd.DataFrame) -> str:
    """No economy keeps nine periods in ten within 0.15 percent of no change."""
    return "fraction" if 0 < np.nanquantile(rates.abs(), 0.9) < 0.15 else "percent"


def check_recognised_as_levels(numbers: pd.DataFrame, headed_growth: bool) -> None:
    """Rates change frequency in another way, and each kind in its own."""
    _check_restated(numbers, _looks(numbers), None)
    if not _are_levels(numbers, _looks(numbers), headed_growth):
        raise OptionError(f"To change the frequency of growth, say which kind: give {_AS_GROWTH}.")


def are_levels_at_any_scale(numbers: pd.DataFrame) -> bool:
    """Whether 1,234 may be read either way, as both are levels with the same growth."""
    readings = (_looks(numbers), _looks(numbers / 1000))
    return all(set(looks.values()) == {_Look.LEVELS} for looks in readings)


def _check_restated(numbers: pd.DataFrame, looks: dict[str, _Look], kind: str | None) -> None:
    """Sums and indices on an earlier period pass for levels. The user has the last word."""
    if kind in BASES and _Look.LARGE not in looks.values():
        return
    fault = None
    unclear = [x for x in numbers if looks.get(x) is _Look.LARGE]
    jumping = [x for x in unclear if restating.jumps_about_100(numbers[x])]
    if sums := restating.sums_to_date(numbers):
        fault = f"{sums} For the growth of each period's own level, give {_AS_SUMS}."
        if len(numbers.columns) > 1 and not are_countries(numbers.columns):
            fault += " If the series are variables of one country, also choose one (--column NAME)."
    elif _Look.LEVELS in looks.values():
        return
    elif jumping:
        fault = (
            f"The figures of {listing(jumping, 5)} keep returning to about 100, so they look like "
            f"an index on an earlier period, and not like levels. {restating.AS_INDEX}"
        )
    if fault and kind == "gdp":
        warn(fault)
    elif fault:
        raise DataError(f"{fault} {_AS_IT_IS}")


def _if_index(numbers: pd.DataFrame) -> str:
    """For a message about figures that are too large for growth."""
    about = any(restating.is_about_100(x) for _, x in numbers.items())
    return f" It may be an index on an earlier period. {restating.AS_INDEX}" * about


def _checked(growth: Growth, basis: str | None, kept: list[str]) -> Growth:
    if growth.rates.isna().all(axis=None):
        raise DataError("Growth on a year earlier needs a year of data. Give more periods.")
    if basis != "yoy":
        warn_of_seasons(growth.rates[kept])
    return growth


def _looks(numbers: pd.DataFrame) -> dict[str, _Look]:
    per_year, table = frequency_of(numbers.index).per_year, numbers.to_numpy()
    columns = zip(numbers.columns, table.T, ~np.isnan(table.T), strict=True)
    return {
        name: _look(values[held], np.flatnonzero(held), per_year)
        for name, values, held in columns
        if held.any()
    }


def _look(values: np.ndarray, times: np.ndarray, per_year: int) -> _Look:
    large = np.median(values) > IMPOSSIBLE_TYPICAL_GROWTH
    if values.min() == values.max():
        return _Look.LEVELS if large else _Look.GROWTH
    if not large and values.min() <= 0:
        return _Look.SMALL if set(values) == {0, 1} else _Look.GROWTH
    # A zero among levels is a fault to name later, not growth.
    values, times = values[values > 0], times[values > 0]
    logs = np.log(values)
    if np.ptp(logs) == 0:
        return _Look.LEVELS
    change = np.median(abs(np.diff(logs)))
    if not large and not looks_like_levels(values):
        return _Look.GROWTH if change > 0.1 else _Look.SMALL
    # GDP moves by more than its logarithm would, and by less than an uncertainty index.
    least = 0.006 if np.median(values) < 10_000 else 0
    moves_like_gdp = least < change * per_year < 0.4
    trends = np.corrcoef(times, logs)[0, 1] > 0.7
    return _Look.LEVELS if moves_like_gdp and (trends or np.median(values) > 1000) else _Look.LARGE


def _are_levels(numbers: pd.DataFrame, looks: dict[str, _Look], headed_growth: bool) -> bool:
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
            f"Cannot tell whether {having(_Look.SMALL)} is levels or growth: it is small, but "
            f"never negative. Give {_AS_LEVELS} for levels, or {_AS_GROWTH}. {_AS_IT_IS}"
        )
    raise DataError(
        f"Cannot tell what {having(_Look.LARGE)} is: it does not look like growth, nor trend and "
        f"move as GDP levels do.{_if_index(numbers)} If it is a level, and not a logarithm or a "
        f"detrended index, give {_AS_LEVELS} for its growth. {_AS_IT_IS}"
    )


def _check_levels(levels: pd.DataFrame, looks: dict[str, _Look]) -> None:
    if fault := first_fault(levels, levels <= 0):
        raise DataError(
            f"For its growth, a level must be positive, but {fault}. Correct it or leave it empty; "
            f"if the values are growth, give {_AS_GROWTH}. {_AS_IT_IS}"
        )
    # A handful of values can be rough by chance, as in 2020, and so can GDP in dollars.
    rough = [x for x, look in looks.items() if look is _Look.GROWTH and levels[x].nunique() > 4]
    if rough := [country for country in rough if not _persists(levels[country])]:
        fault = (
            f"{listing(rough, 5)} looks like growth, not levels: it is small, and typically "
            "moves by over a tenth in a period."
        )
        if len(rough) > _FEW * len(looks):
            raise DataError(f"{fault} Give {_AS_GROWTH}. {_AS_IT_IS}")
        warn(f"{fault} It was read as levels like the rest: check it, or leave it out.")
    if (levels / levels.shift()).isna().all(axis=None):
        raise DataError(
            "Growth needs levels in two periods running, and there are none. "
            "Give a level for each period."
        )


def _breaks(levels: pd.DataFrame, kept: list[str]) -> pd.DataFrame:
    """Where levels change tenfold. A world table has a few, from new currencies and wars."""
    ratio = levels / levels.shift()
    breaks = (ratio > 10) | (ratio < 0.1)
    broken = levels.columns[breaks.any()]
    if len(broken) > _FEW * len(levels.columns):
        raise DataError(
            f"A level cannot change tenfold in a period, but {first_fault(levels, breaks)}. "
            "Check that value and the one before for a change of units or a thousands separator "
            "(--decimal comma)."
        )
    if len(broken := broken.intersection(kept, sort=False)):
        warn(
            f"The levels of {listing(broken)} change tenfold in a period "
            f"({first_fault(levels[broken], breaks[broken])}), so growth is left missing "
            "there. Check them."
        )
    return breaks


def _warn_of_lone_level(levels: pd.DataFrame) -> None:
    """It gives no growth, so no later check can see it."""
    known = levels.notna().any(axis="columns").to_numpy()
    run = outliers.lone_run(known, levels.index)
    if run and run[0] > run[1] and not known[run[0] + 1 :].any():
        warn(
            f"The level of {outliers.gap_in_words(levels.index, *run)}, so it gives no growth. "
            "Its year may be mistyped: correct it, or remove it."
        )


def _persists(series: pd.Series) -> bool:
    logs = np.log(series)
    return bool(logs.diff().std() < 0.7 * logs.std())


def _warn_of_small_levels(numbers: pd.DataFrame) -> None:
    """GDP in billions of dollars can be as small and as rough as growth, but it climbs."""
    if numbers.min(axis=None) > 0:
        time = pd.Series(range(len(numbers)), numbers.index)
        long = numbers.loc[:, (numbers.count() >= 10) & (numbers.std() > 0)]
        if len(long.columns) and (long.corrwith(time) > 0.8).all():
            warn(
                "The values were taken for growth, but they are always positive and climb. "
                f"If they are levels, give {_AS_LEVELS}, and otherwise {_AS_GROWTH}. {_AS_IT_IS}"
            )


def _check_growth(numbers: pd.DataFrame, looks: dict[str, _Look], is_gdp: bool) -> None:
    for country, look in looks.items():
        if look in (_Look.LEVELS, _Look.LARGE):
            raise DataError(
                f"{country} looks like {'GDP ' * is_gdp}levels, not growth: it is typically "
                f"{numbers[country].median():.6g}.{_if_index(numbers[[country]])} To have levels "
                f"turned into growth, give {_AS_LEVELS}. {_AS_IT_IS}"
            )
    coded = numbers.isin(_MISSING_CODES) | outliers.missing_codes(numbers.to_numpy(float))
    if fault := first_fault(numbers, coded):
        raise DataError(f"Growth of {fault}, which looks like a missing value. Leave it empty.")


def _refuse_pasted_levels(numbers: pd.DataFrame) -> None:
    """As with levels that change tenfold, a few in a world table are left to the fit's checks."""
    values = numbers.to_numpy(float)
    pasted = pd.DataFrame((values > _TENFOLD) & (outliers.scores(values, values) > _FAR))
    if pasted.any().mean() > _FEW:
        raise DataError(
            f"Growth of {first_fault(numbers, pasted)}, which looks like a level among growth "
            "rates. Correct it, or leave it empty."
        )
