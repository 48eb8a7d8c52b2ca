"""A float32 vector type for numba.

The pair loop is written on it so that it vectorises by construction, with its sums in a fixed
order, and not at the discretion of the compiler. LLVM lowers it to whatever the processor has.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

if TYPE_CHECKING:
    from numba.core.base import BaseContext as Context
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Context as Typing
    from numba.core.typing import Signature

    Values = Sequence[ir.Value]
    Definition = tuple[Signature, Callable[[Context, ir.IRBuilder, Signature, Values], ir.Value]]

# Callers do not pass an intrinsic's first argument, which numba's annotations do not know.
intrinsic: Callable[..., Any] = extending.intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


lanes = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INDICES, order))


def _as_float32(builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    if isinstance(kind, types.Float):
        return builder.fptrunc(value, ir.FloatType()) if kind == types.float64 else value
    is_signed = getattr(kind, "signed", False)
    return (builder.sitofp if is_signed else builder.uitofp)(value, ir.FloatType())


def _items(builder: ir.IRBuilder, values: ir.Value) -> list[ir.Value]:
    return [builder.extract_value(values, i) for i in range(len(values.type.elements))]


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, given: Values) -> ir.Value:
    try:
        function = builder.module.get_global(name)
    except KeyError:
        kind = ir.FunctionType(result, [one.type for one in given])
        function = ir.Function(builder.module, kind, name)
    return builder.call(function, given)


def _spread(builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    if kind == lanes:
        return value
    scalar = _as_float32(builder, value, kind)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * LANES)


def _on_vectors(
    result: types.Type, arguments: tuple[types.Type, ...], emit: Callable[..., ir.Value]
) -> Definition:
    """An intrinsic whose scalar arguments are broadcast to every lane before `emit` sees them."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        given = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(builder, *one) for one in given))

    return result(*arguments), generate


def _define(operation: Callable[..., object], instruction: str) -> None:
    """Without `overload`, which would compile a function for each pair of types."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        return getattr(builder, instruction)(a, b, flags=["contract", "nsz"])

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
def broadcast(typing: Typing, value: types.Type) -> Definition:
    return _on_vectors(lanes, (value,), lambda builder, vector: vector)


@intrinsic
def lane_numbers(typing: Typing) -> Definition:
    return _on_vectors(lanes, (), lambda builder: _VECTOR([float(i) for i in range(LANES)]))


@intrinsic
def sqrt(typing: Typing, value: types.Type) -> Definition:
    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        return _call(builder, f"llvm.sqrt.v{LANES}f32", _VECTOR, [vector])

    return _on_vectors(lanes, (value,), emit)


@intrinsic
def lanes_below(typing: Typing, value: types.Type, limit: types.Type) -> Definition:
    """An integer with a bit set for each lane where value < limit."""

    def emit(builder: ir.IRBuilder, value: ir.Value, limit: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", value, limit), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _on_vectors(types.int64, (value, limit), emit)


@intrinsic
def if_between(
    typing: Typing, value: types.Type, low: types.Type, high: types.Type, then: types.Type
) -> Definition:
    """`then` where low ≤ value < high, and 0 elsewhere, even where `then` is not finite."""

    def emit(
        builder: ir.IRBuilder, value: ir.Value, low: ir.Value, high: ir.Value, then: ir.Value
    ) -> ir.Value:
        above = builder.fcmp_ordered(">=", value, low)
        inside = builder.and_(above, builder.fcmp_ordered("<", value, high))
        return builder.select(inside, then, _VECTOR([0.0] * LANES))

    return _on_vectors(lanes, (value, low, high, then), emit)


def _mask(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
    lowest = builder.trunc(bits, ir.IntType(LANES))
    return builder.bitcast(lowest, ir.VectorType(ir.IntType(1), LANES))


@intrinsic
def only(typing: Typing, bits: types.Type, value: types.Type) -> Definition:
    """`value` in the lanes of the lowest LANES bits, and 0 elsewhere."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        vector = _spread(builder, values[1], value)
        return builder.select(_mask(builder, values[0]), vector, _VECTOR([0.0] * LANES))

    return lanes(types.int64, value), generate


@intrinsic
def lowest_lane(typing: Typing, bits: types.Type) -> Definition:
    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def item(typing: Typing, array: types.Array, index: types.Type) -> Definition:
    """`array[index]` for a tuple without negative numbers, which numba would check for."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.load(_element(context, builder, signature, values))

    return array.dtype(array, _index(array)), generate


def _smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _across_lanes(value: types.Type, combine: Callable[..., ir.Value]) -> Definition:
    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        for shift in (1 << bit for bit in reversed(range(LANES.bit_length() - 1))):
            partner = _shuffled(builder, vector, [lane ^ shift for lane in range(LANES)])
            vector = combine(builder, vector, partner)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _on_vectors(types.float32, (value,), emit)


@intrinsic
def minimum(typing: Typing, a: types.Type, b: types.Type) -> Definition:
    return _on_vectors(lanes, (a, b), _smaller)


@intrinsic
def least(typing: Typing, value: types.Type) -> Definition:
    return _across_lanes(value, _smaller)


@intrinsic
def total(typing: Typing, value: types.Type) -> Definition:
    return _across_lanes(value, ir.IRBuilder.fadd)


def _index(array: types.Array) -> types.Type:
    """numba casts the caller's index to this."""
    return types.UniTuple(types.intp, array.ndim)


