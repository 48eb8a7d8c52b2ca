"""One pass over the kernels of τ, for the conditional covariance and for mocks on the data.

The kernel k is the weight with which each galaxy's shape enters each entry:

    τ_a = Σ_i Re[e_i conj(k_ai)],   k_ai = w_i Σ_j w_j Δ_a(θ_ij) b_j / Σ_ij w_i w_j Δ_a(θ_ij)

Here it is left without its denominator. All samples share the stars' grids.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.around import Layout, Surroundings, laid_out
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.compiled import in_order
from rhotau.correlate.fused import without_ripples
from rhotau.correlate.measure import normalise
from rhotau.correlate.plan import overlap
from rhotau.correlate.plane import Points, positions, project, turn_to_plane
from rhotau.correlate.samples import cells_in, outline
from rhotau.correlate.simd import LANES
from rhotau.correlate.tasks import Task, results
from rhotau.correlate.terms import terms_of
from rhotau.correlate.tiles import Tile
from rhotau.covariance.e_modes import PolarCap
from rhotau.covariance.phases import phases
from rhotau.files.atomic import PathLike
from rhotau.files.scratch import ScratchFile, ScratchTable
from rhotau.models import SHAPE

__getattr__ = moved.released("analysis", "kernel_sums")

Noise = Callable[[NDArray, NDArray], NDArray]
"""What some groups of galaxies add to `KernelSums.noise`. It gets their kernels times |e|/√2, as
(groups × 2, entries) in the sky's axes, and the row of each group's first galaxy."""
MODES_AT_ONCE = 1 << 14
LEAST_GROUPS, LARGEST_GROUP, GROUPS_AT_ONCE = 1 << 18, 256, 1024
"""The shape noise of a group is that of its galaxies, each turned by a fixed random angle. With so
many groups, that changes a variance by 0.2%. A smaller catalogue has one for each galaxy."""
SUMMED_AT_ONCE = 512
"""Galaxies, in single precision."""


@dataclass(frozen=True, eq=False)
class KernelSums:
    """Sums over one sample's raw kernels, their E modes, and the matrix that takes them to τ."""

    noise: NDArray
    modes: ScratchTable
    to_tau: NDArray


