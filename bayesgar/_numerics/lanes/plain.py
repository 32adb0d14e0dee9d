"""One lane, so that a value is an ordinary float and a debugger can step through a kernel.

NumPy's functions stand where those of `math` would raise an error instead of giving NaN.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

WIDTH = 1
EXP_LIMIT = 700.0


@register_jitable
def lanes(array: NDArray) -> NDArray:
    """A view of a contiguous array of floats, without its last axis of `WIDTH` entries."""
    return array.reshape(array.shape[:-1])


@register_jitable
def repeat(number: float) -> float:
    """The number in every lane."""
    return np.float64(number)


@register_jitable
def total(value: float) -> float:
    """The sum over the lanes."""
    return value


@register_jitable
def maximum(left: float, right: float) -> float:
    """NaN if either is."""
    return np.maximum(repeat(left), repeat(right))


@register_jitable
def minimum(left: float, right: float) -> float:
    """NaN if either is."""
    return np.minimum(repeat(left), repeat(right))


@register_jitable
def exp(value: float) -> float:
    """It saturates beyond ±`EXP_LIMIT`, so it is never zero or infinite."""
    return repeat(math.exp(minimum(maximum(value, -EXP_LIMIT), EXP_LIMIT)))


@register_jitable
def log(value: float) -> float:
    return np.log(value)


@register_jitable
def sqrt(value: float) -> float:
    return np.sqrt(value)
