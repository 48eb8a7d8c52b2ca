"""Spectra of the matter shells, and of the shear that mock galaxies sample."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhotau import moved
from rhotau.catalogs.catalog import INDEX_ORDER
from rhotau.correlate.binning import ARCMIN
from rhotau.correlate.survey import Survey
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike, replacing
from rhotau.mocks.redshifts import Redshifts, redshift_distribution
from rhotau.mocks.settings import MockSettings

__getattr__ = moved.released("analysis", "xi_from_spectrum")


FORMAT = 2
PIXEL_VARIANCE = 0.089
"""The variance per axis of a point about the centre of its HEALPix pixel, over the pixel's area."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """All that mocks need of a cosmology.

    Attributes
    ----------
    matter, gaussian
        (shells, ℓ): the spectra of the independent lognormal shells, and of their logarithms.
    source_z, lensing
        (sources, shells, planes): the convergence that each thin plane of a shell gives a source
        at `source_z`, over the rms density of that shell.
    """

    matter: NDArray
    gaussian: NDArray
    source_z: NDArray
    lensing: NDArray

    @property
    def lmax(self) -> int:
        return self.matter.shape[1] - 1

    @property
    def nside(self) -> int:
        return self.lmax // 2

    @property
    def shear_order(self) -> int:
        """Galaxies take the shear at the centres of pixels at least 4× finer than the shells'."""
        return max(INDEX_ORDER, self.nside.bit_length() + 1)

    def shell_weights(self, nz: Redshifts = None) -> NDArray:
        """Each shell's weight in the convergence averaged over the n(z)."""
        z, fractions = redshift_distribution(nz)
        shares = [
            np.interp(z, self.source_z, one) @ fractions for one in np.eye(len(self.source_z))
        ]
        # Planes are independent, so they add in quadrature.
        return np.linalg.norm(np.tensordot(shares, self.lensing, 1), axis=-1)


def compute_spectra(settings: MockSettings, *, threads: int = 1) -> Spectra:
    """Run CAMB and solve for the Gaussian spectra: once per cosmology, `nside` and `shells`."""
    from rhotau.mocks.shells import matter_shells  # CAMB and GLASS are slow to import

    return Spectra(*matter_shells(settings, threads=threads))


def spectra_of(survey: Survey) -> Spectra:
    if survey.spectra is None:
        settings = MockSettings.from_config(survey.mocks)
        survey.spectra = _remembered(replace(settings, count=2, batch=1))
    return survey.spectra


_remembered = cache(compute_spectra)


def convergence_to_shear(lmax: int) -> NDArray:
    """The E mode of the shear over the convergence, up to its sign."""
    ell = np.arange(2, lmax + 1)
    return np.r_[0, 0, np.sqrt((ell + 2) * (ell - 1) / (ell * (ell + 1)))]


def shear_spectrum(spectra: Spectra, nz: Redshifts = None, other: Redshifts = None) -> NDArray:
    """C_ℓ^EE of mock galaxies from ℓ = 0, pixel window included; with `other`, a cross-spectrum."""
    first = spectra.shell_weights(nz)
    second = first if other is None else spectra.shell_weights(other)
    ell = np.arange(spectra.lmax + 1)
    pixel_area = np.pi / 3 / 4**spectra.shear_order
    squared_window = np.exp(-ell * (ell + 1) * PIXEL_VARIANCE * pixel_area)
    convergence = (first * second) @ spectra.matter
    return convergence * convergence_to_shear(spectra.lmax) ** 2 * squared_window


def xi_kernels(lmax: int, theta_arcmin: ArrayLike) -> tuple[NDArray, NDArray]:
    """(2ℓ + 1)/4π times the Wigner functions d^ℓ_{2,±2}, with ℓ along a last axis."""
    sin2 = (np.asarray(theta_arcmin, float) * ARCMIN / 2) ** 2  # of half the angle
    cosine, orders = 1 - 2 * sin2, np.multiply.outer([4, -4], np.ones_like(sin2))
    d = np.zeros((lmax + 1, *orders.shape))
    d[2] = (1 - sin2) ** 2, sin2**2
    for n in range(2, lmax):
        d[n + 1] = (2 * n + 1) * (n * (n + 1) * cosine - orders) * d[n]
        d[n + 1] -= (n + 1) * (n**2 - 4) * d[n - 1]
        d[n + 1] /= n * ((n + 1) ** 2 - 4)
    plus, minus = np.moveaxis(d, 0, -1) * (2 * np.arange(lmax + 1) + 1) / (4 * np.pi)
    return plus, minus


def write_spectra(path: PathLike, spectra: Spectra) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, format=FORMAT, **vars(spectra))


def read_spectra(path: PathLike) -> Spectra:
    with np.load(path) as file:
        if file.get("format") != FORMAT:
            raise InputError(f"{path} does not hold spectra that this version wrote. Delete it.")
        return Spectra(**{name: file[name] for name in file if name != "format"})
