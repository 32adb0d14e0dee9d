"""The operations of `plain.py` on eight numbers at once, written as LLVM instructions.

LLVM turns each into the widest instructions that the processor has. Numba adds a kernel's
fast-math flags only to instructions that have none, so `_FUSED` also keeps the others out.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bayesgar._numerics.lanes.plain import EXP_LIMIT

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


def _operation_of_two(instructions: Callable) -> Any:
    @intrinsic
    def function(typing: Any, left: Any, right: Any) -> Any:
        return _LANES(left, right), _builder_of(instructions)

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
    function = _operation_of_two(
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
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x, flags=_FUSED)
    return terms[0]


def _exp(builder: Any, x: Any) -> Any:
    """2ⁿ times the series of the remainder, to a relative 1e-12."""
    for comparison, limit in ((">", _FLOATS(EXP_LIMIT)), ("<", _FLOATS(-EXP_LIMIT))):
        x = builder.select(builder.fcmp_ordered(comparison, x, limit, flags=_FUSED), limit, x)
    # Not by adding and subtracting a large number, which fast math may cancel.
    n = _built_in("rint")(builder, builder.fmul(x, _FLOATS(1 / math.log(2)), flags=_FUSED))
    whole = builder.fmul(n, _FLOATS(math.log(2)), flags=_FUSED)
    terms = [_FLOATS(1 / math.factorial(power)) for power in range(11)]
    series = _polynomial(builder, terms, builder.fsub(x, whole, flags=_FUSED))
    # Adding this leaves n + 1023, the exponent's bits, at the end of the mantissa.
    bits = builder.fadd(n, _FLOATS(1.5 * 2**52 + 1023), flags=_FUSED)
    power_of_two = builder.shl(builder.bitcast(bits, _INTEGERS), _INTEGERS(52))
    return builder.fmul(series, builder.bitcast(power_of_two, _FLOATS), flags=_FUSED)


def _extreme(comparison: str) -> Any:
    def instructions(builder: Any, left: Any, right: Any) -> Any:
        wins = builder.fcmp_ordered(comparison, left, right, flags=_FUSED)
        is_nan = builder.fcmp_unordered("uno", left, left, flags=_FUSED)
        return builder.select(builder.or_(wins, is_nan), left, right)

    return _operation_of_two(instructions)


@overload(operator.neg)
def _minus(value):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
    return (lambda value: _negated(value)) if value == _LANES else None


_negated = _operation(lambda builder, values: builder.fneg(values, flags=_FUSED))
_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv, operator.itruediv)
repeat = _operation(lambda builder, values: values)
total = _operation(_sum, types.float64)
exp = _operation(_exp)
log = _operation(_built_in("log"))
sqrt = _operation(_built_in("sqrt"))
maximum = _extreme(">")
minimum = _extreme("<")
