"""Two statistics that reveal a wrong sign of e2, both on maps of the catalogues.

Each is quoted in units of its error.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau import moved
from rhotau.catalogs.catalog import INDEX_ORDER, pixel_centres
from rhotau.catalogs.maps import Map, variance_of_sum
from rhotau.models import SHAPE

__getattr__ = moved.released("analysis", "leakage_by_component", "shear_parity")


MAX_CELLS = 100_000
"""1,300 deg², which bounds the number of pairs."""


class ShearPairs(NamedTuple):
    """Pairs of cells between 7′ and 30′ apart, whose ξ− is the sum of `products * rotations`."""

    products: NDArray
    rotations: NDArray
    cells: NDArray

    @classmethod
    def of(cls, shear: Map) -> "ShearPairs":
        xyz, sums = pixel_centres(shear.cells[:MAX_CELLS], INDEX_ORDER), shear.by_cell(SHAPE)
        i, j = scipy.spatial.KDTree(xyz).query_pairs(np.radians(0.5), output_type="ndarray").T
        rotations = (_direction(xyz[i], xyz[j]) * _direction(xyz[j], xyz[i])).conj() ** 2
        # ξ− falls about as the root of the separation.
        weight = np.linalg.norm(xyz[i] - xyz[j], axis=1) ** -0.5
        return cls(weight * sums[i] * sums[j], rotations, shear.cells[i])

    def parity(self) -> float:
        return _significance(-self.products.imag * self.rotations.imag, self.cells)


def leakage_on_maps(psf: Map, shear: Map) -> dict[str, list[float]]:
    cells, i, j = np.intersect1d(shear.cells, psf.cells, return_indices=True)
    e = shear.by_cell(SHAPE)[i]
    found: dict[str, list[float]] = {}
    for name in (name for name in ("p", "q") if name in psf.sums):
        b = psf.by_cell(name)[j]
        found[name] = [_significance(part, cells) for part in (e.real * b.real, e.imag * b.imag)]
    return found


def _direction(origin: NDArray, target: NDArray) -> NDArray:
    """exp(iφ) of the way to the target, with φ counted from west through north."""
    west = origin[:, 1] * target[:, 0] - origin[:, 0] * target[:, 1]
    north = target[:, 2] - origin[:, 2] * (origin * target).sum(axis=1)
    return (west + 1j * north) / np.hypot(west, north)


def _significance(terms: NDArray, cells: NDArray) -> float:
    variance = variance_of_sum(terms, cells)
    return float(terms.sum() / np.sqrt(variance)) if variance else 0.0
