"""A desk's table: a panel's countries ranked by risk, under one model or several."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesgar.analysis import desk_notes
from bayesgar.analysis.country_names import spelled_out
from bayesgar.analysis.desk_columns import (
    COLUMNS,
    DROPPED,
    UNCONVERGED,
    Entry,
    change_since,
    entries_of,
    ranked,
    risks,
    standing,
)
from bayesgar.analysis.history import History, share
from bayesgar.arguments import as_choice, as_count
from bayesgar.data.target import level_or_usual
from bayesgar.errors import OptionError, listing
from bayesgar.escaping import printed
from bayesgar.forecast.forecast import Forecast, words
from bayesgar.forecast.headings import chance_heading, quoted_horizon
from bayesgar.forecast.words import capitalised
from bayesgar.models.core.protocol import Fit
from bayesgar.output import decimals, rounded_chance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Given = Fit | Forecast
MARKS = {DROPPED: "†", UNCONVERGED: "*"}
BLANK = "–"
_OPTIONS = ("sampler", "chains", "draws", "tune", "jobs", "source")
"""The last is the commands' own: what `earlier_fit` cuts an earlier day's data from."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Desk:
    """A panel's countries ranked by risk, with several models side by side. `desk` makes one.

    Attributes
    ----------
    level, horizon
        Those of GaR.
    models
        Their labels. The first puts the countries in order.
    note
        What the columns are measured against, and which countries are marked and why.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.desk(bg.Quantile().fit(bg.datasets.oecd6().until("2019Q4"), 1)).models
    ['quantile']
    """

    level: float
    horizon: int
    models: list[str]
    note: str
    _forecast: Forecast
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """A row for each country and model, from the country most at risk.

        Returns
        -------
        DataFrame
            Columns: `model, country, name, origin, target, horizon, level, rank, gar, mc_error,
            median, prob_beyond, since, basis, previous_gar, change, rank_change, percentile,
            history_since, status, units`. Rank 1 is most at risk, and a positive `rank_change` is a
            move towards it. `basis` says what `previous_gar` is. `percentile` is as in
            `History.standing`. `status` is "ok", "dropped" or "not converged".

        Examples
        --------
        >>> import bayesgar as bg
        >>> table = bg.desk(bg.Quantile().fit(bg.datasets.oecd6().until("2019Q4"), 1)).to_frame()
        >>> table["rank"].tolist()
        [1, 2, 3, 4, 5, 6]
        """
        return self._table.copy()

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Each country's GaR as a dot for each model, from the country most at risk.

        Parameters
        ----------
        ax
            Where to draw; by default in a new figure, as tall as the countries need.

        Returns
        -------
        Axes
            A ring marks where the first model's GaR stood in the last round.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.desk(bg.Quantile().fit(bg.datasets.oecd6().until("2019Q4"), 1)).plot()
        """
        from bayesgar.plots.desk import plot_desk

        return plot_desk(self, ax)

    def _overview(self) -> pd.DataFrame:
        table = overview(self).set_index(("", "Country")).rename_axis(index=None)
        return table if self.models[1:] else table.droplevel(0, axis="columns")

    @printed
    def __repr__(self) -> str:
        return f"{desk_in_words(self)}\n{self._overview().to_string()}\n{self.note}"

    @printed
    def _repr_html_(self) -> str:
        headline, note = map(html.escape, (desk_in_words(self), self.note))
        table = self._overview().to_html(justify="center")
        return f"<p><b>{headline}</b></p>{table}<p><small>{note}</small></p>"


def desk(
    fits: Given | Mapping[str, Given] | Sequence[Given],
    *,
    since: Any = None,
    level: float | None = None,
    horizon: int | None = None,
    history: bool | History = True,
    progress: bool | None = None,
    **options: Any,
) -> Desk:
    """Rank a panel's countries by risk, with the change since the last round.

    Parameters
    ----------
    fits
        A fit, or several from one origin: a dict by label, or a list. The first puts the countries
        in order. A forecast will do, but by itself it has neither a change nor a history.
    since
        The last round. An earlier fit or forecast goes with the first model, and a dict of them
        goes by label. At an earlier origin or day each model is estimated again. None takes
        today's parameters back one period, as `Fit.at` does. False leaves the change out.
    level
        The probability of the lower tail. By default 0.05, or 0.95 for an upper tail.
    horizon
        One that every model has. By default the first, or a year ahead for compounded growth.
    history
        Whether to say where the first model's GaR stands in each country's own past; or that
        model's `History`, if it is at hand.
    progress
        As in `Model.fit`.
    **options
        For models that are estimated again: `sampler`, `chains`, `draws`, `tune` and `jobs`.

    Returns
    -------
    Desk
        With `to_frame()` and `plot()`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> panel = bg.datasets.oecd6().until("2019Q4")
    >>> table = bg.desk([bg.GARCH().fit(panel), bg.Quantile().fit(panel)], since="2019Q2")
    >>> sorted(set(table.to_frame()["name"]))
    ['Germany', 'Italy', 'Japan', 'Mexico', 'Spain', 'United States']
    """
    entries = entries_of(fits)
    options = {as_choice("argument", x, _OPTIONS): y for x, y in options.items()}
    options["progress"] = progress
    first = entries[0].forecast
    level, horizon = level_or_usual(first.target, level), _horizon(entries, horizon)
    names = spelled_out(list(dict.fromkeys(x for entry in entries for x in entry.countries)))
    tables, notes = [], list[str]()
    for entry, earlier in zip(entries, _by_entry(since, entries), strict=True):
        table = risks(entry, level, horizon).reindex(list(names)).fillna({"status": DROPPED})
        table["rank"] = ranked(table["gar"], first.target)
        if earlier is not False:
            table = table.join(change_since(entry, earlier, level, horizon, options, notes))
        if entry is entries[0] and history is not False:
            table = table.join(standing(entry, history, level, horizon, progress, notes))
        tables.append(table.assign(model=entry.label))
    table = _joined(tables, names, first, level, horizon)
    return Desk(
        level=level,
        horizon=horizon,
        models=[entry.label for entry in entries],
        note=" ".join([*desk_notes.notes(table, entries, MARKS), *notes]),
        _forecast=first,
        _table=table,
    )


def forecast_of(table: Desk) -> Forecast:
    """The first model's."""
    return table._forecast


