"""Checked factors of covariances. Entries span many decades, so the work is on correlations."""

import numpy as np
from numpy.typing import NDArray

from rhotau.covariance.methods import METHODS
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError

ASYMMETRY = 0.02
"""The largest difference between C_ij and C_ji, as a correlation, that is averaged away."""
SINGULAR = 1e-11
"""An entry that others predict to this fraction of its variance is no new measurement."""
ROUNDING = 1e-3
"""How far below zero rounding may have put an eigenvalue of a rank-deficient correlation."""

_FEWER_ENTRIES = "or fit fewer entries (binning.bins, fit.min_arcmin, fit.max_arcmin, fit.minus)"


def hartlap(covariance: Covariance, length: int) -> float:
    """(N − d − 2)/(N − 1), which unbiases the inverse of a covariance from N realisations."""
    count = covariance.realisations
    if count is None:
        return 1.0
    require_realisations(covariance.method, count, length)
    return (count - length - 2) / (count - 1)


def require_realisations(method: str, count: int, length: int) -> None:
    if count <= length + 2:
        raise InputError(
            f"The {method} covariance has {count} realisations, but inverting it for {length} "
            f"entries of τ needs at least {length + 3}. {_remedy(method)}"
        )


def remedy(covariance: Covariance) -> str:
    return _remedy(covariance.method)


def _remedy(method: str) -> str:
    setting = method in METHODS and METHODS[method].realisations
    return f"{f'Raise {setting}' if setting else 'Check the matrix'}, {_FEWER_ENTRIES}."


def symmetric(matrix: NDArray, name: str) -> NDArray:
    """The symmetric part of a matrix that can be a covariance."""
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds values that are not finite. Check for empty bins.")
    variances = np.diag(matrix)
    if (variances < 0).any():
        raise InputError(
            f"{name} is not positive definite: entry {variances.argmin() + 1} has a negative "
            "variance. Check the matrix."
        )
    if (abs(matrix - matrix.T) > ASYMMETRY * np.sqrt(np.outer(variances, variances))).any():
        raise InputError(f"{name} is not symmetric. Check that the matrix is a covariance.")
    return (matrix + matrix.T) / 2


def cholesky(matrix: NDArray, name: str, fix: str) -> NDArray:
    """The lower triangular L with L Lᵀ = matrix, which must be safe to invert."""
    errors = np.sqrt(np.diag(matrix))
    if not errors.all():
        raise InputError(
            f"{name} is singular: entry {errors.argmin() + 1} has no variance, as for an empty "
            "bin or a template that is zero everywhere. Narrow binning, or drop that template."
        )
    correlation = matrix / np.outer(errors, errors)
    try:
        root = np.linalg.cholesky(correlation)
        if np.diag(root).min() ** 2 > SINGULAR:
            return errors[:, None] * root
    except np.linalg.LinAlgError:
        pass
    values = np.linalg.eigvalsh(correlation)
    if values[0] < -1e3 * SINGULAR:
        raise InputError(
            f"{name} is not positive definite: its correlation matrix has the eigenvalue "
            f"{values[0]:.2g}. {fix}"
        )
    raise InputError(
        f"{name} is singular: its rank is {(values > 1e3 * SINGULAR).sum()} for {len(values)} "
        f"entries, from too few realisations or from templates that repeat each other. {fix}"
    )


def noise_root(matrix: NDArray, name: str) -> NDArray:
    """Some A with A Aᵀ = matrix, which may be of any rank."""
    errors = np.sqrt(np.diag(matrix))
    scale = np.where(errors > 0, errors, 1)
    correlation = matrix / np.outer(scale, scale)
    try:
        return errors[:, None] * np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
    if values[0] < -ROUNDING:
        raise InputError(
            f"{name} is not positive semi-definite: its correlation matrix has the eigenvalue "
            f"{values[0]:.2g}. Check the matrix."
        )
    return errors[:, None] * vectors * np.sqrt(values.clip(0))


def power(matrix: NDArray, exponent: float) -> NDArray:
    """Of a symmetric matrix, on its positive part."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-12 * abs(values).max(initial=0)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def inverse_root(matrix: NDArray) -> NDArray:
    """What whitens a covariance, however much its variances differ."""
    errors = np.sqrt(np.diag(matrix).clip(0)).clip(1e-150)
    return power(matrix / errors / errors[:, None], -0.5) / errors


def positive_root(matrix: NDArray) -> NDArray:
    """Like `noise_root`, but it drops what is negative and refuses nothing."""
    errors = np.sqrt(np.diag(matrix).clip(0)).clip(1e-150)
    return errors[:, None] * power(matrix / errors / errors[:, None], 0.5)
