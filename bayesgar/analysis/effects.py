"""What a rise in each predictor goes with, in GaR and in the median, horizon by horizon."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.analysis import shocks
from bayesgar.analysis.measure import Measure, labels
from bayesgar.analysis.predictors import by_series
from bayesgar.arguments import as_choice, as_horizons, as_level, as_names
from bayesgar.data.target import level_or_usual
from bayesgar.errors import OptionError, checks_postponed, listing
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast, forecast_in_words, words
from bayesgar.forecast.tables import column
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Sampling
from bayesgar.output import decimals, percent, progress_bar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEDIAN = 0.5
CAUTION = "An association, not a cause."


@dataclass(frozen=True, eq=False, kw_only=True)
class Effects:
    """How GaR and the median move with each predictor, by horizon. `Fit.effects` makes one.

    An effect is the forecast with one predictor raised at the origin, less the forecast as it is.
    It is an association in past data, and not what a policy that moved the predictor would cause.

    Attributes
    ----------
    level
        The level of GaR.
    interval
        The coverage of the bands from `lower` to `upper`, or None if there are none.
    predictors
        Those that were moved.
    note
        What was moved and what was held, and anything that makes the figures doubtful.

    References
    ----------
    Adrian, Grinberg, Liang, Malik and Yu (2022). The term structure of growth-at-risk. American
    Economic Journal: Macroeconomics.

    Examples
    --------
    >>> import bayesgar as bg
    >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
    >>> fit.effects(horizon=12, interval=None).predictors
    ['nfci']
    """

    level: float
    interval: float | None
    predictors: list[str]
    note: str
    _size: shocks.Step
    _converged: bool
    _forecast: Forecast
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """A row for each country, predictor and horizon, at GaR's level and at the median's.

        Returns
        -------
        DataFrame
            Columns: `model, country, origin, target, horizon, level, predictor, shift, effect,
            mc_error, lower, upper, units`. `shift` is what was added, in the predictor's units.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 1)
        >>> list(fit.effects(interval=None).to_frame()["level"])
        [0.05, 0.5]
        """
        return self._table.copy()

    def plot(
        self, country: str | None = None, *, predictor: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """The effects on GaR and on the median against the horizon, with their bands.

        Parameters
        ----------
        country
            Needed if there are several.
        predictor
            One to draw alone. By default they share the chart, up to the four largest.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            The effect on GaR is a solid line, and that on the median a dashed one.

        Examples
        --------
        >>> import bayesgar as bg
        >>> fit = bg.Quantile(predictors=["nfci"]).fit(bg.datasets.us().until("2019Q4"), 4)
        >>> ax = fit.effects(interval=None).plot()
        """
        from bayesgar.plots.effects import plot_effects

        return plot_effects(self, country, predictor, ax)

    @printed
    def __repr__(self) -> str:
        return (
            f"{effects_in_words(self)}\n{overview(self).to_string(max_rows=48)}\n{footnote(self)}"
        )

    @printed
    def _repr_html_(self) -> str:
        headline, note = map(html.escape, (effects_in_words(self), footnote(self)))
        table = overview(self).to_html(max_rows=48)
        return f"<p><b>{headline}</b></p>{table}<p><small>{note}</small></p>"


def forecast_of(found: Effects) -> Forecast:
    """The one without any shift."""
    return found._forecast


def caution(found: Effects) -> str:
    """What a chart must say, since it may be shown without the note."""
    return CAUTION + " NOT CONVERGED." * (not found._converged)


def measures(found: Effects) -> dict[float, str]:
    """What is moved, by level."""
    return {found.level: words(found._forecast).quantile(found.level)} | {MEDIAN: "median"}


def moves_in_words(found: Effects, predictor: str = "each predictor") -> str:
    """As in "a rise in each predictor of 1 standard deviation"."""
    size, in_deviations = found._size
    text = f"a {'rise' if size > 0 else 'fall'} in {predictor} of {abs(size):g}"
    return text + f" standard deviation{'s' * (abs(size) != 1)}" * in_deviations


def move_in_words(found: Effects, predictor: str, country: str) -> str:
    """As in "a rise in nfci of 1 standard deviation (0.98)"."""
    table, text = found._table, moves_in_words(found, predictor)
    shift = table.loc[(table["predictor"] == predictor) & (table["country"] == country), "shift"]
    size = abs(shift.iloc[0])
    return text + f" ({size:.{decimals(size)}f})" * found._size.in_deviations


def effects_in_words(found: Effects) -> str:
    return f"Effects of {moves_in_words(found)}: {forecast_in_words(found._forecast)}"


def footnote(found: Effects) -> str:
    if found.interval is None:
        return found.note
    return f"{found.note} In brackets: {percent(found.interval)} intervals."


def overview(found: Effects) -> pd.DataFrame:
    """Text: a row for each country, predictor and horizon, and a column for each measure."""
    table = found.to_frame().set_index(["country", "predictor", "horizon"])
    digits = decimals(table["effect"].abs().max())
    table["text"] = [
        f"{x.effect:z.{digits}f}"
        + ("" if np.isnan(x.lower) else f" ({x.lower:z.{digits}f}, {x.upper:z.{digits}f})")
        for x in table.itertuples()
    ]
    return pd.DataFrame(
        {name: table.loc[table["level"] == x, "text"] for x, name in measures(found).items()}
    )


def effects(
    fit: Fit,
    level: float | None,
    predictors: str | Iterable[str] | None,
    size: float | str,
    horizon: int | Iterable[int] | None,
    interval: float | None,
    progress: bool | None,
    sampling: Sampling | None = None,
) -> Effects:
    """`sampling` is the fit's own, for horizons that have yet to be estimated."""
    level = level_or_usual(fit.panel.target, level)
    interval = None if interval is None else as_level(interval, "interval")
    horizons = fit.task.horizons if horizon is None else as_horizons(horizon)
    forecast = replace(fit.forecast(), as_of=fit.panel.date)
    names, step = _chosen(fit, predictors), shocks.one_step(size)
    shifts = {x: shocks.shifts({x: [step]}, fit.panel, forecast.countries, ()) for x in names}
    forecast.gar(level)  # it warns of a level that the sample cannot support
    with checks_postponed():  # the others would repeat the fit's own
        fits = _reaching(fit, horizons, replace(sampling or Sampling(), progress=progress))
    levels, tables = list(dict.fromkeys([level, MEDIAN])), []
    with progress_bar("Effects", len(fits) * len(shifts), progress) as advance, checks_postponed():
        for each in fits:
            for table in _tables(each, shifts, levels, interval):
                tables.append(table[table["horizon"].isin(horizons)])
                advance(1)
    table = _in_order(pd.concat(tables), forecast.countries, names)
    return Effects(
        level=level,
        interval=interval if table["lower"].notna().any() else None,
        predictors=names,
        note=" ".join([*_method(fit, shifts), *_doubts(fits, table, horizons, interval)]),
        _size=step,
        _converged=all(x.converged for x in fits),
        _forecast=forecast,
        _table=table,
    )


