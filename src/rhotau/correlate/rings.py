"""The exact pair loop: for each target and bin, sums over the sources in its ring.

Lanes hold the targets of one block, and sources are broadcast to them. With f a source's weighted
field, a ring holds, in the target's axes, what the target's own field is dotted with:

    WEIGHT_SUM, CHORD_SUM   Σw and Σwθ
    PLUS, PLUS + 1          Σf, carried to the target by parallel transport
    MINUS, MINUS + 1        Σ conj(f) exp(4iφ)
    TANGENT, TANGENT + 1    −Σ conj(f) exp(2iφ): of a shape, its tangential and minus its cross part
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.correlate.blocks import SHRINK, WEIGHT, Blocks, X, Y
from rhotau.correlate.compiled import borrowing, inner
from rhotau.correlate.simd import (
    LANES,
    Lanes,
    align_stack,
    aligned_zeros,
    borrowed,
    broadcast,
    if_between,
    inline_in_callers,
    item,
    lane_numbers,
    lanes_below,
    load,
    lowest_lane,
    minimum,
    only,
    sqrt,
    store,
)
from rhotau.correlate.terms import Term

__getattr__ = moved.names(sum_pairs="rhotau.correlate.pair_sums")

WEIGHT_SUM, CHORD_SUM, PLUS, MINUS, TANGENT, RING_SIZE = 0, 1, 2, 4, 6, 8
# Where a source's vectors stand in its row of `Workspace.pairs`. The last two are followed by a
# second one, for sources of spin 2.
_CHORD2, _CHORD, _COS4, _SIN4, _TWIST, _COS2, _SIN2, _PAIR_SIZE = (
    LANES * i for i in (0, 1, 2, 3, 4, 5, 7, 9)
)
# The two `Workspace.lists` hold the sources with a pair below the current bin's outer edge, and
# those with one in the bin. From its lowest bits up, an entry has the lanes of those pairs, the
# source's row of `pairs`, and the place of its weight in the blocks' flat data.
_NEAR, _IN_BIN = 0, 1
_ALL_LANES, _ROW_BITS = (1 << LANES) - 1, 9
SOURCES_AT_ONCE = 1 << (_ROW_BITS - 1)
NEGLIGIBLE_TWIST = 1e-4
BEYOND_ALL = 9
"""A chord² that no bin holds."""


class Workspace(NamedTuple):
    """The bins, and the memory that `fill_rings` writes to.

    Attributes
    ----------
    edges2, reach2
        The bins' edges², and the most that the plane can stretch the last one to.
    curved, tangential
        Whether parallel transport matters at these separations, and whether TANGENT is wanted.
    rings
        (bins, fields × RING_SIZE, LANES); only the bins marked in `touched` are current.
    around_scalars, around_shapes
        Whether TANGENT is wanted of the sources' shapes, and whether PLUS and MINUS are. With both,
        that TANGENT has only its first component.
    once
        Whether the targets are the sources too, and each sees only those before it.
    """

    spins: NDArray
    edges2: NDArray
    reach2: float
    curved: bool
    tangential: bool
    pairs: NDArray
    rings: NDArray
    touched: NDArray
    lists: NDArray = np.zeros((2, 0), np.int64)
    around_scalars: bool = False
    once: bool = False
    around_shapes: bool = True


def workspace(
    targets: Blocks,
    sources: Blocks,
    spins: tuple[int, ...],
    edges: NDArray,
    terms: Sequence[Term],
    target_spins: Collection[int] = (0, 2),
) -> Workspace:
    """For sources whose fields have these spins, and chords between `edges`."""
    if targets.data.shape[-1] != LANES:
        raise ValueError(f"A block of targets can hold {LANES} points at most.")
    radii2 = [
        (boxes[:, :2] ** 2).max() + (boxes[:, 2:] ** 2).max()
        for boxes in (targets.region_boxes, sources.region_boxes)
    ]
    stretch = 1.00001 * (1 + radii2[0] / 4) * (1 + radii2[1] / 4)
    held, tangential = SOURCES_AT_ONCE + LANES, any(term.harmonic == 2 for term in terms)
    return Workspace(
        spins=np.array(spins, np.int64),
        edges2=np.square(edges).astype(np.float32),
        reach2=edges[-1] ** 2 * stretch,
        curved=bool(np.sqrt(min(radii2)) * edges[-1] > NEGLIGIBLE_TWIST),
        tangential=tangential,
        pairs=aligned_zeros(held * _PAIR_SIZE),
        rings=aligned_zeros(len(edges) - 1, max(len(spins), 1) * RING_SIZE, LANES),
        touched=np.zeros(len(edges) - 1, bool),
        lists=np.zeros((2, held), np.int64),
        around_scalars=tangential and 0 in target_spins,
    )


@inner
def _gap(a: NDArray, i: int, b: NDArray, j: int, axis: np.int64) -> float:
    """Between two boxes along x (axis 0) or y (2)."""
    inline_in_callers()
    before = item(a, (i, axis)) - item(b, (j, axis + 1))
    after = item(b, (j, axis)) - item(a, (i, axis + 1))
    wider = before if before > after else after
    return wider if wider > 0 else 0.0


@inner
def nearest(a: NDArray, i: int, b: NDArray, j: int) -> float:
    """The least distance² between two boxes."""
    inline_in_callers()
    dx, dy = _gap(a, i, b, j, np.int64(0)), _gap(a, i, b, j, np.int64(2))
    return dx * dx + dy * dy


@inner
def blocks_in_reach(
    targets: Blocks, target: int, sources: Blocks, strip: int, work: Workspace
) -> tuple[int, int]:
    """The range of a strip's blocks that a block of targets may have pairs with."""
    inline_in_callers()
    start, stop = item(sources.strips, (strip,)), item(sources.strips, (strip + 1,))
    stop = target + 1 if work.once & (target < stop) else stop
    if start >= stop or nearest(targets.boxes, target, sources.strip_boxes, strip) >= work.reach2:
        return start, start
    gap = _gap(targets.boxes, target, sources.strip_boxes, strip, np.int64(2))
    reach, beyond = np.sqrt(work.reach2 - gap * gap), stop
    left, right = item(targets.boxes, (target, 0)) - reach, item(targets.boxes, (target, 1)) + reach
    while start < beyond:
        middle = (start + beyond) >> 1
        passed = item(sources.boxes, (middle, 1)) < left
        start, beyond = middle + 1 if passed else start, beyond if passed else middle
    while beyond < stop and item(sources.boxes, (beyond, 0)) <= right:
        beyond += 1
    return start, beyond


