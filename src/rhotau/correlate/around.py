"""The engine run backwards: the rings of sources around each single target.

They come pair by pair at small separations, and through a grid at large ones. A ring has the rows
of `rings`, each with two components in the plane's axes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate import exact
from rhotau.correlate.blocks import Blocks, X, Y, pack
from rhotau.correlate.compiled import borrowing, inner, recycled
from rhotau.correlate.grid import Grid, cloud
from rhotau.correlate.plan import GRID_TILE_SIDE, exact_count, pairs_within, plan
from rhotau.correlate.plane import Points
from rhotau.correlate.rings import (
    MINUS,
    PLUS,
    RING_SIZE,
    WEIGHT_SUM,
    Workspace,
    fill_rings,
    workspace,
)
from rhotau.correlate.simd import (
    LANES,
    aligned_zeros,
    borrowed,
    broadcast,
    inline_in_callers,
    item,
    load,
    store,
    transpose,
)
from rhotau.correlate.stage import Stage
from rhotau.correlate.stencils import Stencils, stencils
from rhotau.correlate.terms import Term
from rhotau.correlate.tiles import Tile, tiles

CHEAP_PAIRS = 1e9
"""They take about a second."""
TILE_CELLS = 820
"""Along a tile's side, in its finest grid. The maps of all bins then take about 100 MB."""


class Layout(NamedTuple):
    """The bins, of which the first are counted pair by pair, and the widest cell of the others."""

    edges: NDArray
    exact_bins: int
    resolution: float


class _Maps(NamedTuple):
    """The bins on grids. Their nodes follow each other in `values`, each as (components, rows).

    `corners` has the left, the bottom and the step of each grid, and `places` its first value and
    its number of columns.
    """

    values: NDArray
    corners: NDArray
    places: NDArray


def laid_out(
    targets: Catalog,
    sources: Catalog,
    edges: NDArray,
    resolution: float,
    samples: Sequence[Catalog] = (),
) -> tuple[Layout, list[Tile], list[Stage]]:
    """A tile serves all bins.

    What one of the targets' `samples` would count exactly on its own stays exact, if that is cheap.
    """
    alone = max((exact_count(plan(one, sources, edges, resolution)) for one in samples), default=0)
    cheap = int(np.count_nonzero(pairs_within(targets, sources, edges[1:]) <= CHEAP_PAIRS))
    stages, bins = plan(targets, sources, edges, resolution, min(alone, cheap)), len(edges) - 1
    widest = Stage(slice(0, bins), stages[-1].side)
    if (split := exact_count(stages)) < bins:
        side = min(GRID_TILE_SIDE, TILE_CELLS * resolution * edges[split])
        widest = Stage(widest.bins, side, resolution * edges[-2])
    found = tiles(targets, sources, widest.side, widest.reach(edges))
    return Layout(edges, split, resolution), found, stages


