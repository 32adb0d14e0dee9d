"""Checks of the predictors that a model uses."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.checks.finding import Finding, Kind, figure
from bayesgar.checks.growth import PANDEMIC_ALLOWANCE, in_pandemic
from bayesgar.checks.sample import UsedData, last_known, shifted
from bayesgar.data import outliers
from bayesgar.data.alignment import NEXT
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import incomplete_averages, timing
from bayesgar.data.target import GDP, noun
from bayesgar.data.timing import how_often
from bayesgar.errors import listing

WILD = 12.0
"""From the median, in widths of the central 90%: financial series have long tails."""
BEYOND = 0.4
"""Outside the range estimated on, in widths of that range."""
LEAK_CORRELATION, LEAK_OBSERVATIONS, LONGEST_LEAD = 0.98, 10, 12
LEVERAGE, SHARE_OF_TWO = 0.3, 0.9


def faults(data: UsedData) -> Iterator[Finding]:
    """In the values themselves."""
    for check in (_wild_values, _leak, _incomplete):
        yield from _over_predictors(check, data)


def extrapolations(data: UsedData) -> Iterator[Finding]:
    """From the values estimated on to those at the origin."""
    if not data.predictors:
        return
    yield from _over_predictors(_out_of_range, data)
    yield from _leverage(data)


def _over_predictors(
    check: Callable[[UsedData, str], Finding | None], data: UsedData
) -> Iterator[Finding]:
    if found := {name: x for name in data.predictors if (x := check(data, name))}:
        countries = list(dict.fromkeys(country for x in found.values() for country in x.countries))
        yield replace(next(iter(found.values())), predictors=list(found), countries=countries)


def _used(data: UsedData, name: str) -> NDArray:
    latest = np.arange(len(data.periods))[:, None] == last_known(data.predictors[name])
    return data.explaining(1) | data.explaining(data.lead) | latest


def _wild_values(data: UsedData, name: str) -> Finding | None:
    values = data.predictors[name]
    low, median, high = outliers.quantiles(values, 0.05, 0.5, 0.95)
    distance = abs(values - median) / np.where(high > low, high - low, np.nan)
    pandemic = in_pandemic(data.periods + data.ahead(name))
    coded = outliers.missing_codes(values)
    far = coded | (distance > WILD * np.where(pandemic, PANDEMIC_ALLOWANCE, 1))
    if not (wild := far & _used(data, name)).any():
        return None
    row, n = np.argwhere(wild)[-1]
    low, high = outliers.extremes(np.where(far, np.nan, values)[:, n])
    more = [data.described(name, x) for x in np.flatnonzero(wild[:row, n])]
    return Finding(
        Kind.WILD_PREDICTOR,
        data.named(wild.any(axis=0), n),
        f"{name} for {data.countries[n]} is {figure(values[row, n])} in {data.described(name, row)}"
        + f" (and more in {listing(more, 4)})" * bool(more)
        + f", against {figure(low)} to {figure(high)} otherwise",
        "The value looks like a code for a missing one. Leave it empty."
        if coded[row, n]
        else "Correct the value or leave it empty. If it is true, transform the predictor "
        "(--predictor-transform), or drop it.",
    )


def _incomplete(data: UsedData, name: str) -> Finding | None:
    for end, countries in incomplete_averages(data.panel).get(name, {}).items():
        period = end.asfreq(data.periods.freq)
        row = period.ordinal + data.panel.predictor_lags[name] - data.periods.asi8[0]
        if 0 <= row < len(data.periods):
            used = zip(data.countries, _used(data, name)[row], strict=True)
            if where := [x for x, is_used in used if is_used and x in (countries or [x])]:
                return Finding(
                    Kind.INCOMPLETE,
                    where,
                    f"{name} ends at {end}, so its average for {period} is of an incomplete "
                    f"{frequency_of(period).noun} in {where[0]}",
                    "Update it, or remove those rows, if a partial average will not do.",
                )
    return None


def _leak(data: UsedData, name: str) -> Finding | None:
    """Ranks, as they are the same on any scale or basis, and one crisis cannot decide them."""
    values, frequency = data.predictors[name], frequency_of(data.periods)
    series = timing(data.panel).predictors.get(name.removesuffix(NEXT))
    if data.panel.date is not None and series and how_often(series) != frequency.name:
        return None  # the running period's months may well tell its growth
    longest = max(LONGEST_LEAD, data.lead, 2 * frequency.per_year)
    padded = np.pad(data.growth, ((0, longest), (0, 0)), constant_values=np.nan)
    ahead = np.array([padded[lead : lead + len(values)] for lead in range(1, longest + 1)])
    spans = sorted({data.lead, frequency.per_year} - {1})
    futures = np.concatenate([ahead, *(ahead[:span].mean(axis=0, keepdims=True) for span in spans)])
    # Ranking takes long, so only where the two nearly always move together, or against each other.
    moves = np.sign(np.diff(futures, axis=1)) * np.sign(np.diff(values, axis=0))
    ups, downs = (moves > 0).sum(axis=1), (moves < 0).sum(axis=1)
    close = (ups + downs >= LEAK_OBSERVATIONS) & (abs(ups - downs) > 0.7 * (ups + downs))
    leaks: dict[int, int] = {}
    for future, n in np.argwhere(close):
        pairs = np.column_stack([values[:, n], futures[future, :, n], data.growth[:, n]])
        ranks = pd.DataFrame(pairs[np.isfinite(pairs).all(axis=1)]).corr("spearman").abs()
        # Smooth growth is much like its own future, and so is whatever resembles it today.
        if ranks.iat[0, 1] > max(LEAK_CORRELATION, ranks.iat[0, 2]):
            leaks.setdefault(n, future)
    target = data.panel.target
    for n, future in leaks.items():
        what = (
            f"{noun(target)} {frequency.count(future + 1)} later"
            if future < longest
            else f"{noun(target)} over the next {frequency.count(spans[future - longest])}"
        )
        return Finding(
            Kind.LEAK,
            [data.countries[x] for x in leaks],
            f"{name} for {data.countries[n]} is, but for its scale, {what}",
            f"No forecaster could know {name} in time. Drop it, or date it by when it is published "
            "(--predictor-lag).",
            is_of_gdp=target.name == GDP,
        )
    return None


def _as_estimated(data: UsedData, name: str) -> tuple[NDArray, NDArray]:
    """The values that explained an outcome, NaN elsewhere; and the latest.

    A predictor that ends before the origin is taken that much later throughout.
    """
    values = data.predictors[name].copy()
    delays = len(values) - 1 - last_known(values)
    for delay in set(delays.tolist()) - {0}:
        values[:, delays == delay] = shifted(values[:, delays == delay], delay)
    return np.where(data.explaining(data.lead), values, np.nan), values[-1]


def _out_of_range(data: UsedData, name: str) -> Finding | None:
    past, latest = _as_estimated(data, name)
    low, high = outliers.extremes(past)
    beyond = np.fmax(latest - high, low - latest) / np.where(high > low, high - low, np.nan)
    if not (beyond > BEYOND).any():
        return None
    n = int(np.nanargmax(beyond))
    row = last_known(data.predictors[name])[n]
    first = np.isnan(past[:, n]).argmin() - (len(past) - 1 - row)
    return Finding(
        Kind.RANGE,
        data.named(beyond > BEYOND, n),
        f"{name} for {data.countries[n]} is {figure(latest[n])} in {data.described(name, row)}, "
        f"against {figure(low[n])} to {figure(high[n])} in the sample, which for it starts in "
        f"{data.described(name, first)}",
        "The model extrapolates. Check the value, give the predictor a longer history, or compare "
        "with a forecast without it.",
    )


def _leverage(data: UsedData) -> Iterator[Finding]:
    """A least-squares forecast is a weighted sum of past outcomes. Do two hold all the weight?"""
    past, latest = (
        np.stack(x, axis=-1)
        for x in zip(*(_as_estimated(data, name) for name in data.predictors), strict=True)
    )
    rows = np.isfinite(past).all(axis=2, keepdims=True)
    counts = np.maximum(rows.sum(axis=0), 1)
    centre = np.where(rows, past, 0).sum(axis=0) / counts
    design = np.where(rows, past - centre, 0).swapaxes(0, 1)
    size = np.linalg.norm(design, axis=1) + 1e-300
    design, now = design / size[:, None], np.nan_to_num(latest - centre) / size
    slopes = np.linalg.pinv(design.mT @ design, hermitian=True) @ now[..., None]
    squares = ((design @ slopes)[..., 0] + rows[..., 0].T / counts) ** 2
    total = squares.sum(axis=1)
    thin = (total > LEVERAGE) & (np.sort(squares)[:, -2:].sum(axis=1) > SHARE_OF_TWO * total)
    for n in np.flatnonzero(thin)[:1]:
        heavy = np.flatnonzero(squares[n] > (1 - SHARE_OF_TWO) * total[n])
        name = list(data.predictors)[abs(slopes[n, :, 0] * now[n]).argmax()]
        yield Finding(
            Kind.LEVERAGE,
            data.named(thin, n),
            f"{name} for {data.countries[n]} was anything like its latest value only at "
            f"{listing(data.periods[heavy])}, so what followed then sets the forecast",
            f"Drop {name}, or give a longer sample with more such periods.",
            [name],
        )
