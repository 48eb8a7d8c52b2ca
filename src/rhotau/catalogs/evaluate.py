"""The value of an expression's tree on a chunk of rows.

Whole numbers stay exact, and all other arithmetic is in float64. A condition on a missing value is
missing too, so that `not FLAG > 0` does not let a row without a flag through.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.expression import Node, columns_of, show
from rhotau.catalogs.pixel_frame import ON_SKY
from rhotau.catalogs.whole import comparable, exact, is_whole
from rhotau.errors import InputError, warn
from rhotau.files.tables.missing import Value, as_floats, is_missing, with_missing

_ARITHMETIC = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power, "%": np.mod,
    "negative": np.negative, "positive": np.positive, "abs": np.abs, "sqrt": np.sqrt,
    "//": np.floor_divide, "exp": np.exp, "log": np.log, "log10": np.log10, "sin": np.sin,
    "cos": np.cos,
}  # fmt: skip
_COMPARISONS = {
    "==": np.equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
}  # fmt: skip


class Rows:
    """A chunk of a table, on which each distinct part of an expression is computed once."""

    def __init__(self, columns: Mapping[str, NDArray], means: Mapping[Node, float]) -> None:
        self.columns, self.means = columns, means
        self.count = len(next(iter(columns.values())))
        self._known: dict[Node, Value] = dict(means)

    def where(self, keep: NDArray) -> "Rows":
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return Rows({name: values[rows] for name, values in self.columns.items()}, self.means)

    def selected(self, conditions: Iterable[Node]) -> "Rows":
        return reduce(lambda rows, condition: rows.where(rows.holds(condition)), conditions, self)

    def known(self, node: Node) -> NDArray:
        """The values that are not missing, with all their digits, or as text."""
        values = np.broadcast_to(np.ma.getdata(self._value(node)), self.count)[~self.lacks(node)]
        return values[np.isfinite(values)] if values.dtype.kind == "f" else values

    def numbers(self, node: Node) -> NDArray:
        return np.broadcast_to(as_floats(self._value(node)), self.count)

    def holds(self, node: Node) -> NDArray:
        return np.broadcast_to(np.ma.filled(_truth(self._value(node)), False), self.count)

    def lacks(self, node: Node) -> NDArray:
        """Where a value is missing, or a condition is neither true nor false."""
        return np.broadcast_to(is_missing(self._value(node)), self.count)

    def _value(self, node: Node) -> Value:
        if node not in self._known:
            with np.errstate(all="ignore"):
                self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Node) -> Value:
        op, values = node.op, [self._value(argument) for argument in node.args]
        match op:
            case "constant":
                return node.value
            case "column":
                return self.columns[node.value]
            case "item":
                return np.asanyarray(values[0])[:, node.value]
            case "real" | "imag":
                return getattr(values[0], op)
            case "isfinite":
                return np.isfinite(as_floats(values[0]))
            case "clip":
                clipped = np.clip(*map(as_floats, values[:3]))
                fills = map(as_floats, values[3:])
                return np.where(np.isnan(clipped), next(fills, np.nan), clipped)
            case "among":
                return _among(values[0], node.value)
            case "place":
                return _place(values[0], node.value)
            case "not":
                return _not(values[0])
            case "and":
                return reduce(_and, values)
            case "or":
                return _not(reduce(_and, map(_not, values)))
            case "&" | "|":
                bits = exact(op, *(_as_whole(value, node) for value in values))
                return np.nan if bits is None else bits
        if op in ON_SKY:
            return ON_SKY[op](*map(as_floats, values))
        if op in _COMPARISONS:
            return _compare(op, *values)
        if (result := exact(op, *values)) is not None:
            return result
        if op in ("%", "//"):
            _vet_digits(values[0], node)
        result = _ARITHMETIC[op](*map(as_floats, values))
        # NumPy has NaN ** 0 = 1 ** NaN = 1.
        result = _unless_missing(result, *values) if op == "**" else result
        return result if result.ndim else float(result)


def _among(value: Value, wanted: Sequence[float | str]) -> NDArray:
    if np.asarray(value).dtype.kind == "U":
        return np.isin(value, wanted)
    floats = as_floats(value)
    low, high = (
        np.fmin.reduce(floats, None, initial=np.inf),
        np.fmax.reduce(floats, None, initial=-np.inf),
    )
    both = {*map(float, wanted), *np.array(wanted, np.float32).tolist()}
    return np.isin(floats, [one for one in both if low <= one <= high])


def _place(value: Value, labels: Sequence[object]) -> NDArray:
    """Of each value among some labels; NaN for one that is missing, or is none of them."""
    levels, level = np.unique(np.ma.getdata(value), return_inverse=True)
    places = {label: place for place, label in enumerate(labels)}
    found = np.array([places.get(one, np.nan) for one in levels.tolist()], float)[level]
    return np.where(is_missing(value), np.nan, found)


def _unless_missing(result: Value, *values: Value) -> NDArray:
    return with_missing(np.asarray(result), reduce(np.logical_or, map(is_missing, values)))


def _compare(op: str, first: Value, second: Value) -> NDArray:
    if len({np.asarray(value).dtype.kind == "U" for value in (first, second)}) > 1:
        return np.ma.masked_array(False, True)  # text meets a column that holds nothing
    result = _COMPARISONS[op](comparable(first, second), comparable(second, first))
    asks_if_empty = any(isinstance(value, str) and not value for value in (first, second))
    return result if asks_if_empty else _unless_missing(result, first, second)


def _truth(value: Value) -> NDArray:
    data = np.asarray(value)
    return _unless_missing(data if data.dtype == bool else data != 0, value)


def _not(value: Value) -> NDArray:
    return _unless_missing(~np.asarray(_truth(value)), value)


def _and(first: Value, second: Value) -> NDArray:
    """False if either is, even where the other is missing."""
    possible = np.ma.filled(_truth(first), True) & np.ma.filled(_truth(second), True)
    missing = is_missing(first) | is_missing(second)
    return with_missing(np.asarray(possible), possible & missing if missing.any() else False)


def _vet_digits(value: Value, node: Node) -> None:
    """The last digits of a number that is too long for its float are rounding."""
    is_single = np.asarray(value).dtype == np.float32
    size = np.abs(as_floats(value))
    # What is larger than any 64-bit number marks a failure.
    if ((size > 2.0 ** (24 if is_single else 53)) & (size < 2.0**64)).any():
        warn(
            f"{show(node)} is inexact: its numbers are too long for floats. Store them as "
            "integers, use // for /, and keep floats out of that part of the expression."
        )


def _as_whole(value: Value, node: Node) -> Value:
    """Flags with gaps are often stored as floats."""
    if is_whole(value):
        return value
    _vet_digits(value, node)
    missing = ~np.isfinite(value)
    if np.any(np.mod(value, 1) > 0):
        raise InputError(
            f"{node.op} needs whole numbers, but is applied to fractions from "
            f"{', '.join(columns_of(node)) or 'a constant'}. Join conditions with and/or."
        )
    missing |= np.abs(value) >= 2.0**63
    return with_missing(np.where(missing, 0, value).astype(np.int64), missing)
