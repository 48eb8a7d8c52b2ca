"""Two statistics that reveal a wrong sign of e2, both on maps of the catalogues.

Each is quoted in units of its error, which is the larger of the scatter of single terms and that
of blocks of sky. So cosmic variance and a patchy PSF do not pass for a detection.
"""

from typing import NamedTuple

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, pixel_centres, run_starts
from rhotau.models import SHAPE

BLOCK_ORDER = 7
"""Blocks are 27′ wide."""


class _Map(NamedTuple):
    pixels: NDArray
    weights: NDArray
    sums: NDArray  # Σ w (value − mean)

    def coarser(self) -> "_Map":
        starts = run_starts(self.pixels >> 2)
        weights, sums = (np.add.reduceat(values, starts) for values in self[1:])
        return _Map(self.pixels[starts] >> 2, weights, sums)


def shear_parity(galaxies: Catalog) -> tuple[float, float]:
    """The significance of ξ− between 7′ and 20′: as given, and with e2 negated.

    Lensing makes E modes, whose ξ− is positive. Mirrored shapes have none.
    """
    shear = _map(galaxies, SHAPE)
    terms, blocks = [], []
    for order in (INDEX_ORDER, INDEX_ORDER - 1):
        around = Healpix_Base(1 << order, "NEST").neighbors(shear.pixels)
        rows = np.searchsorted(shear.pixels, around).clip(max=len(shear.pixels) - 1)
        i, side = np.nonzero((shear.pixels[rows] == around) & (around > shear.pixels[:, None]))
        j, xyz = rows[i, side], pixel_centres(shear.pixels, order)
        rotation = (_direction(xyz[i], xyz[j]) * _direction(xyz[j], xyz[i])).conj() ** 2
        product = shear.sums[i] * shear.sums[j]
        # ξ− falls slowly with θ, so this weighs each scale by about its signal over its noise.
        scale = 0.7 ** (INDEX_ORDER - order)
        terms.append(scale * np.stack([product * rotation, product.conj() * rotation]).real)
        blocks.append(shear.pixels[i] >> 2 * (order - BLOCK_ORDER))
        shear = shear.coarser()
    given, flipped = (_significance(row, np.concatenate(blocks)) for row in np.hstack(terms))
    return given, flipped


def leakage_by_component(stars: Catalog, galaxies: Catalog) -> dict[str, list[float]]:
    """The significance of ⟨e1 b1⟩ and ⟨e2 b2⟩ in 7′ cells, for the templates b = p and q.

    Leakage gives both the same sign, unless one catalogue is mirrored.
    """
    shear, found = _map(galaxies, SHAPE), {}
    for name in (name for name in ("p", "q") if name in stars.fields):
        psf = _map(stars, name)
        cells, i, j = np.intersect1d(shear.pixels, psf.pixels, return_indices=True)
        blocks = cells >> 2 * (INDEX_ORDER - BLOCK_ORDER)
        e, b = shear.sums[i], psf.sums[j]
        found[name] = [
            _significance(e.real * b.real, blocks),
            _significance(e.imag * b.imag, blocks),
        ]
    return found


def _map(catalog: Catalog, name: str) -> _Map:
    weights, sums = np.zeros(len(catalog.cells)), np.zeros(len(catalog.cells), complex)
    for rows in catalog.chunks():
        weight = catalog.weight[rows]
        first = np.searchsorted(catalog.offsets, rows.start, "right") - 1
        stop = np.searchsorted(catalog.offsets, rows.start + len(weight))
        starts = (catalog.offsets[first:stop] - rows.start).clip(min=0)
        weights[first:stop] += np.add.reduceat(weight, starts)
        sums[first:stop] += np.add.reduceat(weight * catalog.fields[name][rows], starts)
    return _Map(catalog.cells, weights, sums - weights * sums.sum() / weights.sum())


def _direction(origin: NDArray, target: NDArray) -> NDArray:
    """exp(iφ) of the way to the target, with φ counted from west through north."""
    west = origin[:, 1] * target[:, 0] - origin[:, 0] * target[:, 1]
    north = target[:, 2] - origin[:, 2] * (origin * target).sum(axis=1)
    return (west + 1j * north) / np.hypot(west, north)


def _significance(terms: NDArray, blocks: NDArray) -> float:
    variance = np.square(terms).sum()
    if not variance:
        return 0.0
    for shift in (0, 2):
        labels = np.unique(blocks >> shift, return_inverse=True)[1]
        count = labels.max() + 1
        residuals = np.bincount(labels, terms - terms.mean())
        variance = max(variance, np.square(residuals).sum() * count / max(count - 1, 1))
    return float(terms.sum() / np.sqrt(variance))
