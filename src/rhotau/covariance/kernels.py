"""The kernel of τ: the weight k with which each galaxy's shape enters each entry.

    τ_a = Σ_i Re[e_i conj(k_ai)],   k_ai = w_i Σ_j w_j Δ_a(θ_ij) b_j / Σ_ij w_i w_j Δ_a(θ_ij)

It is the engine run backwards: rings of stars around galaxies, pair by pair at small separations
and through a grid at large ones. Here k is left without its factor w_i and its denominator.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

from rhotau.correlate import exact
from rhotau.correlate.blocks import Blocks, pack
from rhotau.correlate.compiled import borrowing, compiled
from rhotau.correlate.grid import Grid, channel_products, cloud
from rhotau.correlate.plane import Points
from rhotau.correlate.rings import Workspace, fill_rings, workspace
from rhotau.correlate.simd import LANES, broadcast, load, store
from rhotau.correlate.stencils import stencils
from rhotau.correlate.terms import Term

BLOCKS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class _Maps:
    """k of one bin on a grid, (rows, columns, 2 components × terms), padded to whole vectors."""

    left: float
    bottom: float
    step: float
    values: NDArray


def tile_kernels(
    galaxies: Points,
    stars: Points,
    edges: NDArray,
    exact_bins: int,
    resolution: float,
    terms: Sequence[Term],
) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield a few galaxies at a time: their indices, and k as (galaxies, 2, bins × terms + 2).

    The components are in the plane's axes. The last two entries are left for the caller.
    """
    bins = len(edges) - 1
    maps = {
        k: _maps(galaxies, stars, edges[k : k + 2], resolution * edges[k], terms)
        for k in range(exact_bins, bins if len(stars) else 0)
    }
    targets = pack(galaxies)
    if counted := len(stars) and exact_bins:
        sources = pack(stars)
        work = workspace(targets, sources, stars.spins, edges[: exact_bins + 1], terms)
    ring_rows = np.array([exact.ring_row(term, term.second) for term in terms])
    for start in range(0, len(targets.members), BLOCKS_AT_ONCE):
        index = targets.members[start : start + BLOCKS_AT_ONCE].ravel()
        index = index[index >= 0]
        kernel = np.zeros((len(index), 2, bins * len(terms) + 2), np.float32)
        if counted:
            _from_rings(targets, start, sources, work, ring_rows, kernel)
        x, y = galaxies.x[index], galaxies.y[index]
        for k, found in maps.items():
            u, v = (
                (x - found.left) / found.step,
                (y - found.bottom) / found.step,
            )
            _from_maps(u, v, found.values, k * len(terms), len(terms), kernel)
        yield index, kernel


def _maps(
    galaxies: Points, stars: Points, edges: NDArray, spacing: float, terms: Sequence[Term]
) -> _Maps:
    rings = stencils(tuple(edges), spacing)
    grid = Grid.around(galaxies, stars, spacing, rings.lags)
    spectra = grid.spectra(stars)
    height, width = grid.shape
    mirror = np.minimum(np.arange(height), height - np.arange(height))
    sign = np.where(2 * np.arange(height) > height, -1, 1).astype(np.float32)[:, None]
    cosines = grid.waves(np.cos, 0).T[mirror], grid.waves(np.cos, 1) / (height * width)
    sines = -sign * grid.waves(np.sin, 0).T[mirror], grid.waves(np.sin, 1) / (height * width)
    even = {m: cosines[0] @ ring[0] @ cosines[1] for m, ring in rings.cosine.items()}
    odd = {m: sines[0] @ ring[0] @ sines[1] for m, ring in rings.sine.items()}

    # Only the part of the grid that lies under the galaxies is kept.
    left, right, bottom, top = (galaxies.box() - grid.box[::2].repeat(2)) / grid.step
    rows, columns = slice(int(bottom) - 1, int(top) + 3), slice(int(left) - 1, int(right) + 3)
    images = []
    for component in (1, 2):
        for term in terms:
            spectrum = np.zeros_like(spectra[0])
            for products, filters in zip(channel_products(term), (even, odd), strict=True):
                for own, channel, factor in products:
                    if own == component:
                        _add_filtered(spectra[channel], filters[term.harmonic], factor, spectrum)
            fft.c2c(spectrum, axes=(0,), forward=False, out=spectrum, nthreads=1)
            image = fft.c2r(spectrum[rows], axes=(1,), lastsize=width, forward=False, nthreads=1)
            images.append(image[:, columns])
    images += [np.zeros_like(images[0])] * (-len(images) % LANES)
    left, bottom = grid.box[::2] + grid.step * np.array([columns.start, rows.start])
    values = np.ascontiguousarray(np.moveaxis(np.array(images), 0, -1))
    return _Maps(left, bottom, grid.step, values)


@compiled
def _add_filtered(spectrum: NDArray, weights: NDArray, factor: int, total: NDArray) -> None:
    for i in range(len(total)):
        for j in range(total.shape[1]):
            weight = np.float32(factor) * weights[i, j]
            total[i, j] += np.complex64(
                complex(weight * spectrum[i, j].real, weight * spectrum[i, j].imag)
            )


@borrowing
def _from_rings(
    targets: Blocks,
    start: int,
    sources: Blocks,
    work: Workspace,
    ring_rows: NDArray,
    kernel: NDArray,
) -> None:
    galaxy = 0
    for target in range(start, min(start + BLOCKS_AT_ONCE, len(targets.data))):
        fill_rings(targets, target, sources, 0, work)
        for k in range(len(work.touched)):
            for lane in range(targets.counts[target] if work.touched[k] else 0):
                for term in range(len(ring_rows)):
                    entry = k * len(ring_rows) + term
                    kernel[galaxy + lane, 0, entry] = work.rings[k, ring_rows[term], lane]
                    kernel[galaxy + lane, 1, entry] = work.rings[k, ring_rows[term] + 1, lane]
        galaxy += targets.counts[target]


@compiled
def _from_maps(
    u: NDArray, v: NDArray, maps: NDArray, first: int, terms: int, kernel: NDArray
) -> None:
    values = np.empty(maps.shape[2], np.float32)
    for i in range(len(u)):
        (column, across), (row, down) = cloud(u[i]), cloud(v[i])
        for lane in range(0, len(values), LANES):
            value = broadcast(0)
            for j in range(3):
                for k in range(3):
                    node = (row + np.uint64(j), column + np.uint64(k), lane)
                    value += load(maps, node) * (down[j] * across[k])
            store(values, (lane,), value)
        for term in range(terms):
            kernel[i, 0, first + term], kernel[i, 1, first + term] = (
                values[term],
                values[terms + term],
            )
