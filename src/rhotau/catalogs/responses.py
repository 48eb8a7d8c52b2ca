"""The shear's response in each bin of a property.

A calibration is a function of some means over the catalogue. Here each mean is taken over one bin.
Where it is over a sheared version, so is the bin, which gives the selection's part of the response.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs import means, metadetect
from rhotau.catalogs.catalog import nested_pixels, unit_vectors
from rhotau.catalogs.cuts import usable, values_or_nan
from rhotau.catalogs.described import BINS, Response, equal_counts
from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.examination import Examination
from rhotau.catalogs.expression import Node, columns_of
from rhotau.catalogs.extras import CATEGORY
from rhotau.catalogs.means import Term
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.steps import sheared_columns, step_in
from rhotau.models import SHAPE

GROUPS, GROUP_ORDER = 251, 10
"""The errors come from the scatter between so many groups of pixels, 3.4′ wide."""
MOST_MEMBERS = 100
SHAPE_ROWS, NUDGE = 4096, 1e-6

Terms = Iterable[tuple[Recipe, Term]]
"""Each with the recipe whose extras bin its rows."""
Ratio = Callable[[NDArray], float]


def of_metadetect(
    versions: Sequence[Recipe], known: Sequence[float], examination: Examination
) -> dict[str, Response]:
    """`known` are the values of the unsheared rows' `mean(…)`."""
    recipes = [*map(examination.applied, versions)]
    sums = _Sums(recipes, examination, 4)
    sums.add(metadetect.terms(recipes, known))

    def difference(shapes: NDArray) -> float:
        return float(np.sign(np.diff(sums.whole)[::2]) @ np.diff(shapes)[::2])

    return sums.responses(lambda shapes: difference(shapes) / difference(sums.whole), sums.edges)


def of_expressions(
    recipes: Sequence[Recipe], all_means: Sequence[Mapping[Node, float]], examination: Examination
) -> dict[str, Response]:
    """Where the shapes are calibrated with `mean(…)`, as metacalibration's are."""
    sums = _Sums(recipes, examination, len(_outer_means(recipes[0])))
    ratio, sheared = None, set[str]()
    for recipe, known in zip(recipes, all_means, strict=True) if _outer_means(recipes[0]) else ():
        nodes = _outer_means(recipe)
        binned_by = [_on_sheared_image(recipe, node) for node in nodes]
        sheared |= {n for one in binned_by for n in one.extras if one.extras[n] != recipe.extras[n]}
        names = dict.fromkeys(name for one in binned_by for name in one.columns)
        for columns in recipe.table.chunks([*{*recipe.columns, *names}]):
            rows = Rows(columns, known)
            sums.add((binned_by[term.number], term) for term in means.terms(recipe, rows, nodes))
            ratio = ratio or _ratio_of_shapes(recipe, rows, nodes)
    return sums.responses(ratio, sheared) if ratio else {}


