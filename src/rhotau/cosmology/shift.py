"""The response of an analysis: Δp = F⁻¹JᵀC⁻¹d with F = JᵀC⁻¹J + Π, or a fit where d is large."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.cosmology import theory
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.section import Section
from rhotau.errors import InputError
from rhotau.inference.result import PERCENTILES

LINEAR_CHI2 = 1.0
"""Up to this Δχ², the linear shift of S8 is within about 0.02σ of a fit's."""
FARTHEST = 2.0
"""In units of the mean. If the band ends further out, the direction of the mean is noise."""
MOST_STEPS = 10
WIDEST_SIGMA = 0.2
"""An analysis with a larger σ(S8) does not constrain it, and has no minimum to fit."""
FORECAST_PRIORS: Section = {"sigma_m": 0.01, "sigma_dz": 0.015, "sigma_a_ia": 0.7}
"""About those of DES, HSC and KiDS on m and δz, and that of UNIONS on the alignments."""


class Response(NamedTuple):
    """`gain` is (parameters, points), and 0 at the points that are not `used`."""

    used: NDArray
    root: NDArray
    gain: NDArray
    sigma: NDArray

    def whitened(self, vectors: NDArray) -> NDArray:
        """(used points, ...) from (..., points)."""
        return scipy.linalg.solve_triangular(self.root, vectors[..., self.used].T, lower=True)

    def delta_chi2(self, vectors: NDArray) -> NDArray:
        return np.square(self.whitened(vectors)).sum(axis=0)

    def along(self, unit: NDArray, vectors: NDArray) -> NDArray:
        """The multiple of `unit` that fits each vector best."""
        whitened = self.whitened(unit)
        return whitened @ self.whitened(vectors) / (whitened @ whitened)


class Shifts(NamedTuple):
    """Δp for contaminations near `centre`, where a fit differs from the linear shift by `excess`.

    `method` is "linear", "fit", or "no fit" where one was due and found no minimum.
    """

    response: Response
    centre: NDArray
    excess: NDArray
    method: str

    @classmethod
    def linear(cls, response: Response, centre: NDArray) -> "Shifts":
        return cls(response, centre, 0 * response.sigma, "linear")

    def of(self, vectors: NDArray) -> NDArray:
        """(..., parameters). The excess grows with the square of the part along the centre."""
        linear = vectors @ self.response.gain.T
        if self.method != "fit":
            return linear
        return linear + np.multiply.outer(
            self.response.along(self.centre, vectors) ** 2, self.excess
        )


