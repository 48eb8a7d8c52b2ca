"""Model fields as sums of Gaussian correlations, whose spectra and ξ+ both have closed forms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.binning import ARCMIN
from rhotau.modes.scales import Scales


@dataclass(frozen=True, eq=False)
class Field:
    """ξ+ = Σ variance × exp(−θ² / 2 width²)."""

    widths_arcmin: NDArray
    variances: NDArray

    def spectrum(self, ell: NDArray) -> NDArray:
        widths2 = (self.widths_arcmin * ARCMIN) ** 2
        return np.exp(-np.multiply.outer(ell**2, widths2) / 2) @ (
            2 * np.pi * widths2 * self.variances
        )

    def cosebis(self, scales: Scales) -> NDArray:
        """(statistics, modes): E if the field is a pure E mode, and B if it is a pure B mode."""
        x = (scales.binning.edges_arcmin[:, None] / self.widths_arcmin) ** 2 / 2
        xi_plus = -np.diff(np.expm1(-x), axis=0) / np.diff(x, axis=0) @ self.variances
        return 2 * scales.weights[0] @ xi_plus


_WIDTHS = np.geomspace(0.15, 150, 16)
LENSING = Field(_WIDTHS, 2e-5 * _WIDTHS**-0.7)
"""About the cosmic shear of a survey, whose depth mostly changes the amplitude."""


def even_field(min_arcmin: float, max_arcmin: float) -> Field:
    """Of variance 1, with equal shares in each ln θ of a range."""
    return Field(np.geomspace(min_arcmin, max_arcmin, 20) / 2, np.full(20, 1 / 20))
