"""The true PSF of one exposure at one place, drawn by GalSim.

Here and in the whole folder, x points west and y north, as in TreeCorr.
"""

from functools import cache
from typing import NamedTuple

import galsim
import numpy as np
from numpy.typing import NDArray

PIXEL_ARCSEC = 0.168
STAMP_PIXELS = 48
TELESCOPE = {"diam": 8.2, "lam": 770.0}  # in metres and nanometres
OBSCURATION = 0.35
OUTER_SCALE_M = 25.0
DIFFUSION_ARCSEC2 = 0.016
"""The variance per axis from charge diffusion and the round part of the guiding error."""
MOST_JITTER_ARCSEC2 = 0.012


class Conditions(NamedTuple):
    """What makes a PSF: numbers or arrays, complex where they have a direction.

    `seeing_arcsec` is the FWHM of the atmosphere, and `anisotropy` its shear. `jitter_arcsec2` is
    (Ixx − Iyy)/2 + i Ixy of the guiding error, and `blur_arcsec2` a further variance per axis.
    The aberrations are rms wavefront errors.
    """

    seeing_arcsec: NDArray
    anisotropy: NDArray
    jitter_arcsec2: NDArray
    blur_arcsec2: NDArray
    defocus_waves: NDArray
    astigmatism_waves: NDArray
    coma_waves: NDArray
    trefoil_waves: NDArray


@cache
def _atmosphere_of_one_arcsec() -> galsim.GSObject:
    profile = galsim.VonKarman(TELESCOPE["lam"], r0=0.17, L0=OUTER_SCALE_M)
    return profile.dilate(1 / profile.calculateFWHM())


@cache
def _aperture() -> galsim.Aperture:
    # The padding keeps the most aberrated images from folding over.
    return galsim.Aperture(obscuration=OBSCURATION, pad_factor=3, **TELESCOPE)


def render_psf(at: Conditions) -> NDArray:
    """An image of unit flux, with the pixel's response."""
    atmosphere = _atmosphere_of_one_arcsec().dilate(at.seeing_arcsec)
    atmosphere = atmosphere.shear(g1=at.anisotropy.real, g2=at.anisotropy.imag)
    # Noll's order from the defocus on; it alternates which of sine and cosine comes first.
    a, c, t = at.astigmatism_waves, at.coma_waves, at.trefoil_waves
    zernikes = [0, 0, 0, 0, at.defocus_waves, a.imag, a.real, c.imag, c.real, t.imag, t.real]
    optics = galsim.OpticalPSF(aper=_aperture(), aberrations=zernikes, **TELESCOPE)
    variance = DIFFUSION_ARCSEC2 + at.blur_arcsec2
    distortion = at.jitter_arcsec2 / variance
    smear = galsim.Gaussian(sigma=np.sqrt(variance) * (1 - abs(distortion) ** 2) ** 0.25)
    smear = smear.shear(e1=distortion.real, e2=distortion.imag)
    image = galsim.ImageD(STAMP_PIXELS, STAMP_PIXELS, scale=PIXEL_ARCSEC)
    galsim.Convolve(atmosphere, optics, smear).drawImage(image, use_true_center=False)
    return image.array / image.array.sum()
