"""The covariance of COSEBIs: shape noise, and cosmic shear of the amplitude that E shows."""

import numpy as np
from numpy.typing import NDArray

from rhotau.inference.matrices import power
from rhotau.models import pairs_of
from rhotau.modes.fields import LENSING
from rhotau.modes.leakage import Traces
from rhotau.modes.result import E
from rhotau.modes.scales import Scales

ROUNDS = 3
"""The amplitudes are fitted with the covariance that they give."""
BLIND_STEP = 2.0
MOST_OWN = 0.3
"""The largest share of the shapes' variance that is taken for cosmic shear."""


def covariances(
    values: NDArray, variances: NDArray, noises: NDArray, traces: Traces, scales: Scales
) -> tuple[NDArray, NDArray]:
    """Of `values.ravel()`, for values as (statistics, pairs, modes); and that of B for a blind run.

    `variances` are the shape noise of ξ+, and of ξ−, as (pairs, bins). `noises` are Σw²|e|² / (Σw)²
    of each sample.
    """
    statistics, pairs, modes = values.shape
    weights, each = scales.weights.reshape(2, statistics * modes, -1), np.arange(pairs)
    noise = np.zeros((pairs, statistics * modes) * 2)
    noise[each, :, each] = [(weights * one @ weights.mT).sum(axis=0) for one in variances]
    total, white, of_e = noise, np.diag(noises), slice(E * modes, None)
    unit_noise = noise[0, :, 0] / paired(white, white)[0, 0]

    def with_shear(shear: NDArray) -> NDArray:
        # Each galaxy's own shear is in its |e|², and must not count again in the traces.
        twice = shear * traces.own
        rest = white - twice / max(1, np.trace(twice / noises) / MOST_OWN)
        of_shear = np.kron(paired(shear, shear), traces.shear)
        of_shear += np.kron(2 * paired(shear, rest), traces.mixed)
        of_shear += np.kron(paired(rest, rest) - paired(white, white), unit_noise)
        return noise + of_shear.reshape(noise.shape)

    for _ in range(ROUNDS):
        shear = amplitudes(values[E], total[each, of_e, each, of_e], noises, scales)
        total = with_shear(shear)
    whole, blind = (
        one.reshape((pairs, statistics, modes) * 2)
        .transpose(1, 0, 2, 4, 3, 5)
        .reshape(values.size, -1)
        for one in (total, with_shear(_rounded(shear)))
    )
    return whole, blind[: values[:E].size, : values[:E].size]


def _rounded(shear: NDArray) -> NDArray:
    """Each sample's amplitude to a power of `BLIND_STEP`, and their correlations to a tenth."""
    own = np.sqrt(np.diag(shear).clip(1e-30))
    correlations = power(np.round(shear / np.outer(own, own), 1), 1)
    own = BLIND_STEP ** (np.round(np.log(own**2) / np.log(BLIND_STEP)) / 2)
    return correlations * np.outer(own, own)


def amplitudes(values: NDArray, covariances: NDArray, noises: NDArray, scales: Scales) -> NDArray:
    """Of `LENSING` between all samples, as some field could have them.

    They are fitted to the `values` of each pair over the whole range, with its own covariance.
    """
    template, (first, second) = LENSING.cosebis(scales)[E], np.triu_indices(len(noises))
    filters, units = np.linalg.solve(covariances, template), np.sqrt(np.outer(noises, noises))
    fitted = np.empty_like(units)
    fitted[first, second] = (filters * values).sum(axis=1) / (filters @ template)
    fitted[second, first] = fitted[first, second]
    return power(fitted / units, 1) * units


def paired(a: NDArray, b: NDArray) -> NDArray:
    """Wick's theorem between all pairs of samples, for two covariances between the samples."""
    i, j = np.transpose(pairs_of(len(a)))
    products = np.einsum("ik,jl->ijkl", a, b)
    products = products + products.transpose(1, 0, 3, 2)
    return (products + products.transpose(0, 1, 3, 2))[i, j][:, i, j] / 2
