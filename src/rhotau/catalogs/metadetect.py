"""The response of a metadetect catalogue, from its versions on artificially sheared images.

Each version is selected, cut and weighted on its own values, so the response holds the effects of
detection and selection too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhotau.catalogs.cuts import usable
from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, means_of, show
from rhotau.catalogs.means import Term
from rhotau.catalogs.recipe import Recipe
from rhotau.catalogs.source import Metadetect
from rhotau.catalogs.steps import SPELLINGS, UNSHEARED, is_step
from rhotau.errors import InputError, warn
from rhotau.models import SHAPE

PLAUSIBLE_RESPONSE = (0.1, 2.0)
LARGEST_ANISOTROPY = 0.2
UNEQUAL_COUNTS = 0.005
SHEARED = tuple(step for step in SPELLINGS if step != UNSHEARED)


def version(recipes: Sequence[Recipe], step: str) -> list[Recipe]:
    """The recipes that read one step alone."""
    chosen = []
    for recipe in recipes:
        condition = is_step(recipe.step or Node("constant", value=UNSHEARED), step)
        if condition.op != "constant":
            selections = {show(condition): condition, **recipe.selections}
            chosen.append(replace(recipe, selections=selections))
        elif condition.value:
            chosen.append(recipe)
    return chosen


def measure_response(
    recipes: Sequence[Recipe], settings: Metadetect, means: Sequence[float]
) -> dict[str, float]:
    """R11, R22 and their mean R. `means` are the values of the unsheared rows' `mean(…)`."""
    if settings.response is not None:
        return {"R": settings.response}
    shapes = _mean_shapes(recipes, means)
    # Where `columns` negates a component, its step changes sign with it.
    r11, r22 = (abs(shapes[f"{i}p"] - shapes[f"{i}m"]) / (2 * settings.step) for i in "12")
    response, where = (r11 + r22) / 2, f"{recipes[0].source.where}.metadetect"
    found = f"{where}: the response is R11 = {r11:.3g}, R22 = {r22:.3g}"
    fix = "If the sample is too small to measure it, set metadetect.response to a known value."
    if not PLAUSIBLE_RESPONSE[0] < response < PLAUSIBLE_RESPONSE[1]:
        raise InputError(f"{found}. Check metadetect.step, and that e1 and e2 are raw. {fix}")
    if abs(r11 - r22) > LARGEST_ANISOTROPY * response:
        warn(f"{found}, which should agree. {fix}")
    return {"R": response, "R11": r11, "R22": r22}


def calibrated(recipe: Recipe, response: float) -> Recipe:
    shape = (Node("/", (part, Node("constant", value=response))) for part in recipe.fields[SHAPE])
    return replace(recipe, fields={SHAPE: tuple(shape)})


def terms(recipes: Sequence[Recipe], means: Sequence[float]) -> Iterator[tuple[Recipe, Term]]:
    """The component that each of `SHEARED` shears, along the file's own axes, with its recipe."""
    for recipe in recipes:
        own = [(i, one) for i, step in enumerate(SHEARED) for one in version([recipe], step)]
        known = dict(zip(means_of(*recipe.measured), means, strict=True))
        for columns in recipe.table.chunks(recipe.columns) if own else ():
            for i, one in own:
                rows = Rows(columns, known).selected(one.selections.values())
                keep, shear = usable(one, rows)[0], one.shears[f"e{SHEARED[i][0]}"]
                value, weight = (rows.numbers(node)[keep] for node in (shear, one.weight))
                yield one, Term(i, rows, keep, value, weight)


def _mean_shapes(recipes: Sequence[Recipe], means: Sequence[float]) -> dict[str, float]:
    sums = {step: np.zeros(3) for step in SHEARED}
    for _, (i, _, _, value, weight) in terms(recipes, means):
        sums[SHEARED[i]] += (weight * value).sum(), weight.sum(), len(weight)
    if empty := [step for step, (_, weight, _) in sums.items() if not weight]:
        raise InputError(
            f"{recipes[0].source.where}.metadetect: no row of {', '.join(empty)} is left in "
            f"{recipes[0].table.label}. The response needs all four sheared versions, so select "
            "must not pick a step. Or set metadetect.response to a known value."
        )
    _vet_counts({step: int(count) for step, (_, _, count) in sums.items()}, recipes[0].source.where)
    return {step: float(total / weight) for step, (total, weight, _) in sums.items()}


def _vet_counts(counts: Mapping[str, int], where: str) -> None:
    """Shape noise cancels in the response only between versions of the same galaxies."""
    most = max(counts.values())
    if most - min(counts.values()) > UNEQUAL_COUNTS * most + 3 * most**0.5:
        listed = ", ".join(f"{count} in {step}" for step, count in counts.items())
        warn(
            f"{where}.metadetect: the sheared versions keep unequal numbers of rows, {listed}, "
            "which spoils the response. Does one lack a file, or hold missing values?"
        )
