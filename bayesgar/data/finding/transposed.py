"""A table whose periods run along a row, turned into one with a row for each period."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data import countries, headers, limits
from bayesgar.data.finding.asides import check_one_table, finished, is_note
from bayesgar.data.finding.columns import described, told_apart
from bayesgar.data.finding.dating import SAMPLE_COLUMNS, SAMPLE_ROWS, joined
from bayesgar.data.finding.outline import HEADING, is_heading, outline
from bayesgar.data.finding.widths import check_widths
from bayesgar.data.grid import Grid, each
from bayesgar.data.headers import headed, header_key
from bayesgar.data.parsing import loose_periods
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.periods import is_year, resembles_period
from bayesgar.data.parsing.spellings import part_of_year, spelt
from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError, listing

_SUMMARIES = ("total", "sum", "mean", "average", "median")


def transposed_table(grid: Grid) -> Table | None:
    """None if the periods do not run along a row."""
    found = _period_row(grid)
    if found is None:
        return None
    header, periods, dated = found
    cells, row = grid.cells, header[-1]
    rows = _series_rows(grid, row, dated)
    if not len(rows):
        return None
    notes = check_widths(grid, row, rows, np.flatnonzero(dated)[-1] + 1, "period")
    labelled = _label_columns(grid, periods, dated, rows)
    texts = cells[np.ix_(rows, np.array(labelled, dtype=int))]
    outlined = outline(grid, row, rows, texts)
    if outlined is None:
        _check_headings(grid, row, rows)
    above = cells[header[0] : rows[0] if outlined is None else row + 1, labelled]
    names = [
        next((x for x in column[::-1] if x and not headers.names_time(x)), "") for column in above.T
    ]
    labels = _unpacked(
        told_apart(names, labelled)[0], texts if outlined is None else outlined[:, 1:]
    )
    if outlined is not None and any(outlined[:, 0]):
        labels.insert(0, HEADING, pd.Series(outlined[:, 0], dtype=object))
    values = cells[np.ix_(rows, dated)]

    key = _series_names(labels)
    if key is None:
        limits.check(values.size * (labels.shape[1] + 2), 4 * limits.CELLS, "cells", grid.name)
        taken = headed(labels.columns, ("period", "value"))
        frame = labels.rename(columns={name: f"{name} label" for name in taken})
        frame = frame.set_axis(grid.lines[rows]).take(np.repeat(range(len(rows)), dated.sum()))
        frame.insert(
            0, "period", pd.Series(np.tile(periods[dated], len(rows)), frame.index, object)
        )
        frame.insert(1, "value", pd.Series(values.ravel(), frame.index, object))
    else:
        block = np.column_stack([periods[dated], values.T])
        frame = pd.DataFrame(block, np.flatnonzero(dated) + 1, ["period", *key], dtype=object)
    table = finished(frame, grid, list(range(header[0], rows[0])), rows)
    table.note(
        f"The periods of {grid.name} run along {table.place(grid.lines[row]).split(' of ')[0]}."
    )
    table.notes.extend(notes)
    descriptions = described(key, labels.to_numpy().T) if key and len(key) > 1 else {}
    return replace(table, turned=key is not None, plain=False, descriptions=descriptions)


def unfolded(table: Table) -> Table:
    """A table with a row for each year and a column for each quarter or month, as one series."""
    parts = {name: x for name in table.columns[:30] if (x := part_of_year(name))}
    whole = [{("Q", i + 1) for i in range(4)}, {("M", i + 1) for i in range(12)}]
    rest = table.cells.drop(columns=list(parts)) if set(parts.values()) in whole else pd.DataFrame()
    year = next((name for name in rest if all(map(is_year, rest[name]))), None)
    if year is None:
        return table
    totals = [name for name in rest if name != year and table.has_numbers(name)]
    labels = rest.drop(columns=[year, *totals])
    blocks = (
        labels.assign(
            period=joined(rest[year].to_numpy(), np.full(len(rest), name, dtype=object)),
            value=table.cells[name],
        )
        for name in parts
    )
    left = f" Columns not used: {listing(totals)}." if totals else ""
    table.note(f"The years and the {listing(parts, 4)} of {table.name} are one series.{left}")
    return replace(table, cells=pd.concat(blocks).astype(object), plain=False)


def _period_row(grid: Grid) -> tuple[list[int], np.ndarray, np.ndarray] | None:
    """The row with most periods, or two if they are split; its cells; and which are periods."""
    cells, best = grid.cells, None
    for row in range(min(1 if grid.headed else 100, len(cells) - 1)):
        header, texts = [row], cells[row]
        if len(texts) > 5 * SAMPLE_COLUMNS and not _starts_dated(texts[: 2 * SAMPLE_COLUMNS]):
            continue
        parts = each(part_of_year, texts)
        if parts.sum() > 1 and _is_of_several_tables(texts, parts):
            continue
        if parts.sum() > 1:
            split = row > 0 and each(is_year, cells[row - 1]).any()
            header = [row - 1, row] if split else header
            texts = joined(cells[header[0]], texts)
        dated = each(resembles_period, texts) | (parts & (parts.sum() > 1))
        if dated.sum() < 2:
            dated = each(is_figure, texts)
            dated &= dated.sum() > 2 and bool(loose_periods.from_numbers(list(texts[dated])))
        start = int(np.argmax(dated))
        mostly = dated[start:].sum() >= 0.6 * (texts[start:] != "").sum()
        hits = [text for text in texts[dated] if not part_of_year(text)]
        if len(set(hits)) < 2 or not mostly or (all(map(is_year, hits)) and not _is_run(hits)):
            continue
        if best is None or dated.sum() > best[2].sum() or header[0] == best[0][-1]:
            best = header, texts, dated
    return None if best is None or _dated_down(cells[best[0][-1] :], best[2]) else best


def _is_of_several_tables(texts: np.ndarray, parts: np.ndarray) -> bool:
    """Whether a row has a year, its part and a figure, and then the same again."""
    after_year = parts[1:-1] & each(is_year, texts[:-2])
    return bool(after_year.sum() > 1 and any(map(is_figure, texts[2:][after_year])))


def _starts_dated(texts: np.ndarray) -> bool:
    """A quick look at the start of a long row."""
    if sum(bool(resembles_period(text) or part_of_year(text)) for text in texts) > 1:
        return True
    return bool(loose_periods.from_numbers(list(filter(is_figure, texts))))


def _is_run(years: list[str], share: float = 0.5) -> bool:
    """Whether years follow each other, as GDP levels that look like years do not."""
    steps = np.diff(sorted({x.day.year for x in map(spelt, years) if x}))
    return len(steps) > 0 and bool(np.mean(steps == 1) >= share)


def _dated_down(cells: np.ndarray, dated: np.ndarray) -> bool:
    """Whether periods also run down a column, so that the row is data, metadata or vintages."""
    sample = cells[:SAMPLE_ROWS, :SAMPLE_COLUMNS]
    for column, texts in enumerate(sample.T):
        hits = [text for text in texts[1:] if resembles_period(text)]
        if 2 * len(hits) <= max((texts[1:] != "").sum(), 0.5):
            continue
        # A base year, or that of the last outcome, repeats under a header of several words.
        is_worded = len(header_key(texts[0]).split("_")) > 1 and not headers.names_time(texts[0])
        if is_worded and not dated[column] and len(set(hits)) <= len(hits) / 2:
            continue
        if not all(map(is_year, hits)):
            if dated[column] or len(set(hits)) > max(1, len(hits) / 2):
                return True
        elif column <= np.argmax(dated) and _is_run([*hits, *filter(is_year, texts[:1])]):
            return True
    return False


def _series_rows(grid: Grid, header: int, dated: np.ndarray) -> np.ndarray:
    """The rows from the first to the last with a figure, bar those with nothing under a period."""
    cells = grid.cells
    rows = np.arange(header + 1, len(cells))
    rows = rows[(cells[header + 1 :, dated] != "").any(axis=1)]

    def is_data(row: int) -> bool:
        values = cells[row, dated]
        marked = all(map(is_missing, values)) and any(cells[row, ~dated])
        # Numbers in a form that is not understood must be refused, not skipped.
        figures = any(is_figure(x) or re.fullmatch(r"\W*\d[\d.,]*\W*\w{0,2}", x) for x in values)
        return (marked or figures) and not is_note(cells[[row]])[0]

    first = next((row for row in rows if is_data(row)), len(cells))
    # A table of components may start with their total, but one at the end only sums the rest.
    ends = (row for row in rows[::-1] if is_data(row))
    last = next((row for row in ends if header_key(cells[row, 0]) not in _SUMMARIES), first)
    rows = rows[(rows >= first) & (rows <= last)]
    for row in np.setdiff1d(np.arange(header + 1, len(cells)), rows) if len(rows) else ():
        if not is_note(cells[[row]])[0] and _hides_series(cells[row], dated.sum()):
            raise DataError(
                f"Line {grid.lines[row]} of {grid.name} has numbers, but not in a cell for each "
                "period. Check its separators and quotation marks."
            )
    # The header may be repeated, as at the top of a printed page.
    rows = rows[(cells[rows] != cells[header]).any(axis=1)]
    for row in rows[each(resembles_period, cells[rows, np.argmax(dated)])]:
        years = list(filter(None, cells[row, dated]))
        if len(years) > 1 and all(map(is_year, years)) and _is_run(years, 1):
            raise DataError(
                f"Another table starts on line {grid.lines[row]} of {grid.name}. Keep one."
            )
    return rows


def _check_headings(grid: Grid, header: int, rows: np.ndarray) -> None:
    cells, between = grid.cells, np.setdiff1d(np.arange(rows[0], rows[-1]), rows)
    # A country with no figures is no heading.
    headings = [is_heading(x) and not countries.code("".join(x)) for x in cells[between]]
    repeats = (cells[between] == cells[header]).all(axis=1)
    check_one_table(grid, header, between[repeats | np.array(headings, dtype=bool)])


def _hides_series(row: np.ndarray, periods: int) -> bool:
    """Whether a cell is a row of figures that was not split."""
    split = (re.split(r"[,;\t|\n]", text.replace('"', "")) for text in row if len(text) > periods)
    return any(sum(is_figure(x.strip()) for x in pieces) > max(1, periods / 2) for pieces in split)


def _label_columns(
    grid: Grid, periods: np.ndarray, dated: np.ndarray, rows: np.ndarray
) -> list[int]:
    """Those before the periods, and named ones after. Figures need a period or a name."""
    labels, start = [], int(np.argmax(dated))
    for column in np.flatnonzero(~dated):
        cells, name = grid.cells[rows, column], periods[column]
        mistyped = re.search(r"\d\d", name) and not re.search(r"[^\W\d]{4}", name)
        if (mistyped or (column > start and not name)) and any(map(is_figure, cells)):
            raise DataError(
                f"Column {column + 1} of {grid.name} has numbers, but {name!r} above them is not a "
                "period. Write periods like 2016Q4, 2016-12 or 2016."
            )
        if any(cells) and (column < start or (name and (periods == name).sum() == 1)):
            labels.append(int(column))
    return labels


def _unpacked(names: list[str], cells: np.ndarray) -> pd.DataFrame:
    """The labels by name. Eurostat packs several into a cell, under "unit,geo\\time"."""
    columns: list[tuple[str, tuple[str, ...]]] = []
    for name, texts in zip(names, cells.T, strict=True):
        keys = re.sub(r"[\\/]\s*time(_period)?$", "", name, flags=re.I).split(",")
        if len(keys) > 1 and all(text.count(",") == len(keys) - 1 for text in texts):
            parts = zip(*(map(str.strip, text.split(",")) for text in texts), strict=True)
            columns += zip(map(str.strip, keys), parts, strict=True)
        else:
            columns.append((",".join(keys), tuple(texts)))
    frame = pd.DataFrame(
        {i: x for i, (_, x) in enumerate(columns)}, range(len(cells)), dtype=object
    )
    return frame.set_axis([name or f"label {i + 1}" for i, (name, _) in enumerate(columns)], axis=1)


def _series_names(labels: pd.DataFrame) -> list[str] | None:
    """A name for each row, if one label tells them apart and there is no column of countries."""
    if labels.columns.empty:
        return ["value"] if len(labels) == 1 else None
    if headed(labels.columns, headers.COUNTRY_HEADERS):
        return None
    columns = [list(texts) for _, texts in labels.items()]
    of_countries = [texts for texts in columns if countries.are_countries(set(texts))]
    if of_countries and len(columns) > 1:
        return None
    for texts in columns:
        if all(texts) and len(set(texts)) == len(texts) and not any(map(is_figure, texts)):
            return texts
    return None
