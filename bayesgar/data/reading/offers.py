"""The choices that a message offers, the likeliest first, and the column that a user names."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesgar.data.headers import VINTAGE_HEADERS, headed
from bayesgar.data.likeliest import likeness, ranked
from bayesgar.data.names import folded
from bayesgar.data.parsing.spellings import spelt
from bayesgar.data.table import Table
from bayesgar.errors import listing

_MOST = 5000
"""Of the labels in a column that are weighed."""


def is_code(name: str) -> bool:
    """Whether a header is such as ABMI or A2304402X, which tells a reader nothing."""
    return " " not in name and (name.isupper() or any(map(str.isdigit, name)) or "_" in name)


def _keyed(header: str) -> re.Match[str] | None:
    """A title and its key: in brackets, or after a gap as the Bank of England has it."""
    return re.fullmatch(r"(.+) \((\S+)\)", header) or re.fullmatch(r"(.+)  ([A-Z\d]+)", header)


def _full_names(table: Table, columns: list[str]) -> dict[str, str]:
    """Each column's name with all that describes it and not every other."""
    parts = {name: table.descriptions.get(name, ()) for name in columns}
    shared = set.intersection(*map(set, parts.values())) if parts else set()
    return {name: "; ".join([*(x for x in parts[name] if x not in shared), name]) for name in parts}


def columns_offered(
    table: Table, columns: list[str], predictor: str | None = None
) -> tuple[str, str]:
    """The likeliest column, and the list of all, in which codes are explained."""
    order = ranked(_full_names(table, columns), predictor)
    if all(keys := [_keyed(x) for x in order]) and len({x[2] for x in keys if x}) == len(keys):
        pairs = [(x[2], " ".join(x[1].split())) for x in keys if x]
        if all(is_code(key) and len(key) > 6 for key, _ in pairs):  # Not a unit, as (EUR) is.
            return pairs[0][0], listing(f"{key} ({_cut(title)})" for key, title in pairs)
    told = _telling(table.descriptions)
    coded = [x for x in order if x in told and (is_code(x) or x in table.repeated)]
    shown = {x: f"{x} ({_cut(told[x])})" for x in coded}
    return order[0], listing((shown.get(x, _set_off(x)) for x in order), 12 if shown else 30)


def described_as(table: Table, wanted: object, columns: list[str]) -> list[str]:
    """The columns with this description, this repeated header, or this key after their header.

    Failing those, the ones whose descriptions hold all its parts, which semicolons divide.
    """
    parts = _parts(str(wanted))

    def other_names(name: str) -> list[set[str]]:
        header = table.repeated.get(name, name)
        keyed = _keyed(header)
        texts = [header, *table.descriptions.get(name, ()), *(keyed.groups() if keyed else ())]
        return list(map(_parts, texts))

    known = {name: other_names(name) for name in columns if parts}
    exact = [name for name, x in known.items() if parts in x]
    return exact or [name for name, x in known.items() if parts <= set().union(*x)]


def values_offered(labels: pd.Series, first: str | None, predictor: str | None) -> str:
    texts = labels.unique()
    order = [first, *ranked({x: x for x in texts[:_MOST]}, predictor), *texts]
    return listing(map(_set_off, dict.fromkeys(filter(None, order))))


def likeliest_rows(
    labels: pd.DataFrame, keys: np.ndarray | None, predictor: str | None
) -> dict[str, str]:
    """The likeliest series, as the fewest values of its labels that leave no key twice."""
    scores = np.zeros(len(labels))
    for name, column in labels.items():
        prefix = "" if predictor else f"{name} "  # Y means little without ADJUSTMENT.
        known = {x: likeness(prefix + x, predictor) for x in column.unique()[:_MOST]}
        if headed([str(name)], VINTAGE_HEADERS):
            days = sorted((y.day, x) for x in known if (y := spelt(x)))
            known |= {x: 1 for _, x in days[-1:]}  # The latest edition
        scores += column.map(known).fillna(0).to_numpy(float)
    # Of equally likely series, the one with most rows: Eurostat has SA for few countries.
    tied = labels[scores == scores.max()]
    counts = sum(x.map(x.value_counts()).to_numpy() for _, x in tied.items())
    best = tied.iloc[int(np.argmax(counts))].to_dict()
    if keys is None:
        return dict([next(iter(best.items()))])
    chosen, kept = {}, np.ones(len(labels), dtype=bool)
    while len(pd.unique(keys[kept])) < kept.sum():
        left = {x: kept & (labels[x].to_numpy() == y) for x, y in best.items()}
        left = {x: rows for x, rows in left.items() if rows.sum() < kept.sum()}
        if not left:
            break
        # A label that names one country's series would lose the other countries.
        name = min(
            left, key=lambda x: (-len(pd.unique(keys[left[x]])), left[x].sum(), best[x].isdigit())
        )
        chosen[name], kept = best[name], left[name]
    return chosen


def in_words(labels: pd.DataFrame, example: Mapping[str, str]) -> str:
    """What the other labels say of the rows that some codes select, as a sentence or nothing."""
    if any(" " in value for value in example.values()):
        return ""
    rows = labels[(labels[list(example)] == pd.Series(example)).all(axis=1)]
    texts = [x.iloc[0] for _, x in rows.items() if x.nunique() == 1 and " " in x.iloc[0]]
    return f" That is: {_cut('; '.join(texts), 160)}." if texts else ""


def _telling(descriptions: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """The fullest description of each column, with the rest where that is not enough."""
    titles = Counter(parts[0] for parts in descriptions.values())
    shared = Counter((parts[0], x) for parts in descriptions.values() for x in set(parts[1:]))
    return {
        name: "; ".join(
            [title.rstrip(" ;"), *(x for x in rest if shared[title, x] < titles[title])]
        )
        for name, (title, *rest) in descriptions.items()
    }


def _set_off(text: str) -> str:
    return repr(text) if "," in text else text


def _parts(text: str) -> set[str]:
    return set(map(folded, text.split(";"))) - {""}


def _cut(text: str, longest: int = 90) -> str:
    """Descriptions tend to differ at both ends."""
    half = longest // 2
    return text if len(text) <= longest + 3 else f"{text[:half]}...{text[-half:]}"
