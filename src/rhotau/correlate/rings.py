"""The exact pair loop: for each target and bin, sums over the sources in its ring.

Lanes hold the targets of one block, and sources are broadcast to them. With f a source's weighted
field, a ring holds, in the target's axes, what the target's own field is dotted with:

    WEIGHT_SUM, CHORD_SUM   Σw and Σwθ
    PLUS, PLUS + 1          Σf, carried to the target by parallel transport
    MINUS, MINUS + 1        Σ conj(f) exp(4iφ)
    TANGENT, TANGENT + 1    −Σf exp(2iφ) for a scalar f; else the tangential part of f, first only
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.blocks import SHRINK, WEIGHT, Blocks, X, Y
from rhotau.correlate.compiled import borrowing, inlined
from rhotau.correlate.simd import (
    LANES,
    broadcast,
    if_between,
    least,
    load,
    minimum,
    sqrt,
    store,
    total,
)
from rhotau.correlate.terms import Term

WEIGHT_SUM, CHORD_SUM, PLUS, MINUS, TANGENT, RING_SIZE = 0, 1, 2, 4, 6, 8
# What is kept of each pair. The last two are followed by a second entry, for sources of spin 2.
_CHORD2, _CHORD, _TWIST, _COS4, _SIN4, _COS2, _SIN2, _PAIR_SIZE = 0, 1, 2, 3, 4, 5, 7, 9
NEGLIGIBLE_TWIST = 1e-4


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
    twins
        Where the targets are the sources too: the block of sources that holds each block of
        targets. Later blocks are skipped and that one counts half, so each pair counts once.
    """

    spins: NDArray
    edges2: NDArray
    reach2: float
    curved: bool
    tangential: bool
    pairs: NDArray
    rings: NDArray
    touched: NDArray
    twins: NDArray = np.zeros(0, np.int64)


def workspace(
    targets: Blocks, sources: Blocks, spins: tuple[int, ...], edges: NDArray, terms: Sequence[Term]
) -> Workspace:
    """For sources whose fields have these spins, and chords between `edges`."""
    radii2 = [
        (boxes[:, :2] ** 2).max() + (boxes[:, 2:] ** 2).max()
        for boxes in (targets.region_boxes, sources.region_boxes)
    ]
    stretch = 1.000001 * (1 + radii2[0] / 4) * (1 + radii2[1] / 4)
    spins = spins or (0,)  # the weights are summed along with a field
    return Workspace(
        spins=np.array(spins),
        edges2=np.square(edges).astype(np.float32),
        reach2=edges[-1] ** 2 * stretch,
        curved=bool(np.sqrt(min(radii2)) * edges[-1] > NEGLIGIBLE_TWIST),
        tangential=any(term.harmonic == 2 for term in terms),
        pairs=np.zeros((sources.data.shape[-1], _PAIR_SIZE, LANES), np.float32),
        rings=np.zeros((len(edges) - 1, len(spins) * RING_SIZE, LANES), np.float32),
        touched=np.zeros(len(edges) - 1, bool),
    )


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
def _measure_pairs(
    targets: Blocks, target: int, sources: Blocks, block: int, work: Workspace
) -> float:
    """The geometry of every pair of two blocks, once for all bins and fields; the least chord²."""
    pairs, closest = work.pairs, broadcast(np.inf)
    x, y = load(targets.data, (target, X, 0)), load(targets.data, (target, Y, 0))
    shrink = load(targets.data, (target, SHRINK, 0))
    left, bottom = targets.boxes[target, 0], targets.boxes[target, 2]
    lever_x, lever_y = (x + left) * shrink, (y + bottom) * shrink
    x, y = x + (left - sources.boxes[block, 0]), y + (bottom - sources.boxes[block, 2])
    for j in range(np.uint64(sources.counts[block])):
        dx, dy = sources.data[block, X, j] - x, sources.data[block, Y, j] - y
        distance2 = dx * dx + (dy * dy + 1e-30)
        chord2 = distance2 * shrink * sources.data[block, SHRINK, j]
        inverse = 2 / distance2
        cos2, sin2 = dx * dx * inverse - 1, dx * dy * inverse
        closest, twice = minimum(closest, chord2), cos2 + cos2
        store(pairs, (j, _CHORD2, 0), chord2)
        store(pairs, (j, _CHORD, 0), sqrt(chord2))
        store(pairs, (j, _COS4, 0), twice * cos2 - 1)
        store(pairs, (j, _SIN4, 0), twice * sin2)
        if work.curved or work.tangential:
            # A shape carried along the pair's geodesic changes phase against the plane's axes.
            # The change is about 0.001 at most for 250′ in a tile, so its square is dropped.
            twist = lever_x * dy - lever_y * dx
            bend = 0.5 * twist
            store(pairs, (j, _TWIST, 0), twist)
            store(pairs, (j, _COS2, 0), cos2 + bend * sin2)
            store(pairs, (j, _SIN2, 0), sin2 - bend * cos2)
            store(pairs, (j, _COS2 + 1, 0), cos2 - bend * sin2)
            store(pairs, (j, _SIN2 + 1, 0), sin2 + bend * cos2)
    return least(closest)