@inner
def _measure_pairs(
    targets: Blocks,
    target: int,
    sources: Blocks,
    block: int,
    start: int,
    held: np.int64,
    work: Workspace,
) -> np.int64:
    """To the `held` sources, add those that reach the targets' box among a vector of a block's."""
    inline_in_callers()
    pairs, data, box = work.pairs, sources.data, targets.boxes
    left, bottom = item(box, (target, 0)), item(box, (target, 2))
    width, height = item(box, (target, 1)) - left, item(box, (target, 3)) - bottom
    shift_x, shift_y = (
        left - item(sources.boxes, (block, 0)),
        bottom - item(sources.boxes, (block, 2)),
    )
    u, v = load(data, (block, X, start)) - shift_x, load(data, (block, Y, start)) - shift_y
    u, v = minimum(minimum(u, width - u), 0), minimum(minimum(v, height - v), 0)
    near = lanes_below(u * u + v * v, work.reach2)
    near &= lanes_below(lane_numbers(), item(sources.counts, (block,)) - start)

    x, y = load(targets.data, (target, X, 0)), load(targets.data, (target, Y, 0))
    shrink = load(targets.data, (target, SHRINK, 0))
    lever_x, lever_y = (x + left) * shrink, (y + bottom) * shrink
    x, y, filled = x + shift_x, y + shift_y, (1 << item(targets.counts, (target,))) - 1
    outer, own = item(work.edges2, (len(work.touched),)), work.once & (block == target)
    while near:
        j, row = start + lowest_lane(near), held * _PAIR_SIZE
        near &= near - 1
        dx, dy = item(data, (block, X, j)) - x, item(data, (block, Y, j)) - y
        distance2 = dx * dx + (dy * dy + 1e-30)
        chord2 = distance2 * shrink * item(data, (block, SHRINK, j))
        inverse = 2 / distance2
        cos2, sin2 = dx * dx * inverse - 1, dx * dy * inverse
        twice = cos2 + cos2
        if own:
            chord2 += only((2 << j) - 1, BEYOND_ALL)
        store(pairs, (row + _CHORD2,), chord2)
        store(pairs, (row + _CHORD,), sqrt(chord2))
        store(pairs, (row + _COS4,), twice * cos2 - 1)
        store(pairs, (row + _SIN4,), twice * sin2)
        if work.curved:
            # A shape carried along the pair's geodesic changes phase against the plane's axes.
            # The change is 0.005 at most for 250′ in a tile, so its square is dropped.
            twist = lever_x * dy - lever_y * dx
            store(pairs, (row + _TWIST,), twist)
            if work.tangential:
                bend = 0.5 * twist
                store(pairs, (row + _COS2,), cos2 + bend * sin2)
                store(pairs, (row + _SIN2,), sin2 - bend * cos2)
            if work.around_scalars:
                store(pairs, (row + _COS2 + LANES,), cos2 - 0.5 * twist * sin2)
                store(pairs, (row + _SIN2 + LANES,), sin2 + 0.5 * twist * cos2)
        elif work.tangential:
            store(pairs, (row + _COS2,), cos2)
            store(pairs, (row + _SIN2,), sin2)
        place = (block * data.shape[1] + WEIGHT) * data.shape[2] + j
        bits = lanes_below(chord2, outer) & filled
        work.lists[_NEAR, np.uint64(held)] = (place << _ROW_BITS | held) << LANES | bits
        held += 1
    return held


