"""Catalogues merged into pixels far finer than a coarse grid's cells.

At separations of many degrees a tile reaches much of the survey, and would deposit every object
of it again.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.catalogs.catalog import (
    CHUNK_ROWS,
    INDEX_ORDER,
    Catalog,
    nested_pixels,
    pixel_centres,
    run_starts,
)
from rhotau.correlate.compiled import borrowing

__getattr__ = moved.released("analysis", "merged_for")

LEAST_GAIN = 4


def merged_count(catalog: Catalog, width: float) -> int:
    """About the length of `merged(catalog, width)`."""
    return _pixels(catalog, width) if worth_merging(catalog, [width]) else len(catalog)


def worth_merging(catalog: Catalog, widths: Iterable[float]) -> list[float]:
    """Those that leave far fewer objects, if each is merged from the finer one before it."""
    found, count = [], len(catalog)
    for width in sorted({*widths} - {0}):
        if LEAST_GAIN * (pixels := _pixels(catalog, width)) < count:
            found.append(width)
            count = pixels
    return found


def merged(catalog: Catalog, width: float) -> Catalog:
    """Weighted centroids of pixels at most `width` radians wide, if they are far fewer."""
    return merged_cells(catalog, width) if worth_merging(catalog, [width]) else catalog


def merged_cells(catalog: Catalog, width: float, wanted: NDArray | None = None) -> Catalog:
    """With a mask of the `wanted` cells, the others are kept but left empty."""
    cells = np.arange(len(catalog.cells)) if wanted is None else np.flatnonzero(wanted)
    if not len(cells):
        return catalog
    groups = np.split(cells, run_starts(catalog.offsets[cells] // CHUNK_ROWS)[1:])
    parts = [_merge(catalog, group, _order(width)) for group in groups]
    found, xyz, weight, *values = map(np.concatenate, zip(*parts, strict=True))
    fields, counts = dict(zip(catalog.fields, values, strict=True)), np.zeros_like(catalog.cells)
    # Each centroid stays in its objects' cell, and so in their jackknife patch.
    counts[cells] = found
    kept = counts > 0 if wanted is None else slice(None)
    return Catalog(xyz, weight, fields, catalog.cells[kept], np.r_[0, np.cumsum(counts[kept])])


def _pixels(catalog: Catalog, width: float) -> int:
    return len(catalog.cells) * 4 ** (_order(width) - INDEX_ORDER)


def _order(width: float) -> int:
    return max(INDEX_ORDER, int(np.ceil(np.log2(np.sqrt(np.pi / 3) / width))))


def _merge(catalog: Catalog, cells: NDArray, order: int) -> list[NDArray]:
    rows: slice | NDArray = slice(catalog.offsets[cells[0]], catalog.offsets[cells[-1] + 1])
    if cells[-1] - cells[0] >= len(cells):
        rows = catalog.rows_in(cells)
    xyz, weight = catalog.xyz[rows], catalog.weight[rows]
    per_cell, counts = 4 ** (order - INDEX_ORDER), np.diff(catalog.offsets)[cells]
    slots = (
        np.repeat(np.arange(len(cells)) * per_cell, counts) + nested_pixels(xyz, order) % per_cell
    )
    sums = np.zeros((len(cells) * per_cell, 4))
    _add_positions(slots, weight, xyz, sums)
    filled = np.flatnonzero(sums[:, 3] > 0)
    centroids, weights = sums[filled, :3], sums[filled, 3]
    centroids /= np.linalg.norm(centroids, axis=1, keepdims=True)
    north = (pixel_centres(catalog.cells[cells], INDEX_ORDER)[:, 2] > 0).repeat(per_cell)
    around = centroids[:, 0] + 1e-30 + 1j * np.where(north[filled], -1, 1) * centroids[:, 1]
    fields = []
    for name in catalog.fields:
        values = catalog.values(name, rows) * weight
        if catalog.spin(name):
            total = np.zeros(len(sums), complex)
            _add_shapes(slots, values.astype(np.complex64, copy=False), xyz, north, total)
            fields.append((total[filled] / weights * around.conj() / around).astype(np.complex64))
        else:
            fields.append((np.bincount(slots, values)[filled] / weights).astype(np.float32))
    per_row = np.bincount(filled // per_cell, minlength=len(cells))
    return [per_row, centroids, weights.astype(np.float32), *fields]


@borrowing
def _add_positions(slots: NDArray, weight: NDArray, xyz: NDArray, sums: NDArray) -> None:
    for i in range(len(slots)):
        for axis in range(3):
            sums[slots[i], axis] += weight[i] * xyz[i, axis]
        sums[slots[i], 3] += weight[i]


@borrowing
def _add_shapes(
    slots: NDArray, shapes: NDArray, xyz: NDArray, north: NDArray, sums: NDArray
) -> None:
    """In the nearer pole's axes, which unlike north hardly turn across a pixel."""
    for i in range(len(slots)):
        x, y = xyz[i, 0] + 1e-30, -xyz[i, 1] if north[slots[i]] else xyz[i, 1]
        norm = 1 / (x * x + y * y)
        sums[slots[i]] += shapes[i] * complex((x * x - y * y) * norm, 2 * x * y * norm)
