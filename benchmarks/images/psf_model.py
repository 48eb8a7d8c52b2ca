"""The survey's model of an exposure's PSF: basis images times polynomials of the focal plane."""

import numpy as np
from basis import ROUND, SPINS
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from optics import Conditions
from psf_emulator import PsfEmulator

BEST_SNR = 100
"""No star weighs more than one of this S/N, lest a few bright ones decide the fit."""


def interpolate(
    order: int, place: NDArray, training: NDArray, stars: NDArray, snr: NDArray
) -> NDArray:
    """The model at every place, from the noisy `stars` at those that `training` marks."""
    along_x, along_y = (legvander(axis, order).T for axis in (place.real, place.imag))
    design = np.array(
        [along_x[i] * along_y[j] for i in range(order + 1) for j in range(order + 1 - i)]
    )
    fitted = design[:, training]
    weighted = fitted / (snr**-2.0 + BEST_SNR**-2.0)
    solution = np.linalg.solve(weighted @ fitted.T, weighted @ stars.T)
    return solution.T.astype(np.complex64) @ design.astype(np.complex64)


def simplified(model: NDArray, missed: float, psf: PsfEmulator, seeing_arcsec: float) -> NDArray:
    """Shrink the model towards a round PSF that is merely sheared.

    That keeps the second moments nearly as they are, and loses fourth moments, coma and trefoil.
    """
    sheared = psf(Conditions(np.array([seeing_arcsec]), 0.01, *[0] * 6))[:, 0].real * (SPINS == 2)
    kept = np.diag(ROUND) + np.outer(sheared, sheared) / (sheared @ sheared)
    return ((1 - missed) * np.eye(len(SPINS)) + missed * kept).astype(np.complex64) @ model
