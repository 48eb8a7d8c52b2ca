"""Values that many rows share exactly, as failed measurements do that were stored as a number."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.cuts import is_sentinel
from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, means_of, show
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.source import FOURTH_MOMENTS

BATCH_ROWS = 1 << 18
EXCESS, RANK = 8, 6
"""A pile-up is 8 times as frequent as the sixth most frequent value, which rounding is not."""
FEWEST_VALUES = 20
"""With fewer distinct values, a column is a label or a constant."""
MOST_LEVELS = 1000
"""With more distinct values, a weight or a calibration is rounded, and not taken from a grid."""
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
        # Weights and calibrations may be discrete, and weights may be clipped.
        self._factors: set[Group] = set()
        self._weights: set[Group] = set()
        self._discrete: set[Group] = set()

    def add(self, recipe: Recipe, rows: Rows, keep: NDArray) -> None:
        groups = _groups(recipe)
        averaged = (mean.args[0] for mean in means_of(*recipe.measured) if len(mean.args) == 1)
        factors = [group for group in _each(recipe.weight, *averaged) if group not in groups]
        self._factors.update(factors)
        self._weights.update(_each(recipe.weight))
        kept = {leaf: _stored(leaf, rows)[keep] for leaf in {*sum(groups + factors, ())}}
        for group in groups + factors:
            self._queue(group, [kept[leaf] for leaf in group])

    def add_unselected(self, recipe: Recipe, rows: Rows) -> None:
        """What enters a `mean(x, w)`, which picks its rows by w alone."""
        used: dict[Group, NDArray] = {}
        for mean in (mean for mean in means_of(*recipe.measured) if len(mean.args) == 2):
            self._weights.update(_each(recipe.weight, mean.args[1]))
            enters = np.isfinite(rows.numbers(mean.args[0])) & (rows.numbers(mean.args[1]) > 0)
            for (leaf,) in _each(*mean.args):
                enters &= ~is_sentinel(rows.numbers(leaf), recipe.source.sentinels)
            used |= {group: enters | used.get(group, False) for group in _each(*mean.args)}
        self._factors.update(used)
        for group, enters in used.items():
            if enters.any() and (values := _stored(group[0], rows)).dtype.kind != "b":
                self._queue(group, [values[enters]])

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

    def _queue(self, group: Group, columns: list[NDArray]) -> None:
        self._pending[group].append(columns)
        if sum(len(part[0]) for part in self._pending[group]) >= BATCH_ROWS:
            self._examine(group)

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
        if len(values) < FEWEST_VALUES:
            return
        piles = top[counts[top] >= EXCESS * usual]
        if group in self._factors:
            piles = piles[self._are_odd(group, values.astype(float), counts, piles)]
        for i in piles:
            row = np.argmax(keys == values[i])
            typed = (str(column[row]).removesuffix(".0") for column in columns)
            self._piles[group, float(values[i])] = tuple(zip(group, typed, strict=True))

    def _are_odd(self, group: Group, values: NDArray, counts: NDArray, piles: NDArray) -> NDArray:
        """Which frequent values are neither a level of a discrete column nor a weight's limit."""
        others, repeats = np.delete(values, piles), np.delete(counts, piles)
        if len(others) <= MOST_LEVELS and 2 * (repeats == 1).sum() < repeats.sum():
            self._discrete.add(group)  # for good, as a short last batch would not show it
        beyond = np.maximum(others[0] - values[piles], values[piles] - others[-1])
        is_far = beyond > np.ptp(others) / 2
        if group in self._discrete:
            return is_far
        return is_far | (beyond < 0) | (group not in self._weights)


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


def _each(*nodes: Node) -> list[Group]:
    return list(dict.fromkeys((leaf,) for node in nodes for leaf in _measurements(node)))


def _measurements(node: Node) -> Iterator[Node]:
    """Without the labels in conditions, and without means, which are examined on their own."""
    if node.op in ("column", "item"):
        yield node
    elif node.op in _ARITHMETIC:
        for argument in node.args:
            yield from _measurements(argument)


def _stored(leaf: Node, rows: Rows) -> NDArray:
    if leaf.op == "item":
        return _stored(leaf.args[0], rows)[:, leaf.value]
    return np.asarray(rows.columns[leaf.value])
