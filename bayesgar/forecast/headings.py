"""Which risks a table shows, and their headings in plain text."""

from bayesgar.data.aggregation import COMPOUNDED
from bayesgar.data.frequency import frequency_of
from bayesgar.data.target import Target
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.words import Words
from bayesgar.output import percent


def has_threshold(target: Target) -> bool:
    """Zero is the default, and means nothing for a level such as that of unemployment."""
    return target.transform in ("growth", "difference") or target.threshold != 0


def heading(named: Words, level: float) -> str:
    """For the column of a quantile in a table of plain text."""
    return f"GaR {percent(level)}" if named.is_gdp else f"At risk {percent(level)}"


def chance_heading(named: Words) -> str:
    """For the column of the chance of a bad outcome, which must be short."""
    if named.is_contraction:
        return "P(growth<0)"
    is_single = isinstance(named.target.threshold, float)
    return f"P({named.event if is_single else named.beyond})"


def quoted_horizon(forecast: Forecast) -> int:
    """The one that a review quotes: the first, or a year ahead for compounded growth."""
    horizons, year = forecast.horizons, frequency_of(forecast.origin).per_year
    if forecast.aggregation not in COMPOUNDED:
        return horizons[0]
    return year if year in horizons else horizons[-1]
