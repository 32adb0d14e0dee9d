"""Values of eight against NumPy, and against the plain version."""

import math
import warnings

import numba
import numpy as np
import pytest

import bayesgar as bg
from bayesgar._numerics.lanes import (
    WIDTH,
    by_country,
    exp,
    in_blocks,
    in_rows,
    lanes,
    log,
    maximum,
    minimum,
    repeat,
    sqrt,
    tiles,
    total,
    zeros,
)
from bayesgar.models.ms_ar import em
from bayesgar.models.sv import log_volatility
from tests.plain_lanes import with_plain_lanes
from tests.support import made_up_panel, quick_fit

FLAGS = ["nnan", "ninf", "nsz", "arcp", "contract", "afn", "reassoc"]
EDGES = [-np.inf, -1e4, -700, 0, 700, 1e4, np.inf, np.nan]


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


@pytest.mark.slow
def test_arithmetic_is_numpys():
    rng = np.random.default_rng(0)
    a = rng.normal(size=(400, WIDTH)) * np.geomspace(1e-3, 150, 400)[:, None]
    b, out = rng.lognormal(0, 3, a.shape), np.ones((6, *a.shape))
    assert apply(a, b, out) == pytest.approx(a.sum())
    expected = (a + b) * a - b / a, (2 - a) / 2 + 3 / b + 1.5, np.exp(a), np.log(b), np.sqrt(b)
    np.testing.assert_allclose(out, [*expected, (1 + a - b) * a], rtol=1e-10)
    np.testing.assert_allclose(out[2], np.exp(a), rtol=1e-12)


def test_exp_saturates_and_keeps_what_is_not_a_number():
    a = np.array([EDGES])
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


@pytest.mark.parametrize(
    "flags",
    [True, {"reassoc", "nsz"}, *({x} for x in FLAGS)],
    ids=lambda flags: "all" if flags is True else "+".join(sorted(flags)),
)
def test_exp_is_right_under_any_fast_math_flag(flags):
    @numba.njit(fastmath=flags)
    def exponentiate(values):
        x = lanes(values)
        for t in range(len(x)):
            x[t] = exp(x[t])

    ties = (np.arange(-1000, 1000) + 0.5) * math.log(2)
    x = np.concatenate([np.linspace(-700, 700, 8000), ties, EDGES])
    expected = [math.exp(value) for value in x.clip(-700, 700)]
    exponentiate(x.reshape(-1, WIDTH))
    np.testing.assert_allclose(x, expected, rtol=1e-12)


def test_those_flags_would_cancel_rounding_by_a_large_number():
    def rounded(x):
        return (x + 1.5 * 2**52) - 1.5 * 2**52

    assert numba.njit(rounded)(0.3) == 0
    assert numba.njit(rounded, fastmath={"reassoc", "nsz"})(0.3) != 0


@numba.njit(error_model="numpy")
def operate(left, right, out):
    a, b, result = lanes(left), lanes(right), lanes(out)
    for t in range(len(a)):
        x, y = a[t], b[t]
        result[0, t], result[1, t], result[2, t], result[3, t] = x + y, x - y, x * y, x / y
        result[4, t], result[5, t], result[6, t] = -x, maximum(x, y), minimum(x, y)
        result[7, t], result[8, t], result[9, t] = maximum(x, 0), minimum(0.5, x), repeat(2)
        result[10, t], result[11, t], result[12, t] = sqrt(x), log(x), exp(x)
        x /= y
        result[13, t] = x


def operands():
    values = [*EDGES, *np.random.default_rng(0).normal(0, 3, 16)]
    return [np.ascontiguousarray(x).reshape(-1, WIDTH) for x in np.meshgrid(values, values)]


def every_operation():
    a, b = operands()
    out = np.empty((14, *a.shape))
    operate(a, b, out)
    rows = in_rows(np.random.default_rng(0).normal(size=(19, 2)))
    return {"results": out.reshape(14, -1), "total": row_total(rows), "width": WIDTH}


@numba.njit
def row_total(rows):
    summed = repeat(0.0)
    for value in tiles(rows)[1]:
        summed += value
    return total(summed)


@pytest.mark.slow
def test_signs_and_extremes_are_numpys():
    a, b = (x.ravel() for x in operands())
    expected = -a, np.maximum(a, b), np.minimum(a, b), np.maximum(a, 0), np.minimum(0.5, a)
    np.testing.assert_array_equal(every_operation()["results"][4:9], expected)


@pytest.mark.slow
@pytest.mark.parametrize("compiled", [False, True])
def test_each_operation_equals_the_plain_one(compiled):
    vector, plain = every_operation(), with_plain_lanes(every_operation, compiled=compiled)
    assert (vector["width"], plain["width"]) == (8, 1)
    np.testing.assert_array_equal(vector["results"][:11], plain["results"][:11])
    np.testing.assert_allclose(vector["results"], plain["results"], rtol=1e-12)
    assert vector["total"] == pytest.approx(plain["total"], rel=1e-14)


def estimates():
    panel = made_up_panel(periods=45, countries=["A"])
    chain = quick_fit(bg.SV(), panel, chains=1, draws=10, tune=5).idata["posterior"]
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(em, "MOST_ITERATIONS", 10)
        summit = bg.MSAR(estimator="em").fit(panel, 1).summary()["mean"]
    return {"sv": chain["log_volatility"].to_numpy(), "ms-ar": summit.to_numpy()}


@pytest.mark.slow
def test_models_give_the_same_estimates_in_plain_python():
    vector, plain = estimates(), with_plain_lanes(estimates)
    for name, values in vector.items():
        np.testing.assert_allclose(values, plain[name], rtol=1e-8, atol=1e-10, err_msg=name)


def a_cached_kernel():
    path, out = np.linspace(-3, 3, 19), np.empty(19)
    log_volatility.inverse_deviations(path, out)
    statistics = log_volatility.inverse_deviations.stats
    return {"out": out, "cached": statistics.cache_path is not None}


@pytest.mark.slow
def test_plain_lanes_neither_read_nor_write_the_cache():
    vector, plain = a_cached_kernel(), with_plain_lanes(a_cached_kernel, compiled=True)
    assert vector["cached"] and not plain["cached"]
    np.testing.assert_allclose(vector["out"], plain["out"], rtol=1e-12)
