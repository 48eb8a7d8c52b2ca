"""The priors of the free parameters, and Gaussians cut to their limits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.inference.options import Prior

GIBBS_SWEEPS = 40


@dataclass(frozen=True, eq=False)
class Priors:
    """One entry per free parameter. `weight` is 1/σ, and 0 without a Gaussian prior."""

    lower: NDArray
    upper: NDArray
    mean: NDArray
    weight: NDArray

    @classmethod
    def of(cls, names: Iterable[str], priors: Mapping[str, Prior]) -> "Priors":
        chosen = [priors.get(name, Prior()) for name in names]
        return cls(*np.array([(p.min, p.max, p.mean, 1 / p.sigma) for p in chosen], float).T)

    def limits(self) -> list[tuple[float | None, float | None]]:
        def end(value: float) -> float | None:
            return float(value) if np.isfinite(value) else None

        return [(end(low), end(high)) for low, high in zip(self.lower, self.upper, strict=True)]

    def allow(self, points: NDArray) -> NDArray:
        return np.asarray(((self.lower <= points) & (points <= self.upper)).all(axis=-1))

    def chi2(self, points: NDArray) -> NDArray:
        return np.square((points - self.mean) * self.weight).sum(axis=-1)

    def nearest(self, centre: NDArray, covariance: NDArray) -> NDArray:
        """The peak of a Gaussian within the limits."""
        if self.allow(centre):
            return centre

        errors, root = _correlation_root(covariance)
        bounds = (self.lower - centre) / errors, (self.upper - centre) / errors
        step = scipy.optimize.lsq_linear(
            np.linalg.inv(root), np.zeros(len(centre)), bounds, method="bvls"
        ).x
        return np.clip(centre + errors * step, self.lower, self.upper)

    def draw(
        self, centre: NDArray, covariance: NDArray, count: int, rng: np.random.Generator
    ) -> NDArray:
        """Samples of a Gaussian within the limits."""
        errors, root = _correlation_root(covariance)
        samples = centre + rng.standard_normal((count, len(centre))) @ root.T * errors
        return self.confine(samples, centre, covariance, rng)

    def confine(
        self, samples: NDArray, centre: NDArray, covariance: NDArray, rng: np.random.Generator
    ) -> NDArray:
        """Replace each sample beyond the limits by one from the Gaussian cut to them.

        This equals rejection, but also works where the limits hold almost no sample.
        """
        outside = ~self.allow(samples)
        if not outside.any():
            return samples
        errors = np.sqrt(np.diag(covariance))
        limited = np.isfinite(self.lower) | np.isfinite(self.upper)
        correlation = (covariance / np.outer(errors, errors))[:, limited]
        precision = np.linalg.inv(correlation[limited])
        low, high, old = (
            ((values - centre) / errors)[..., limited]
            for values in (self.lower, self.upper, samples[outside])
        )
        new = old.clip(low, high)
        for _ in range(GIBBS_SWEEPS if len(precision) > 1 else 1):
            for k, row in enumerate(precision):
                mean, width = new[:, k] - new @ row / row[k], row[k] ** -0.5
                step = _cut_normal((low[k] - mean) / width, (high[k] - mean) / width, rng)
                new[:, k] = mean + width * step
        confined = samples.copy()
        # The parameters without limits follow along their regression on the others.
        confined[outside] += (new - old) @ precision @ correlation.T * errors
        return confined.clip(self.lower, self.upper)


def _correlation_root(covariance: NDArray) -> tuple[NDArray, NDArray]:
    errors = np.sqrt(np.diag(covariance))
    return errors, np.linalg.cholesky((covariance + covariance.T) / (2 * np.outer(errors, errors)))


def _cut_normal(low: NDArray, high: NDArray, rng: np.random.Generator) -> NDArray:
    """Unit normals between limits, drawn in the lower tail, where the logarithm stays precise."""
    sign = np.where(low > 0, -1, 1)
    share = rng.uniform(np.finfo(float).tiny, 1, len(low))
    return sign * scipy.special.ndtri_exp(
        np.logaddexp(
            scipy.special.log_ndtr(sign * low) + np.log(share),
            scipy.special.log_ndtr(sign * high) + np.log1p(-share),
        )
    )
