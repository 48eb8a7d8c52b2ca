"""Sums over the pairs of a tile through a grid: the engine's method for large separations.

Both catalogues are deposited with triangular-shaped clouds and correlated by FFT, at a cost that
does not grow with the number of pairs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

from rhotau import moved
from rhotau.correlate.compiled import borrowing, inlined, inner, recycled
from rhotau.correlate.plane import Points, positions
from rhotau.correlate.simd import add_three, inline_in_callers, item
from rhotau.correlate.stencils import Stencils, stencils
from rhotau.correlate.terms import CHORD_ROW, FIRST_STATISTIC, WEIGHT_ROW, Term
from rhotau.models import pairs_of

__getattr__ = moved.released("analysis", "grid_auto_sums")

FOLDED_NODES, POINTS_AT_ONCE = 1 << 17, 256


@dataclass(frozen=True, eq=False)
class Grid:
    """A periodic grid on a tile's plane, wide enough that no pair within `lags` wraps around.

    `box` holds every point that has such a pair; the first node is at its lower left corner.
    """

    box: NDArray
    step: float
    shape: tuple[int, int]
    lags: int

    @classmethod
    def around(cls, owned: Points, others: Points, spacing: float, lags: int) -> "Grid":
        return cls.within(owned, others.box(), spacing, lags)

    @classmethod
    def within(cls, owned: Points, bounds: NDArray, spacing: float, lags: int) -> "Grid":
        """The same for others that lie within some `bounds`."""
        # The projection stretches away from its centre; the step takes up the tile's mean stretch.
        step = spacing * (1 + (owned.x @ owned.x + owned.y @ owned.y) / len(owned) / 4)
        own, reached = owned.box(2 * step), owned.box((lags + 4) * step)
        other = bounds + 2 * step * np.array([-1, 1, -1, 1])
        low = np.clip(other[::2], reached[::2], own[::2])
        high = np.clip(other[1::2], own[1::2], reached[1::2])
        longest = np.maximum(high - own[::2], own[1::2] - low) / step
        needed = np.maximum(np.maximum(longest, lags) + lags, (high - low) / step)
        width, height = needed.astype(int) + 1
        shape = fft.good_size(int(height), False), fft.good_size(int(width), True)
        return cls(np.column_stack([low, high]).ravel(), step, shape, lags)

    def spectra(self, points: Points, use: str | None = None) -> list[NDArray]:
        """The Fourier transform of each channel; a scalar's empty one is left empty.

        With a `use`, their memory is `recycled`.
        """
        spectra = _transformed(self.images(points, self.empty(points, use)), points.spins, use)
        found = dict(zip(_used(points.spins), spectra, strict=True))
        return [found.get(i, np.zeros((0, 0), np.complex64)) for i in range(len(points.channels))]

    def empty(self, points: Points, use: str | None = None) -> NDArray:
        # The deposit may add 0 just past the end, where this leaves room.
        images = recycled(use and "images", len(points.channels), *self.shape)
        images.fill(0)
        return images

    def images(self, points: Points, onto: NDArray | None = None) -> NDArray:
        """Each channel's deposit, (channels, rows, columns)."""
        images = self.empty(points) if onto is None else onto
        used = np.array(_used(points.spins))
        room = np.empty(POINTS_AT_ONCE, np.int32), np.empty((6, POINTS_AT_ONCE), np.float32)
        _deposit(points.x, points.y, points.channels, used, self.box, self.step, images, *room)
        return images

    def waves(self, wave: np.ufunc, axis: int) -> NDArray:
        """cos or sin of wavenumber × lag, as (lags, wavenumbers from 0 to Nyquist)."""
        return _waves(wave, self.shape[axis], self.lags)


