"""The table of a history: a quantile and its parts, traced back through the origins."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis import predictors
from bayesgar.analysis.drivers import against
from bayesgar.analysis.measure import Measure
from bayesgar.analysis.parts import Part, Question, Shifts, shapley_values
from bayesgar.analysis.rewinding import checked_origin, each_past_fit, late_series
from bayesgar.data.aggregation import Aggregation
from bayesgar.errors import DataError, DataWarning, checks_postponed
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.core.protocol import Fit
from bayesgar.models.inputs.delays import delayed
from bayesgar.output import progress_bar

Means = Mapping[str, pd.Series]
COLUMNS = ("predictor_value", "contribution", "mc_error")


class Effort(NamedTuple):
    """What is spent on a model that must forecast from each origin in turn."""

    draws: int = 1000
    origins: int | None = None
    """At most so many of the latest, from the start of a year."""


def traced(
    fit: Fit,
    forecast: Forecast,
    question: Question,
    means: Means,
    start: object,
    horizons: Sequence[int],
    effort: Effort,
) -> pd.DataFrame:
    """The rows of `History.to_frame`. Today's are the fit's own, with all its draws."""
    periods, countries = fit.panel.periods, forecast.countries
    wanted, quiet = _origins(fit, countries, start), question._replace(progress=False)
    found: dict[int, NDArray] = {}
    with checks_postponed(), warnings.catch_warnings():
        # A past origin's remarks would repeat the fit's own, or not concern today.
        warnings.simplefilter("ignore", DataWarning)
        if (at_once := _at_once(fit, means, question)) is not None:
            every = _cells(at_once, fit.horizons, fit.panel.countries, horizons, countries)
            found = dict(enumerate(np.moveaxis(every, 2, 0)))
        else:
            origins = periods[:-1][wanted[:-1].any(axis=1)]
            if effort.origins is not None and len(origins) > effort.origins:
                origins = origins[origins.year > origins[-effort.origins - 1].year]
            with progress_bar("History", len(origins), question.progress) as advance:
                for past in each_past_fit(fit, origins, horizons, effort.draws):
                    with suppress(DataError):  # as where a year's growth has a gap
                        own, row = past.forecast(), (past.panel.origin - periods[0]).n
                        parts = against(past, means, quiet._replace(countries=own.countries), own)
                        found[row] = _of_parts(parts, own, horizons, countries)
                    advance(1)
    today = against(fit, means, quiet, forecast)
    found[len(periods) - 1] = last = _of_parts(today, forecast, horizons, countries)
    numbers = np.stack([found.get(row, last * np.nan) for row in range(len(periods))], axis=2)
    known = wanted[:, None] & np.isfinite(numbers[1]).all(axis=0)
    return _table(fit, forecast, question, today, numbers, known, horizons)


def _origins(fit: Fit, countries: Sequence[str], start: object) -> NDArray:
    """Periods by countries: from the first origin that each was estimated from, or from `start`."""
    sample, panel = fit.estimation_sample, fit.panel
    # The sample is of the longest horizon if the model is direct, and else of one step.
    lead = sample.horizon or 1
    firsts = dict(
        zip(sample.countries, sample.periods[sample.observed.argmax(axis=0)] - lead, strict=True)
    )
    begun = panel.growth[list(countries)].ffill().notna()
    for country in begun.columns.intersection(list(firsts)):
        begun[country] &= panel.periods >= firsts[country]
    if start is not None:
        begun.loc[panel.periods < checked_origin(panel, start)] = False
    begun.iloc[-1] = True
    return begun.to_numpy()


def _at_once(fit: Fit, means: Means, question: Question) -> NDArray | None:
    """Columns by parts by the panel's periods by horizons by its countries, if the fit can."""
    panel, [level] = fit.panel, question.levels
    if (unmoved := fit.past_quantiles({}, level)) is None:
        return None

    def measure(shifts: Shifts) -> Measure:
        exact = fit.past_quantiles(shifts, level) if shifts else unmoved
        assert exact is not None
        return Measure(exact, np.zeros((1, *exact.shape)), np.zeros(1))

    names = {x: name for name, members in question.groups.items() for x in members}
    players: dict[str, list[list[str]]] = {}
    for series, terms in predictors.by_series(fit.model, panel).items():
        if terms := [x for x in terms if x in means]:
            players.setdefault(names.get(series, series), []).append(terms)
    known = {x: predictors.through_time(panel, x) for x in means}
    moves = [
        {x: (means[x] - known[x]).fillna(0).to_numpy() for terms in own for x in terms}
        for own in players.values()
    ]
    baseline, shares, total = shapley_values(fit, moves, measure)
    numbers = np.zeros((len(COLUMNS), len(players) + 2, *unmoved.shape))
    numbers[0], late = np.nan, late_series(fit)
    for place, ((first, *others), (_, error)) in enumerate(
        zip(players.values(), shares, strict=True), 1
    ):
        numbers[2, place] = error
        if not others:
            delays = {first[0]: late.get(first[0], {})}
            values = delayed(panel, first[0], delays, panel.countries, estimating=False)
            numbers[0, place] = values.ffill().to_numpy()[:, None]
    numbers[1] = [baseline.value, *(share.value for share, _ in shares), total.value]
    return numbers


