"""The exact pair loop: for each target and bin, sums over the sources in its ring.

Lanes hold the targets of one block, and sources are broadcast to them. With f a source's weighted
field, a ring holds, in the target's axes, what the target's own field is dotted with:

    WEIGHT_SUM, CHORD_SUM   Σw and Σwθ
    PLUS, PLUS + 1          Σf, carried to the target by parallel transport
    MINUS, MINUS + 1        Σ conj(f) exp(4iφ)
    TANGENT, TANGENT + 1    −Σf exp(2iφ) for a scalar f; else the tangential part of f, first only
"""

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.blocks import SHRINK, WEIGHT, Blocks, X, Y
from rhotau.correlate.compiled import compiled, inlined
from rhotau.correlate.simd import LANES, broadcast, if_between, load, sqrt, store, total

WEIGHT_SUM, CHORD_SUM, PLUS, MINUS, TANGENT, RING_SIZE = 0, 1, 2, 4, 6, 8


@inlined
def _nearest(a: NDArray, i: int, b: NDArray, j: int) -> float:
    """The least distance² between two boxes."""
    dx = max(a[i, 0] - b[j, 1], b[j, 0] - a[i, 1], 0.0)
    dy = max(a[i, 2] - b[j, 3], b[j, 2] - a[i, 3], 0.0)
    return dx * dx + dy * dy


@inlined
def _farthest(a: NDArray, i: int, b: NDArray, j: int) -> float:
    dx, dy = max(a[i, 1] - b[j, 0], b[j, 1] - a[i, 0]), max(a[i, 3] - b[j, 2], b[j, 3] - a[i, 2])
    return dx * dx + dy * dy


@inlined
def _find_blocks(
    boxes: NDArray,
    target: int,
    sources: Blocks,
    region: int,
    inner: NDArray,
    outer: NDArray,
    found: NDArray,
    counts: NDArray,
) -> None:
    """List, for each bin, the blocks of a region that can have a pair with the target block."""
    for strip in range(sources.regions[region], sources.regions[region + 1]):
        if _nearest(boxes, target, sources.strip_boxes, strip) >= outer[-1]:
            continue
        for block in range(sources.strips[strip], sources.strips[strip + 1]):
            near = _nearest(boxes, target, sources.boxes, block)
            if near >= outer[-1]:
                continue
            far = _farthest(boxes, target, sources.boxes, block)
            for k in range(len(counts)):
                found[k, counts[k]] = block
                counts[k] += (near < outer[k]) & (far >= inner[k])


@inlined
def _sum_ring(
    targets: Blocks,
    target: int,
    sources: Blocks,
    found: NDArray,
    counts: NDArray,
    edges2: NDArray,
    k: int,
    field: int,
    spin: int,
    rings: NDArray,
) -> None:
    x, y = load(targets.data, (target, X, 0)), load(targets.data, (target, Y, 0))
    shrink = load(targets.data, (target, SHRINK, 0))
    left, bottom = targets.boxes[target, 0], targets.boxes[target, 2]
    # A shape carried along a geodesic turns by `twist` against the plane's axes. It is below
    # 0.002 in a tile, so its square is dropped.
    lever_x, lever_y = (x + left) * shrink, (y + bottom) * shrink
    half = np.float32(0.5 if spin else -0.5)
    low, high = edges2[k], edges2[k + 1]
    data = sources.data
    row1, row2 = (
        min(WEIGHT + 1 + 2 * field, data.shape[1] - 1),
        min(WEIGHT + 2 + 2 * field, data.shape[1] - 1),
    )
    weight = chord = plus1 = plus2 = minus1 = minus2 = tangent1 = tangent2 = broadcast(0)
    for number in range(counts[k]):
        block = found[k, number]
        from_x = x + (left - sources.boxes[block, 0])
        from_y = y + (bottom - sources.boxes[block, 2])
        for j in range(np.uint64(sources.counts[block])):
            dx, dy = data[block, X, j] - from_x, data[block, Y, j] - from_y
            distance2 = dx * dx + dy * dy
            chord2 = distance2 * shrink * data[block, SHRINK, j]
            inside = if_between(chord2, low, high, 1)
            inverse = if_between(chord2, low, high, 2 / distance2)
            cos2, sin2 = dx * dx * inverse - inside, dx * dy * inverse
            twice = cos2 + cos2
            cos4, sin4 = twice * cos2 - inside, twice * sin2
            twist = if_between(chord2, low, high, lever_x * dy - lever_y * dx)
            w, f1, f2 = inside * data[block, WEIGHT, j], data[block, row1, j], data[block, row2, j]
            weight += w
            chord += w * sqrt(chord2)
            plus1 = plus1 + inside * f1 + twist * f2
            plus2 = plus2 + inside * f2 - twist * f1
            minus1 = minus1 + cos4 * f1 + sin4 * f2
            minus2 = minus2 + sin4 * f1 - cos4 * f2
            bend = half * twist
            cos2, sin2 = cos2 - bend * sin2, sin2 + bend * cos2
            tangent1 = tangent1 - cos2 * f1 - sin2 * f2
            tangent2 = tangent2 - sin2 * f1
    for row, value in enumerate((weight, chord, plus1, plus2, minus1, minus2, tangent1, tangent2)):
        store(rings, (k, field * RING_SIZE + row, 0), value)


