"""Vintages: growth as it was published at each of many dates."""

from __future__ import annotations

import copy
import html
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel, altered, dated, incomplete_averages, timing
from bayesgar.data.real_time.releases import MID_QUARTER
from bayesgar.data.target import GDP
from bayesgar.data.timing import LATEST, as_day
from bayesgar.data.vintages.dates import as_vintage
from bayesgar.errors import DataError, OptionError
from bayesgar.escaping import printed
from bayesgar.output import counted

_NEVER = np.iinfo(np.int64).min


class Vintages:
    """Growth by vintage, period and country. Immutable; `bayesgar.read_vintages` makes one.

    `bayesgar.backtest` takes it in place of a Panel. Predictors are today's revised figures,
    unless they come from a real-time table and the forecast is as of a date.

    Parameters
    ----------
    dates
        The date of each vintage, in order.
    growth
        An array with a table for each date, in the shape of `latest.growth`.
    latest
        The Panel of the latest figures, with the predictors, units and notes.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
    >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
    >>> vintages = bg.read_vintages(table, values="gdp")
    >>> vintages.dates
    ['2008Q4', '2009Q1']
    """

    def __init__(self, dates: Sequence[pd.Period], growth: NDArray, latest: Panel) -> None:
        """`growth` has a table for each date, in the shape of `latest.growth`."""
        self._dates, self._growth, self._latest = pd.PeriodIndex(dates), growth, latest
        # Where each vintage ended when it was published. Cutting periods off must not move this,
        # or today's vintage would pass for an old one.
        ordinals = latest.periods.asi8[:, None]
        self._ends = np.where(np.isnan(growth), _NEVER, ordinals).max(axis=1)

    @property
    def dates(self) -> list[str]:
        """The vintages in order, as "1996Q1", "2000-07" or "2014-03-01"."""
        return list(self._dates.astype(str))

    @property
    def countries(self) -> list[str]:
        """The names of those that any vintage has."""
        return self._latest.countries

    @property
    def origins(self) -> pd.Series:
        """For each period that can be an origin, the vintage that a model sees there."""
        periods = self._latest.periods
        periods = periods[periods.asi8 >= self._reach[0]].rename("origin")
        positions = [self._position(period) for period in periods]
        return pd.Series(self._dates[positions].astype(str), periods, name="vintage")

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read."""
        return self._latest.notes

    def at(self, origin: str | int | pd.Period) -> Panel:
        """All that a model sees at an origin, from the last vintage that ends there.

        If none does, it is the first that goes further, cut at the origin. This is the rule of
        Brownlees and Souza (2021).

        Parameters
        ----------
        origin
            The last period of growth that the model may see.

        Returns
        -------
        Panel
            Its last note names the vintage.

        References
        ----------
        Brownlees and Souza (2021). Backtesting global Growth-at-Risk. Journal of Monetary
        Economics.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
        >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
        >>> vintages = bg.read_vintages(table, values="gdp")
        >>> vintages.at("2008Q3").growth["GDP"].round(1).tolist()
        [-1.0]
        """
        period = as_period(origin, frequency_of(self._latest.origin))
        first = max(self._period(self._reach[0]), self._latest.periods[0])
        if not first <= period <= self._latest.origin:
            raise OptionError(
                f"No vintage shows what was known at the origin {period}. "
                f"Choose one from {first} to {self._latest.origin}."
            )
        return self._as_of(self._position(period)).until(period)

    def as_of(self, date: str | int | pd.Period, release: str | int | None = None) -> Panel:
        """The last vintage dated no later than a day, a month, a quarter or a year.

        If the data have `delays` or real-time predictors, or if `release` is given, the panel is
        ready to nowcast, as from `Panel.as_of`. A vintage that is named by a quarter then counts
        from its middle, or from growth's delay after the quarter before.

        Parameters
        ----------
        date
            Such as "2009-03-31", "2009-03", "2009Q1" or 2009; or "latest".
        release
            The one that a nowcast is to forecast: "first" (the default), a number, or "latest".

        Returns
        -------
        Panel
            The whole of that vintage.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
        >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
        >>> vintages = bg.read_vintages(table, values="gdp")
        >>> str(vintages.as_of("2008-12-31").origin)
        '2008Q3'
        """
        own = timing(self._latest)
        has_dates = own.growth_delay is not None or any(
            x.delay is not None or x.releases is not None for x in own.predictors.values()
        )
        if str(date).strip().lower() == LATEST:
            return known_on(self, LATEST, release or "first")
        if has_dates or release is not None:
            return known_on(self, as_vintage(date).asfreq("D", "end"), release or "first")
        end = as_vintage(date).end_time
        position = int(self._dates.end_time.searchsorted(end, side="right")) - 1
        if position < 0:
            raise OptionError(
                f"There is no vintage as early as {date}. Choose from {self._dates[0]} onwards."
            )
        return self._as_of(position)

    def release(self, release: str | int = "first") -> Panel:
        """Each period's growth at one stage of its revision.

        Parameters
        ----------
        release
            "first", "latest", or a number such as 2 for the second vintage that has the period.

        Returns
        -------
        Panel
            The outcomes against which a real-time backtest is scored.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
        >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
        >>> vintages = bg.read_vintages(table, values="gdp")
        >>> [vintages.release(x).growth["GDP"].round(1).tolist() for x in ("first", "latest")]
        [[-1.0, -5.0], [-2.0, -5.0]]
        """
        growth = self._released(self._growth, release)
        if growth.isna().all(axis=None):
            raise OptionError(f"No period is in {release} vintages. Choose an earlier release.")
        return self._panel(growth, f"Each figure is its period's {release_name(release)} release.")

    def select(
        self,
        *,
        countries: str | Iterable[str] | None = None,
        start: str | int | pd.Period | None = None,
        end: str | int | pd.Period | None = None,
    ) -> Vintages:
        """Some countries and periods of every vintage, both ends included.

        Parameters
        ----------
        countries, start, end
            As in `Panel.select`.

        Returns
        -------
        Vintages
            Without any vintage that is left empty.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
        >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
        >>> vintages = bg.read_vintages(table, values="gdp")
        >>> vintages.select(start="2008Q4").dates
        ['2009Q1']
        """
        chosen = copy.copy(self)
        chosen._latest = self._latest.select(countries=countries, start=start, end=end)
        rows = self._latest.periods.get_indexer(chosen._latest.periods)
        columns = pd.Index(self.countries).get_indexer(chosen.countries)
        growth = self._growth[:, rows][:, :, columns]
        kept = ~np.isnan(growth).all(axis=(1, 2))
        chosen._dates, chosen._growth = self._dates[kept], growth[kept]
        chosen._ends = self._ends[kept][:, columns]
        return chosen

    def exclude(self, *spans: str | pd.Period) -> Vintages:
        """Leave growth in some periods, such as "2020Q2:2020Q4", out of estimation.

        Parameters
        ----------
        *spans
            As in `Panel.exclude`.

        Returns
        -------
        Vintages
            Every panel that it gives excludes those periods.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
        >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
        >>> vintages = bg.read_vintages(table, values="gdp")
        >>> len(vintages.exclude("2008Q3").at("2008Q4").excluded)
        1
        """
        chosen = copy.copy(self)
        chosen._latest = self._latest.exclude(*spans)
        return chosen

    def to_frame(self) -> pd.DataFrame:
        """All the vintages as a long table, which `read_vintages` reads.

        Returns
        -------
        DataFrame
            Columns: `vintage, country, period, growth`.

        Examples
        --------
        >>> import pandas as pd, bayesgar as bg
        >>> levels = {"GDP08Q4": [100.0, 99.0, None], "GDP09Q1": [200.0, 196.0, 186.2]}
        >>> table = pd.DataFrame({"period": ["2008Q2", "2008Q3", "2008Q4"], **levels})
        >>> vintages = bg.read_vintages(table, values="gdp")
        >>> vintages.to_frame()["growth"].round(1).tolist()
        [-1.0, -2.0, -5.0]
        """
        vintage, country, period = np.nonzero(~np.isnan(self._growth.transpose(0, 2, 1)))
        return pd.DataFrame(
            {
                "vintage": np.array(self.dates, dtype=object)[vintage],
                "country": np.array(self.countries, dtype=object)[country],
                "period": self._latest.periods[period],
                "growth": self._growth[vintage, period, country],
            }
        )

    @property
    def _reach(self) -> NDArray:
        """The last period at each date, in the current vintage of any country."""
        positions = np.arange(len(self._ends))[:, None]
        current = np.maximum.accumulate(np.where(self._ends == _NEVER, 0, positions), axis=0)
        return np.take_along_axis(self._ends, current, axis=0).max(axis=1)

    def _period(self, ordinal: int) -> pd.Period:
        return pd.Period(ordinal=ordinal, freq=self._latest.origin.freq)

    def _position(self, origin: pd.Period) -> int:
        # A vintage that falls back to an earlier end is still later than the one that went on.
        further = int(np.maximum.accumulate(self._reach).searchsorted(origin.ordinal, "right"))
        ending_there = np.flatnonzero(self._reach[:further] == origin.ordinal)
        return int(ending_there[-1]) if len(ending_there) else further

    def _as_of(self, position: int) -> Panel:
        # A country that a vintage lacks stays as it was last published, whole.
        own = _last(self._ends[: position + 1] != _NEVER)
        growth = self._growth[own, :, np.arange(len(own))].T
        what = "Growth" if self._latest.target.name == GDP else "The series"
        note = f"{what} is from the vintage {self._dates[position]}."
        return self._panel(self._table(np.where(own >= 0, growth, np.nan)), note)

    def _released(self, figures: NDArray, release: str | int) -> pd.DataFrame:
        """Figures in the shape of all growth, each from the vintage of its period's release."""
        count, published = release_number(release), ~np.isnan(self._growth)
        if count is not None:
            published &= published.cumsum(axis=0, dtype=np.int32) == count
        position = _last(published)
        values = np.take_along_axis(figures, position[None], axis=0)[0]
        return self._table(np.where(position >= 0, values, np.nan))

    def _table(self, values: NDArray) -> pd.DataFrame:
        return pd.DataFrame(values, self._latest.periods, self.countries)

    def _panel(self, growth: pd.DataFrame, note: str) -> Panel:
        latest = self._latest
        if growth.isna().all(axis=None):
            raise DataError(f"{note} It has none for these countries and periods. Choose others.")
        panel = Panel(
            growth,
            latest.predictors,
            predictor_lags=latest.predictor_lags,
            units=latest.units,
            notes=(*latest.notes, note),
            target=latest.target,
        )
        excluded = latest.excluded.intersection(panel.periods)
        incomplete = incomplete_averages(latest)
        return altered(panel, excluded=excluded, incomplete=incomplete, timing=timing(latest))

    def _headline(self) -> str:
        count = counted(len(self._dates), "vintage")
        return f"{count}, {self._dates[0]} to {self._dates[-1]}. Latest figures:"

    @printed
    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._latest!r}"

    @printed
    def _repr_html_(self) -> str:
        return f"<p><b>{html.escape(self._headline())}</b></p>{self._latest._repr_html_()}"


