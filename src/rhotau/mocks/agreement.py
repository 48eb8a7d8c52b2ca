"""Does the shear spectrum behind the mock and conditional covariances describe the data?"""

from dataclasses import dataclass
from typing import Any, TypedDict, cast

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.result import Correlation
from rhotau.errors import warn
from rhotau.mocks.spectra import xi_kernels
from rhotau.models import SHAPE, Statistic

LEAST_PTE = 1e-3
NODES_PER_BIN = 48


class SpectrumSummary(TypedDict):
    """A `SpectrumCheck` in summary.json."""

    theta_arcmin: list[float]
    measured: list[float]
    expected: list[float]
    error: list[float]
    resolved: list[bool]
    amplitude: float | None
    amplitude_error: float | None
    chi2: float
    dof: int
    pte: float | None
    agrees: bool


@dataclass(frozen=True, eq=False)
class SpectrumCheck:
    """The galaxies' ξ+ beside that of the spectrum.

    Attributes
    ----------
    expected, error
        The spectrum's ξ+ averaged over each bin, and how far `measured` may scatter about it.
    resolved
        The bins that were compared: they have pairs, on scales that the maps resolve.
    amplitude, amplitude_error
        The best ratio of measured to expected. Like `pte`, None if no bin is resolved.
    """

    theta_arcmin: NDArray
    measured: NDArray
    expected: NDArray
    error: NDArray
    resolved: NDArray
    amplitude: float | None = None
    amplitude_error: float | None = None
    chi2: float = 0.0
    dof: int = 0
    pte: float | None = None
    agrees: bool = True

    def to_dict(self) -> SpectrumSummary:
        """For JSON."""
        plain = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        return cast(SpectrumSummary, plain)

    summary = to_dict

    @classmethod
    def from_dict(cls, stored: SpectrumSummary) -> "SpectrumCheck":
        values: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value
            for name, value in stored.items()
        }
        return cls(**values)


def binned_xi_kernels(lmax: int, binning: Binning) -> tuple[NDArray, NDArray]:
    """(bins, ℓ) matrices that turn a spectrum into ξ+ and ξ−, averaged over each bin's area."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES_PER_BIN)
    squared = binning.edges_arcmin[:, None] ** 2
    theta = np.sqrt(squared[:-1] + np.diff(squared, axis=0) * (nodes + 1) / 2)
    plus, minus = xi_kernels(lmax, theta)
    return weights / 2 @ plus, weights / 2 @ minus


def compare_spectrum(
    xi: Correlation, cl: NDArray, *, area_deg2: float, name: str = "galaxies", centred: bool = True
) -> SpectrumCheck:
    """Compare the measured ξ+ with the spectrum's, and warn if chance cannot explain the gap.

    `centred` says whether the mean shape was subtracted, which lowers ξ+ on a small footprint.
    """
    lmax, area = len(cl) - 1, area_deg2 * (60 * ARCMIN) ** 2
    kernel = binned_xi_kernels(lmax, xi.binning)[0]
    measured, shot = xi[SHAPE, SHAPE], xi.shot_variance([Statistic(SHAPE, SHAPE)])
    expected = kernel @ cl - (_variance_of_mean(cl, area) if centred else 0)
    resolved = (xi.binning.edges_arcmin[:-1] * ARCMIN >= np.pi / lmax) & (shot > 0)
    covariance = _xi_covariance(kernel, cl, shot, xi.binning, area)
    shown = (xi.theta_arcmin, measured, expected, np.sqrt(np.diag(covariance)), resolved)
    if not resolved.any():
        warn(
            f"{name}: the shear spectrum ends at ℓ = {lmax} and resolves none of the angular bins, "
            "so it could not be checked against the measured ξ+. Raise mocks.nside."
        )
        return SpectrumCheck(*shown)

    model, residual = expected[resolved], (measured - expected)[resolved]
    precision = np.linalg.inv(covariance[np.ix_(resolved, resolved)])
    error = float(model @ precision @ model) ** -0.5
    excess = float(model @ precision @ residual) * error**2
    chi2, dof = float(residual @ precision @ residual), len(model)
    pte = float(scipy.special.chdtrc(dof, chi2))
    agrees = bool(min(pte, scipy.special.chdtrc(1, (excess / error) ** 2)) > LEAST_PTE)
    if not agrees:
        warn(
            f"{name}: above {xi.binning.edges_arcmin[resolved.argmax()]:.3g}′ the measured ξ+ is "
            f"{1 + excess:.2f} ± {error:.2f} times that of the shear spectrum (χ² = {chi2:.1f} for "
            f"{dof} bins). The mock and conditional covariances rest on that spectrum. Check the "
            "galaxies' nz, their shear calibration and mocks.cosmology, or whether ξ_sys is this "
            "large."
        )
    return SpectrumCheck(*shown, 1 + excess, error, chi2, dof, pte, agrees)


def _variance_of_mean(cl: NDArray, area: float) -> float:
    """Of the shear averaged over a disc of the footprint's area, in steradians."""
    ell = np.arange(2, len(cl))
    x = (ell + 0.5) * np.sqrt(area / np.pi)
    return float((2 * ell + 1) / (4 * np.pi) * (2 * scipy.special.j1(x) / x) ** 2 @ cl[2:])


def _xi_covariance(
    kernel: NDArray, cl: NDArray, shot: NDArray, binning: Binning, area: float
) -> NDArray:
    """Shot noise, Gaussian cosmic variance, their mixed term, and the power beyond the last ℓ."""
    lmax = len(cl) - 1
    modes = (2 * np.arange(lmax + 1) + 1) * area / (4 * np.pi)
    # With a noise spectrum N, a ring has a shot variance of 4N² / (area × its area). Rings that
    # lose pairs over the footprint's edge overstate N.
    rings = np.pi * np.diff((binning.edges_arcmin * ARCMIN) ** 2)
    noise = min(np.sqrt(shot * area * rings)[shot > 0] / 2, default=0.0)
    cosmic = (kernel * (2 * cl**2 + 4 * cl * noise) / modes) @ kernel.T
    # Real galaxies have that power and the synthetic survey has none, so it counts as an error.
    missing = _xi_beyond(cl, binning)
    return cosmic + np.diag(shot) + np.outer(missing, missing)


def _xi_beyond(cl: NDArray, binning: Binning) -> NDArray:
    """The binned ξ+ of the spectrum's continuation as a power law, on a flat sky."""
    lmax = len(cl) - 1
    if not cl[-1] > 0:
        return np.zeros(binning.bins)
    ell = (lmax + 0.5) * np.geomspace(1, 50, 20_000)
    power = cl[-1] * (ell / lmax) ** np.log2(cl[-1] / cl[lmax // 2])
    edges = binning.edges_arcmin[:, None] * ARCMIN
    discs = np.trapezoid(power * edges * scipy.special.j1(ell * edges), ell)
    return np.diff(discs) / (np.pi * np.diff(edges[:, 0] ** 2))
