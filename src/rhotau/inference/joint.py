"""Draws of the parameters of all redshift bins together."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.inference.linear import rho_matrix
from rhotau.inference.matrices import positive_root, power
from rhotau.inference.result import Fit
from rhotau.inference.rho_noise import pulls_of_rho

MOST_DRAWS = 4000


def response_to(fit: Fit, covariance: Covariance, sample: str) -> NDArray:
    """∂best/∂τ for every entry of a covariance, in which the fit's τ is that of `sample`."""
    entries = covariance.indices(joint_statistics([sample], fit.statistics))
    response = np.zeros((len(fit.best), len(covariance.matrix)))
    response[:, entries[np.tile(fit.used, len(fit.statistics))]] = fit.response
    return response


def joint_draws(
    fits: Mapping[str, Fit],
    own: Mapping[str, Covariance],
    joint: Covariance | None,
    rho: Correlation,
    cov_rho: Covariance | None = None,
) -> list[NDArray]:
    """Each fit's samples, mixed so that they are correlated as the fits are.

    `own` and `joint` are covariances of τ; without `joint`, the bins' τ are independent. All
    bins share the noise of ρ. Those of `total` share their priors too: where β is unknown, it is
    unknown in all bins alike.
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

    pulls = pulls_of_rho([*fits.values()])
    if pulls is not None:
        pairs = zip(pulls, fits.values(), strict=True)
        pulls = [np.c_[pull, fit.prior_pull] / unit[:, None] for pull, fit in pairs]
    if joint is not None:
        response = np.vstack([carried(fit, joint, name) for name, fit in fits.items()])
        of_tau = response @ _finite(joint.matrix) @ response.T
    elif pulls is not None:
        left = (power(one - pull @ pull.T, 1) for one, pull in zip(scatter, pulls, strict=True))
        of_tau = scipy.linalg.block_diag(*left)
    else:
        each = {name: carried(fit, own[name], "") for name, fit in fits.items()}
        of_tau = scipy.linalg.block_diag(
            *(one @ _finite(own[name].matrix) @ one.T for name, one in each.items())
        )
    blocks = [np.ix_(rows, rows) for rows in np.split(np.arange(len(of_tau)), len(fits))]
    if pulls is None:
        pulls = [
            _explaining(_pull_of_rho(fit, rho, cov_rho) / unit[:, None], one, of_tau[at])
            for fit, one, at in zip(fits.values(), scatter, blocks, strict=True)
        ]
    shared = np.vstack(pulls)
    total = of_tau + shared @ shared.T
    whitener = scipy.linalg.block_diag(*(power(total[at], -0.5) for at in blocks))
    mixer = (
        scipy.linalg.block_diag(*(power(one, 0.5) for one in scatter))
        @ power(whitener @ total @ whitener, 0.5)
        @ scipy.linalg.block_diag(*(power(one, -0.5) for one in scatter))
    )
    points, units = np.hstack(samples), np.tile(unit, len(fits))
    mixed = (points - points.mean(axis=0)) / units @ mixer.T * units + points.mean(axis=0)
    return np.hsplit(mixed, len(fits))


def _explaining(pull: NDArray, scatter: NDArray, of_tau: NDArray) -> NDArray:
    """The pull of ρ, as far as τ leaves the samples' scatter unexplained."""
    weight = power(scatter, -1)
    left, whole = np.trace(weight @ (scatter - of_tau)), np.trace(weight @ pull @ pull.T)
    return pull * np.sqrt(np.clip(left, 0, whole) / (whole or 1))


def _pull_of_rho(fit: Fit, rho: Correlation, cov_rho: Covariance | None) -> NDArray:
    """How each independent part of ρ's noise moves the best fit. It is odd in the parameters."""
    signs = "".join(dict.fromkeys(statistic.sign for statistic in fit.statistics))
    wanted = fit.model.rho_statistics(signs)
    if cov_rho is not None and all(one in cov_rho for one in wanted):
        matrix = cov_rho.select(wanted).matrix
    else:
        matrix = np.diag(np.nan_to_num(rho.shot_variance(wanted)))
    entries = np.arange(len(matrix)).reshape(len(wanted), -1)
    numbered = replace(rho, statistics=wanted, values=entries, variances=entries)
    moves = np.zeros((len(fit.statistics), rho.binning.bins, len(matrix)))
    for move, statistic in zip(moves, fit.statistics, strict=True):
        row = rho_matrix(fit.model, numbered, statistic.sign)[
            fit.model.fields.index(statistic.second)
        ]
        np.add.at(move, (np.arange(len(move)), row.astype(int)), fit.amplitudes(fit.best))
    assert fit.response is not None
    return -fit.response @ moves[:, fit.used].reshape(-1, len(matrix)) @ positive_root(matrix)


def _hartlap(fit: Fit) -> float:
    """It widens the samples of every sampler but `lsq`, which draws τ from its covariance."""
    return 1.0 if fit.sampler == "lsq" else fit.diagnostics.get("hartlap", 1.0)


def _finite(matrix: NDArray) -> NDArray:
    """A bin that no fit uses may hold anything."""
    return np.where(np.isfinite(matrix), matrix, 0)
