"""A table with a row for each period, found among titles, metadata and footnotes."""

import functools
import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data import countries, headers, limits
from bayesgar.data.finding import beside
from bayesgar.data.finding.asides import (
    check_one_table,
    finished,
    hides_data,
    is_note,
    is_summary,
    is_wording,
    starts_note,
)
from bayesgar.data.finding.columns import described, told_apart
from bayesgar.data.finding.dating import SAMPLE_ROWS, Dating, find_dating
from bayesgar.data.finding.outline import HEADING, outline, spread
from bayesgar.data.finding.widths import check_widths
from bayesgar.data.grid import Grid, each
from bayesgar.data.headers import header_key
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import resembles_period
from bayesgar.data.parsing.spellings import spelt
from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError, listing, warn

_CODE_ROW = re.compile(r"(\w+_)?(cdid|id|idbank|code|key|mnemonic|ticker)")
_METADATA_ROW = re.compile(
    r"unit|scale|freq|source|note|release|update|adjust|comment|type|format|categor|einheit"
    r"|dimension|^(agg|dtlm|mag|grp|geo)$|国家|频率|单位|区间|来源|更新"
)
_UNIT = re.compile(r"%|= ?100|\b(per ?cent|index|[mb]illions?|[mb]n|mio|eur|usd|n?sa)\b", re.I)