def _chosen(fit: Fit, chosen: str | Iterable[str] | None) -> list[str]:
    if not (used := list(by_series(fit.model, fit.panel))):
        raise OptionError(
            f"This {fit.model.name} model has no predictors, so it has no effects. Use some, in a "
            "model that takes them, such as quantile."
        )
    known = shocks.movable(fit.model, fit.panel)
    names = used if chosen is None else [as_choice("predictor", x, known) for x in as_names(chosen)]
    if not names:
        raise OptionError(f"The list of predictors is empty. Name one, such as {used[0]!r}.")
    return names


def _reaching(fit: Fit, horizons: Sequence[int], sampling: Sampling) -> list[Fit]:
    """Fits that between them have each horizon once."""
    model, task = fit.model, replace(fit.task, horizons=tuple(horizons))
    if not (further := tuple(x for x in horizons if x not in fit.horizons)):
        return [fit]
    if model.method == "iterated":
        if not any("horizon" in x.dims for x in fit.estimates.values()):
            return [model.restore(task, fit.estimates)]
        if not model.inner_models():  # only its nowcast equations are by horizon
            return [fit.realigned(model, task, sampling)]
    other = model.estimate(replace(task, horizons=further), sampling)
    other.check()
    return [other] if further == task.horizons else [fit, other]