def _of_parts(
    parts: Sequence[Part], own: Forecast, horizons: Sequence[int], countries: Sequence[str]
) -> NDArray:
    """Columns by parts by horizons by countries."""
    numbers = np.full((len(COLUMNS), len(parts), len(own.horizons), len(own.countries)), np.nan)
    for place, part in enumerate(parts):
        if part.value is not None:
            numbers[0, place] = part.value.reindex(own.countries)
        numbers[1, place] = part.measure.value[0]
        numbers[2, place] = np.hypot(part.measure.error, part.sampling_error)[0]
    return _cells(numbers, own.horizons, own.countries, horizons, countries)


def _cells(
    numbers: NDArray,
    its_horizons: list[int],
    its_countries: list[str],
    horizons: Sequence[int],
    countries: Sequence[str],
) -> NDArray:
    """On the last two axes; NaN for a country that is not there."""
    places = np.array([its_countries.index(x) if x in its_countries else -1 for x in countries])
    taken = numbers[..., [its_horizons.index(x) for x in horizons], :][..., places]
    return np.where(places < 0, np.nan, taken)


def _table(
    fit: Fit,
    forecast: Forecast,
    question: Question,
    parts: Sequence[Part],
    numbers: NDArray,
    known: NDArray,
    horizons: Sequence[int],
) -> pd.DataFrame:
    panel, countries = fit.panel, forecast.countries
    aggregation = Aggregation.of(panel, fit.aggregation)
    growth = panel.growth[countries]
    outcomes = np.array([aggregation.outcomes(growth, x).shift(-x) for x in horizons])
    blank = pd.Series(np.nan, countries)
    means = np.array(
        [(blank if x.compared_with is None else x.compared_with)[countries] for x in parts]
    )
    periods = pd.period_range(panel.periods[0], panel.origin + horizons[-1]).astype(str)
    country, step, origin, part = np.nonzero(known.T[..., None].repeat(len(parts), axis=-1))
    value, contribution, error = numbers[:, part, origin, step, country]
    horizon = np.array(horizons)[step]
    columns = {
        "model": forecast.model,
        "country": np.array(countries, object)[country],
        "origin": periods[origin],
        "target": periods[origin + horizon],
        "horizon": horizon,
        "level": question.levels[0],
        "part": np.array([x.name for x in parts], object)[part],
        "kind": np.array([x.kind for x in parts], object)[part],
        "predictor_value": value,
        "compared_with": means[part, country],
        "contribution": contribution,
        "mc_error": error,
        "lower": np.nan,
        "upper": np.nan,
        "units": forecast.units,
        "outcome": outcomes[step, origin, country],
    }
    return pd.DataFrame(columns)
