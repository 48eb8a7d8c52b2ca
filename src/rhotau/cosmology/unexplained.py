"""What the fitted templates leave out of ξ_sys. The band covers it, and the best fit ignores it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation, position
from rhotau.cosmology.contamination import terms
from rhotau.cosmology.points import ShearAnalysis, between
from rhotau.covariance.result import Covariance
from rhotau.inference import matrices
from rhotau.inference.linear import rho_matrix, rho_statistic
from rhotau.inference.result import Fit
from rhotau.models import SHAPE, Statistic

STEP_SIGMA = 3.3
"""Chance gives so large a step of α, at one of 20 bins, about once in 100."""
LEAST_RHO, NEIGHBOURING_BINS = 0.1, 5
"""τ over ρ means nothing where ρ crosses 0. So ρ counts as at least its noise, and as at least this
share of the largest in the bins around."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """One redshift bin's fit, with the statistics behind it."""

    fit: Fit
    rho: Correlation
    tau: Correlation
    covariance: Covariance

    @property
    def fails(self) -> bool:
        return "misfit" in self.fit.diagnostics

    @property
    def excess_chi2(self) -> float:
        """χ² over its degrees of freedom, for a fit that fails; else 1."""
        return self.fit.chi2 / self.fit.dof if self.fails else 1.0

    @property
    def tau_0(self) -> NDArray:
        return np.where(self.fit.used, self.tau[SHAPE, "p"], 0)

    @cached_property
    def whitening(self) -> NDArray:
        """(fitted bins, all bins): gives the residuals of τ0 a variance of 1."""
        fit, used = self.fit, self.fit.used
        matrix = self.covariance.select([Statistic(SHAPE, "p")]).matrix
        matrix = matrix + self._noise_of_rho(fit.model.fields.index("p"))
        root = matrices.inverse_root(matrix[np.ix_(used, used)])
        return fit.diagnostics.get("hartlap", 1) ** 0.5 * root @ np.eye(len(used))[used]

    @cached_property
    def step_sigmas(self) -> NDArray:
        """For each angular bin, how significant a change of α at its lower edge is."""
        used, left = self.fit.used, self.residuals[self.fit.model.fields.index("p")]
        shapes = np.triu(np.tile(self.rho["p", "p"], (len(used), 1))) @ self.whitening.T
        steps = shapes - np.outer(shapes @ shapes[0], shapes[0]) / (shapes[0] @ shapes[0])
        sigmas = abs(steps @ self.whitening @ left) / np.linalg.norm(steps, axis=1).clip(1e-150)
        return np.where(used & (np.cumsum(used) > 1), sigmas, 0)

    @property
    def step_arcmin(self) -> float | None:
        """Where α changes significantly, if it does. Among many entries, χ² can miss that."""
        if "p" not in self.fit.model.fields or self.step_sigmas.max() < STEP_SIGMA:
            return None
        return float(self.rho.binning.edges_arcmin[self.step_sigmas.argmax()])

    @property
    def residuals(self) -> NDArray:
        """Of τ+, (templates, bins)."""
        model, best = self.fit.model, self.fit.amplitudes(self.fit.best)
        measured = np.array([self.tau[one] for one in model.tau_statistics()])
        left = measured - np.einsum("abt,bt->at", rho_matrix(model, self.rho), best)
        return np.where(self._has_tau, left, 0)

    @cached_property
    def _has_tau(self) -> NDArray:
        """For each angular bin, whether τ has values and errors there."""
        blocks = self.fit.model.tau_statistics()
        variances = np.diag(self.covariance.select(blocks).matrix).reshape(len(blocks), -1)
        is_known = np.isfinite([self.tau[one] for one in blocks] + variances) & (variances > 0)
        return is_known.all(axis=0) & ~self.tau.is_gap

    def drawn(self, rng: np.random.Generator, draws: int) -> NDArray:
        """The `residuals` with the noise of τ, (draws, templates, bins)."""
        left, matrix = (
            self.residuals,
            self.covariance.select(self.fit.model.tau_statistics()).matrix,
        )
        root = matrices.positive_root(np.nan_to_num(matrix, posinf=0))
        return left + (rng.standard_normal((draws, len(root))) @ root.T).reshape(-1, *left.shape)

    def _noise_of_rho(self, row: int) -> NDArray | float:
        """The covariance that it gives to one template's residuals."""
        fit, model = self.fit, self.fit.model
        if fit.rho_noise is None:
            return 0.0
        blocks, columns = model.rho_statistics("+-"), range(len(model.templates))
        places = [position(blocks, rho_statistic(model, row, b, "+")) or 0 for b in columns]
        parts = np.einsum("bt,btp->tp", fit.amplitudes(fit.best), fit.rho_noise[places])
        return parts @ parts.T

    def unfitted(self, analysis: ShearAnalysis) -> NDArray:
        """The angular bins that the analysis uses and the fit has left out."""
        edges, centres = analysis.edges_arcmin[analysis.kept], self.rho.binning.centres_arcmin
        return ~self.fit.used & between(centres, edges.min(initial=np.inf), edges.max(initial=0))

    def unmeasured(self, analysis: ShearAnalysis) -> NDArray:
        """Of the `unfitted` bins, those in which τ has no value or no error."""
        return self.unfitted(analysis) & ~self._has_tau

    def doubted(self, analysis: ShearAnalysis) -> NDArray:
        """The angular bins in which nothing shows that the model holds."""
        return self.unfitted(analysis) | (self.fit.used & bool(self.fails or self.step_arcmin))


