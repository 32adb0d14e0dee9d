"""A fit's parameters at earlier origins, each with only the data up to it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel, altered, timing
from bayesgar.errors import DataError, OptionError, checks_postponed, listing
from bayesgar.models.core.alignment import edges
from bayesgar.models.core.protocol import Fit, cannot_rewind, predictors_of
from bayesgar.models.core.task import Task
from bayesgar.models.core.wrapper import uses
from bayesgar.models.inputs.delays import Delays, find_delays
from bayesgar.models.inputs.terms import GROWTH


def at(fit: Fit, origin: object) -> Fit:
    if (period := checked_origin(fit.panel, origin)) == fit.panel.origin:
        return fit
    try:
        with checks_postponed():
            [past] = fit.rewound([task_at(fit, period, fit.horizons, late_series(fit))])
    except DataError as error:
        raise OptionError(
            f"The {fit.model.name} model cannot forecast from {period}. Name a later origin. "
            f"In that period: {error}"
        ) from error
    past.version = fit.version
    if set(fit.estimation_sample.countries) <= set(past.panel.countries):
        past.estimation_sample = fit.estimation_sample
    return past


def checked_origin(panel: Panel, origin: object) -> pd.Period:
    period = as_period(origin, frequency_of(panel.origin))
    if not panel.periods[0] <= period <= panel.origin:
        raise OptionError(
            f"{period} is no origin of this fit: the data run from {panel.periods[0]} to "
            f"{panel.origin}. Name a period within them."
        )
    return period


def each_past_fit(
    fit: Fit, origins: Iterable[pd.Period], horizons: Sequence[int], draws: int
) -> Iterator[Fit]:
    """Oldest first. An origin whose data the model cannot forecast from is passed over."""
    tasks, late, failure, found = deque[Task](), late_series(fit), None, False
    for origin in origins:
        try:
            tasks.append(task_at(fit, origin, horizons, late))
        except DataError as error:
            failure = error
    while tasks:
        try:
            for past in fit.rewound(list(tasks), draws):
                found = True
                tasks.popleft()
                yield past
            break
        except DataError as error:
            failure = error
            tasks.popleft()
    if failure and not found:
        reason = "it can forecast from none of the earlier origins"
        raise cannot_rewind(fit.model, reason, f"At the last: {failure}".rstrip(".")) from failure


def late_series(fit: Fit) -> Delays:
    """Those that stop short of the origin, and so enter a direct model late at every date."""
    if fit.model.method != "direct":
        return {}
    names = [x for x in predictors_of(fit.model) if uses(fit.model, x)]
    delays = find_delays(fit.panel, 0, [GROWTH, *names])
    late = {name: {x: lag for x, lag in own.items() if lag} for name, own in delays.items()}
    return {name: own for name, own in late.items() if own}


def task_at(fit: Fit, origin: pd.Period, horizons: Sequence[int], late: Delays) -> Task:
    today, used = fit.panel, predictors_of(fit.model)
    if (panel := today.until(origin)).origin != origin:
        raise DataError(f"There is no figure for {origin}.")
    if today.date is not None:
        aligned = timing(panel).aligned
        changed = [x for x, (how, _) in edges(today, used).items() if aligned[x].transform != how]
        if unlike := changed or [x for x in used if x not in (GROWTH, *panel.predictor_lags)]:
            raise DataError(f"The figures of {listing(unlike)} did not yet enter as they do today.")
    hindsight = fit.task.hindsight or today.origin
    return replace(
        fit.task, panel=_as_late(panel, late), horizons=tuple(horizons), hindsight=hindsight
    )


def _as_late(panel: Panel, late: Delays) -> Panel:
    """Without the last figures of the series that are late today."""
    if not late:
        return panel
    tables = {GROWTH: panel.growth, **panel.predictors}
    for name, by_country in late.items():
        table, last = tables[name], panel.origin - panel.predictor_lags.get(name, 0)
        for country, delay in by_country.items():
            if table.ndim == 1:
                table.loc[last - delay + 1 :] = np.nan
            elif country in table:
                table.loc[last - delay + 1 :, country] = np.nan
    return altered(panel, growth=tables.pop(GROWTH), predictors=tables)
