"""Which columns of raw cells date the rows, and periods that are split over two cells."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data import headers
from bayesgar.data.grid import each
from bayesgar.data.headers import header_key
from bayesgar.data.parsing import fiscal, loose_periods, scripts, stamps, stata
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import is_year, resembles_period
from bayesgar.data.parsing.spellings import REMARK, part_of_year, spelt, tidy

SAMPLE_ROWS = 500
SAMPLE_COLUMNS = 60
_FISCAL_HEADER = re.compile(r"fiscal|financial_year|^f_?y(ear|r)?$")
_WHOLE_YEAR = ("M13", "Q05", "A01")
"""As the Bureau of Labor Statistics codes a year's average."""
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.IGNORECASE)


class Dating(NamedTuple):
    columns: list[int]
    texts: np.ndarray
    """The period of each row, in one cell."""
    dated: np.ndarray
    """Whether each row is meant to have a period."""


def find_dating(cells: np.ndarray) -> Dating | None:
    """The column, or the year and its part, that dates most of the rows with figures."""
    sample = cells[:SAMPLE_ROWS, :SAMPLE_COLUMNS]
    figures = each(is_figure, sample)
    columns = range(sample.shape[1])

    def fits(column: int, hits: np.ndarray) -> bool:
        rows = figures.sum(axis=1) > figures[:, column]
        rows = rows if rows.any() else np.ones_like(rows)
        first = int(np.argmax(hits & rows))
        return bool((hits & rows).any() and hits[first:][rows[first:]].mean() > 0.5)

    def variety(column: int) -> int:
        return len(set(sample[periods[:, column], column]))

    periods, years = each(resembles_period, sample), each(is_year, sample)
    parts = each(lambda text: not is_figure(text) and part_of_year(text), sample)
    named = [c for c in columns if any(map(headers.names_time, sample[:100, c]))]
    if found := _beside_stamps(cells, [c for c in columns if c not in named]):
        return found
    yearly = [c for c in dict.fromkeys([*named, *columns[:4]]) if years[:, c].any()]

    # Whole periods, which may leave out the year when it is that of the row above.
    figured = figures.any(axis=1) if figures.any() else np.ones(len(sample), dtype=bool)
    whole = [c for c in columns if ((periods & ~years) | parts)[figured, c].any()]
    whole = [c for c in whole if variety(c) and fits(c, periods[:, c] | parts[:, c])]
    best = max(whole, key=variety, default=None)
    if best is not None and (variety(best) > 1 or not yearly):
        found = _inherited(cells, best)
        # A calendar's column headed Time would pass for that of the periods.
        clocks = [
            c for c in named if len(whole) == 1 and fits(c, each(_CLOCK.fullmatch, sample[:, c]))
        ]
        return found._replace(columns=[best, *clocks])
    if counted := _counted(cells):
        return counted
    for year in yearly:
        only_years = fits(year, years[:, year] | (sample[:, year] == ""))
        if only_years and (found := _split(cells, year, parts, fits)):
            return found
    for column in yearly:
        if fits(column, years[:, column]):
            return Dating([column], cells[:, column], each(is_year, cells[:, column]))
    for column in dict.fromkeys([*named, *columns[:2]]):
        numbers = figures[:, column] & (figures.sum(axis=1) > 1)
        if loose_periods.from_numbers(list(dict.fromkeys(sample[numbers, column]))):
            return Dating([column], cells[:, column], each(_is_unsigned, cells[:, column]))
    return None if best is None else _inherited(cells, best)