def desk_in_words(table: Desk) -> str:
    forecast, named = table._forecast, words(table._forecast)
    made = f"from {forecast.origin}" if forecast.as_of is None else f"as of {forecast.as_of}"
    return (
        f"Countries ranked by risk: {named.series} {named.when(forecast.origin, table.horizon)}, "
        f"{listing(table.models)} forecast{'s' * (len(table.models) > 1)} {made}, "
        f"in {forecast.units}"
    )


def digits_of(table: Desk) -> int:
    return decimals(table._table["gar"].abs().max())


def overview(table: Desk) -> pd.DataFrame:
    """Text: a row for each country, and columns by model and heading, without the empty ones."""
    named, digits = words(table._forecast), digits_of(table)
    formats: dict[str, tuple[str, Any]] = {
        "rank": ("Rank", "{:.0f}".format),
        "rank_change": ("Moved", lambda x: f"{'↑' if x > 0 else '↓'}{abs(x):.0f}" if x else "="),
        "gar": (capitalised(named.quantile(table.level)), f"{{:z.{digits}f}}".format),
        "change": ("Change", f"{{:+z.{digits}f}}".format),
        "median": ("Median", f"{{:z.{digits}f}}".format),
        "prob_beyond": (chance_heading(named), rounded_chance),
        "percentile": ("Riskier than", share),
    }
    columns: dict[tuple[str, str], pd.Series] = {}
    for model, rows in table._table.groupby("model", sort=False):
        rows = rows.reset_index(drop=True)
        columns.setdefault(("", "Country"), rows["name"])
        for name in formats if model == table.models[0] else ("rank", "gar", "change"):
            heading, show = formats[name]
            if rows[name].notna().any():
                texts = [BLANK if pd.isna(x) else show(x) for x in rows[name]]
                marks = rows["status"].map(MARKS).fillna("") if name == "gar" else ""
                columns[str(model), heading] = pd.Series(texts) + marks
    return pd.DataFrame(columns)


def _horizon(entries: Sequence[Entry], horizon: int | None) -> int:
    horizon = (
        quoted_horizon(entries[0].forecast) if horizon is None else as_count("horizon", horizon)
    )
    for entry in entries:
        if horizon not in entry.forecast.horizons:
            raise OptionError(
                f"{entry.label} has the horizons {listing(entry.forecast.horizons)}, not "
                f"{horizon}. Choose one that every model has, or fit again."
            )
    return horizon


def _by_entry(since: Any, entries: Sequence[Entry]) -> list[Any]:
    """False where there is to be no change. One table never mixes kinds of last round."""
    labels = [entry.label for entry in entries]
    if isinstance(since, Given):
        since = {labels[0]: since}
    if not isinstance(since, Mapping):
        return [since] * len(entries)
    for label, earlier in since.items():
        as_choice("label in since", label, labels)
        if not isinstance(earlier, Given):
            raise OptionError(f"since has {earlier!r} for {label}. Give a fit or a forecast.")
    return [since.get(label, False) for label in labels]


def _joined(
    tables: Sequence[pd.DataFrame],
    names: Mapping[str, str],
    forecast: Forecast,
    level: float,
    horizon: int,
) -> pd.DataFrame:
    order = list(tables[0]["rank"].sort_values(kind="stable").index)
    table = pd.concat(tables).rename_axis("country").reset_index()
    table = table.sort_values("country", key=lambda x: x.map(order.index), kind="stable").assign(
        name=lambda x: x["country"].map(names),
        origin=str(forecast.origin),
        target=str(forecast.origin + horizon),
        horizon=horizon,
        level=level,
        units=forecast.units,
    )
    table = table.reindex(columns=COLUMNS).reset_index(drop=True)
    return table.astype({"rank": "Int64", "rank_change": "Int64"})
