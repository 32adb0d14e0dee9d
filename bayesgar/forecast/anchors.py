"""Reading official forecasts: which country, which period, and what value."""

import os
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bayesgar.arguments import as_choice
from bayesgar.data.frequency import ANNUAL, as_period, frequency_of
from bayesgar.data.parsing import fiscal
from bayesgar.data.parsing.spellings import spelt
from bayesgar.errors import OptionError, listing

Anchors: TypeAlias = Mapping[Any, Any] | pd.Series | pd.DataFrame


class Anchor(NamedTuple):
    statistic: str
    """The mean or the median."""
    country: str
    period: pd.Period
    """A target of the forecast, or a calendar year."""
    value: float

    def __str__(self) -> str:
        return f"a {self.statistic} of {self.value:g} for {self.country} in {self.period}"


def read(
    given: Mapping[str, Anchors | None],
    origin: pd.Period,
    horizons: Sequence[int],
    countries: Sequence[str],
) -> list[Anchor]:
    """`given` is by statistic."""
    found: dict[tuple, Anchor] = {}
    for statistic, values in given.items():
        for country, when, value in entries(values, countries, "anchor to"):
            if isinstance(value, bool) or not isinstance(value, Real) or np.isinf(float(value)):
                raise OptionError(f"The {statistic} for {when} is {value!r}. Give a number.")
            if np.isnan(float(value)):
                continue
            as_choice("country", country, countries)
            period = named_period(when, origin, horizons, "anchor")
            anchor = Anchor(statistic, country, period, float(value))
            if found.setdefault(anchor[:3], anchor) is not anchor:
                raise OptionError(
                    f"The {statistic} for {country} in {anchor.period} is given twice. Drop one."
                )
    if not found:
        raise OptionError(
            "There is nothing to anchor to. Give a mean or a median, as "
            f"median={{'{origin + horizons[0]}': 0.4}}."
        )
    return list(found.values())


def entries(
    values: Anchors | None, countries: Sequence[str], verb: str
) -> Iterator[tuple[str, Any, Any]]:
    """Each country, period and value, as they were given. `verb` is for the error."""
    if values is None:
        return
    if not isinstance(values, Mapping | pd.Series | pd.DataFrame):
        is_path = isinstance(values, str | os.PathLike)
        raise OptionError(
            f"Cannot {verb} {values!r}. Give values by horizon or period, as {{1: 0.4}}, "
            f"or by country too, as {{{countries[0]!r}: {{1: 0.4}}}}."
            + " For a file, give bayesgar.read(path, values='growth').growth."
            * is_path
        )
    for key, entry in values.items():
        if isinstance(entry, Mapping | pd.Series):
            yield from ((str(key), when, value) for when, value in entry.items())
        else:
            yield from ((country, key, entry) for country in countries)


def named_period(when: Any, origin: pd.Period, horizons: Sequence[int], verb: str) -> pd.Period:
    if str(when) in map(str, horizons):
        return origin + int(when)
    targets = [origin + horizon for horizon in horizons]
    try:
        period = as_period(_usual(str(when)))
    except OptionError:
        period = None
    if period is not None:
        whole_year = frequency_of(period) is ANNUAL and frequency_of(origin) is not ANNUAL
        if whole_year or period in targets:
            return period
    raise OptionError(
        f"Cannot {verb} {str(when)!r}: the forecast has the horizons {listing(horizons)}, for "
        f"{targets[0]} to {targets[-1]}. Name a horizon, a target or a calendar year."
    )


def _usual(text: str) -> str:
    """From any spelling of the data's, as Q1 2025. A day may stand for its quarter or its year."""
    found = spelt(text.strip())
    if found is None or found.kind == "date" or fiscal.label(text):
        return text
    return str(pd.Period(found.day, found.kind[0].upper()))
