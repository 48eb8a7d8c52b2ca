"""The B modes that fitted PSF models predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.errors import InputError
from rhotau.harmonic.predictions import PairPrediction, by_pair, require_shapes
from rhotau.inference.linear import rho_matrix
from rhotau.inference.matrices import inverse_root, positive_root
from rhotau.inference.result import PERCENTILES, Fit
from rhotau.models import Model
from rhotau.modes.covariance import amplitudes, paired
from rhotau.modes.fine import finely
from rhotau.modes.result import ShearCosebis

DRAWS = 2000


class PredictionSummary(TypedDict):
    """The keys are as in `PredictedB`."""

    model: str
    pairs: list[PairPrediction]
    sigma: float
    chi2_before: float
    chi2_after: float
    pte_after: float
    lacking_arcmin: list[list[float]]
    unfitted_arcmin: list[list[float]]


@dataclass(frozen=True, eq=False)
class PredictedB:
    """B of ξ_sys± = Ωᵀρ±Ω′ over the whole range. Nothing in it needs blinding.

    Attributes
    ----------
    best, lower, upper
        (pairs, modes), in rad². The 68% band holds the fits' errors and the noise of ρ.
    sigma
        The root of the χ² that `best` alone would give.
    chi2_before, chi2_after
        Of the measured B, and of B less `best`, both with the covariance of B.
    pte_after
        Of B less `best`, allowing for the prediction's errors and for its product with noise.
    lacking_arcmin
        (ranges, 2): where the stars have no pairs, so that ρ is interpolated.
    unfitted_arcmin
        Likewise, the angles beyond those of the fits, where their parameters are taken to hold.
    """

    samples: tuple[str, ...]
    model: str
    best: NDArray
    lower: NDArray
    upper: NDArray
    sigma: float
    chi2_before: float
    chi2_after: float
    pte_after: float
    lacking_arcmin: NDArray
    unfitted_arcmin: NDArray

    def summary(self) -> PredictionSummary:
        pairs = by_pair(self.samples, self.best, self.lower, self.upper)
        return {
            "model": self.model,
            "pairs": pairs,
            "sigma": self.sigma,
            "chi2_before": self.chi2_before,
            "chi2_after": self.chi2_after,
            "pte_after": self.pte_after,
            "lacking_arcmin": self.lacking_arcmin.tolist(),
            "unfitted_arcmin": self.unfitted_arcmin.tolist(),
        }


def predict_b(
    measured: ShearCosebis,
    stars: Catalog,
    fits: Mapping[str, Fit],
    *,
    draws: Sequence[NDArray] | None = None,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
) -> PredictedB:
    """From ρ measured anew in the fine bins, since a PSF's pattern need not be smooth.

    Parameters
    ----------
    stars
        With the weights and means that the fits' ρ had.
    fits
        Of one model, for each of the measured samples by name.
    draws
        Those of `inference.joint.joint_draws`, in the samples' order. Without them the fits count
        as independent.
    """
    model = _common_model(measured.samples, fits, stars)
    each, scales, rng = (
        [fits[n] for n in measured.samples],
        measured.scales,
        np.random.default_rng(0),
    )
    binning, weights = scales.binning, scales.weights[:, 0]
    rho = finely(stars.with_fields(model.fields), None, binning, resolution, threads)
    pairs, theta = np.asarray(rho.pairs), np.log(binning.centres_arcmin)
    if not (filled := pairs > 0).any():
        raise InputError(
            f"The stars have no pair from {binning.min_arcmin:g}′ to {binning.max_arcmin:g}′, so "
            "they predict no B modes there. Check their selection."
        )
    weights = weights @ _interpolation(theta[filled], theta)
    matrices = np.array([rho_matrix(model, rho, sign)[..., filled] for sign in "+-"])
    if draws is None:  # Fits with one seed have matching rows.
        draws = [rng.permutation(fit.samples) for fit in each]
    count = min(DRAWS, *map(len, draws))
    omega = [
        _parameters(fit, np.vstack([fit.best, points[:count]]), theta[filled])
        for fit, points in zip(each, draws, strict=True)
    ]

    kernel = np.einsum("snt,sabt->nabt", weights, matrices)
    varying = any(fit.per_bin for fit in each)
    if not varying:
        kernel, omega = kernel.sum(axis=-1, keepdims=True), [one[..., :1] for one in omega]
    found = np.empty((count + 1, *measured.values.shape[1:]))
    for k, (i, j) in enumerate(measured.pairs):
        found[:, k] = np.einsum("dat,nabt,dbt->dn", omega[i], kernel, omega[j], optimize=varying)
    best, drawn = found[0], found[1:].reshape(count, -1)

    moments = np.array([[stars.second_moment(a, b) for a in model.fields] for b in model.fields])
    typical = np.array([one[0].mean(axis=-1) for one in omega])
    power, shot = typical @ moments @ typical.T, (weights / pairs[filled] @ weights.mT).sum(axis=0)
    of_rho = np.kron(paired(power, power) / 4, shot)
    of_rho += _times_noise(best, power / stars.effective_count, measured)
    drawn += rng.standard_normal(drawn.shape) @ positive_root(of_rho).T
    lower, _, upper = np.percentile(found[1:], PERCENTILES, axis=0)

    b, matrix = measured.values[0], measured.covariance_of(0)
    widened = matrix + np.cov(drawn.T) + _times_noise(best, np.diag(measured.noises), measured)
    fitted = np.all([_fitted(fit, binning) for fit in each], axis=0)
    return PredictedB(
        measured.samples,
        model.name,
        best,
        lower,
        upper,
        sigma=_chi2(best, matrix) ** 0.5,
        chi2_before=_chi2(b, matrix),
        chi2_after=_chi2(b - best, matrix),
        pte_after=float(scipy.special.chdtrc(b.size, _chi2(b - best, widened))),
        lacking_arcmin=_runs(~filled, binning),
        unfitted_arcmin=_runs(~fitted, binning),
    )


def _times_noise(b: NDArray, noises: NDArray, measured: ShearCosebis) -> NDArray:
    """The covariance from the product of a B mode with noise, if its spectrum is like lensing's."""
    blocks = np.einsum("pnpm->pnm", measured.covariance_of(0).reshape(2 * b.shape))
    field = amplitudes(b, blocks, measured.noises, measured.scales)
    return np.kron(2 * paired(field, noises), measured.mixed)