class Surroundings:
    """The sources of a tile, ready to be summed around any targets within the `area`'s box.

    A target's entries are (bins, terms and then the sources' weight). A thread has one at a time.
    """

    def __init__(
        self, area: Points, sources: Points, layout: Layout, terms: Sequence[Term]
    ) -> None:
        self.spins, self.layout, self.terms = sources.spins, layout, terms
        self.rows = [*(exact.ring_row(term, term.second) for term in terms), WEIGHT_SUM]
        self.entries = (len(layout.edges) - 1) * len(self.rows)
        self.width = self.entries + -self.entries % LANES
        self.sources = pack(_near(area, sources, layout.edges[layout.exact_bins]), LANES)
        self.maps = _maps(area, sources, layout, self.rows)

    def table(self, labels: int) -> NDArray:
        """For `Batch.add`: (labels, 2, entries and some padding)."""
        return aligned_zeros(labels, 2, self.width)

    def batches(self, targets: Points, size: int) -> Iterator["Batch"]:
        """Of about that many neighbouring targets."""
        blocks, (edges, exact_bins, _) = pack(targets, LANES), self.layout
        spins = {term.first_spin for term in self.terms}
        work = workspace(
            blocks, self.sources, self.spins, edges[: exact_bins + 1], self.terms, spins
        )._replace(around_shapes=2 in spins)
        rows = np.add.outer(np.arange(exact_bins) * work.rings.shape[1], self.rows).ravel()
        places = np.pad(LANES * rows, (0, -len(rows) % LANES))
        loop = blocks, self.sources, work, np.array([places, places + LANES]), self.maps
        for first in range(0, len(blocks.members), step := max(size // LANES, 1)):
            members = blocks.members[first : first + step]
            yield Batch(members[members >= 0], first, len(self.rows), loop)


class Batch(NamedTuple):
    """`targets` are indices of the points that it was made from."""

    targets: NDArray
    first_block: int
    per_bin: int
    loop: tuple[Blocks, Blocks, Workspace, NDArray, _Maps]

    def add(self, labels: NDArray, factors: NDArray, table: NDArray) -> None:
        """Add each target's entries, as complex numbers, times some factors to rows of the table.

        `labels` and `factors` are (any number, targets).
        """
        entries = aligned_zeros(2, LANES, table.shape[2] + LANES)
        given = np.ascontiguousarray(labels, np.int64), np.ascontiguousarray(factors, np.complex64)
        _add_batch(*self.loop, self.first_block, self.per_bin, entries, *given, table)


def _near(area: Points, sources: Points, chord: float) -> Points:
    """Those that may have a pair within that chord. `pack` needs at least one."""
    stretch = 1.001 * (1 + np.abs([area.box(), sources.box()]).max() ** 2 / 2)
    left, right, bottom, top = area.box(stretch * chord)
    near = (left <= sources.x) & (sources.x <= right) & (bottom <= sources.y) & (sources.y <= top)
    return sources.take(np.flatnonzero(near) if near.any() else np.arange(1))


def _maps(area: Points, sources: Points, layout: Layout, rows: Sequence[int]) -> _Maps:
    grids = []
    for k in range(layout.exact_bins, len(layout.edges) - 1):
        spacing = layout.resolution * layout.edges[k]
        rings = stencils(tuple(layout.edges[k : k + 2]), spacing)
        grid = Grid.around(area, sources, spacing, rings.lags)
        # Only the rows that lie under the targets are kept.
        bottom, top = (area.box()[2:] - grid.box[2]) / grid.step
        grids.append((grid, rings, range(int(bottom) - 1, min(int(top) + 3, grid.shape[0]))))
    shapes = [(len(kept), grid.shape[1], 2 * len(rows)) for grid, _, kept in grids]
    starts = np.cumsum([0, *map(np.prod, shapes)])
    values = recycled("maps", starts[-1])
    for (grid, rings, kept), shape, start in zip(grids, shapes, starts, strict=False):
        out = values[start : start + np.prod(shape)].reshape(shape)
        _filter(grid, rings, sources, rows, slice(kept.start, kept.stop), out)
    corners = [(g.box[0], g.box[2] + g.step * kept.start, g.step) for g, _, kept in grids]
    places = [(start, shape[1]) for start, shape in zip(starts, shapes, strict=False)]
    return _Maps(values, np.reshape(corners, (-1, 3)), np.array(places, np.int64).reshape(-1, 2))


def _recipe(row: int, component: int, spins: Sequence[int]) -> list[tuple[int, str, int, int]]:
    """The (channel, cosine or sine, m, factor) that add up to one component of a ring's row."""
    field, kind = divmod(row, RING_SIZE)
    if kind == WEIGHT_SUM:
        return [(0, "cosine", 0, 1)][component:]
    f1, f2, (m, sign) = 1 + 2 * field, 2 + 2 * field, (4, 1) if kind == MINUS else (2, -1)
    if kind == PLUS:
        found = [(f1 + component, "cosine", 0, 1)]
    elif component == 0:
        found = [(f1, "cosine", m, sign), (f2, "sine", m, sign)]
    else:
        found = [(f1, "sine", m, sign), (f2, "cosine", m, -sign)]
    return [one for one in found if spins[field] or one[0] == f1]


def _filter(
    grid: Grid, rings: Stencils, sources: Points, rows: Sequence[int], kept: slice, out: NDArray
) -> None:
    spectra, (height, width) = grid.spectra(sources, "sources"), grid.shape
    mirror = np.minimum(np.arange(height), height - np.arange(height))
    sign = np.where(2 * np.arange(height) > height, -1, 1).astype(np.float32)[:, None]
    recipes = [_recipe(row, component, sources.spins) for component in (0, 1) for row in rows]
    waves = {"cosine": np.cos, "sine": np.sin}
    filters = {}
    for kind, m in {part[1:3] for recipe in recipes for part in recipe}:
        down, across = (grid.waves(waves[kind], axis) for axis in (0, 1))
        half = down.T @ vars(rings)[kind][m][0] / (height * width) @ across
        filters[kind, m] = half[mirror] if kind == "cosine" else -sign * half[mirror]

    spectrum = recycled("spectrum", *spectra[0].shape, kind=np.complex64)
    halves = recycled("halves", len(recipes), *spectrum[kept].shape, kind=np.complex64)
    for recipe, half in zip(recipes, halves, strict=True):
        spectrum.fill(0)
        for channel, kind, m, factor in recipe:
            source = spectra[channel].view(np.float32)
            _add_filtered(source, filters[kind, m], factor, spectrum.view(np.float32))
        if recipe:
            fft.c2c(spectrum, axes=(0,), forward=False, out=spectrum, nthreads=1)
        half[:] = spectrum[kept]
    # A few lines at a time, which stay in the cache while their channels are interleaved.
    for first in range(0, len(out), LANES):
        lines = slice(first, first + LANES)
        found = fft.c2r(halves[:, lines], axes=(2,), lastsize=width, forward=False, nthreads=1)
        _interleave(found.reshape(len(found), -1), out[lines].reshape(-1, len(found)))


@borrowing
def _interleave(channels: NDArray, out: NDArray) -> None:
    for i in range(len(out)):
        for channel in range(len(channels)):
            out[i, channel] = item(channels, (channel, i))


@borrowing
def _add_filtered(spectrum: NDArray, weights: NDArray, factor: int, total: NDArray) -> None:
    """The spectra are real views."""
    for i in range(len(weights)):
        source, row, out = spectrum[i], weights[i], total[i]
        for j in range(len(row)):
            out[2 * j] += np.float32(factor) * row[j] * source[2 * j]
            out[2 * j + 1] += np.float32(factor) * row[j] * source[2 * j + 1]


@inner
def _from_map(
    targets: Blocks, block: int, maps: _Maps, k: int, per_bin: int, first: int, entries: NDArray
) -> None:
    """The entries of one bin from the `first` on. A vector may spill into the later bins'."""
    inline_in_callers()
    scale, line = 1 / maps.corners[k, 2], 2 * per_bin * maps.places[k, 1]
    left = targets.boxes[block, 0] - maps.corners[k, 0]
    bottom = targets.boxes[block, 2] - maps.corners[k, 1]
    for lane in range(targets.counts[block]):
        column, across = cloud((item(targets.data, (block, X, lane)) + left) * scale)
        row, down = cloud((item(targets.data, (block, Y, lane)) + bottom) * scale)
        corner = maps.places[k, 0] + np.int64(row) * line + 2 * per_bin * np.int64(column)
        for entry in range(0, per_bin, LANES):
            for component in range(2):
                value, node = broadcast(0), corner + component * per_bin + entry
                for j in range(3):
                    along = load(maps.values, (node + j * line,)) * across[0]
                    along += load(maps.values, (node + j * line + 2 * per_bin,)) * across[1]
                    along += load(maps.values, (node + j * line + 4 * per_bin,)) * across[2]
                    value += along * down[j]
                store(entries, (component, lane, first + entry), value)


@borrowing
def _add_batch(
    targets: Blocks,
    sources: Blocks,
    work: Workspace,
    places: NDArray,
    maps: _Maps,
    block: int,
    per_bin: int,
    entries: NDArray,
    labels: NDArray,
    factors: NDArray,
    table: NDArray,
) -> None:
    targets, sources, work, places, maps = borrowed((targets, sources, work, places, maps))
    entries, labels, factors, table = borrowed((entries, labels, factors, table))
    target, exact_bins = 0, len(work.touched)
    while target < labels.shape[1]:
        if exact_bins:
            fill_rings(targets, block, sources, np.int64(0), work)
        for k in range(exact_bins):
            for row in range(0 if work.touched[k] else work.rings.shape[1]):
                store(work.rings, (k, row, 0), broadcast(0))
        for component in range(2):
            for first in range(0, places.shape[1], LANES):
                transpose(work.rings, places[component], first, entries[component])
        for k in range(len(maps.corners)):
            _from_map(targets, block, maps, k, per_bin, (exact_bins + k) * per_bin, entries)
        for lane in range(targets.counts[block]):
            for one in range(len(labels)):
                label, factor = item(labels, (one, target)), item(factors, (one, target))
                for entry in range(0, table.shape[2], LANES):
                    real, imag = load(entries, (0, lane, entry)), load(entries, (1, lane, entry))
                    a, b = load(table, (label, 0, entry)), load(table, (label, 1, entry))
                    store(table, (label, 0, entry), a + factor.real * real - factor.imag * imag)
                    store(table, (label, 1, entry), b + factor.real * imag + factor.imag * real)
            target += 1
        block += 1
