"""The forecast of one period, day by day as its data arrived."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgar.analysis.source import Source
from bayesgar.arguments import DEFAULT_LEVELS, as_choice
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel, terms, timing
from bayesgar.data.target import level_or_usual
from bayesgar.data.timing import LATEST, as_day
from bayesgar.data.vintages import Vintages
from bayesgar.errors import DataError, OptionError, checks_postponed
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.headings import heading
from bayesgar.forecast.words import Words
from bayesgar.models.core.adapter import Adapted, adapted
from bayesgar.models.core.alignment import series_of
from bayesgar.models.core.protocol import Fit, Model, predictors_of
from bayesgar.output import decimals, progress_bar
from bayesgar.settings import SamplerSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DATES = 12
AGGREGATIONS = ("period", "yoy")
"""Under the others, what is forecast would change when the origin moves."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrivals:
    """The forecasts of one period at successive dates. `bayesgar.arrivals` makes one.

    Attributes
    ----------
    target
        The period that is forecast.
    forecasts
        One for each date, in order. Each has its `as_of`.
    outcome
        What came in the target, by country; NaN where it is not known.

    Examples
    --------
    >>> import bayesgar as bg
    >>> path = bg.arrivals(bg.Historical(), bg.datasets.us(), "2008Q4")
    >>> [str(forecast.as_of) for forecast in path.forecasts]
    ['2008-10-01', '2008-10-30', '2009-01-29']
    """

    target: pd.Period
    forecasts: Sequence[Forecast]
    outcome: pd.Series

    def to_frame(self, levels: float | Iterable[float] = DEFAULT_LEVELS) -> pd.DataFrame:
        """A row for each country, date and level.

        Parameters
        ----------
        levels
            Probabilities of the lower tail.

        Returns
        -------
        DataFrame
            The columns of `Forecast.to_frame`, with `as_of`, and then the outcome as `actual`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> path = bg.arrivals(bg.Historical(), bg.datasets.us(), "2008Q4")
        >>> path.to_frame(0.05)["horizon"].tolist()
        [2, 1, 1]
        """
        levels = list(levels) if isinstance(levels, Iterable) else levels
        table = pd.concat(forecast.to_frame(levels) for forecast in self.forecasts)
        table = table[table["target"] == str(self.target)]
        order = np.argsort(pd.factorize(table["country"])[0], kind="stable")
        table = table.iloc[order].reset_index(drop=True)
        return table.assign(actual=table["country"].map(self.outcome))

    def plot(
        self, country: str | None = None, *, level: float | None = None, ax: Axes | None = None
    ) -> Axes:
        """The bands, the median and GaR against the date, with the outcome if it is known.

        Parameters
        ----------
        country
            Needed if there are several.
        level
            A probability of the lower tail; by default 0.05, or 0.95 if the upper is the bad one.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            A dot marks each date.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.arrivals(bg.Historical(), bg.datasets.us(), "2008Q4").plot()
        """
        from bayesgar.plots.arrivals import plot_arrivals

        return plot_arrivals(self, country, level_or_usual(words_of(self).target, level), ax)

    def _overview(self) -> pd.DataFrame:
        named = words_of(self)
        table = risks_by_date(self, level := named.target.level).set_index(["country", "as_of"])[
            ["gar", "median"]
        ]
        table = table.round(decimals(table.abs().max().max()))
        return table.set_axis([heading(named, level), "Median"], axis="columns")

    @printed
    def __repr__(self) -> str:
        return f"{arrivals_in_words(self)}\n{self._overview().to_string(max_rows=48)}"

    @printed
    def _repr_html_(self) -> str:
        table = self._overview().to_html(max_rows=48)
        return f"<p><b>{html.escape(arrivals_in_words(self))}</b></p>{table}"


def arrivals(
    model: Model,
    data: Panel | Vintages,
    target: str | int | pd.Period | None = None,
    *,
    dates: Iterable[object] | None = None,
    as_of: object = LATEST,
    release: str | int | None = None,
    aggregation: str = "period",
    progress: bool | None = None,
    **options: Any,
) -> Arrivals:
    """Forecast one period on successive days, each time from what was published by then.

    The model is fitted on the first day, and updated on the others.

    Parameters
    ----------
    model
        It names the predictors by their own names.
    data
        As they were read. With `Vintages`, growth too is as it stood on each day.
    target
        The period, such as "2020Q2". By default the first whose growth is not out.
    dates
        The days. By default about twelve on which figures came out, from the target's first day
        to the last before its growth was published.
    as_of
        Nothing published after this day is used, not even the outcome.
    release
        With vintages, the one that is forecast: "first" (the default), a number, or "latest".
    aggregation
        "period", or "yoy" for growth on a year before the target.
    progress
        Show a progress bar; by default in a terminal or a notebook.
    **options
        `seed`, `jobs` and the sampler's settings, as in `Model.fit`.

    Returns
    -------
    Arrivals
        With `to_frame()` and `plot()`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> model, days = bg.Quantile(predictors=["payrolls"]), ["2020-04-15", "2020-05-31"]
    >>> path = bg.arrivals(model, bg.datasets.us_nowcast(), "2020Q2", dates=days)
    >>> path.to_frame(0.5)["gar"].lt(-5).tolist()
    [False, True]
    """
    for name in options:
        as_choice("option", name, ("seed", "jobs", *vars(SamplerSettings())))
    model, source = adapted(model), Source(data, release)
    known = source.on(as_of)
    period = known.origin + 1 if target is None else as_period(target, frequency_of(known.origin))
    days = _usual_days(model, source, period, known) if dates is None else _given(dates, known)
    options["aggregation"] = as_choice("aggregation", aggregation, AGGREGATIONS)
    return Arrivals(
        target=period,
        forecasts=_forecasts(model, source, period, days, progress, options),
        outcome=_outcome(known, period, aggregation, source.on(days[-1])),
    )