def latest_panel(vintages: Vintages) -> Panel:
    """Each figure from the last vintage that has it, with the predictors and notes."""
    return vintages._latest


def with_latest(data: Panel | Vintages, change: Callable[[Panel], Panel]) -> Panel | Vintages:
    """After a change to the predictors, the target or the notes, which leaves growth as it is."""
    if isinstance(data, Panel):
        return change(data)
    changed = copy.copy(data)
    changed._latest = change(data._latest)
    return changed


def days_out(vintages: Vintages) -> pd.PeriodIndex:
    """The day on which each vintage is taken to have come out."""
    dates, delay = vintages._dates, timing(vintages._latest).growth_delay
    if not dates.freqstr.startswith("Q"):
        return dates.asfreq("D", "end")
    return (dates - 1).asfreq("D", "end") + (MID_QUARTER if delay is None else delay)


def known_on(
    vintages: Vintages, date: object, release: str | int = "first", origin: pd.Period | None = None
) -> Panel:
    """The dated panel of a day, with no growth after `origin`."""
    day, days = as_day(date), days_out(vintages)
    count = len(days) if day is None else int(days.searchsorted(day, "right"))
    if not count:
        raise OptionError(f"There is no vintage as early as {day}. Choose from {days[0]} onwards.")
    panel = vintages._as_of(count - 1)
    if origin is not None:
        if panel.origin < origin:
            raise DataError(
                f"The figure of {origin} was not out by {day}: the vintage "
                f"{vintages._dates[count - 1]} ends in {panel.origin}. Choose a later day."
            )
        panel = panel.select(end=origin)
    growth, outcomes = panel.growth, None
    if release_number(release) is not None:
        so_far = copy.copy(vintages)
        so_far._growth = vintages._growth[:count]
        released = so_far._released(so_far._growth, release).reindex_like(growth)
        outcomes = released.fillna(growth).where(growth.notna())
    known = timing(panel).known(day, frequency_of(panel.origin))
    known = replace(known, vintage=days[count - 1], outcomes=outcomes)
    if vintages._dates.freqstr.startswith("Q"):
        note = f"That vintage is named by its quarter, and is taken as out on {days[count - 1]}."
        panel = altered(panel, notes=(*panel.notes, note))
    return dated(panel, growth, replace(known, date=day or known.last_day(growth)))


