"""Objects that occur more than once."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from rhotau.catalogs.catalog import Catalog
from rhotau.errors import InputError

SAMPLED_CELLS = 200
CHANCE_OVERLAP = 1e-3
"""Distinct galaxies can share a position that was stored in single precision."""


def check_distinct(bins: Mapping[str, Catalog]) -> None:
    """Refuse tomographic bins that overlap: their joint covariances take them to be distinct."""
    for first, second in combinations(bins, 2):
        if _overlap(bins[first], bins[second]) > CHANCE_OVERLAP:
            raise InputError(
                f"The tomographic bins {first} and {second} have galaxies in common. Make their "
                "selections exclusive, or take one out of tomography and keep it as a sample."
            )


def _overlap(first: Catalog, second: Catalog) -> float:
    """The share of the smaller catalogue that is also in the other, on some common cells."""
    common, *indices = np.intersect1d(first.cells, second.cells, return_indices=True)
    step = len(common) // SAMPLED_CELLS + 1
    ours, theirs = (
        catalog.xyz[catalog.rows_in(cells[::step]), :2] @ [1, 1j]
        for catalog, cells in zip((first, second), indices, strict=True)
    )
    return len(np.intersect1d(ours, theirs)) / max(min(len(ours), len(theirs)), 1)