@inner
def _row_and_place(entry: int) -> tuple[int, int]:
    inline_in_callers()
    return (entry >> LANES & (1 << _ROW_BITS) - 1) * _PAIR_SIZE, entry >> LANES + _ROW_BITS


@inner
def add_to_ring(
    rings: NDArray, k: int, row: int | np.int64, first: Lanes, second: Lanes, keep: int
) -> None:
    inline_in_callers()
    store(rings, (k, row, 0), only(keep, load(rings, (k, row, 0))) + first)
    store(rings, (k, row + 1, 0), only(keep, load(rings, (k, row + 1, 0))) + second)


@inner
def _add_one_shape(data: NDArray, near: int | np.int64, work: Workspace) -> None:
    """As `_add_to_rings`, with all sums in one loop."""
    inline_in_callers()
    pairs, lists, rings, k = work.pairs, work.lists, work.rings, len(work.rings)
    while near and k:
        k -= 1
        low, high, listed, near = item(work.edges2, (k,)), item(work.edges2, (k + 1,)), near, 0
        weight = chord = plus1 = plus2 = minus1 = minus2 = broadcast(0)
        for i in range(listed):
            entry = item(lists, (_NEAR, i))
            row, place = _row_and_place(entry)
            chord2, lists[_NEAR, np.uint64(near)] = load(pairs, (row + _CHORD2,)), entry
            near += lanes_below(chord2, low) & entry != 0
            w = if_between(chord2, low, high, item(data, (0, 0, place)))
            f1 = if_between(chord2, low, high, item(data, (0, 0, place + LANES)))
            f2 = if_between(chord2, low, high, item(data, (0, 0, place + 2 * LANES)))
            weight, chord = weight + w, chord + w * load(pairs, (row + _CHORD,))
            cos, sin = load(pairs, (row + _COS4,)), load(pairs, (row + _SIN4,))
            minus1, minus2 = minus1 + cos * f1 + sin * f2, minus2 + sin * f1 - cos * f2
            if work.curved:
                twist = load(pairs, (row + _TWIST,))
                f1, f2 = f1 + twist * f2, f2 - twist * f1
            plus1, plus2 = plus1 + f1, plus2 + f2
        keep, work.touched[k] = _ALL_LANES * item(work.touched, (k,)), True
        add_to_ring(rings, k, np.int64(WEIGHT_SUM), weight, chord, keep)
        add_to_ring(rings, k, np.int64(PLUS), plus1, plus2, keep)
        add_to_ring(rings, k, np.int64(MINUS), minus1, minus2, keep)


