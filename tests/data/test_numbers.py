"""Decimal marks, thousands separators, signs and flags."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesgar import DataError, DataWarning, read
from bayesgar.data.parsing import numbers
from bayesgar.data.table import Notation, Table


def parse(cells, separator=";", decimal=None):
    frame = pd.DataFrame({"x": cells}, dtype=object)
    table = Table(frame, "f.csv", "f", separator=separator, notation=Notation(decimal=decimal))
    return numbers.parse(table, ["x"])[:, 0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,234.5|12,345|-0.5", [1234.5, 12345, -0.5]),
        ("1.234,5|12.345|−0,5", [1234.5, 12345, -0.5]),
        ("0,123|1,234", [0.123, 1.234]),
        ("1,234,567|987,654", [1234567, 987654]),
        ("1 234,5|1\u202f000|2\xa0000", [1234.5, 1000, 2000]),
        ("1'234.5|12,34,567|$5|+.5|1.5E-3|7.", [1234.5, 1234567, 5, 0.5, 0.0015, 7]),
        ("1,5 %|–2%|0", [1.5, -2, 0]),
        ("1.5 p|2 ep|3*|4 (r)|5e|6²|: c|#DIV/0!", [1.5, 2, 3, 4, 5, 6, np.nan, np.nan]),
    ],
)
def test_numbers(cells, expected):
    np.testing.assert_array_equal(parse(cells.split("|")), expected)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_floats_read_back_exactly(values):
    assert parse([repr(x) for x in values], ",").tolist() == values


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "2,345"], "'1,234'.*--decimal"),
        (["1.234"] * 11 + ["1,5"], "'1.234'.*--decimal"),
        (["0.5", "0.25", "1,5"], "'1,5'.*decimal point"),
        (["0.02", "2%", "3%"], "'0.02'.*percent sign"),
        *(([cell], "not a number") for cell in ["1,23,4", "1.2.3", "5k", "5 m", "2-", "<1", "--1"]),
    ],
)
def test_doubtful_numbers_are_refused(cells, message):
    with pytest.raises(DataError, match=message):
        parse(cells)


def test_the_user_settles_only_what_is_in_doubt():
    assert parse(["1,234"], decimal=",") == parse(["1.234"], decimal=".") == 1.234
    assert parse(["1,234"], decimal=".") == parse(["1.234"], decimal=",") == 1234
    assert parse(["1.234", "0.5"], decimal=",").tolist() == [1.234, 0.5]


def test_a_text_cell_does_not_turn_a_workbooks_numbers_into_thousands():
    with pytest.raises(DataError, match="--decimal"):
        parse(["1.234", "1,5"], separator=None)


def test_points_that_may_separate_thousands_are_reported():
    with pytest.warns(DataWarning, match="--decimal comma"):
        assert parse(["987", "1.012"]).tolist() == [987, 1.012]


def test_other_columns_settle_the_mark(csv):
    path = csv("t;growth;other", "2020Q1;1,234;0,5", "2020Q2;-2,345;0,25", "2020Q3;1,111;1,5")
    assert read(path).growth.iloc[:, 0].tolist() == [1.234, -2.345, 1.111]


def test_levels_have_the_same_growth_with_either_mark(csv):
    path = csv("t\tUSA", "2020Q1\t400,000", "2020Q2\t404,000", "2020Q3\t406,020")
    np.testing.assert_allclose(read(path).growth["USA"], [1, 0.5])
    with pytest.raises(DataError, match="--decimal"):
        read(csv("t\tCHN", "2020Q1\t7,512", "2020Q2\t7,401", "2020Q3\t7,333"))
