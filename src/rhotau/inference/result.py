"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import Binning
from rhotau.covariance.result import Covariance
from rhotau.inference.options import FitOptions
from rhotau.models import Model, Statistic

PERCENTILES = (16, 50, 84)


class GaussianPrior(TypedDict):
    mean: float
    sigma: float


class FitDiagnostics(TypedDict, total=False):
    """How a fit went.

    Attributes
    ----------
    hartlap, seed, gaussian_errors
        The Hartlap factor, the seed of the draws, and each parameter's error from the curvature.
    misfit
        Only if the fit fails its χ²: a sentence on where.
    converged
        Of `mcmc` and `total`.
    steps, autocorrelation_steps, acceptance
        Of `mcmc`.
    shift_sigma
        Of `total`: each parameter's distance from the plain fit, in its errors.
    physical_priors, unmeasured, strained
        Those priors, the parameters that rest on them, and those that the data pull far from them.
    """

    hartlap: float
    seed: int
    gaussian_errors: dict[str, float]
    misfit: str
    converged: bool
    steps: int
    autocorrelation_steps: float
    acceptance: float
    shift_sigma: dict[str, float]
    physical_priors: dict[str, GaussianPrior]
    unmeasured: list[str]
    strained: list[str]


class Estimate(TypedDict):
    """A parameter's best fit and its `PERCENTILES`. All four are equal if it was `fixed`."""

    best: float
    median: float
    lower: float
    upper: float
    fixed: NotRequired[bool]


class FitSummary(TypedDict):
    """A fit's entry in summary.json. The keys are as in `Fit`."""

    model: str
    covariance: str
    sampler: str
    chi2: float
    dof: int
    pte: float
    parameters: dict[str, Estimate]
    diagnostics: FitDiagnostics


def name_in_bin(parameter: str, index: int) -> str:
    """The name of a parameter solved bin by bin; it counts the angular bins from 1."""
    return f"{parameter}_bin{index + 1}"


@dataclass(frozen=True, eq=False)
class Fit:
    """One model fitted with one covariance and one sampler.

    Attributes
    ----------
    model, covariance, sampler
        What was fitted, and the names of the covariance of τ and of the sampler.
    best, samples
        The best fit, (parameters,), and draws around it, (draws, parameters). Dimensionless.
    parameters
        The free parameters: one name per entry of `best` and per column of `samples`.
    chi2, dof
        At `best`, with the Hartlap factor. A Gaussian prior counts as one more measurement.
    statistics, used
        The blocks of τ that were fitted, and for each angular bin whether it was.
    fixed, per_bin
        The model's parameters that were held at a value, and those solved bin by bin.
    limits
        The ends of each free parameter's flat prior; None for an open end.
    response
        ∂best/∂τ, (parameters, fitted entries), which carries a joint covariance to the fits.
    diagnostics
        How the fit went.
    binning
        The angular bins of its ρ and τ; None for a file that does not say.
    rho_noise, rho_pull
        Of `total` alone: independent parts of the noise of ρ, as (the model's ρ+ and ρ−, bins,
        parts), and how each moves the best fit, (parameters, parts).
    prior_pull
        Likewise, how each Gaussian prior would move it by an error of 1σ, (parameters, priors).
    origin
        The covariance of ρ and the options that it was given, to fit it again. It is not stored.
    """

    model: Model
    covariance: str
    sampler: str
    parameters: tuple[str, ...]
    best: NDArray
    samples: NDArray
    chi2: float
    dof: int
    statistics: tuple[Statistic, ...]
    used: NDArray
    fixed: Mapping[str, float] = field(default_factory=dict)
    per_bin: tuple[str, ...] = ()
    limits: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    response: NDArray | None = None
    diagnostics: FitDiagnostics = field(default_factory=FitDiagnostics)
    binning: Binning | None = None
    rho_noise: NDArray | None = None
    rho_pull: NDArray | None = None
    prior_pull: NDArray | None = None
    origin: tuple[Covariance | None, FitOptions] | None = None

    @property
    def pte(self) -> float:
        """The probability to exceed χ²; 1 where no degree of freedom is left."""
        return float(scipy.special.chdtrc(self.dof, self.chi2)) if self.dof else 1.0

    @property
    def percentiles(self) -> NDArray:
        """The 16th, 50th and 84th, (3, parameters)."""
        return np.percentile(self.samples, PERCENTILES, axis=0)

    @property
    def errors(self) -> NDArray:
        """Half the width of each 68% interval."""
        lower, _, upper = self.percentiles
        return (upper - lower) / 2

    def amplitudes(self, points: NDArray) -> NDArray:
        """Each template's amplitude in each bin, (..., templates, bins), for `best` or `samples`.

        Beyond the scale cuts, a parameter solved bin by bin keeps its nearest fitted value.
        """
        bins = len(self.used)
        fitted = np.flatnonzero(self.used)
        nearest = fitted[np.abs(np.subtract.outer(np.arange(bins), fitted)).argmin(axis=1)]
        amplitudes = np.empty((*points.shape[:-1], len(self.model.templates), bins))
        for row, name in enumerate(self.model.parameters):
            if name in self.fixed:
                amplitudes[..., row, :] = self.fixed[name]
            else:
                names = [name_in_bin(name, i) for i in nearest] if name in self.per_bin else [name]
                amplitudes[..., row, :] = points[..., [self.parameters.index(n) for n in names]]
        return amplitudes

    def summary(self) -> FitSummary:
        """This fit's entry in summary.json."""

        def estimate(best: float, lower: float, median: float, upper: float) -> Estimate:
            return {"best": best, "median": median, "lower": lower, "upper": upper}

        columns = np.vstack([self.best, self.percentiles]).tolist()
        parameters = dict(zip(self.parameters, map(estimate, *columns), strict=True))
        for name, value in self.fixed.items():
            parameters[name] = {**estimate(*[float(value)] * 4), "fixed": True}
        return {
            "model": self.model.name,
            "covariance": self.covariance,
            "sampler": self.sampler,
            "chi2": self.chi2,
            "dof": self.dof,
            "pte": self.pte,
            "parameters": parameters,
            "diagnostics": {**self.diagnostics},
        }
