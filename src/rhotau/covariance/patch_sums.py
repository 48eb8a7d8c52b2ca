"""Sums over the pairs of every patch of every repeat, from one pass over the pairs.

Pairs are summed per pair of sky cells. Only cells that share a patch in some repeat need a sum of
their own; for the others the totals per cell are enough.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rhotau.catalogs.catalog import Catalog, run_starts
from rhotau.correlate import exact
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.blocks import pack
from rhotau.correlate.compiled import compiled, in_order
from rhotau.correlate.plan import GRID_TILE_SIDE, Stage, overlap
from rhotau.correlate.plane import Points
from rhotau.correlate.rings import sum_pairs, workspace
from rhotau.correlate.terms import FIRST_STATISTIC, WEIGHT_ROW, Term, terms_of
from rhotau.correlate.tiles import Tile, tiles
from rhotau.covariance.patches import Patchings

MERGE_WIDTH = 2.5
"""Objects merge in squares this many times the engine's resolution: a covariance needs less."""
STAGE_RATIO = 2.2
CHEAP_PAIRS = 1e8
MOST_HELD_BYTES = 4e9
TASK_BYTES = 3.2e7
"""Of a task's sums by cell, and again of those by pair of cells. A larger tile is done in parts."""


@dataclass(frozen=True, eq=False)
class PatchSums:
    """The engine's sums (bins, rows) over all pairs, and, as (repeats, patches, bins, rows), over
    those with both objects in a patch and those with exactly one."""

    total: NDArray
    inside: NDArray
    crossing: NDArray


def patch_sums(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    resolution: float,
    threads: int = 1,
    progress: str | None = None,
) -> PatchSums:
    options: dict = dict(resolution=resolution, threads=threads, progress=progress)
    each = list(sums_by_repeat(first, second, binning, patchings, **options))
    inside, crossing = ([getattr(one, key) for one in each] for key in ("inside", "crossing"))
    return PatchSums(each[0].total, np.concatenate(inside), np.concatenate(crossing))


def sums_by_repeat(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    most_bytes: float = MOST_HELD_BYTES,
    **effort: Any,
) -> Iterator[PatchSums]:
    """One repeat at a time. The pairs are passed again for each `most_bytes` of repeats."""
    rows = FIRST_STATISTIC + len(terms_of(first, second))
    at_once = max(int(most_bytes / (8 * patchings.patches * binning.bins * rows)), 1)
    for start in range(0, len(patchings.labels), at_once):
        some = replace(patchings, labels=patchings.labels[start : start + at_once])
        yield from _one_pass(first, second, binning, some, **effort)


def _one_pass(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    resolution: float,
    threads: int = 1,
    progress: str | None = None,
) -> Iterator[PatchSums]:
    terms, other = terms_of(first, second), first if second is None else second
    edges, patches = binning.edges_arcmin * ARCMIN, patchings.patches
    members = _membership(patchings)
    together = (members.T @ members).astype(bool).tocsr()
    shape = (binning.bins, FIRST_STATISTIC + len(terms))
    work = [
        (stage, tile, part)
        for stage, tile in _work(first, other, edges, resolution, CHEAP_PAIRS, patchings, terms)
        for part in _parts(tile, together, (stage.bins.stop - stage.bins.start) * shape[1])
    ]
    tasks = [
        partial(_cell_sums, tile, stage.edges(edges), stage.merge, terms, patchings, together, part)
        for stage, tile, part in work
    ]
    touching = np.zeros((len(patchings.cells), *shape))
    inside = np.zeros((len(patchings.labels), patches, *shape))
    labels = np.ascontiguousarray(patchings.labels.T)
    for sums, (stage, *_) in zip(in_order(tasks, threads, progress), work, strict=True):
        if sums is not None:
            _add_to_patches(*sums, labels, stage.bins.start, touching, inside)
    total, by_cell = touching.sum(axis=0) / 2, touching.reshape(len(touching), -1)
    for repeat, own in enumerate(inside):
        per_patch = members[repeat * patches : (repeat + 1) * patches] @ by_cell
        # A copy, so that no repeat keeps the others alive.
        yield PatchSums(total, own[None].copy(), (per_patch.reshape(own.shape) - 2 * own)[None])


