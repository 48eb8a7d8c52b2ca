"""One realisation of the shear: lognormal shells, their convergence, and its value on the sky."""

from dataclasses import dataclass

import ducc0
import glass
import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER
from rhotau.mocks.cap import degrees, gaussian_harmonics, variance_of
from rhotau.mocks.sampling import POINT_ORDER, Draw, children
from rhotau.mocks.spectra import Spectra, convergence_to_shear

BATCH_PIXELS = 1 << 23
ACCURACY = 1e-4


@dataclass(frozen=True, eq=False)
class ShearMap:
    """The shear in some cells of the sky: `values[i]` holds the nested pixels of `cells[i]`."""

    cells: NDArray
    order: int
    values: NDArray

    def at(self, draw: Draw) -> NDArray:
        per_cell = self.values.shape[1]
        starts = draw.per_object(np.searchsorted(self.cells, draw.cells) * per_cell)
        pixels = draw.points >> 2 * (POINT_ORDER - self.order)
        return self.values.take(starts + (pixels & (per_cell - 1)))


def convergence_maps(
    spectra: Spectra, weights: NDArray, rng: np.random.Generator, *, threads: int = 1
) -> NDArray:
    """Full-sky maps in ring order, one per row of shell weights, all of the same matter."""
    rings = Healpix_Base(spectra.nside, "RING").sht_info()
    ell = degrees(spectra.lmax, spectra.lmax)
    maps = np.zeros((len(weights), 12 * spectra.nside**2), np.float32)
    for spectrum, shell_weights in zip(spectra.gaussian, weights.T, strict=True):
        alm = gaussian_harmonics(spectrum, ell, rng)
        # This transform is why `glass.generate` is not called: ducc0 is 4× faster than healpy.
        gaussian = ducc0.sht.synthesis(
            alm=alm[None], lmax=spectra.lmax, spin=0, nthreads=threads, **rings
        )[0]
        matter = glass.grf.Lognormal()(gaussian, variance_of(spectrum))
        for convergence, weight in zip(maps, shell_weights, strict=True):
            convergence += float(weight) * matter
    return maps


def shear_map(
    convergence: NDArray, spectra: Spectra, cells: NDArray, *, threads: int = 1
) -> ShearMap:
    """The shear of a convergence map, computed in the given cells only."""
    options = {"lmax": spectra.lmax, "nthreads": threads}
    rings = Healpix_Base(spectra.nside, "RING").sht_info()
    alm = ducc0.sht.adjoint_synthesis(map=convergence[None], spin=0, **options, **rings)
    factor = -4 * np.pi / len(convergence) * convergence_to_shear(spectra.lmax)
    alm *= factor.astype(np.float32)[degrees(spectra.lmax, spectra.lmax)]

    order = spectra.shear_order
    values = np.empty((len(cells), 4 ** (order - INDEX_ORDER)), np.complex64)
    step = BATCH_PIXELS // values.shape[1]
    for start in range(0, len(cells), step):
        pixels = children(cells[start : start + step], order - INDEX_ORDER)
        centres = Healpix_Base(1 << order, "NEST").pix2ang(pixels)
        first, second = ducc0.sht.synthesis_general(
            alm=alm, spin=2, mode="GRAD_ONLY", loc=centres, epsilon=ACCURACY, **options
        )
        # HEALPix's second component has the opposite sign to ours.
        values[start : start + step] = (first - 1j * second).reshape(-1, values.shape[1])
    return ShearMap(cells, order, values)
