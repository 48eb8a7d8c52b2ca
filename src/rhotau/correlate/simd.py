"""A float32 vector type for numba.

The pair loop is written on it so that it vectorises by construction, with its sums in a fixed
order, and not at the discretion of the compiler. LLVM lowers it to whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from rhotau import moved

__getattr__ = moved.released("analysis", "if_between")


# Callers do not pass an intrinsic's first argument, which numba's annotations do not know.
intrinsic: Callable[..., Any] = extending.intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INDICES, order))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _on_vectors(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose scalar arguments are broadcast to every lane before `emit` sees them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *one) for one in given))

    return result(*arguments), generate


def _define(operation: Any, instruction: str) -> None:
    """Without `overload`, which would compile a function for each pair of types."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    type_callable(operation)(lambda typing: lambda a, b: lanes if lanes in (a, b) else None)
    for kinds in ((lanes, lanes), (lanes, types.Number), (types.Number, lanes)):
        lower_builtin(operation, *kinds)(_on_vectors(lanes, (lanes, lanes), emit)[1])


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def aligned_zeros(*shape: int) -> NDArray:
    """float32 from a vector's boundary on, as one across two cache lines costs double. A spare
    vector follows, so that a last one may be loaded whole."""
    size = math.prod(shape)
    memory = np.zeros(size + 2 * LANES, np.float32)
    return memory[-memory.ctypes.data // 4 % LANES :][:size].reshape(shape)


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    return _on_vectors(lanes, (value,), lambda builder, vector: vector)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return _on_vectors(lanes, (), lambda builder: _VECTOR([float(i) for i in range(LANES)]))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{LANES}f32")
        return builder.call(root, [vector])

    return _on_vectors(lanes, (value,), emit)


@intrinsic
def lanes_below(typing: Any, value: Any, limit: Any) -> Any:
    """An integer with a bit set for each lane where value < limit."""

    def emit(builder: Any, value: Any, limit: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", value, limit), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _on_vectors(types.int64, (value, limit), emit)


def _mask(builder: Any, bits: Any) -> Any:
    lowest = builder.trunc(bits, ir.IntType(LANES))
    return builder.bitcast(lowest, ir.VectorType(ir.IntType(1), LANES))


@intrinsic
def only(typing: Any, bits: Any, value: Any) -> Any:
    """`value` in the lanes of the lowest LANES bits, and 0 elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _spread(context, builder, values[1], value)
        return builder.select(_mask(builder, values[0]), vector, _VECTOR([0.0] * LANES))

    return lanes(types.int64, value), generate


@intrinsic
def lowest_lane(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` for a tuple without negative numbers, which numba would check for."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_element(context, builder, signature, values))

    return array.dtype(array, index), generate


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _across_lanes(value: Any, combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for shift in (1 << bit for bit in reversed(range(LANES.bit_length() - 1))):
            partner = _shuffled(builder, vector, [lane ^ shift for lane in range(LANES)])
            vector = combine(builder, vector, partner)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _on_vectors(types.float32, (value,), emit)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _on_vectors(lanes, (a, b), _smaller)


@intrinsic
def least(typing: Any, value: Any) -> Any:
    return _across_lanes(value, _smaller)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    return _across_lanes(value, ir.IRBuilder.fadd)


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True)
    index = [context.cast(builder, value, of, types.intp) for value, of in given]
    return cgutils.get_item_pointer(context, builder, kind, array, index)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(_element(context, builder, signature, values), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The LANES values of a C-ordered float32 array from the index tuple on; unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)

    return lanes(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(array, index, value), generate


@intrinsic
def store_only(typing: Any, array: Any, index: Any, value: Any, bits: Any) -> Any:
    """The lanes of the set bits. The others may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, alignment = _address(context, builder, signature, values), ir.IntType(32)(4)
        given = [values[2], address, alignment, _mask(builder, values[3])]
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in given])
        name = f"llvm.masked.store.v{LANES}f32.p0"
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)

    return types.none(array, index, value, types.int64), generate


@intrinsic
def add_three(typing: Any, array: Any, index: Any, shares: Any, factor: Any) -> Any:
    """Add three shares of a factor from the index on, through a short vector with a fourth of 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        short = ir.VectorType(ir.FloatType(), 4)
        vector = factors = short([0.0] * 4)
        for i, share in enumerate(cgutils.unpack_tuple(builder, values[2])):
            vector = builder.insert_element(vector, share, ir.IntType(32)(i))
        for i in range(4):
            factors = builder.insert_element(factors, values[3], ir.IntType(32)(i))
        at = builder.bitcast(_element(context, builder, signature, values), short.as_pointer())
        product = builder.fmul(vector, factors, flags=["contract"])
        builder.store(
            builder.fadd(builder.load(at, align=4), product, flags=["contract"]), at, align=4
        )

    return types.none(array, index, shares, types.float32), generate
