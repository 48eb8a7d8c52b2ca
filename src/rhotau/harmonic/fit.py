"""The fit τ = RΩ in harmonic space, and the B modes that a fit predicts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.correlate.result import Correlation
from rhotau.errors import InputError
from rhotau.harmonic.bands import centres
from rhotau.harmonic.predictions import PairPrediction, by_pair
from rhotau.harmonic.rho_tau import FITTED, RhoTau
from rhotau.harmonic.spectra import matrix_roots
from rhotau.inference import matrices
from rhotau.inference.fit import DEFAULT_OPTIONS
from rhotau.inference.linear import LinearModel, linear_model
from rhotau.inference.options import FitOptions
from rhotau.inference.physical import apart_from, physical_priors
from rhotau.inference.priors import Priors
from rhotau.inference.problem import Problem
from rhotau.inference.result import PERCENTILES, Fit
from rhotau.inference.total import solve_total
from rhotau.models import Model, pairs_of
from rhotau.settings import checked


class Estimate(TypedDict):
    best: float
    lower: float
    median: float
    upper: float


class FitSummary(TypedDict):
    model: str
    chi2: float
    dof: int
    pte: float
    parameters: dict[str, Estimate]
    fixed: list[str]
    unmeasured: list[str]


class PredictionSummary(TypedDict):
    ell: list[float]
    pairs: list[PairPrediction]


@dataclass(frozen=True, eq=False)
class HarmonicFit:
    """One model fitted to the EE and BB of τ.

    Attributes
    ----------
    best, samples
        (parameters,) and (draws, parameters), for all of the model's, in its order.
    fixed, unmeasured
        The parameters that were held, and those that their physical prior mostly sets.
    """

    model: Model
    best: NDArray
    samples: NDArray
    chi2: float
    dof: int
    fixed: tuple[str, ...]
    unmeasured: tuple[str, ...]

    @property
    def pte(self) -> float:
        return float(scipy.special.chdtrc(self.dof, self.chi2)) if self.dof > 0 else 1.0

    @property
    def percentiles(self) -> NDArray:
        """The 16th, 50th and 84th, (3, parameters)."""
        return np.percentile(self.samples, PERCENTILES, axis=0)

    @property
    def errors(self) -> NDArray:
        lower, _, upper = self.percentiles
        return (upper - lower) / 2

    def summary(self) -> FitSummary:
        rows = zip(self.best.tolist(), *self.percentiles.tolist(), strict=True)
        estimates = [Estimate(best=a, lower=b, median=c, upper=d) for a, b, c, d in rows]
        return {
            "model": self.model.name,
            "chi2": self.chi2,
            "dof": self.dof,
            "pte": self.pte,
            "parameters": dict(zip(self.model.parameters, estimates, strict=True)),
            "fixed": list(self.fixed),
            "unmeasured": list(self.unmeasured),
        }


@dataclass(frozen=True, eq=False)
class PredictedBB:
    """Ωᵀρ^BB Ω and its 68% band, each (pairs, bands) in the order of `ShearSpectra`."""

    samples: tuple[str, ...]
    edges: NDArray
    best: NDArray
    lower: NDArray
    upper: NDArray

    def summary(self) -> PredictionSummary:
        pairs = by_pair(self.samples, self.best, self.lower, self.upper)
        return {"ell": centres(self.edges).tolist(), "pairs": pairs}


def fit_spectra(
    measured: RhoTau, *, options: FitOptions = DEFAULT_OPTIONS, seed: int
) -> HarmonicFit:
    """The `total` fit, which allows for the noise of ρ.

    It takes the fixed values, the priors and the draws of `options`. What they say of angular bins
    does not apply, so each parameter has one value.
    """
    if np.isnan(measured.covariance).any():
        raise InputError("A blinded harmonic τ has no errors of EE. Fit it before blinding it.")
    options = replace(options, min_arcmin=None, max_arcmin=None, minus=False, per_bin=())
    model, title = measured.model, "The covariance of the harmonic τ"
    linear, sides = _linear_model(measured, options), _noise_of_rho(measured)
    rho_root = sides.sum(axis=0)
    root = matrices.cholesky(measured.covariance, title, "Use fewer bands or templates.")
    physical = physical_priors(model, options, rho_root.reshape(len(linear.rho_statistics), -1))
    priors = Priors.of(linear.owners, {**options.priors, **physical})
    label = f"The harmonic fit of the model {model.name}"
    problem = Problem(label, linear, measured.covariance, root, 1.0, priors)
    rng, robust = np.random.default_rng(checked("seed", seed)), options.physical_priors
    solution = solve_total(
        problem, rho_root, draws=options.draws, rng=rng, sides=sides, robust=robust
    )
    solution, dof = apart_from(physical, problem, solution)

    def with_fixed(points: NDArray) -> NDArray:
        return np.where(linear.column[0] < 0, linear.held, points[..., linear.column[0]])

    return HarmonicFit(
        model,
        with_fixed(solution.best),
        with_fixed(solution.samples),
        solution.chi2,
        dof,
        tuple(name for name in model.parameters if name in options.fixed),
        tuple(solution.diagnostics["unmeasured"]),
    )


def _template_pairs(model: Model) -> tuple[NDArray, NDArray]:
    """The places of the first and of the second template of each block of ρ."""
    places = [[*map(model.fields.index, block[:2])] for block in model.rho_statistics()]
    first, second = np.transpose(places)
    return first, second


def _linear_model(measured: RhoTau, options: FitOptions) -> LinearModel:
    """The bands of EE and then those of BB stand in for angular bins."""
    model, bins = measured.model, measured.tau[0].size
    binning = Binning(bins=bins)
    rho, tau = (
        Correlation(binning, blocks, binning.centres_arcmin, values, np.zeros_like(values))
        for blocks, values in (
            (model.rho_statistics(), measured.rho[_template_pairs(model)].reshape(-1, bins)),
            (model.tau_statistics(), measured.tau.reshape(-1, bins)),
        )
    )
    return linear_model(model, rho, tau, options)


def _noise_of_rho(measured: RhoTau) -> NDArray:
    """(3, entries of ρ, parts): the `sides` of `solve_total`, for Gaussian modes.

    They are the first template's noise times the second's pattern, the reverse, and the product of
    the two noises. The pattern's own variance is none of them, since τ shares it.
    """
    scale = np.sqrt(np.diag(measured.star_noise))
    noise = scale[:, None] * matrix_roots(measured.star_noise / np.outer(scale, scale))
    rho = np.moveaxis(measured.rho, (0, 1), (2, 3))
    pattern = scale[:, None] * matrix_roots(rho / np.outer(scale, scale))
    single = np.einsum("ac,xkbd,xkn->abxkcdn", noise, pattern, measured.scatter)
    double = np.einsum("ac,bd,xkn->abxkcdn", noise, noise, measured.scatter)
    a, b = _template_pairs(measured.model)
    first, second, both = (
        part.reshape(len(a) * measured.tau[0].size, -1)
        for part in (single[a, b], single[b, a], (double[a, b] + double[b, a]) / 2**0.5)
    )
    none = np.zeros_like(both)
    return np.array([np.c_[first, none], np.c_[second, none], np.c_[none, both]])


def predicted_bb(
    measured: Mapping[str, RhoTau], fits: Mapping[str, Fit | HarmonicFit]
) -> PredictedBB:
    """The BB that each sample's fit, harmonic or in real space, gives each pair of samples.

    The band holds the errors of Ω and the noise of ρ, and takes all of them as independent.
    """
    stars = next(iter(measured.values()))
    best, draws = zip(*(_amplitudes(fits[name], stars.model) for name in measured), strict=True)
    rho, count, rows = stars.rho[:, :, FITTED.index("BB")], min(map(len, draws)), []
    noisy = rho + _drawn_bb_noise(stars, count)
    for i, j in pairs_of(len(best)):
        # Fits with one seed have the same random numbers in each draw.
        second = np.roll(draws[j][:count], j - i, axis=0)
        drawn = np.einsum("na,nabk,nb->nk", draws[i][:count], noisy, second)
        lower, _, upper = np.percentile(drawn, PERCENTILES, axis=0)
        rows.append((np.einsum("a,abk,b->k", best[i], rho, best[j]), lower, upper))
    return PredictedBB(tuple(measured), stars.edges, *np.swapaxes(rows, 0, 1))


def _drawn_bb_noise(stars: RhoTau, count: int) -> NDArray:
    """(draws, templates, templates, bands). Each band is drawn on its own."""
    first, second = _template_pairs(stars.model)
    parts = _noise_of_rho(stars).sum(axis=0).reshape(len(first), *stars.tau.shape[1:], -1)
    of_bands = parts[:, FITTED.index("BB")].swapaxes(0, 1)
    roots = np.linalg.qr(of_bands.swapaxes(1, 2), mode="r")
    normal = np.random.default_rng(0).standard_normal((count, len(first)))
    noise = np.empty((count, *stars.rho[:, :, 0].shape))
    noise[:, first, second] = noise[:, second, first] = np.einsum("np,kpq->nqk", normal, roots)
    return noise


def _amplitudes(fit: Fit | HarmonicFit, model: Model) -> tuple[NDArray, NDArray]:
    """The best Ω and its draws, for the templates of `model`; 0 for those that the fit lacks."""
    if lacking := [name for name in fit.model.fields if name not in model.fields]:
        raise InputError(
            f"The harmonic ρ of the model {model.name} lacks the template {lacking[0]} of the "
            f"model {fit.model.name}. Measure the spectra with that model."
        )
    placed = np.equal.outer(np.array(fit.model.fields), np.array(model.fields))
    if isinstance(fit, HarmonicFit):
        return fit.best @ placed, fit.samples @ placed
    if fit.per_bin:
        raise InputError(
            f"{fit.per_bin[0]} has a value in each angular bin, which gives no spectrum. Predict "
            "BB from the harmonic fit, or from one without fit.per_bin."
        )
    return fit.amplitudes(fit.best)[..., 0] @ placed, fit.amplitudes(fit.samples)[..., 0] @ placed