@inner
def _add_to_rings(data: NDArray, near: int | np.int64, work: Workspace) -> None:
    """From the outermost bin inwards, each over only the sources that have a pair in it."""
    inline_in_callers()
    if len(work.spins) == 1 and not work.tangential and work.spins[0] and data.shape[2] == LANES:
        _add_one_shape(data, near, work)
        return
    pairs, lists, rings, step = work.pairs, work.lists, work.rings, data.shape[2]
    k = len(rings)
    while near and k:
        k -= 1
        low, listed, near, count = item(work.edges2, (k,)), near, 0, 0
        weight = chord = broadcast(0)
        for i in range(listed):
            entry = item(lists, (_NEAR, i))
            row, place = _row_and_place(entry)
            below = lanes_below(load(pairs, (row + _CHORD2,)), low) & entry
            lists[_NEAR, np.uint64(near)] = entry & ~_ALL_LANES | below
            lists[_IN_BIN, np.uint64(count)] = entry = entry ^ below
            near += below != 0
            count += entry & _ALL_LANES != 0
            w = only(entry, item(data, (0, 0, place)))
            weight, chord = weight + w, chord + w * load(pairs, (row + _CHORD,))
        if not count:
            continue
        keep = _ALL_LANES * item(work.touched, (k,))
        work.touched[k] = True
        add_to_ring(rings, k, np.int64(WEIGHT_SUM), weight, chord, keep)

        for field in range(len(work.spins)):
            first, ring = (1 + 2 * field) * step, field * RING_SIZE
            plus1 = plus2 = minus1 = minus2 = tangent1 = tangent2 = broadcast(0)
            spun = item(work.spins, (field,)) != 0
            # Each loop has four sums at most, which is what the registers of AVX2 hold.
            for i in range(count if spun & work.around_shapes else 0):
                entry = item(lists, (_IN_BIN, i))
                row, place = _row_and_place(entry)
                f1 = only(entry, item(data, (0, 0, place + first)))
                f2 = only(entry, item(data, (0, 0, place + first + step)))
                cos, sin = load(pairs, (row + _COS4,)), load(pairs, (row + _SIN4,))
                minus1, minus2 = minus1 + cos * f1 + sin * f2, minus2 + sin * f1 - cos * f2
                if work.curved:
                    twist = load(pairs, (row + _TWIST,))
                    f1, f2 = f1 + twist * f2, f2 - twist * f1
                plus1, plus2 = plus1 + f1, plus2 + f2
            for i in range(count if spun & work.around_scalars else 0):
                entry = item(lists, (_IN_BIN, i))
                row, place = _row_and_place(entry)
                row += LANES * work.curved
                cos, sin = load(pairs, (row + _COS2,)), load(pairs, (row + _SIN2,))
                f1, f2 = item(data, (0, 0, place + first)), item(data, (0, 0, place + first + step))
                tangent1 = tangent1 - only(entry, cos * f1 + sin * f2)
                if not work.around_shapes:
                    tangent2 = tangent2 - only(entry, sin * f1 - cos * f2)
            for i in range(0 if spun else count):
                entry = item(lists, (_IN_BIN, i))
                row, place = _row_and_place(entry)
                f1 = only(entry, item(data, (0, 0, place + first)))
                plus1 += f1
                tangent1 = tangent1 - f1 * load(pairs, (row + _COS2,))
                tangent2 = tangent2 - f1 * load(pairs, (row + _SIN2,))
            add_to_ring(rings, k, ring + PLUS, plus1, plus2, keep)
            add_to_ring(rings, k, ring + MINUS, minus1, minus2, keep)
            if work.tangential:
                add_to_ring(rings, k, ring + TANGENT, tangent1, tangent2, keep)


@borrowing
def fill_rings(
    targets: Blocks, target: int, sources: Blocks, region: int | np.int64, work: Workspace
) -> None:
    """Sum the sources of one region around the targets of one block."""
    align_stack()
    targets, sources, work = borrowed((targets, sources, work))
    for k in range(len(work.touched)):
        work.touched[k] = False
    held = np.int64(0)
    for strip in range(sources.regions[region], sources.regions[region + 1]):
        start, stop = blocks_in_reach(targets, target, sources, strip, work)
        for block in range(start, stop):
            for first in range(0, item(sources.counts, (block,)), LANES):
                held = _measure_pairs(targets, target, sources, block, first, held, work)
                if held >= SOURCES_AT_ONCE:
                    _add_to_rings(sources.data, held, work)
                    held = np.int64(0)
    _add_to_rings(sources.data, held, work)
