"""Missing values in a column, whatever the format.

A missing float is NaN and missing text is empty. Whole numbers and booleans are masked, since a
float cannot hold every digit of an object number.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Value = NDArray | float | str
"""A column, or one value for all of its rows."""


def with_missing(values: NDArray, missing: ArrayLike) -> NDArray:
    if not np.any(missing):
        return values
    if values.dtype.kind in "biu":
        return np.ma.masked_array(values, np.broadcast_to(missing, values.shape).copy())
    blanks: dict[str, float | bytes] = {"f": np.nan, "S": b""}
    return np.where(missing, blanks.get(values.dtype.kind, ""), values)


def is_missing(values: Value) -> NDArray:
    """True or false for each value, or one False where none can be missing."""
    kind = np.asarray(values).dtype.kind
    if kind == "U":
        return np.asarray(values == "")
    return np.isnan(values) if kind == "f" else np.asarray(np.ma.getmask(values))


def as_floats(values: Value) -> NDArray:
    if np.asarray(values).dtype.kind == "U" and is_missing(values).all():
        return np.full(np.shape(values), np.nan)
    floats = np.asarray(values, float)
    return np.where(np.ma.getmask(values), np.nan, floats) if np.ma.is_masked(values) else floats


def whole_numbers(values: Sequence[int | str] | NDArray) -> NDArray:
    """In 64 bits, with a sign if they allow it. Raises ValueError or OverflowError otherwise."""
    try:
        return np.array(values, np.int64)
    except OverflowError:
        return np.array(values, np.uint64)


def joined(parts: Sequence[NDArray]) -> NDArray:
    """Pieces of one column, which may differ in type, as those of a text file do."""
    values = [np.asarray(part) for part in parts]
    if {part.dtype.kind for part in values} == {"i", "u"} and min(map(np.min, values)) >= 0:
        values = [part.astype(np.uint64) for part in values]
    if not any(map(np.ma.is_masked, parts)):
        return np.concatenate(values)
    return with_missing(np.concatenate(values), np.concatenate([*map(np.ma.getmaskarray, parts)]))
