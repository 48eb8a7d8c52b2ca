"""The linear response of an analysis: Δp = F⁻¹JᵀC⁻¹d, with F = JᵀC⁻¹J + Π."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular

from rhotau.cosmology import theory
from rhotau.cosmology.points import ShearAnalysis
from rhotau.errors import InputError


class Response(NamedTuple):
    """`gain` is (parameters, points), and 0 at the points that are not `used`."""

    used: NDArray
    root: NDArray
    gain: NDArray
    sigma: NDArray

    def delta_chi2(self, vectors: NDArray) -> NDArray:
        whitened = solve_triangular(self.root, vectors[..., self.used].T, lower=True)
        return np.square(whitened).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Linearised:
    """An analysis about its fiducial model. S8 is the first of the `priors`."""

    analysis: ShearAnalysis
    fiducial: Mapping[str, float]
    priors: Mapping[str, float]
    jacobian: NDArray

    @classmethod
    def of(cls, analysis: ShearAnalysis, settings: Mapping[str, Any]) -> "Linearised":
        values = theory.fiducial(settings.get("fiducial"))
        priors = theory.priors(len(analysis.nz), settings)
        return cls(analysis, values, priors, theory.jacobian(analysis, values, list(priors)))

    @property
    def free(self) -> int:
        return sum(map(np.isinf, self.priors.values()))

    def response(self, used: NDArray) -> Response:
        """`used` needs more points than there are `free` parameters."""
        try:
            root = cholesky(self.analysis.covariance[np.ix_(used, used)], lower=True)
        except np.linalg.LinAlgError:
            raise InputError(
                f"The covariance of ξ± in {self.analysis.origin.get('path', 'the analysis')} is "
                f"not positive definite on the {used.sum()} points that pass the cuts. Check it."
            ) from None
        pull = cho_solve((root, True), self.jacobian[used]).T
        fisher = pull @ self.jacobian[used] + np.diag(np.array([*self.priors.values()]) ** -2.0)
        inverse, gain = np.linalg.inv(fisher), np.zeros(self.jacobian.T.shape)
        gain[:, used] = inverse @ pull
        return Response(used, root, gain, np.sqrt(np.diag(inverse)))