def _tables(
    fit: Fit,
    shifts: Mapping[str, Mapping[str, NDArray]],
    levels: Sequence[float],
    interval: float | None,
) -> Iterator[pd.DataFrame]:
    """One for each predictor."""
    forecast, with_draws = fit.forecast(), interval is not None
    before = Measure.of(fit, {}, levels, with_draws=with_draws, forecast=forecast)
    rows = labels(forecast, levels, forecast.countries).assign(model=fit.model.name)
    terms = by_series(fit.model, fit.panel)
    for name, own in shifts.items():
        # As of a date, a series' first term is that of the running period.
        by_term = {terms[x][0]: shift for x, shift in own.items() if x in terms}
        change = Measure.of(fit, by_term, levels, with_draws=with_draws) - before
        added = dict(zip(fit.panel.countries, own[name][0], strict=True))
        lower, upper = change.bounds(interval)
        numbers = {"effect": change.value, "mc_error": change.error, "lower": lower, "upper": upper}
        yield rows.assign(
            predictor=name,
            shift=rows["country"].map(added),
            **{key: column(values) for key, values in numbers.items()},
            units=forecast.units,
        )


def _in_order(table: pd.DataFrame, countries: list[str], predictors: list[str]) -> pd.DataFrame:
    table = table[table["country"].isin(countries)]
    places = table["predictor"].map(predictors.index), table["country"].map(countries.index)
    return table.iloc[np.lexsort([table["horizon"], *places])].reset_index(drop=True)


def _method(fit: Fit, shifts: Mapping[str, Mapping[str, NDArray]]) -> Iterator[str]:
    everywhere = " in every country" * (len(fit.panel.countries) > 1)
    yield f"{CAUTION} Each predictor is moved alone from its latest value{everywhere}."
    used = by_series(fit.model, fit.panel)
    for name, own in shifts.items():
        if made := [x for x in own if x != name and x in used and own[x].any()]:
            yield f"What is made from {name} moves with it: {listing(made)}."
    if fit.panel.date is not None:
        yield "That is its figure for the running period: earlier ones stay as they are."
    if fit.model.method == "iterated":
        yield (
            "The model is iterated: later effects are the first period's carried forward, so it "
            "is no evidence on whether the sign turns."
        )


def _doubts(
    fits: Sequence[Fit], table: pd.DataFrame, horizons: Sequence[int], interval: float | None
) -> Iterator[str]:
    if failed := [h for x in fits if not x.converged for h in x.horizons if h in horizons]:
        where = f" at horizon {listing(failed)}" * (len(failed) < len(horizons))
        yield f"The estimate has not converged{where}, so do not publish these figures."
    reached = table.groupby("country", sort=False)["horizon"].nunique()
    if short := list(reached.index[reached < len(horizons)]):
        yield f"The sample of {listing(short)} is too short for the further horizons."
    margin = 3 * table["mc_error"] + 1e-9
    beyond = np.maximum(table["lower"] - table["effect"], table["effect"] - table["upper"])
    if not (outside := table[beyond > margin]).empty:
        yield (
            f"At horizon {listing(sorted(set(outside['horizon'])))} an effect lies outside its "
            "band, as can happen where quantiles cross or the estimates are very uncertain."
        )
    if interval is None or not (bare := table["lower"].isna()).any():
        return
    if not bare.all():
        yield f"There are no bands for {listing(table.loc[bare, 'country'].unique())}."
    else:
        yield (
            "There are no bands, as this fit has no draws of its estimates: it is a point "
            "estimate, or a pool in which several members take predictors."
        )
