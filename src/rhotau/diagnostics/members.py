"""The members of a category, such as detectors or bands: each one's mean against all others'."""

from typing import TypedDict

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.diagnostics.binned import Sums, in_trend
from rhotau.diagnostics.patch_test import Patches, errors

FEW = 10
"""With more members, none may have a smaller variance for its weight than the usual one. A member
that happens to lack the rare outliers would else stand out far too often."""
COMPACT = 0.5
"""A member with a larger share of its pairs in neighbouring patches cannot show its own error."""
COVERED = 0.95
"""The share of the weight for whose members the test's power is stated."""


class Members(TypedDict):
    """`error` is that of the difference from the others, and None for a member that is untested.

    `pte` is of the scatter of all, and `worst_pte` allows for their number. A fault in one member
    with an rms of `noise` over the catalogue is 1σ, for an error with `noise_dof`.
    `untested_rms` is what the means of the untested members add to the catalogue.
    """

    labels: list[str]
    mean: list[float]
    error: list[float | None]
    chi2: float
    dof: int
    pte: float
    inflation: float
    worst: str
    worst_sigma: float
    worst_pte: float
    noise: float | None
    noise_dof: float
    untested_rms: float


def members(sums: Sums, labels: list[str], patches: Patches) -> Members | None:
    """None if no member lies in enough patches."""
    filled = sums.weights.sum(axis=0) > 0
    sums, names = sums.only(filled), np.array(labels, object)[filled]
    if len(names) < 2:
        return None
    squares = None if sums.squares is None else sums.squares.sum() - sums.squares
    of_others = (one.sum(axis=1, keepdims=True) - one for one in (sums.weights, sums.totals))
    rest = Sums(next(of_others), next(of_others), squares, row_variance=sums.row_variance)
    near, weights = sums.among(patches).near, sums.weights.sum(axis=0)
    is_rest_fewer = _patches_of(rest) < _patches_of(sums)
    fewer = np.where(is_rest_fewer, rest.weights, sums.weights)
    fewer = fewer / fewer.sum(axis=0)
    pairs = np.sum(fewer * (near @ fewer), axis=0)
    tested = in_trend(sums, patches) & in_trend(rest, patches) & (pairs < COMPACT)
    if not tested.any():
        return None
    own, others, pairs = sums.only(tested), rest.only(tested), pairs[tested]
    without = own.without - others.without
    if not (variances := errors(without) ** 2).all():
        return None
    scatter = without - without.mean(axis=0)
    scatter /= np.linalg.norm(scatter, axis=0)
    # As in `Patches.test`, with what neighbours share pooled over the members.
    inflation = max(np.mean((1 + np.sum(scatter * (near @ scatter), axis=0)) / (1 - pairs)), 1)
    count = min(tested.sum(), len(names) - 1)
    dof = 1 / (1 / (1 / np.square(fewer[:, tested]).sum(axis=0) - 1) + pairs / count)
    shares = weights[tested] / weights.sum()
    if count > FEW:
        usual = np.median(variances * shares * (1 - shares))
        variances = np.maximum(variances, usual / shares / (1 - shares))
    variances = np.maximum(variances, own.floors + others.floors)
    further = 0 if own.further is None else own.further.diagonal()
    error = np.sqrt(variances * inflation + further)
    sigmas = (own.means - others.means) / error
    ptes = 2 * scipy.special.stdtr(dof, -np.abs(sigmas))
    worst, chi2 = ptes.argmin(), np.square(scipy.special.ndtri(ptes.clip(1e-300) / 2)).sum()
    noise = error * np.sqrt(shares * (1 - shares))
    by_power = np.argsort(noise * -scipy.special.stdtrit(dof, 1e-5))
    covering = by_power[np.cumsum(shares[by_power]) > COVERED]
    offsets = sums.means - sums.totals.sum() / weights.sum()
    listed = np.full(len(names), None, object)
    listed[tested] = error.tolist()
    return {
        "labels": names.tolist(),
        "mean": sums.means.tolist(),
        "error": listed.tolist(),
        "chi2": float(chi2),
        "dof": int(tested.sum()),
        "pte": _pte_of_scatter(chi2, scatter, float(pairs.mean())),
        "inflation": float(inflation),
        "worst": names[tested][worst],
        "worst_sigma": float(sigmas[worst]),
        "worst_pte": float(-np.expm1(_tries(tested) * np.log1p(-min(ptes[worst], 1 - 1e-16)))),
        "noise": float(noise[covering[0]]) if len(covering) else None,
        "noise_dof": float(dof[covering[0] if len(covering) else worst]),
        "untested_rms": float(np.square(offsets[~tested]) @ weights[~tested] / weights.sum())
        ** 0.5,
    }


def _tries(tested: NDArray) -> int:
    """Two members have one difference."""
    return 1 if len(tested) == 2 else int(tested.sum())


def _patches_of(sums: Sums) -> NDArray:
    return sums.weights.sum(axis=0) ** 2 / np.square(sums.weights).sum(axis=0)


def _pte_of_scatter(chi2: float, scatter: NDArray, pairs: float) -> float:
    """For a sum of squares of correlated normal numbers, from a χ² law with its three moments.

    The traces of their correlation matrix come from the products between distinct patches.
    """
    count, products = scatter.shape[1], scatter @ scatter.T
    np.fill_diagonal(products, 0)
    second = max(np.square(products).sum(), count) * (1 + pairs)
    third = max(np.sum(products @ products * products), second**2 / count)
    dof = second**3 / third**2
    return float(scipy.special.chdtrc(dof, max(dof + (chi2 - count) * np.sqrt(dof / second), 0)))
