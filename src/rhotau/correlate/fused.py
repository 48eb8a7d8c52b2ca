"""The fused engine: every statistic of two catalogues from one pass over their tiles."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.coarse import merged_for
from rhotau.correlate.compiled import in_order
from rhotau.correlate.exact import exact_auto_sums, exact_sums
from rhotau.correlate.grid import grid_auto_sums, grid_sums
from rhotau.correlate.plan import Stage, overlap, plan
from rhotau.correlate.terms import FIRST_STATISTIC, WEIGHT_ROW, Term, terms_of
from rhotau.correlate.tiles import Tile, each_pair_once, tiles, without_own

EMPTY_FILL = 1e-4
"""A grid cannot tell a bin from an empty one below this fraction of the peak density of pairs."""


def fused_sums(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    *,
    resolution: float,
    threads: int = 1,
    progress: str | None = None,
) -> NDArray:
    """(bins, rows of `terms`), summed over ordered pairs; chords in radians."""
    edges = binning.edges_arcmin * ARCMIN
    stages = plan(first, first if second is None else second, edges, resolution)
    return staged_sums(first, second, edges, stages, threads=threads, progress=progress)


def staged_sums(
    first: Catalog,
    second: Catalog | None,
    edges: NDArray,
    stages: Sequence[Stage],
    *,
    threads: int = 1,
    progress: str | None = None,
) -> NDArray:
    terms, auto = terms_of(first, second), second is None
    work = []
    for stage, (owned, reached) in merged_for(stages, first, second):
        found = tiles(owned, reached, stage.side, stage.reach(edges))
        if auto:  # Two tiles that both put a pair on their grids halve its error's variance.
            found = list(map(without_own, found) if stage.spacing else each_pair_once(found))
        work += [(stage, tile) for tile in found]
    tasks = [partial(_tile_sums, tile, s, s.edges(edges), terms, auto) for s, tile in work]
    sums = np.zeros((len(edges) - 1, FIRST_STATISTIC + len(terms)))
    for part, (stage, _) in zip(in_order(tasks, threads, progress), work, strict=True):
        sums[stage.bins] += part
    other = first if second is None else second
    close = overlap(first, other)[1] * first.mean_weight * other.mean_weight
    return without_ripples(sums, edges, stages, close)


def without_ripples(
    sums: NDArray, edges: NDArray, stages: Sequence[Stage], close: float
) -> NDArray:
    """Empties the bins that hold only what a grid spills into them.

    `close` is the weight of close pairs per area of ring, as even the first bin may be empty.
    """
    density = sums[:, WEIGHT_ROW] / np.diff(edges**2)
    for stage in stages:
        if stage.spacing:
            peak = density[max(stage.bins.start - 1, 0) :].max(
                initial=0 if stage.bins.start else np.pi * close
            )
            sums[stage.bins][density[stage.bins] <= EMPTY_FILL * peak] = 0
    return sums


def _tile_sums(
    tile: Tile, stage: Stage, edges: NDArray, terms: Sequence[Term], auto: bool
) -> NDArray | float:
    first, second = tile.points()
    if len(second) == 0 and not auto:
        return 0.0
    if stage.spacing:
        return (grid_auto_sums if auto else grid_sums)(first, second, edges, stage.spacing, terms)
    return (exact_auto_sums if auto else exact_sums)(first, second, edges, terms)
