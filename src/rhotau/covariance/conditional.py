"""The covariance of τ with the stars and the galaxies' positions and weights held fixed.

τ is linear in the galaxy shapes (see `kernels`), so its covariance is exactly

    C_ab = Σ_i σ_i² Re[k_ai conj(k_bi)] + Σ_ℓm C_ℓ Re[kE_aℓm conj(kE_bℓm)]

for shape noise σ_i and a shear spectrum C_ℓ: what infinitely many mocks would give.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.compiled import compiled, in_order
from rhotau.correlate.fused import fused_sums
from rhotau.correlate.measure import normalise
from rhotau.correlate.plan import DEFAULT_RESOLUTION, GRID_CELLS, GRID_TILE_SIDE, Stage, plan
from rhotau.correlate.plane import turn_to_plane
from rhotau.correlate.survey import Survey
from rhotau.correlate.terms import WEIGHT_ROW, Term, terms_of
from rhotau.correlate.tiles import Tile, tiles
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.kernels import tile_kernels
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.files.atomic import PathLike
from rhotau.files.scratch import ScratchFile, ScratchTable
from rhotau.mocks.spectra import shear_spectrum, spectra_of
from rhotau.models import SHAPE

MODES_AT_ONCE = 1 << 14


@dataclass(frozen=True, eq=False)
class _Sample:
    """Sums over one sample's raw kernels, and the matrix that takes them to its τ."""

    noise: NDArray
    modes: ScratchTable
    to_tau: NDArray


def estimate(survey: Survey) -> Covariance:
    # An empty block is the default n(z), where None as the second would repeat the first.
    redshifts: list = [{} if nz is None else nz for nz in survey.redshifts]
    shear = [[shear_spectrum(spectra_of(survey), a, b) for b in redshifts] for a in redshifts]
    options = survey.effort("conditional covariance", scratch=survey.scratch)
    return joint_conditional_covariance(
        survey.samples, survey.stars, survey.binning, np.array(shear), **options
    )


def conditional_covariance(
    galaxies: Catalog,
    stars: Catalog,
    binning: Binning,
    shear_cl: NDArray,
    *,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> Covariance:
    """The covariance of `correlate(galaxies, stars, binning)`, with the terms noise and shear.

    `shear_cl` is C_ℓ^EE from ℓ = 0. Large intermediate arrays go to the folder `scratch`.
    """
    options: dict = dict(resolution=resolution, threads=threads, scratch=scratch, progress=progress)
    spectra = np.asarray(shear_cl)[None, None]
    return joint_conditional_covariance({"": galaxies}, stars, binning, spectra, **options)


def joint_conditional_covariance(
    galaxies: Mapping[str, Catalog],
    stars: Catalog,
    binning: Binning,
    shear_cls: NDArray,
    *,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    scratch: PathLike | None = None,
    progress: str | None = None,
) -> Covariance:
    """For samples without a galaxy in common, with spectra `shear_cls[i, j, ℓ]` between them."""
    catalogs = list(galaxies.values())
    cap = PolarCap(catalogs, max(shear_cls.shape[-1] - 1, 2))
    samples = [
        _sample(c, stars, binning, cap, resolution, threads, scratch, progress) for c in catalogs
    ]
    shear = _shear_term([sample.modes for sample in samples], shear_cls, cap, threads)
    to_tau = linalg.block_diag(*(sample.to_tau for sample in samples))
    raw = {"noise": linalg.block_diag(*(sample.noise for sample in samples)), "shear": shear}
    terms = {name: to_tau @ matrix @ to_tau.T for name, matrix in raw.items()}
    terms = {name: (matrix + matrix.T) / 2 for name, matrix in terms.items()}
    statistics = joint_statistics(
        galaxies, tuple(t.statistic for t in terms_of(catalogs[0], stars))
    )
    matrix = terms["noise"] + terms["shear"]
    return Covariance("conditional", statistics, matrix, None, terms, binning)


def _sample(
    galaxies: Catalog,
    stars: Catalog,
    binning: Binning,
    cap: PolarCap,
    resolution: float,
    threads: int,
    scratch: PathLike | None,
    progress: str | None,
) -> _Sample:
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
    tasks = [partial(_tile_sums, t, edges, exact_bins, resolution, terms, cap) for t in pieces]

    entries = binning.bins * len(terms) + 2
    noise, totals = np.zeros((entries, entries)), np.zeros((entries, 2))
    maps, pixels, maps_file = [], [], ScratchFile(scratch)
    for tile_noise, tile_totals, tile_pixels, tile_map in in_order(tasks, threads, progress):
        noise += tile_noise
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
    return _Sample(noise, modes, to_tau.swapaxes(0, 1).reshape(entries - 2, entries))


def _tile_sums(
    tile: Tile,
    edges: NDArray,
    exact_bins: int,
    resolution: float,
    terms: Sequence[Term],
    cap: PolarCap,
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
    noise, totals = np.zeros((entries, entries)), np.zeros((entries, 2))
    image = np.zeros((len(pixels), 2, entries), np.float32)
    for index, kernel in tile_kernels(galaxies, stars, edges, exact_bins, resolution, terms):
        sky_axes = np.stack([turn[index], 1j * turn[index]], axis=-1)
        kernel[:, 0, -2:], kernel[:, 1, -2:] = sky_axes.real, sky_axes.imag
        rows = kernel.reshape(-1, entries)
        totals += rows.T @ (kernel[:, :, -2:] * weight[index, None, None]).reshape(-1, 2)
        _add_and_scale(kernel, weight[index], pixel_of[index], image, scatter[index])
        noise += rows.T @ rows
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


def _shear_term(
    modes: Sequence[ScratchTable], shear_cls: NDArray, cap: PolarCap, threads: int
) -> NDArray:
    spectra = np.pad(shear_cls, ((0, 0), (0, 0), (0, 3)))

    def part(columns: slice) -> NDArray:
        rows = [table.columns(columns).view(np.float32).astype(float) for table in modes]
        power = (spectra[:, :, cap.ell[columns]] * cap.multiplicity[columns]).repeat(2, axis=-1)
        return np.block(
            [[(a * power[i, j]) @ b.T for j, b in enumerate(rows)] for i, a in enumerate(rows)]
        )

    starts = range(0, len(cap.ell), MODES_AT_ONCE)
    tasks = [partial(part, slice(start, start + MODES_AT_ONCE)) for start in starts]
    return sum(in_order(tasks, threads), np.zeros(()))