@inlined
def _add_to_ring(
    sources: Blocks, block: int, share: float, field: int, k: int, work: Workspace
) -> None:
    data, pairs, low, high = sources.data, work.pairs, work.edges2[k], work.edges2[k + 1]
    row1 = np.uint64(min(WEIGHT + 1 + 2 * field, data.shape[1] - 1))
    row2 = np.uint64(min(WEIGHT + 2 + 2 * field, data.shape[1] - 1))
    spun = work.spins[field] // 2
    weight = chord = plus1 = plus2 = minus1 = minus2 = tangent1 = tangent2 = broadcast(0)
    for j in range(np.uint64(sources.counts[block])):
        chord2 = load(pairs, (j, _CHORD2, 0))
        w = if_between(chord2, low, high, data[block, WEIGHT, j])
        f1 = if_between(chord2, low, high, data[block, row1, j])
        f2 = if_between(chord2, low, high, data[block, row2, j])
        cos4, sin4 = load(pairs, (j, _COS4, 0)), load(pairs, (j, _SIN4, 0))
        weight += w
        chord += w * load(pairs, (j, _CHORD, 0))
        minus1 += cos4 * f1 + sin4 * f2
        minus2 += sin4 * f1 - cos4 * f2
        if work.tangential:
            cos2, sin2 = load(pairs, (j, _COS2 + spun, 0)), load(pairs, (j, _SIN2 + spun, 0))
            tangent1 = tangent1 - (cos2 * f1 + sin2 * f2)
            tangent2 = tangent2 - sin2 * f1
        if work.curved:
            twist = load(pairs, (j, _TWIST, 0))
            f1, f2 = f1 + twist * f2, f2 - twist * f1
        plus1 += f1
        plus2 += f2
    for row, value in enumerate((weight, chord, plus1, plus2, minus1, minus2, tangent1, tangent2)):
        place = (k, field * RING_SIZE + row, 0)
        part = value * share
        store(work.rings, place, load(work.rings, place) + part if work.touched[k] else part)


@borrowing
def fill_rings(targets: Blocks, target: int, sources: Blocks, region: int, work: Workspace) -> None:
    """Sum the sources of one region around the targets of one block."""
    for k in range(len(work.touched)):
        work.touched[k] = False
    twin = work.twins[target] if len(work.twins) else len(sources.data)
    for strip in range(sources.regions[region], sources.regions[region + 1]):
        if sources.strips[strip] > twin:
            break
        if _nearest(targets.boxes, target, sources.strip_boxes, strip) >= work.reach2:
            continue
        for block in range(sources.strips[strip], min(sources.strips[strip + 1], twin + 1)):
            if _nearest(targets.boxes, target, sources.boxes, block) >= work.reach2:
                continue
            far = _farthest(targets.boxes, target, sources.boxes, block)
            if far < work.edges2[0]:
                continue
            closest = _measure_pairs(targets, target, sources, block, work)
            for k in range(len(work.touched) - 1, -1, -1):
                if closest >= work.edges2[k + 1]:
                    break
                if far >= work.edges2[k]:
                    for field in range(len(work.spins)):
                        _add_to_ring(sources, block, 0.5 if block == twin else 1.0, field, k, work)
                    work.touched[k] = True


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
    terms = np.zeros((len(products), LANES), np.float32)
    slots, labels, by_slot = targets.members, targets.members, by_region[:0]
    if split:
        slots, labels, by_slot = split[0], split[1][targets.members], split[2]
    _sum_pairs(targets, sources, work, products, terms, by_region, slots, labels, by_slot)
    return by_region


@borrowing
def _sum_pairs(
    targets: Blocks,
    sources: Blocks,
    work: Workspace,
    products: NDArray,
    terms: NDArray,
    by_region: NDArray,
    slots: NDArray,
    labels: NDArray,
    by_slot: NDArray,
) -> None:
    for target in range(len(targets.data)):
        for region in range(len(by_region)):
            if _nearest(targets.boxes, target, sources.region_boxes, region) >= work.reach2:
                continue
            fill_rings(targets, target, sources, region, work)
            for k in range(len(work.touched)):
                if not work.touched[k]:
                    continue
                for row in range(len(products)):
                    term = broadcast(0)
                    for part in range(products[row, 2]):
                        own = load(targets.data, (target, WEIGHT + products[row, 0] + part, 0))
                        term += own * load(work.rings, (k, products[row, 1] + part, 0))
                    by_region[region, k, row] += total(term)
                    store(terms, (row, 0), term)
                for lane in range(targets.counts[target] if len(by_slot) else 0):
                    if terms[WEIGHT_SUM, lane] != 0:
                        sums = by_slot[slots[region, labels[target, lane]], k]
                        for row in range(len(sums)):
                            sums[row] += terms[row, lane]
