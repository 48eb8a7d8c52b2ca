"""A linear model with its covariance and priors, and the plain fit that every sampler starts at."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from rhotau.errors import InputError
from rhotau.inference.linear import LinearModel
from rhotau.inference.matrices import SINGULAR
from rhotau.inference.priors import Priors
from rhotau.inference.result import FitDiagnostics


class Solution(NamedTuple):
    """What a sampler finds; see `Fit`. `weight` is the residual's precision, where it is not Ψ.

    `chi2_at` is the point that has that χ², where it is not `best`.
    """

    best: NDArray
    samples: NDArray
    chi2: float
    response: NDArray
    diagnostics: FitDiagnostics
    weight: NDArray | None = None
    rho_pull: NDArray | None = None
    prior_pull: NDArray | None = None
    chi2_at: NDArray | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a sampler needs.

    Attributes
    ----------
    label
        Names the fit in messages.
    covariance, root
        Of the fitted entries of τ, as given, and the Cholesky factor of its symmetric part.
    """

    label: str
    linear: LinearModel
    covariance: NDArray
    root: NDArray
    hartlap: float
    priors: Priors

    @cached_property
    def whitener(self) -> NDArray:
        """The W with WᵀW = Ψ, the precision with its Hartlap factor."""
        errors = np.sqrt(np.diag(self.covariance))
        return np.sqrt(self.hartlap) * np.linalg.inv(self.root / errors[:, None]) / errors

    @cached_property
    def whitened(self) -> NDArray:
        """The columns of R and then τ, in units of the noise."""
        return self.whitener @ self.linear.measured

    @cached_property
    def projector(self) -> NDArray:
        """RᵀΨ. A slightly asymmetric covariance is inverted as it stands, as its authors did."""
        unit = self.whitener @ self.covariance @ self.whitener.T / self.hartlap
        return np.linalg.solve(unit.T, self.whitened[:, :-1]).T @ self.whitener

    @cached_property
    def parameter_covariance(self) -> NDArray:
        """(RᵀΨR)⁻¹ with the Gaussian priors."""
        fisher = self.projector @ self.linear.measured[:, :-1] + np.diag(self.priors.weight**2)
        scale = np.sqrt(np.diag(fisher))
        scale[scale == 0] = 1
        unit = fisher / np.outer(scale, scale)
        values, vectors = np.linalg.eigh((unit + unit.T) / 2)
        if values[0] < SINGULAR:
            involved = np.array(self.linear.owners)[abs(vectors[:, 0]) > 0.1]
            raise InputError(
                f"{self.label} cannot determine {', '.join(dict.fromkeys(involved))}: a template "
                "is zero or repeats others. Drop it from the model, or use fit.fixed or a "
                "Gaussian in fit.priors."
            )
        return np.linalg.inv(unit) / np.outer(scale, scale)

    @property
    def errors(self) -> NDArray:
        return np.sqrt(np.diag(self.parameter_covariance))

    @property
    def response(self) -> NDArray:
        return self.parameter_covariance @ self.projector

    @cached_property
    def unbounded(self) -> NDArray:
        """The plain fit without the limits of the flat priors."""
        pull = self.projector @ self.linear.measured[:, -1]
        return self.parameter_covariance @ (pull + self.priors.weight**2 * self.priors.mean)

    @cached_property
    def best(self) -> NDArray:
        return self.priors.nearest(self.unbounded, self.parameter_covariance)

    def chi2(self, points: NDArray) -> NDArray:
        """χ² of points (..., parameters), with the Gaussian priors."""
        residuals = self.whitened[:, -1] - points @ self.whitened[:, :-1].T
        return np.square(residuals).sum(axis=-1) + self.priors.chi2(points)

    def plain_solution(self, samples: NDArray, **diagnostics: Unpack[FitDiagnostics]) -> Solution:
        errors = dict(zip(self.linear.parameters, self.errors.tolist(), strict=True))
        chi2 = float(self.chi2(self.best))
        return Solution(
            self.best, samples, chi2, self.response, {"gaussian_errors": errors, **diagnostics}
        )
