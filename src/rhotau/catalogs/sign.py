"""Two statistics that reveal a wrong sign of e2, both on maps of the catalogues.

Each is quoted in units of its error, which is the larger of the scatter of single terms and that
of blocks of sky. So cosmic variance and a patchy PSF do not pass for a detection.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, pixel_centres
from rhotau.models import SHAPE

BLOCK_ORDERS = (7, 6)
"""Blocks are 27′ and 55′ wide."""
MAX_CELLS = 100_000
"""1,300 deg², which bounds the number of pairs."""


class _Map(NamedTuple):
    pixels: NDArray
    sums: NDArray  # Σ w (value − mean)


def shear_parity(galaxies: Catalog) -> float:
    """The significance of ξ− as given minus ξ− with e2 negated, between 7′ and 30′.

    Lensing makes E modes, whose ξ− is positive, and mirrored shapes have none. So this is
    positive for the right sign and negative for the wrong one.
    """
    shear = _map(galaxies, SHAPE)
    xyz = pixel_centres(shear.pixels[:MAX_CELLS], INDEX_ORDER)
    i, j = KDTree(xyz).query_pairs(np.radians(0.5), output_type="ndarray").T
    rotation = (_direction(xyz[i], xyz[j]) * _direction(xyz[j], xyz[i])).conj() ** 2
    # ξ− falls about as the root of the separation.
    weight = np.linalg.norm(xyz[i] - xyz[j], axis=1) ** -0.5
    terms = -weight * (shear.sums[i] * shear.sums[j]).imag * rotation.imag
    return _significance(terms, shear.pixels[i])


def leakage_by_component(stars: Catalog, galaxies: Catalog) -> dict[str, list[float]]:
    """The significance of ⟨e1 b1⟩ and ⟨e2 b2⟩ in 7′ cells, for the templates b = p and q.

    Leakage gives both the same sign, unless one catalogue is mirrored.
    """
    shear, found = _map(galaxies, SHAPE), {}
    for name in (name for name in ("p", "q") if name in stars.fields):
        psf = _map(stars, name)
        cells, i, j = np.intersect1d(shear.pixels, psf.pixels, return_indices=True)
        e, b = shear.sums[i], psf.sums[j]
        found[name] = [_significance(part, cells) for part in (e.real * b.real, e.imag * b.imag)]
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
    return _Map(catalog.cells, sums - weights * sums.sum() / weights.sum())


def _direction(origin: NDArray, target: NDArray) -> NDArray:
    """exp(iφ) of the way to the target, with φ counted from west through north."""
    west = origin[:, 1] * target[:, 0] - origin[:, 0] * target[:, 1]
    north = target[:, 2] - origin[:, 2] * (origin * target).sum(axis=1)
    return (west + 1j * north) / np.hypot(west, north)


def _significance(terms: NDArray, cells: NDArray) -> float:
    variance = np.square(terms).sum()
    if not variance:
        return 0.0
    for order in BLOCK_ORDERS:
        labels = np.unique(cells >> 2 * (INDEX_ORDER - order), return_inverse=True)[1]
        count = labels.max() + 1
        residuals = np.bincount(labels, terms - terms.mean())
        variance = max(variance, np.square(residuals).sum() * count / max(count - 1, 1))
    return float(terms.sum() / np.sqrt(variance))
