"""GaR, and its change, split into contributions that add up."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis import predictors, shapley
from bayesgar.analysis.measure import Measure, labels
from bayesgar.arguments import as_level
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel
from bayesgar.errors import DataError, OptionError, checks_postponed, listing, warn
from bayesgar.forecast.forecast import Forecast, forecast_in_words
from bayesgar.forecast.tables import column
from bayesgar.models.core.protocol import Fit, predictors_of
from bayesgar.models.snapshots import SnapshotFit, revived
from bayesgar.output import decimals, percent, progress_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        The earlier origin, if it is the change that is split.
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
        return self._table.copy()

    def plot(self, country: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The parts as stacked bars, by horizon.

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
        table = self._table
        digits = decimals(table["contribution"].abs().max())
        cells = [
            f"{x.contribution:z.{digits}f}"
            + ("" if np.isnan(x.lower) else f" ({x.lower:z.{digits}f}, {x.upper:z.{digits}f})")
            for x in table.itertuples()
        ]
        rows = pd.MultiIndex.from_frame(table[["country", "target"]].drop_duplicates())
        parts = list(table["part"][: len(table) // len(rows)])
        return pd.DataFrame(np.reshape(cells, (len(rows), -1)), rows, parts)

    def __repr__(self) -> str:
        table = self._overview().to_string(max_rows=48)
        return f"{drivers_in_words(self)}\n{table}\n{footnote(self)}"

    def _repr_html_(self) -> str:
        headline, note = map(html.escape, (drivers_in_words(self), footnote(self)))
        table = self._overview().to_html(max_rows=48)
        return f"<p><b>{headline}</b></p>{table}<p><small>{note}</small></p>"


def subject(split: Drivers) -> str:
    """What is split, in words."""
    change = "" if split.since is None else f"the change since {split.since} in "
    return f"{change}{percent(split.level)} GaR"


def drivers_in_words(split: Drivers) -> str:
    return f"Drivers of {subject(split)}: {forecast_in_words(split._forecast)}"


def footnote(split: Drivers) -> str:
    if split.interval is None or split._table["lower"].isna().all():
        return split.note
    return f"{split.note} In brackets: {percent(split.interval)} intervals."


class _Part(NamedTuple):
    name: str
    kind: str
    measure: Measure
    sampling_error: NDArray | float = 0.0
    value: pd.Series | None = None
    compared_with: pd.Series | None = None


class _Question(NamedTuple):
    level: float
    interval: float | None
    countries: list[str]
    progress: bool | None

    def measure(self, fit: Fit, shifts: Mapping[str, NDArray], with_draws: bool = False) -> Measure:
        return Measure.of(
            fit, shifts, [self.level], with_draws=with_draws, countries=self.countries
        )


def drivers(
    fit: Fit,
    level: float,
    since: Fit | str | pd.Period | None,
    interval: float | None,
    progress: bool | None = None,
) -> Drivers:
    interval = None if interval is None else as_level(interval, "interval")
    forecast, previous = fit.forecast(), None
    question = _Question(as_level(level), interval, forecast.countries, progress)
    if since is None:
        parts = _of_level(fit, question)
        note = "The baseline is GaR with each predictor at its sample mean in the country."
    else:
        previous = _checked(fit, since) if isinstance(since, Fit) else refitted(fit, since)
        question = question._replace(countries=_shared_countries(forecast, previous.forecast()))
        parts = _of_change(fit, previous, question)
        note = f"Each horizon is compared with the same horizon from {previous.panel.origin}."
    return Drivers(
        level=question.level,
        since=None if previous is None else previous.panel.origin,
        interval=interval,
        note=note,
        _forecast=forecast,
        _table=_table(forecast, parts, question),
    )


def refitted(fit: Fit, origin: str | pd.Period, **options: Any) -> Fit:
    """The same model on what was known at an earlier origin."""
    panel = fit.panel.until(earlier_origin(fit.panel, origin))
    options = {"aggregation": fit.aggregation, "seed": fit.seed, **options}
    with checks_postponed():  # they would repeat the fit's own, or not concern its origin
        return fit.model.fit(panel, fit.horizons, **options)


def earlier_origin(panel: Panel, origin: str | pd.Period) -> pd.Period:
    period = as_period(origin, frequency_of(panel.origin))
    if not panel.periods[0] <= period < panel.origin:
        raise OptionError(
            f"The change cannot be taken since {period}: the data run from {panel.periods[0]} to "
            f"{panel.origin}. Name an earlier origin within them, such as {panel.origin - 1}."
        )
    return period


def _of_level(fit: Fit, question: _Question) -> list[_Part]:
    names = predictors_of(fit.model)
    if not names:
        raise OptionError(
            f"This {fit.model.name} model has no predictors to split GaR between. Use some, or "
            f"split the change in GaR instead, with since='{fit.panel.origin - 1}'."
        )
    means = {name: predictors.sample(fit.panel, name).mean() for name in names}
    baseline, shares, total = _split(fit, means, question)
    return [_Part("baseline", "baseline", baseline), *shares, _Part("GaR", "total", total)]


def _of_change(fit: Fit, previous: Fit, question: _Question) -> list[_Part]:
    """First the growth data arrive, then the predictors move, and then the model is estimated."""
    names = predictors_of(fit.model)
    before = {name: predictors.latest(previous.panel, name) for name in names}
    then, now = question.measure(previous, {}), question.measure(fit, {})
    try:
        with checks_postponed():
            carried = previous.update(fit.panel)
    except DataError:  # the data reach the origin in another way, so the old estimates do not apply
        unmoved, shares, _ = _split(fit, before, question)
        rest = [_Part("everything else", "other", unmoved - then)]
    else:
        unmoved, shares, moved = _split(carried, before, question)
        rest = [
            _Part("new growth data", "other", unmoved - then),
            _Part("re-estimation", "other", now - moved),
        ]
    return [*shares, *rest, _Part("change in GaR", "total", now - then)]


def _split(
    fit: Fit, references: Mapping[str, pd.Series], question: _Question
) -> tuple[Measure, list[_Part], Measure]:
    """GaR with every predictor at its reference, each one's Shapley value, and GaR as it is."""
    if not references:
        return (alone := question.measure(fit, {})), [], alone
    names, countries = list(references), fit.panel.countries
    values = [predictors.latest(fit.panel, name) for name in names]
    gaps = [
        (references[name] - value).reindex(countries).fillna(0).to_numpy()[None]
        for name, value in zip(names, values, strict=True)
    ]
    weights = shapley.weights(len(names), fit.task.rng("drivers"))
    shares: dict[int, Measure] = {}
    ends, estimates = {}, []
    with progress_bar("Drivers", len(weights), len(weights) > 4 and question.progress) as advance:
        for coalition, weight in weights.items():
            shifts = {name: gaps[n] for n, name in enumerate(names) if n not in coalition}
            measure = question.measure(fit, shifts, with_draws=question.interval is not None)
            for n, mean in enumerate(weight.mean(axis=0)):
                shares[n] = shares[n] + measure * mean if n in shares else measure * mean
            estimates.append(measure.value)
            if len(coalition) in (0, len(names)):
                ends[bool(coalition)] = measure
            advance(1)
    by_order = np.tensordot(list(weights.values()), estimates, axes=(0, 0))
    errors = by_order.std(axis=0) / np.sqrt(max(len(by_order) - 1, 1))
    parts = [
        _Part(name, "predictor", shares[n], errors[n], values[n], references[name])
        for n, name in enumerate(names)
    ]
    return ends[False], parts, ends[True]


