"""The galaxies' mean shear, and the object-wise leakage e_i = Σ_j a_ij p_j + c_i."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rhotau.catalogs.catalog import Catalog, run_starts
from rhotau.diagnostics.binned import Means, Sums
from rhotau.diagnostics.patch_test import Evidence, Patches, errors
from rhotau.models import SHAPE


class Leakage(Evidence, total=False):
    """`matrix` is a, `offset` is c, and `alpha` is half the trace of a. The test is of a = 0."""

    matrix: list[list[float]]
    matrix_error: list[list[float]]
    offset: list[float]
    offset_error: list[float]
    alpha: float
    alpha_error: float


def mean_shear(components: Sequence[Sums], patches: Patches) -> Means | None:
    """With the test that it is 0."""
    weights, totals = zip(*((one.weights, one.totals) for one in components), strict=True)
    both = Sums(np.hstack(weights), np.hstack(totals))
    if not both.spread().all() or not (
        outcome := patches.test(both.means, both.without, both.weights)
    ):
        return None
    error = errors(both.without, outcome.inflation)
    found = patches.evidence(outcome, both.without, both.weights)
    return {**found, "mean": both.means.tolist(), "error": error.tolist()}


def leakage_matrix(galaxies: Catalog, patches: Patches) -> Leakage | None:
    """By weighted least squares, with the test that a is 0. None if p does not vary enough."""
    if "e1_model" not in galaxies.extras:
        return None
    moments = np.zeros((len(patches), 3, 5))
    for rows in galaxies.chunks():
        patch, psf = (
            patches.of_rows(galaxies, rows),
            [galaxies.extras[f"e{i}_model"][rows] for i in "12"],
        )
        shape, weight = galaxies.fields[SHAPE][rows], galaxies.weight[rows]
        given = *psf, np.isfinite(psf[0]) & np.isfinite(psf[1]), shape.real, shape.imag
        for start, stop in pairwise(np.r_[run_starts(patch), len(patch)]):
            columns = np.array([one[start:stop] for one in given], float)
            columns[:2, columns[2] == 0] = 0
            moments[patch[start]] += (columns[:3] * weight[start:stop]) @ columns.T
    systems = moments.sum(axis=0) - np.concatenate([np.zeros((1, 3, 5)), moments])
    if not (np.linalg.cond(systems[..., :3]) < 1e12).all():
        return None
    solved = np.linalg.solve(systems[..., :3], systems[..., 3:]).swapaxes(1, 2)
    matrices, offsets = solved[..., :2], solved[..., 2]
    weights = np.tile(moments[:, 2, 2:3], 4)
    outcome = patches.test(matrices[0].ravel(), matrices[1:].reshape(-1, 4), weights)
    if outcome is None:
        return None
    alphas = np.trace(matrices, axis1=1, axis2=2) / 2
    return {
        **patches.evidence(outcome, matrices[1:], weights),
        "matrix": matrices[0].tolist(),
        "matrix_error": errors(matrices[1:], outcome.inflation).tolist(),
        "offset": offsets[0].tolist(),
        "offset_error": errors(offsets[1:], outcome.inflation).tolist(),
        "alpha": alphas[0].tolist(),
        "alpha_error": errors(alphas[1:], outcome.inflation).tolist(),
    }
