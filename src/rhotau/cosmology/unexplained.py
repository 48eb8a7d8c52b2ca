"""What the fitted templates leave out of ξ_sys. The band covers it, and the best fit ignores it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.cosmology.contamination import averages_of
from rhotau.cosmology.points import ShearAnalysis
from rhotau.inference.linear import rho_matrix
from rhotau.inference.result import Fit
from rhotau.models import SHAPE

LEAST_RHO = 0.1
"""Of the largest ρ at wider separations. ρ may cross 0, and τ over ρ means nothing there."""


def excess_chi2(fit: Fit) -> float:
    """χ² over its degrees of freedom, for a fit that fails; else 1."""
    return max(fit.chi2 / max(fit.dof, 1), 1.0) if "misfit" in fit.diagnostics else 1.0


def of_misfit(
    analysis: ShearAnalysis,
    fits: Sequence[Fit],
    rho: Correlation,
    taus: Sequence[Correlation],
) -> NDArray:
    """At each point: what ξ_sys would gain if the residuals r of τ were leakage.

    That is 2Ωᵀr + rᵀρ⁻¹r in each angular bin.
    """
    averages = averages_of(analysis, rho.binning)
    found, fitted = np.zeros(len(averages)), {one.sign for one in fits[0].statistics}
    model, best = fits[0].model, [fit.amplitudes(fit.best) for fit in fits]
    inverse = _inverse(rho_matrix(model, rho))
    for (sign, i, j), rows in analysis.series.items():
        if sign in fitted:
            left = {k: _residuals(fits[k], rho, taus[k], sign) for k in (i, j)}
            gain = (best[i] * left[j] + best[j] * left[i]).sum(axis=0)
            gain += np.einsum("at,tab,bt->t", left[i], inverse, left[j])
            found[rows] = averages[rows] @ gain
    return found


def of_mean_shear(analysis: ShearAnalysis, means: NDArray, errors: NDArray, draws: int) -> NDArray:
    """(draws, points). `means` is (redshift bins, 2). A constant adds to ξ+ alone."""
    noise = np.random.default_rng(3).standard_normal((draws, *means.shape))
    drawn = means + errors[:, None] * noise
    products = drawn @ drawn.swapaxes(1, 2)
    return products[:, analysis.bins[:, 0], analysis.bins[:, 1]] * (analysis.signs == "+")


def _residuals(fit: Fit, rho: Correlation, tau: Correlation, sign: str) -> NDArray:
    """(templates, bins), less the share that is noise."""
    model = fit.model
    measured = np.array(
        [tau[SHAPE, one.name, sign if one.spin else "+"] for one in model.templates]
    )
    predicted = np.einsum("abt,bt->at", rho_matrix(model, rho, sign), fit.amplitudes(fit.best))
    return np.nan_to_num(measured - predicted) * np.sqrt(1 - 1 / excess_chi2(fit))


def _inverse(rho: NDArray) -> NDArray:
    """(bins, templates, templates), of ρ with its eigenvalues made positive and kept from 0."""
    sizes = np.abs(np.nan_to_num(np.einsum("aat->ta", rho)))
    envelope = np.sqrt(np.maximum.accumulate(sizes[::-1])[::-1]).clip(1e-100)
    scale = envelope[:, :, None] * envelope[:, None, :]
    values, vectors = np.linalg.eigh(np.nan_to_num(np.moveaxis(rho, -1, 0)) / scale)
    return vectors / np.abs(values).clip(LEAST_RHO)[:, None] @ vectors.swapaxes(1, 2) / scale
