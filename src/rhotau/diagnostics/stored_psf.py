"""Whether the PSF that is stored with the galaxies is the stars' model at the same places."""

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.errors import warn

SAMPLE = 1_000_000
STARS_PER_PIXEL, LEAST_PIXELS = 10, 20
ROUND = 0.15
"""Of the stars' rms. A stack is rounder than its exposures, but so is the mean over its stars."""
LEAST_CORRELATION = 0.7
_TURNED = {
    (1, -1): "has e2 negated",
    (-1, 1): "has e1 negated",
    (-1, -1): "has both components negated",
}


def check_stored_psf(stars: Catalog, galaxies: Catalog) -> None:
    """Only the null tests use it. Stars from other exposures or bands raise no warning."""
    if "p" not in stars.fields or "e1_model" not in galaxies.extras:
        return
    shift, of_stars, of_galaxies = stars.coarsened(STARS_PER_PIXEL)[0], *_rows(stars, galaxies)
    stored = (
        galaxies.extras["e1_model"][of_galaxies] + 1j * galaxies.extras["e2_model"][of_galaxies]
    )
    first, model = _means(stars, of_stars, stars.fields["p"][of_stars], shift)
    second, stored = _means(galaxies, of_galaxies, stored, shift)
    _, ours, theirs = np.intersect1d(first, second, return_indices=True)
    if len(ours) >= LEAST_PIXELS and (fault := _fault(model[ours], stored[theirs])):
        warn(
            f"The PSF in the galaxies' e1_model and e2_model, beside the stars' model at the same "
            f"places, {fault}. That spoils the leakage matrix, but not τ. Correct those columns."
        )


def _rows(*catalogs: Catalog) -> list[NDArray]:
    return [np.arange(*one.sampled(SAMPLE).indices(len(one))) for one in catalogs]


def _means(catalog: Catalog, rows: NDArray, values: NDArray, shift: int) -> tuple[NDArray, NDArray]:
    known = np.isfinite(values)
    cells = catalog.cells[np.searchsorted(catalog.offsets, rows[known], "right") - 1]
    pixels, labels, counts = np.unique(cells >> shift, return_inverse=True, return_counts=True)
    sums = np.zeros(len(pixels), complex)
    np.add.at(sums, labels, values[known])
    return pixels, sums / counts


def _fault(model: NDArray, stored: NDArray) -> str | None:
    if np.linalg.norm(stored) < ROUND * np.linalg.norm(model):
        ratio = np.linalg.norm(stored) / np.linalg.norm(model)
        return f"is only {ratio:.2g} times as elliptical, as metacalibration's reconvolved PSF is"
    model, stored = model - model.mean(), stored - stored.mean()
    if not (scale := np.linalg.norm(model) * np.linalg.norm(stored)):
        return None
    direct, mirrored = (np.vdot(one, stored) / scale for one in (model, model.conj()))
    best = max(direct, mirrored, key=abs)
    if abs(best) < LEAST_CORRELATION:
        return None
    if abs(best) - direct.real > 0.2:
        is_mirrored, angle = bool(abs(mirrored) > abs(direct)), np.degrees(np.angle(best)) / 2
        if abs(best.imag) < 0.3 * abs(best):
            sign = int(np.sign(best.real))
            return _TURNED.get((sign, -sign if is_mirrored else sign))
        return f"is {'mirrored and ' * is_mirrored}turned by {angle:.0f}°, as in a pixel frame"
    ratio = np.linalg.norm(stored) / np.linalg.norm(model)
    if abs(best) > 0.9 and not 0.6 < ratio < 1.6:
        return f"is {ratio:.2g} times as elliptical; a distortion is twice a shear"
    return None
