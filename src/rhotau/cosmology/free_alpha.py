"""ξ_sys if α obeys no prior, and may change once with the scale. A pass must survive that.

A change that is too faint to detect can still matter, since large scales weigh more in the shift
than in the fit of τ.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.cosmology.contamination import terms
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.unexplained import Fitted
from rhotau.covariance.result import Covariance
from rhotau.inference import matrices
from rhotau.inference.linear import rho_matrix

WIDEST_STEP = 0.2
"""The σ of a prior on the step, well above any survey's α. Where ρ0 is 0, τ0 would allow any."""


def of_free_alpha(
    analysis: ShearAnalysis,
    bins: Sequence[Fitted],
    draws: Sequence[NDArray],
    joint: Covariance | None = None,
) -> NDArray:
    """(draws, points): what each draw of ξ_sys gains when τ0 alone sets α on two sides of a step.

    All redshift bins share the step's place, which is drawn by its likelihood. The square of the
    noise stays in, since this is an upper limit: without it, more faint steps pass.
    """
    rho, model, rng = bins[0].rho, bins[0].fit.model, np.random.default_rng(5)
    fitted = np.flatnonzero(np.any([one.fit.used for one in bins], axis=0))
    likelihood = sum(np.square(one.step_sigmas[fitted]) / 2 for one in bins)
    places = rng.choice(fitted, len(draws[0]), p=scipy.special.softmax(likelihood))
    amplitudes = [one.fit.amplitudes(own) for one, own in zip(bins, draws, strict=True)]
    noise = _noise(bins, joint, len(places), rng)
    changes = [_change(*own, places) for own in zip(bins, amplitudes, noise, strict=True)]
    row, found = model.fields.index("p"), np.zeros((len(places), len(analysis.kept)))
    for (i, j), rows, weights in terms(analysis, model, rho):
        for sign, own in weights.items():
            with_p = rho_matrix(model, rho, sign)[row]
            first, second = (
                (amplitudes[k] * with_p).sum(axis=1) + changes[k] * with_p[row] / 2 for k in (i, j)
            )
            found[:, rows] += (changes[i] * second + changes[j] * first) @ own.T
    return found


def _noise(
    bins: Sequence[Fitted], joint: Covariance | None, draws: int, rng: np.random.Generator
) -> list[NDArray]:
    """Of each redshift bin's whitened τ0, and then of the prior that they share."""
    used = [one.fit.used for one in bins]
    ends = np.cumsum([one.sum() for one in used])
    noise, of_prior = rng.standard_normal((draws, ends[-1])), rng.standard_normal(draws)
    if joint is not None:
        blocks = [one for one in joint.statistics if one[1:] == ("p", "+")]
        rows = joint.indices(blocks)[np.ravel(used)]
        matrix = joint.matrix[np.ix_(rows, rows)]
        parts = np.split(np.arange(ends[-1]), ends[:-1])
        whitening = (matrices.inverse_root(matrix[np.ix_(part, part)]) for part in parts)
        noise = noise @ (scipy.linalg.block_diag(*whitening) @ matrices.positive_root(matrix)).T
    return [np.c_[part, of_prior] for part in np.split(noise, ends[:-1], axis=1)]


def _change(one: Fitted, amplitudes: NDArray, noise: NDArray, places: NDArray) -> NDArray:
    """Of α, (draws, angular bins), given each draw's other parameters."""
    model, rho, used = one.fit.model, one.rho, one.fit.used
    expected = (amplitudes * rho_matrix(model, rho)[model.fields.index("p")]).sum(axis=1)
    left = np.c_[(one.tau_0 - expected) @ one.whitening.T, np.zeros(len(places))] + noise
    found = np.empty_like(expected)
    for place in np.unique(places):
        has_sides = used[:place].any() and used[place:].any()
        shapes = np.array([np.ones(len(used)), (np.arange(len(used)) >= place) & has_sides])
        design = np.c_[shapes * rho["p", "p"] @ one.whitening.T, [0, 1 / WIDEST_STEP]]
        found[places == place] = left[places == place] @ np.linalg.pinv(design) @ shapes
    return found
