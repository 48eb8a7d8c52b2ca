"""The expected density of a catalogue: its mask and depth, without its Poisson noise."""

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, nested_pixels, run_starts
from rhotau.catalogs.footprint import Footprint
from rhotau.mocks.sampling import Density, children

SIGNIFICANCE = 1e-3
MASKED_BESIDE = 5
"""An empty quarter of a pixel is masked if the occupied quarters average this many objects."""


def expected_density(catalog: Catalog, footprint: Footprint) -> Density:
    """On quarters of the footprint's pixels, which keep edges sharper than whole ones."""
    order, pixels = footprint.order + 1, children(footprint.pixels, 1)
    counts = np.zeros(len(pixels), np.int64)
    for rows in catalog.chunks():
        found, number = np.unique(nested_pixels(catalog.xyz[rows], order), return_counts=True)
        counts[np.searchsorted(pixels, found)] += number
    occupied = counts.reshape(-1, 4) > 0
    kept = occupied | (footprint.counts < MASKED_BESIDE * occupied.sum(axis=1))[:, None]
    area = np.repeat(footprint.coverage / kept.sum(axis=1), kept.sum(axis=1))
    pixels, counts = pixels[kept.ravel()], counts[kept.ravel()]

    levels = max(INDEX_ORDER - order, 0)
    expected = np.repeat(_smoothed(order, pixels, counts, area) / 4**levels, 4**levels)
    return Density(order + levels, children(pixels, levels), expected)


def _smoothed(order: int, pixels: NDArray, counts: NDArray, area: NDArray) -> NDArray:
    """Expected counts in sorted nested pixels, with the same total.

    At every level, a pixel's objects are shared among its children by their area within the
    footprint, unless the counts rule that out. So holes and changes of depth stay as sharp as the
    counts can show them, and the rest is smooth.
    """
    expected = np.ones(len(pixels))
    node = np.arange(len(pixels))  # the ancestor of each pixel at the present level
    limits = np.r_[np.inf, scipy.special.chdtri(np.arange(1, 12), SIGNIFICANCE)]
    for level in range(order + 1):
        parents = pixels >> (2 if level < order else 4)  # the sky has twelve children
        starts = run_starts(parents)
        siblings = np.diff(starts, append=len(pixels))
        parent = np.repeat(np.arange(len(starts)), siblings)
        parent_counts, parent_area = np.add.reduceat(counts, starts), np.add.reduceat(area, starts)
        even = parent_counts[parent] * area / parent_area[parent]
        uneven = np.add.reduceat((counts - even) ** 2 / even, starts) > limits[siblings - 1]
        expected *= (np.where(uneven[parent], counts, even) / parent_counts[parent])[node]
        pixels, counts, area, node = parents[starts], parent_counts, parent_area, parent[node]
    return expected * counts.sum()
