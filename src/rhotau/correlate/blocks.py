"""Points packed into compact blocks, on which the pair loop prunes and vectorises."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.compiled import compiled
from rhotau.correlate.plane import Points
from rhotau.correlate.simd import LANES

X, Y, SHRINK, WEIGHT = range(4)
"""Rows of `Blocks.data`; the fields' channels follow the weight."""


class Blocks(NamedTuple):
    """Points in three levels: a region holds strips along x, and a strip holds blocks.

    Attributes
    ----------
    data
        (blocks, rows, block size), float32, padded with points of no weight. X and Y count from
        the block's lower left corner, which keeps them precise. A chord² is the distance² in the
        plane times the SHRINK of both points.
    members
        (blocks, block size): which point stands in each place, or −1.
    boxes, strip_boxes, region_boxes
        Left, right, bottom, top.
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


def pack(points: Points, size: int = LANES, region_starts: NDArray | None = None) -> Blocks:
    """Sort-tile-recursive packing. Regions are runs of points that never share a block."""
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

    order = _sort_runs(np.arange(len(points)), points.y, first)
    order = _sort_runs(order, points.x, strip_starts)
    bounds = np.append(strip_starts, len(points))
    return _blocks(points, order, bounds, regions, size)


def repack(points: Points, blocks: Blocks, size: int = LANES) -> tuple[Blocks, NDArray]:
    """The same points in smaller blocks, and which of the given blocks holds each."""
    order, starts = blocks.members[blocks.members >= 0], np.r_[0, np.cumsum(blocks.counts)]
    smaller = _blocks(points, order, starts[blocks.strips], blocks.regions, size)
    return smaller, np.searchsorted(starts, np.cumsum(smaller.counts)) - 1


def _blocks(points: Points, order: NDArray, bounds: NDArray, regions: NDArray, size: int) -> Blocks:
    strips = np.r_[0, np.cumsum(-(-np.diff(bounds) // size))]
    data, members, filled, boxes = _fill(
        points.x, points.y, points.channels, order, bounds, strips, size
    )
    strip_boxes = _enclose(boxes, strips)
    return Blocks(
        data, members, filled, boxes, strips, strip_boxes, regions, _enclose(strip_boxes, regions)
    )


@compiled
def _sort_runs(order: NDArray, values: NDArray, starts: NDArray) -> NDArray:
    """Sort each run of `order` by its values, roughly: one pass of counting, a bucket per point."""
    ordered, buckets = np.empty_like(order), np.empty(len(order), np.int64)
    places = np.zeros(len(order) + 1, np.int64)
    for run in range(len(starts)):
        start, stop = starts[run], starts[run + 1] if run + 1 < len(starts) else len(order)
        keys = values[order[start:stop]]
        low, scale = keys.min(), (stop - start - 1) / (keys.max() - keys.min() + 1e-12)
        for i in range(start, stop):
            buckets[i] = start + int((keys[i - start] - low) * scale)
            places[buckets[i] + 1] += 1
    places = np.cumsum(places)
    for i in range(len(order)):
        ordered[places[buckets[i]]] = order[i]
        places[buckets[i]] += 1
    return ordered


def _enclose(boxes: NDArray, bounds: NDArray) -> NDArray:
    low, high = np.minimum.reduceat(boxes, bounds[:-1]), np.maximum.reduceat(boxes, bounds[:-1])
    return np.where([True, False, True, False], low, high)


@compiled
def _fill(
    x: NDArray,
    y: NDArray,
    channels: NDArray,
    order: NDArray,
    bounds: NDArray,
    strips: NDArray,
    size: int,
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    data = np.zeros((strips[-1], WEIGHT + len(channels), size), np.float32)
    members = np.full((strips[-1], size), -1, np.int64)
    counts, boxes = np.empty(strips[-1], np.int64), np.empty((strips[-1], 4))
    for strip in range(len(strips) - 1):
        for block in range(strips[strip], strips[strip + 1]):
            start = bounds[strip] + (block - strips[strip]) * size
            counts[block] = min(size, bounds[strip + 1] - start)
            left, right, bottom, top = np.inf, -np.inf, np.inf, -np.inf
            for place in range(counts[block]):
                i = order[start + place]
                left, right = min(left, x[i]), max(right, x[i])
                bottom, top = min(bottom, y[i]), max(top, y[i])
            boxes[block, 0], boxes[block, 1], boxes[block, 2], boxes[block, 3] = (
                left,
                right,
                bottom,
                top,
            )
            for place in range(counts[block]):
                i = members[block, place] = order[start + place]
                data[block, X, place], data[block, Y, place] = x[i] - left, y[i] - bottom
                data[block, SHRINK, place] = 1 / (1 + (x[i] * x[i] + y[i] * y[i]) / 4)
                for channel in range(len(channels)):
                    data[block, WEIGHT + channel, place] = channels[channel, i]
    return data, members, counts, boxes