def overshoot(vintages: Vintages, origin: pd.Period) -> int:
    """The periods after an origin that its vintage had already."""
    return int(vintages._reach[vintages._position(origin)] - origin.ordinal)


def earlier_editions(vintages: Vintages, origin: pd.Period) -> list[str]:
    """The vintages that an origin saw while the table ended sooner."""
    position = vintages._position(origin)
    ended_there = vintages._reach[:position] == origin.ordinal
    return list(vintages._dates[:position][ended_there].astype(str))


def within_release(
    vintages: Vintages, release: str | int, measure: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """A measure of each column of growth, taken for each period in the vintage of its release."""
    side_by_side = measure(pd.DataFrame(np.hstack(list(vintages._growth)))).to_numpy()
    return vintages._released(np.array(np.hsplit(side_by_side, len(vintages._growth))), release)


def release_number(release: object) -> int | None:
    """1 for "first", k for k, and None for "latest"."""
    text = str(release).strip().lower()
    if text in ("first", "latest"):
        return 1 if text == "first" else None
    if isinstance(release, str | Integral) and text.isdecimal() and 0 < float(text) < 1e6:
        return int(text)
    raise OptionError(
        f"release (--release) is {release!r}. Give first, latest, or a number such as 2 for the "
        "second vintage that has the period."
    )


def release_word(release: object) -> str:
    """As tables write it: "first", "2", "3", ... or "latest"."""
    number = release_number(release)
    return {1: "first", None: "latest"}.get(number, str(number))


def release_name(release: object) -> str:
    """As sentences write it: "first", "2nd", "3rd", ... or "latest"."""
    word = release_word(release)
    if not word.isdecimal():
        return word
    endings = {} if word[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}
    return word + endings.get(word[-1], "th")


def latest_figures(figures: NDArray) -> NDArray:
    """Each figure from the last vintage that has it."""
    return np.take_along_axis(figures, _last(~np.isnan(figures))[None], axis=0)[0]


def _last(flags: NDArray) -> NDArray:
    """The position of the last true flag along the first axis, or -1."""
    return np.where(flags.any(axis=0), len(flags) - 1 - flags[::-1].argmax(axis=0), -1)
