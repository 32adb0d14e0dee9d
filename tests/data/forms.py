"""A panel written out in the ways that publishers and people write them. Nothing here reads."""

import calendar
import csv
import datetime
import gzip
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"


def _start(period):
    return period.start_time.date()


def _end(period):
    return period.end_time.date()


DATES = {
    "start": _start,
    "end": _end,
    "day first": lambda p: f"{_start(p):%d/%m/%Y}",
    "day first, end": lambda p: f"{_end(p):%d.%m.%Y}",
    "month first": lambda p: f"{_start(p).month}/1/{p.year}",
    "month first, end": lambda p: f"{_end(p):%m/%d/%y}",
    "stata": lambda p: f"01{calendar.month_abbr[_start(p).month].lower()}{p.year}",
    "words": lambda p: f"{calendar.month_name[_end(p).month]} {_end(p).day}, {p.year}",
    "serial": lambda p: (_start(p) - datetime.date(1899, 12, 30)).days,
    "compact": lambda p: int(f"{_end(p):%Y%m%d}"),
}
QUARTERS = ["{y}Q{q}", "{y}-Q{q}", "Q{q} {y}", "{y} Q{q}", "{y}:Q{q}", "{y}q{q}", "Q{q}-{y}"]
QUARTERS += ["{q}Q{y}", "{y}-T{q}", "{q}. Quartal {y}", "{y} {roman}", "{q}Q{short}", "{y}:{q}"]
MONTHS = ["{y}M{m:02}", "{y}-{m:02}", "{y}m{m}", "{name} {y}", "{y} {name}", "{m:02}/{y}"]
MONTHS += ["{name}-{short}", "{y}{m:02}"]
SPELLINGS = {
    "Q": [*QUARTERS, *DATES],
    "M": [*MONTHS, *DATES],
    "Y": ["{y}", "{y} [YR{y}]", "Y{y}", *DATES],
}
ROMAN = ["I", "II", "III", "IV"]
TITLES = [
    [["Real GDP, seasonally adjusted"]],
    [["Source", "Statistics"], ["Updated", "2024-01-05"], []],
]
FOOTERS = [[["Source: national accounts, 2024"]], [[], ["1) Provisional"], ["©", "Statistics"]]]


@dataclass(frozen=True)
class Form:
    kind: str = "csv"
    layout: str = "long"
    spelling: str = "{y}Q{q}"
    split: bool = False
    encoding: str = "utf-8"
    separator: str = ","
    decimal: str = "."
    thousands: bool = False
    percent: bool = False
    minus: str = "-"
    missing: str = ""
    flags: bool = False
    title: int | None = None
    footer: int | None = None
    empty_rows: bool = False
    upper: bool = False
    shuffled: bool = False
    short_rows: bool = False
    """Every cell is quoted, and empty last ones are left out."""
    total: bool = False
    aggregate: str | None = None
    repeated: bool = False
    """Two columns of remarks share a header."""
    described: bool = False


