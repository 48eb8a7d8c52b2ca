"""Catalogues merged into pixels far finer than a coarse grid's cells.

At separations of many degrees a tile reaches much of the survey, and would deposit every object
of it again.
"""

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import (
    CHUNK_ROWS,
    INDEX_ORDER,
    Catalog,
    nested_pixels,
    pixel_centres,
    run_starts,
)

LEAST_GAIN = 4


def merged_count(catalog: Catalog, width: float) -> int:
    """About the length of `merged(catalog, width)`."""
    pixels = len(catalog.cells) * 4 ** (_order(width) - INDEX_ORDER)
    return pixels if LEAST_GAIN * pixels < len(catalog) else len(catalog)


def merged(catalog: Catalog, width: float) -> Catalog:
    """Weighted centroids of pixels at most `width` radians wide, if they are far fewer."""
    if not width or merged_count(catalog, width) == len(catalog):
        return catalog
    groups = np.split(
        np.arange(len(catalog.cells)), run_starts(catalog.offsets[:-1] // CHUNK_ROWS)[1:]
    )
    parts = [_merge(catalog, cells, _order(width)) for cells in groups]
    xyz, weight, *fields = map(np.concatenate, zip(*parts, strict=True))
    return Catalog.from_vectors(xyz, dict(zip(catalog.fields, fields, strict=True)), weight)


def _order(width: float) -> int:
    return max(INDEX_ORDER, int(np.ceil(np.log2(np.sqrt(np.pi / 3) / width))))


def _merge(catalog: Catalog, cells: NDArray, order: int) -> list[NDArray]:
    rows = slice(catalog.offsets[cells[0]], catalog.offsets[cells[-1] + 1])
    xyz, weight = catalog.xyz[rows], catalog.weight[rows]
    per_cell, counts = 4 ** (order - INDEX_ORDER), np.diff(catalog.offsets)[cells]
    slots = (
        np.repeat(np.arange(len(cells)) * per_cell, counts) + nested_pixels(xyz, order) % per_cell
    )
    weights = np.bincount(slots, weight)
    filled = np.flatnonzero(weights > 0)

    def mean(values: NDArray) -> NDArray:
        return np.bincount(slots, weight * values)[filled] / weights[filled]

    centroids = np.column_stack([mean(axis) for axis in xyz.T])
    centroids /= np.linalg.norm(centroids, axis=1, keepdims=True)
    north = pixel_centres(catalog.cells[cells], INDEX_ORDER)[:, 2] > 0
    there = _turn_to_pole(xyz, north.repeat(counts))
    back = _turn_to_pole(centroids, north[filled // per_cell]).conj()
    fields = []
    for name in catalog.fields:
        values = catalog.values(name, rows)
        if catalog.spin(name):
            values = values * there
            fields.append((mean(values.real) + 1j * mean(values.imag)) * back)
        else:
            fields.append(mean(values))
    return [centroids, weights[filled], *fields]


def _turn_to_pole(xyz: NDArray, north: NDArray) -> NDArray:
    """Spin-2 phases into the nearer pole's axes, which unlike north hardly turn across a pixel."""
    around = xyz[:, 0] + 1e-30 + 1j * np.where(north, -xyz[:, 1], xyz[:, 1])
    return around / around.conj()
