"""The Panel: growth by period and country, with its predictors."""

from __future__ import annotations

import copy
import html
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesgar.arguments import as_countries
from bayesgar.data import checks, derived
from bayesgar.data.countries import matched, short_name
from bayesgar.data.formulas import Formula, is_made
from bayesgar.data.frequency import as_period, as_span, frequency_of
from bayesgar.data.predictor import Predictor
from bayesgar.data.renaming import Renaming
from bayesgar.data.target import Target, check_countries, noun
from bayesgar.data.timing import GROWTH, NOTES, Timing, as_day
from bayesgar.errors import DataError, OptionError, listing, unknown
from bayesgar.escaping import printed
from bayesgar.output import counted


class Panel:
    """Growth by period and country, with predictors. Immutable: methods return a new panel.

    `bayesgar.read` makes one from a file or from a DataFrame of any supported layout.

    Parameters
    ----------
    growth
        A column per country on a quarterly, monthly or annual PeriodIndex; NaN where missing.
    predictors
        By name: a DataFrame like `growth`, or a Series for one that all countries share.
    predictor_lags
        By name: 1 if published a period after growth, -1 if known a period ahead.
    delays
        By name, and for "growth": the days from the end of a figure's period to its publication.
        Only `as_of` uses them.
    units
        What growth is measured in. Results carry it.
    notes
        How the data were read and whom to credit.
    target
        What the series is, if not GDP growth, and which of its outcomes are bad.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> quarters = pd.period_range("2000Q1", periods=3, freq="Q")
    >>> panel = bg.Panel(pd.DataFrame({"USA": [0.4, 1.8, 0.1]}, index=quarters))
    >>> panel.until("2000Q2").origin
    Period('2000Q2', 'Q-DEC')
    """

    _incomplete: Mapping[str, Mapping[pd.Period, list[str]]] = {}
    # Where a user's own class is given the panel, the predictors that it has looked at.
    _consulted: set[str] | None = None
    _timing = Timing()
    _target = Target()

    def __init__(
        self,
        growth: pd.DataFrame,
        predictors: Mapping[str, pd.DataFrame | pd.Series] | None = None,
        *,
        predictor_lags: Mapping[str, int] | None = None,
        delays: Mapping[str, int] | None = None,
        units: str = "percent",
        notes: Iterable[str] = (),
        target: Target | None = None,
    ) -> None:
        if not isinstance(target, Target | None):
            raise OptionError(f"target is {target!r}. Give one such as Target('inflation').")
        self._target = target or Target()
        self._growth = checks.checked_growth(growth, self._target.transform == "growth")
        self._predictors = {
            name: checks.checked_predictor(name, values, self._growth)
            for name, values in (predictors or {}).items()
        }
        self._lags = checks.checked_lags(predictor_lags or {}, self._predictors)
        self._units = str(units)
        self._notes = tuple(notes)
        self._excluded = self._growth.index[:0]
        self._timing = timing(self).with_delays({} if delays is None else delays)

    @property
    def growth(self) -> pd.DataFrame:
        """Growth, periods by countries."""
        return self._growth.copy()

    @property
    def estimation_growth(self) -> pd.DataFrame:
        """Growth with the excluded periods blank: what a model may estimate from."""
        growth = self.growth
        if len(self._excluded):
            growth.loc[self._excluded] = float("nan")
        return growth

    @property
    def predictors(self) -> dict[str, pd.DataFrame | pd.Series]:
        """Each predictor, dated by the period that it describes. As of a date: the terms."""
        self._consult(self._predictors)
        return {name: values.copy() for name, values in self._predictors.items()}

    @property
    def predictor_lags(self) -> dict[str, int]:
        """By predictor: 1 if published a period after growth, -1 if known a period ahead."""
        return dict(self._lags)

    @property
    def countries(self) -> list[str]:
        """Their names, in the order of the columns of `growth`."""
        return self._growth.columns.tolist()

    @property
    def periods(self) -> pd.PeriodIndex:
        """Every period from the first with growth data to the origin."""
        return self._growth.index.copy()

    @property
    def origin(self) -> pd.Period:
        """The last period with growth data."""
        return self._growth.index[-1]

    @property
    def date(self) -> pd.Period | None:
        """The day as of which it is known, if it comes from `as_of`."""
        return self._timing.date

    @property
    def frequency(self) -> str:
        """One of "quarterly", "monthly" and "annual"."""
        return frequency_of(self.origin).name

    @property
    def units(self) -> str:
        """What growth is measured in, such as "percent on the previous quarter"."""
        return self._units

    @property
    def target(self) -> Target:
        """What the series is, and which of its outcomes are bad."""
        return self._target

    @property
    def excluded(self) -> pd.PeriodIndex:
        """The periods left out of estimation."""
        return self._excluded.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read and whom to credit."""
        return self._notes

    def known(self, predictor: str) -> pd.DataFrame:
        """A predictor dated by when it becomes known, in the shape of `growth`.

        Parameters
        ----------
        predictor
            Its name.

        Returns
        -------
        DataFrame
            Periods by countries: the latest value that each origin may use, given `predictor_lags`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> bg.datasets.us().known("nfci").round(1).loc["2008Q4", "USA"].item()
        2.8
        """
        if predictor not in self._predictors:
            raise unknown("predictor", predictor, self._predictors)
        self._consult([predictor])
        values = self._predictors[predictor]
        return self._like_growth(values.set_axis(values.index + self._lags[predictor]))

    def select(
        self,
        *,
        countries: str | Iterable[str] | None = None,
        start: str | int | pd.Period | None = None,
        end: str | int | pd.Period | None = None,
    ) -> Panel:
        """Some countries and periods.

        Parameters
        ----------
        countries
            By any code or name, such as "DE", "DEU" or "Germany"; all by default.
        start, end
            The first and the last period to keep, such as "1990Q1".

        Returns
        -------
        Panel
            With its predictors cut to match.

        Examples
        --------
        >>> import bayesgar as bg
        >>> bg.datasets.oecd6().select(countries=["Germany", "US"], start="2000Q1").countries
        ['DEU', 'USA']
        """
        frequency = frequency_of(self.origin)
        first = None if start is None else as_period(start, frequency)
        last = None if end is None else as_period(end, frequency)
        chosen = self.countries if countries is None else self._checked_countries(countries)
        growth = self._growth.loc[first:last]
        growth = checks.trimmed(growth if countries is None else growth[chosen])
        present = set(growth.columns.tolist())
        absent = [country for country in chosen if country not in present]
        if growth.empty or (absent and countries is not None):
            held = self._growth[absent[0]].dropna().index
            raise DataError(
                f"There is no {_figures(self)} for {absent[0]} from {first or 'the start'} to "
                f"{last or 'the end'}: its data run from {held[0]} to {held[-1]}. "
                "Change the start, the end or the countries."
            )

        if self.date is not None:
            earlier = 0 if last is None else max(self.origin.ordinal - last.ordinal, 0)
            return dated(self, growth, self._timing.moved_back(earlier, frequency))

        def cut(values: pd.DataFrame | pd.Series, lag: int) -> pd.DataFrame | pd.Series:
            # Keep what describes the chosen periods and what becomes known in them.
            since = None if first is None else first - max(lag, 0)
            values = values.loc[since : None if last is None else last - min(lag, 0)]
            return values if values.ndim == 1 else values[growth.columns]

        return altered(
            self,
            growth=growth,
            predictors={name: cut(x, self._lags[name]) for name, x in self._predictors.items()},
            excluded=self._excluded.intersection(growth.index),
        )

    def until(self, origin: str | int | pd.Period) -> Panel:
        """All that is known at a forecast origin, given the predictors' lags.

        Parameters
        ----------
        origin
            The last period of growth to keep.

        Returns
        -------
        Panel
            Unlike `select(end=)`, it also drops the values of predictors that were not yet
            published.

        Examples
        --------
        >>> import bayesgar as bg
        >>> str(bg.datasets.us().until("2008Q3").origin)
        '2008Q3'
        """
        panel = self.select(end=origin)
        if panel.date is not None:
            return panel
        known = {
            name: values.loc[: panel.origin - self._lags[name]]
            for name, values in panel._predictors.items()
        }
        return altered(panel, predictors=known, timing=replace(panel._timing, end=panel.origin))

    def as_of(self, date: object) -> Panel:
        """All that was published by a day, the running period's weeks and months included.

        Growth and predictors are cut by their `delays`, or by their true dates if they come from a
        real-time table. The origin is the last period whose growth was out, so horizon 1 is the
        nowcast. Each predictor becomes up to three *terms*: `NAME`, for the running period so far;
        `NAME_previous`, for the last whole one; and `NAME_next`, for what is already known of the
        period after. Every past period is seen with the same months missing as today. Give a model
        the predictors' own names, and it takes their terms.

        Parameters
        ----------
        date
            A day, such as "2020-05-31", or "latest" for all that the panel holds.

        Returns
        -------
        Panel
            Its `notes` say what was assumed, and `reach()` how far each series goes. Its `until`
            gives the same point of an earlier period.

        References
        ----------
        Carriero, Clark and Marcellino (2022). Nowcasting tail risk to economic activity at a
        weekly frequency. Journal of Applied Econometrics.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().as_of("2008-11-15")
        >>> str(panel.origin), list(panel.predictors)[:2]
        ('2008Q3', ['nfci', 'nfci_previous'])
        """
        day, frequency, growth = as_day(date), frequency_of(self.origin), self._growth
        if self.date is not None and (day is None or day >= self.date):
            if day is None or day == self.date:
                return self
            raise OptionError(
                f"This panel is as of {self.date}, so it lacks what was published by {day}. "
                "Take as_of of the panel that was read."
            )
        known = timing(self).known(day, frequency)
        if day is None:
            return dated(self, growth, replace(known, date=known.last_day(growth)))
        days = growth.index.asfreq("D", "end") + known.delay(GROWTH, frequency)
        if days[0] > day:
            raise DataError(
                f"No {_figures(self)} had been published by {day}: the first, of "
                f"{growth.index[0]}, came out on {days[0]}. Choose a later date."
            )
        return dated(self, checks.trimmed(growth[days <= day]), known)

    def reach(self) -> pd.DataFrame:
        """How far growth and each predictor go, at their own frequencies.

        Returns
        -------
        DataFrame
            Columns: `series, country, frequency, last, published, delay, dates`. The country of a
            shared series is empty. `dates` is "given", "assumed" or "real time".

        Examples
        --------
        >>> import bayesgar as bg
        >>> bg.datasets.us().as_of("2008-11-15").reach().loc[0, ["series", "last"]].tolist()
        ['growth', '2008Q3']
        """
        return timing(self).known(None, frequency_of(self.origin)).reach(self._growth)

    def exclude(self, *spans: str | pd.Period) -> Panel:
        """Leave growth in some periods, such as "2020Q2:2020Q4", out of estimation.

        The values stay in the panel: charts show them, and forecasts may start from them,
        unless they look like a break in the level.

        Parameters
        ----------
        *spans
            Single periods, or a first and a last with a colon between them.

        Returns
        -------
        Panel
            Its `excluded` adds these periods to any that were there.

        Examples
        --------
        >>> import bayesgar as bg
        >>> len(bg.datasets.us().exclude("2020Q2:2020Q4", "2009Q1").excluded)
        4
        """
        excluded = self._excluded
        for span in spans:
            periods = as_span(span, frequency_of(self.origin)).intersection(self.periods)
            if periods.empty:
                raise OptionError(
                    f"Nothing to exclude in {span}: the data run from {self.periods[0]} to "
                    f"{self.origin}. Name periods within them."
                )
            excluded = excluded.union(periods)
        return altered(self, excluded=excluded)

    def with_target(
        self,
        name: str | None = None,
        *,
        tail: str | None = None,
        threshold: float | Mapping[Any, float] | None = None,
    ) -> Panel:
        """The same figures under another name, or with other outcomes counted as bad.

        Parameters
        ----------
        name, tail, threshold
            As in `Target`. What is not given stays. For another transform, read the data again.

        Returns
        -------
        Panel
            Its forecasts, charts and scores follow the new `target`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> bg.datasets.us().with_target(threshold=-1).target.threshold
        -1.0
        """
        given: dict[str, Any] = {"name": name, "tail": tail, "threshold": threshold}
        target = replace(self._target, **{x: y for x, y in given.items() if y is not None})
        if threshold is not None:
            check_countries(target, self.countries, self.countries)
        return altered(self, target=target)

    def rename(self, names: Mapping[str, str]) -> Panel:
        """Give countries or predictors other names.

        Parameters
        ----------
        names
            The new by the old. A country may be given by any code or name.

        Returns
        -------
        Panel
            To match countries across files by their new names, give `rename` to `bayesgar.read`.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().rename({"USA": "United States", "nfci": "conditions"})
        >>> panel.countries, list(panel.predictors)
        (['United States'], ['conditions', 'term_spread'])
        """
        renaming = Renaming.of(names)
        renaming.find_predictors(timing(self).predictors)
        renaming.countries(self.countries)
        renaming.check_all_used()
        return renamed(self, renaming)

    def derive(self, formulas: Mapping[str, str]) -> Panel:
        """Add predictors made from others: changes over several periods, lags and products.

        A formula is applied to what is known of its predictors at each origin. Derive before
        `select(start=)`, so that it can look back beyond the start.

        Parameters
        ----------
        formulas
            By name: "difference(credit, 12)", "growth(prices, 3y)" in percent, "lag(nfci, 4)",
            "credit * nfci", or these within each other. A number counts the panel's periods, and
            3y is three years. A predictor's own name puts a formula of it in its place.

        Returns
        -------
        Panel
            A scenario's shock to a predictor also moves those that are made from it.

        Examples
        --------
        >>> import bayesgar as bg
        >>> panel = bg.datasets.us().derive({"tightening": "difference(nfci, 1y)"})
        >>> panel.known("tightening").round(1).loc["2008Q4", "USA"].item()
        2.5
        """
        if not isinstance(formulas, Mapping):
            raise OptionError("Give formulas by name, such as {'boom': 'difference(credit, 3y)'}.")
        panel = self
        for name, text in formulas.items():
            try:
                panel = panel._with_formula(name, text)
            except (DataError, OptionError) as fault:
                raise type(fault)(f"In deriving {name} (--derive): {fault}") from None
        return panel

    def _with_formula(self, name: str, text: str) -> Panel:
        own = derived.with_formula(timing(self), name, text, frequency_of(self.origin))
        note = f"Predictor {name!r} is derived, as {own.formulas[name]}."
        panel = altered(self, notes=(*self._notes, note), timing=own)
        if self.date is not None:
            return dated(panel, self._growth, own)
        tables, lags = self._predictors, self._lags
        values, lag = derived.computed(own.formulas[name], tables, lags, self._growth)
        tables = tables | {name: checks.checked_predictor(name, values, self._growth)}
        return altered(panel, predictors=tables, lags=lags | {name: lag})

    def to_frame(self) -> pd.DataFrame:
        """The panel as a long table, which `bayesgar.read` reads.

        Returns
        -------
        DataFrame
            Columns: `country, period, growth` and one for each predictor, over each country's span.

        Examples
        --------
        >>> import bayesgar as bg
        >>> list(bg.datasets.us().to_frame())
        ['country', 'period', 'growth', 'nfci', 'term_spread']
        """
        self._consult(self._predictors)
        columns = {"growth": self._growth}
        columns |= {name: self._like_growth(x) for name, x in self._predictors.items()}
        table = pd.DataFrame({name: frame.unstack() for name, frame in columns.items()})
        in_span = self._growth.ffill().notna() & self._growth.bfill().notna()
        return table[in_span.unstack()].reset_index()

    def _consult(self, predictors: Iterable[str]) -> None:
        if self._consulted is not None:
            self._consulted.update(predictors)

    def _like_growth(self, values: pd.DataFrame | pd.Series) -> pd.DataFrame:
        if isinstance(values, pd.Series):
            values = pd.DataFrame(dict.fromkeys(self.countries, values))
        return values.reindex(index=self._growth.index, columns=self._growth.columns)

    def _checked_countries(self, countries: str | Iterable[str]) -> list[str]:
        chosen = as_countries(countries)
        spelling = matched(map(str, chosen), self.countries)
        for country in chosen:
            if country not in spelling:
                raise unknown("country", country, self.countries)
        return list(dict.fromkeys(spelling.values()))

    def _overview(self) -> pd.DataFrame:
        growth = self._growth
        spans = {
            "first": growth.apply(pd.Series.first_valid_index),
            "last": growth.apply(pd.Series.last_valid_index),
            "observations": growth.count(),
        }
        return pd.DataFrame(spans).join(growth.agg(["mean", "std", "min", "max"]).T.round(3))

    @printed
    def __repr__(self) -> str:
        assumed = [x for x in self.notes if x.startswith(NOTES[1:])]
        return "\n".join([panel_in_words(self), self._overview().to_string(max_rows=30), *assumed])

    @printed
    def _repr_html_(self) -> str:
        notes = "".join(f"<br><small>{html.escape(note)}</small>" for note in self.notes)
        table = self._overview().to_html(max_rows=30)
        return f"<p><b>{html.escape(panel_in_words(self))}</b>{notes}</p>{table}"


def _figures(panel: Panel) -> str:
    name = noun(panel.target)
    return name if name == "growth" else f"figure of {name}"


def watched(panel: Panel, consulted: set[str]) -> Panel:
    """The same panel, which adds to `consulted` each predictor that is asked of it."""
    return altered(panel, consulted=consulted)


def altered(panel: Panel, **parts: Any) -> Panel:
    """A copy with these parts replaced, and not checked again.

    They are any of `growth`, `predictors`, `lags`, `units`, `notes`, `excluded`, `incomplete`,
    `timing`, `target` and `consulted`.
    """
    changed = copy.copy(panel)
    vars(changed).update({f"_{name}": part for name, part in parts.items()})
    return changed


def timing(panel: Panel) -> Timing:
    """With every predictor: one that has no figures of its own is at the frequency of growth."""
    own = panel._timing
    if own.date is not None:
        return own
    predictors = {x: own.predictors.get(x) or Predictor(y) for x, y in panel._predictors.items()}
    return replace(own, predictors=predictors, lags=panel._lags)


def with_dates(
    panel: Panel, predictors: Mapping[str, Predictor], delays: Mapping[str, int]
) -> Panel:
    """With the figures behind the predictors' averages, and their delays."""
    own = timing(panel)
    own = replace(own, predictors={**own.predictors, **predictors})
    return altered(panel, timing=own.with_delays(delays))


