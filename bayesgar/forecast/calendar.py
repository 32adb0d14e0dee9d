"""Calendar-year growth: a year's average level of GDP on that of the year before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.aggregation import COMPOUNDED
from bayesgar.data.frequency import ANNUAL, Frequency, frequency_of
from bayesgar.data.target import Target
from bayesgar.data.units import WHOLES, Units, spelled
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.forecast.levels import Levels
from bayesgar.forecast.paths import by_period

_FOR_A_MEAN = "For a year's mean, use aggregation='average' (--aggregation)"


def annual_draws(
    paths: NDArray, history: pd.DataFrame, origin: pd.Period, years: pd.PeriodIndex, units: str
) -> NDArray:
    """Draws by years by countries, from growth in each period up to the origin and after it."""
    # The first period of the base year only sets the level, which cancels.
    periods = pd.period_range((years[0] - 1).asfreq(origin.freq, "start") + 1, origin)
    past = history.reindex(periods)
    if missing := list(past.columns[past.isna().any()]):
        raise DataError(
            f"Growth in {years[0]} rests on every period from {periods[0]} to {periods[-1]}, and "
            f"some are missing for {listing(missing)}. End the data where all countries have "
            "published (--end), or leave those out (--countries)."
        )
    known = np.broadcast_to(past.to_numpy(float), (len(paths), *past.shape))
    return _annual(np.concatenate([known, paths], axis=1), len(years), units, frequency_of(origin))


def past_years(history: pd.DataFrame | None, first: pd.Period, units: str) -> pd.DataFrame | None:
    """Growth in the calendar years before `first`, if there are any."""
    if history is None or history.index[0].year >= first.year - 1:
        return None
    frequency, code = frequency_of(history.index), history.index.freq
    years, rows = pd.period_range(history.index[0].asfreq(ANNUAL.code) + 1, first - 1), []
    for year in years:
        periods = pd.period_range((year - 1).asfreq(code, "start") + 1, year.asfreq(code, "end"))
        growth = history.reindex(periods).to_numpy(float)[None]
        rows.append(_annual(growth, 1, units, frequency)[0, 0])
    return pd.DataFrame(rows, years, history.columns)


def annual_units(units: str, origin: pd.Period) -> str:
    return spelled(_reading(units, frequency_of(origin))[0], "growth", ANNUAL)


def years_within(origin: pd.Period, horizons: Sequence[int], units: str) -> pd.PeriodIndex:
    """The years that these horizons complete, refusing what cannot give any."""
    frequency = frequency_of(origin)
    if frequency is ANNUAL:
        raise OptionError("The data are annual, so the forecast is for calendar years already.")
    _reading(units, frequency)
    first = (origin + 1).asfreq(ANNUAL.code)
    needed = (first.asfreq(origin.freq, "end") - origin).n
    if len(horizons) < needed or list(horizons) != list(range(1, len(horizons) + 1)):
        raise OptionError(
            f"Growth in {first} needs every horizon to the end of that year, with none skipped, "
            f"and the horizons are {listing(horizons)}. Use horizon={needed} (--horizon {needed}), "
            f"and {frequency.per_year} more for each further year."
        )
    return pd.period_range(first, periods=1 + (len(horizons) - needed) // frequency.per_year)


def check_rates(aggregation: str, target: Target) -> None:
    if target.transform != "growth":
        remedy = "Drop the calendar years" if aggregation == "average" else _FOR_A_MEAN
        raise OptionError(
            f"Calendar years compound rates of growth, and {target.name} has the transform "
            f"{target.transform}. {remedy}."
        )


def rates(levels: Levels, paths: NDArray) -> NDArray:
    """Growth in each period, from paths under any aggregation, in the units of `past_rates`."""
    if levels.aggregation not in COMPOUNDED:
        return by_period(paths) if levels.aggregation == "average" else paths
    if levels.aggregation == "yoy" and levels.period_history is None:
        raise levels.unknown_past(levels.countries)
    return levels.change(levels.steps(paths))


def past_rates(levels: Levels) -> tuple[pd.DataFrame | None, str]:
    """Growth in each past period, and its units."""
    if levels.aggregation not in COMPOUNDED:
        return levels.history, levels.units
    steps, frequency = levels.past_steps(), frequency_of(levels.origin)
    units = spelled(levels.change_units, "growth", frequency)
    return None if steps is None else levels.change(steps), units


def annual_target(target: Target, levels: Levels) -> tuple[Target, str]:
    """A threshold carries over if it is an annual rate. If not, a remark says that it is zero."""
    units, threshold = Units(levels.units), target.threshold
    by_horizon = isinstance(threshold, Mapping) and any(isinstance(x, int) for x in threshold)
    if threshold == 0 or ((units.is_yoy or units.is_annualised) and not by_horizon):
        return target, ""
    remark = "The threshold is zero, since the one given is not a year's rate."
    return replace(target, threshold=0.0), remark


def not_joint(model: str) -> OptionError:
    return OptionError(
        f"A calendar year needs paths, and the {model} forecast is not joint over horizons. "
        "Use an iterated model, such as ms-ar or garch."
    )


def not_within(year: pd.Period, years: pd.PeriodIndex) -> OptionError:
    return OptionError(
        f"The forecast completes the calendar years {listing(years)}, not {year}. "
        "Name one of those, or use a longer horizon."
    )


def _reading(text: str, frequency: Frequency) -> tuple[str, int]:
    """The scale, and the number of periods over which each rate is stated."""
    units = Units(text)
    for basis, span in (("growth", 1), ("annualised", frequency.per_year)):
        if units.scale and units.is_spelled(basis, frequency):
            return units.scale, span
    if units.is_yoy:
        raise DataError(
            "Rates on a year earlier do not say how GDP was spread within a year, which "
            "calendar-year growth needs. Read GDP levels, or growth on the previous period."
        )
    raise DataError(
        f"Calendar-year growth depends on what the rates are, and their units are only {text!r}. "
        "Read them with values='growth' or 'annualised' (--values), or give "
        f"units='percent on the previous {frequency.noun}' or 'percent, annualised'."
    )


def _annual(growth: NDArray, years: int, units: str, frequency: Frequency) -> NDArray:
    """From draws by periods by countries, which start in the second period of the base year."""
    scale, span = _reading(units, frequency)
    per_year, whole = frequency.per_year, WHOLES[scale]
    # A fat-tailed model can draw a fall of more than all of GDP.
    factors = np.maximum(1 + growth[:, : (years + 1) * per_year - 1] / whole, 1e-6) ** (1 / span)
    levels = np.insert(factors, 0, 1, axis=1).cumprod(axis=1)
    totals = levels.reshape(len(levels), years + 1, per_year, -1).sum(axis=2)
    return whole * (totals[:, 1:] / totals[:, :-1] - 1)