def _element(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
) -> ir.Value:
    """The address of an array's element. The first two arguments are the array and the index."""
    kind, index = signature.args[0], _items(builder, values[1])
    array = cgutils.create_struct_proxy(kind)(context, builder, value=values[0])
    if kind.layout != "C":
        address = builder.ptrtoint(array.data, index[0].type)
        for i, stride in zip(index, _items(builder, array.strides), strict=True):
            address = builder.add(address, builder.mul(i, stride))
        return builder.inttoptr(address, array.data.type)
    offset = index[0]
    for i, size in zip(index[1:], _items(builder, array.shape)[1:], strict=True):
        offset = builder.add(builder.mul(offset, size), i)
    return builder.gep(array.data, [offset])


def _address(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
) -> ir.Value:
    return builder.bitcast(_element(context, builder, signature, values), _VECTOR.as_pointer())


@intrinsic
def load(typing: Typing, array: types.Array, index: types.Type) -> Definition:
    """The LANES values of a C-ordered float32 array from the index tuple on; unchecked."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)

    return lanes(array, _index(array)), generate


@intrinsic
def store(typing: Typing, array: types.Array, index: types.Type, value: types.Type) -> Definition:
    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(array, _index(array), value), generate


@intrinsic
def store_only(
    typing: Typing, array: types.Array, index: types.Type, value: types.Type, bits: types.Type
) -> Definition:
    """The lanes of the set bits. The others may lie outside the array."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        address, alignment = _address(context, builder, signature, values), ir.IntType(32)(4)
        given = [values[2], address, alignment, _mask(builder, values[3])]
        _call(builder, f"llvm.masked.store.v{LANES}f32.p0", ir.VoidType(), given)

    return types.none(array, _index(array), value, types.int64), generate


@intrinsic
def transpose(
    typing: Typing, source: types.Array, places: types.Array, first: types.Type, out: types.Array
) -> Definition:
    """`out[i, first + j] = source.flat[places[first + j] + i]` for i and j below LANES."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        long, first = ir.IntType(64), values[2]
        source, places, out = (
            cgutils.create_struct_proxy(signature.args[i])(context, builder, value=values[i])
            for i in (0, 1, 3)
        )

        def vector_at(data: ir.Value, offset: ir.Value) -> ir.Value:
            return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())

        starts = (builder.gep(places.data, [builder.add(first, long(j))]) for j in range(LANES))
        rows = [
            builder.load(vector_at(source.data, builder.load(one)), align=4, typ=_VECTOR)
            for one in starts
        ]
        half = LANES // 2
        zips = [[at + i // 2 + i % 2 * LANES for i in range(LANES)] for at in (0, half)]
        for _ in range(half.bit_length()):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, _INDICES(z)) for a, b in pairs for z in zips]
        step = _items(builder, out.shape)[1]
        for i, row in enumerate(rows):
            offset = builder.add(builder.mul(step, long(i)), first)
            builder.store(row, vector_at(out.data, offset), align=4)

    return types.none(source, places, types.int64, out), generate


@intrinsic
def add_three(
    typing: Typing, array: types.Array, index: types.Type, shares: types.Type, factor: types.Type
) -> Definition:
    """Add three shares of a factor from the index on, through a short vector with a fourth of 0."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Values
    ) -> ir.Value:
        short = ir.VectorType(ir.FloatType(), 4)
        vector = factors = short([0.0] * 4)
        for i, share in enumerate(_items(builder, values[2])):
            vector = builder.insert_element(vector, share, ir.IntType(32)(i))
        for i in range(4):
            factors = builder.insert_element(factors, values[3], ir.IntType(32)(i))
        at = builder.bitcast(_element(context, builder, signature, values), short.as_pointer())
        product = builder.fmul(vector, factors, flags=["contract"])
        builder.store(
            builder.fadd(builder.load(at, align=4), product, flags=["contract"]), at, align=4
        )

    return types.none(array, _index(array), shares, types.float32), generate


@intrinsic
def borrowed(typing: Typing, arrays: types.Type) -> Definition:
    """An array, or nested tuples with arrays, as views whose references numba does not count.

    The counting is atomic, and so is slow in a loop. Borrow only arrays that come from Python,
    which keeps them alive during the call, and return none of them.
    """

    def view(
        context: Context, builder: ir.IRBuilder, value: ir.Value, kind: types.Type
    ) -> ir.Value:
        if isinstance(kind, types.Array):
            array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
            array.meminfo = array.meminfo.type(None)  # as in a `numba.carray`
            return array._getvalue()  # as in the Interval example of numba's manual
        if isinstance(kind, types.BaseTuple):
            kinds = cast("Iterable[types.Type]", kind)
            for i, (one, of) in enumerate(zip(_items(builder, value), kinds, strict=True)):
                value = builder.insert_value(value, view(context, builder, one, of), i)
        return value

    return arrays(arrays), lambda context, builder, _, values: view(
        context, builder, values[0], arrays
    )


@intrinsic
def inline_in_callers(typing: Typing) -> Definition:
    """Have LLVM inline the function that calls this."""
    return types.none(), lambda context, builder, *_: builder.function.attributes.add(
        "alwaysinline"
    )


@intrinsic
def align_stack(typing: Typing) -> Definition:
    """Vectors that leave their registers would otherwise lie across cache lines."""

    def generate(context: Context, builder: ir.IRBuilder, *_: object) -> None:
        builder.function.attributes.alignstack = 4 * LANES

    return types.none(), generate
