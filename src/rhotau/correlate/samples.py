"""Every pair of several samples with one shape each, from one pass over their common tiles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.fused import auto_sums, auto_tiles, close_weight, without_ripples
from rhotau.correlate.stage import Stage
from rhotau.correlate.tasks import Task, results
from rhotau.correlate.terms import FIRST_STATISTIC, terms_of
from rhotau.correlate.tiles import Tile
from rhotau.models import pairs_of


def outline(*groups: Sequence[Catalog]) -> Catalog:
    """Of some samples together, only how many lie in each cell.

    Several groups of samples are the same galaxies again, so a cell has the most of any group.
    """
    cells = np.unique(np.concatenate([one.cells for group in groups for one in group]))
    counts, first = np.zeros((len(groups), len(cells)), np.int64), groups[0][0]
    for own, group in zip(counts, groups, strict=True):
        for one in group:
            own[np.searchsorted(cells, one.cells)] += np.diff(one.offsets)
    offsets = np.r_[0, np.cumsum(counts.max(axis=0))]
    weight = np.broadcast_to(np.float32(1), offsets[-1])
    return Catalog(first.xyz[:1], weight, first.fields, cells, offsets, first.subtracted)


def cells_in(sample: Catalog, of: Catalog, chosen: NDArray) -> NDArray:
    """The indices of a sample's cells that are among the `chosen` ones `of` another catalogue."""
    found = np.searchsorted(sample.cells, wanted := of.cells[chosen])
    return found[sample.cells.take(found, mode="clip") == wanted]


def joint_tasks(samples: Sequence[Catalog], edges: NDArray, stages: Sequence[Stage]) -> list[Task]:
    whole, terms, tasks = outline(samples), terms_of(samples[0], None), []

    def part(tile: Tile, sample: Catalog) -> Tile:
        owned, nearby = (cells_in(sample, whole, one) for one in (tile.owned, tile.nearby))
        return replace(tile, first=sample, second=sample, owned=owned, nearby=nearby)

    for stage in sorted(stages, key=lambda stage: stage.merge):
        run = partial(auto_sums, stage, stage.edges(edges), terms)
        for tile in auto_tiles(whole, stage, edges):
            parts = [part(tile, sample) for sample in samples]
            tasks.append(Task(run, tile, (stage.bins, len(edges)), stage.merge, parts))
    return tasks


def joint_sums(
    samples: Sequence[Catalog], edges: NDArray, stages: Sequence[Stage], threads: int
) -> NDArray:
    """`staged_sums` for each of their `pairs_of`."""
    pairs, rows = pairs_of(len(samples)), FIRST_STATISTIC + len(terms_of(samples[0], None))
    sums = np.zeros((len(pairs), len(edges) - 1, rows))
    for bins, part in results(joint_tasks(samples, edges, stages), threads):
        sums[:, bins] += part
    for own, (i, j) in zip(sums, pairs, strict=True):
        without_ripples(own, edges, stages, close_weight(samples[i], samples[j]))
    return sums