class _Sums:
    """Σw and Σw·value of some means, by group of pixels and by bin of each of the extras."""

    def __init__(self, recipes: Sequence[Recipe], examination: Examination, count: int) -> None:
        self.edges = {}
        for name in dict.fromkeys(name for recipe in recipes for name in recipe.extras):
            values, is_category = examination.sampled(name), name.startswith(CATEGORY)
            last = np.nanmax(values, initial=0)
            if not is_category:
                self.edges[name] = equal_counts(values, BINS)
            elif last < MOST_MEMBERS:
                self.edges[name] = np.arange(1, last + 1, dtype=np.float32)
        self._whole = np.zeros((2, count))
        self._sums = {n: np.zeros((2, count, GROUPS, len(e) + 1)) for n, e in self.edges.items()}

    @property
    def whole(self) -> NDArray:
        return self._whole[1] / self._whole[0]

    def add(self, terms: Terms) -> None:
        for recipe, (index, rows, good, value, weight) in terms:
            ra, dec = (np.nan_to_num(rows.numbers(recipe.given[k])[good]) for k in ("ra", "dec"))
            group = nested_pixels(unit_vectors(ra, dec), GROUP_ORDER) % GROUPS
            parts = np.array([weight, weight * value])
            self._whole[:, index] += parts.sum(axis=1)
            for name in self.edges.keys() & recipe.extras.keys():
                own, sums = values_or_nan(recipe, rows, name)[good], self._sums[name][:, index]
                has = np.isfinite(own)
                bins = np.searchsorted(self.edges[name], own[has].astype(np.float32), "right")
                places = group[has] * sums.shape[-1] + bins
                for total, part in zip(sums, parts, strict=True):
                    total += np.bincount(places, part[has], total.size).reshape(total.shape)

    def responses(self, ratio: Ratio, sheared: Iterable[str]) -> dict[str, Response]:
        """A bin that one of the means lacks has a weight of 0, and the whole catalogue's."""
        whole, found = self.whole, dict[str, Response]()
        nudged = whole + NUDGE * np.eye(len(whole))
        gradient = (np.array([*map(ratio, nudged)]) - ratio(whole)) / NUDGE
        for name, (weights, totals) in self._sums.items():
            weight = weights.sum(axis=1)
            filled = (weight > 0).all(axis=0)
            weight = np.where(filled, weight, np.inf)
            own = np.where(filled, totals.sum(axis=1) / weight, whole[:, None])
            scatter = np.tensordot(gradient, (totals - weights * own[:, None]) / weight[:, None], 1)
            ratios = np.array([*map(ratio, own.T)])
            if np.isfinite([*ratios, scatter.sum()]).all() and not np.allclose(ratios, 1):
                found[name] = {
                    "edges": self.edges[name].tolist(),
                    "weights": np.where(filled, weight[0], 0).tolist(),
                    "ratios": ratios.tolist(),
                    "covariance": (scatter.T @ scatter).tolist(),
                    "is_sheared": name in sheared,
                }
        return found


def _outer_means(recipe: Recipe) -> list[Node]:
    def within(node: Node) -> Iterator[Node]:
        if node.op == "mean":
            yield node
        for part in () if node.op == "mean" else node.args:
            yield from within(part)

    return list(dict.fromkeys(mean for part in recipe.fields[SHAPE] for mean in within(part)))


def _on_sheared_image(recipe: Recipe, mean: Node) -> Recipe:
    """With the extras of the version that the weight of `mean(x, w)` names, as in select_1p."""
    steps = {*metadetect.SHEARED}.intersection(map(step_in, columns_of(*mean.args[1:])))
    if len(steps) != 1:
        return recipe
    rename = partial(_renamed, sheared_columns(recipe.table, steps.pop()))
    marks = {name: [*map(rename, own)] for name, own in recipe.placeholders.items()}
    extras = {name: rename(node) for name, node in recipe.extras.items()}
    return replace(recipe, extras=extras, placeholders=marks)


def _renamed(names: Mapping[str, str], node: Node) -> Node:
    if node.op == "column":
        return node._replace(value=names.get(node.value, node.value))
    parts = node.args if node.op == "mean" else (_renamed(names, part) for part in node.args)
    return node._replace(args=tuple(parts))


def _ratio_of_shapes(recipe: Recipe, rows: Rows, nodes: Sequence[Node]) -> Ratio | None:
    """By what factor other values of the means shrink the shapes. None if the rows cannot tell."""
    rows = rows.selected(recipe.selections.values())
    keep = usable(recipe, rows)[0]
    rows = rows.where(keep & (keep.cumsum() <= SHAPE_ROWS))

    def shapes(values: Mapping[Node, float]) -> NDArray:
        found = np.array([*map(Rows(rows.columns, values).numbers, recipe.fields[SHAPE])])
        return (found - found.mean(axis=1, keepdims=True)).ravel()

    if rows.count < 2 or not (usual := shapes(rows.means)).any():
        return None
    return lambda own: float(
        usual @ usual / (usual @ shapes({**rows.means, **dict(zip(nodes, own, strict=True))}))
    )
