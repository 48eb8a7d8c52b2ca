"""The null test of the galaxies' angular spectra: lensing makes no BB and no EB."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.diagnostics import power
from rhotau.harmonic.spectra import ShearSpectra
from rhotau.inference import matrices

ALARM = power.B_MODE_ALARM


class NullSummary(TypedDict):
    modes: list[str]
    chi2: float
    dof: int
    pte: float
    pte_of_pairs: list[float]
    smallest: float
    matters: float
    outcome: power.Outcome


@dataclass(frozen=True, eq=False)
class SpectraTest:
    """Whether some spectra are 0 in all bands and pairs of samples.

    Attributes
    ----------
    pte_of_pairs
        Of each pair alone, in the order of `ShearSpectra.pairs`.
    smallest
        The rms of the weakest fault that the test would catch. That is a B mode which all samples
        share, with equal variance in each ln ℓ of the bands. For EB it is an E mode's copy in B.
    """

    modes: tuple[str, ...]
    chi2: float
    dof: int
    pte_of_pairs: tuple[float, ...]
    smallest: float

    @property
    def pte(self) -> float:
        return float(scipy.special.chdtrc(self.dof, self.chi2))

    @property
    def outcome(self) -> power.Outcome:
        return power.outcome(self.pte < ALARM, self.smallest, power.SHEAR)

    def summary(self) -> NullSummary:
        return {
            "modes": list(self.modes),
            "chi2": self.chi2,
            "dof": self.dof,
            "pte": self.pte,
            "pte_of_pairs": list(self.pte_of_pairs),
            "smallest": self.smallest,
            "matters": power.SHEAR,
            "outcome": self.outcome,
        }


def null_tests(spectra: ShearSpectra) -> dict[str, SpectraTest]:
    """That of `BB` and, unless the spectra are blinded, that of `EB` with BE."""
    wanted = {"BB": ("BB",), "EB": ("EB", "BE")}
    return {name: _test(spectra, modes) for name, modes in wanted.items() if name in spectra.modes}


def _test(spectra: ShearSpectra, modes: tuple[str, ...]) -> SpectraTest:
    def chi2(values: NDArray, rows: NDArray) -> float:
        block, title = spectra.covariance[np.ix_(rows, rows)], f"The covariance of {modes[0]}"
        root = matrices.cholesky(block, title, "Use fewer bands.")
        return float(np.square(np.linalg.solve(root, values.ravel()[rows])).sum())

    rows = spectra.entries(*modes)
    pair, _, _ = np.unravel_index(rows, spectra.values.shape)
    of_pairs = [rows[pair == k] for k in range(len(spectra.pairs))]
    ptes = [float(scipy.special.chdtrc(len(one), chi2(spectra.values, one))) for one in of_pairs]
    # The mean C_ℓ in each band of a field of variance 1.
    low, high = spectra.edges[:-1], spectra.edges[1:]
    fault = 4 * np.pi * np.log(high / low) / np.log(high[-1] / low[0]) / (high**2 - low**2)
    per_variance = chi2(np.broadcast_to(fault, spectra.values.shape), rows) ** 0.5
    smallest = (power.caught_sigma(len(rows), ALARM) / per_variance) ** 0.5
    return SpectraTest(modes, chi2(spectra.values, rows), len(rows), tuple(ptes), smallest)
