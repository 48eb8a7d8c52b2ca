"""Fields summed in pixels, and the noise of a sum over pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, nested_pixels

BLOCK_ORDERS = (7, 6)
"""Blocks are 27′ and 55′ wide."""
MAX_PIXELS = 1 << 21


class Map:
    """Σw, and Σ w (value − mean) of some fields, in the 4**depth pixels of each occupied cell."""

    def __init__(self, catalog: Catalog, names: Sequence[str], depth: int = 0) -> None:
        self.cells, self.depth, parts = catalog.cells, depth, 4**depth
        self.pixels = (parts * catalog.cells[:, None].astype(np.int64) + np.arange(parts)).ravel()
        self.weights = np.zeros(len(self.pixels))
        self.sums = {name: np.zeros(len(self.pixels), complex) for name in names}
        for rows in catalog.chunks():
            weight = catalog.weight[rows].astype(float)
            first = np.searchsorted(catalog.offsets, rows.start, "right") - 1
            stop = np.searchsorted(catalog.offsets, rows.start + len(weight))
            edges = catalog.offsets[first : stop + 1].clip(rows.start, rows.start + len(weight))
            span, count = slice(parts * first, parts * stop), parts * (stop - first)
            labels = np.arange(0, count, parts).repeat(np.diff(edges))
            if depth:
                labels += nested_pixels(catalog.xyz[rows], INDEX_ORDER + depth) & (parts - 1)
            self.weights[span] += np.bincount(labels, weight, count)
            for name, sums in self.sums.items():
                sums[span] += _bincount(labels, weight * catalog.fields[name][rows], count)
        for sums in self.sums.values():
            sums -= self.weights * sums.sum() / self.weights.sum()

    def by_cell(self, name: str) -> NDArray:
        return self.sums[name].reshape(len(self.cells), -1).sum(axis=1)


def affordable_depth(*catalogs: Catalog) -> int:
    """Pixels of 1.7′ resolve PSF residuals. Above 1,700 deg² the area makes up for wider ones."""
    cells = max(len(catalog.cells) for catalog in catalogs)
    return next((depth for depth in (2, 1) if cells * 4**depth <= MAX_PIXELS), 0)


def variance_of_sum(terms: NDArray, cells: NDArray) -> float:
    """The larger of what single terms and blocks of sky give; for complex terms, of both parts.

    So cosmic variance and a patchy PSF do not pass for a detection.
    """
    variance = np.square(np.abs(terms)).sum()
    for order in BLOCK_ORDERS if variance else ():
        labels = cells >> 2 * (INDEX_ORDER - order)
        count = np.count_nonzero(np.bincount(labels))
        residuals = np.abs(_bincount(labels, terms - terms.mean()))
        variance = max(variance, np.square(residuals).sum() * count / max(count - 1, 1))
    return float(variance)


def _bincount(labels: NDArray, values: NDArray, count: int = 0) -> NDArray:
    return np.bincount(labels, values.real, count) + 1j * np.bincount(labels, values.imag, count)
