"""What a pass asks of S8, of the plane of S8 and Ωm, and of the goodness of fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rhotau.cosmology.content import Judged, Outcome
from rhotau.cosmology.shift import Linearised, Shifts
from rhotau.inference.result import PERCENTILES

CONTOUR_CHI2 = 2.30
"""Of the 68% contour in a plane, which counts as 1σ."""
WEAKEST_SIGMA = 0.1
"""An analysis with a larger σ(S8) tolerates almost any contamination, so it cannot pass."""


class Reach(NamedTuple):
    """How large a quantity is at least, by its 68% band, and at most, at the pass' confidence."""

    least: float
    most: float
    tolerance: float

    @property
    def outcome(self) -> Outcome:
        if self.most <= self.tolerance:
            return "pass"
        return "fail" if self.least > self.tolerance else "undecided"

    def summary(self) -> Judged:
        least, most, tolerance = self
        return {"least": least, "most": most, "tolerance": tolerance, "outcome": self.outcome}


class Criterion(NamedTuple):
    tolerance_sigma: float
    confidence: float
    judged_on: str

    def reaches(
        self, linear: Linearised, shifts: Shifts, models: Sequence[NDArray]
    ) -> Iterator[tuple[str, Reach]]:
        """By name, the cheapest first. `models` hold draws of the contamination, and all count."""
        response, drawn = shifts.response, np.array([shifts.of(one) for one in models])
        s8, tail = drawn[..., 0] / response.sigma[0], (1 - self.confidence) / 2
        lower, _, upper = np.percentile(s8, PERCENTILES, axis=1)
        most = np.abs(np.quantile(s8, [tail, 1 - tail], axis=1)).max()
        least = max(lower.min(), -upper.max(), 0)
        yield "S8", Reach(float(least), float(most), self.tolerance_sigma)
        if self.judged_on == "S8":
            return
        lengths = self._lengths(in_plane(drawn, linear.covariance(response)))
        yield "plane", Reach(*lengths, self.tolerance_sigma)
        least, most = self._lengths([linear.unabsorbed(response, one) for one in models])
        scatter = np.sqrt(2 * (response.used.sum() - linear.free))  # of the analysis' own χ²
        yield "goodness_of_fit", Reach(least**2, most**2, float(scatter))

    def passes(self, linear: Linearised, shifts: Shifts, models: Sequence[NDArray]) -> bool:
        return all(reach.outcome == "pass" for _, reach in self.reaches(linear, shifts, models))

    def _lengths(self, models: Sequence[NDArray] | NDArray) -> tuple[float, float]:
        """The least and the most. Noise lengthens every draw, so the least is along their mean."""
        mean = models[0].mean(axis=0)
        direction = mean / (np.linalg.norm(mean) or 1)
        least = min(np.percentile(one @ direction, PERCENTILES[0]) for one in models)
        most = max(np.quantile(np.linalg.norm(one, axis=1), self.confidence) for one in models)
        return float(max(least, 0)), float(most)


def in_plane(shifts: NDArray, covariance: NDArray) -> NDArray:
    """Those of S8 and Ωm, as vectors whose length is 1 on the 68% contour."""
    return shifts[..., :2] @ np.linalg.inv(np.linalg.cholesky(CONTOUR_CHI2 * covariance[:2, :2])).T
