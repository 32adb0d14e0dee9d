"""A predictor from its figures: kept at their own frequency, and averaged to that of growth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data import outliers
from bayesgar.data.countries import matched
from bayesgar.data.frequency import Frequency, frequency_of
from bayesgar.data.panel import Panel, incomplete_averages
from bayesgar.data.parsing.periods import DAILY
from bayesgar.data.predictor import SHARED, Predictor
from bayesgar.data.reading import restating
from bayesgar.data.reading.series import Unusable
from bayesgar.data.reading.transforms import FOR_ANY_SIGN, TRANSFORMS, first_fault, transformed
from bayesgar.data.reading.values import checked_kind
from bayesgar.data.spacing import at_own_frequency
from bayesgar.data.table import FiscalStart
from bayesgar.errors import DataError, OptionError, listing, unknown, warn
from bayesgar.escaping import quoted

OTHERS = "*"
"""In `delays`, every predictor that is not named."""
_LONG_WEEKEND_DAYS = 4


class Found(NamedTuple):
    values: pd.DataFrame | pd.Series
    """At the frequency of growth, and transformed. A Series if all countries share it."""
    figures: Predictor
    note: str
    incomplete: dict[pd.Period, list[str]]
    """As in `incomplete_averages`."""

    def median(self, name: str, countries: list[str]) -> Found:
        values = self.values.reindex(columns=countries).dropna(axis="columns", how="all")
        note = f"Predictor '{name}_median' is the median of {name} over {listing(values, 6)}."
        figures = replace(self.figures.of(countries), median=True)
        return Found(values.median(axis="columns"), figures, note, {})


def for_growth(
    name: str, figures: Predictor, place: str, growth: pd.DataFrame, *, strict: bool
) -> Predictor:
    """At its own frequency, and for the countries of growth, spelt as there.

    Unless `strict`, a slower series stays on the rows of its table, with gaps between.
    """
    frequency, table = frequency_of(growth.index), _latest(figures)
    if figures.releases is None:
        table = table.dropna(axis="columns", how="all")
    if table.empty:
        raise Unusable(f"Predictor {name!r} has no values in {place}. Choose another column.")
    if not figures.is_shared:
        names = {theirs: ours for ours, theirs in matched(growth.columns, table.columns).items()}
        # With none of them, Panel names the fault.
        if not names and strict:
            raise Unusable(f"Predictor {name!r} has none of the countries of growth.")
        names = names or {x: x for x in table}
        table = table[list(names)].rename(columns=names)
    own = table if figures.releases is not None else at_own_frequency(table)
    table = table if _is_slower(own, frequency) and not strict else own
    if _is_slower(table, frequency):
        theirs = frequency_of(table.index).name
        raise Unusable(
            f"Predictor {name!r} is {theirs}, slower than the series "
            f"to forecast, which is {frequency.name}. Give it at least as often, or make that "
            f"series {theirs} (--frequency {theirs})."
        )
    if (rows := figures.releases) is None:
        return Predictor(table.iloc[:, 0] if figures.is_shared else table)
    if figures.is_shared:
        return figures
    rows = rows.assign(country=rows["country"].map(names))
    return Predictor.from_releases(rows.dropna(subset="country"))


def as_shared(figures: Predictor) -> Predictor:
    """One country's series, for all."""
    if figures.releases is not None:
        return Predictor.from_releases(figures.releases.assign(country=SHARED))
    return figures if figures.is_shared else Predictor(figures.values.iloc[:, 0])


def first_not_positive(figures: Predictor, kept: list[str]) -> str | None:
    table = _every_figure(figures, kept)
    return first_fault(table, table <= 0)


