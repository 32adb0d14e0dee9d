"""A panel dated and stated by any publisher's convention reads back equal."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesgar import read
from bayesgar.errors import DataWarning

from .forms import Form, write

FOREIGN = [
    "{y}年第{q}季度",
    "{y}年第{q}四半期",
    "{y}년 {q}분기",
    "{y}.{q}/4",
    "{roman} квартал {y}",
]
FISCAL = ["{a}-{b:02} Q{q}", "Q{q} {a}/{z}", "{q}QFY{b:02}", "FY{z} Q{q}", "{a}年度第{q}四半期"]
ZONES = ["Europe/London", "Europe/Athens", "America/Toronto", "Asia/Kolkata", "Pacific/Auckland"]


class Labels:
    """Stands for a format string in `forms.write`."""

    def __init__(self, labels):
        self.labels = labels

    def format(self, y, q, **_):
        return self.labels[pd.Period(year=y, quarter=q, freq="Q")]


def fiscal(index, pick, rng):
    month, text = pick(4, 7, 10), pick(*FISCAL)
    theirs = index.asfreq({4: "Q-MAR", 7: "Q-JUN", 10: "Q-SEP"}[month])
    labels = [text.format(a=x.qyear - 1, b=x.qyear % 100, z=x.qyear, q=x.quarter) for x in theirs]
    return labels, {"fiscal_year_start": f"FY2000=1999-{month:02}"}


def released(index, pick, rng):
    delays = pd.to_timedelta(pick(12, 28, 55) + rng.integers(0, 12, len(index)), unit="D")
    return (index.end_time + delays).strftime("%Y-%m-%d"), {"dates": "release"}


def stamped(index, pick, rng):
    zone, days = pick(*ZONES), pick(index.start_time, index.end_time.normalize())
    text = pick("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S+00", "%Y-%m-%d %H:%M:%S.000 UTC")
    is_needed = zone == "Asia/Kolkata" or pick(False, True)
    labels = days.tz_localize(zone).tz_convert("UTC").strftime(text)
    return labels, {"time_zone": zone if is_needed else None}


def counted(index, pick, rng):
    return [4 * (x.year - 1960) + x.quarter - 1 for x in index], {"dates": "stata-quarters"}


def stated(levels, pick):
    """The figures, the word for them, and the growth that they stand for."""
    values = pick("gdp", "growth-index", "yoy-index", "year-to-date")
    growth = 100 * (levels / levels.shift(4 if values == "yoy-index" else 1) - 1)
    if values == "year-to-date":
        years = levels.index.asfreq(pick("Y-DEC", "Y-MAR", "Y-JUN"))
        whole = years > years[0]
        return levels[whole].groupby(years[whole]).cumsum(), values, growth[whole][1:]
    if values == "gdp":
        return levels, values, growth.dropna()
    return 100 + growth.dropna().round(2), values, growth.dropna().round(2)


def reads_back(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    index = pd.period_range(pick("1997Q1", "2008Q3"), periods=16, freq="Q")
    levels = pd.DataFrame(rng.normal(1.005, 0.015, (16, 2)), index, ["IND", "JPN"])
    figures, values, expected = stated((5000 * levels.cumprod()).round(2), pick)
    dating = pick(None, fiscal, fiscal, released, stamped, counted)
    form = Form(
        kind=pick("csv", "csv", "csv", "xlsx", "parquet"),
        layout=pick("long", "wide", *(["across"] if dating is not counted else [])),
        spelling=pick(*FOREIGN),
        separator=pick(",", ";"),
        missing=pick(".....", "……"),
        title=None if dating is counted else pick(None, 0, 1),
        footer=None if dating is counted else pick(None, 0),
        shuffled=pick(False, True),
    )
    options = {}
    if dating:
        labels, options = dating(index, pick, rng)
        form = replace(form, spelling=Labels(dict(zip(index, labels, strict=True))))
    figures = figures.copy()
    figures.iloc[-1, 0] = np.nan
    expected = expected.copy()
    expected.iloc[-1, 0] = np.nan
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*follows the seasons", DataWarning)  # by chance
        panel = read(write(figures, form, tmp_path_factory.getbasetemp()), values=values, **options)
    pd.testing.assert_frame_equal(
        panel.growth, expected, check_names=False, check_column_type=False, rtol=0, atol=1e-9
    )


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_some_conventions_read_back(tmp_path_factory, seed):
    reads_back(tmp_path_factory, seed)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_many_conventions_read_back(tmp_path_factory, seed):
    reads_back(tmp_path_factory, seed)
