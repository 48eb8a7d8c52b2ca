"""The part of the sky that a catalogue covers, from its positions alone.

Counting occupied pixels overstates the area at edges and holes, and understates it where objects
are sparse. So the density is measured in pixels that lie well inside, and the area of the others
follows from how many objects they hold.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import CHUNK_ROWS, INDEX_ORDER, Catalog, nested_pixels, run_starts

SPOT_ORDER = 16
"""Objects in one pixel of this order, 3″ wide, count once: stars repeat between exposures."""
SPOTS_PER_PIXEL = 4
"""The least median count of the pixels in which the density is measured."""
INNER_PIXELS = 16
"""The fewest such pixels that make a local density."""
SMALL_CATALOG = 5000


@dataclass(frozen=True, eq=False)
class Footprint:
    """Occupied nested HEALPix pixels, with the objects in each and its covered share."""

    order: int
    pixels: NDArray
    counts: NDArray
    coverage: NDArray
    area_deg2: float


def pixel_area_deg2(order: int) -> float:
    return 4 * 180**2 / np.pi / (12 << 2 * order)


def footprint(catalog: Catalog) -> Footprint:
    order, pixels, counts, spots = _count(catalog)
    while order > 1 and not _well_filled(spots):
        order, (pixels, counts, spots) = order - 1, _sum_by(pixels >> 2, counts, spots)
    inner = _inner(pixels, order)
    covered = _covered(spots, inner, _local_mean(pixels, spots, inner, order))
    area = float(covered.sum()) * pixel_area_deg2(order)
    if len(catalog) < SMALL_CATALOG:
        # Few objects give a noisy density. If it allows a convex field, its outline is better.
        outline = _outline_area_deg2(catalog.xyz)
        if outline and area > outline * (1 - 2 / np.sqrt(spots[inner].sum())):
            area = outline
    # One order up, chance leaves no pixel empty.
    pixels, counts, covered = _sum_by(pixels >> 2, counts, np.where(inner, 1, covered) / 4)
    coverage = _scaled_to_sum(covered, area / pixel_area_deg2(order - 1))
    area = float(coverage.sum()) * pixel_area_deg2(order - 1)
    return Footprint(order - 1, pixels, counts, coverage, area)


def _well_filled(spots: NDArray) -> bool:
    """Whether an empty pixel means a hole. Many lone objects show that it may be a void."""
    if len(spots) < 2 * INNER_PIXELS:
        return spots.mean() >= min(SPOTS_PER_PIXEL, spots.sum() / 2)
    return np.median(spots) >= SPOTS_PER_PIXEL and np.mean(spots == 1) < 0.11


def _sum_by(keys: NDArray, *values: NDArray) -> tuple[NDArray, ...]:
    starts = run_starts(keys)
    return keys[starts], *(np.add.reduceat(column, starts) for column in values)


def _count(catalog: Catalog) -> tuple[int, NDArray, NDArray, NDArray]:
    """Objects and distinct spots per pixel, at the finest order that could be wanted."""
    full_cell = np.quantile(np.diff(catalog.offsets), 0.9)
    order = INDEX_ORDER + int(np.clip(np.log2(full_cell / (SPOTS_PER_PIXEL - 1)) // 2, 0, 5))
    cuts = catalog.offsets[np.searchsorted(catalog.offsets, range(0, len(catalog), CHUNK_ROWS))]
    bounds = np.unique(np.r_[cuts, len(catalog)])
    parts = []
    for start, stop in pairwise(bounds):
        fine = np.sort(nested_pixels(catalog.xyz[start:stop], SPOT_ORDER))
        is_new = np.r_[True, fine[1:] != fine[:-1]].astype(np.int32)
        parts.append(_sum_by(fine >> 2 * (SPOT_ORDER - order), np.ones_like(is_new), is_new))
    pixels, counts, spots = (np.concatenate(column) for column in zip(*parts, strict=True))
    return order, pixels, counts, spots


def _inner(pixels: NDArray, order: int) -> NDArray:
    """Pixels with all eight neighbours occupied or, in a small field, with the most."""
    base, occupied = Healpix_Base(1 << order, "NEST"), np.empty(len(pixels), np.int8)
    for start in range(0, len(pixels), 1 << 16):
        around = base.neighbors(pixels[start : start + (1 << 16)]).T
        found = pixels[np.searchsorted(pixels, around).clip(max=len(pixels) - 1)] == around
        occupied[start : start + (1 << 16)] = (found | (around < 0)).sum(axis=0)
    return occupied >= np.sort(occupied)[-min(len(pixels), 4)]


def _local_mean(pixels: NDArray, spots: NDArray, inner: NDArray, order: int) -> NDArray:
    """Spots per inner pixel, in the smallest region around each pixel that has enough of them."""
    mean = np.full(len(pixels), spots[inner].mean())
    for shift in range(order, 2, -1):
        starts = run_starts(pixels >> 2 * shift)
        sizes = np.diff(np.r_[starts, len(pixels)])
        number = np.add.reduceat(inner, starts, dtype=np.int64)
        local = np.add.reduceat(spots * inner, starts) / np.maximum(number, 1)
        np.copyto(mean, local.repeat(sizes), where=(number >= INNER_PIXELS).repeat(sizes))
    return mean


def _covered(spots: NDArray, inner: NDArray, mean: NDArray) -> NDArray:
    """The area that each pixel stands for, in pixels, with its share of those empty by chance."""
    rates = np.geomspace(0.5, 40, 400)
    density = mean - np.interp(mean, rates / -np.expm1(-rates), rates / np.expm1(rates))
    # More than chance allows is a deeper field, not more area.
    return np.where(inner, mean, np.minimum(spots, mean + 3 * np.sqrt(mean))) / density


def _outline_area_deg2(xyz: NDArray) -> float | None:
    """The convex hull, enlarged by the share of the objects that are its corners."""
    axes = np.linalg.svd(xyz.mean(axis=0, keepdims=True))[2]
    if np.abs(xyz @ axes[0]).min() < np.cos(np.radians(10)):
        return None
    points = np.unique(np.degrees(xyz @ axes[1:].T), axis=0)
    try:
        hull = scipy.spatial.ConvexHull(points)
    except scipy.spatial.QhullError:
        return None
    return hull.volume * len(points) / max(len(points) - len(hull.vertices), len(points) / 4)


def _scaled_to_sum(shares: NDArray, total: float) -> NDArray:
    if total >= len(shares):
        return np.ones(len(shares))
    factor = scipy.optimize.brentq(
        lambda f: np.minimum(f * shares, 1).sum() - total, 0, 2 / shares.min()
    )
    return np.minimum(factor * shares, 1)
