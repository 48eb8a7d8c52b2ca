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
from rhotau.correlate.blocks import WEIGHT, Blocks, pack
from rhotau.correlate.compiled import borrowing
from rhotau.correlate.grid import Grid, channel_products, cloud
from rhotau.correlate.plane import Points
from rhotau.correlate.rings import WEIGHT_SUM, Workspace, fill_rings, workspace
from rhotau.correlate.simd import (
    LANES,
    aligned_zeros,
    borrowed,
    broadcast,
    item,
    lane_numbers,
    lanes_below,
    load,
    only,
    store_only,
    total,
)
from rhotau.correlate.stencils import stencils
from rhotau.correlate.terms import Term

BLOCKS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class _Maps:
    """One bin on a grid. A node has k as (2 components, terms), then the stars' weight."""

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
    pair_weights: NDArray | None = None,
) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield a few galaxies at a time: their indices, and k as (galaxies, 2, bins × terms + 2).

    The components are in the plane's axes. The last two entries are left for the caller. Each
    bin's denominator is added to `pair_weights`.
    """
    bins = len(edges) - 1
    pair_weights = np.zeros(bins) if pair_weights is None else pair_weights
    maps = {
        k: _maps(galaxies, stars, edges[k : k + 2], resolution * edges[k], terms)
        for k in range(exact_bins, bins if len(stars) else 0)
    }
    targets = pack(galaxies, LANES)
    if counted := len(stars) and exact_bins:
        sources = pack(stars, LANES)
        inner = edges[: exact_bins + 1]
        work = workspace(targets, sources, stars.spins, inner, terms, galaxies.spins)
        ring_rows = np.array([exact.ring_row(term, term.second) for term in terms])
    for start in range(0, len(targets.members), BLOCKS_AT_ONCE):
        members = targets.members[start : start + BLOCKS_AT_ONCE]
        index = members[members >= 0]
        kernel = aligned_zeros(len(index), 2, bins * len(terms) + 2)
        x, y, weight = galaxies.x[index], galaxies.y[index], galaxies.channels[0, index]
        if counted:
            _from_rings(targets, start, sources, work, ring_rows, kernel, pair_weights)
        for k, on in maps.items():
            pair_weights[k] += _from_maps(
                x, y, weight, on.left, on.bottom, on.step, on.values, k, len(terms), kernel
            )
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
    recipes = [
        [
            (spectra[channel], filters[term.harmonic], factor)
            for products, filters in zip(channel_products(term), (even, odd), strict=True)
            for own, channel, factor in products
            if own == component
        ]
        for component in (1, 2)
        for term in terms
    ]
    recipes.append([(spectra[0], even[0], 1)])

    # Only the rows that lie under the galaxies are kept.
    bottom, top = (galaxies.box()[2:] - grid.box[2]) / grid.step
    rows, spectrum = slice(int(bottom) - 1, min(int(top) + 3, height)), np.empty_like(spectra[0])
    halves = np.zeros((len(recipes) + -len(recipes) % LANES, *spectrum[rows].shape), np.complex64)
    for recipe, half in zip(recipes, halves, strict=False):
        spectrum.fill(0)
        for source, weights, factor in recipe:
            _add_filtered(source.view(np.float32), weights, factor, spectrum.view(np.float32))
        half[:] = fft.c2c(spectrum, axes=(0,), forward=False, out=spectrum, nthreads=1)[rows]
    values = aligned_zeros(halves.shape[1], width, len(halves))
    out = np.moveaxis(values, -1, 0)
    fft.c2r(halves, axes=(2,), lastsize=width, forward=False, out=out, nthreads=1)
    return _Maps(grid.box[0], grid.box[2] + grid.step * rows.start, grid.step, values)


@borrowing
def _add_filtered(spectrum: NDArray, weights: NDArray, factor: int, total: NDArray) -> None:
    """The spectra are real views."""
    for i in range(len(weights)):
        source, row, out = spectrum[i], weights[i], total[i]
        for j in range(len(row)):
            out[2 * j] += np.float32(factor) * row[j] * source[2 * j]
            out[2 * j + 1] += np.float32(factor) * row[j] * source[2 * j + 1]


@borrowing
def _from_rings(
    targets: Blocks,
    target: int,
    sources: Blocks,
    work: Workspace,
    ring_rows: NDArray,
    kernel: NDArray,
    pair_weights: NDArray,
) -> None:
    """Fill in the exact bins, for the galaxies of the blocks from `target` on."""
    targets, sources, work = borrowed((targets, sources, work))
    first, rings = 0, work.rings
    while first < len(kernel):
        fill_rings(targets, target, sources, np.int64(0), work)
        weight, count = load(targets.data, (target, WEIGHT, 0)), targets.counts[target]
        for k in range(len(work.touched)):
            if not work.touched[k]:
                continue
            pair_weights[k] += total(weight * load(rings, (k, WEIGHT_SUM, 0)))
            for term in range(len(ring_rows)):
                row, entry = ring_rows[term], np.uint64(k * len(ring_rows) + term)
                for lane in range(count):
                    galaxy = np.uint64(first + lane)
                    kernel[galaxy, 0, entry] = item(rings, (k, row, lane))
                    kernel[galaxy, 1, entry] = item(rings, (k, row + 1, lane))
        first, target = first + count, target + 1


@borrowing
def _from_maps(
    x: NDArray,
    y: NDArray,
    weight: NDArray,
    left: float,
    bottom: float,
    step: float,
    maps: NDArray,
    k: int,
    terms: int,
    kernel: NDArray,
) -> float:
    """Fill in bin k, and return its denominator."""
    scale, pair_weight, lane, value = 1 / step, 0.0, lane_numbers(), broadcast(0)
    for i in range(len(x)):
        (column, across), (row, down) = cloud((x[i] - left) * scale), cloud((y[i] - bottom) * scale)
        for first in range(0, maps.shape[2], LANES):
            value = broadcast(0)
            for j in range(3):
                node = row + np.uint64(j)
                line = load(maps, (node, column, first)) * across[0]
                line += load(maps, (node, column, first + maps.shape[2])) * across[1]
                line += load(maps, (node, column, first + 2 * maps.shape[2])) * across[2]
                value += line * down[j]
            entry = k * terms + first
            store_only(kernel, (i, 0, entry), value, lanes_below(lane + first, terms))
            store_only(
                kernel,
                (i, 1, entry - terms),
                value,
                lanes_below(lane + first, 2 * terms) & ~lanes_below(lane + first, terms),
            )
        pair_weight += weight[i] * total(only(1 << 2 * terms % LANES, value))
    return pair_weight
