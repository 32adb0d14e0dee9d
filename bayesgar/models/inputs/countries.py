"""Which countries a model can forecast."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import noun
from bayesgar.errors import DataError, listing, warn
from bayesgar.forecast.words import capitalised
from bayesgar.models.inputs.terms import is_constant

FEWEST_OBSERVATIONS = 10


def too_short(country: str, count: int, needed: int, or_else: str = "") -> str | None:
    """The obstacle of too few observations, if there are. `or_else` is a second remedy."""
    if count >= needed:
        return None
    return (
        f"The series for {country} is too short: it has {count} usable observations and needs at "
        f"least {needed}. Give a longer series{or_else and f', or use {or_else}'}."
    )


def usable_countries(panel: Panel, obstacle: Callable[[str], str | None]) -> list[str]:
    """The countries that can be forecast. The others are named in a warning, or none is left.

    `obstacle` gives the model's own reason, with its remedy, why a country cannot be.
    """
    frequency, growth, reasons = frequency_of(panel.origin), panel.growth, {}
    delays = np.isnan(growth.to_numpy(float))[::-1].argmin(axis=0)
    estimation = panel.estimation_growth.to_numpy(float).T
    for country, delay, series in zip(panel.countries, delays, estimation, strict=True):
        values = series[~np.isnan(series)]
        if delay > frequency.longest_delay:
            last = growth[country].last_valid_index()
            reasons[country] = (
                f"{country} ends in {last}, more than {frequency.count(frequency.longest_delay)} "
                f"before the origin {panel.origin}. To forecast it, end there (--end {last})."
            )
        elif len(values) >= FEWEST_OBSERVATIONS and is_constant(values):
            raise DataError(
                f"{capitalised(noun(panel.target))} in {country} is constant, at {values[0]:g}, so "
                "it says nothing about risk. Check the data, or leave the country out "
                "(--countries)."
            )
        elif reason := obstacle(country):
            reasons[country] = reason
    usable = [country for country in panel.countries if country not in reasons]
    if not usable:
        raise DataError(reasons[growth.iloc[-1].first_valid_index()])
    if reasons:
        warn(_left_out(reasons, len(panel.countries)))
    return usable


def _left_out(reasons: Mapping[str, str], total: int) -> str:
    """Each kind of reason is told of its first country, and all the others are named."""
    if len(reasons) == 1:
        return f"A country is left out. {next(iter(reasons.values()))}"
    alike: dict[str, list[str]] = {}
    for country, reason in reasons.items():
        # Without the country, and the counts and dates that stand as words of their own.
        kind = re.sub(rf"(?<!\w)({re.escape(country)}|\d[\dQ-]*)(?!\w)", "", reason)
        alike.setdefault(kind, []).append(country)
    groups = [
        reasons[first] + f" Likewise for {listing(others, total)}." * bool(others)
        for first, *others in alike.values()
    ]
    return " ".join([f"{len(reasons)} of {total} countries are left out.", *groups])
