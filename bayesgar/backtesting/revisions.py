"""What has changed in the data since a folder's forecasts were made, and how to say it."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar.backtesting import fingerprints
from bayesgar.backtesting.figures import Figures, side_by_side
from bayesgar.data.panel import Panel
from bayesgar.errors import listing
from bayesgar.forecast.words import Words
from bayesgar.models.core.protocol import predictors_of
from bayesgar.models.core.wrapper import inside
from bayesgar.output import counted

ROUNDING = 0.01
"""Of a series' median move between periods: less than the Monte Carlo error of a forecast."""
FLOAT_NOISE = 1e-6
"""Of a figure, for a series that seldom moves. Single precision is just within it."""
_CHANGE = np.dtype([("period", int), ("country", int), ("old", float), ("new", float)])
_MOST_NAMED = 4


class Revisions:
    """Today's figures against those that each forecast saw, so that noise cannot add up."""

    def __init__(self, figures: Figures) -> None:
        self._figures = figures
        self._verdicts: dict[tuple[str, str, str], bool] = {}
        self._changes: dict[str, NDArray] = {}
        self._unkept: dict[str, None] = {}
        self._countries: dict[str, int] = {"": 0}
        self._shared: set[str] = set()
        self._terms: set[str] = set()
        self._noun = "growth"

    def see(self, view: Panel) -> dict[str, Any]:
        """Take note of one of today's views, and return its fingerprint."""
        fingerprint, self._noun = fingerprints.of_data(view), Words(view.target).noun
        for series, table in fingerprints.tables_of(view).items():
            self._figures.add(series, fingerprint[series], table)
            if table.ndim == 1:
                self._shared.add(series)
            if view.date is not None and series.startswith(fingerprints.PREDICTOR):
                self._terms.add(series)
        return fingerprint

    def between(self, then: Mapping[str, Any], now: Mapping[str, Any], model: Any) -> bool:
        """Whether what a model reads of a view differs between them by more than rounding."""
        differs = False
        for series in fingerprints.of_figures({**then, **now}):
            old, new = then.get(series, ""), now.get(series, "")
            if old != new and _may_read(model, series):
                if (series, old, new) not in self._verdicts:
                    verdict = self._compare(series, old, new, now.get("countries", []))
                    self._verdicts[series, old, new] = verdict
                differs |= self._verdicts[series, old, new]
        return differs

    def in_words(self, origins: Collection[str], stored: int) -> str:
        """All that `between` has found, which affects these of the stored origins."""
        periods = sorted(map(pd.Period, origins))
        count = counted(stored, "stored origin")
        text = f"That affects {len(periods)} of {count}: {_span(periods)}."
        if changes := self._changes:
            named = [self._series(x, periods[0]) for x in list(changes)[:_MOST_NAMED]]
            if rest := list(changes)[_MOST_NAMED:]:
                named.append(f"and more in {listing(rest, _MOST_NAMED)}")
            count = counted(sum(map(len, changes.values())), "figure")
            text += f" {count} changed: {'; '.join(named)}."
        if self._unkept:
            text += (
                f" Something changed in {listing(map(self._named, self._unkept), _MOST_NAMED)}, "
                "perhaps only by rounding: the old figures were not kept, so it cannot be named."
            )
        return text

    def _compare(self, series: str, old: str, new: str, countries: list[str]) -> bool:
        then, now = self._figures.table(old), self._figures.table(new)
        if then is None or now is None:
            self._unkept[series] = None
            return True
        first, then, now = side_by_side(then, now)
        rows, columns = np.nonzero(_is_revised(then, now))
        if len(rows):
            names = [] if series in self._shared else countries
            names = [*names, *[""] * (then.shape[1] - len(names))]
            codes = [self._countries.setdefault(x, len(self._countries)) for x in names]
            found = np.empty(len(rows), _CHANGE)
            found["period"], found["country"] = rows + first, np.take(codes, columns)
            found["old"], found["new"] = then[rows, columns], now[rows, columns]
            self._changes[series] = _each_once(self._changes.get(series, found[:0]), found)
        return len(rows) > 0

    def _named(self, series: str) -> str:
        is_predictor = series.startswith(fingerprints.PREDICTOR)
        return series if is_predictor else series.replace("growth", self._noun)

    def _series(self, series: str, origin: pd.Period) -> str:
        changes, names = self._changes[series], list(self._countries)
        # A term's row is that of the origin, not of the weeks or months in it.
        when = "as seen from" if series in self._terms else "in"
        series = self._named(series)

        def place(cells: NDArray) -> str:
            countries = [names[x] for x in np.unique(cells["country"]) if x]
            periods = [pd.Period(ordinal=x, freq=origin.freq) for x in np.unique(cells["period"])]
            return (
                f"of {listing(countries, _MOST_NAMED)} " * bool(countries)
                + f"{when} {_span(periods)}"
            )

        filled, withdrawn = np.isnan(changes["old"]), np.isnan(changes["new"])
        parts = []
        if len(moved := changes[~filled & ~withdrawn]):
            largest = moved[[np.abs(moved["new"] - moved["old"]).argmax()]]
            most = f", where the largest change is that {place(largest)}, which" * (len(moved) > 1)
            parts.append(f"{series} {place(moved)}{most} {_move(*largest[['old', 'new']].item())}")
        for cells, verb in ((changes[filled], "filled in"), (changes[withdrawn], "withdrawn")):
            if len(cells):
                parts.append(f"{series} {place(cells)} had {counted(len(cells), 'figure')} {verb}")
        return "; ".join(parts)


def _may_read(model: Any, series: str) -> bool:
    """Our own models read only the predictors that they name, and by day their terms."""
    if not series.startswith(fingerprints.PREDICTOR) or not _is_ours(model):
        return True
    return series.removeprefix(fingerprints.PREDICTOR).startswith(tuple(predictors_of(model)))


def _is_ours(model: Any) -> bool:
    return type(model).__module__.startswith("bayesgar.") and all(map(_is_ours, inside(model)))


def _is_revised(then: NDArray, now: NDArray) -> NDArray:
    # The median, so that a crisis does not widen the tolerance; of moves, so that no trend does.
    spread = pd.DataFrame(np.abs(np.diff(then, axis=0))).median().fillna(0).to_numpy()
    tolerance = np.maximum(ROUNDING * spread, FLOAT_NOISE * np.abs(then))
    return (np.abs(now - then) > tolerance) | (np.isnan(then) != np.isnan(now))


def _each_once(known: NDArray, found: NDArray) -> NDArray:
    """Many origins see a figure, and in real time each in its vintage. Its largest change stays."""
    both = np.concatenate([known, found])
    keys = both["country"] * 2**32 + both["period"]
    order = np.lexsort((-np.abs(both["new"] - both["old"]), keys))
    return both[order[np.unique(keys[order], return_index=True)[1]]]


def _move(old: float, new: float) -> str:
    """With the digits that it takes to tell the two apart."""
    digits = next(x for x in range(4, 18) if f"{old:.{x}g}" != f"{new:.{x}g}")
    return f"was {old:.{digits}g} and is now {new:.{digits}g} ({new - old:+.3g})"


def _span(periods: list[pd.Period]) -> str:
    return listing(periods) if len(periods) <= 3 else f"{periods[0]} to {periods[-1]}"
