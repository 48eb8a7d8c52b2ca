"""Sums over pairs: each target's own fields, times its rings."""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.blocks import WEIGHT, Blocks
from rhotau.correlate.compiled import borrowing, inner
from rhotau.correlate.dense import fill_around, list_blocks
from rhotau.correlate.rings import Workspace, fill_rings, nearest
from rhotau.correlate.simd import (
    LANES,
    align_stack,
    aligned_zeros,
    borrowed,
    broadcast,
    inline_in_callers,
    item,
    load,
    only,
    store,
    total,
)

RUNS_AT_ONCE = 64
"""Of targets. So many are added in single precision, lane by lane."""
DENSER, LEAST_BLOCKS = 1.7, 2
"""The loop of `dense` pays for sources so much denser, whose regions have so many blocks."""


def sum_pairs(
    targets: Blocks,
    sources: Blocks,
    work: Workspace,
    products: NDArray,
    split: tuple[NDArray, NDArray, NDArray] | None = None,
) -> NDArray:
    """Sums over all pairs, as (source regions, bins, len(products)).

    A row of `products` is a target channel, the ring row that it multiplies, and how many
    consecutive ones do so. With `split = slots, labels, by_slot`, the pairs of target i with a
    region are also added to `by_slot[slots[region, labels[i]]]`.
    """
    by_region = np.zeros((len(sources.region_boxes), len(work.rings), len(products)))
    slots, labels, by_slot = targets.members, targets.members, by_region[:0]
    if split:
        # An empty place takes its block's first label, so most blocks have only one.
        members = np.where(targets.members < 0, targets.members[:, :1], targets.members)
        slots, labels, by_slot = split[0], split[1][members], split[2]
    waiting = aligned_zeros(*by_region.shape[1:], LANES), np.zeros(len(work.rings), bool)
    factors = aligned_zeros(targets.data.shape[1] - WEIGHT, LANES)
    room = (len(sources.data) + 4 * LANES) * _is_dense(targets, sources, work)
    near, sums = (np.zeros(room, np.int64), aligned_zeros(4, room)), (*waiting, by_region, by_slot)
    _sum_pairs(targets, sources, work, products, slots, labels, factors, near, sums)
    return by_region


def _is_dense(targets: Blocks, sources: Blocks, work: Workspace) -> bool:
    def area(blocks: Blocks) -> float:
        left, right, bottom, top = blocks.boxes.T
        return (right - left) @ (top - bottom) / blocks.counts.sum()

    suits = [*work.spins] == [2] and sources.data.shape[-1] == LANES and not work.once
    filled = len(sources.data) >= LEAST_BLOCKS * len(sources.region_boxes)
    return bool(suits and filled and DENSER * area(sources) < area(targets))


@inner
def _flush(sums: tuple[NDArray, ...], region: int, slot: np.int64) -> None:
    inline_in_callers()
    lanes, waiting, by_region, by_slot = sums
    for k in range(len(waiting)):
        for row in range(lanes.shape[1] if waiting[k] else 0):
            found = total(load(lanes, (k, row, 0)))
            store(lanes, (k, row, 0), broadcast(0))
            by_region[np.uint64(region), k, row] += found
            if len(by_slot):
                by_slot[np.uint64(slot), k, row] += found
        waiting[k] = False


@inner
def _add_products(
    factors: NDArray, work: Workspace, products: NDArray, lanes: NDArray, waiting: NDArray
) -> None:
    inline_in_callers()
    for k in range(len(waiting)):
        if not work.touched[k]:
            continue
        waiting[k] = True
        for row in range(len(products)):
            channel, ring = item(products, (row, 0)), item(products, (row, 1))
            term = load(lanes, (k, row, 0))
            term += load(factors, (channel, 0)) * load(work.rings, (k, ring, 0))
            if item(products, (row, 2)) > 1:
                term += load(factors, (channel + 1, 0)) * load(work.rings, (k, ring + 1, 0))
            store(lanes, (k, row, 0), term)


@borrowing
def _sum_pairs(
    targets: Blocks,
    sources: Blocks,
    work: Workspace,
    products: NDArray,
    slots: NDArray,
    labels: NDArray,
    factors: NDArray,
    near: tuple[NDArray, NDArray],
    sums: tuple[NDArray, ...],
) -> None:
    align_stack()
    targets, sources, work, products = borrowed((targets, sources, work, products))
    slots, labels, factors, near, sums = borrowed((slots, labels, factors, near, sums))
    (lanes, waiting, by_region, by_slot), dense = sums, len(near[0]) > 0
    for own in range(len(targets.region_boxes)):
        first, last = targets.strips[targets.regions[own]], targets.strips[targets.regions[own + 1]]
        for region in range(len(by_region)):
            if nearest(targets.region_boxes, own, sources.region_boxes, region) >= work.reach2:
                continue
            slot, added = np.int64(0), 0
            for target in range(first, last):
                if nearest(targets.boxes, target, sources.region_boxes, region) >= work.reach2:
                    continue
                start = count = 0
                if dense:
                    count = list_blocks(targets, target, sources, region, work, near)
                else:
                    fill_rings(targets, target, sources, region, work)
                while start < targets.counts[target]:  # each run of targets with one label
                    label, stop = item(labels, (target, start)), start + 1
                    if dense:
                        fill_around(targets, target, start, sources, work, near, count)
                    elif not len(by_slot):
                        stop = LANES
                    while not dense and stop < LANES and item(labels, (target, stop)) == label:
                        stop += 1
                    its_slot = item(slots, (region, label)) if len(by_slot) else slot
                    if added == RUNS_AT_ONCE or its_slot != slot:
                        _flush(sums, region, slot)
                        slot, added = its_slot, 0
                    for i in range(len(factors)):
                        if dense:
                            factor = broadcast(item(targets.data, (target, WEIGHT + i, start)))
                        else:
                            factor = load(targets.data, (target, WEIGHT + i, 0))
                            factor = only((1 << stop) - (1 << start), factor)
                        store(factors, (i, 0), factor)
                    _add_products(factors, work, products, lanes, waiting)
                    start, added = stop, added + 1
            _flush(sums, region, slot)
