"""Eight numbers that compiled code treats as one, so that a recursion runs for eight countries.

A filter over time cannot be vectorised along time, and Numba does not reliably vectorise it across
countries. Inside a kernel, `lanes(array)` views an array whose last axis has `WIDTH` entries as
an array of such values. They take +, -, * and / with each other and with floats. LLVM turns each
operation into the widest instructions that the processor has. `tiles(array)` does the same along
the rows of a matrix, for steps in which each period stands alone.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model
from numpy.typing import NDArray

WIDTH = 8
_FLOATS, _INTEGERS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64)))
_FUSED = ("contract",)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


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
    """A view of a contiguous matrix with `padded` rows, eight neighbours to a value."""
    return lanes(rows.reshape((len(rows), rows.shape[1] // WIDTH, WIDTH)))


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """A view of a contiguous array of floats whose last axis has `WIDTH` entries."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    viewed = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(viewed)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, _FLOATS.as_pointer()),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=source.meminfo,
        )
        context.nrt.incref(builder, viewed, view._getvalue())
        return view._getvalue()

    return viewed(array), build


def _operation(instructions: Callable, result: Any = _LANES) -> Any:
    """A function of one value for kernels. A float stands for eight of itself."""

    @intrinsic
    def function(typing: Any, value: Any) -> Any:
        return result(value), _builder_of(instructions)

    return function


def _builder_of(instructions: Callable) -> Callable:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            value
            if kind == _LANES
            else _repeated(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return instructions(builder, *values)

    return build


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _overload_arithmetic(instruction: str, *operators: Callable) -> None:
    @intrinsic
    def function(typing: Any, left: Any, right: Any) -> Any:
        return _LANES(left, right), _builder_of(
            lambda builder, *values: getattr(builder, instruction)(*values, flags=_FUSED)
        )

    def choose(left: Any, right: Any) -> Any:
        kinds = (left, right)
        if _LANES in kinds and all(isinstance(x, Lanes | types.Number) for x in kinds):
            return _calling(function)
        return None

    choose.__annotations__ = {}  # Numba wants it to have the signature of what it returns
    for each in operators:
        overload(each)(choose)


def _calling(function: Any) -> Callable:
    return lambda left, right: function(left, right)


def _sum(builder: Any, values: Any) -> Any:
    while (half := values.type.count // 2) > 0:
        masks = (ir.VectorType(ir.IntType(32), half)([*range(n, n + half)]) for n in (0, half))
        values = builder.fadd(*(builder.shuffle_vector(values, values, mask) for mask in masks))
    return builder.extract_element(values, ir.IntType(32)(0))


def _built_in(name: str) -> Callable:
    def call(builder: Any, values: Any) -> Any:
        kind, full_name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [values]
        )

    return call


def _polynomial(builder: Any, terms: list, x: Any) -> Any:
    """By Estrin's scheme, whose products do not wait for each other as Horner's do."""
    while len(terms) > 1:
        pairs = [
            builder.fadd(low, builder.fmul(high, x, flags=_FUSED), flags=_FUSED)
            for low, high in zip(terms[::2], terms[1::2], strict=False)
        ]
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
    return terms[0]


def _exp(builder: Any, x: Any) -> Any:
    """2ⁿ times the series of the remainder, to a relative 1e-12. It saturates beyond ±700."""
    for comparison, limit in ((">", _FLOATS(700.0)), ("<", _FLOATS(-700.0))):
        x = builder.select(builder.fcmp_ordered(comparison, x, limit), limit, x)
    # Adding this leaves n + 1023, the exponent's bits, at the end of the mantissa.
    rounder = _FLOATS(1.5 * 2**52 + 1023)
    bits = builder.fadd(builder.fmul(x, _FLOATS(1 / math.log(2))), rounder)
    whole = builder.fmul(builder.fsub(bits, rounder), _FLOATS(math.log(2)), flags=_FUSED)
    terms = [_FLOATS(1 / math.factorial(power)) for power in range(11)]
    series = _polynomial(builder, terms, builder.fsub(x, whole, flags=_FUSED))
    power_of_two = builder.shl(builder.bitcast(bits, _INTEGERS), _INTEGERS(52))
    return builder.fmul(series, builder.bitcast(power_of_two, _FLOATS))


_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv)
repeat = _operation(lambda builder, values: values)
total = _operation(_sum, types.float64)
exp = _operation(_exp)
log = _operation(_built_in("log"))
sqrt = _operation(_built_in("sqrt"))
