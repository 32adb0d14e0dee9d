"""`write_xlsx`: tables as the sheets of a workbook, in which text is never a formula."""

import io
import math
import os
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from bayesgar.backtesting.result import BacktestResult, record_of
from bayesgar.data.target import TAILS, Target
from bayesgar.disk import atomic
from bayesgar.errors import OptionError
from bayesgar.escaping import printable
from bayesgar.forecast.forecast import Forecast
from bayesgar.forecast.words import Words
from bayesgar.models.core.protocol import Fit

# Excel's limits.
ROWS_IN_A_SHEET = 1_048_575
_LONGEST_NAME = 31


def write_xlsx(
    result: Fit | Forecast | BacktestResult | Mapping[str, pd.DataFrame], path: str | os.PathLike
) -> None:
    """Write a workbook with a sheet for each table, in the layouts of the CSV files.

    Numbers stay numbers, and text stays text even if it looks like a formula or a link. A table
    too long for one sheet continues on the next. For any series but GDP growth, a last sheet of
    notes says which columns are of its bad tail.

    Parameters
    ----------
    result
        A fit (its forecast and summary), a forecast, a backtest (its scores, loss by day,
        forecasts, origins and joint regions), or any tables by name.
    path
        The file, such as "results.xlsx". One that exists is replaced once the new one is whole.

    Examples
    --------
    >>> import pandas as pd, bayesgar as bg
    >>> bg.write_xlsx(bg.Historical().fit(bg.datasets.us()), "results.xlsx")
    >>> list(pd.read_excel("results.xlsx", sheet_name=None, engine="calamine"))
    ['forecast', 'summary']
    """
    contents = workbook(_tables(result))
    with atomic(path) as scratch:
        scratch.write_bytes(contents)


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    contents, taken = io.BytesIO(), {"history"}  # Excel keeps that name for itself
    with xlsxwriter.Workbook(contents, {"in_memory": True, "use_zip64": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#f0f2f4"})
        for name, table in [*tables.items(), *_notes(tables)]:
            for start in range(0, max(len(table), 1), ROWS_IN_A_SHEET):
                sheet = book.add_worksheet(_sheet_name(str(name), taken))
                _fill(sheet, _with_labels(table.iloc[start : start + ROWS_IN_A_SHEET]), heading)
    return contents.getvalue()


def stored_tables(result: BacktestResult) -> dict[str, pd.DataFrame]:
    """Those of a backtest's folder, bar the scores."""
    tables = {name: getattr(result, name) for name in ("forecasts", "origins", "joint")}
    return {name: table for name, table in tables.items() if table is not None}


def _tables(result: Any) -> Mapping[str, pd.DataFrame]:
    if isinstance(result, Fit):
        return {**_tables(result.forecast()), "summary": result.summary()}
    if isinstance(result, Forecast):
        return {"forecast": result.to_frame()}
    if isinstance(result, BacktestResult):
        by_day = {"by_day": result.by_day()} if record_of(result).days else {}
        return {"scores": result.scores()} | by_day | stored_tables(result)
    if isinstance(result, Mapping) and {type(x) for x in result.values()} == {pd.DataFrame}:
        return result
    raise OptionError(
        f"This {type(result).__name__} has no tables to write. Give a fit, a forecast, a backtest, "
        "or a mapping from names to DataFrames."
    )


def _notes(tables: Mapping[str, pd.DataFrame]) -> list[tuple[str, pd.DataFrame]]:
    """A sheet on what the columns mean, since their names are those of GDP growth."""
    stating = [x for x in tables.values() if {"name", "tail", "gar", "es"} <= {*x} and len(x)]
    if not stating or (first := stating[0].iloc[0])["tail"] not in TAILS:
        return []
    named = Words(Target(tail=first["tail"]))
    meanings = {
        "name": f"The series: {first['name']}. Its bad tail is the {first['tail']} one.",
        "level": f"The probability below gar: {named.target.level} for the worst 5% of outcomes.",
        "gar": "The quantile at that level.",
        "es": "The mean below gar.",
        "longrise": "The mean above gar.",
        "shortfall": f"Expected shortfall: the mean {named.beyond} gar.",
        "prob_beyond": f"The probability of an outcome {named.beyond} the threshold.",
        "prob_negative": "The probability of an outcome below zero.",
    }
    rows = [(column, text) for column, text in meanings.items() if column in stating[0]]
    return [("notes", pd.DataFrame(rows, columns=["column", "meaning"]))]


def _with_labels(table: pd.DataFrame) -> pd.DataFrame:
    """An index that says something, as the horizons of `gar()` do, becomes columns."""
    plain = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    return table if plain else table.reset_index(allow_duplicates=True)


def _sheet_name(name: str, taken: set[str]) -> str:
    def candidates() -> Iterator[str]:
        stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name) or "table"
        stem = printable(stem).replace("\\", "_")
        yield stem[:_LONGEST_NAME]
        for count in range(2, len(taken) + 3):
            yield f"{stem[: _LONGEST_NAME - 6]} {count}"

    chosen = next(x for x in candidates() if x.lower() not in taken)
    taken.add(chosen.lower())
    return chosen


def _fill(sheet: Any, table: pd.DataFrame, heading: Any) -> None:
    for column, (name, series) in enumerate(table.items()):
        sheet.write_string(0, column, _plain(name), heading)
        width = len(str(name)) + 3
        present = series.notna().to_numpy()
        for row, value in zip(np.flatnonzero(present).tolist(), series[present], strict=True):
            if isinstance(value, bool | np.bool_):
                sheet.write_boolean(row + 1, column, bool(value))
            elif isinstance(value, float | int | Real) and math.isfinite(value):
                sheet.write_number(row + 1, column, value)
            else:
                sheet.write_string(row + 1, column, text := _plain(value))
                width = max(width, len(text) + 1)
        sheet.set_column(column, column, min(max(width, 10), 50))
    sheet.freeze_panes(1, 0)
    if table.shape[1]:
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _plain(value: object) -> str:
    text = str(value).encode(errors="backslashreplace").decode()  # a file's name may not be UTF-8
    # XlsxWriter would take text of this form for markup of its own, and write it unescaped.
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text
