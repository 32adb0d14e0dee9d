"""GaR, and its change, split into contributions that add up."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgar.analysis import predictors
from bayesgar.analysis.earlier import earlier_fit
from bayesgar.analysis.measure import labels
from bayesgar.analysis.news import GROWTH_REVISED, REVISION, news
from bayesgar.analysis.parts import (
    Groups,
    Part,
    Player,
    Question,
    checked_groups,
    grouped,
    measure_name,
    new_data,
    shared_out,
)
from bayesgar.arguments import as_level
from bayesgar.data.target import level_or_usual
from bayesgar.errors import DataError, OptionError, checks_postponed, listing, warn
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast, forecast_in_words, words
from bayesgar.forecast.tables import column
from bayesgar.models.core.alignment import edges
from bayesgar.models.core.protocol import Fit, predictors_of
from bayesgar.output import decimals, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEDIAN = 0.5
_SHOWN = {"predictor": (6, "{} other series"), REVISION: (0, "revisions of {} series")}
"""By kind, how many parts are shown by name as of a date, and what the rest are called."""
_CASE = ["country", "horizon"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Drivers:
    """GaR, or its change, in parts that add up. `Fit.drivers` makes one.

    Each predictor's part is its Shapley value: what it adds to GaR, on average over the orders in
    which the predictors could move.

    Attributes
    ----------
    level
        The level whose GaR was split.
    since
        If it is the change that is split: the earlier origin, or with one origin the earlier date.
    interval
        The coverage of the interval from `lower` to `upper`.
    note
        What the parts are measured against.

    References
    ----------
    Shapley (1953). A value for n-person games. Contributions to the Theory of Games.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
    >>> list(fit.drivers(0.05, since="2008Q3").to_frame()["part"])
    ['nfci', 'new growth data', 're-estimation', 'change in GaR']
    """

    level: float
    since: pd.Period | None
    interval: float | None
    note: str
    _forecast: Forecast
    _table: pd.DataFrame

    @property
    def median(self) -> Drivers | None:
        """For the change in GaR as of a date, the same split of the median; otherwise None."""
        has_one = self.level != MEDIAN and (self._table["level"] == MEDIAN).any()
        return replace(self, level=MEDIAN) if has_one else None

    def to_frame(self) -> pd.DataFrame:
        """A row for each country, horizon and part. Those whose `kind` is not "total" sum to it.

        Returns
        -------
        DataFrame
            Columns: `model, country, origin, target, horizon, level, part, kind, predictor_value,
            compared_with, contribution, mc_error, lower, upper, units`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
        >>> list(fit.drivers(interval=None).to_frame()["kind"])
        ['baseline', 'predictor', 'total']
        """
        return self._table[self._table["level"] == self.level].reset_index(drop=True)

    def plot(self, country: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The parts stacked on the baseline, by horizon. As of a date, the small ones are summed.

        Parameters
        ----------
        country
            Needed if there are several.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            A diamond marks the total.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2008Q4"), 1)
        >>> ax = fit.drivers(interval=None).plot()
        """
        from bayesgar.plots.drivers import plot_drivers

        return plot_drivers(self, country, ax)

    def _overview(self) -> pd.DataFrame:
        """Text: a row for each country and target, and a column for each part."""
        table = condensed(self)
        digits = decimals(table["contribution"].abs().max())
        cells = [
            f"{x.contribution:z.{digits}f}"
            + ("" if np.isnan(x.lower) else f" ({x.lower:z.{digits}f}, {x.upper:z.{digits}f})")
            for x in table.itertuples()
        ]
        rows = pd.MultiIndex.from_frame(table[["country", "target"]].drop_duplicates())
        parts = list(table["part"][: len(table) // len(rows)])
        return pd.DataFrame(np.reshape(cells, (len(rows), -1)), rows, parts)

    @printed
    def __repr__(self) -> str:
        table = self._overview().to_string(max_rows=48)
        ending = footnote(self) if self.median is None else f"\n{self.median!r}"
        return f"{drivers_in_words(self)}\n{table}\n{ending}"

    @printed
    def _repr_html_(self) -> str:
        headline, note = map(html.escape, (drivers_in_words(self), footnote(self)))
        table = self._overview().to_html(max_rows=48)
        ending = self.median._repr_html_() if self.median else f"<p><small>{note}</small></p>"
        return f"<p><b>{headline}</b></p>{table}{ending}"


def subject(split: Drivers) -> str:
    """What is split, in words."""
    change = "" if split.since is None else f"the change since {split.since} in "
    return change + ("the median" if is_of_median(split) else named(split._forecast, split.level))


def named(forecast: Forecast, level: float) -> str:
    """Within a sentence: "5% GaR", or "the 95% quantile of inflation"."""
    own = words(forecast)
    return own.quantile(level) if own.is_gdp else f"the {own.quantile(level)} of {own.target.name}"


def is_of_median(split: Drivers) -> bool:
    return split.level == MEDIAN and None not in (split.since, split._forecast.as_of)


def drivers_in_words(split: Drivers) -> str:
    return f"Drivers of {subject(split)}: {forecast_in_words(split._forecast)}"


def footnote(split: Drivers) -> str:
    if split.interval is None or split._table["lower"].isna().all():
        return split.note
    return f"{split.note} In brackets: {percent(split.interval)} intervals."


def condensed(split: Drivers, country: str | None = None) -> pd.DataFrame:
    """The table to show. As of a date, small parts are summed, and the median's are a column."""
    table = split.to_frame()
    if split.median is not None:
        table["median"] = split.median.to_frame()["contribution"]
    table = table if country is None else table[table["country"] == country]
    if split._forecast.as_of is None:
        return table
    # Sizes are over both levels, and the order over all countries, so that charts share colours.
    whole = split._table
    here, overall = (
        rows["contribution"].abs().groupby(rows["part"], sort=False).sum()
        for rows in (whole[whole["country"].isin(table["country"])], whole)
    )
    pieces = []
    for kind, rows in table.groupby("kind", sort=False):
        if kind not in _SHOWN:
            pieces.append(rows)
            continue
        most, label = _SHOWN[str(kind)]
        sizes = here[rows["part"].unique()].drop(GROWTH_REVISED, errors="ignore")
        named = sizes.nlargest(most).index if len(sizes) > most + 1 else sizes.index
        small = rows[rows["part"].isin(sizes.index.difference(named))]
        pieces += [rows[rows["part"] == x] for x in overall[named].nlargest(len(named)).index]
        pieces.append(_summed(small, label.format(len(sizes) - len(named))))
        pieces.append(rows[rows["part"] == GROWTH_REVISED])
    shown = pd.concat([x for x in pieces if len(x)], ignore_index=True)
    cases = shown.groupby(_CASE, sort=False).ngroup()
    return shown.iloc[np.argsort(cases, kind="stable")].reset_index(drop=True)


def _summed(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    added = [column for column in ("contribution", "median") if column in rows]
    sums = rows.groupby(_CASE)[added].transform("sum")
    lost = dict.fromkeys(["predictor_value", "compared_with", "mc_error", "lower", "upper"], np.nan)
    return rows.assign(part=name, **sums, **lost).drop_duplicates(_CASE)


def drivers(
    fit: Fit,
    level: float | None,
    since: object,
    interval: float | None,
    progress: bool | None = None,
    groups: Groups | None = None,
) -> Drivers:
    interval = None if interval is None else as_level(interval, "interval")
    # A user's own fit may leave the date off its forecast.
    forecast = replace(fit.forecast(), as_of=fit.panel.date, target=fit.panel.target)
    level, start = level_or_usual(fit.panel.target, level), None
    question = Question([level], interval, forecast.countries, progress, groups_of(fit, groups))
    if since is None:
        parts = _of_level(fit, question, forecast)
        name = measure_name(fit)
        note = f"The baseline is {name} with each predictor at its sample mean in the country."
    else:
        previous = earlier_fit(fit, since)
        question = question._replace(countries=_shared_countries(forecast, previous.forecast()))
        if fit.panel.date is not None and level != MEDIAN:
            question = question._replace(levels=[level, MEDIAN])
        is_news = previous.panel.origin == fit.panel.origin
        parts = (news if is_news else _of_change)(fit, previous, question)
        start = previous.panel.date if is_news else previous.panel.origin
        note = _comparison(fit, previous, parts)
    note = " ".join([note, *groups_in_words(question.groups)])
    table = _table(forecast, parts, question)
    if None not in (start, forecast.as_of):
        is_total = (table["kind"] == "total") & (table["level"] == MEDIAN)
        table.loc[is_total, "part"] = "change in the median"
    return Drivers(
        level=level, since=start, interval=interval, note=note, _forecast=forecast, _table=table
    )


def groups_of(fit: Fit, groups: Groups | None) -> dict[str, list[str]]:
    others = ["baseline", "re-estimation", "everything else", "growth", new_data(fit)]
    totals = [measure_name(fit), f"change in {measure_name(fit)}"]
    return checked_groups(groups, predictors.by_series(fit.model, fit.panel), others + totals)


def groups_in_words(groups: Mapping[str, Sequence[str]]) -> list[str]:
    return [f"In “{name}”: {listing(members, 4)}." for name, members in groups.items()]


def sample_means(fit: Fit) -> dict[str, pd.Series]:
    """By term and country, what the baseline has in place of the predictors."""
    return {x: predictors.sample(fit.panel, x).mean() for x in predictors_of(fit.model)}


def _comparison(fit: Fit, previous: Fit, parts: Sequence[Part]) -> str:
    """In words, what a change is measured against."""
    then, now = previous.panel, fit.panel
    if then.origin != now.origin:
        date = "" if then.date is None else f" as of {then.date}"
        note = f"Each horizon is compared with the same horizon from {then.origin}{date}."
    elif any(part.kind == "predictor" for part in parts):
        note = f"A series' part is the surprise in its new figures, given those of {then.date}."
    else:
        note = f"No series that the model names has new figures since {then.date}."
    used = predictors.by_series(previous.model, then) | predictors.by_series(fit.model, now)
    if apart := [x for x in used if not predictors.comparable(x, used[x], then, now)]:
        note += f" In only one of the forecasts, and so in {parts[-2].name}: {listing(apart, 4)}."
    return note


def _of_level(fit: Fit, question: Question, forecast: Forecast) -> list[Part]:
    if not predictors_of(fit.model):
        name = measure_name(fit)
        raise OptionError(
            f"This {fit.model.name} model has no predictors to split {name} between. Use some, or "
            f"split the change in {name} instead, with since='{fit.panel.origin - 1}'."
        )
    return against(fit, sample_means(fit), question, forecast)


def against(
    fit: Fit, means: Mapping[str, pd.Series], question: Question, forecast: Forecast
) -> list[Part]:
    """The baseline at these values of the terms, each player's part, and the total."""
    players = grouped(_players(fit, means), question)
    baseline, shares, total = shared_out(fit, players, question, forecast)
    return [
        Part("baseline", "baseline", baseline),
        *shares,
        Part(measure_name(fit), "total", total),
    ]


def _of_change(fit: Fit, previous: Fit, question: Question) -> list[Part]:
    """First the growth data arrive, then the predictors move, and then the model is estimated."""
    before = {
        term: predictors.latest(previous.panel, term)
        for name, terms in predictors.by_series(fit.model, fit.panel).items()
        for term in predictors.comparable(name, terms, previous.panel, fit.panel)
    }
    players, carried = grouped(_players(fit, before), question), _carried(previous, fit)
    then, now = question.measure(previous, {}), question.measure(fit, {})
    unmoved, shares, moved = shared_out(carried or fit, players, question)
    rest = [Part("everything else", "other", unmoved - then)]
    if carried is not None:
        rest = [
            Part(new_data(fit), "other", unmoved - then),
            Part("re-estimation", "other", now - moved),
        ]
    return [*shares, *rest, Part(f"change in {measure_name(fit)}", "total", now - then)]


def _carried(previous: Fit, fit: Fit) -> Fit | None:
    """None if the data reach the origin in another way, or the old estimates are not of then."""
    then, now = (edges(x.panel, predictors_of(x.model)) for x in (previous, fit))
    if then != now or previous.task.hindsight is not None:
        return None
    try:
        with checks_postponed():
            return previous.update(fit.panel)
    except DataError:
        return None


def _players(fit: Fit, references: Mapping[str, pd.Series]) -> list[Player]:
    """A player for each series, which takes its terms to their references."""
    players = []
    for name, terms in predictors.by_series(fit.model, fit.panel).items():
        if terms := [x for x in terms if x in references]:
            values = {x: predictors.latest(fit.panel, x) for x in terms}
            moves = {x: references[x] - values[x] for x in terms}
            players.append(Player(name, "predictor", moves, values[terms[0]], references[terms[0]]))
    return players


def _shared_countries(now: Forecast, then: Forecast) -> list[str]:
    shared = [country for country in now.countries if country in then.countries]
    if new := [country for country in now.countries if country not in shared]:
        message = f"There is no forecast from {then.origin} for {listing(new)}"
        if not shared:
            raise DataError(f"{message}. Compare with a fit to the same countries.")
        warn(f"{message}, so the change there is left out.")
    return shared


def _table(forecast: Forecast, parts: Sequence[Part], question: Question) -> pd.DataFrame:
    rows = labels(forecast, question.levels, question.countries)

    def by_country(values: pd.Series | None) -> pd.Series | float:
        return np.nan if values is None else rows["country"].map(values)

    tables = []
    for part in parts:
        lower, upper = part.measure.bounds(None if part.value is None else question.interval)
        numbers = {
            "contribution": part.measure.value,
            "mc_error": np.hypot(part.measure.error, part.sampling_error),
            "lower": lower,
            "upper": upper,
        }
        table = rows.assign(
            part=part.name,
            kind=part.kind,
            predictor_value=by_country(part.value),
            compared_with=by_country(part.compared_with),
            **{name: column(values) for name, values in numbers.items()},
            units=forecast.units,
        )
        tables.append(table)
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
