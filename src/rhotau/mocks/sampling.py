"""Poisson sampling of the sky, in the order in which catalogues keep their rows."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, pixel_centres, run_starts

POINT_ORDER = 26
"""A point is a nested HEALPix pixel of this order, 0.003″ wide."""
PIECE_ROWS = 1 << 18


def stream(seed: int, *key: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the key alone."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def fingerprint(galaxies: Catalog) -> int:
    """For a key of `stream`, so that two samples get independent galaxies in the same matter."""
    found = zlib.crc32(np.asarray(galaxies.offsets, "<i8").data)
    return zlib.crc32(np.asarray(galaxies.cells, "<i8").data, found)


def children(pixels: NDArray, levels: int) -> NDArray:
    """The nested pixels that lie `levels` orders below some pixels."""
    return ((pixels[:, None] << 2 * levels) + np.arange(4**levels)).ravel()


@dataclass(frozen=True, eq=False)
class Draw:
    """Objects in one piece of sky. All but the nested `points` are as in a `Catalog`."""

    points: NDArray
    xyz: NDArray
    cells: NDArray
    offsets: NDArray

    def __len__(self) -> int:
        return len(self.points)

    def per_object(self, per_cell: NDArray) -> NDArray:
        return np.repeat(per_cell, np.diff(self.offsets))


@dataclass(frozen=True, eq=False)
class Density:
    """The expected number of objects in sorted nested pixels that are no larger than cells."""

    order: int
    pixels: NDArray
    expected: NDArray

    @cached_property
    def _cell_starts(self) -> NDArray:
        return run_starts(self.pixels >> 2 * (self.order - INDEX_ORDER))

    @property
    def cells(self) -> NDArray:
        return self.pixels[self._cell_starts] >> 2 * (self.order - INDEX_ORDER)

    def draw(self, rng: np.random.Generator) -> Iterator[Draw]:
        """A Poisson sample, by pieces that share no cell and are small enough for the cache."""
        before = np.cumsum(np.add.reduceat(self.expected, self._cell_starts))
        bounds = np.append(self._cell_starts[run_starts(before // PIECE_ROWS)], len(self.pixels))
        shift = 2 * (POINT_ORDER - self.order)
        for start, stop in pairwise(bounds):
            counts = rng.poisson(self.expected[start:stop])
            points = np.repeat(self.pixels[start:stop] << shift, counts)
            points += rng.integers(1 << shift, size=len(points))
            cells = points >> 2 * (POINT_ORDER - INDEX_ORDER)
            starts = run_starts(cells)
            xyz, offsets = pixel_centres(points, POINT_ORDER), np.append(starts, len(points))
            yield Draw(points, xyz, cells[starts], offsets)


def concatenate(pieces: list[Catalog]) -> Catalog:
    """Join catalogues whose cells follow each other."""
    starts = np.cumsum([0, *map(len, pieces)])
    offsets = [piece.offsets[:-1] + start for piece, start in zip(pieces, starts, strict=False)]
    return Catalog(
        xyz=np.concatenate([piece.xyz for piece in pieces]),
        weight=np.concatenate([piece.weight for piece in pieces]),
        fields={
            name: np.concatenate([piece.fields[name] for piece in pieces])
            for name in pieces[0].fields
        },
        cells=np.concatenate([piece.cells for piece in pieces]),
        offsets=np.concatenate([*offsets, starts[-1:]]),
    )
