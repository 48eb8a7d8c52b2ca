"""Sums over pairs: each target's own fields, times its rings."""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.blocks import WEIGHT, Blocks
from rhotau.correlate.compiled import borrowing, inner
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

BLOCKS_AT_ONCE = 32
"""So many are added in single precision, lane by lane."""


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
    _sum_pairs(targets, sources, work, products, slots, labels, (*waiting, by_region, by_slot))
    return by_region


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


@borrowing
def _sum_pairs(
    targets: Blocks,
    sources: Blocks,
    work: Workspace,
    products: NDArray,
    slots: NDArray,
    labels: NDArray,
    sums: tuple[NDArray, ...],
) -> None:
    align_stack()
    targets, sources, work, products = borrowed((targets, sources, work, products))
    slots, labels, sums = borrowed((slots, labels, sums))
    lanes, waiting, by_region, by_slot = sums
    for own in range(len(targets.region_boxes)):
        first, last = targets.strips[targets.regions[own]], targets.strips[targets.regions[own + 1]]
        for region in range(len(by_region)):
            if nearest(targets.region_boxes, own, sources.region_boxes, region) >= work.reach2:
                continue
            slot = added = np.int64(0)
            for target in range(first, last):
                if nearest(targets.boxes, target, sources.region_boxes, region) >= work.reach2:
                    continue
                fill_rings(targets, target, sources, region, work)
                start = 0
                while start < LANES:  # each run of targets with one label
                    label, stop = item(labels, (target, start)), start + 1
                    while stop < LANES and item(labels, (target, stop)) == label:
                        stop += 1
                    stop = stop if len(by_slot) else LANES
                    its_slot = item(slots, (region, label)) if len(by_slot) else slot
                    if added == BLOCKS_AT_ONCE or its_slot != slot:
                        _flush(sums, region, slot)
                        slot, added = its_slot, 0
                    chosen, start, added = only((1 << stop) - (1 << start), 1), stop, added + 1
                    for k in range(len(waiting)):
                        if not work.touched[k]:
                            continue
                        waiting[k] = True
                        for row in range(len(products)):
                            channel, ring = item(products, (row, 0)), item(products, (row, 1))
                            term = load(targets.data, (target, WEIGHT + channel, 0))
                            term = term * load(work.rings, (k, ring, 0))
                            if item(products, (row, 2)) > 1:
                                second = load(targets.data, (target, WEIGHT + channel + 1, 0))
                                term += second * load(work.rings, (k, ring + 1, 0))
                            store(lanes, (k, row, 0), load(lanes, (k, row, 0)) + chosen * term)
            _flush(sums, region, slot)