def dated(panel: Panel, growth: pd.DataFrame, known: Timing) -> Panel:
    """The panel with this growth, and with the terms of what is `known` as its predictors."""
    known = known.aligned_to(growth)
    if known.outcomes is not None:
        known = replace(known, outcomes=known.outcomes.reindex_like(growth))
    predictors = {
        name + suffix: values.rename(name + suffix) if values.ndim == 1 else values
        for name, aligned in known.aligned.items()
        for suffix, values in aligned.terms.items()
    }
    notes = [x for x in panel.notes if not x.startswith(NOTES)]
    return altered(
        panel,
        growth=growth,
        predictors=predictors,
        lags=dict.fromkeys(predictors, 0),
        excluded=panel.excluded.intersection(growth.index),
        incomplete={},
        notes=(*notes, *known.notes(frequency_of(growth.index))),
        timing=known,
    )


def named_as(panel: Panel, stored: list[str]) -> Panel:
    """A lone country goes on under the long name that an earlier release stored."""
    if len(stored) == 1 and stored != panel.countries == [short_name(stored[0])]:
        return renamed(panel, Renaming({panel.countries[0]: stored[0]}, {}))
    return panel


def renamed(panel: Panel, renaming: Renaming) -> Panel:
    """`renaming` has found its predictors already."""
    countries = dict(zip(panel.countries, renaming.countries(panel.countries), strict=True))
    growth, own = panel._growth.rename(columns=countries), renaming.timing(timing(panel))
    panel = altered(panel, target=renaming.target(panel.target), timing=own)
    if panel.date is not None:
        return dated(panel, growth, own)
    new = {x: renaming.predictors.get(x, x) for x in panel._predictors}
    return altered(
        panel,
        growth=growth,
        predictors={
            new[name]: x.rename(new[name]) if x.ndim == 1 else x.rename(columns=countries)
            for name, x in panel._predictors.items()
        },
        lags={new[name]: lag for name, lag in panel._lags.items()},
        incomplete={
            new[name]: {end: [countries.get(x, x) for x in where] for end, where in ends.items()}
            for name, ends in panel._incomplete.items()
        },
    )


