"""The covariance of COSEBIs: shape noise, and cosmic shear of the amplitude that E shows."""

import numpy as np
from numpy.typing import NDArray

from rhotau.inference.matrices import power
from rhotau.modes.fields import LENSING
from rhotau.modes.leakage import Traces
from rhotau.modes.result import E
from rhotau.modes.scales import Scales, pairs_of

ROUNDS = 3
"""The amplitudes are fitted with the covariance that they give."""


def covariance(
    values: NDArray, variances: NDArray, noises: NDArray, traces: Traces, scales: Scales
) -> NDArray:
    """Of `values.ravel()`, for values as (statistics, pairs, modes).

    `variances` are the shape noise of ξ+, and of ξ−, as (pairs, bins). `noises` are Σw²|e|² / (Σw)²
    of each sample.
    """
    statistics, pairs, modes = values.shape
    weights = scales.weights.reshape(2, statistics * modes, -1)
    each = np.array([(weights * one @ weights.mT).sum(axis=0) for one in variances])
    noise = np.eye(pairs)[:, :, None, None] * each
    first, second = np.transpose(pairs_of(len(noises)))
    template, of_e = LENSING.cosebis(scales)[E], slice(E * modes, None)

    def paired(a: NDArray, b: NDArray) -> NDArray:
        straight = a[np.ix_(first, first)] * b[np.ix_(second, second)]
        return (straight + a[np.ix_(first, second)] * b[np.ix_(second, first)])[..., None, None]

    total, white, units = noise, np.diag(noises), np.sqrt(np.outer(noises, noises))
    for _ in range(ROUNDS):
        own = total[np.arange(pairs), np.arange(pairs), of_e, of_e]
        filters, fitted = np.linalg.solve(own, template), np.empty_like(white)
        fitted[first, second] = (filters * values[E]).sum(axis=1) / (filters @ template)
        fitted[second, first] = fitted[first, second]
        shear = power(fitted / units, 1) * units
        total = noise + paired(shear, shear) * traces.signal
        total += (paired(shear, white) + paired(white, shear)) * traces.mixed
    blocks = total.reshape(pairs, pairs, statistics, modes, statistics, modes)
    return blocks.transpose(2, 0, 3, 4, 1, 5).reshape(values.size, values.size)