class KernelPass:
    """For samples of galaxies, each with what its kernels add to its noise.

    They come in the `groups` of `outline`, and are then numbered through.
    """

    def __init__(
        self,
        groups: Sequence[Sequence[Catalog]],
        stars: Catalog,
        binning: Binning,
        cap: PolarCap,
        noises: Sequence[Noise],
        resolution: float,
    ) -> None:
        self.samples = [one for group in groups for one in group]
        self.stars, self.binning, self.edges = stars, binning, binning.edges_arcmin * ARCMIN
        self.cap, self.noises, self.terms = cap, noises, terms_of(self.samples[0], stars)
        self.mean_weights = [one.mean_weight for one in (stars, *self.samples)]
        layout, found, self.stages = laid_out(
            outline(*groups), stars, self.edges, resolution, self.samples
        )
        self.tasks = [Task(partial(self._of_tile, layout), tile, "kernels") for tile in found]

    def sums(
        self, threads: int, scratch: PathLike | None, progress: str | None
    ) -> list[KernelSums]:
        count = len(self.samples)
        noises, totals = [np.zeros(())] * count, [np.zeros(())] * count
        files = [ScratchFile(scratch) for _ in self.samples]
        maps: list[list[tuple[NDArray, ScratchTable]]] = [[] for _ in self.samples]
        for present, *parts in results(self.tasks, threads, progress):
            for i, noise, total, pixels, values in zip(present, *[iter(parts)] * 4, strict=True):
                noises[i], totals[i] = noises[i] + noise, totals[i] + total
                maps[i].append((pixels, files[i].store(values)))
        matrices = [*map(self._to_tau, self.samples, totals)]
        del files  # so that each is freed with its maps
        modes = [self._e_modes(maps.pop(0), threads, scratch, progress) for _ in self.samples]
        return [*map(KernelSums, noises, modes, matrices)]

    def _e_modes(
        self,
        maps: Sequence[tuple[NDArray, ScratchTable]],
        threads: int,
        scratch: PathLike | None,
        progress: str | None,
    ) -> ScratchTable:
        pixels = np.concatenate([own for own, _ in maps])

        def transform(entry: int) -> NDArray:
            rows = [table.row(entry).reshape(2, -1) for _, table in maps]
            return self.cap.e_modes(pixels, np.concatenate(rows, axis=1))

        transforms = [partial(transform, entry) for entry in range(maps[0][1].rows)]
        return ScratchFile(scratch).store(in_order(transforms, threads, progress))

    def _to_tau(self, galaxies: Catalog, totals: NDArray) -> NDArray:
        """From Σk in the sky's axes, as (2, bins, terms and then the pairs' weight)."""
        bins, terms = self.binning.bins, len(self.terms)
        totals = np.broadcast_to(totals, (2, bins, terms + 1))
        weights, close = totals[0, :, -1], overlap(galaxies, self.stars)[1]
        counts = without_ripples(np.outer(weights, [1, 0]), self.edges, self.stages, close)
        bare = galaxies.with_fields([]), self.stars.with_fields([])
        normalise(*bare, self.binning, counts).require_pairs("τ")
        # Subtracting the mean shape takes w_i Σ_l k_l / Σ_l w_l off each k_i; the last two entries
        # are the kernels of that mean's components.
        to_tau = np.eye(bins * terms, bins * terms + 2)
        if SHAPE in galaxies.subtracted:
            to_tau[:, -2:] = -totals[..., :-1].reshape(2, -1).T / len(galaxies)
        to_tau = to_tau.reshape(bins, terms, -1) / weights[:, None, None]
        return to_tau.swapaxes(0, 1).reshape(bins * terms, -1)

    def _of_tile(self, layout: Layout, tile: Tile) -> list[NDArray]:
        """The numbers of the samples that are in it, and then four arrays for each."""
        each = [
            project(one, cells_in(one, tile.first, tile.owned), tile.frame) for one in self.samples
        ]
        stars = tile.reached(area := positions(each))
        if not len(stars):  # its galaxies still count in the mean shape
            nothing = np.zeros((len(stars.channels), 1), np.float32)
            stars = Points(area.x[:1], area.y[:1], nothing, stars.spins, np.zeros(1, int))
        # Weights of mean 1 keep the products of four of them within float32.
        for points, mean in zip((stars, *each), self.mean_weights, strict=True):
            points.channels[:] /= mean
        around = Surroundings(area, stars, layout, self.terms)
        present = [i for i, one in enumerate(each) if len(one)]
        sums = (part for i in present for part in self._of_sample(i, each[i], around, tile.frame))
        return [np.array(present), *sums]

    def _of_sample(
        self, number: int, galaxies: Points, around: Surroundings, frame: NDArray
    ) -> Iterator[NDArray]:
        """The noise term, Σk in the sky's axes, some of the cap's pixels, and k summed in them as
        (entries, 2, pixels)."""
        catalog, weight = self.samples[number], galaxies.channels[0]
        xyz = np.take(catalog.xyz, galaxies.rows, axis=0)
        turn, (pixels, pixel_of) = turn_to_plane(xyz, frame), _numbered(self.cap.pixels(xyz))
        # A galaxy's own |e|²/2 stands for its variance per component, at any weight.
        scatter = np.sqrt((galaxies.channels[1] ** 2 + galaxies.channels[2] ** 2) / np.float32(2))
        size = int(np.clip(len(catalog) // LEAST_GROUPS, 1, LARGEST_GROUP))
        # Neighbours share their stars, so they go to different groups.
        places = np.arange(min(size * GROUPS_AT_ONCE, len(galaxies)))
        groups, leads = (
            places // (size * LANES) * LANES + places % LANES,
            places // LANES % size == 0,
        )
        first_total = len(pixels) + GROUPS_AT_ONCE
        labels = np.array([places, first_total + places // SUMMED_AT_ONCE, len(pixels) + groups])
        table = around.table(labels[1, -1] + 1)
        noise, totals = np.zeros(()), np.zeros(table.shape[1:])
        for batch in around.batches(galaxies, size * GROUPS_AT_ONCE):
            own, count = batch.targets, len(batch.targets)
            rows, w, back = galaxies.rows[own], weight[own], turn[own].conj()
            turned = scatter[own] * np.where(leads[:count], 1, phases(rows, _FIXED_KEY)[0])
            labels[0, :count], table[len(pixels) :] = pixel_of[own], 0
            batch.add(labels[:, :count], np.array([w, w * back, turned * back]), table)
            totals += table[first_total:].sum(axis=0, dtype=float)
            of_mean = _summed(groups[:count], turned)
            kernels = self._entries(table[len(pixels) :][: len(of_mean)], of_mean)
            leaders = rows[leads[:count]]
            noise = noise + self.noises[number](kernels.reshape(2 * len(leaders), -1), leaders)
        first, second = self._entries(
            table[: len(pixels)], _summed(pixel_of, weight * turn)
        ).transpose(1, 2, 0)
        of_weight = slice(len(self.terms), around.entries, len(self.terms) + 1)  # is not turned
        totals[0, of_weight] = table[: len(pixels), 0, of_weight].sum(axis=0, dtype=float)
        to_cap = self.cap.turn_from_plane(pixels, frame)
        cos, sin = to_cap.real, to_cap.imag
        yield from (noise, totals[:, : around.entries].reshape(2, self.binning.bins, -1), pixels)
        yield np.stack([cos * first - sin * second, sin * first + cos * second], axis=1)

    def _entries(self, table: NDArray, of_mean: NDArray) -> NDArray:
        """Without the pairs' weights, and with the kernels of the mean shape's two components."""
        bins, terms = self.binning.bins, len(self.terms)
        found = np.empty((len(table), 2, bins * terms + 2), np.float32)
        by_bin = table[..., : bins * (terms + 1)].reshape(len(table), 2, bins, -1)
        found[..., :-2].reshape(len(table), 2, bins, terms, copy=False)[:] = by_bin[..., :-1]
        found[:, 0, -2] = found[:, 1, -1] = of_mean.real
        found[:, 1, -2], found[:, 0, -1] = of_mean.imag, -of_mean.imag
        return found


_FIXED_KEY = np.zeros(1, np.uint64)


def _numbered(pixels: NDArray) -> tuple[NDArray, NDArray]:
    """As `np.unique` with the inverse, by a table over their range."""
    low, offsets = pixels.min(), pixels - pixels.min()
    present = np.zeros(offsets.max() + 1, bool)
    present[offsets] = True
    found, numbers = np.flatnonzero(present), np.empty(len(present), np.int32)
    numbers[found] = np.arange(len(found))
    return found + low, numbers[offsets]


def _summed(labels: NDArray, values: NDArray) -> NDArray:
    return np.bincount(labels, values.real) + 1j * np.bincount(labels, values.imag)