def upright_table(grid: Grid) -> Table:
    # A country may have a column of flags too.
    limits.check(grid.cells.shape[1] // 2, limits.COUNTRIES, "countries", grid.name)
    dating = find_dating(grid.cells)
    if dating is None:
        return _undated(grid)
    first, last = _extent(grid, dating)
    parts = beside.side_by_side(grid, first)
    if parts and (table := beside.one_below_another(list(map(upright_table, parts)), parts)):
        return table
    sample = grid.cells[first:][dating.dated[first:]][:SAMPLE_ROWS]
    valued = each(is_figure, sample).any(axis=0) | each(is_missing, sample).all(axis=0)
    valued &= (sample != "").any(axis=0)
    valued[dating.columns] = False
    again = _numbered_again(sample, dating.texts[first:][dating.dated[first:]], valued)
    valued[again] = False

    if grid.headed or first <= 1:
        header, names, owners = 0, grid.cells[0].copy(), None
    else:
        header, names, owners = _header(grid.cells[:first], valued, dating.columns[0])
    kept, between = _body(grid, dating, valued, header, (first, last))
    dropped = [*dating.columns[1:], *again, *_flag_columns(names, sample, valued, dating.columns)]
    if not np.may_share_memory(dating.texts, grid.cells):
        cells = grid.cells.copy()
        cells[header + 1 :, dating.columns[0]] = dating.texts[header + 1 :]
        grid = replace(grid, cells=cells)
    headings = _headings(grid, header, kept, between, valued) if len(between) else None
    renamed = len(dating.columns) > 1 or (first > 1 and not grid.headed)
    if renamed and first and "period" not in map(header_key, np.delete(names, dating.columns)):
        names[dating.columns[0]] = "period"
    grid = _with_widths_checked(grid, header, kept, valued)
    if owners is not None:
        return _stacked(grid, names, owners, valued, kept, dating.columns[0])
    above = grid.cells[header + 1 : first]
    coded = (x for x in above if header_key(x[dating.columns[0]]) in headers.CODE_HEADERS)
    codes = dict(zip(names, next(coded, ()), strict=False))
    country = _stated(grid.cells[:first], headers.COUNTRY_HEADERS)
    top = np.delete(grid.cells[:first], header, axis=0) if first else grid.cells[:0]
    about = _legend(top, names, valued) or _descriptions(top[-100:], valued)
    table = _table(grid, names, header, kept, dropped, about)
    if headings is not None:
        table = replace(table, cells=table.cells.assign(**{HEADING: headings}))
    return replace(
        table,
        codes=codes,
        country=country if country and countries.code(country) else None,
        title=_stated(grid.cells[:first], ["title"]),
    )


def _undated(grid: Grid) -> Table:
    """Under its first row, for the reader to say which cell is not a period."""
    rows = np.arange(1, len(grid.cells))
    try:
        grid = _with_widths_checked(grid, 0, rows, None)
    except DataError as fault:
        raise DataError(
            f"Found no periods in {grid.name}, and so no table. Write them like 2016Q4, 2016-12, "
            f"2016 or 2016-12-31. If they are, see to this: {fault}"
        ) from None
    return _table(grid, grid.cells[0], 0, rows, [], [])


def _legend(top: np.ndarray, names: np.ndarray, valued: np.ndarray) -> list[np.ndarray]:
    """From a list above the table, with a line for each column: its code and then its title."""
    titles = dict(top[:, :2]) if valued.any() else {}
    is_listed = bool(titles) and all(titles.get(name) for name in names[valued])
    return [np.where(valued, [titles.get(name, "") for name in names], "")] if is_listed else []


def _descriptions(top: np.ndarray, valued: np.ndarray) -> list[np.ndarray]:
    """The rows above the data that say in words, or by a code, what each column holds."""

    def tells(row: np.ndarray) -> bool:
        texts = row[valued]
        if 2 * (texts != "").sum() <= len(texts):
            return False
        worded = not any(is_figure(x) or resembles_period(x) for x in texts[:20])
        return worded or _CODE_ROW.fullmatch(header_key(row[0])) is not None

    return [np.where(valued, row, "") for row in top if tells(row)]


def _stated(top: np.ndarray, labels: Iterable[str]) -> str | None:
    """From a line such as "Country: United Kingdom", in one cell or two."""
    for row in top[:50]:
        label, _, text = ":".join(dict.fromkeys(filter(None, row[:50]))).partition(":")
        if headers.headed([label], labels):
            return text.strip(": ")
    return None


def _extent(grid: Grid, dating: Dating) -> tuple[int, int]:
    """The first and last rows of data. A date in a title or a footnote does not count."""
    rows = np.flatnonzero(dating.dated)
    rest = np.delete(grid.cells[rows[:SAMPLE_ROWS]], dating.columns, axis=1)
    sure = each(is_figure, rest).any(axis=1) & ~is_note(grid.cells[rows[:SAMPLE_ROWS]])
    first = rows[np.argmax(sure)]
    while first > 0 and dating.dated[first - 1] and not is_note(grid.cells[[first - 1]])[0]:
        first -= 1
    ends = rows[-SAMPLE_ROWS:][~is_note(grid.cells[rows[-SAMPLE_ROWS:]])]
    return int(first), int(ends[-1] if len(ends) else rows[-1])


def _header(
    top: np.ndarray, valued: np.ndarray, period: int
) -> tuple[int, np.ndarray, np.ndarray | None]:
    """The row of names, the names, and each column's country if another row gives that."""
    rows = range(max(0, len(top) - 100), len(top))
    timed = [r for r in rows if headers.names_time(top[r, period])]
    texts = [r for r in rows if r in timed or not each(is_figure, top[r, valued]).any()] or [0]
    filled = {r: int((top[r, valued] != "").sum()) for r in texts}

    def merit(row: int) -> tuple[bool, ...]:
        names, label = top[row, valued], header_key(top[row, 0])
        return (
            len(set(names)) == len(names),
            countries.are_countries(names),
            row in timed or not any(map(resembles_period, names)),
            row in timed and not any(map(resembles_period, names)),
            _CODE_ROW.fullmatch(label) is not None and not re.search("source|format", label),
            not (_METADATA_ROW.search(label) or starts_note(top[row, 0])),
            not all(map(_UNIT.search, names)),
            not label,
        )

    row = max((r for r in reversed(texts) if filled[r] == max(filled.values())), key=merit)
    names, owners = top[row].copy(), None
    if timed and timed[-1] > row - 3:
        labels = ~valued & (top[timed[-1]] != "")
        names[labels] = top[timed[-1], labels]
    if not merit(row)[0] or "" in names[valued]:
        # Names on two levels, of which the upper may be written once for several columns.
        levels = [spread(top[r, valued]) for r in texts[-4:] if filled[r] and top[r, valued][0]]
        levels = [level for level in levels if len(set(level)) > 1]
        theirs = [x for x in levels if all(map(countries.code, set(x)))][:1]
        others = [x for x in levels if not any(x is y for y in theirs)]
        if len(set(zip(*levels, strict=True))) == valued.sum() and len(levels) > 1:
            names[valued] = [" ".join(parts) for parts in zip(*others, strict=True)]
            owners = theirs[0] if theirs else None
    elif row - 1 in filled and 1 < filled[row - 1] < filled[row] and not top[row - 1, period]:
        groups = listing(filter(None, top[row - 1, valued]))
        warn(f"The columns are grouped under {groups}. Check that they measure the same thing.")
    return row, names, owners


def _body(
    grid: Grid, dating: Dating, valued: np.ndarray, header: int, extent: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows under the header that may be data and must parse, and the headings among them."""
    cells, (first, last) = grid.cells, extent
    kept = np.arange(len(cells)) > header
    inside = (np.arange(len(cells)) >= first) & (np.arange(len(cells)) <= last)
    totals = np.zeros_like(kept)
    usual = functools.cache(lambda: set(cells[dating.dated & inside][:, ~valued].ravel()))

    def is_total(labels: list[str], period: str) -> bool:
        """Of a long table or of a country. A sector that is called Total needs a period."""
        has_no_period = not period or is_summary(period)
        return has_no_period and any(is_summary(x) and x not in usual() for x in labels)

    for row in np.flatnonzero(kept & ~(dating.dated & inside)):
        labels = [text for text in cells[row, ~valued] if text]
        period = cells[row, dating.columns[0]]
        is_coded = header_key(period) in ("factors", *headers.CODE_HEADERS)
        is_field = re.fullmatch(r"\.[A-Z]\w*", cells[row, 0])  # Haver's .T1 and .AGG
        is_header = (row < first and (is_coded or is_field)) or (cells[row] == cells[header]).all()
        if is_header or (is_note(cells[[row]])[0] and not inside[row]):
            aside = True
        elif any(map(hides_data, cells[row])):
            aside = False
        elif not grid.headed and labels != [period] and is_total(labels, period):
            aside = totals[row] = True
        elif inside[row]:
            # The ONS heads each block of a sheet with codes of its own.
            is_codes = labels == [cells[header, 0]] and not any(map(is_figure, cells[row, valued]))
            aside = not grid.headed and (
                is_codes or (len(labels) == 1 and not any(cells[row, valued]))
            )
        elif any(map(is_figure, cells[row, valued])):
            aside = labels == [period] and is_wording(period) and not grid.headed
        else:
            aside = bool(row < first) or not grid.headed or not any(cells[row, valued])
        if not aside:
            break
        kept[row] = False
    return np.flatnonzero(kept), np.flatnonzero(inside & ~kept & ~totals)


def _headings(
    grid: Grid, header: int, rows: np.ndarray, between: np.ndarray, valued: np.ndarray
) -> pd.Series | None:
    """Each row's, where the periods start again under them, as levels and then growth do."""
    cells = grid.cells
    is_repeat = (cells[between] == cells[header]).all(axis=1).any()
    outlined = None if is_repeat else outline(grid, header, rows, cells[rows][:, ~valued])
    if outlined is not None and any(outlined[:, 0]):
        return pd.Series(outlined[:, 0], grid.lines[rows], dtype=object)
    check_one_table(grid, header, between)
    return None


def _numbered_again(sample: np.ndarray, periods: np.ndarray, valued: np.ndarray) -> list[int]:
    """Columns that repeat the periods as numbers, as Haver's 20164 beside 31-Dec-2016."""
    years = [x.day.year for x in map(spelt, periods[: len(sample)]) if x]
    if len(years) < len(sample) or len(set(years)) < 2:
        return []
    return [
        c
        for c in np.flatnonzero(valued[:2]).tolist()
        if all(
            re.fullmatch(rf"{y}\d\d?(\.0)?", x) for y, x in zip(years, sample[:, c], strict=True)
        )
    ]


def _flag_columns(
    names: np.ndarray, sample: np.ndarray, valued: np.ndarray, dating: list[int]
) -> list[int]:
    """Columns of flags beside the values that have no name of their own."""
    after = np.flatnonzero(~valued & (np.cumsum(valued) > 0)).tolist()
    nameless = [
        c for c in after if c not in dating and (not names[c] or (names == names[c]).sum() > 1)
    ]
    return [c for c in nameless if all(re.fullmatch(r"[a-z*]{0,3}|\w", x) for x in sample[:, c])]


def _copies(names: np.ndarray, cells: np.ndarray, rows: np.ndarray) -> list[int]:
    """Columns that repeat an earlier one, header and all, as after two tables were joined."""
    first = {name: i for i, name in reversed(list(enumerate(names)))}
    again = (i for i, name in enumerate(names) if name and first[name] < i)
    return [i for i in again if (cells[rows, i] == cells[rows, first[names[i]]]).all()]


def _with_widths_checked(
    grid: Grid, header: int, rows: np.ndarray, valued: np.ndarray | None
) -> Grid:
    named = np.flatnonzero(grid.cells[header] != "")
    # "Korea, Rep." with no quotation marks would put the next country's figures under "Rep.".
    pairs = itertools.pairwise(grid.cells[header, named]) if grid.separator == "," else ()
    is_split = any(not countries.code(b) and countries.code(f"{a}, {b}") for a, b in pairs)
    if valued is not None and valued[named].any() and not is_split:
        named = named[valued[named]]
    notes = check_widths(grid, header, rows, int(named.max(initial=0)) + 1)
    return replace(grid, notes=(*grid.notes, *notes))


def _table(
    grid: Grid,
    names: np.ndarray,
    header: int,
    rows: np.ndarray,
    dropped: list[int],
    about: list[np.ndarray],
) -> Table:
    places = np.delete(np.arange(len(names)), [*dropped, *_copies(names, grid.cells, rows)])
    own, repeated = told_apart(names[places], grid.left + places)
    frame = pd.DataFrame(grid.cells[np.ix_(rows, places)], grid.lines[rows], own, dtype=object)
    descriptions = described(own, [row[places] for row in about])
    return replace(
        finished(frame, grid, [header], rows), descriptions=descriptions, repeated=repeated
    )


def _stacked(
    grid: Grid,
    names: np.ndarray,
    owners: np.ndarray,
    valued: np.ndarray,
    rows: np.ndarray,
    period: int,
) -> Table:
    """Columns headed by a country and a variable, as a row for each country and period."""
    cells = grid.cells[rows]
    blocks = [
        pd.DataFrame(cells[:, valued][:, owners == owner], columns=names[valued][owners == owner])
        .assign(country=owner, period=cells[:, period])
        .set_axis(grid.lines[rows])
        for owner in dict.fromkeys(owners)
    ]
    frame = pd.concat(blocks).astype(object).fillna("")
    return finished(frame, grid, list(range(rows[0])), rows)
