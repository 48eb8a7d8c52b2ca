"""The `total` fit where ρ may be mostly noise.

Noise in ρ gives χ² slopes and dips that no parameter causes, so χ² plus a prior is no posterior.
The gradient g of χ²/2 is still 0 on average at the truth. It has the variance F and the slope H, so
it measures the parameters with the precision H F⁻¹ H, and that is what the priors are joined with.
Where ρ is well measured H = F, and this is the minimum of χ². Where it is noise, H is 0.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.inference.priors import Priors

if TYPE_CHECKING:
    from rhotau.inference.total import Expansion

TOLERANCE = 1e-3
"""In σ: the step at which the search ends."""
MOST_STEPS = 200
CHANCE = 6.0
"""Times the root of a template's entries: the dip in χ² that noise makes about once in 100."""
REACH = 15.0
"""A parameter without a prior is held to this many of its first errors, which takes 0.2% off the
error of one that is measured."""


class Posterior(NamedTuple):
    """A Gaussian. `response` is ∂centre/∂τ, and `at` is χ² near its peak within the limits."""

    at: "Expansion"
    centre: NDArray
    covariance: NDArray
    response: NDArray
    converged: bool


def posterior(
    priors: Priors, near: Callable[[NDArray], "Expansion"], plain: NDArray, entries: float
) -> Posterior:
    """The peak that a search from the priors finds, unless one from the `plain` fit is far better.

    A noisy ρ pulls the plain fit to 0, and there chance often makes a narrow dip in χ². `entries`
    counts those of τ for each template.
    """
    unit, margin = np.sqrt(np.diag(np.linalg.inv(near(plain).fisher))), CHANCE * entries**0.5
    search = partial(_search, priors, near, plain, unit)
    found = search(np.where(priors.weight > 0, priors.mean, plain).clip(priors.lower, priors.upper))
    other = search(plain)
    is_better = not found.converged or other.at.chi2 < found.at.chi2 - margin
    return other if other.converged and is_better else found


def _search(
    priors: Priors,
    near: Callable[[NDArray], "Expansion"],
    plain: NDArray,
    unit: NDArray,
    start: NDArray,
) -> Posterior:
    """Step to the peak of the Gaussian at each point, and by less while the steps swing."""
    at, given = near(start), np.diag(priors.weight**2)
    reach = np.diag((priors.weight == 0) / (REACH * unit) ** 2)
    share, last = 1.0, np.zeros(len(start))
    for _ in range(MOST_STEPS):
        pull = given @ (at.point - priors.mean)
        trust = _trust(at.hessian - given, at.fisher - (1 - 1e-9) * given, unit)
        covariance = np.linalg.inv(trust @ (at.fisher - given) @ trust.T + given + reach)
        slope = trust @ (at.gradient - pull) + pull + reach @ (at.point - plain)
        found = Posterior(
            at, at.point - covariance @ slope, covariance, covariance @ trust @ at.projector, True
        )
        step = priors.nearest(found.centre, covariance) - at.point
        sigmas = step / np.sqrt(np.diag(covariance))
        if abs(sigmas).max() < TOLERANCE:
            return found
        share = share / 2 if sigmas @ last < 0 else min(1.2 * share, 1.0)
        at, last = near(at.point + share * step), sigmas
    return found._replace(converged=False)


def _trust(slope: NDArray, variance: NDArray, unit: NDArray) -> NDArray:
    """H F⁻¹, with H taken for 0 wherever noise has made it negative."""
    scale = np.outer(unit, unit)
    values, vectors = scipy.linalg.eigh(slope * scale, variance * scale)
    return (variance * scale) @ vectors * values.clip(0) @ vectors.T * unit / unit[:, None]
