"""The expected density of a catalogue: its mask and depth, without its Poisson noise."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rhotau.catalogs.catalog import INDEX_ORDER, run_starts
from rhotau.catalogs.footprint import Footprint
from rhotau.mocks.sampling import Density, children

SIGNIFICANCE = 1e-3


def smoothed_counts(footprint: Footprint) -> NDArray:
    """The expected counts in the footprint's pixels, with the same total.

    From the whole sky downwards, a pixel's objects are shared among its four children by their
    area within the footprint, unless the counts rule that out. So edges, holes and changes of depth
    stay as sharp as the counts can show them, and the rest is smooth.
    """
    order, pixels = footprint.order, footprint.pixels
    counts, area, expected = footprint.counts, footprint.coverage, np.ones(len(pixels))
    node = np.arange(len(pixels))  # the ancestor of each pixel at the present level
    for level in range(order + 1):
        parents = pixels >> (2 if level < order else 4)
        starts = run_starts(parents)
        siblings = np.diff(starts, append=len(pixels))
        parent = np.repeat(np.arange(len(starts)), siblings)
        parent_counts, parent_area = np.add.reduceat(counts, starts), np.add.reduceat(area, starts)
        even = parent_counts[parent] * area / parent_area[parent]
        chi2 = np.add.reduceat((counts - even) ** 2 / even, starts)
        uneven = chi2 > special.chdtri(np.arange(1, 12), SIGNIFICANCE)[siblings - 2]
        expected *= (np.where(uneven[parent], counts, even) / parent_counts[parent])[node]
        pixels, counts, area, node = parents[starts], parent_counts, parent_area, parent[node]
    return expected * counts.sum()


def expected_density(footprint: Footprint) -> Density:
    levels = max(INDEX_ORDER - footprint.order, 0)
    expected = np.repeat(smoothed_counts(footprint) / 4**levels, 4**levels)
    return Density(footprint.order + levels, children(footprint.pixels, levels), expected)
