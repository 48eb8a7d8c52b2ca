"""The one cut of unusable rows, shared by all fields so that they describe the same objects."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, columns_of, means_of
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.source import Source

HUGE = 1e29

REASONS = {
    "missing": "a missing, NaN or infinite value",
    "sentinel": "a sentinel value",
    "position_out_of_range": "a position out of range",
    "position_zero": "ra = dec = 0, which marks a missing sky position",
    "negative_weight": "a negative weight",
    "zero_weight": "zero weight",
    "size_not_positive": "a size that is not positive",
    "shape_too_large": "a shape above {limit}",
    "not_finite": "an expression that is not finite",
}
"""In order. A row counts under the first that applies."""


def shape_limit(source: Source) -> float:
    """Calibration can take a galaxy's shear past 1, and to cut it there would bias the mean."""
    if source.ellipticity == "distortion":
        return 1
    return source.max_ellipticity or (1 if source.kind == "stars" else 2)


def usable(recipe: Recipe, rows: Rows) -> tuple[NDArray, dict[str, int]]:
    """Which rows to keep, and how many fall for each reason."""
    keep, counts = np.ones(rows.count, bool), dict.fromkeys(REASONS, 0)
    with np.errstate(all="ignore"):
        for reason, bad in _faults(recipe, rows):
            if bad.any():
                counts[reason] += int(np.count_nonzero(bad & keep))
                keep &= ~bad
    return keep, counts


def values_or_nan(recipe: Recipe, rows: Rows, name: str) -> NDArray:
    """Of one of the extras, which cut no row: NaN where a fault would have cut it."""
    values = rows.numbers(node := recipe.extras[name])
    bad = ~(np.abs(values) < HUGE)
    if name in ("e1_model", "e2_model"):
        bad |= np.hypot(*(rows.numbers(recipe.extras[f"e{i}_model"]) for i in "12")) >= 1
    if name == "size_model":
        bad |= values <= 0
    marks = recipe.placeholders.get(name)
    for leaf in inputs_of(node, recipe):
        bad |= is_sentinel(rows.numbers(leaf), recipe.source.sentinels if marks is None else ())
    for mark in marks or ():
        bad |= rows.holds(mark)
    return np.where(bad, np.nan, values)


def is_sentinel(values: NDArray, sentinels: tuple[float, ...]) -> NDArray:
    bad = np.abs(values) >= HUGE
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    for sentinel in sentinels:
        for value in {sentinel, float(np.float32(sentinel))}:
            if low <= value <= high:
                bad |= values == value
    return bad


def _faults(recipe: Recipe, rows: Rows) -> Iterator[tuple[str, NDArray]]:
    """Cuts that rest on a mean which is not known yet are left out."""
    source, given = recipe.source, recipe.given

    def ready(*nodes: Node) -> bool:
        return all(mean in rows.means for mean in means_of(*nodes))

    inputs = list(
        dict.fromkeys(leaf for node in recipe.measured for leaf in inputs_of(node, recipe))
    )
    for leaf in inputs:
        yield "missing", ~np.isfinite(rows.numbers(leaf))
    angles = columns_of(given["ra"], given["dec"], *recipe.jacobian)
    for leaf in inputs:
        # A declination of −10 is a place in the sky.
        marks = [v for v in source.sentinels if abs(v) > 360 or columns_of(leaf)[0] not in angles]
        yield "sentinel", is_sentinel(rows.numbers(leaf), tuple(marks))
    if ready(given["ra"], given["dec"]):
        ra, dec = rows.numbers(given["ra"]), rows.numbers(given["dec"])
        yield "position_out_of_range", (np.abs(dec) > 90) | (ra < -360) | (ra > 720)
        yield "position_zero", (ra == 0) & (dec == 0)
    if "weight" in given:
        yield "negative_weight", rows.numbers(given["weight"]) < 0
        yield "zero_weight", rows.numbers(given["weight"]) == 0
    for key in ("size_star", "size_model"):
        if key in given and ready(given[key]):
            yield "size_not_positive", rows.numbers(given[key]) <= 0
    for keys in recipe.shapes:
        for nodes, limit in (
            (given, shape_limit(source)),
            (recipe.quantities, source.max_ellipticity),
        ):
            if limit and ready(*(nodes[key] for key in keys)):
                first, second = (rows.numbers(nodes[key]) for key in keys)
                yield "shape_too_large", first * first + second * second > limit**2
    for node in dict.fromkeys(recipe.measured):
        if node not in inputs and ready(node):
            yield "not_finite", ~(np.abs(rows.numbers(node)) < HUGE)


def inputs_of(node: Node, recipe: Recipe) -> Iterator[Node]:
    """The numbers that a row must have. A mean with its own weights picks its own rows."""
    if node.op in ("column", "item"):
        if recipe.table.columns[columns_of(node)[0]].kind != "text":
            yield node
    elif (node.op, len(node.args)) not in (("isfinite", 1), ("mean", 2), ("clip", 4)):
        for argument in node.args:
            yield from inputs_of(argument, recipe)