def _checked(fit: Fit, previous: Fit) -> Fit:
    if previous.model.name == fit.model.name and previous.version != fit.version:
        raise OptionError(
            f"The earlier fit was made by version {previous.version} of {fit.model.name}, and this "
            f"one by version {fit.version}, so the change of model would pass for news. Give only "
            f"its origin, as since='{previous.panel.origin}' (--since {previous.panel.origin})."
        )
    if isinstance(previous, SnapshotFit) and not isinstance(fit, SnapshotFit):
        previous = revived(previous, fit.model)
    for aspect in ("model", "horizons", "aggregation"):
        if (then := getattr(previous, aspect)) != (now := getattr(fit, aspect)):
            raise OptionError(
                f"The earlier fit has the {aspect} {then}, and this one {now}. "
                "Give a fit of the same kind, or only an earlier origin."
            )
    earlier_origin(fit.panel, previous.panel.origin)
    return previous


def _shared_countries(now: Forecast, then: Forecast) -> list[str]:
    shared = [country for country in now.countries if country in then.countries]
    if new := [country for country in now.countries if country not in shared]:
        message = f"There is no forecast from {then.origin} for {listing(new)}"
        if not shared:
            raise DataError(f"{message}. Compare with a fit to the same countries.")
        warn(f"{message}, so the change there is left out.")
    return shared


def _table(forecast: Forecast, parts: Sequence[_Part], question: _Question) -> pd.DataFrame:
    rows = labels(forecast, [question.level], question.countries)

    def by_country(values: pd.Series | None) -> pd.Series | float:
        return np.nan if values is None else rows["country"].map(values)

    tables = []
    for part in parts:
        lower, upper = part.measure.bounds(question.interval if part.kind == "predictor" else None)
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
