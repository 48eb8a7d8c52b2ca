"""One pass over the kernels of τ, for the conditional covariance and for mocks on the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.compiled import compiled, in_order
from rhotau.correlate.fused import fused_sums
from rhotau.correlate.measure import normalise
from rhotau.correlate.plan import GRID_CELLS, GRID_TILE_SIDE, Stage, plan
from rhotau.correlate.plane import turn_to_plane
from rhotau.correlate.terms import WEIGHT_ROW, Term, terms_of
from rhotau.correlate.tiles import Tile, tiles
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.kernels import tile_kernels
from rhotau.files.atomic import PathLike
from rhotau.files.scratch import ScratchFile, ScratchTable
from rhotau.models import SHAPE

Noise = Callable[[NDArray, NDArray, NDArray], NDArray]
"""What some galaxies add to `KernelSums.noise`. It gets their kernels times |e|/√2, as
(galaxies × 2, entries) in a plane's axes; their rows; and the phase from the sky to the plane."""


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
    bare = galaxies.with_fields([]), stars.with_fields([])
    counts = fused_sums(*bare, binning, resolution=resolution, threads=threads)
    normalise(*bare, binning, counts).require_pairs("τ")

    stages = plan(galaxies, stars, edges, resolution)
    exact_bins = min((s.bins.start for s in stages if s.spacing), default=binning.bins)
    side, widest = stages[-1].side, Stage(slice(0, binning.bins), 0)
    if exact_bins < binning.bins:
        side = min(GRID_TILE_SIDE, 0.8 * GRID_CELLS * resolution * edges[exact_bins])
        widest = Stage(widest.bins, side, resolution * edges[-2])
    pieces = tiles(galaxies, stars, side, widest.reach(edges))
    options = edges, exact_bins, resolution, terms, cap, noise_of
    tasks = [partial(_tile_sums, tile, *options) for tile in pieces]

    entries = binning.bins * len(terms) + 2
    noise, totals = np.zeros(()), np.zeros((entries, 2))
    maps, pixels, maps_file = [], [], ScratchFile(scratch)
    for tile_noise, tile_totals, tile_pixels, tile_map in in_order(tasks, threads, progress):
        noise = noise + tile_noise
        totals += tile_totals
        pixels.append(tile_pixels)
        maps.append(maps_file.store(tile_map))

    def transform(entry: int) -> NDArray:
        rows = [part.row(entry).reshape(2, -1) for part in maps]
        return cap.e_modes(np.concatenate(pixels), np.concatenate(rows, axis=1))

    transforms = [partial(transform, entry) for entry in range(entries)]
    modes = ScratchFile(scratch).store(in_order(transforms, threads, progress))

    # Subtracting the mean shape takes w_i Σ_l k_l / Σ_l w_l off each k_i; the last two entries
    # are the kernels of that mean's components.
    to_tau = np.eye(entries - 2, entries)
    if SHAPE in galaxies.subtracted:
        to_tau[:, -2:] = -totals[:-2] / len(galaxies)
    pair_weights = counts[:, WEIGHT_ROW] / (galaxies.mean_weight * stars.mean_weight)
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
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The noise term, Σk in sky axes, and k summed in the cap's pixels as (entries, 2, pixels)."""
    galaxies, stars = tile.points()
    # Weights of mean 1 keep the products of four of them within float32.
    galaxies.channels[:] /= tile.first.mean_weight
    stars.channels[:] /= tile.second.mean_weight
    xyz = np.take(tile.first.xyz, galaxies.rows, axis=0)
    turn = turn_to_plane(xyz, tile.frame)
    pixels, pixel_of = np.unique(cap.pixels(xyz), return_inverse=True)
    weight = galaxies.channels[0]
    # A galaxy's own |e|²/2 stands for its variance per component, however that depends on weight.
    scatter = np.hypot(galaxies.channels[1], galaxies.channels[2]) / np.float32(np.sqrt(2))

    entries = (len(edges) - 1) * len(terms) + 2
    noise, totals = np.zeros(()), np.zeros((entries, 2))
    image = np.zeros((len(pixels), 2, entries), np.float32)
    for index, kernel in tile_kernels(galaxies, stars, edges, exact_bins, resolution, terms):
        sky_axes = np.stack([turn[index], 1j * turn[index]], axis=-1)
        kernel[:, 0, -2:], kernel[:, 1, -2:] = sky_axes.real, sky_axes.imag
        rows = kernel.reshape(-1, entries)
        totals += rows.T @ (kernel[:, :, -2:] * weight[index, None, None]).reshape(-1, 2)
        _add_and_scale(kernel, weight[index], pixel_of[index], image, scatter[index])
        noise = noise + noise_of(rows, galaxies.rows[index], turn[index]).astype(float)
    turned = (image[:, 0] + 1j * image[:, 1]).T * cap.turn_from_plane(pixels, tile.frame)
    return noise, totals, pixels, np.stack([turned.real, turned.imag], axis=1)


@compiled
def _add_and_scale(
    kernel: NDArray, weight: NDArray, pixel: NDArray, image: NDArray, scale: NDArray
) -> None:
    for i in range(len(kernel)):
        row, total = kernel[i].ravel(), image[pixel[i]].ravel()
        w, factor = weight[i], scale[i]
        for entry in range(len(row)):
            total[entry] += w * row[entry]
            row[entry] *= factor
