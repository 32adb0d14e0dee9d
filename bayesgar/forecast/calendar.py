"""Calendar-year growth: a year's average level of GDP on that of the year before."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import ANNUAL, frequency_of
from bayesgar.errors import DataError, OptionError, listing

if TYPE_CHECKING:
    from collections.abc import Sequence

    from bayesgar.forecast.forecast import Forecast

WHOLES = {"percent": 100.0, "fraction": 1.0}


def calendar_years(forecast: Forecast) -> Forecast:
    years, draws = annual_draws(forecast)
    scale, _ = _reading(forecast.units, forecast.origin)
    annual = type(forecast).from_draws(
        draws,
        origin=years[0] - 1,
        countries=forecast.countries,
        joint_over=forecast.joint_over,
        model=forecast.model,
        units=f"{scale} on the previous year",
        history=_past_years(forecast, years[0]),
        note=f"{forecast.note} Calendar years, with data to {forecast.origin}.".strip(),
    )
    sources = forecast._sources  # a path has the same one at every horizon
    return replace(
        annual, _sources=sources if sources is None or sources.ndim < 3 else sources[:, :1]
    )


def annual_draws(forecast: Forecast) -> tuple[pd.PeriodIndex, NDArray]:
    """The years that the forecast completes, and their growth: draws by years by countries."""
    years = years_within(forecast.origin, forecast.horizons, forecast.units)
    if "horizon" not in forecast.joint_over:
        raise not_joint(forecast.model)
    paths, code = forecast._paths(), forecast.origin.freq
    if forecast.aggregation == "average":
        totals = paths * np.arange(1, paths.shape[1] + 1)[:, None]
        paths = np.diff(totals, axis=1, prepend=0)
    # The first period of the base year only sets the level, which cancels.
    periods = pd.period_range((years[0] - 1).asfreq(code, "start") + 1, forecast.origin)
    history = pd.DataFrame() if forecast.history is None else forecast.history
    past = history.reindex(index=periods, columns=forecast.countries)
    if missing := list(past.columns[past.isna().any()]):
        raise DataError(
            f"Growth in {years[0]} rests on every period from {periods[0]} to {periods[-1]}, and "
            f"some are missing for {listing(missing)}. End the data where all countries have "
            "published (--end), or leave those out (--countries)."
        )
    known = np.broadcast_to(past.to_numpy(float), (len(paths), *past.shape))
    growth = np.concatenate([known, paths], axis=1)
    return years, _annual(growth, len(years), forecast)


def years_within(origin: pd.Period, horizons: Sequence[int], units: str) -> pd.PeriodIndex:
    """The years that these horizons complete, refusing what cannot give any."""
    frequency = frequency_of(origin)
    if frequency is ANNUAL:
        raise OptionError("The data are annual, so the forecast is for calendar years already.")
    _reading(units, origin)
    first = (origin + 1).asfreq(ANNUAL.code)
    needed = (first.asfreq(origin.freq, "end") - origin).n
    if len(horizons) < needed or list(horizons) != list(range(1, len(horizons) + 1)):
        raise OptionError(
            f"Growth in {first} needs every horizon to the end of that year, with none skipped, "
            f"and the horizons are {listing(horizons)}. Use horizon={needed} (--horizon {needed}), "
            f"and {frequency.per_year} more for each further year."
        )
    return pd.period_range(first, periods=1 + (len(horizons) - needed) // frequency.per_year)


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


def _reading(units: str, origin: pd.Period) -> tuple[str, int]:
    """The scale, and the number of periods over which each rate is stated."""
    frequency = frequency_of(origin)
    if match := re.fullmatch(
        rf"(percent|fraction)( on the previous {frequency.noun}|, annualised)", units
    ):
        return match[1], frequency.per_year if "annualised" in units else 1
    if units.endswith("on a year earlier"):
        raise DataError(
            "Rates on a year earlier do not say how GDP was spread within a year, which "
            "calendar-year growth needs. Read GDP levels, or growth on the previous period."
        )
    raise DataError(
        f"Calendar-year growth depends on what the rates are, and their units are only {units!r}. "
        "Read them with values='growth' or 'annualised' (--values), or give "
        f"units='percent on the previous {frequency.noun}' or 'percent, annualised'."
    )


def _annual(growth: NDArray, years: int, forecast: Forecast) -> NDArray:
    """From draws by periods by countries, which start in the second period of the base year."""
    scale, span = _reading(forecast.units, forecast.origin)
    per_year, whole = frequency_of(forecast.origin).per_year, WHOLES[scale]
    # A fat-tailed model can draw a fall of more than all of GDP.
    factors = np.maximum(1 + growth[:, : (years + 1) * per_year - 1] / whole, 1e-6) ** (1 / span)
    levels = np.insert(factors, 0, 1, axis=1).cumprod(axis=1)
    totals = levels.reshape(len(levels), years + 1, per_year, -1).sum(axis=2)
    return whole * (totals[:, 1:] / totals[:, :-1] - 1)


def _past_years(forecast: Forecast, first: pd.Period) -> pd.DataFrame | None:
    history, code = forecast.history, forecast.origin.freq
    if history is None or history.index[0].year >= first.year - 1:
        return None
    years, rows = pd.period_range(history.index[0].asfreq(ANNUAL.code) + 1, first - 1), []
    for year in years:
        periods = pd.period_range((year - 1).asfreq(code, "start") + 1, year.asfreq(code, "end"))
        rows.append(_annual(history.reindex(periods).to_numpy(float)[None], 1, forecast)[0, 0])
    return pd.DataFrame(rows, years, history.columns)
