"""What is measured on images: the adaptive moments of stars, and the shear of galaxies."""

from functools import cache
from typing import NamedTuple

import galsim
import numpy as np
from numpy.typing import NDArray
from optics import PIXEL_ARCSEC, STAMP_PIXELS


class GalaxyType(NamedTuple):
    half_light_arcsec: float
    bulge_share: float
    share: float
    magnitude: float


GALAXY_TYPES = (
    GalaxyType(0.32, 0.05, 0.30, 24.0),
    GalaxyType(0.43, 0.10, 0.35, 23.6),
    GalaxyType(0.60, 0.20, 0.25, 23.0),
    GalaxyType(0.85, 0.35, 0.10, 22.2),
)
METHODS = "REGAUSS", "KSB"
"""HSM's names. The first leaks a few per cent of the PSF's shape, the second 10 to 25%."""
INTRINSIC_SHEAR = 0.3
RING_DEG = (0, 45, 90, 135)
"""Two pairs, as one alone responds differently along and across its axes."""
TEST_SHEAR = 0.005
# By default HSM cuts its kernels at whole pixels, which makes its result jump with the seeing.
SMOOTH = galsim.hsm.HSMParams(nsig_rg=6, nsig_rg2=6)


def moments(image: NDArray) -> NDArray:
    """The shear e, M4 = (M40 − M04) + 2i (M13 + M31), and ln T with T = 2σ² in arcsec²."""
    found = galsim.ImageD(np.ascontiguousarray(image), xmin=0, ymin=0).FindAdaptiveMom()
    e, sigma, centre = found.observed_shape.shear, found.moments_sigma, found.moments_centroid
    y, x = np.indices(image.shape)
    z = x - centre.x + 1j * (y - centre.y)
    # In these coordinates the second moments are the unit matrix.
    z = (z - e * z.conj()) / (sigma * np.sqrt(1 - abs(e) ** 2))
    weighted = image * np.exp(-0.5 * np.abs(z) ** 2)
    m4 = (weighted * z**3 * z.conj()).sum() / weighted.sum()
    return np.array([e, m4, np.log(2 * (sigma * PIXEL_ARCSEC) ** 2)])


@cache
def _ring_transforms(kind: GalaxyType, shear: complex) -> NDArray:
    disc = galsim.Exponential(half_light_radius=kind.half_light_arcsec)
    bulge = galsim.DeVaucouleurs(half_light_radius=0.6 * kind.half_light_arcsec)
    galaxy = ((1 - kind.bulge_share) * disc + kind.bulge_share * bulge).shear(g1=INTRINSIC_SHEAR)
    grid = {"nx": STAMP_PIXELS, "ny": STAMP_PIXELS}
    step = 2 * np.pi / (STAMP_PIXELS * PIXEL_ARCSEC)
    ring = (
        galaxy.rotate(angle * galsim.degrees).shear(galsim.Shear(complex(shear)))
        for angle in RING_DEG
    )
    return np.array([np.fft.ifftshift(one.drawKImage(scale=step, **grid).array) for one in ring])


def _ring(
    method: str, kind: GalaxyType, shear: complex, true: NDArray, model: NDArray
) -> tuple[complex, float]:
    """The mean of the method's shapes, and the mean T of the observed galaxies."""
    # The PSF's image is well sampled, so it convolves as it stands.
    images = np.fft.ifft2(_ring_transforms(kind, shear) * np.fft.fft2(true)).real
    psf = galsim.ImageD(np.ascontiguousarray(model))
    shapes, sizes = [], []
    for image in images:
        found = galsim.hsm.EstimateShear(
            galsim.ImageD(image.copy()), psf, shear_est=method, hsmparams=SMOOTH
        )
        if found.meas_type == "g":
            shapes.append(found.corrected_g1 + 1j * found.corrected_g2)
        else:
            shapes.append(found.corrected_e1 + 1j * found.corrected_e2)
        sizes.append(2 * (found.moments_sigma * PIXEL_ARCSEC) ** 2)
    return np.mean(shapes), np.mean(sizes)


def _responding(
    method: str, kind: GalaxyType, true: NDArray, model: NDArray
) -> tuple[complex, float, float]:
    """The shape without shear, the mean response of its two components, and the observed T."""
    still, size = _ring(method, kind, 0, true, model)
    shears = TEST_SHEAR, 1j * TEST_SHEAR
    slopes = [(_ring(method, kind, shear, true, model)[0] - still) / shear for shear in shears]
    return still, np.mean(slopes).real, size


def shear_errors(method: str, kind: GalaxyType, true: NDArray, model: NDArray) -> NDArray:
    """The c due to the model's error, the c of the method itself, m, and the observed T.

    A survey finds its response and its own leakage by simulating galaxies under its model.
    """
    still, response, size = _responding(method, kind, true, model)
    own_still, own_response, _ = _responding(method, kind, model, model)
    m = response / own_response - 1
    return np.array([(still - own_still) / own_response, own_still / own_response, m, size])