def terms(panel: Panel) -> dict[str, list[str]]:
    """Of a dated panel, the names of each series' terms: none if it has stopped or not begun."""
    return {name: [name + x for x in each.terms] for name, each in panel._timing.aligned.items()}


def revised(then: Panel, now: Panel) -> Panel:
    """Of two dated panels with one origin: today's figures, as far as the earlier ones reached."""
    before, after = timing(then), timing(now)
    predictors = {
        name: after.predictors[name].until(x.ends) if name in after.predictors else x
        for name, x in before.predictors.items()
    }
    growth = now.growth.reindex_like(then.growth).where(then.growth.notna()).fillna(then.growth)
    return dated(then, growth, replace(before, predictors=predictors, outcomes=after.outcomes))


def newer_figures(panel: Panel) -> str | None:
    """Without a date: the predictors that go past what a forecast uses, in words."""
    if panel.date is not None:
        return None
    later = []
    for name, x in timing(panel).known(None, frequency_of(panel.origin)).published.items():
        end = x.of(panel.countries).ends.max()
        if pd.notna(end) and end.asfreq(panel.origin.freq) > panel.origin - min(
            panel._lags[name], 0
        ):
            later.append(f"{name} (to {end})")
    if not later:
        return None
    return (
        f"Newer figures than the origin {panel.origin} are left unused: {listing(later, 4)}. "
        'To nowcast from them, use panel.as_of("latest") (--as-of latest).'
    )