def _common_model(samples: Sequence[str], fits: Mapping[str, Fit], stars: Catalog) -> Model:
    if set(samples) - set(fits) or len({fits[name].model for name in samples}) > 1:
        raise InputError(f"The predicted B modes need a fit of one model for each of {samples}.")
    require_shapes(model := fits[samples[0]].model, stars.fields)
    return model


def _interpolation(known: NDArray, wanted: NDArray) -> NDArray:
    """(wanted, known): linear, and constant beyond the ends."""
    return np.array([np.interp(wanted, known, row) for row in np.eye(len(known))]).T


def _parameters(fit: Fit, points: NDArray, theta: NDArray) -> NDArray:
    """(points, templates, θ), at these ln θ."""
    by_bin = fit.amplitudes(points)
    if not fit.per_bin:
        return np.broadcast_to(by_bin[..., :1], (*by_bin.shape[:2], len(theta)))
    if fit.binning is None:
        raise InputError("A fit by angular bin does not say what its bins were. Fit it again.")
    return by_bin @ _interpolation(np.log(fit.binning.centres_arcmin), theta).T


def _fitted(fit: Fit, fine: Binning) -> NDArray:
    if fit.binning is None:
        return np.ones(fine.bins, bool)
    return np.r_[False, fit.used, False][fit.binning.edges_arcmin.searchsorted(fine.centres_arcmin)]


def _runs(chosen: NDArray, binning: Binning) -> NDArray:
    return binning.edges_arcmin[np.flatnonzero(np.diff(np.r_[0, chosen, 0]))].reshape(-1, 2)


def _chi2(values: NDArray, covariance: NDArray) -> float:
    return float(np.square(inverse_root(covariance) @ values.ravel()).sum())