def joined(years: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Years and parts such as Q2 as periods. A blank year is the last one, if the order agrees."""
    year = _mapped(lambda text: (x := spelt(re.sub(REMARK, "", text))) and x.day.year, years)
    month = _mapped(_last_month, parts)
    month = np.where(np.isnan(month) & (years == parts), _mapped(_month_spelt, parts), month)
    is_part = each(part_of_year, parts)
    inherits = is_part & ((years == "") | (years == parts))
    steps = np.nan_to_num(np.diff(month, prepend=np.nan))
    direction = 1 if (steps[inherits] > 0).sum() >= (steps[inherits] < 0).sum() else -1
    # Where the order breaks, a year is missing or stands beside another row: nothing is guessed.
    year[inherits & (direction * steps < 0)] = 0
    year = np.where(inherits, pd.Series(year).ffill().to_numpy(), year)
    texts = np.where(np.isin(parts, ("", *_WHOLE_YEAR)), years, parts)
    unread = is_part & ~inherits & np.isnan(year)  # so that a message shows the cell at fault
    texts[unread] = [f"{y} {x}" for y, x in zip(years[unread], parts[unread], strict=True)]
    known = is_part & (year > 0)
    suffix = {text: "{}{}".format(*x) for text in set(parts[known]) if (x := part_of_year(text))}
    texts[known] = [f"{y:.0f}{suffix[x]}" for y, x in zip(year[known], parts[known], strict=True)]
    # A fiscal year keeps its name, as only the user knows when it starts.
    labels = {text: label.year for text in set(years) if (label := fiscal.label(text))}
    owners = np.maximum.accumulate(np.where(inherits, 0, np.arange(len(years))))
    names = np.array([labels.get(text, "") for text in years[owners]], dtype=object)
    known = is_part & (names != "")
    texts[known] = [
        f"{tidy(y)} {x}".upper() for y, x in zip(names[known], parts[known], strict=True)
    ]
    return texts


def _beside_stamps(cells: np.ndarray, columns: list[int]) -> Dating | None:
    """Stamps may be of each row's last update, so they date it only if nothing else does."""
    is_stamp = each(
        lambda x: stamps.STAMP.fullmatch(x) and not spelt(x), cells[:SAMPLE_ROWS, columns]
    )
    stamped = [c for c, hits in zip(columns, is_stamp.T, strict=True) if hits.sum() > 1]
    if not stamped:
        return None
    others = cells.copy()
    others[:, stamped] = ""
    found = find_dating(others)
    return found and found._replace(columns=[*found.columns, *stamped])


def _counted(cells: np.ndarray) -> Dating | None:
    """A column of Stata's counts, under a header that says of what."""
    for (row, column), header in np.ndenumerate(cells[:10, :SAMPLE_COLUMNS]):
        if 0 < len(header) < 8 and header[0].isalpha():
            below = pd.unique(cells[row + 1 :, column])
            if (new := stata.marked(header_key(header), below)) and 2 * len(new) > len(below):
                texts = np.array([new.get(x, x) for x in cells[:, column]], dtype=object)
                return Dating([column], texts, texts != cells[:, column])
    return None


def _inherited(cells: np.ndarray, column: int) -> Dating:
    texts = cells[:, column]
    parts = each(part_of_year, texts)
    dated = each(resembles_period, texts) | parts
    return Dating([column], joined(texts, texts) if parts.any() else texts, dated)


def _split(
    cells: np.ndarray, year: int, parts: np.ndarray, fits: Callable[[int, np.ndarray], bool]
) -> Dating | None:
    """The year with the column, if there is one, that holds its quarters or months."""
    sample = cells[:SAMPLE_ROWS, :SAMPLE_COLUMNS]
    start = int(np.argmax(each(is_year, sample[:, year])))
    top = sample[:start][-3:]
    words = [{header_key(text) for text in column} for column in top.T]
    years = cells[:, year]
    if any(map(_FISCAL_HEADER.search, words[year])):
        named = {
            x: f"FY{y.day.year}" for x in set(years) if (y := spelt(x)) and not fiscal.label(x)
        }
        years = np.array([named.get(text, text) for text in years], dtype=object)
    for column in range(sample.shape[1]):
        texts = cells[:, column]
        named_parts = set(sample[start:, column][parts[start:, column]])
        if len(named_parts) < 2 or not fits(column, parts[:, column]):
            counts = {int(float(x)) for x in set(sample[:, column]) if _is_count(x)}
            letter = _letter(words[column], counts)
            if (
                column == year
                or letter is None
                or not fits(column, each(_is_count, sample[:, column]))
            ):
                continue
            named = {x: f"{letter}{int(float(x))}" for x in pd.unique(texts) if _is_count(x)}
            texts = np.array([named.get(text, text) for text in texts], dtype=object)
        dated = each(part_of_year, texts) | each(is_year, cells[:, year])
        found = Dating([year, column], joined(years, texts), dated)
        days = [c for c, keys in enumerate(words) if keys & headers.DAY_WORDS]
        return _with_days(found, cells[:, days[0]], days[0]) if days else found
    return None


def _letter(words: set[str], counts: set[int]) -> str | None:
    """Whether a column of small numbers under these words counts quarters or months."""
    if words & (headers.QUARTER_WORDS | scripts.QUARTER_WORDS):
        return "Q"
    if words & (headers.MONTH_WORDS | scripts.MONTH_WORDS):
        return "M"
    if any(map(headers.names_time, words)) or words == {""}:
        return {frozenset(range(1, 5)): "Q", frozenset(range(1, 13)): "M"}.get(frozenset(counts))
    return None


def _with_days(found: Dating, days: np.ndarray, column: int) -> Dating:
    pairs = zip(found.texts, days, strict=True)
    texts = [
        f"{x.replace('M', '-')}-{day.removesuffix('.0')}" if "M" in x else x for x, day in pairs
    ]
    return Dating([*found.columns, column], np.array(texts, dtype=object), found.dated)


def _mapped(number: Callable[[str], int | None], cells: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array([number(text) or np.nan for text in distinct], dtype=float)[codes]


def _last_month(text: str) -> int | None:
    part = part_of_year(text)
    return None if part is None else part[1] * (3 if part[0] == "Q" else 1)


def _month_spelt(text: str) -> int | None:
    period = spelt(text)
    if period is None or period.kind == "year":
        return None
    return period.day.month + (2 if period.kind == "quarter" else 0)


def _is_count(text: str) -> bool:
    return text.isascii() and text.removesuffix(".0").isdigit() and float(text) < 100


def _is_unsigned(text: str) -> bool:
    return text.isascii() and len(text) > 1 and text.replace(".", "", 1).isdigit()