def sums_by_cell(
    first: Catalog,
    second: Catalog,
    binning: Binning,
    patchings: Patchings,
    *,
    most: int,
    resolution: float,
    threads: int = 1,
    progress: str | None = None,
) -> NDArray:
    """The engine's sums, (cells, bins, rows), by the cell of each pair's first object.

    Cells beyond the `most` are added to the first ones, in turn.
    """
    terms, edges = terms_of(first, second), binning.edges_arcmin * ARCMIN
    work = _work(first, second, edges, resolution, 0, patchings, terms)
    tasks = [partial(_cell_sums, t, s.edges(edges), s.merge, terms, patchings) for s, t in work]
    found = np.zeros((min(len(patchings.cells), most), binning.bins, FIRST_STATISTIC + len(terms)))
    for sums, (stage, _) in zip(in_order(tasks, threads, progress), work, strict=True):
        if sums is not None:
            np.add.at(found[:, stage.bins], sums[0] % most, sums[1])
    return found


def _work(
    first: Catalog,
    second: Catalog,
    edges: NDArray,
    resolution: float,
    cheap_pairs: float,
    patchings: Patchings,
    terms: Sequence[Term],
) -> list[tuple[Stage, Tile]]:
    """Each tile with some bins of its stage: all of them, unless their sums would be large."""
    work, of_sky = [], 8 * len(patchings.cells) * (FIRST_STATISTIC + len(terms))
    for stage in _stages(first, second, edges, MERGE_WIDTH * resolution, cheap_pairs):
        for tile in tiles(first, second, stage.side, stage.reach(edges)):
            step = max(int(TASK_BYTES / max(of_sky * len(tile.nearby) / len(second.cells), 1)), 1)
            for start in range(stage.bins.start, stage.bins.stop, step):
                bins = slice(start, min(start + step, stage.bins.stop))
                work.append((replace(stage, bins=bins), tile))
    return work


def _parts(tile: Tile, together: sparse.csr_array, sums: int) -> list[tuple[int, int]]:
    """(number, count) of each part of a tile's cells, if a pair of cells has that many `sums`."""
    nearby = together.shape[0] ** 2 * len(tile.nearby) / len(tile.second.cells)
    numbers = (together.nnz * sums + nearby) * len(tile.owned) / len(tile.first.cells)
    count = int(8 * numbers / TASK_BYTES) + 1
    return [(number, count) for number in range(count)]


def _membership(patchings: Patchings) -> sparse.csr_array:
    """(repeats × patches, cells): 1 where the cell belongs to the patch."""
    repeats, cells = patchings.labels.shape
    rows = (patchings.labels + patchings.patches * np.arange(repeats)[:, None]).ravel()
    columns = np.tile(np.arange(cells), repeats)
    return sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)))


def _stages(
    first: Catalog, second: Catalog, edges: NDArray, width: float, cheap_pairs: float
) -> list[Stage]:
    """Exact for as long as merging would gain nothing."""
    area, pair_density = overlap(first, second)
    pairs = np.minimum(pair_density * np.pi * edges[1:] ** 2, len(first) * len(second))
    per_square = max(len(first), len(second)) / area * (width * edges[:-1]) ** 2
    merged = np.flatnonzero((pairs > cheap_pairs) & (per_square > 0.5))
    start = merged[0] if len(merged) else len(pairs)
    stages = [Stage(slice(0, start), exact.TILE_SIDE)] * int(start > 0)
    while start < len(pairs):
        stop = max(start + 1, np.searchsorted(edges, STAGE_RATIO * edges[start], "right") - 1)
        side = np.clip(10 * edges[start], exact.TILE_SIDE, GRID_TILE_SIDE)
        stages.append(Stage(slice(start, stop), side, merge=width * edges[start]))
        start = stop
    return stages


