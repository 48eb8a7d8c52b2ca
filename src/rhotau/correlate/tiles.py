"""Tiles: pieces of one catalogue, each with the objects of another that its pairs can reach."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, run_starts
from rhotau.correlate.binning import ARCMIN
from rhotau.correlate.plane import Points, frame_at, project, within

CELL_RADIUS = 7.3 * ARCMIN
"""No object is farther than this from the centre of its catalogue cell."""
PART_ROWS = 1 << 15


@dataclass(frozen=True, eq=False)
class Tile:
    """`owned` and `nearby` index the cells of `first` and `second`. `reach` is a chord."""

    first: Catalog
    second: Catalog
    frame: NDArray
    owned: NDArray
    nearby: NDArray
    reach: float

    def points(self) -> tuple[Points, Points]:
        """The tile's own objects, and those of the other catalogue in and around it."""
        owned = project(self.first, self.owned, self.frame)
        return owned, self.reached(owned) if len(owned) else owned

    def reached(self, owned: Points) -> Points:
        return project(*self.near(owned)[:4])

    def near(self, owned: Points) -> "Nearby":
        box = owned.box()
        farthest = np.hypot(np.abs(box[:2]).max(), np.abs(box[2:]).max())
        angle = farthest + 2 * np.arcsin(self.reach / 2) + CELL_RADIUS
        stretch = 1 / np.cos(min(angle, 3.0) / 2) ** 2
        reach, cell = self.reach * stretch, CELL_RADIUS * stretch
        centres = self.second.centres.take(self.nearby, axis=0)
        x, y, rows = within(centres, self.frame, owned.box(reach + cell))
        # The corners of that box are out of reach.
        kept = np.hypot(np.clip(x, *box[:2]) - x, np.clip(y, *box[2:]) - y) <= reach + cell
        x, y, rows = x[kept], y[kept], rows[kept]
        low, high = np.min([x, y], 1, initial=np.inf), np.max([x, y], 1, initial=-np.inf)
        bounds = np.column_stack([low - cell, high + cell]).ravel()
        return Nearby(self.second, self.nearby[rows], self.frame, owned.box(reach), bounds)


class Nearby(NamedTuple):
    """The objects of some cells that fall in the box `kept`, before they are projected.

    `bounds` is a box around the cells.
    """

    catalog: Catalog
    cells: NDArray
    frame: NDArray
    kept: NDArray
    bounds: NDArray

    def parts(self) -> Iterator[Points]:
        """Small enough to stay in the cache. A wide margin holds many times the tile's objects."""
        rows = np.cumsum(self.catalog.offsets[self.cells + 1] - self.catalog.offsets[self.cells])
        for cells in np.split(self.cells, run_starts(rows // PART_ROWS)[1:]):
            yield project(self.catalog, cells, self.frame, self.kept)


def tiles(first: Catalog, second: Catalog, side: float, reach: float) -> list[Tile]:
    """Cut `first` into tiles of about `side` radians at most, the fullest first.

    The cuts follow the footprint's own extent, so that no tile is a mere sliver of it.
    """
    centres, others = (c.centres.T.copy() for c in (first, second))

    def cut(owned: NDArray, nearby: NDArray) -> Iterator[Tile]:
        own = centres.take(owned, axis=1)
        frame = frame_at(own.sum(axis=1))
        west, north, out = frame @ own
        radius = np.arccos(max(min(out.min(), 1), -1)) + 2 * np.arcsin(reach / 2) + 2 * CELL_RADIUS
        nearby = nearby[frame[2] @ others.take(nearby, axis=1) >= np.cos(min(radius, np.pi))]
        both = np.array([np.arctan2(west, out), np.arcsin(north.clip(-1, 1))])
        extents = np.ptp(both, axis=1)
        along, extent = both[extents.argmax()], extents.max()
        parts = int(np.ceil(extent / side))
        if parts <= 1:
            yield Tile(first, second, frame, owned, nearby, reach)
            return
        lower = along < along.min() + extent * (parts // 2) / parts
        yield from cut(owned[lower], nearby)
        yield from cut(owned[~lower], nearby)

    found = cut(np.arange(len(first.cells)), np.arange(len(second.cells)))
    return sorted(found, key=lambda tile: -len(tile.owned))


def without_own(tile: Tile) -> Tile:
    """A tile of a catalogue with itself, near only the cells of others."""
    return replace(tile, nearby=tile.nearby[~np.isin(tile.nearby, tile.owned, kind="table")])


def each_pair_once(found: Sequence[Tile]) -> Iterator[Tile]:
    """The tiles of a catalogue with itself, each near only the cells of later ones."""
    done = np.zeros(len(found[0].first.cells), bool)
    for tile in found:
        done[tile.owned] = True
        yield replace(tile, nearby=tile.nearby[~done[tile.nearby]])
