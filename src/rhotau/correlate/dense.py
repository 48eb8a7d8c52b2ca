"""The exact pair loop for dense sources with one shape, such as galaxies.

A block of them is small against the rings, so here the lanes hold sources, around one target at a
time. The rings have the rows of `rings`, and the sum of a row's lanes is the target's.
"""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.blocks import SHRINK, WEIGHT, Blocks, X, Y
from rhotau.correlate.compiled import inner
from rhotau.correlate.rings import (
    BEYOND_ALL,
    MINUS,
    PLUS,
    TANGENT,
    WEIGHT_SUM,
    Workspace,
    add_to_ring,
    blocks_in_reach,
)
from rhotau.correlate.simd import (
    LANES,
    Lanes,
    broadcast,
    if_between,
    inline_in_callers,
    item,
    lane_numbers,
    lanes_below,
    load,
    lowest_lane,
    minimum,
    sqrt,
    store,
)

BLOCKS_AT_ONCE = 63
"""Each has a bit in an integer."""
_LEFT, _RIGHT, _BOTTOM, _TOP = range(4)
# Where a block's vectors stand in its row of `Workspace.pairs`.
_CHORD2, _WEIGHT, _CHORD, _PLUS, _MINUS, _TANGENT, _ROW_SIZE = (
    LANES * i for i in (0, 1, 2, 3, 5, 7, 8)
)


@inner
def _row(sources: Blocks, block: int, row: int) -> Lanes:
    """With a constant length of a block, which spares its products."""
    inline_in_callers()
    return load(sources.data, (0, 0, (block * (WEIGHT + 3) + row) * LANES))


@inner
def list_blocks(
    targets: Blocks,
    target: int,
    sources: Blocks,
    region: int,
    work: Workspace,
    near: tuple[NDArray, NDArray],
) -> int:
    """Count the region's blocks within reach of a block of targets.

    `near` gets their numbers, and their boxes from its corner as (4, blocks).
    """
    inline_in_callers()
    (numbers, boxes), count = near, 0
    left, bottom = item(targets.boxes, (target, _LEFT)), item(targets.boxes, (target, _BOTTOM))
    for strip in range(sources.regions[region], sources.regions[region + 1]):
        start, stop = blocks_in_reach(targets, target, sources, strip, work)
        for block in range(start, stop):
            numbers[np.uint64(count)] = block
            for side in range(4):
                corner = left if side < _BOTTOM else bottom
                boxes[side, np.uint64(count)] = item(sources.boxes, (block, side)) - corner
            count += 1
    return count


@inner
def fill_around(
    targets: Blocks,
    target: int,
    lane: int,
    sources: Blocks,
    work: Workspace,
    near: tuple[NDArray, NDArray],
    count: int,
) -> None:
    """Sum the `count` blocks that are `near` around one target of a block."""
    inline_in_callers()
    (numbers, boxes), pairs = near, work.pairs
    for k in range(len(work.touched)):
        work.touched[k] = False
    x, y = item(targets.data, (target, X, lane)), item(targets.data, (target, Y, lane))
    shrink = item(targets.data, (target, SHRINK, lane))
    lever_x = np.float32((x + item(targets.boxes, (target, _LEFT))) * shrink)
    lever_y = np.float32((y + item(targets.boxes, (target, _BOTTOM))) * shrink)
    for first in range(0, count, BLOCKS_AT_ONCE):
        reached = 0
        for i in range(0, BLOCKS_AT_ONCE, LANES):
            at = first + i
            u = minimum(x - load(boxes, (_LEFT, at)), load(boxes, (_RIGHT, at)) - x)
            v = minimum(y - load(boxes, (_BOTTOM, at)), load(boxes, (_TOP, at)) - y)
            u, v = minimum(u, 0), minimum(v, 0)
            reached |= lanes_below(u * u + v * v, work.reach2) << i
        reached &= (1 << (count - first if count - first < BLOCKS_AT_ONCE else BLOCKS_AT_ONCE)) - 1
        held = 0
        while reached:
            at, row = first + lowest_lane(reached), held * _ROW_SIZE
            reached &= reached - 1
            block = item(numbers, (at,))
            dx = _row(sources, block, X) + (item(boxes, (_LEFT, at)) - x)
            dy = _row(sources, block, Y) + (item(boxes, (_BOTTOM, at)) - y)
            distance2 = dx * dx + (dy * dy + 1e-30)
            chord2 = distance2 * (_row(sources, block, SHRINK) * shrink)
            empty = if_between(lane_numbers(), item(sources.counts, (block,)), LANES, BEYOND_ALL)
            store(pairs, (row + _CHORD2,), chord2 + empty)
            weight = _row(sources, block, WEIGHT)
            store(pairs, (row + _WEIGHT,), weight)
            store(pairs, (row + _CHORD,), weight * sqrt(chord2))
            f1, f2 = _row(sources, block, WEIGHT + 1), _row(sources, block, WEIGHT + 2)
            across, twist = 2 / distance2 * dx, lever_x * dy - lever_y * dx
            cos, sin = across * dx - 1, across * dy
            first_part, second_part = cos * f1 + sin * f2, sin * f1 - cos * f2
            store(pairs, (row + _PLUS,), f1 + twist * f2)
            store(pairs, (row + _PLUS + LANES,), f2 - twist * f1)
            store(pairs, (row + _MINUS,), cos * first_part - sin * second_part)
            store(pairs, (row + _MINUS + LANES,), sin * first_part + cos * second_part)
            if work.around_scalars:
                store(pairs, (row + _TANGENT,), 0.5 * twist * second_part - first_part)
            held += 1
        _add_to_rings((1 << held) - 1, work)


@inner
def _add_to_rings(held: int, work: Workspace) -> None:
    """From the outermost bin inwards, each over only the blocks that reach into it."""
    inline_in_callers()
    pairs, rings, k = work.pairs, work.rings, len(work.rings)
    while held and k:
        k -= 1
        low, high = item(work.edges2, (k,)), item(work.edges2, (k + 1,))
        listed, held = held, 0
        weight = chord = plus1 = plus2 = minus1 = minus2 = tangent = broadcast(0)
        while listed:
            row, bit = lowest_lane(listed) * _ROW_SIZE, listed & -listed
            chord2, listed = load(pairs, (row + _CHORD2,)), listed & listed - 1
            held |= bit if lanes_below(chord2, low) else 0
            share = if_between(chord2, low, high, 1)
            weight += share * load(pairs, (row + _WEIGHT,))
            chord += share * load(pairs, (row + _CHORD,))
            plus1 += share * load(pairs, (row + _PLUS,))
            plus2 += share * load(pairs, (row + _PLUS + LANES,))
            minus1 += share * load(pairs, (row + _MINUS,))
            minus2 += share * load(pairs, (row + _MINUS + LANES,))
            if work.around_scalars:
                tangent += share * load(pairs, (row + _TANGENT,))
        keep = -1 if work.touched[k] else 0
        work.touched[k] = True
        add_to_ring(rings, k, np.int64(WEIGHT_SUM), weight, chord, keep)
        add_to_ring(rings, k, np.int64(PLUS), plus1, plus2, keep)
        add_to_ring(rings, k, np.int64(MINUS), minus1, minus2, keep)
        if work.around_scalars:
            add_to_ring(rings, k, np.int64(TANGENT), tangent, broadcast(0), keep)
