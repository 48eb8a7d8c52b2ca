"""Points packed into compact blocks, on which the pair loop prunes and vectorises."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.compiled import borrowing
from rhotau.correlate.plane import Points
from rhotau.correlate.simd import LANES, aligned_zeros, item

X, Y, SHRINK, WEIGHT = range(4)
"""Rows of `Blocks.data`; the fields' channels follow the weight."""


class Blocks(NamedTuple):
    """Points in three levels: a region holds strips along x, and a strip holds blocks.

    Attributes
    ----------
    data
        (blocks, rows, block size), float32, padded to whole vectors with points of no weight. X and
        Y count from the block's lower left corner, which keeps them precise. A chord² is the
        distance² in the plane times the SHRINK of both points.
    members
        (blocks, block size): which point stands in each place, or −1.
    boxes, strip_boxes, region_boxes
        Left, right, bottom, top. Along a strip, neither the left nor the right ever falls.
    strips, regions
        Strip i is the blocks `strips[i]:strips[i + 1]`; likewise a region's strips.
    """

    data: NDArray
    members: NDArray
    counts: NDArray
    boxes: NDArray
    strips: NDArray
    strip_boxes: NDArray
    regions: NDArray
    region_boxes: NDArray


def pack(points: Points, size: int = 8, region_starts: NDArray | None = None) -> Blocks:
    """Sort-tile-recursive packing. Regions are runs of points that never share a block.

    The pair loop is fastest with a `size` of LANES, and its targets can have no more.
    """
    first = np.zeros(1, np.int64) if region_starts is None else region_starts
    counts = np.diff(np.append(first, len(points)))
    width, height = (
        np.maximum.reduceat(values, first) - np.minimum.reduceat(values, first) + 1e-12
        for values in (points.x, points.y)
    )
    per_strip = size * np.ceil(np.sqrt(counts / size * width / height)).astype(np.int64)
    regions = np.r_[0, np.cumsum(-(-counts // per_strip))]
    of_strip = np.repeat(np.arange(len(first)), np.diff(regions))
    strip_starts = (
        first[of_strip] + (np.arange(regions[-1]) - regions[of_strip]) * per_strip[of_strip]
    )

    order, bounds = np.arange(len(points)), np.append(strip_starts, len(points))
    for values, runs in ((points.y, np.append(first, len(points))), (points.x, bounds)):
        unsorted, order = order, np.empty_like(order)
        _sort_runs(unsorted, values, runs, np.zeros(len(order) + 1, np.int64), order)

    strips = np.r_[0, np.cumsum(-(-np.diff(bounds) // size))]
    blocks, places = strips[-1], size + -size % LANES
    data = aligned_zeros(blocks, WEIGHT + len(points.channels), places)
    members, boxes = np.full((blocks, places), -1), np.empty((blocks, 4))
    filled = np.full(blocks, size)
    filled[strips[1:] - 1] = (np.diff(bounds) - 1) % size + 1
    _fill(points.x, points.y, points.channels, order, strips, filled, data, members, boxes)
    strip_boxes = _enclose(boxes, strips)
    return Blocks(
        data, members, filled, boxes, strips, strip_boxes, regions, _enclose(strip_boxes, regions)
    )


@borrowing
def _sort_runs(
    order: NDArray, values: NDArray, bounds: NDArray, places: NDArray, ordered: NDArray
) -> None:
    """Sort each run of `order` by its values, roughly: one pass of counting, a bucket per point."""
    for run in range(len(bounds) - 1):
        start, stop, low, high = bounds[run], bounds[run + 1], np.inf, -np.inf
        for i in range(start, stop):
            value = item(values, (order[i],))
            low, high = value if value < low else low, value if value > high else high
        scale = (stop - start - 1) / (high - low + 1e-12)
        for i in range(start, stop):
            places[start + 1 + int((item(values, (order[i],)) - low) * scale)] += 1
        places[start] = start
        for i in range(start + 1, stop):
            places[i] += places[i - 1]
        for i in range(start, stop):
            bucket = start + int((item(values, (order[i],)) - low) * scale)
            ordered[places[bucket]] = order[i]
            places[bucket] += 1


def _enclose(boxes: NDArray, bounds: NDArray) -> NDArray:
    low, high = np.minimum.reduceat(boxes, bounds[:-1]), np.maximum.reduceat(boxes, bounds[:-1])
    return np.where([True, False, True, False], low, high)


@borrowing
def _fill(
    x: NDArray,
    y: NDArray,
    channels: NDArray,
    order: NDArray,
    strips: NDArray,
    counts: NDArray,
    data: NDArray,
    members: NDArray,
    boxes: NDArray,
) -> None:
    start = 0
    for strip in range(len(strips) - 1):
        right = -np.inf
        for block in range(strips[strip], strips[strip + 1]):
            left, bottom, top = np.inf, np.inf, -np.inf
            for place in range(counts[block]):
                i = members[block, place] = order[start + place]
                u, v = item(x, (i,)), item(y, (i,))
                left, right = u if u < left else left, u if u > right else right
                bottom, top = v if v < bottom else bottom, v if v > top else top
            boxes[block, 0], boxes[block, 1] = left, right
            boxes[block, 2], boxes[block, 3] = bottom, top
            start += counts[block]
        left = np.inf
        for block in range(strips[strip + 1] - 1, strips[strip] - 1, -1):
            boxes[block, 0] = left = boxes[block, 0] if boxes[block, 0] < left else left
            for place in range(counts[block]):
                i = members[block, place]
                u, v = item(x, (i,)), item(y, (i,))
                data[block, X, place], data[block, Y, place] = u - left, v - boxes[block, 2]
                data[block, SHRINK, place] = 1 / (1 + (u * u + v * v) / 4)
                for channel in range(len(channels)):
                    data[block, WEIGHT + channel, place] = item(channels, (channel, i))