def restored(
    growth: pd.DataFrame,
    predictors: dict[str, pd.DataFrame | pd.Series],
    predictor_lags: dict[str, int],
    units: str,
    notes: Iterable[str],
    excluded: Iterable[str],
    target: Mapping[str, Any] | None = None,
    formulas: Mapping[str, dict] | None = None,
) -> Panel:
    """A stored panel. It passed the checks of its day, so stricter ones must not refuse it."""
    periods = growth.index.rename("period")
    made = {name: Formula.restored(x) for name, x in (formulas or {}).items()}
    return altered(
        Panel.__new__(Panel),
        growth=growth.set_axis(periods),
        predictors={
            name: (x.rename(name) if x.ndim == 1 else x).rename_axis("period")
            for name, x in predictors.items()
        },
        lags=predictor_lags,
        units=units,
        notes=tuple(notes),
        target=Target(**target or {}),
        timing=Timing(formulas=made, settled=tuple(x for x in made if not is_made(x, made))),
        excluded=periods[periods.astype(str).isin(excluded)],
    )


def incomplete_averages(panel: Panel) -> Mapping[str, Mapping[pd.Period, list[str]]]:
    """By predictor, the last day or month of an incomplete average, and its countries (or all)."""
    return panel._incomplete


def predictors_in_words(panel: Panel) -> str:
    lags = panel.predictor_lags
    if panel.date is not None:
        return listing(terms(panel), 20) or "none"
    return ", ".join(x + (f" (lag {lag})" if lag else "") for x, lag in lags.items()) or "none"


def panel_in_words(panel: Panel) -> str:
    target = panel.target
    return (
        f"Panel of {counted(len(panel.countries), 'country', 'countries')}, {panel.frequency}, "
        f"{panel.periods[0]} to {panel.origin}, in {panel.units}"
        + ("" if target == Target() else f", of {target.name} with its {target.tail} tail at risk")
        + ("" if panel.date is None else f", as of {panel.date}")
        + f"; predictors: {predictors_in_words(panel)}"
        + (f"; {len(panel.excluded)} periods excluded" if len(panel.excluded) else "")
    )
