"""Checks of growth: wild values, and periods that stand alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.checks.finding import Finding, Kind, figure
from bayesgar.checks.sample import UsedData, last_known, shifted
from bayesgar.data import outliers
from bayesgar.data.frequency import frequency_of
from bayesgar.data.panel import Panel, altered
from bayesgar.data.target import GDP, sign
from bayesgar.errors import listing

WILD, WILD_AT_ORIGIN = 15.0, 8.0
"""In standard deviations, as `outliers.scores` measures them."""
APART, APART_IF_LEAP = 3.0, 2.0
"""Times as far out as any ordinary value. The second is for a rise that is no mere rebound."""
PANDEMIC, PANDEMIC_ALLOWANCE = (2020, 2021), 10.0
"""Real figures of those years lie further out than most errors do in others."""
REPLACED = "The forecast starts from median"
"""How the note on an excluded wild value begins."""


def findings(data: UsedData) -> Iterator[Finding]:
    yield from _lone_periods(data)
    yield from _wild_values(data)


def in_pandemic(periods: pd.PeriodIndex) -> NDArray:
    """A column, to set against periods by countries."""
    years = 1970 + periods.asi8[:, None] // frequency_of(periods).per_year
    return (years >= PANDEMIC[0]) & (years <= PANDEMIC[1])


def without_excluded_breaks(panel: Panel) -> Panel:
    """A forecast starts from excluded growth, but must not from a break in the level.

    Median growth stands in for it. Being excluded, it enters no estimate.
    """
    if panel.excluded.empty:
        return panel
    periods, growth = panel.periods, panel.growth
    recent = periods.isin(panel.excluded) & (periods > panel.origin - _most_lags(panel))
    if not recent.any():
        return panel
    ordinary = panel.estimation_growth.to_numpy(float)
    scores = sign(panel.target) * outliers.scores(growth.to_numpy(float), ordinary)
    broken = recent[:, None] & _is_break(scores, in_pandemic(periods))
    if not broken.any():
        return panel
    growth[:] = np.where(broken, outliers.quantiles(ordinary, 0.5), growth)
    where = (
        f"{listing(periods[broken.any(axis=1)])} ({listing(growth.columns[broken.any(axis=0)])})"
    )
    what = "growth" if panel.target.name == GDP else "values"
    note = f"{REPLACED} {what} in place of the wild value excluded in {where}."
    return altered(panel, growth=growth, notes=(*panel.notes, note))


def _most_lags(panel: Panel) -> int:
    return max(frequency_of(panel.origin).per_year, 4)


def _wild_values(data: UsedData) -> Iterator[Finding]:
    growth, pandemic = data.growth, in_pandemic(data.periods)
    target, coded = data.panel.target, outliers.missing_codes(growth)
    scores = sign(target) * outliers.scores(growth, growth)  # with the bad side below
    latest = np.arange(len(growth))[:, None] == last_known(data.history)
    far = coded | _far(scores, pandemic, latest)
    if not (wild := far & data.begun).any():
        return
    # The worst come first, and an error must not hide behind the pandemic's many countries.
    size = np.where(
        wild, np.nan_to_num(abs(scores)) / np.where(pandemic, PANDEMIC_ALLOWANCE, 1), -1
    )
    rows, order = size.argmax(axis=0), np.argsort(-size.max(axis=0), kind="stable")
    worst = {data.countries[n]: data.periods[rows[n]] for n in order if wild[:, n].any()}
    row, n = rows[order[0]], order[0]
    period, periods = data.periods[row], data.periods[wild[:, n]]
    low, high = outliers.extremes(np.where(far, np.nan, growth)[:, n])
    fact = (
        f"{data.countries[n]} has {figure(growth[row, n])} in {period}"
        + f" (and more in {listing(periods.drop(period), 4)})" * (len(periods) > 1)
        + f", against {figure(low)} to {figure(high)} otherwise"
        + ", and the forecast starts from it" * bool(latest[row, n])
    )
    is_run = 0 < periods[-1].ordinal - periods[0].ordinal < len(periods)
    exclude = f"--exclude {periods[0]}:{periods[-1]}" if is_run else f"--exclude {period}"
    if coded[row, n]:
        remedy = "The value looks like a code for a missing one. Leave it empty."
    elif _is_break(scores, pandemic)[row, n]:
        remedy = (
            "The value looks like a break in the level, or a wrong figure. Correct it, or "
            f"leave it out ({exclude})."
        )
    else:
        remedy = (
            "If the value is true, the model has seen nothing like it: compare several models, "
            f"with and without it in the estimate ({exclude}). Otherwise correct it."
        )
    yield Finding(
        Kind.WILD_GROWTH, list(worst), fact, remedy, periods=worst, is_of_gdp=target.name == GDP
    )


def _far(scores: NDArray, pandemic: NDArray, latest: NDArray) -> NDArray:
    distance = abs(scores)
    far = distance > WILD * np.where(pandemic, PANDEMIC_ALLOWANCE, 1)
    ordinary = np.where(far | pandemic, np.nan, distance)
    record, before = (
        outliers.extremes(x)[1] for x in (ordinary, np.where(latest, np.nan, ordinary))
    )
    leap = scores > np.fmax(-shifted(scores, 1, np.nan), 0)
    apart = distance > before * np.where(leap, APART_IF_LEAP, APART)
    return (far & (distance > APART * record)) | (latest & apart & (distance > WILD_AT_ORIGIN))


def _is_break(scores: NDArray, pandemic: NDArray) -> NDArray:
    """Output can really collapse, but it leaps only after the pandemic."""
    allowance = np.where(pandemic, PANDEMIC_ALLOWANCE * WILD, 0)
    return ((scores > WILD_AT_ORIGIN) | (scores < -WILD)) & (abs(scores) > allowance)


def _lone_periods(data: UsedData) -> Iterator[Finding]:
    known = ~np.isnan(data.history)
    broken = last_known(data.history) - known.argmax(axis=0) >= known.sum(axis=0)
    runs = {
        n: run
        for n in np.flatnonzero(broken)
        if (run := outliers.lone_run(known[:, n], data.periods))
        and (run[0] > run[1] or not np.isnan(data.growth[run[0], n]))
    }
    for n, (lone, other) in list(runs.items())[:1]:
        cut = f"--{'end' if lone > other else 'start'} {data.periods[other]}"
        yield Finding(
            Kind.LONE,
            [data.countries[x] for x in runs],
            f"in {data.countries[n]}, {outliers.gap_in_words(data.periods, lone, other)}",
            f"The year may be mistyped. Correct it, or cut it off ({cut}).",
        )
