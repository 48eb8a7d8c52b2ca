"""The values of `mean(…)`, which take passes over the catalogue of their own."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.cuts import is_sentinel, usable
from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, means_of, walk
from rhotau.catalogs.recipe import Recipe
from rhotau.errors import InputError
from rhotau.files.tables.missing import as_floats

MAX_NESTING = 3


class Term(NamedTuple):
    """What the `good` ones of some `rows` add to the mean of this `number`."""

    number: int
    rows: Rows
    good: NDArray
    value: NDArray
    weight: NDArray


def resolve_means(recipes: Sequence[Recipe]) -> list[dict[Node, float]]:
    """For each table, the value of every mean over the whole catalogue."""
    nodes = [means_of(*recipe.measured) for recipe in recipes]
    where = recipes[0].source.where
    if len({len(found) for found in nodes}) > 1:
        raise InputError(f"{where}: the files need different means. Give them the same columns.")
    nesting = max(map(_nesting, nodes[0]), default=0)
    if nesting > MAX_NESTING:
        raise InputError(f"{where}: means are nested {nesting} deep; the limit is {MAX_NESTING}.")
    # Files may spell a column differently, so a mean goes by its place in the list.
    values: dict[int, float] = {}
    # The last pass also leaves out the rows that are unusable only once calibrated.
    for _ in range(nesting + 1 if nesting else 0):
        sums: dict[int, NDArray] = defaultdict(lambda: np.zeros(2))
        for recipe, found in zip(recipes, nodes, strict=True):
            known = {found[i]: value for i, value in values.items()}
            for columns in recipe.table.chunks(recipe.columns):
                for i, _, _, value, weight in terms(recipe, Rows(columns, known), found):
                    sums[i] += (value * weight).sum(), weight.sum()
        values = {
            i: float(total / weight) if weight else np.nan for i, (total, weight) in sums.items()
        }
        if any(np.isnan(value) for value in values.values()):
            # The cut that follows leaves no row, and says why.
            return [dict.fromkeys(found, np.nan) for found in nodes]
    return [{found[i]: value for i, value in values.items()} for found in nodes]


def _nesting(node: Node) -> int:
    return (node.op == "mean") + max(map(_nesting, node.args), default=0)


def terms(recipe: Recipe, rows: Rows, nodes: Sequence[Node]) -> Iterator[Term]:
    """Of those among some means whose inner means are known."""
    selected = rows.selected(recipe.selections.values())
    keep, _ = usable(recipe, selected)
    weights = selected.numbers(recipe.weight)
    for i, node in enumerate(nodes):
        if not all(inner in rows.means for inner in means_of(*node.args)):
            continue
        if len(node.args) == 1:
            value, weight, good = selected.numbers(node.args[0]), weights, keep
        else:
            value, weight = map(rows.numbers, node.args)
            good = np.isfinite(weight) & (weight > 0)
            for leaf in walk(node):
                if leaf.op == "column" and rows.columns[leaf.value].dtype.kind in "iuf":
                    values = as_floats(rows.columns[leaf.value]).reshape(rows.count, -1)
                    for component in values.T:
                        good &= ~is_sentinel(component, recipe.source.sentinels)
        good = good & np.isfinite(value)
        yield Term(i, selected if len(node.args) == 1 else rows, good, value[good], weight[good])
