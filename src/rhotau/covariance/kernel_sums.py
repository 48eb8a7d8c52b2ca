"""One pass over the kernels of τ, for the conditional covariance and for mocks on the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.compiled import borrowing, in_order
from rhotau.correlate.fused import without_ripples
from rhotau.correlate.measure import normalise
from rhotau.correlate.plan import GRID_TILE_SIDE, Stage, overlap, plan
from rhotau.correlate.plane import turn_to_plane
from rhotau.correlate.simd import (
    LANES,
    aligned_zeros,
    lane_numbers,
    lanes_below,
    load,
    store,
    store_only,
)
from rhotau.correlate.terms import Term, terms_of
from rhotau.correlate.tiles import Tile, tiles
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.kernels import tile_kernels
from rhotau.files.atomic import PathLike
from rhotau.files.scratch import ScratchFile, ScratchTable
from rhotau.models import SHAPE

Noise = Callable[[NDArray, NDArray], NDArray]
"""What some galaxies add to `KernelSums.noise`. It gets their kernels times |e|/√2, as
(galaxies × 2, entries) in the sky's axes, and their rows."""
MODES_AT_ONCE = 1 << 14
TILE_CELLS = 820
"""Along a tile's side, in its finest grid. The maps of all bins then take under 100 MB."""


@dataclass(frozen=True, eq=False)
class KernelSums:
    """Sums over one sample's raw kernels, their E modes, and the matrix that takes them to τ."""

    noise: NDArray
    modes: ScratchTable
    to_tau: NDArray


def kernel_sums(
    galaxies: Catalog,
    stars: Catalog,
    binning: Binning,
    cap: PolarCap,
    noise_of: Noise,
    *,
    resolution: float,
    threads: int,
    scratch: PathLike | None,
    progress: str | None,
) -> KernelSums:
    terms, edges = terms_of(galaxies, stars), binning.edges_arcmin * ARCMIN
    stages = plan(galaxies, stars, edges, resolution)
    exact_bins = min((s.bins.start for s in stages if s.spacing), default=binning.bins)
    side, widest = stages[-1].side, Stage(slice(0, binning.bins), 0)
    if exact_bins < binning.bins:
        side = min(GRID_TILE_SIDE, TILE_CELLS * resolution * edges[exact_bins])
        widest = Stage(widest.bins, side, resolution * edges[-2])
    pieces = tiles(galaxies, stars, side, widest.reach(edges))
    options = edges, exact_bins, resolution, terms, cap, noise_of
    tasks = [partial(_tile_sums, tile, *options) for tile in pieces]

    entries = binning.bins * len(terms) + 2
    noise, totals, pair_weights = np.zeros(()), np.zeros((2, entries)), np.zeros(binning.bins)
    maps, pixels, maps_file = [], [], ScratchFile(scratch)
    for *sums, tile_pixels, tile_map in in_order(tasks, threads, progress):
        noise, totals, pair_weights = map(np.add, (noise, totals, pair_weights), sums)
        pixels.append(tile_pixels)
        maps.append(maps_file.store(tile_map))
    counts = without_ripples(
        np.outer(pair_weights, [1, 0]), edges, stages, overlap(galaxies, stars)[1]
    )
    normalise(galaxies.with_fields([]), stars.with_fields([]), binning, counts).require_pairs("τ")
    all_pixels = np.concatenate(pixels)

    def transform(entry: int) -> NDArray:
        rows = [part.row(entry).reshape(2, -1) for part in maps]
        return cap.e_modes(all_pixels, np.concatenate(rows, axis=1))

    transforms = [partial(transform, entry) for entry in range(entries)]
    modes = ScratchFile(scratch).store(in_order(transforms, threads, progress))

    # Subtracting the mean shape takes w_i Σ_l k_l / Σ_l w_l off each k_i; the last two entries
    # are the kernels of that mean's components.
    to_tau = np.eye(entries - 2, entries)
    if SHAPE in galaxies.subtracted:
        to_tau[:, -2:] = -totals.T[:-2] / len(galaxies)
    to_tau = to_tau.reshape(binning.bins, len(terms), entries) / pair_weights[:, None, None]
    return KernelSums(noise, modes, to_tau.swapaxes(0, 1).reshape(entries - 2, entries))


