"""The shear of lognormal shells, for a footprint around the pole. It costs less if that is small.

Each shell is its Gaussian field, which is drawn as harmonics of the whole sky, plus the rest of the
lognormal one. Only that rest needs a map. It has little power on large scales, so it is kept only
over the footprint and a margin.
"""

import numpy as np
from ducc0 import sht
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.mocks.redshifts import Redshifts
from rhotau.mocks.sampling import stream
from rhotau.mocks.spectra import Spectra, shear_spectrum

MARGIN_DEG, MARGIN_WAVES = 2.0, 3.0
"""The margin is this wide, plus so many of the shortest wavelength."""


def polar_rings(nside: int, radius: float) -> dict[str, NDArray]:
    """The rings of HEALPix within `radius` radians of the pole, as ducc0's transforms take them."""
    geometry = Healpix_Base(nside, "RING").sht_info()
    return {name: values[geometry["theta"] <= radius] for name, values in geometry.items()}


def highest_m(lmax: int, radius: float) -> int:
    """Beyond ℓ sin θ a harmonic dies off within a few times its cube root."""
    turning = lmax * np.sin(min(radius, np.pi / 2))
    return min(lmax, int(turning + 3 * np.cbrt(turning) + 4))


def degrees(lmax: int, mmax: int) -> NDArray:
    """The ℓ of each harmonic coefficient, by rising m."""
    return np.concatenate([np.arange(m, lmax + 1, dtype=np.int32) for m in range(mmax + 1)])


class CapShear:
    """For galaxies within `radius` radians of the pole. Any radius and n(z) see the same matter."""

    def __init__(self, spectra: Spectra, nz: Redshifts, radius: float) -> None:
        lmax, self.weights = spectra.lmax, spectra.shell_weights(nz)
        reach = radius + np.radians(MARGIN_DEG) + MARGIN_WAVES * 2 * np.pi / lmax
        self.rings, self.pixel_area = (
            polar_rings(spectra.nside, reach),
            np.pi / 3 / spectra.nside**2,
        )
        self.lmax, self.mmax, self.kept_m = lmax, highest_m(lmax, reach), highest_m(lmax, radius)
        self.ell = degrees(lmax, self.mmax)
        self.roots = np.sqrt(spectra.gaussian / 2, dtype=np.float32)
        self.variances = spectra.gaussian @ (2 * np.arange(lmax + 1) + 1) / (4 * np.pi)
        convergence = self.weights**2 @ spectra.matter
        squares = shear_spectrum(spectra, nz) / np.where(convergence > 0, convergence, np.inf)
        # In HEALPix's convention, the E mode of the shear has the opposite sign to the convergence.
        self.to_shear = -np.sqrt(squares, dtype=np.float32)[degrees(lmax, self.kept_m)]

    def modes(self, seed: int, index: int) -> NDArray:
        """The E modes of mock number `index`, for m up to `highest_m` of the radius."""
        total, rest = np.zeros(len(self.to_shear), np.complex64), np.zeros((), np.float32)
        for shell, weight in enumerate(self.weights.tolist()):
            # A stream for each shell, so that a wider cap only draws further modes.
            rng = stream(seed, index, 2, shell)
            alm = rng.standard_normal(2 * len(self.ell), np.float32).view(np.complex64)
            alm[: self.lmax + 1] = np.sqrt(2) * alm[: self.lmax + 1].real  # m = 0 is real
            alm *= self.roots[shell].take(self.ell)
            total += weight * alm[: len(total)]
            field = sht.synthesis(
                alm=alm[None], lmax=self.lmax, mmax=self.mmax, spin=0, **self.rings
            )
            rest = rest + weight * (np.exp(field - float(self.variances[shell]) / 2) - 1 - field)
        found = sht.adjoint_synthesis(
            map=rest, lmax=self.lmax, mmax=self.kept_m, spin=0, **self.rings
        )
        return (total + self.pixel_area * found[0]) * self.to_shear
