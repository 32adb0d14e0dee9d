"""The one note under a desk's table."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from bayesgar.analysis.desk_columns import DROPPED, GIVEN, OK, REFITTED, REWOUND, UNCONVERGED, Entry
from bayesgar.data.frequency import frequency_of
from bayesgar.errors import listing
from bayesgar.forecast.forecast import words
from bayesgar.output import simulation_noise

_BASES = {
    REWOUND: "what today's parameters give on the data up to {}, not what was forecast then",
    REFITTED: "the model estimated again on the data of {}",
    GIVEN: "the forecast of {}",
}
_MARKED = {
    DROPPED: "Not forecast, for want of data that the model can use",
    UNCONVERGED: "Not converged, so not to be published",
}


def notes(table: pd.DataFrame, entries: Sequence[Entry], marks: Mapping[str, str]) -> Iterator[str]:
    forecast = entries[0].forecast
    named = words(forecast)
    yield f"Rank 1 has the {named.worst} {named.measure}."
    if rounds := table[["basis", "since"]].dropna().drop_duplicates().to_numpy().tolist():
        against = " or ".join(_BASES[basis].format(since) for basis, since in rounds)
        yield f"The change, at the same horizon, is against {against}. ↑ is a move towards rank 1."
    if not (starts := table.loc[table["percentile"].notna(), "history_since"]).empty:
        start = starts.min() + f" to {starts.max()}, by country" * (starts.nunique() > 1)
        yield (
            f"Riskier than: the share of the country's own {frequency_of(forecast.origin).noun}s "
            f"(from {start}) in which today's parameters give a milder {named.measure}."
        )
    if noise := simulation_noise(named.measure, table["mc_error"].max()):
        yield f"{noise} It can swap close ranks."
    for status, mark in marks.items():
        if not (rows := table[table["status"] == status]).empty:
            yield f"{mark} {_MARKED[status]}: {_by_model(rows, table)}."
    for entry in entries:
        if entry.forecast.note:
            yield f"{entry.label}: {entry.forecast.note}"


def _by_model(rows: pd.DataFrame, table: pd.DataFrame) -> str:
    """Models that share their countries share a clause."""
    clauses: dict[str, list[str]] = {}
    for model, own in rows.groupby("model", sort=False):
        is_all = len(own) > 1 and not (table.loc[table["model"] == model, "status"] == OK).any()
        is_all = is_all and own["gar"].notna().all()
        clauses.setdefault("every country" if is_all else listing(own["name"]), []).append(
            str(model)
        )
    is_alone = table["model"].nunique() == 1
    return "; ".join(x if is_alone else f"{x} ({listing(y)})" for x, y in clauses.items())