def of_residuals(analysis: ShearAnalysis, bins: Sequence[Fitted], draws: int) -> NDArray:
    """(draws, points): what ξ_sys gains if the residuals r of τ are leakage, where it is `doubted`.

    The parameters then differ by δ = ρ⁻¹r in each angular bin, and ξ+ gains 2Ωᵀr + rᵀρ⁻¹r. The
    noise of τ is drawn, and its square taken off.
    """
    rho, model, rng = bins[0].rho, bins[0].fit.model, np.random.default_rng(4)
    inverse = _inverse(bins[0].fit, rho)
    best = [one.fit.amplitudes(one.fit.best) for one in bins]
    left = [one.drawn(rng, draws) * one.doubted(analysis) for one in bins]
    changes = [np.einsum("tab,dbt->dat", inverse, one) for one in left]
    added = {"+": left}
    if all(one in rho for one in model.rho_statistics("-")):
        minus = np.nan_to_num(rho_matrix(model, rho, "-"))
        added["-"] = [np.einsum("abt,dbt->dat", minus, one) for one in changes]
    found = np.zeros((draws, len(analysis.kept)))
    for (i, j), rows, weights in terms(analysis, model, rho):
        for sign, own in weights.items():
            tau = added[sign]
            gain = best[i] * tau[j] + best[j] * tau[i] + changes[i] * tau[j]
            if i == j:  # the noise is there once from the data, and once from the draw
                gain -= 2 * ((changes[i] - changes[i].mean(axis=0)) * tau[i]).mean(axis=0)
            found[:, rows] += gain.sum(axis=1) @ own.T
    return found


def of_mean_shear(analysis: ShearAnalysis, means: NDArray, errors: NDArray, draws: int) -> NDArray:
    """(draws, points). `means` is (redshift bins, 2). A constant adds to ξ+ alone."""
    noise = np.random.default_rng(3).standard_normal((draws, *means.shape))
    drawn = means + errors[:, None] * noise
    products = drawn @ drawn.swapaxes(1, 2)
    share = analysis.signs == "+"
    if analysis.e_modes is not None:
        share = analysis.e_modes.of_xi(lambda theta: np.ones((len(theta), 1)))[0, :, 0]
    return products[:, analysis.bins[:, 0], analysis.bins[:, 1]] * share


def _inverse(fit: Fit, rho: Correlation) -> NDArray:
    """(bins, templates, templates), of ρ with its eigenvalues made positive and kept from 0."""
    matrix = np.nan_to_num(np.moveaxis(rho_matrix(fit.model, rho), -1, 0))
    sizes, blocks = np.abs(np.einsum("taa->ta", matrix)), fit.model.rho_statistics("+-")
    floor = LEAST_RHO * scipy.ndimage.maximum_filter1d(sizes, NEIGHBOURING_BINS, axis=0)
    if fit.rho_noise is not None:
        noise = fit.rho_noise[[blocks.index(Statistic(one, one)) for one in fit.model.fields]]
        floor = np.maximum(floor, np.linalg.norm(noise, axis=-1).T)
    root = np.sqrt(floor.astype(float)).clip(1e-100)
    scale = root[:, :, None] * root[:, None, :]
    values, vectors = np.linalg.eigh(matrix / scale)
    return vectors / np.abs(values).clip(1)[:, None] @ vectors.swapaxes(1, 2) / scale