def write(frame, form, folder):
    """`frame` is periods by countries, with two decimals."""
    rng = np.random.default_rng(0)
    path = folder / f"table.{form.kind}"
    typed = form.kind not in ("csv", "gz") and form.decimal == "."
    frame = frame.sample(frac=1, random_state=0) if form.shuffled else frame
    if form.aggregate:
        frame = frame.assign(**{form.aggregate: frame.mean(axis=1).round(2)})
    keys = ["period"]
    if form.split and frame.index.freqstr[0] != "Y":
        keys = ["year", "quarter" if frame.index.freqstr[0] == "Q" else "month"]
    when = [_period(period, form, keys) for period in frame.index]
    cells = [[_number(x, form, typed, rng) for x in row] for row in frame.to_numpy()]
    if form.layout == "wide":
        rows = [[*keys, *frame], *([*p, *row] for p, row in zip(when, cells, strict=True))]
        if form.described:
            rows.insert(0, [*("" for _ in keys), *(f"Real GDP of {name}" for name in frame)])
        rows += [["Total", *("" for _ in keys[1:]), *cells[0]]] if form.total else []
    elif form.layout == "beside":
        # Each country has its own periods, and starts one row further on in them.
        tables = [
            [[*p, row[i]] for p, row in zip(when, cells, strict=True)]
            for i in range(frame.shape[1])
        ]
        tables = [[[*keys, frame.columns[i]], *x[i:], *x[:i]] for i, x in enumerate(tables)]
        rows = [
            [x for part in parts for x in (*part, "")][:-1] for parts in zip(*tables, strict=True)
        ]
    elif form.layout == "long":
        rows = [["country", *keys, "value"]]
        for p, row in zip(when, cells, strict=True):
            rows += [[country, *p, x] for country, x in zip(frame, row, strict=True)]
        if form.repeated:
            rows = [
                [*row, *(["remark"] * 2 if not i else ["seen", "final"])]
                for i, row in enumerate(rows)
            ]
        rows += [["Total", *("" for _ in keys), cells[0][0]]] if form.total else []
    else:
        rows = [["", *parts] for parts in zip(*when, strict=True)]
        rows[-1][0] = "country"
        rows += [[name, *(row[i] for row in cells)] for i, name in enumerate(frame)]
    if form.upper:
        rows[0] = [x.upper() if x in ("country", "value", *keys) else x for x in rows[0]]
    if form.kind in ("parquet", "dta"):
        return _write_frame(rows, path)
    if form.empty_rows:
        rows[3:3] = [[], ["", ""]]
    rows = (TITLES[form.title] if form.title is not None else []) + rows
    rows += FOOTERS[form.footer] if form.footer is not None else []
    if form.kind in ("csv", "gz"):
        text = io.StringIO()
        quoting = csv.QUOTE_ALL if form.short_rows else csv.QUOTE_MINIMAL
        rows = map(_without_empty_end, rows) if form.short_rows else rows
        csv.writer(text, delimiter=form.separator, quoting=quoting).writerows(rows)
        content = text.getvalue().encode(form.encoding)
        path.write_bytes(gzip.compress(content) if form.kind == "gz" else content)
        return path
    return write_workbook(path, {"Notes": [["About these data"]], "Data": rows})


def _without_empty_end(row):
    return _without_empty_end(row[:-1]) if row and row[-1] == "" else row


def write_workbook(path, sheets):
    if path.suffix == ".xls":
        import xlwt

        book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell, *([dates] if isinstance(cell, datetime.date) else []))
        book.save(str(path))
        return path
    with pd.ExcelWriter(path, engine="odf" if path.suffix == ".ods" else "xlsxwriter") as writer:
        for name, rows in sheets.items():
            frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
            frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return path


def _write_frame(rows, path):
    frame = pd.DataFrame(rows[1:], columns=[str(name) for name in rows[0]], dtype=object)
    for name, column in frame.items():
        kinds = set(map(type, column))
        if kinds == {datetime.date}:
            frame[name] = pd.to_datetime(column)
        else:
            frame[name] = column.astype(float if kinds <= {int, float} else str)
    if path.suffix == ".dta":
        frame.to_stata(path, write_index=False, version=118)
    else:
        frame.to_parquet(path)
    return path


def _period(period, form, keys):
    if keys == ["year", "quarter"]:
        return [period.year, f"Q{period.quarter}" if form.layout != "long" else period.quarter]
    if keys == ["year", "month"]:
        name = GERMAN.split()[period.month - 1]
        return [period.year, name if form.layout != "long" else period.month]
    if form.spelling in DATES:
        return [DATES[form.spelling](period)]
    names = {"y": period.year, "q": period.quarter, "m": period.month}
    names |= {"roman": ROMAN[period.quarter - 1], "short": f"{period.year % 100:02}"}
    return [form.spelling.format(name=calendar.month_abbr[period.month], **names)]


def _number(value, form, typed, rng):
    if np.isnan(value):
        return form.missing
    flag = " p" if form.flags and rng.random() < 0.2 else ""
    if typed and not flag:
        return float(value)
    text = f"{value:,.2f}" if form.thousands else f"{value:.2f}"
    if form.decimal == ",":
        text = text.translate(str.maketrans(".,", ",."))
    return text.replace("-", form.minus) + ("%" if form.percent and not typed else "") + flag
