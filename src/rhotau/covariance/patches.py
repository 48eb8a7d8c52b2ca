"""Jackknife patches: k-means groups of small sky cells, shared by stars and galaxies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, nested_pixels, pixel_centres
from rhotau.correlate.survey import Survey
from rhotau.errors import InputError
from rhotau.files.archive import read_archive, write_fields
from rhotau.files.atomic import PathLike
from rhotau.settings import default

CELLS_PER_PATCH = 12
"""At least this many, and so fewer than four times as many, on average."""
FINEST_ORDER = 18
KMEANS_STEPS = 30
_UNCOVERED = "The patches do not cover this catalogue; make them from it too."


@dataclass(frozen=True, eq=False)
class Patchings:
    """`labels[repeat, i]` is the patch of `cells[i]`, an occupied nested pixel of `order`."""

    order: int
    cells: NDArray
    labels: NDArray

    @property
    def patches(self) -> int:
        return int(self.labels.max()) + 1

    def cells_of(self, catalog: Catalog, rows: NDArray) -> NDArray:
        """The index in `cells` of each of some rows, given in rising order."""
        if self.order > INDEX_ORDER:
            return self._index(nested_pixels(catalog.xyz[rows], self.order))
        shift = 2 * (INDEX_ORDER - self.order)
        ends = catalog.cells[np.searchsorted(catalog.offsets, rows[[0, -1]], "right") - 1]
        first, last = self._index(ends >> shift)
        bounds = np.add.outer([0, 1], self.cells[first : last + 1]) << shift
        starts, stops = np.searchsorted(
            rows, catalog.offsets[np.searchsorted(catalog.cells, bounds)]
        )
        if (stops - starts).sum() < len(rows):
            raise InputError(_UNCOVERED)
        return np.repeat(np.arange(first, last + 1), stops - starts)

    def _index(self, pixels: NDArray) -> NDArray:
        index = np.minimum(np.searchsorted(self.cells, pixels), len(self.cells) - 1)
        if (self.cells[index] != pixels).any():
            raise InputError(_UNCOVERED)
        return index


def patchings_of(survey: Survey) -> Patchings:
    if survey.whole:
        return patchings_of(survey.whole)
    if survey.patches is None:
        catalogs = [survey.stars, *survey.samples.values()]
        survey.patches = make_patchings(
            catalogs, patches=survey.patch_count, repeats=survey.repeats, seed=survey.seed
        )
    return survey.patches


def write_patchings(path: PathLike, patchings: Patchings) -> None:
    write_fields(path, "patchings", vars(patchings))


def read_patchings(path: PathLike) -> Patchings:
    notes, arrays = read_archive(path, "patchings")
    return Patchings(notes["order"], **arrays)


def make_patchings(
    catalogs: Sequence[Catalog],
    *,
    patches: int = default("jackknife.patches"),
    repeats: int = default("jackknife.repeats"),
    seed: int = default("seed"),
) -> Patchings:
    """Patches over all the catalogues. A repeat does not depend on how many follow it.

    Each catalogue has an equal say in where patches go, so a patch may lack one of them.
    """
    for order in range(FINEST_ORDER + 1):
        cells, shares = _occupied(catalogs, order)
        # Cells count by their share of the objects, so that stragglers do not pass for area.
        if 1 / np.square(shares).sum() >= CELLS_PER_PATCH * patches:
            break
        if order >= INDEX_ORDER and 2 * len(cells) > sum(map(len, catalogs)) >= 4 * patches:
            break
    if len(cells) < patches:
        raise InputError(
            f"The catalogues have only {len(cells)} distinct positions, too few for {patches} "
            "patches that are not empty. Lower jackknife.patches."
        )
    centres = pixel_centres(cells, order)
    generators = (np.random.default_rng([seed, repeat]) for repeat in range(repeats))
    labels = [_kmeans(centres, shares, patches, rng) for rng in generators]
    return Patchings(order, cells, np.array(labels, np.int32))


def _occupied(catalogs: Sequence[Catalog], order: int) -> tuple[NDArray, NDArray]:
    pixels, shares = [], []
    for catalog in catalogs:
        if order <= INDEX_ORDER:
            pixels.append(catalog.cells >> 2 * (INDEX_ORDER - order))
            shares.append(np.diff(catalog.offsets) / len(catalog))
        else:
            pixels.append(nested_pixels(catalog.xyz, order))
            shares.append(np.full(len(catalog), 1 / len(catalog)))
    cells, index = np.unique(np.concatenate(pixels), return_inverse=True)
    return cells, np.bincount(index, np.concatenate(shares)) / len(catalogs)


def _kmeans(points: NDArray, weights: NDArray, count: int, rng: np.random.Generator) -> NDArray:
    """Lloyd's algorithm with weights, which scipy's lacks. No group ends up empty."""
    # Seeds at even steps of weight along the nested order start out spread over the footprint.
    steps = (np.arange(count) + rng.random(count)) / count
    start = np.searchsorted(np.cumsum(weights), steps)
    seeds = np.unique(np.minimum(start, len(points) - 1))
    spare = rng.permutation(np.setdiff1d(np.arange(len(points)), seeds))
    labels = scipy.spatial.KDTree(points[np.r_[seeds, spare][:count]]).query(points)[1]
    for _ in range(KMEANS_STEPS):
        sums = np.array([np.bincount(labels, weights * axis, count) for axis in points.T]).T
        moved = scipy.spatial.KDTree(sums / np.linalg.norm(sums, axis=1, keepdims=True)).query(
            points
        )[1]
        if (moved == labels).all() or len(np.unique(moved)) < count:
            break
        labels = moved
    return labels
