"""How far each series reaches as of a date: in a sentence, and as a table."""

from collections.abc import Iterator

import pandas as pd

from bayesgar.analysis.predictors import by_series
from bayesgar.data.panel import Panel, terms
from bayesgar.data.timing import GROWTH
from bayesgar.errors import listing
from bayesgar.forecast.words import Words
from bayesgar.models.core.adapter import Adapted
from bayesgar.models.core.protocol import Fit
from bayesgar.output import counted
from bayesgar.report.blocks import Block, Row, Table
from bayesgar.report.wording import MISSING

_MEANINGS = {
    "real time": "Real time: the figures are those that stood on the day.",
    "given": "Given: the date of publication follows from a delay that came with the data.",
    "assumed": "Assumed: no delay was given, so a usual one stands in.",
}


def reach_in_words(panel: Panel) -> str:
    """As "growth to 2020Q1; production, payrolls to 2020-04"."""
    groups: dict[str, list[str]] = {}
    for name, rows in panel.reach().groupby("series", sort=False):
        last = _span(rows["last"], " or ")
        groups.setdefault(f"to {last}" if last else "with no figures", []).append(
            _named(name, panel)
        )
    return "; ".join(f"{listing(names, 4)} {end}" for end, names in groups.items())


def reach_table(fit: Fit) -> Iterator[Block]:
    panel, table = fit.panel, fit.panel.reach()
    rows: list[Row] = [
        [
            _named(name, panel),
            own["frequency"].iloc[0],
            _last(own),
            _span(own["published"], " to ") or MISSING,
            MISSING if pd.isna(delay := own["delay"].iloc[0]) else counted(delay, "day"),
            own["dates"].iloc[0],
        ]
        for name, own in table.groupby("series", sort=False)
    ]
    kinds = set(table["dates"])
    notes = [text for kind, text in _MEANINGS.items() if kind in kinds]
    if kinds != {"real time"}:
        notes.append("Figures that are dated by a delay include any later revisions.")
    used = terms(panel) if isinstance(fit.model, Adapted) else by_series(fit.model, panel)
    if unused := [name for name in terms(panel) if name not in used]:
        notes.append(f"The model does not use {listing(unused)}.")
    headers = ["Series", "Frequency", "Latest figure", "Published", "Delay", "Dates"]
    caption = f"How far each series reaches on {panel.date}"
    yield Table(caption, headers, rows, " ".join(notes), labels=len(headers))


def _named(series: object, panel: Panel) -> str:
    return Words(panel.target).noun if series == GROWTH else str(series)


def _span(periods: pd.Series, word: str) -> str:
    """The earliest and the latest over the countries, or the one that they share."""
    known = periods.dropna()
    return word.join(dict.fromkeys([known.min(), known.max()])) if len(known) else ""


def _last(rows: pd.DataFrame) -> str:
    """The latest period, and under it the countries that are behind."""
    ends = rows["last"].fillna("").groupby(rows["country"].to_numpy(), sort=False).first()
    latest, *earlier = sorted(set(ends), reverse=True)
    behind = [f"{x or 'none'}: {listing(ends.index[ends == x], 3)}" for x in earlier]
    return "\n".join([latest or MISSING, *behind])
