"""A panel written in any mix of forms reads back equal, or is refused with the cause."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesgar import BayesgarError, DataError, read

from .forms import SPELLINGS, Form, write

NAMES = [["USA", "NA", "DEU"], ["Türkiye", "Korea, Rep.", "Côte d'Ivoire"]]
KINDS = ["csv"] * 6 + ["gz", "xlsx", "xls", "ods", "parquet", "dta"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


def case_of(seed):
    """One seed picks everything, which mixes the forms more widely than shrinkable draws do."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    frequency, kind, levels = pick(*"QQMY"), pick(*KINDS), pick(False, True)
    index = pd.period_range(pick("1958", "1996", "2009"), periods=14, freq=frequency)
    names = NAMES[0] if kind == "dta" else pick(*NAMES)
    numbers = pd.DataFrame(rng.normal(0.5, 1.5, (14, 3)), index, names)
    if levels:
        numbers = (1 + numbers / 100).cumprod() * [990, 2000, 1.5e6]
    numbers = numbers.round(2)
    numbers.iloc[rng.integers(2, 12), rng.integers(3)] = np.nan
    encoding = pick(*ENCODINGS)
    form = Form(
        kind=kind,
        layout=pick("long", "wide", *([] if kind == "dta" else ["across"])),
        spelling=pick(*SPELLINGS[frequency]),
        split=kind not in ("parquet", "dta") and pick(False, False, True),
        encoding=encoding,
        separator=pick(",", ";", "\t", "|"),
        decimal=pick(".", ","),
        thousands=pick(False, True),
        percent=not levels and pick(False, True),
        minus="-" if encoding == "cp1252" else pick("-", "−"),
        missing=pick("", ".", "..", ":", "n/a", "NA", "#N/A"),
        flags=pick(False, True),
        title=pick(None, 0, 1),
        footer=pick(None, 0, 1),
        empty_rows=pick(False, True),
        upper=pick(False, True),
        shuffled=pick(False, True),
    )
    numbers = numbers.iloc[:, : pick(1, 3, 3)]
    if kind in ("parquet", "dta"):
        return numbers, levels, form
    form = replace(
        form,
        layout="beside" if form.layout == "wide" and pick(False, True) else form.layout,
        total=pick(False, True),
        aggregate=pick(None, None, "World", "OECD", "Advanced economies"),
        repeated=pick(False, True),
        described=pick(False, True),
    )
    if form.layout != "beside" and numbers.shape[1] > 1 and pick(False, True):
        numbers.iloc[-pick(2, 3) :, -1] = np.nan  # The last country's figures come later.
        numbers = numbers.ffill(limit_area="inside")
        form = replace(form, short_rows=True, missing="", shuffled=False)
    return numbers, levels, form


CASES = st.integers(0, 2**32).map(case_of)


def assert_same(found, numbers, levels):
    expected = 100 * (numbers / numbers.shift() - 1).iloc[1:] if levels else numbers
    pd.testing.assert_frame_equal(found, expected, check_names=False, check_column_type=False)


def options_for(levels, form):
    # Excel's serials of the 1950s might be Stata's days, which the reader would warn of.
    dates = {"dates": "period"} if form.spelling == "serial" else {}
    return {"values": "gdp" if levels else None, **dates}


def reads_back(tmp_path_factory, case):
    numbers, levels, form = case
    path = write(numbers, form, tmp_path_factory.getbasetemp())
    try:
        panel = read(path, **options_for(levels, form))
    except DataError as error:
        # The only doubt that these forms leave: whether 03/31/09 starts with its year.
        assert form.spelling == "month first, end" and "--date-order" in str(error), error
        panel = read(path, values="gdp" if levels else None, date_order="mdy")
    assert_same(panel.growth, numbers, levels)


@pytest.mark.slow
@settings(max_examples=40)
@given(CASES)
def test_any_mix_of_forms_reads_back_equal(tmp_path_factory, case):
    reads_back(tmp_path_factory, case)


@pytest.mark.slow
@settings(max_examples=700)
@given(CASES)
def test_many_more_mixes(tmp_path_factory, case):
    reads_back(tmp_path_factory, case)


DAMAGE = {
    "a cell too few": lambda line, separator: line.rpartition(separator)[0],
    "a cell too many": lambda line, separator: f"{line}{separator}7",
    "a stray quotation mark": lambda line, separator: f'"{line}',
    "another separator": lambda line, separator: line.replace(
        separator, ";" if separator != ";" else "|"
    ),
    "a word in a number": lambda line, separator: re.sub(r"\d(?=\D*$)", "7 or so", line),
    "a row twice": lambda line, separator: f"{line}\n{line}",
}


@pytest.mark.slow
@settings(max_examples=120)
@given(CASES, st.sampled_from(list(DAMAGE)), st.sampled_from([1, 2, -1]))
def test_a_damaged_row_is_refused_and_never_misread(tmp_path_factory, case, damage, row):
    numbers, levels, form = case
    plain = {"kind": "csv", "encoding": "utf-8", "title": None, "footer": None, "split": False}
    plain |= dict.fromkeys(["empty_rows", "total", "repeated", "described", "short_rows"], False)
    form = replace(form, **plain)
    path = write(numbers, form, tmp_path_factory.getbasetemp())
    lines = path.read_text("utf-8").splitlines()
    row = min(row, len(lines) - 1)
    lines[row] = DAMAGE[damage](lines[row], form.separator)
    path.write_text("\n".join(lines), "utf-8")
    try:
        panel = read(path, **options_for(levels, form))
    except BayesgarError as error:
        assert path.name in str(error)
    else:
        assert_same(panel.growth, numbers, levels)