def _tile_sums(
    tile: Tile,
    edges: NDArray,
    exact_bins: int,
    resolution: float,
    terms: Sequence[Term],
    cap: PolarCap,
    noise_of: Noise,
) -> tuple[NDArray, ...]:
    """The noise term, Σk in sky axes, the pairs' weights, some of the cap's pixels, and k summed in
    them as (entries, 2, pixels)."""
    galaxies, stars = tile.points()
    # Weights of mean 1 keep the products of four of them within float32.
    galaxies.channels[:] /= tile.first.mean_weight
    stars.channels[:] /= tile.second.mean_weight
    xyz = np.take(tile.first.xyz, galaxies.rows, axis=0)
    turn = turn_to_plane(xyz, tile.frame)
    in_pixel = cap.pixels(xyz)
    pixels = np.unique(in_pixel)
    pixel_of = np.searchsorted(pixels, in_pixel)
    weight = galaxies.channels[0]
    # A galaxy's own |e|²/2 stands for its variance per component, however that depends on weight.
    scatter = np.hypot(galaxies.channels[1], galaxies.channels[2]) / np.float32(np.sqrt(2))

    entries = (len(edges) - 1) * len(terms) + 2
    noise, totals, pair_weights = np.zeros(()), np.zeros((2, entries)), np.zeros(len(edges) - 1)
    image = aligned_zeros(len(pixels), 2, entries + -entries % LANES)
    options = edges, exact_bins, resolution, terms, pair_weights
    for index, kernel in tile_kernels(galaxies, stars, *options):
        total = aligned_zeros(*image.shape[1:])
        _add_and_turn(kernel, index, turn, weight, scatter, pixel_of, image, total)
        totals += total[:, :entries]
        noise = noise + noise_of(kernel.reshape(-1, entries), galaxies.rows[index])
    turned = (image[:, 0] + 1j * image[:, 1]).T[:entries] * cap.turn_from_plane(pixels, tile.frame)
    return noise, totals, pair_weights, pixels, np.stack([turned.real, turned.imag], axis=1)


@borrowing
def _add_and_turn(
    kernel: NDArray,
    index: NDArray,
    turn: NDArray,
    weight: NDArray,
    scale: NDArray,
    pixel: NDArray,
    image: NDArray,
    total: NDArray,
) -> None:
    """Add the weighted kernels to their pixels. Turn them to the sky's axes, add them to `total`,
    and scale them. Both sums have their entries padded to whole vectors."""
    entries = kernel.shape[2]
    for i in range(len(kernel)):
        cos, sin = turn[index[i]].real, turn[index[i]].imag
        kernel[i, 0, -2], kernel[i, 1, -2], kernel[i, 0, -1], kernel[i, 1, -1] = cos, sin, -sin, cos
    for i in range(len(kernel)):
        galaxy = index[i]
        cos, sin, w, factor = turn[galaxy].real, turn[galaxy].imag, weight[galaxy], scale[galaxy]
        for entry in range(0, entries, LANES):
            first, second = load(kernel, (i, 0, entry)), load(kernel, (i, 1, entry))
            turned = cos * first + sin * second, cos * second - sin * first
            for component in range(2):
                place, own = (pixel[galaxy], component, entry), second if component else first
                store(image, place, load(image, place) + w * own)
                store(total, place[1:], load(total, place[1:]) + w * turned[component])
            inside = lanes_below(lane_numbers(), entries - entry)
            store_only(kernel, (i, 0, entry), factor * turned[0], inside)
            store_only(kernel, (i, 1, entry), factor * turned[1], inside)
