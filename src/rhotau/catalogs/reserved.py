"""The stars that the PSF model was not fitted to, and those that it was."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.evaluate import Rows
from rhotau.catalogs.expression import Node, columns_of
from rhotau.catalogs.recipe import Recipe
from rhotau.errors import InputError, warn

MOST_TRAINING_ROWS = 1 << 20
USE_RESERVED = (
    "A model absorbs the noise of the stars that it is fitted to, so their residuals hide its "
    "errors. Give stars that it was not fitted to, and mark them with stars.reserved."
)


def has_reserved(recipes: Sequence[Recipe]) -> bool | None:
    """Whether the flag marks any selected star. None where there is no flag."""
    source, lacking = recipes[0].source, [one for one in recipes if one.reserved is None]
    if len(lacking) == len(recipes):
        return None
    if lacking:
        raise InputError(
            f"{source.where}: {lacking[0].table.label} lacks the flag {source.reserved}, which "
            "the other tables have. Add it, or set reserved: null."
        )
    if any(map(_selects_a_row, flagged(recipes))):
        return True
    warn(
        f"{source.where}.reserved is {source.reserved!r}, which holds for no selected star, so ρ "
        f"and τ are of training stars and the verdict cannot pass. {USE_RESERVED}"
    )
    return False


def flagged(recipes: Sequence[Recipe], *, training: bool = False) -> list[Recipe]:
    """With one more selection: of the reserved stars, or of the others."""
    found = []
    for recipe in recipes:
        text, flag = recipe.source.reserved, recipe.reserved
        assert text and flag
        more = {f"not ({text})": Node("not", (flag,))} if training else {text: flag}
        found.append(replace(recipe, selections={**recipe.selections, **more}))
    return found


def thinned(chunks: Iterable[dict[str, NDArray]]) -> dict[str, NDArray]:
    """Every so manyth row of the same columns, so that at most `MOST_TRAINING_ROWS` are left."""
    kept: dict[str, NDArray] = {}
    stride = 1
    for chunk in chunks:
        kept = {
            name: np.r_[kept.get(name, chunk[name][:0]), chunk[name][::stride]] for name in chunk
        }
        while any(len(values) > MOST_TRAINING_ROWS for values in kept.values()):
            kept, stride = {name: values[::2] for name, values in kept.items()}, 2 * stride
    return kept


def _selects_a_row(recipe: Recipe) -> bool:
    conditions = recipe.selections.values()
    names = columns_of(*conditions, recipe.given["ra"])  # a constant flag has no column
    return any(
        np.all([rows.holds(condition) for condition in conditions], axis=0).any()
        for rows in (Rows(columns, {}) for columns in recipe.table.chunks(names))
    )