@compiled
def fill_rings(
    targets: Blocks,
    target: int,
    sources: Blocks,
    region: int,
    spins: NDArray,
    edges2: NDArray,
    outer: NDArray,
    found: NDArray,
    counts: NDArray,
    rings: NDArray,
) -> None:
    """Fill `rings` (bins, fields × RING_SIZE, LANES) in the bins where `counts` ends above 0."""
    counts[:] = 0
    _find_blocks(targets.boxes, target, sources, region, edges2, outer, found, counts)
    for k in range(len(counts)):
        if counts[k]:
            for field in range(len(spins)):
                _sum_ring(
                    targets, target, sources, found, counts, edges2, k, field, spins[field], rings
                )


@compiled
def workspace(
    targets: Blocks, sources: Blocks, spins: NDArray, edges2: NDArray
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The bins' outer edges² as far as the plane can stretch them, and scratch for `fill_rings`."""
    bins, stretch = len(edges2) - 1, 1.000001
    for boxes in (targets.region_boxes, sources.region_boxes):
        stretch *= 1 + ((boxes[:, :2] ** 2).max() + (boxes[:, 2:] ** 2).max()) / 4
    found = np.empty((bins, len(sources.data) + 1), np.int32)
    rings = np.zeros((bins, len(spins) * RING_SIZE, LANES), np.float32)
    return edges2[1:] * stretch, found, np.zeros(bins, np.int64), rings


@compiled
def sum_pairs(
    targets: Blocks,
    sources: Blocks,
    spins: NDArray,
    edges2: NDArray,
    products: NDArray,
    slots: NDArray,
    labels: NDArray,
    by_slot: NDArray,
) -> NDArray:
    """Sums over all pairs, as (source regions, bins, len(products)).

    A row of `products` is a target channel, the ring row that it multiplies, and how many
    consecutive ones do so. Unless `by_slot` is empty, the pairs of a target with a region are also
    added to `by_slot[slots[region, labels[target]]]`.
    """
    outer, found, counts, rings = workspace(targets, sources, spins, edges2)
    by_region = np.zeros((len(sources.region_boxes), len(counts), len(products)))
    terms = np.empty((len(products), LANES), np.float32)
    for target in range(len(targets.data)):
        for region in range(len(by_region)):
            if (
                _nearest(targets.boxes, target, sources.region_boxes, region) >= outer[-1]
                or _farthest(targets.boxes, target, sources.region_boxes, region) < edges2[0]
            ):
                continue
            fill_rings(targets, target, sources, region, spins, edges2, outer, found, counts, rings)
            for k in range(len(counts)):
                if counts[k] == 0:
                    continue
                for row in range(len(products)):
                    term = broadcast(0)
                    for part in range(products[row, 2]):
                        own = load(targets.data, (target, WEIGHT + products[row, 0] + part, 0))
                        term += own * load(rings, (k, products[row, 1] + part, 0))
                    by_region[region, k, row] += total(term)
                    store(terms, (row, 0), term)
                for lane in range(targets.counts[target] if len(by_slot) else 0):
                    slot = slots[region, labels[targets.index[target, lane]]]
                    for row in range(len(products)):
                        by_slot[slot, k, row] += terms[row, lane]
    return by_region
