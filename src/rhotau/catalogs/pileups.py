"""Values that many rows share exactly, as failed measurements do that were stored as a number."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, show
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.source import FOURTH_MOMENTS

BATCH_ROWS = 1 << 18
EXCESS, RANK = 8, 6
"""A pile-up is 8 times as frequent as the sixth most frequent value, which rounding is not."""
FEWEST_VALUES = 20
"""With fewer distinct values, a column is a label or a constant."""
_FOLLOWED = 32
_ARITHMETIC = {
    "+",
    "-",
    "*",
    "/",
    "**",
    "negative",
    "positive",
    "abs",
    "sqrt",
    "exp",
    "log",
    "log10",
}

Group = tuple[Node, ...]
Pile = tuple[tuple[Node, str], ...]
"""Columns of the file, each with its value as it would be typed."""


class PileUps:
    """Looks at the file's own columns, since a calibration smears a pile-up out."""

    def __init__(self) -> None:
        self._pending: dict[Group, list[list[NDArray]]] = defaultdict(list)
        self._counts: dict[Group, Counter[float]] = defaultdict(Counter)
        self._piles: dict[tuple[Group, float], Pile] = {}

    def add(self, recipe: Recipe, rows: Rows, keep: NDArray) -> None:
        groups = _groups(recipe)
        kept = {leaf: _stored(leaf, rows)[keep] for leaf in {*sum(groups, ())}}
        for group in groups:
            self._pending[group].append([kept[leaf] for leaf in group])
            if sum(len(part[0]) for part in self._pending[group]) >= BATCH_ROWS:
                self._examine(group)

    def found(self) -> dict[str, int]:
        """The condition that marks each pile-up, and its count, the largest first."""
        for group in list(self._pending):
            self._examine(group)
        counts = {pile: self._counts[group][key] for (group, key), pile in self._piles.items()}
        return {
            " and ".join(f"{show(leaf)} == {value}" for leaf, value in pile): count
            for pile, count in sorted(counts.items(), key=lambda item: -item[1])
            if 2 * sum(n for other, n in counts.items() if {*other} > {*pile}) < count
        }

    def _examine(self, group: Group) -> None:
        columns = [np.concatenate(parts) for parts in zip(*self._pending.pop(group), strict=True)]
        # With irrational factors, only equal rows have equal keys.
        keys = sum((c.astype(float) * np.pi**i for i, c in enumerate(columns[1:], 1)), columns[0])
        values, counts = np.unique(keys, return_counts=True)
        repeated = np.flatnonzero(counts > 1)
        top = repeated[np.argsort(-counts[repeated], kind="stable")[:_FOLLOWED]]
        # Frequent values are counted from then on, since a later batch may show them as a pile.
        followed = [key for key, _ in self._counts[group].most_common(_FOLLOWED)]
        places = np.searchsorted(values, followed).clip(max=len(values) - 1)
        for i in {*top, *places[values[places] == followed]}:
            self._counts[group][float(values[i])] += int(counts[i])
        usual = counts[top[RANK - 1]] if len(top) >= RANK else 1
        for i in top[counts[top] >= EXCESS * usual] if len(values) >= FEWEST_VALUES else ():
            row = np.argmax(keys == values[i])
            typed = (str(column[row]).removesuffix(".0") for column in columns)
            self._piles[group, float(values[i])] = tuple(zip(group, typed, strict=True))


def _groups(recipe: Recipe) -> list[Group]:
    """The columns of the position and of each shape together; those of shapes and sizes alone."""

    def behind(*keys: str) -> Group:
        nodes = (recipe.given[key] for key in keys if key in recipe.given)
        return tuple(dict.fromkeys(leaf for node in nodes for leaf in _measurements(node)))

    alone = behind(*sum(recipe.shapes, ()), "size_star", "size_model")
    # Fourth moments, and what a user's template reads, such as a magnitude of 99.
    others = (leaf for node in sum(recipe.fields.values(), ()) for leaf in _measurements(node))
    alone += behind(*FOURTH_MOMENTS) + (tuple(others) if recipe.source.kind == "stars" else ())
    pairs = ("ra", "dec"), *recipe.shapes, FOURTH_MOMENTS[:2], FOURTH_MOMENTS[2:]
    together = [behind(*keys) for keys in pairs]
    # Where other columns correct a shape, its own two come first.
    together += [tuple(dict.fromkeys(behind(a)[:1] + behind(b)[:1])) for a, b in recipe.shapes]
    return list(dict.fromkeys([*filter(None, together), *((leaf,) for leaf in alone)]))


def _measurements(node: Node) -> Iterator[Node]:
    """What enters through a mean or a condition is a calibration or a label, and may repeat."""
    if node.op in ("column", "item"):
        yield node
    elif node.op in _ARITHMETIC:
        for argument in node.args:
            yield from _measurements(argument)


def _stored(leaf: Node, rows: Rows) -> NDArray:
    if leaf.op == "item":
        return _stored(leaf.args[0], rows)[:, leaf.value]
    return np.asarray(rows.columns[leaf.value])
