"""A float32 vector type for numba.

The pair loop is written on it so that it vectorises by construction, with its sums in a fixed
order, and not at the discretion of the compiler. LLVM lowers it to whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Callers do not pass an intrinsic's first argument, which numba's annotations do not know.
intrinsic: Callable[..., Any] = extending.intrinsic

LANES = 8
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


def _on_vectors(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose scalar arguments are broadcast to every lane before `emit` sees them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = []
        for value, kind in zip(values, signature.args, strict=True):
            if kind != lanes:
                scalar = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
                value = _shuffled(builder, first, [0] * LANES)
            vectors.append(value)
        return emit(builder, *vectors)

    return result(*arguments), generate


def _define(operation: Any, instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    apply = intrinsic(lambda typing, a, b: _on_vectors(lanes, (a, b), emit))
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if lanes in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    return _on_vectors(lanes, (value,), lambda builder, vector: vector)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{LANES}f32")
        return builder.call(root, [vector])

    return _on_vectors(lanes, (value,), emit)


@intrinsic
def if_between(typing: Any, value: Any, low: Any, high: Any, then: Any) -> Any:
    """`then` where low ≤ value < high, and 0 elsewhere, even where `then` is not finite."""

    def emit(builder: Any, value: Any, low: Any, high: Any, then: Any) -> Any:
        above, below = (
            builder.fcmp_ordered(">=", value, low),
            builder.fcmp_ordered("<", value, high),
        )
        return builder.select(builder.and_(above, below), then, _VECTOR([0.0] * LANES))

    return _on_vectors(lanes, (value, low, high, then), emit)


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


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True)
    index = [context.cast(builder, value, of, types.intp) for value, of in given]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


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
