"""Exact arithmetic on whole numbers, such as object numbers, which outgrow a float.

They are held in int64 where a bound on the result allows, and else as Python's integers.
"""

import operator
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rhotau.files.tables.missing import Value

_FLOAT_DIGITS = 1 << 53
_LARGEST = 1 << 1000
"""Beyond it a result is left to floats, in which it soon is infinite."""

# Each operation, and a bound on its result from those on its arguments.
OPERATIONS: dict[str, tuple[Callable[..., NDArray], Callable[..., int]]] = {
    "+": (operator.add, operator.add),
    "-": (operator.sub, operator.add),
    "*": (operator.mul, operator.mul),
    "%": (operator.mod, max),
    "//": (operator.floordiv, max),
    "&": (operator.and_, max),
    "|": (operator.or_, max),
    "**": (operator.pow, lambda base, power: base**power if power < 1000 else _LARGEST),
    "negative": (operator.neg, abs),
    "positive": (operator.pos, abs),
    "abs": (operator.abs, abs),
}


def is_whole(value: Value) -> bool:
    return np.asarray(value).dtype.kind in "biuO"


def exact(op: str, *values: Value) -> NDArray | int | None:
    """The result, masked where it is missing; None where it is no whole number."""
    if op not in OPERATIONS or not all(map(is_whole, values)):
        return None
    if op == "**" and np.min(np.ma.filled(values[1], 0), initial=0) < 0:
        return None
    function, bound_of = OPERATIONS[op]
    sizes = [_magnitude(value) for value in values]
    if (bound := max(bound_of(*sizes), *sizes)) >= _LARGEST:
        return None
    missing = np.asarray(False)
    for value in values:
        missing = missing | np.ma.getmask(value)
    if op in ("%", "//"):
        missing = missing | (np.asarray(values[1]) == 0)
    dtype = np.int64 if bound < 1 << 63 else object
    arguments = [np.asarray(value).astype(dtype, copy=False) for value in values]
    if missing.any():
        arguments = [np.where(missing, np.array(1, dtype), argument) for argument in arguments]
    result = np.asarray(function(*arguments), dtype)
    if missing.any():
        return np.ma.masked_array(result, np.broadcast_to(missing, result.shape))
    return result if result.ndim else int(result)


def comparable(value: Value, other: Value) -> Value:
    """NumPy would round a large whole number to compare it with a float. Python does not."""
    data = np.ma.getdata(value) if np.ndim(value) or np.ma.isMA(value) else value
    # A plain number takes the precision of the column instead, so a float32 0.3 is <= 0.3.
    if np.ndim(value) and is_whole(value) and np.asarray(other).dtype.kind == "f":
        return np.asarray(data, object) if _magnitude(value) > _FLOAT_DIGITS else data
    return data


def _magnitude(value: Value) -> int:
    data = np.ma.filled(value, 0)
    return max(-int(np.min(data, initial=0)), int(np.max(data, initial=0)))
