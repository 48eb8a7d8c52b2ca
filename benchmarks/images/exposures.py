"""How the atmosphere, the optics and the guiding vary across an exposure and between exposures."""

from dataclasses import dataclass

import numpy as np
from knobs import Knobs
from numpy.typing import NDArray
from optics import MOST_JITTER_ARCSEC2, Conditions
from renders import complex_normal
from scipy import fft, ndimage

FIELD_ARCMIN = 90.0
"""The side of the square focal plane."""
CCDS = 14, 7
SEEING_LIMITS_ARCSEC = 0.52, 1.08
SCREEN_CELLS, SCREEN_CELL_ARCMIN = 180, 0.75
"""The screen is periodic, so it is half again as wide as the field."""


def _turbulence(rng: np.random.Generator, length_arcmin: float, place: NDArray) -> NDArray:
    """Three independent fields of unit variance with a von Kármán spectrum."""
    k = 2 * np.pi * fft.fftfreq(SCREEN_CELLS, SCREEN_CELL_ARCMIN).astype(np.float32)
    amplitude = (1 + (k**2 + k[:, None] ** 2) * length_arcmin**2) ** (-11 / 12)
    amplitude /= np.sqrt(np.mean(amplitude**2))
    white = rng.standard_normal((3, SCREEN_CELLS, SCREEN_CELLS), np.float32)
    screens = fft.irfft2(fft.rfft2(white) * amplitude[:, : SCREEN_CELLS // 2 + 1])
    cells = (np.array([place.imag, place.real]) + 1) * FIELD_ARCMIN / 2 / SCREEN_CELL_ARCMIN
    return np.array([ndimage.map_coordinates(screen, cells, order=1) for screen in screens])


@dataclass(frozen=True, eq=False)
class Telescope:
    """What all exposures share. The last three are the design's residuals at the field's edge."""

    knobs: Knobs
    ccd_heights_waves: NDArray
    curvature_waves: float
    astigmatism_waves: float
    trefoil_waves: float

    @classmethod
    def draw(cls, rng: np.random.Generator, knobs: Knobs) -> "Telescope":
        heights = rng.normal(0, knobs.ccd_height_waves, CCDS)
        return cls(knobs, heights, *rng.uniform([0.1, 0.1, 0.03], [0.25, 0.25, 0.1]))

    def expose(self, rng: np.random.Generator, place: NDArray) -> Conditions:
        """A new exposure, at places x + iy of the focal plane, which spans ±1 in both."""
        knobs, radius2 = self.knobs, np.abs(place) ** 2
        seeing = knobs.median_seeing_arcsec * rng.lognormal(0, knobs.seeing_spread)
        first, second, swelling = knobs.anisotropy * _turbulence(
            rng, knobs.anisotropy_arcmin, place
        )
        # The mount shakes more along one axis, which gives the survey a mean ellipticity.
        jitter = knobs.jitter_arcsec2 * (0.5 + complex_normal(rng))
        jitter *= min(1, MOST_JITTER_ARCSEC2 / abs(jitter))

        # A tilted or decentred mirror adds a constant coma and an astigmatism linear in the place.
        tilt, bend, misalignment, decentre, support = complex_normal(rng, 5)
        defocus = rng.normal(0, 0.27) + 0.06 * (tilt * place).real
        defocus += self.curvature_waves * (radius2 - 2 / 3)
        astigmatism = 0.17 * bend + 0.1 * misalignment * place + self.astigmatism_waves * place**2
        coma = 0.06 * decentre + 0.05 * place * (radius2 - 1)
        trefoil = 0.05 * support + self.trefoil_waves * place**3
        ccd = [
            np.minimum(((axis + 1) / 2 * count).astype(int), count - 1)
            for axis, count in zip((place.real, place.imag), CCDS, strict=True)
        ]
        return Conditions(
            seeing_arcsec=np.clip(seeing, *SEEING_LIMITS_ARCSEC) * np.exp(swelling),
            anisotropy=first + 1j * second,
            jitter_arcsec2=jitter,
            blur_arcsec2=0.0,
            defocus_waves=knobs.aberrations * defocus + self.ccd_heights_waves[*ccd],
            astigmatism_waves=knobs.aberrations * astigmatism,
            coma_waves=knobs.aberrations * coma,
            trefoil_waves=knobs.aberrations * trefoil,
        )