def _cell_sums(
    tile: Tile,
    edges: NDArray,
    merge: float,
    terms: Sequence[Term],
    patchings: Patchings,
    together: sparse.csr_array | None = None,
    part: tuple[int, int] = (0, 1),
) -> tuple[NDArray, ...] | None:
    first, second = tile.points()
    if part[1] > 1:
        cell = patchings.cells_of(tile.first, first.rows)
        own = np.array_split(np.unique(cell), part[1])[part[0]]
        first = first.take(np.flatnonzero(np.isin(cell, own)))
    if len(first) == 0 or len(second) == 0:
        return None
    first, first_cells, first_starts = _by_cell(first, tile.first, patchings, merge)
    second, second_cells, second_starts = _by_cell(second, tile.second, patchings, merge)
    products = exact.products(terms)
    targets, sources = pack(second), pack(first, exact.SOURCE_BLOCK, first_starts)
    work = workspace(targets, sources, first.spins, edges, terms)
    if together is None:
        return first_cells, sum_pairs(targets, sources, work, products)

    # Slot j holds what cell j of `second` has with cells that never share its patch.
    own_i, own_j = together[first_cells][:, second_cells].nonzero()
    slots = np.tile(np.arange(len(second_cells)), (len(first_cells), 1))
    slots[own_i, own_j] = len(second_cells) + np.arange(len(own_i))
    slot_first = np.r_[np.full(len(second_cells), -1), first_cells[own_i]]
    slot_second = np.r_[second_cells, second_cells[own_j]]

    by_slot = np.zeros((len(slot_first), len(edges) - 1, len(products)))
    labels = np.repeat(np.arange(len(second_cells)), np.diff(second_starts, append=len(second)))
    by_first = sum_pairs(targets, sources, work, products, (slots, labels, by_slot))
    return first_cells, by_first, slot_first, slot_second, by_slot


def _by_cell(
    points: Points, catalog: Catalog, patchings: Patchings, merge: float
) -> tuple[Points, NDArray, NDArray]:
    """The points in order of sky cell, the cells, and where each one starts."""
    cell = patchings.cells_of(catalog, points.rows)
    if (np.diff(cell) < 0).any():
        order = np.argsort(cell, kind="stable")
        points, cell = points.take(order), cell[order]
    starts = run_starts(cell)
    if not merge:
        return points, cell[starts], starts
    bounds = np.append(starts, len(points))
    x, y, channels, merged_starts = _merge(points.x, points.y, points.channels, bounds, merge)
    return Points(x, y, channels, points.spins, np.arange(len(x))), cell[starts], merged_starts


@compiled
def _merge(
    x: NDArray, y: NDArray, channels: NDArray, bounds: NDArray, width: float
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Replace the points of each run that share a square by their weighted centroid."""
    sums = np.zeros((len(x), 3 + len(channels)))
    starts, count = np.empty(len(bounds) - 1, np.int64), 0
    for run in range(len(starts)):
        starts[run] = count
        low, high = bounds[run], bounds[run + 1]
        left, bottom = x[low:high].min(), y[low:high].min()
        columns = int((x[low:high].max() - left) / width) + 1
        owner = np.full(columns * (int((y[low:high].max() - bottom) / width) + 1), -1, np.int32)
        for i in range(low, high):
            square = int((y[i] - bottom) / width) * columns + int((x[i] - left) / width)
            if owner[square] < 0:
                owner[square] = count
                count += 1
            j, pull = owner[square], channels[0, i] + 1e-100  # a point of no weight has a place too
            sums[j, 0] += pull
            sums[j, 1] += pull * x[i]
            sums[j, 2] += pull * y[i]
            for channel in range(len(channels)):
                sums[j, 3 + channel] += channels[channel, i]
    sums = sums[:count]
    merged = np.ascontiguousarray(sums[:, 3:].T).astype(np.float32)
    return sums[:, 1] / sums[:, 0], sums[:, 2] / sums[:, 0], merged, starts


@compiled
def _add_to_patches(
    first_cells: NDArray,
    by_first: NDArray,
    slot_first: NDArray,
    slot_second: NDArray,
    by_slot: NDArray,
    labels: NDArray,
    first_bin: int,
    touching: NDArray,
    inside: NDArray,
) -> None:
    _, bins, rows = by_slot.shape
    for i in range(len(first_cells)):
        touching[first_cells[i], first_bin : first_bin + bins] += by_first[i]
    for slot in range(len(by_slot)):
        a, b = slot_first[slot], slot_second[slot]
        for k in range(bins):
            if by_slot[slot, k, WEIGHT_ROW] == 0:
                continue
            for row in range(rows):
                touching[b, first_bin + k, row] += by_slot[slot, k, row]
            for repeat in range(labels.shape[1] if a >= 0 else 0):
                if labels[a, repeat] == labels[b, repeat]:
                    for row in range(rows):
                        inside[repeat, labels[a, repeat], first_bin + k, row] += by_slot[
                            slot, k, row
                        ]
