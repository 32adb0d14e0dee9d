"""The earlier forecast that a change is taken since: a fit, an origin or a date."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesgar.analysis.source import Source
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel, named_as, terms
from bayesgar.data.timing import as_day
from bayesgar.errors import OptionError, checks_postponed
from bayesgar.models.core.protocol import Fit, Model, predictors_of
from bayesgar.models.snapshots import SnapshotFit, revived

WEEK = 7


def earlier_fit(
    fit: Fit,
    since: object,
    source: Source | None = None,
    model: Model | None = None,
    **options: Any,
) -> Fit:
    """A fit, once it is checked; or the same model on what was known at an origin or a date.

    `model` is the fit's as it was given, before it took the terms of the fit's date.
    """
    if isinstance(since, Fit):
        return _checked(fit, since)
    panel = earlier_panel(fit.panel, since, source)
    options = {"aggregation": fit.aggregation, "seed": fit.seed, **options}
    with checks_postponed():  # they would repeat the fit's own, or not concern its origin
        return (model or fit.model).fit(panel, fit.horizons, **options)


def named_as_in(earlier: object, source: Source) -> Source:
    """The data, with a lone country under the name that it has in an earlier fit."""
    if isinstance(earlier, Fit) and isinstance(source.data, Panel):
        return replace(source, data=named_as(source.data, earlier.panel.countries))
    return source


def earlier_panel(panel: Panel, since: object, source: Source | None = None) -> Panel:
    """By default that of a week before, if it has the same origin; else the previous origin's."""
    if isinstance(since, Fit):
        _check_order(since.panel, panel)
        return since.panel
    source = source or Source(panel)
    if since is None:
        if panel.date is not None and (then := source.on(panel.date - WEEK)).origin == panel.origin:
            return then
        since = panel.origin - 1
    if not re.match(r"\s*\d{4}-\d+-\d", str(since)):
        return panel.until(_earlier_origin(panel, since))
    if panel.date is None:
        raise OptionError(
            f"The change since {since} needs a forecast as of a date. Use panel.as_of (--as-of), "
            f"or name an earlier origin, such as {panel.origin - 1}."
        )
    if (day := as_day(since)) is None or day >= panel.date:
        raise _not_before(day, panel.date)
    return source.on(day)


def _earlier_origin(panel: Panel, origin: object) -> pd.Period:
    period = as_period(origin, frequency_of(panel.origin))
    if not panel.periods[0] <= period < panel.origin:
        raise OptionError(
            f"The change cannot be taken since {period}: the data run from {panel.periods[0]} to "
            f"{panel.origin}. Name an earlier origin within them, such as {panel.origin - 1}"
            + ("." if panel.date is None else f", or a date, such as {panel.date - WEEK}.")
        )
    return period


def _not_before(day: pd.Period | None, date: pd.Period) -> OptionError:
    return OptionError(
        f"The change cannot be taken since {day}: the forecast is as of {date}. Give an earlier "
        f"date, such as {date - WEEK}."
    )


def _check_order(then: Panel, now: Panel) -> None:
    if (then.date is None) != (now.date is None):
        raise OptionError(
            f"Only one of the two fits is as of a date ({then.date or now.date}), so their "
            f"predictors differ in kind. Give a fit of the same kind, or only an earlier origin."
        )
    if then.date is not None and now.date is not None and then.date > now.date:
        raise _not_before(then.date, now.date)
    if now.date is None or then.origin != now.origin:
        _earlier_origin(now, then.origin)


def other_options(one: Model, other: Model) -> list[str]:
    """Those in which two models differ, by more than the order of a list."""
    a, b = ({name: sorted(x.split(",")) for name, x, _ in y.settings()} for y in (one, other))
    return [name for name in a | b if a.get(name) != b.get(name)]


def _reordered(one: Model, other: Model) -> bool:
    is_alike = one.name == other.name and not other_options(one, other)
    return is_alike and predictors_of(one) != predictors_of(other)


def _checked(fit: Fit, previous: Fit) -> Fit:
    when = previous.panel.date or previous.panel.origin
    what = "origin" if previous.panel.date is None else "date"
    if previous.model.name == fit.model.name and previous.version != fit.version:
        raise OptionError(
            f"The earlier fit was made by version {previous.version} of {fit.model.name}, and this "
            f"one by version {fit.version}, so the change of model would pass for news. Give only "
            f"its {what}, as since='{when}' (--since {when})."
        )
    is_dated = fit.panel.date is not None and previous.panel.date is not None
    before, after = terms(previous.panel), terms(fit.panel)
    if isinstance(previous, SnapshotFit) and not isinstance(fit, SnapshotFit):
        previous = revived(previous, fit.model.with_terms(before) if is_dated else fit.model)
    models = [previous.model, fit.model]
    if is_dated:  # the same model takes other terms where a series begins, stops or gets further
        pairs = {x: (before.get(x, []), after.get(x, [])) for x in before | after}
        both = {x: max(pair, key=len) if all(pair) else [] for x, pair in pairs.items()}
        models = [model.with_terms(both) for model in models]
        models = [models[0]] * 2 if _reordered(*models) else models
    aspects = {
        "model": models,
        "horizons": (previous.horizons, fit.horizons),
        "aggregation": (previous.aggregation, fit.aggregation),
    }
    for aspect, (then, now) in aspects.items():
        if then != now:
            raise OptionError(
                f"The earlier fit has the {aspect} {then}, and this one {now}. "
                "Give a fit of the same kind, or only an earlier origin."
            )
    _check_order(previous.panel, fit.panel)
    return previous
