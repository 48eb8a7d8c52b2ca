"""From the conditions of an exposure to the coefficients of its PSF's image."""

from dataclasses import dataclass

import numpy as np
from basis import MODES, SPINS
from numpy.typing import NDArray
from optics import Conditions
from polynomial import Polynomial, terms_of

SEEING_RANGE_ARCSEC = 0.46, 1.2
# Of the conditions after the seeing. A second moment is of the second order in the wavefront.
CONDITION_SPINS = 2, 2, 0, 0, 2, 1, 3
CONDITION_ORDERS = 2, 2, 2, 1, 1, 1, 1


def _inputs(at: Conditions) -> tuple[NDArray, NDArray]:
    seeing, *others = np.broadcast_arrays(*at)
    low, high = np.log(SEEING_RANGE_ARCSEC)
    return (2 * np.log(seeing) - low - high) / (high - low), np.array(others, np.complex64)


@dataclass(frozen=True, eq=False)
class PsfEmulator:
    by_spin: list[Polynomial]

    @classmethod
    def fit(cls, at: Conditions, coefficients: NDArray) -> "PsfEmulator":
        found = []
        for spin in MODES:
            # Negating the wavefront turns the PSF by 180°, so order and spin have one parity.
            terms = [
                term
                for term in terms_of(spin, CONDITION_SPINS, CONDITION_ORDERS, 4)
                if sum(CONDITION_ORDERS[max(i, ~i)] for i in term) % 2 == spin % 2
            ]
            found.append(Polynomial.fit(spin, terms, *_inputs(at), coefficients[spin == SPINS]))
        return cls(found)

    def __call__(self, at: Conditions) -> NDArray:
        inputs = _inputs(at)
        return np.concatenate([polynomial(*inputs) for polynomial in self.by_spin])
