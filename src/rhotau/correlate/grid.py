"""Sums over the pairs of a tile through a grid: the engine's method for large separations.

Both catalogues are deposited with triangular-shaped clouds and correlated by FFT, at a cost that
does not grow with the number of pairs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

from rhotau.correlate.compiled import borrowing, inlined, recycled
from rhotau.correlate.plane import Points, positions
from rhotau.correlate.simd import add_three, item
from rhotau.correlate.stencils import Stencils, stencils
from rhotau.correlate.terms import Term
from rhotau.models import pairs_of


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
        # The projection stretches away from its centre; the step takes up the tile's mean stretch.
        step = spacing * (1 + (owned.x @ owned.x + owned.y @ owned.y) / len(owned) / 4)
        own, reached = owned.box(2 * step), owned.box((lags + 4) * step)
        other = others.box(2 * step)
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
        return _transformed(self.images(points, self.empty(points, use)), points.spins, use)

    def empty(self, points: Points, use: str | None = None) -> NDArray:
        # The deposit may add 0 just past the end, where this leaves room.
        images = recycled(use and "images", len(points.channels), *self.shape)
        images.fill(0)
        return images

    def images(self, points: Points, onto: NDArray | None = None) -> NDArray:
        """Each channel's deposit, (channels, rows, columns)."""
        images = self.empty(points) if onto is None else onto
        used = np.array(_used(points.spins))
        _deposit(points.x, points.y, points.channels, used, self.box, self.step, images)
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


