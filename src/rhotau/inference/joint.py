"""Draws of the parameters of all redshift bins together."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.inference.result import Fit

MOST_DRAWS = 4000


def response_to(fit: Fit, covariance: Covariance, sample: str) -> NDArray:
    """∂best/∂τ for every entry of a covariance, in which the fit's τ is that of `sample`."""
    entries = covariance.indices(joint_statistics([sample], fit.statistics))
    response = np.zeros((len(fit.best), len(covariance.matrix)))
    response[:, entries[np.tile(fit.used, len(fit.statistics))]] = fit.response
    return response


def joint_draws(
    fits: Mapping[str, Fit], own: Mapping[str, Covariance], joint: Covariance | None
) -> list[NDArray]:
    """Each fit's samples, mixed so that they are correlated as the fits are.

    `own` and `joint` are covariances of τ; without `joint`, the bins' τ are independent. What τ
    leaves unexplained of the samples' scatter is the noise of ρ, which all bins share.
    """
    count = min(MOST_DRAWS, *(len(fit.samples) for fit in fits.values()))
    # Fits with one seed have matching rows, which would look like a perfect correlation.
    rng = np.random.default_rng(0)
    samples = [rng.permutation(fit.samples)[:count] for fit in fits.values()]
    if len(fits) == 1:
        return samples
    unit = np.mean([one.std(axis=0) for one in samples], axis=0)
    scatter = [np.atleast_2d(np.cov((one / unit).T)) for one in samples]

    def carried(fit: Fit, covariance: Covariance, sample: str) -> NDArray:
        return response_to(fit, covariance, sample) / unit[:, None] / _hartlap(fit) ** 0.5

    if joint is None:
        each = {name: carried(fit, own[name], "") for name, fit in fits.items()}
        of_tau = block_diag(*(one @ own[name].matrix @ one.T for name, one in each.items()))
    else:
        response = np.vstack([carried(fit, joint, name) for name, fit in fits.items()])
        of_tau = response @ joint.matrix @ response.T
    blocks = [np.ix_(rows, rows) for rows in np.split(np.arange(len(of_tau)), len(fits))]
    of_rho = np.vstack([_power(s - of_tau[at], 0.5) for s, at in zip(scatter, blocks, strict=True)])
    total = of_tau + of_rho @ of_rho.T
    whitener = block_diag(*(_power(total[at], -0.5) for at in blocks))
    mixer = (
        block_diag(*(_power(one, 0.5) for one in scatter))
        @ _power(whitener @ total @ whitener, 0.5)
        @ block_diag(*(_power(one, -0.5) for one in scatter))
    )
    points, units = np.hstack(samples), np.tile(unit, len(fits))
    mixed = (points - points.mean(axis=0)) / units @ mixer.T * units + points.mean(axis=0)
    return np.hsplit(mixed, len(fits))


def _hartlap(fit: Fit) -> float:
    """It widens the samples of every sampler but `lsq`, which draws τ from its covariance."""
    return 1.0 if fit.sampler == "lsq" else fit.diagnostics.get("hartlap", 1.0)


def _power(matrix: NDArray, power: float) -> NDArray:
    """Of a symmetric matrix, on its positive part."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12 * abs(values).max()
    return vectors[:, kept] * values[kept] ** power @ vectors[:, kept].T
