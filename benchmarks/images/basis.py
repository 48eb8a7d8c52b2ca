"""The principal components of PSF images, found for each spin on its own.

A PSF is Σ Re(a* B) over the images B. Coefficients a are arrays of (modes, objects), and those of
spin 0 are real. The real and imaginary parts of the images are orthonormal (to 1.5% on the pixel
grid), so white pixel noise has the same variance in every coefficient as in a pixel.
"""

import numpy as np
from numpy.typing import NDArray
from optics import PIXEL_ARCSEC, STAMP_PIXELS

MODES = {0: 7, 1: 2, 2: 6, 3: 1, 4: 1}
"""How many components of each spin are kept."""
SPINS = np.repeat(list(MODES), list(MODES.values()))
ROUND = SPINS == 0
WIDTHS_ARCSEC = np.geomspace(0.16, 2.0, 11)


def _span(spin: int) -> NDArray:
    """Orthonormal sums of Gaussians, (functions, pixels), that can take any radial profile."""
    axis = (np.arange(STAMP_PIXELS) - STAMP_PIXELS // 2) * PIXEL_ARCSEC
    place = (axis + 1j * axis[:, None]).ravel()
    radius = np.abs(place)[:, None]
    radial, _ = np.linalg.qr(radius**spin * np.exp(-0.5 * (radius / WIDTHS_ARCSEC) ** 2))
    return radial.T * np.exp(1j * spin * np.angle(place)) * np.sqrt(2 if spin else 1)


def principal_components(images: NDArray) -> NDArray:
    """(modes, y, x)."""
    found = []
    for spin, count in MODES.items():
        span = _span(spin)
        amplitudes = images.reshape(len(images), -1) @ span.T
        *_, directions = np.linalg.svd(np.r_[amplitudes.real, amplitudes.imag], full_matrices=False)
        found.append(directions[:count] @ span)
    return np.concatenate(found).reshape(-1, STAMP_PIXELS, STAMP_PIXELS)


def expand(images: NDArray, basis: NDArray) -> NDArray:
    return np.tensordot(basis, images, ([1, 2], [1, 2]))


def compose(coefficients: NDArray, basis: NDArray) -> NDArray:
    return np.tensordot(coefficients.conj(), basis, (0, 0)).real


def white_noise(rng: np.random.Generator, count: int) -> NDArray:
    """The coefficients of images of noise with unit variance per pixel."""
    noise = rng.standard_normal((len(SPINS), 2 * count), np.float32).view(np.complex64)
    noise.imag[ROUND] = 0
    return noise


def norm(coefficients: NDArray) -> NDArray:
    """√Σ pixel² of the round part. It falls as the PSF grows, and S/N is flux × norm / noise."""
    return np.sqrt(np.square(coefficients[ROUND].real).sum(axis=0))
