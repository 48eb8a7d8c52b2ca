"""How well each rotation or reflection of the shapes would suit the data.

A score is the χ² that the expected signal explains, so differences of scores compare frames.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, run_starts
from rhotau.catalogs.maps import Map, variance_of_sum
from rhotau.catalogs.sign import ShearPairs
from rhotau.models import SHAPE

TEMPLATES = ("p", "w", "q")
"""q comes last, so that what is left of it after the others carries the sign of β."""
_NEIGHBOUR_WEIGHTS = (1 / 4, 1 / 16) * 4
"""Of the pixels across sides and corners."""


class Turn(NamedTuple):
    """Negate e2 if `mirrored`, then turn each shape by `degrees` from west through north."""

    mirrored: bool = False
    degrees: float = 0.0

    def inverse(self) -> "Turn":
        return self if self.mirrored else Turn(False, -self.degrees)

    def across(self) -> "Turn":
        """With both components negated."""
        return Turn(self.mirrored, self.degrees + (-90 if self.degrees > 0 else 90))


@dataclass(frozen=True)
class Alignment:
    """Independent signals that are real in the right frame.

    Attributes
    ----------
    sigmas
        Each signal in units of its error, as given and mirrored: complex, (2, signals).
    positive
        Which of them have a known sign.
    spin
        A signal's phase turns so many times as fast as the shapes.
    """

    sigmas: NDArray
    positive: NDArray
    spin: int

    def score(self, turn: Turn) -> float:
        phase = np.exp(1j * self.spin * np.radians(turn.degrees))
        signals = (self.sigmas[int(turn.mirrored)] * phase).real
        return float(np.square(signals[~self.positive | (signals > 0)]).sum())

    def best(self, mirrored: bool | None = None) -> Turn:
        """To a degree, and the smallest of equals."""
        reach = 180 // self.spin
        angles = sorted(range(1 - reach, reach + 1), key=abs)
        parities = (False, True) if mirrored is None else (mirrored,)
        turns = (Turn(parity, angle) for parity in parities for angle in angles)
        return max(turns, key=lambda turn: round(self.score(turn), 6))

    def error_deg(self) -> float:
        return float(np.degrees(max(self.score(self.best()), 1) ** -0.5) / self.spin)


def leakage_alignment(psf: Map, shear: Map) -> Alignment:
    """For turns of the stars. α and η are real numbers of either sign, and β is positive."""
    e, cells = shear.sums[SHAPE].conj(), shear.pixels >> 2 * shear.depth
    basis: list[NDArray] = []
    sigmas = {}
    for name, template in _near_galaxies(psf, shear).items():
        if (b := _new_part(template, basis, shear.weights)) is None:
            continue
        sigmas[name] = _sigmas(e * b, e * b.conj(), cells)
        # What it explains in any frame is taken out, or it would be noise to the next template.
        for mirror in (b, b.conj()):
            if (part := _new_part(mirror, basis, shear.weights)) is not None:
                basis.append(part)
                e = e - shear.weights * part.conj() * (e * part).sum()
    positive = np.array([name == "q" for name in sigmas], bool)
    return Alignment(np.reshape([*sigmas.values()], (-1, 2)).T, positive, spin=2)


def lensing_alignment(pairs: ShearPairs) -> Alignment:
    """For turns of the galaxies. Lensing makes E modes, whose ξ− is real and positive."""
    terms = pairs.products * pairs.rotations, pairs.products.conj() * pairs.rotations
    return Alignment(_sigmas(*terms, pairs.cells)[:, None], np.array([True]), spin=4)


def _near_galaxies(psf: Map, shear: Map) -> dict[str, NDArray]:
    """The mean of each template around the galaxies' pixels, shrunk where stars are few."""
    around = Healpix_Base(1 << INDEX_ORDER + shear.depth, "NEST").neighbors(shear.pixels).T
    weights = np.zeros(len(shear.pixels))
    sums = {name: np.zeros(len(weights), complex) for name in TEMPLATES if name in psf.sums}
    for pixels, share in zip((shear.pixels, *around), (1, *_NEIGHBOUR_WEIGHTS), strict=True):
        places = np.searchsorted(psf.pixels, pixels).clip(max=len(psf.pixels) - 1)
        factor = share * (psf.pixels[places] == pixels)
        weights += factor * psf.weights[places]
        for name, total in sums.items():
            total += factor * psf.sums[name][places]
    usual = weights[weights > 0].mean() if weights.any() else 1
    return {name: total / (weights + usual) for name, total in sums.items()}


def _new_part(field: NDArray, basis: list[NDArray], weights: NDArray) -> NDArray | None:
    """What an orthonormal basis leaves of a field, normalised. None if that is only rounding."""
    # Unlike a dot product, a sum has the same last digit with any number of threads.
    whole = (weights * np.abs(field) ** 2).sum()
    for other in basis:
        field = field - other * (weights * field * other.conj()).sum()
    left = (weights * np.abs(field) ** 2).sum()
    return field / np.sqrt(left) if left > 1e-8 * whole else None


def _sigmas(direct: NDArray, mirrored: NDArray, cells: NDArray) -> NDArray:
    """With one error for both, so that neither wins by its error alone."""
    if not direct.any():
        return np.zeros(2, complex)
    variance = max(_variance(terms, cells) for terms in (direct, mirrored))
    return np.array([direct.sum(), mirrored.sum()]) / np.sqrt(variance / 2)


def _variance(terms: NDArray, cells: NDArray) -> float:
    """In a field of few blocks, two smooth patterns agree by chance and show no scatter.

    So a signal counts as noise too, which caps its χ² at the number of patches of 14′.
    """
    patches = len(run_starts(np.sort(cells >> 2)))
    return variance_of_sum(terms, cells) + 2 * abs(terms.sum()) ** 2 / patches