@dataclass(frozen=True, eq=False)
class Linearised:
    """An analysis about its fiducial model. S8 and Ωm are the first of the `priors`."""

    analysis: ShearAnalysis
    fiducial: Mapping[str, float]
    priors: Mapping[str, float]
    jacobian: NDArray
    theory_name: str = theory.THEORY

    @classmethod
    def of(cls, analysis: ShearAnalysis, settings: Section) -> "Linearised":
        """A file has no default priors, since its covariance may hold them already."""
        usual: Section = FORECAST_PRIORS if analysis.origin["source"] == "forecast" else {}
        values, name = theory.fiducial(settings.get("fiducial")), theory.name_in(settings)
        priors = theory.priors(len(analysis.nz), {**usual, **settings})
        return cls(
            analysis, values, priors, theory.jacobian(analysis, values, [*priors], name), name
        )

    def xi(self, values: theory.Values) -> NDArray:
        return theory.xi(self.analysis, values, self.theory_name)

    @property
    def free(self) -> int:
        return sum(map(np.isinf, self.priors.values()))

    @property
    def _widths(self) -> NDArray:
        return np.array([*self.priors.values()], float)

    def response(self, used: NDArray) -> Response:
        """`used` needs more points than there are `free` parameters."""
        label = self.analysis.kind.label
        try:
            root = scipy.linalg.cholesky(self.analysis.covariance[np.ix_(used, used)], lower=True)
        except np.linalg.LinAlgError:
            raise InputError(
                f"The covariance of {label} in {self.analysis.origin.get('path', 'the analysis')} "
                f"is not positive definite on the {used.sum()} points that pass the cuts. "
                "Check it."
            ) from None
        pull = scipy.linalg.cho_solve((root, True), self.jacobian[used]).T
        fisher = pull @ self.jacobian[used] + np.diag(self._widths**-2.0)
        unit = np.sqrt(np.diag(fisher))
        if not np.linalg.cond(fisher / np.outer(unit, unit)) < 1e10:
            raise InputError(
                f"The {used.sum()} points of {label} cannot tell S8, Ωm and the intrinsic "
                "alignments apart. Widen binning or shear_analysis.cuts, or set "
                "shear_analysis.sigma_a_ia."
            )
        inverse, gain = np.linalg.inv(fisher), np.zeros(self.jacobian.T.shape)
        gain[:, used] = inverse @ pull
        return Response(used, root, gain, np.sqrt(np.diag(inverse)))

    def covariance(self, response: Response) -> NDArray:
        """Of the parameters."""
        whitened = response.whitened(self.jacobian.T)
        return np.linalg.inv(whitened.T @ whitened + np.diag(self._widths**-2.0))

    def unabsorbed(self, response: Response, vectors: NDArray) -> NDArray:
        """For each row, the whitened residuals of data and priors after its linear shift."""
        shifts = vectors @ response.gain.T
        left = response.whitened(vectors - shifts @ self.jacobian.T)
        return np.hstack([left.T, shifts / self._widths])

    @staticmethod
    def needs_fit(response: Response, vector: NDArray) -> bool:
        return bool(response.delta_chi2(vector) > LINEAR_CHI2 and response.sigma[0] < WIDEST_SIGMA)

    def anchor(self, response: Response, draws: NDArray) -> NDArray:
        """Where a fit corrects the linear shift: the draws' mean, or else the end of their band.

        Halofit keeps to the mean, which gives the numbers of earlier releases.
        """
        centre = draws.mean(axis=0)
        if self.theory_name == "halofit" or not 0 < response.delta_chi2(centre) <= LINEAR_CHI2:
            return centre
        return centre * min(np.percentile(response.along(centre, draws), PERCENTILES[-1]), FARTHEST)

    def shifts(self, response: Response, centre: NDArray) -> Shifts:
        linear = Shifts.linear(response, centre)
        if not self.needs_fit(response, centre):
            return linear
        if (found := self._fitted(response, centre)) is None:
            return linear._replace(method="no fit")
        return Shifts(response, centre, found - response.gain @ centre, "fit")

    def _fitted(self, response: Response, vector: NDArray) -> NDArray | None:
        """Δp from a fit of the fiducial model plus the vector. The search is in units of σ."""
        from camb import CAMBError
        from pyccl import CCLError

        names, sigma = list(self.priors), response.sigma
        start = np.array([self.fiducial.get(name, 0.0) for name in names])
        ends = np.transpose([theory.RANGES.get(name, (-np.inf, np.inf)) for name in names])
        priors, step = np.diag(sigma / self._widths), theory.STEPS[self.theory_name]

        @cache
        def model(*steps: float) -> NDArray:
            return self.xi(dict(zip(names, start + sigma * steps, strict=True)))

        def residuals(steps: NDArray) -> NDArray:
            moved = model(*steps) - model(*0 * steps) - vector
            return np.r_[response.whitened(moved), priors @ steps]

        def derivatives(steps: NDArray) -> NDArray:
            # Those by m and δz hardly change, and there may be many.
            rows = self.jacobian.T * sigma[:, None]
            for row, nudge in enumerate(np.diag(step / sigma)[: len(theory.PRIORS)]):
                rows[row] = (model(*steps + nudge) - model(*steps)) / nudge[row]
            return np.vstack([response.whitened(rows), priors])

        bounds, options = (ends - start) / sigma, {"xtol": 0.02, "ftol": 1e-5}
        try:
            found = scipy.optimize.least_squares(
                residuals, 0 * start, derivatives, bounds, max_nfev=MOST_STEPS, **options
            )
        except (CAMBError, CCLError):
            return None
        is_inside = (np.abs(start + sigma * found.x - ends) > 0.005).all()
        return sigma * found.x if found.success and is_inside else None
