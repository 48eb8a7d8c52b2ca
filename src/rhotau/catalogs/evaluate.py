"""The value of an expression's tree on a chunk of rows.

Arithmetic is in float64. A missing value is NaN, and a condition on it is unknown, also NaN, so
that `not FLAG > 0` does not let a row without a flag through.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.expression import Node, columns_of
from rhotau.errors import InputError

_ARITHMETIC = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power, "%": np.mod,
    "negative": np.negative, "positive": np.positive, "abs": np.abs, "sqrt": np.sqrt,
    "exp": np.exp, "log": np.log, "log10": np.log10, "sin": np.sin, "cos": np.cos,
}  # fmt: skip
_COMPARISONS = {
    "==": np.equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
}  # fmt: skip
_BITWISE = {"&": np.bitwise_and, "|": np.bitwise_or}


class Rows:
    """A chunk of a table, on which each distinct part of an expression is computed once."""

    def __init__(self, columns: Mapping[str, NDArray], means: Mapping[Node, float]) -> None:
        self.columns, self.means = columns, means
        self.count = len(next(iter(columns.values())))
        self._known: dict[Node, Any] = dict(means)

    def where(self, keep: NDArray) -> "Rows":
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return Rows({name: values[rows] for name, values in self.columns.items()}, self.means)

    def numbers(self, node: Node) -> NDArray:
        return np.broadcast_to(np.asarray(self._value(node), float), self.count)

    def holds(self, node: Node) -> NDArray:
        return np.broadcast_to(_truth(self._value(node)) == 1, self.count)

    def _value(self, node: Node) -> Any:
        if node not in self._known:
            with np.errstate(all="ignore"):
                self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Node) -> Any:
        op, values = node.op, [self._value(argument) for argument in node.args]
        match op:
            case "constant":
                return node.value
            case "column":
                return self.columns[node.value]
            case "item":
                return values[0][:, node.value]
            case "isfinite":
                return np.isfinite(values[0])
            case "not":
                return _not(values[0])
            case "and":
                return reduce(_and, values)
            case "or":
                return _not(reduce(_and, map(_not, values)))
            case "&" | "|":
                return _bitwise(node, *values)
            case "%" if all(np.asarray(value).dtype.kind in "iu" for value in values):
                # Object numbers have more digits than a float.
                return np.mod(*(np.asarray(value).astype(np.int64) for value in values))
        if op in _COMPARISONS:
            # A plain number takes the precision of the column, so a float32 0.3 is <= 0.3.
            return _unknown_where_missing(_COMPARISONS[op](*values), *values)
        result = _ARITHMETIC[op](*(np.asarray(value, float) for value in values))
        return result if result.ndim else float(result)


def _unknown_where_missing(result: Any, *values: Any) -> Any:
    for value in values:
        if np.asarray(value).dtype.kind == "f" and (missing := np.isnan(value)).any():
            result = np.where(missing, np.nan, result)
    return result


def _truth(value: Any) -> NDArray:
    value = np.asarray(value)
    return value if value.dtype == bool else _unknown_where_missing(value != 0, value)


def _not(value: Any) -> NDArray:
    truth = _truth(value)
    return ~truth if truth.dtype == bool else 1 - truth


def _and(first: Any, second: Any) -> NDArray:
    a, b = _truth(first), _truth(second)
    return a & b if a.dtype == b.dtype == bool else np.where((a == 0) | (b == 0), 0.0, a * b)


def _bitwise(node: Node, *values: Any) -> NDArray:
    whole = []
    for value in map(np.asarray, values):
        if value.dtype.kind == "f" and (value % 1 > 0).any():
            raise InputError(
                f"{node.op} needs whole numbers, but is applied to fractions from "
                f"{', '.join(columns_of(node)) or 'a constant'}. Join conditions with and/or."
            )
        whole.append(value.astype(np.int64))
    return _unknown_where_missing(_BITWISE[node.op](*whole), *values)
