"""ξ_sys if α obeys no prior, and may change once with the scale. A pass must survive that.

A change that is too faint to detect can still matter, since large scales weigh more in the shift
than in the fit of τ.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.cosmology.contamination import averages_of
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.unexplained import Fitted
from rhotau.inference.linear import rho_matrix

WIDEST_STEP = 0.2
"""The σ of a prior on the step, well above any survey's α. Where ρ0 is 0, τ0 would allow any."""


def of_free_alpha(
    analysis: ShearAnalysis, bins: Sequence[Fitted], draws: Sequence[NDArray]
) -> NDArray:
    """(draws, points): what each draw of ξ_sys gains when τ0 alone sets α on two sides of a step.

    All redshift bins share the step's place, which is drawn by its likelihood.
    """
    rho, model, rng = bins[0].rho, bins[0].fit.model, np.random.default_rng(5)
    fitted = np.flatnonzero(np.any([one.fit.used for one in bins], axis=0))
    likelihood = sum(np.square(one.step_sigmas[fitted]) / 2 for one in bins)
    places = rng.choice(fitted, len(draws[0]), p=scipy.special.softmax(likelihood))
    amplitudes = [one.fit.amplitudes(own) for one, own in zip(bins, draws, strict=True)]
    changes = [_change(one, own, places, rng) for one, own in zip(bins, amplitudes, strict=True)]
    row, averages = model.fields.index("p"), averages_of(analysis, rho.binning)
    found = np.zeros((len(places), len(averages)))
    for sign in "+-" if all(one in rho for one in model.rho_statistics("-")) else "+":
        with_p = rho_matrix(model, rho, sign)[row]
        halfway = [
            (own * with_p).sum(axis=1) + change * with_p[row] / 2
            for own, change in zip(amplitudes, changes, strict=True)
        ]
        for (own_sign, i, j), rows in analysis.series.items():
            if own_sign == sign:
                gain = changes[i] * halfway[j] + changes[j] * halfway[i]
                found[:, rows] = gain @ averages[rows].T
    return found


def _change(one: Fitted, amplitudes: NDArray, places: NDArray, rng: np.random.Generator) -> NDArray:
    """Of α, (draws, angular bins), given each draw's other parameters."""
    model, rho = one.fit.model, one.rho
    expected = (amplitudes * rho_matrix(model, rho)[model.fields.index("p")]).sum(axis=1)
    left = np.c_[(one.tau_0 - expected) @ one.whitening.T, np.zeros(len(places))]
    left, found = left + rng.standard_normal(left.shape), np.empty_like(expected)
    for place in np.unique(places):
        shapes = np.array([np.ones(rho.binning.bins), np.arange(rho.binning.bins) >= place])
        design = np.c_[shapes * rho["p", "p"] @ one.whitening.T, [0, 1 / WIDEST_STEP]]
        found[places == place] = left[places == place] @ np.linalg.pinv(design) @ shapes
    return found
