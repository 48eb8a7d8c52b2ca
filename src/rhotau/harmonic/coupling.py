"""How a mask mixes the bands, and E with B.

A mask multiplies ξ± by its own correlation function. So EE + BB and EE − BB couple each on their
own, and a band's row of the coupling matrix is one Legendre transform. The whole matrix, whose cost
grows as ℓ³, is never made. Spectra are arrays that end in (first's E and B, second's, bands).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ducc0 import misc, sht
from numpy.typing import NDArray

from rhotau.harmonic.bands import Bands
from rhotau.inference.matrices import positive_root

_PARTS = np.array([[[[1, 0], [0, 1]], [[0, 1], [-1, 0]]], [[[1, 0], [0, -1]], [[0, 1], [1, 0]]]])
"""EE + BB and EB − BE, which make ξ+; then EE − BB and EB + BE, which make ξ−."""


class Kernels:
    """The bands as functions of θ, on nodes that integrate a product of three of them exactly."""

    def __init__(self, bands: Bands) -> None:
        self.bands, count = bands, 3 * bands.lmax // 2 + 2
        self.weights = misc.GL_weights(count, 1) / (2 * np.pi)
        self._nodes = {"theta": misc.GL_thetas(count), "lmax": bands.lmax}
        self._norm = np.sqrt((2 * np.arange(bands.lmax + 1) + 1) / (4 * np.pi))
        self.of_bands = np.stack([self._wigner_sums(mean) for mean in bands.mean], axis=1)

    def correlation(self, spectrum: NDArray) -> NDArray:
        """Of a scalar."""
        alm = (spectrum * self._norm).astype(complex)[None]
        return sht.alm2leg(alm=alm, **self._order(0))[0, :, 0].real

    def response(self, mask: NDArray) -> NDArray:
        """(±, bands, ℓ): what each multipole adds to the coupled bands, for a mask's spectrum."""
        weighted = 2 * np.pi * self.weights * self.correlation(mask) * self.of_bands
        found = np.zeros((*weighted.shape[:2], self.bands.lmax + 1))
        for band, (plus, minus) in enumerate(weighted.swapaxes(0, 1)):
            leg = np.array([plus + 1j * minus, minus + 1j * plus])[..., None]
            alm = -sht.leg2alm(leg=leg, **self._order(2))[0, 2:]
            found[:, band, 2:] = alm.real, alm.imag
        return found * self._norm

    def white_noise(self, variances: NDArray) -> NDArray:
        """(2, 2, bands, parts): independent parts of the coupled cross-spectra of two white noises.

        `variances` is the cross-spectrum of their variances on the sky. Every pair of objects adds
        its own noise to ξ±, so this is exact.
        """
        weighted = self.of_bands * self.weights * self.correlation(variances)
        roots = [positive_root(matrix) for matrix in weighted @ self.of_bands.swapaxes(1, 2)]
        parts = np.einsum("skxy,sbn->xybskn", _PARTS / 2, roots)
        return parts.reshape(*parts.shape[:3], -1)

    def _wigner_sums(self, coefficients: NDArray) -> NDArray:
        """(±, nodes): Σ c_ℓ d^ℓ_{2,±2}(θ)."""
        alm = np.array([coefficients / self._norm, 0 * coefficients], complex)
        first, second = sht.alm2leg(alm=alm, **self._order(2))[..., 0]
        return -np.array([first.real + second.imag, first.real - second.imag])

    def _order(self, m: int) -> dict:
        only = {"mval": np.array([m], np.uintp), "mstart": np.zeros(1, np.uintp)}
        return {"spin": m, **only, **self._nodes}


@dataclass(frozen=True, eq=False)
class Coupling:
    """Of one pair of masks. `response` is that of `Kernels`."""

    bands: Bands
    response: NDArray

    @cached_property
    def matrix(self) -> NDArray:
        """(±, coupled bands, true bands)."""
        return self.response @ self.bands.shape.T

    @property
    def strength(self) -> float:
        """It grows with the sky that the two masks share."""
        return float(self.matrix[0, self.bands.kept].sum())

    @cached_property
    def _inverse(self) -> NDArray:
        return np.linalg.inv(self.matrix)[:, self.bands.kept]

    @property
    def windows(self) -> NDArray:
        """(2, kept bands, ℓ): those from EE to EE, and from EE to BB."""
        plus, minus = self._inverse @ self.response
        return np.array([plus + minus, plus - minus]) / 2

    def undone(self, coupled: NDArray) -> NDArray:
        """The kept bands of spectra, (…, 2, 2, bands)."""
        undo = np.einsum("skxy,sab,skuv->xyauvb", _PARTS / 2, self._inverse, _PARTS)
        return np.tensordot(coupled, undo, axes=([-3, -2, -1], [3, 4, 5]))

    def leaked(self, coupled_ee: NDArray) -> NDArray:
        """The coupled BB of a sky with this EE and no B modes, (bands, bands that it is from)."""
        plus, minus = self.matrix
        return (plus - minus) * np.linalg.solve(plus + minus, coupled_ee)
