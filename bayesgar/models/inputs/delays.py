"""What is known at each origin, where series end at different dates.

Where growth or a predictor stops short of the origin, a direct model uses its latest value,
delayed alike through the whole sample. Its regression then estimates the forecast that is made.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel
from bayesgar.data.target import GDP, noun
from bayesgar.errors import DataError, listing, warn
from bayesgar.forecast.words import capitalised
from bayesgar.models.inputs.terms import GROWTH, stacked

LAGS = "constant"
"""The key of the growth lags among the delays: a word that no predictor may have."""

Delays = dict[str, dict[str, int]]
"""By source and country; a country that has nothing to use is absent."""


def source(panel: Panel, name: str, estimating: bool) -> pd.DataFrame:
    if name in (GROWTH, LAGS):
        return panel.estimation_growth if estimating else panel.growth
    return panel.known(name)


def find_delays(panel: Panel, lags: int, predictors: Sequence[str]) -> Delays:
    """The periods from the latest usable value of each source to the origin."""
    present = {x: ~np.isnan(source(panel, x, estimating=False).to_numpy(float)) for x in predictors}
    if lags:
        known = ~np.isnan(panel.growth.to_numpy(float))
        counts = np.pad(known, ((lags, 0), (0, 0))).cumsum(axis=0)
        present[LAGS] = counts[lags:] - counts[:-lags] == lags
    countries = panel.countries
    return {
        name: {countries[n]: int(rows[::-1, n].argmax()) for n in np.flatnonzero(rows.any(axis=0))}
        for name, rows in present.items()
    }


def too_late(panel: Panel, delays: Delays, country: str) -> str | None:
    """Why a source cannot serve this country at the origin, if one cannot."""
    longest = frequency_of(panel.origin).longest_delay
    for name, by_country in delays.items():
        if name == LAGS:
            if by_country.get(country, 0) > longest:
                return (
                    f"Gaps in recent {_what(panel)} leave {country} no unbroken run of lags after "
                    f"{panel.origin - by_country[country]}. Fill the gaps, or use fewer lags."
                )
        elif country not in by_country:
            return (
                f"The predictor {name} has no values for {country} from {panel.periods[0]} to "
                f"{panel.origin}. Add them, or drop the predictor."
            )
        elif by_country[country] > longest:
            last = panel.origin - by_country[country]
            return (
                f"The predictor {name} for {country} ends in {last}, long before the origin "
                f"{panel.origin}. End the data there (--end {last}), or drop the predictor."
            )
    return None


def check_same_delays(panel: Panel, now: Delays, then: Delays, countries: Sequence[str]) -> None:
    """Refuse to carry a fit to an origin that the data reach in another way."""
    for country in countries:
        moved = any(now[name].get(country) != then[name].get(country) for name in now)
        if moved or country not in panel.countries:
            raise DataError(
                f"The data for {country} do not reach the origin as they did in the fit, "
                "so its regression no longer applies. Fit again."
            )


def check_recent(panel: Panel, delays: Delays, countries: Iterable[str]) -> None:
    """Refuse a panel in which a fit's country lacks the lags or predictors to forecast from."""
    for country in countries:
        if country not in delays.get(LAGS, panel.countries):
            raise DataError(
                f"The panel has too little {_what(panel)} for {country}, which is in the fit. "
                "Give a panel that continues the fitted one, or fit again."
            )
        if reason := too_late(panel, delays, country):
            raise DataError(reason)


def report_delays(panel: Panel, delays: Delays, countries: Sequence[str]) -> None:
    """Warn of each delay but the expected one, of a country that has yet to publish."""
    unpublished = find_delays(panel, 0, [GROWTH])[GROWTH]
    for name, by_country in delays.items():
        expected = unpublished if name in (GROWTH, LAGS) else {}
        if not (late := [x for x in countries if by_country[x] > expected.get(x, 0)]):
            continue
        delay = frequency_of(panel.origin).count(max(by_country[x] for x in late))
        if name == LAGS:
            warn(
                f"{capitalised(noun(panel.target))} in {listing(late)} has a gap just before "
                f"the origin, so its lags are taken up to {delay} late throughout. Fill the gap, "
                "or use fewer lags."
            )
        else:
            warn(
                f"The predictor {name} is not known at the origin {panel.origin} for "
                f"{listing(late)}, so it is used up to {delay} late throughout. If it is always "
                "published late, say so with predictor_lags (--predictor-lag)."
            )


def delayed(
    panel: Panel, name: str, delays: Delays, countries: Sequence[str], estimating: bool
) -> pd.DataFrame:
    """A source as it is used at each origin."""
    table = source(panel, name, estimating)
    rows = np.arange(len(table))[:, None] - [delays[name].get(x, 0) for x in countries]
    places = {country: n for n, country in enumerate(panel.countries)}
    values = table.to_numpy(float)[rows.clip(0), [places[x] for x in countries]]
    return pd.DataFrame(np.where(rows < 0, np.nan, values), table.index, list(countries))


def delayed_terms(
    panel: Panel,
    lags: int,
    predictors: Sequence[str],
    delays: Delays,
    countries: Sequence[str],
    estimating: bool,
) -> NDArray:
    """Origins by countries by terms; NaN where missing, or excluded when `estimating`."""
    sources = np.ones((len(panel.periods), len(countries), 1 + len(predictors)))
    for n, name in enumerate([LAGS, *predictors]):
        if name in delays:
            sources[..., n] = delayed(panel, name, delays, countries, estimating)
    return stacked(sources[..., 0], lags, sources[..., 1:])


def _what(panel: Panel) -> str:
    return "growth" if panel.target.name == GDP else "data"


def first_step(panel: Panel, shift: NDArray, countries: Sequence[str]) -> NDArray:
    """Of an array for `Fit.shifted`, the row of the origin in the countries that are forecast."""
    return shift[0, [panel.countries.index(country) for country in countries]]
