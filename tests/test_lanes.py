"""Values of eight against NumPy."""

import numba
import numpy as np
import pytest

from bayesgar._lanes import (
    WIDTH,
    by_country,
    exp,
    in_blocks,
    in_rows,
    lanes,
    log,
    repeat,
    sqrt,
    tiles,
    total,
    zeros,
)


@numba.njit
def apply(left, right, out):
    a, b, result, summed = lanes(left), lanes(right), lanes(out), 0.0
    for t in range(len(a)):
        result[0, t] = (a[t] + b[t]) * a[t] - b[t] / a[t]
        result[1, t] = (2 - a[t]) * 0.5 + 3.0 / b[t] + repeat(1.5)
        result[2, t], result[3, t], result[4, t] = exp(a[t]), log(b[t]), sqrt(b[t])
        result[5, t] += a[t]
        result[5, t] -= b[t]
        result[5, t] *= a[t]
        summed += total(a[t])
    return summed


def test_arithmetic_is_numpys():
    rng = np.random.default_rng(0)
    a = rng.normal(size=(400, WIDTH)) * np.geomspace(1e-3, 150, 400)[:, None]
    b, out = rng.lognormal(0, 3, a.shape), np.ones((6, *a.shape))
    assert apply(a, b, out) == pytest.approx(a.sum())
    expected = (a + b) * a - b / a, (2 - a) / 2 + 3 / b + 1.5, np.exp(a), np.log(b), np.sqrt(b)
    np.testing.assert_allclose(out, [*expected, (1 + a - b) * a], rtol=1e-10)
    np.testing.assert_allclose(out[2], np.exp(a), rtol=1e-12)


def test_exp_saturates_and_keeps_what_is_not_a_number():
    a = np.array([[-np.inf, -1e4, -700, 0, 700, 1e4, np.inf, np.nan]])
    out = np.ones((6, *a.shape))
    apply(a, np.ones_like(a), out)
    np.testing.assert_allclose(out[2], np.exp(a.clip(-700, 700)), rtol=1e-12)


@pytest.mark.parametrize("countries", [1, 8, 19])
def test_countries_go_into_blocks_and_back(countries):
    values = np.random.default_rng(0).normal(size=(countries, 5, 2))
    blocks, last = in_blocks(values), countries - 1
    np.testing.assert_array_equal(blocks[last // WIDTH, ..., last % WIDTH], values[last])
    np.testing.assert_array_equal(by_country(blocks, countries), values)
    assert np.count_nonzero(blocks) == values.size


@numba.njit
def last_tile(rows):
    return total(tiles(rows)[1, -1])


@pytest.mark.parametrize(("periods", "in_last"), [(1, 1), (8, 8), (19, 3)])
def test_periods_go_into_tiles_that_end_in_zeros(periods, in_last):
    values = np.random.default_rng(0).normal(size=(periods, 2))
    assert last_tile(in_rows(values)) == pytest.approx(values[-in_last:, 1].sum())


def test_arrays_start_on_a_cache_line():
    assert all(zeros(size, WIDTH).ctypes.data % 64 == 0 for size in range(1, 20))