def read_predictor(
    name: str,
    figures: Predictor,
    place: str,
    transform: str | None,
    growth: pd.DataFrame,
    kept: list[str],
) -> Found:
    """`kept` are the countries of growth that the user wants: faults in others do not matter."""
    _refuse_missing_codes(name, _every_figure(figures, kept))
    if transform in FOR_ANY_SIGN and (fault := first_not_positive(figures, kept)):
        raise DataError(
            f"The transform {transform} needs positive values, but in predictor {name!r} {fault}. "
            "Use difference, or none."
        )
    frequency, values, shared = frequency_of(growth.index), _latest(figures), figures.is_shared
    note, incomplete = f"Predictor {name!r} is from {place}", {}
    if figures.releases is not None:
        note += ", in real time"
    if len(growth.columns) > 1:
        note += ", the same for all countries" if shared else ", by country"
    if values.index.freqstr != frequency.code:
        incomplete = _incomplete(values.dropna(axis=1, how="all"), frequency, shared)
        periods = values.groupby(values.index.asfreq(frequency.code))
        values = periods.last() if transform == "last" else periods.mean()
        note += "" if transform == "last" else f", averaged over each {frequency.noun}"
    values = values.reindex(pd.period_range(values.index[0], values.index[-1], name="period"))
    if transform:
        values = values.where(values > 0) if transform in FOR_ANY_SIGN else values  # if not kept
        values = transformed(values, transform)
        note += ", " + TRANSFORMS[transform].format(period=frequency.noun)
    if figures.releases is None:
        figures = Predictor(_trimmed(figures.values))
    figures = replace(figures.of(kept), transform=transform)
    if shared:
        return Found(values.iloc[:, 0], figures, f"{note}.", incomplete)
    absent = growth.columns.difference(values.columns, sort=False)
    note += f"; it has nothing for {listing(absent)}." if len(absent) else "."
    return Found(values, figures, note, incomplete)


def restated(
    found: Mapping[str, Found],
    kinds: Mapping[str, str],
    fiscal: FiscalStart | None,
    growth: pd.DataFrame,
    kept: list[str],
) -> dict[str, Found]:
    """Those predictors, read again, that `kinds` calls indices or sums."""
    start, again = "In predictor_values (--predictor-values):", {}
    for name, given in kinds.items():
        if name not in found:
            raise OptionError(f"{start} {unknown('predictor', name, found)}")
        figures, kind = found[name].figures, str(checked_kind(given))
        if kind not in restating.RESTATED:
            continue
        if figures.releases is not None:
            raise OptionError(f"{start} {name} is in real time. Restate it in its own file.")
        try:
            table, how = restating.restated(figures.table, kind, fiscal)
        except DataError as fault:
            raise DataError(f"{start} {name}: {fault}") from None
        own = Predictor(table.iloc[:, 0] if figures.is_shared else table)
        note = f"The figures of predictor {name!r} were first read as {how}."
        new = read_predictor(name, own, "", figures.transform, growth, kept)
        again[name] = new._replace(note=note)
    return again


def warn_of_sums(name: str, figures: Predictor) -> None:
    table = figures.values.to_frame(name) if figures.is_shared else figures.values
    if figures.releases is None and (sums := restating.sums_to_date(table)):
        warn(
            f"{sums} If predictor {name!r} is such, give predictor_values={{{name!r}: "
            f"'year-to-date'}} (--predictor-values {quoted(f'{name}=year-to-date')}), and if not, "
            "'level'."
        )


def medians(
    found: Mapping[str, Found], wanted: str | Iterable[str] | None, kept: list[str]
) -> dict[str, str]:
    """The name of each median, and that of its predictor."""
    if not isinstance(wanted, Iterable | None):
        raise OptionError("predictor_medians must be a list of names, such as ['production'].")
    names = (
        [wanted] if isinstance(wanted, str) else list(map(str, () if wanted is None else wanted))
    )
    for name in names:
        start = "In predictor_medians (--predictor-median):"
        if name not in found:
            raise OptionError(f"{start} {unknown('predictor', name, found)}")
        if found[name].values.ndim == 1 or len(kept) == 1:
            raise OptionError(
                f"{start} {name} does not differ by country, so its median would only repeat it. "
                "Leave that out."
            )
        if f"{name}_median" in found:
            raise OptionError(f"{start} {name}_median is a predictor already. Rename that one.")
    return {f"{name}_median": name for name in names}


