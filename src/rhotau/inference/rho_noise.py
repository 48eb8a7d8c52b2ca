"""The noise of ρ in what a `total` fit predicts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance
from rhotau.inference import matrices
from rhotau.inference.linear import LinearModel
from rhotau.inference.result import Fit
from rhotau.models import Model


def noise_in_all_bins(
    model: Model, rho: Correlation, cov_rho: Covariance | None, linear: LinearModel, root: NDArray
) -> NDArray:
    """`Fit.rho_noise`, whose first parts are the `root` that the fit gives its own entries of ρ."""
    blocks, bins = model.rho_statistics("+-"), len(linear.used)
    covered = [one for one in blocks if cov_rho is not None and one in cov_rho]
    if cov_rho is not None and cov_rho.sampling is not None:
        noise = np.zeros((len(blocks), bins, len(cov_rho.sampling)), np.float32)
        draws = np.sum(cov_rho.select(covered).sampling, axis=2)  # type: ignore[arg-type]
        noise[[*map(blocks.index, covered)]] = np.moveaxis(draws, 0, -1)
        return np.nan_to_num(noise)
    shot = [rho.shot_variance([one]) if one in rho else np.zeros(bins) for one in blocks]
    matrix = np.diag(np.ravel(shot))
    if cov_rho is not None:
        rows = np.flatnonzero(np.repeat([one in covered for one in blocks], bins))
        matrix[np.ix_(rows, rows)] = cov_rho.select(covered).matrix
    # What was not fitted counts as independent of what was.
    fitted = np.outer([one in linear.rho_statistics for one in blocks], linear.used).ravel()
    rest = matrices.positive_root(np.nan_to_num(matrix[np.ix_(~fitted, ~fitted)], posinf=0))
    noise = np.zeros((len(fitted), root.shape[1] + rest.shape[1]), np.float32)
    noise[fitted, : root.shape[1]], noise[~fitted, root.shape[1] :] = root, rest
    return noise.reshape(len(blocks), bins, -1)


def pulls_of_rho(fits: Sequence[Fit]) -> list[NDArray] | None:
    """Each fit's `rho_pull`, for all parts of the first one's noise. None unless all have one."""
    noise, pulls = fits[0].rho_noise, [fit.rho_pull for fit in fits if fit.rho_pull is not None]
    if noise is None or len(pulls) < len(fits):
        return None
    parts = noise.shape[-1]
    return [np.pad(pull, ((0, 0), (0, parts)))[:, :parts] for pull in pulls]


def drawn_parts(pulls: Sequence[NDArray], draws: Sequence[NDArray]) -> NDArray:
    """Unit normals, (draws, parts), that are correlated with the draws as the pulls say."""
    centred = np.hstack(draws) - np.hstack(draws).mean(axis=0)
    scale = centred.std(axis=0).clip(1e-150)
    whitener = matrices.power((centred / scale).T @ (centred / scale) / len(centred), -0.5)
    ours, correlations, theirs = np.linalg.svd(
        whitener @ (np.vstack(pulls) / scale[:, None]), full_matrices=False
    )
    correlations = correlations.clip(max=1)
    parts = np.random.default_rng(2).standard_normal((len(centred), theirs.shape[1]), np.float32)
    parts -= parts.mean(axis=0)
    along = centred / scale @ whitener @ ours * correlations
    along += parts @ theirs.T * (np.sqrt(1 - correlations**2) - 1)
    return parts + (along @ theirs).astype(np.float32)