def leading_to(
    fit: Fit,
    forecast: Forecast,
    model: Model,
    source: Source,
    progress: bool | None = None,
    **options: Any,
) -> Arrivals:
    """The arrivals of a dated fit's nowcast, which end in its own forecast if that is alike."""
    is_alike = forecast.aggregation in (*AGGREGATIONS, "average") and 1 in forecast.horizons
    panel, own = fit.panel, [forecast] * is_alike
    kind = forecast.aggregation if forecast.aggregation in AGGREGATIONS else "period"
    target = panel.origin + 1
    days = _usual_days(model, source, target, panel)
    options |= {"seed": fit.seed, "aggregation": kind}
    earlier = _forecasts(model, source, target, days[: len(days) - len(own)], progress, options)
    forecasts = [replace(x, model=forecast.model) for x in earlier] + own
    return Arrivals(
        target=target, forecasts=forecasts, outcome=_outcome(panel, target, kind, panel)
    )


def words_of(path: Arrivals) -> Words:
    last = path.forecasts[-1]
    return Words(last.target, last.aggregation if last.aggregation in AGGREGATIONS else "period")


def arrivals_in_words(path: Arrivals) -> str:
    last = path.forecasts[-1]
    return f"{last.model} forecasts of {path.target} as its data arrived, in {last.units}"


def risks_by_date(path: Arrivals, level: float) -> pd.DataFrame:
    """The rows of `to_frame(level)`, with the median."""
    return path.to_frame(level).assign(median=path.to_frame(0.5)["gar"])


def _forecasts(
    model: Model,
    source: Source,
    target: pd.Period,
    days: Sequence[pd.Period],
    progress: bool | None,
    options: dict[str, Any],
) -> list[Forecast]:
    forecasts, fit = [], None
    with progress_bar("Arrivals", len(days), progress) as advance, checks_postponed():
        for day in days:
            panel = source.on(day)
            if panel.origin >= target:
                raise OptionError(
                    f"The figure for {target} was out by {day}, so there is nothing to forecast. "
                    "Give earlier dates, or a later target."
                )
            if (fit := _updated(fit, panel)) is None:
                ahead = target.ordinal - panel.origin.ordinal
                fit = model.fit(panel, ahead, progress=False, **options)
            forecasts.append(replace(fit.forecast(), as_of=day))
            advance(1)
    return forecasts


def _updated(fit: Fit | None, panel: Panel) -> Fit | None:
    """None where it takes a new fit, as when a series begins that the old one lacks."""
    if fit is None or isinstance(fit.model, Adapted):
        return None
    before = terms(fit.panel)
    if any(own and not before.get(name) for name, own in terms(panel).items()):
        return None
    try:
        return fit.update(panel)
    except DataError:  # the countries now reach the origin in another way
        return None


def _usual_days(model: Model, source: Source, target: pd.Period, known: Panel) -> list[pd.Period]:
    """The first and the last day, each that moved the origin, and some others with new figures."""
    start, last, growth_days = target.asfreq("D", "start"), known.date, source.growth_days()
    assert last is not None
    moves = []
    for day in growth_days[(growth_days >= start) & (growth_days <= last)]:
        if (origin := source.on(day).origin) >= target:
            last = day - 1
            break
        moves += [day] * (day > growth_days[0] and origin > source.on(day - 1).origin)
    first, series = min(start, last), timing(source.latest).predictors
    named = {series_of(term, series) for term in predictors_of(model)}
    days = source.days([x for x in series if x in named or isinstance(model, Adapted)])
    days = days[(days > first) & (days < last)]
    if len(days) > MOST_DATES - 2:
        marks = np.linspace(first.ordinal, last.ordinal, MOST_DATES - len(moves))[1:-1]
        days = days[abs(days.asi8 - marks[:, None]).argmin(axis=1)]
    return sorted({first, *moves, *days, last})


def _given(dates: Iterable[object], known: Panel) -> list[pd.Period]:
    listed = dates if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    last = known.date
    assert last is not None
    if not (days := sorted({as_day(date) or last for date in listed})):
        raise OptionError("dates is empty. Give some days, or leave it out.")
    if days[-1] > last:
        raise OptionError(f"The data are as of {last}, before {days[-1]}. Give earlier dates.")
    return days


def _outcome(known: Panel, target: pd.Period, aggregation: str, last: Panel) -> pd.Series:
    """On a year earlier, it compounds with the periods before as the last forecast knew them."""
    released = timing(known).outcomes
    growth = last.growth.combine_first(known.growth if released is None else released)
    outcomes = Aggregation.of(known, aggregation).outcomes(growth, 1)
    return outcomes.reindex(index=[target], columns=known.countries).iloc[0]