@lru_cache(maxsize=64)
def _waves(wave: np.ufunc, size: int, lags: int) -> NDArray:
    turns = np.outer(np.arange(lags), np.arange(size // 2 + 1)) % size
    found = wave(2 * np.pi / size * np.arange(size)).astype(np.float32)[turns]
    found.flags.writeable = False
    return found


def _used(spins: Sequence[int]) -> list[int]:
    return [0, *(1 + 2 * i + part for i, spin in enumerate(spins) for part in range(1 + spin // 2))]


def _transformed(images: NDArray, spins: Sequence[int], use: str | None) -> NDArray:
    """Of the channels that are `_used`."""
    used, (_, height, width) = _used(spins), images.shape
    spectra = recycled(use, len(used), height, width // 2 + 1, kind=np.complex64)
    for channel, out in zip(used, spectra, strict=True):
        fft.r2c(images[channel], out=out, nthreads=1)
    return spectra


def grid_sums(
    first: Points, second: Points, edges: NDArray, spacing: float, terms: Sequence[Term]
) -> NDArray:
    """(bins, rows) for chords between `edges`, in radians."""
    rings = stencils(tuple(edges), spacing)
    grid = Grid.around(first, second, spacing, rings.lags)
    spectra = [
        _transformed(grid.images(one, grid.empty(one, use)), one.spins, use)
        for one, use in ((first, "first"), (second, "second"))
    ]
    products = _products(tuple(terms), first.spins, second.spins)
    return _in_rings(rings, _lags(grid, spectra[0], spectra[1], products)[None], products)[0]


def grid_joint_sums(
    owned: Sequence[Points],
    others: Sequence[Iterable[Points]],
    bounds: NDArray,
    edges: NDArray,
    spacing: float,
    terms: Sequence[Term],
) -> NDArray:
    """The same for each of the `pairs_of` some samples. A sample's transforms are made once.

    The `owned` pair with each other and with the `others`, which come in parts within the `bounds`.
    """
    rings, spins = stencils(tuple(edges), spacing), owned[0].spins
    grid = Grid.within(positions(owned), bounds, spacing, rings.lags)
    products, reached = _products(tuple(terms), spins, spins), dict[int, NDArray]()
    pairs = pairs_of(len(owned))
    lags = recycled("lags", len(pairs), len(products.even) + len(products.odd), rings.lags**2)
    for i in reversed(range(len(owned))):
        images = grid.images(owned[i], grid.empty(owned[i], "first"))
        first = _transformed(images, spins, "first")
        added = [grid.images(part, images) for part in others[i] if len(part)]
        reached[i] = _transformed(images, spins, f"second {i}") if added else first.copy()
        for j, second in reached.items():
            lags[pairs.index((i, j))] = _lags(grid, first, second, products)
    return _in_rings(rings, lags, products)


class _Products(NamedTuple):
    """The cross-correlations that are summed into maps of lags, and the rows that those give.

    Attributes
    ----------
    factors
        Each row has the map, a place in each catalogue's spectra, the factor, and the parity.
    even, odd
        For each map that is even, or odd, in both x and y: its row of the sums, and its harmonic.
    """

    factors: NDArray
    even: NDArray
    odd: NDArray


@lru_cache(maxsize=16)
def _products(terms: tuple[Term, ...], *spins: tuple[int, ...]) -> _Products:
    first, second = map(_used, spins)
    maps = [(1, WEIGHT_ROW, 0, [(0, 0, 1)])]
    for row, term in enumerate(terms, FIRST_STATISTIC):
        parts = zip((1, -1), channel_products(term), strict=True)
        maps += [(parity, row, term.harmonic, found) for parity, found in parts if found]
    maps.sort(key=lambda one: -one[0])
    factors = [
        (number, first.index(i), second.index(j), factor, parity)
        for number, (parity, _, _, found) in enumerate(maps)
        for i, j, factor in found
    ]
    rows = ([one[1:3] for one in maps if one[0] == parity] for parity in (1, -1))
    return _Products(np.array(factors), *(np.array(one, int).reshape(-1, 2) for one in rows))


def _lags(grid: Grid, a: NDArray, b: NDArray, products: _Products) -> NDArray:
    """The maps of lags of two catalogues' spectra, as (maps, lags²)."""
    (height, width), (factors, even, odd) = grid.shape, products
    rows, columns, count = height // 2 + 1, width // 2 + 1, len(even) + len(odd)
    images = np.where(2 * np.arange(columns) % width == 0, 1, 2).astype(np.float32)
    kinds = [(slice(len(even)), np.cos, 1), (slice(len(even), count), np.sin, -1)]
    across = [grid.waves(wave, 1) * (images * parity) for _, wave, parity in kinds]
    halfway = recycled("halfway", count, rows, grid.lags)
    # A few rows at a time, which stay in the cache for all their products.
    for first in range(0, rows, step := max(FOLDED_NODES // (count * columns), 8)):
        folded = recycled("folded", count, min(step, rows - first), columns)
        _fold(a.view(np.float32), b.view(np.float32), factors, first, folded)
        for (own, _, _), waves in zip(kinds, across, strict=True):
            found = folded[own].reshape(-1, columns) @ waves.T
            halfway[own, first : first + step] = found.reshape(-1, folded.shape[1], grid.lags)
    lags = [grid.waves(wave, 0) / (height * width) @ halfway[own] for own, wave, _ in kinds]
    return np.concatenate(lags).reshape(count, -1)


def _in_rings(rings: Stencils, lags: NDArray, products: _Products) -> NDArray:
    """(pairs of samples, bins, rows) from their `_lags`. A stencil is read once for them all."""
    _, even, odd = products
    sums = np.zeros((len(lags), max(even[:, 0].max(), CHORD_ROW) + 1, len(rings.chord)))

    def weighed(maps: NDArray, stencil: NDArray) -> NDArray:
        found = stencil.reshape(len(stencil), -1) @ maps.reshape(-1, maps.shape[-1]).T
        return found.T.reshape(*maps.shape[:-1], -1)

    for first, maps, of_harmonic in (0, even, rings.cosine), (len(even), odd, rings.sine):
        for harmonic, stencil in of_harmonic.items():
            if len(chosen := np.flatnonzero(maps[:, 1] == harmonic)):
                sums[:, maps[chosen, 0]] += weighed(lags[:, first + chosen], stencil)
    sums[:, CHORD_ROW] = weighed(lags[:, 0], rings.chord)
    return np.ascontiguousarray(sums.swapaxes(1, 2))


Products = list[tuple[int, int, int]]


def channel_products(term: Term) -> tuple[Products, Products]:
    """The (first channel, second channel, factor) that go with cos mφ, and with sin mφ."""
    a, b = 1 + 2 * term.first, 1 + 2 * term.second
    if term.harmonic == 4:
        return [(a, b, 1), (a + 1, b + 1, -1)], [(a, b + 1, 1), (a + 1, b, 1)]
    if term.harmonic == 2:
        return [(a, b, -1)], [(a + 1, b, -1) if term.first_spin else (a, b + 1, -1)]
    return [(a, b, 1), (a + 1, b + 1, 1)][: 2 if term.first_spin else 1], []


@inner
def _shares(offset: np.float32) -> tuple[np.float32, ...]:
    """Of three nodes, for a point that far beyond the middle one."""
    inline_in_callers()
    half = np.float32(0.5)
    before = half * (half - offset) * (half - offset)
    after = half * (half + offset) * (half + offset)
    return before, np.float32(1) - before - after, after


@inlined
def cloud(position: float) -> tuple[np.uint64, tuple[np.float32, ...]]:
    """The first of the three nodes that share a point, and their shares."""
    nearest = int(position + 0.5)
    return np.uint64(nearest - 1), _shares(np.float32(position - nearest))


@borrowing
def _deposit(
    x: NDArray,
    y: NDArray,
    channels: NDArray,
    used: NDArray,
    box: NDArray,
    step: float,
    images: NDArray,
    nodes: NDArray,
    shares: NDArray,
) -> None:
    """A few points at a time. The loop that finds their `nodes` and `shares` is vectorised."""
    scale, (_, rows, columns) = 1 / step, images.shape
    left, bottom = box[0], box[2]
    width, height = (box[1] - left) * scale, (box[3] - bottom) * scale
    west, middle, east, south, centre, north = (
        shares[0], shares[1], shares[2], shares[3], shares[4], shares[5]
    )  # fmt: skip
    for start in range(0, len(x), len(nodes)):
        xs, ys = x[start : start + len(nodes)], y[start : start + len(nodes)]
        for i in range(len(xs)):
            u, v = (xs[i] - left) * scale, (ys[i] - bottom) * scale
            column, row = np.floor(u + 0.5), np.floor(v + 0.5)
            # The others are too far from the tile for any pair.
            is_inside = (u >= 0.5) & (u < width - 1.5) & (v >= 0.5) & (v < height - 1.5)
            nodes[i] = np.int32((row - 1) * columns + column - 1) if is_inside else np.int32(-1)
            west[i], middle[i], east[i] = _shares(np.float32(u - column))
            south[i], centre[i], north[i] = _shares(np.float32(v - row))
        for i in range(len(xs)):
            if nodes[i] < 0:
                continue
            node, across = nodes[i], (west[i], middle[i], east[i])
            below, level, above = south[i], centre[i], north[i]
            for image in used:
                value, first = item(channels, (image, start + i)), image * rows * columns + node
                add_three(images, (0, 0, first), across, value * below)
                add_three(images, (0, 0, first + columns), across, value * level)
                add_three(images, (0, 0, first + 2 * columns), across, value * above)


@borrowing
def _fold(a: NDArray, b: NDArray, factors: NDArray, first: int, folded: NDArray) -> None:
    """Sum Re(conj(a) b) for the rows from the `first` on, with negative ky mirrored onto positive.

    a and b are real views.
    """
    height, columns = a.shape[1], folded.shape[2]
    for own in range(folded.shape[1]):
        row = first + own
        mirror = (height - row) % height
        for number in range(len(folded)):
            for k in range(columns):
                folded[number, own, k] = 0
        for one in range(len(factors)):
            out, i, j = folded[factors[one, 0], own], factors[one, 1], factors[one, 2]
            p, q, r, s = a[i, row], b[j, row], a[i, mirror], b[j, mirror]
            factor = np.float32(factors[one, 3])
            mirrored = factor * np.float32(factors[one, 4] * (mirror != row))
            for k in range(columns):
                here = p[2 * k] * q[2 * k] + p[2 * k + 1] * q[2 * k + 1]
                there = r[2 * k] * s[2 * k] + r[2 * k + 1] * s[2 * k + 1]
                out[k] += factor * here + mirrored * there