def _transformed(images: NDArray, spins: Sequence[int], use: str | None) -> list[NDArray]:
    spectra, (_, height, width) = [np.zeros((0, 0), np.complex64)] * len(images), images.shape
    block = recycled(use, len(_used(spins)), height, width // 2 + 1, kind=np.complex64)
    for channel, out in zip(_used(spins), block, strict=True):
        spectra[channel] = fft.r2c(images[channel], out=out, nthreads=1)
    return spectra


def grid_sums(
    first: Points, second: Points, edges: NDArray, spacing: float, terms: Sequence[Term]
) -> NDArray:
    """(bins, rows) for chords between `edges`, in radians."""
    rings = stencils(tuple(edges), spacing)
    grid = Grid.around(first, second, spacing, rings.lags)
    return _sums(grid, rings, grid.spectra(first, "first"), grid.spectra(second, "second"), terms)


def grid_auto_sums(
    owned: Points, others: Points, edges: NDArray, spacing: float, terms: Sequence[Term]
) -> NDArray:
    """The same for `owned` with itself and with `others`. It is deposited only once."""
    return grid_joint_sums([owned], [others], edges, spacing, terms)[0]


def grid_joint_sums(
    owned: Sequence[Points],
    others: Sequence[Points],
    edges: NDArray,
    spacing: float,
    terms: Sequence[Term],
) -> NDArray:
    """The same for each of the `pairs_of` some samples. A sample's transforms are made once."""
    rings, area, around = stencils(tuple(edges), spacing), positions(owned), positions(others)
    grid = Grid.around(area, around if len(around) else area, spacing, rings.lags)
    reached: dict[int, list[NDArray]] = {}
    sums: dict[tuple[int, int], NDArray] = {}
    for i, (own, more) in reversed([*enumerate(zip(owned, others, strict=True))]):
        images, use = grid.images(own, grid.empty(own, "first")), f"second {i}"
        first = reached[i] = _transformed(images, own.spins, "first" if len(more) else use)
        if len(more):
            reached[i] = _transformed(grid.images(more, onto=images), own.spins, use)
        sums |= {(i, j): _sums(grid, rings, first, second, terms) for j, second in reached.items()}
    return np.array([sums[pair] for pair in pairs_of(len(owned))])


def _sums(
    grid: Grid, rings: Stencils, a: Sequence[NDArray], b: Sequence[NDArray], terms: Sequence[Term]
) -> NDArray:
    height, width = grid.shape
    images = np.where(2 * np.arange(width // 2 + 1) % width == 0, 1, 2).astype(np.float32)
    transforms = {
        parity: (grid.waves(wave, 0), grid.waves(wave, 1).T * images[:, None] * parity)
        for parity, wave in ((1, np.cos), (-1, np.sin))
    }

    def lags(parity: int, *products: tuple[int, int, int]) -> NDArray:
        """The part of a sum of cross-correlations that is even, or odd, in both x and y."""
        folded = np.zeros((height // 2 + 1, width // 2 + 1), np.float32)
        for i, j, factor in products:
            _fold(a[i].view(np.float32), b[j].view(np.float32), factor, parity, folded)
        down, across = transforms[parity]
        return (down @ folded @ across).ravel()

    def weigh(stencil: NDArray, values: NDArray) -> NDArray:
        return stencil.reshape(len(stencil), -1) @ values

    counts = lags(1, (0, 0, 1))
    rows = [weigh(rings.cosine[0], counts), weigh(rings.chord, counts)]
    for term in terms:
        even, odd = channel_products(term)
        rows.append(weigh(rings.cosine[term.harmonic], lags(1, *even)))
        if odd:
            rows[-1] += weigh(rings.sine[term.harmonic], lags(-1, *odd))
    return np.array(rows, float).T / (height * width)


Products = list[tuple[int, int, int]]


def channel_products(term: Term) -> tuple[Products, Products]:
    """The (first channel, second channel, factor) that go with cos mφ, and with sin mφ."""
    a, b = 1 + 2 * term.first, 1 + 2 * term.second
    if term.harmonic == 4:
        return [(a, b, 1), (a + 1, b + 1, -1)], [(a, b + 1, 1), (a + 1, b, 1)]
    if term.harmonic == 2:
        return [(a, b, -1)], [(a + 1, b, -1) if term.first_spin else (a, b + 1, -1)]
    return [(a, b, 1), (a + 1, b + 1, 1)][: 2 if term.first_spin else 1], []


@inlined
def cloud(position: float) -> tuple[np.uint64, tuple[np.float32, ...]]:
    """The first of the three nodes that share a point, and their shares."""
    nearest = int(position + 0.5)
    offset, half = np.float32(position - nearest), np.float32(0.5)
    before, after = (
        half * (half - offset) * (half - offset),
        half * (half + offset) * (half + offset),
    )
    return np.uint64(nearest - 1), (before, np.float32(1) - before - after, after)


@borrowing
def _deposit(
    x: NDArray,
    y: NDArray,
    channels: NDArray,
    used: NDArray,
    box: NDArray,
    step: float,
    images: NDArray,
) -> None:
    scale, (_, rows, columns) = 1 / step, images.shape
    left, bottom = box[0], box[2]
    width, height = (box[1] - left) * scale, (box[3] - bottom) * scale
    for i in range(len(x)):
        u, v = (x[i] - left) * scale, (y[i] - bottom) * scale
        if not (0.5 <= u < width - 1.5 and 0.5 <= v < height - 1.5):
            continue  # too far from the tile for any pair
        (column, across), (row, down) = cloud(u), cloud(v)
        node = np.int64(row) * columns + np.int64(column)
        for image in used:
            value, first = item(channels, (image, i)), image * rows * columns + node
            add_three(images, (0, 0, first), across, value * down[0])
            add_three(images, (0, 0, first + columns), across, value * down[1])
            add_three(images, (0, 0, first + 2 * columns), across, value * down[2])


@borrowing
def _fold(a: NDArray, b: NDArray, factor: int, parity: int, folded: NDArray) -> None:
    """Add Re(conj(a) b), with negative ky mirrored onto positive; a and b are real views."""
    height = len(a)
    for row in range(height):
        mirrored = 2 * row > height
        scale = np.float32(factor * parity if mirrored else factor)
        out, p, q = folded[height - row if mirrored else row], a[row], b[row]
        for k in range(len(out)):
            out[k] += scale * (p[2 * k] * q[2 * k] + p[2 * k + 1] * q[2 * k + 1])
