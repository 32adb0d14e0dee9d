"""Eight numbers that compiled code treats as one, so that a recursion runs for eight countries.

A filter over time cannot be vectorised along time, and Numba does not reliably vectorise it across
countries. Inside a kernel, `lanes(array)` views an array whose last axis has `WIDTH` entries as
an array of such values. They take +, -, * and / with each other and with floats, a minus sign, and
the functions here; they cannot be compared. `tiles(array)` does the same along the rows of a
matrix, for steps in which each period stands alone.

`plain.py` says what each operation means, with one lane and ordinary floats. `vector.py` is the
fast equivalent. A kernel must be right at any `WIDTH`.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from bayesgar._numerics.compiled import PLAIN_LANES

if TYPE_CHECKING or not PLAIN_LANES:
    from bayesgar._numerics.lanes import vector as _chosen
else:
    from bayesgar._numerics.lanes import plain as _chosen

WIDTH, lanes, repeat, total = _chosen.WIDTH, _chosen.lanes, _chosen.repeat, _chosen.total
exp, log, sqrt = _chosen.exp, _chosen.log, _chosen.sqrt
maximum, minimum = _chosen.maximum, _chosen.minimum


def zeros(*shape: int) -> NDArray:
    """An array that starts on a cache line, so that no value of eight straddles two."""
    room = np.zeros(math.prod(shape) + WIDTH)
    start = -room.ctypes.data // room.itemsize % WIDTH
    return room[start : start + math.prod(shape)].reshape(shape)


def in_blocks(values: NDArray) -> NDArray:
    """Countries, along the first axis, become blocks in front and lanes at the back."""
    whole = np.zeros((padded(len(values)) // WIDTH, WIDTH, *values.shape[1:]))
    whole.reshape(len(whole) * WIDTH, *values.shape[1:])[: len(values)] = values
    blocks = zeros(len(whole), *values.shape[1:], WIDTH)
    blocks[...] = np.moveaxis(whole, 1, -1)
    return blocks


def by_country(blocks: NDArray, countries: int) -> NDArray:
    """The reverse of `in_blocks`."""
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * WIDTH, *blocks.shape[1:-1])[:countries]


@register_jitable
def padded(count: int) -> int:
    """The next multiple of `WIDTH`."""
    return -(-count // WIDTH) * WIDTH


def in_rows(values: NDArray) -> NDArray:
    """Each column becomes a row for `tiles`, padded with zeros."""
    rows = zeros(values.shape[1], padded(len(values)))
    rows[:, : len(values)] = values.T
    return rows


@register_jitable
def tiles(rows: NDArray) -> NDArray:
    """A view of a contiguous matrix with `padded` rows, `WIDTH` neighbours to a value."""
    return lanes(rows.reshape((len(rows), rows.shape[1] // WIDTH, WIDTH)))
