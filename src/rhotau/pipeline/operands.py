"""Ingested catalogues, as they are correlated."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from rhotau.catalogs.catalog import Catalog, subtract_mean
from rhotau.errors import InputError
from rhotau.io.atomic import PathLike
from rhotau.io.catalog_store import read_catalog

SAMPLED_CELLS = 200
CHANCE_OVERLAP = 1e-3
"""Distinct galaxies can share a position that was stored in single precision."""


def read_stars(path: PathLike, settings: Mapping[str, Any]) -> Catalog:
    return subtract_mean(read_catalog(path), settings["subtract_mean"], of_stars=True)


def read_galaxies(path: PathLike, settings: Mapping[str, Any]) -> Catalog:
    return subtract_mean(read_catalog(path), settings["subtract_mean"], of_stars=False)


def read_operands(
    files: Mapping[str, PathLike], settings: Mapping[str, Any]
) -> tuple[Catalog, Catalog | None]:
    """The first two arguments of `correlate`, from `stars`, `galaxies` or both in `files`."""
    readers = {"galaxies": read_galaxies, "stars": read_stars}
    first, *second = [read(files[k], settings) for k, read in readers.items() if files.get(k)]
    return first, second[0] if second else None


def read_bins(paths: Sequence[PathLike], settings: Mapping[str, Any]) -> dict[str, Catalog]:
    """The galaxies of the tomographic bins, whose joint covariances take them to be distinct."""
    bins = {
        name: read_galaxies(path, settings)
        for name, path in zip(settings["bins"], paths, strict=True)
    }
    for first, second in combinations(bins, 2):
        if _overlap(bins[first], bins[second]) > CHANCE_OVERLAP:
            raise InputError(
                f"The tomographic bins {first} and {second} have galaxies in common. Make their "
                "selections exclusive, or take one out of tomography and keep it as a sample."
            )
    return bins


def _overlap(first: Catalog, second: Catalog) -> float:
    """The share of the smaller catalogue that is also in the other, on some common cells."""
    common, *indices = np.intersect1d(first.cells, second.cells, return_indices=True)
    step = len(common) // SAMPLED_CELLS + 1
    ours, theirs = (
        catalog.xyz[catalog.rows_in(cells[::step]), :2] @ [1, 1j]
        for catalog, cells in zip((first, second), indices, strict=True)
    )
    return len(np.intersect1d(ours, theirs)) / max(min(len(ours), len(theirs)), 1)