def every_delay(
    delays: Mapping[str, int], figures: Mapping[str, Predictor], parents: Mapping[str, str]
) -> dict[str, int]:
    """A median has the delay of its predictor. Real-time series need none."""
    named = {name: days for name, days in delays.items() if name != OTHERS}
    named |= {x: named[y] for x, y in parents.items() if y in named and x not in named}
    if OTHERS not in delays:
        return named
    return {name: delays[OTHERS] for name, x in figures.items() if x.releases is None} | named


def warn_of_incomplete(panel: Panel) -> None:
    """Of those averages that a forecast from this panel could use."""
    frequency, countries, lags = (
        frequency_of(panel.origin),
        {*panel.countries},
        panel.predictor_lags,
    )
    alike: dict[tuple[pd.Period, ...], list[str]] = {}
    for name, ends in incomplete_averages(panel).items():
        if used := tuple(
            end
            for end, where in sorted(ends.items())
            if end.asfreq(frequency.code) <= panel.origin - lags[name]
            and (not where or countries & {*where})
        ):
            alike.setdefault(used, []).append(name)
    for used, names in alike.items():
        periods = listing(dict.fromkeys(end.asfreq(frequency.code) for end in used))
        subjects = [f"Predictor {name!r}" for name in names]
        for subject in subjects if len(names) < 3 else [f"Each of {listing(names, 4)}"]:
            warn(
                f"{subject} ends at {listing(used)}, so its average for {periods} is of an "
                f"incomplete {frequency.noun}. Update it, or remove those rows, if a partial "
                "average will not do."
            )


def _latest(figures: Predictor) -> pd.DataFrame:
    """As they stand. A series that was withdrawn stays as it last stood, like one that stopped."""
    table, rows = figures.table, figures.releases
    if rows is None:
        return figures.values.to_frame() if figures.values.ndim == 1 else table
    if table.isna().all(axis=None):
        table = figures.as_of(rows["published"].max().to_period("D") - 1).table
    return table


def _every_figure(figures: Predictor, kept: list[str]) -> pd.DataFrame:
    """Revised ones too, in a table whose labels say where each stands."""
    if figures.releases is None:
        table = _latest(figures)
        return table if figures.is_shared else table.filter(kept)
    rows = figures.of(kept).releases
    assert rows is not None
    table = rows.pivot(columns="country", values="value").rename(columns={SHARED: "a figure"})
    return table.set_axis(pd.PeriodIndex(rows["period"]))


def _trimmed(values: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    if values.index.freqstr == DAILY:
        return values.dropna(how="all")
    return values.loc[values.first_valid_index() : values.last_valid_index()]


def _is_slower(values: pd.DataFrame, frequency: Frequency) -> bool:
    periods = values.index
    return periods.freqstr != DAILY and frequency_of(periods).per_year < frequency.per_year


def _refuse_missing_codes(name: str, values: pd.DataFrame) -> None:
    """Before an average or a transform disguises them."""
    coded = pd.DataFrame(outliers.missing_codes(values.to_numpy(float)))
    if fault := first_fault(values, coded):
        raise DataError(
            f"In predictor {name!r}, {fault}, which looks like a missing value. Leave it empty."
        )


def _incomplete(
    values: pd.DataFrame, frequency: Frequency, shared: bool
) -> dict[pd.Period, list[str]]:
    ends: dict[pd.Period, list[str]] = {}
    for country in values:
        if end := _unfinished_end(values[country].dropna().index, frequency):
            ends.setdefault(end, []).extend([] if shared else [country])
    return ends


def _unfinished_end(observed: pd.PeriodIndex, frequency: Frequency) -> pd.Period | None:
    """The last observation, if the next one would fall in the same period of growth."""
    step = 1
    if observed.freqstr == DAILY:
        spacing = np.median(np.diff(observed.asi8)) if len(observed) > 1 else 1
        step = max(int(spacing), _LONG_WEEKEND_DAYS)
    last = observed[-1]
    return last if (last + step).asfreq(frequency.code) == last.asfreq(frequency.code) else None
