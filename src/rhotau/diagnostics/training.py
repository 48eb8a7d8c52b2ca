"""Whether the stars are those that the PSF model was fitted to.

Summed over a piece of sky, the products of two stars' residuals are a variance, and cannot be
negative. They are if the model has followed each star's noise, and passed it on to its neighbours.
"""

from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog, run_starts
from rhotau.catalogs.reserved import USE_RESERVED
from rhotau.correlate.result import Correlation
from rhotau.covariance.result import Covariance
from rhotau.errors import warn
from rhotau.models import Statistic

ALARM_SIGMA = -4.5
RESIDUALS = ("q", "s")
WIDEST_ORDER = 4
CLIP_QUANTILE = 0.99
"""A few large residuals would make most of the noise."""
LARGEST_GAP_ARCMIN = 0.5
"""A ρ that starts further out may lack its positive core."""


class Training(TypedDict):
    """Whether these are `training` stars. `flagged_reserved` is None without stars.reserved."""

    flagged_reserved: bool | None
    neighbours_sigma: float
    training: bool


def check_training(stars: Catalog) -> Training:
    """From one row per star. `neighbours_sigma` is that sum in its σ, on the worst scale."""
    sums = [_in_cells(stars, stars.fields[name]) for name in RESIDUALS if name in stars.fields]
    return _outcome(min(sums, default=0.0), stars.reserved)


def check_training_in(rho: Correlation, cov_rho: Covariance | None) -> Training:
    """The same for measured statistics, in Gaussian windows."""
    binning, block, least = rho.binning, Statistic("q", "q"), 0.0
    if block in rho and binning.min_arcmin <= LARGEST_GAP_ARCMIN:
        widths = binning.centres_arcmin
        widths = widths[(widths > 4 * binning.min_arcmin) & (widths < binning.max_arcmin / 3)]
        windows = np.exp(-0.5 * (binning.centres_arcmin / widths[:, None]) ** 2)
        windows *= np.diff(binning.edges_arcmin**2)
        noise = np.diag(rho.shot_variance([block]))
        noise = cov_rho.select([block]).matrix if cov_rho and block in cov_rho else noise
        errors = np.sqrt(np.einsum("wi,ij,wj->w", windows, np.nan_to_num(noise), windows))
        sums = windows @ np.nan_to_num(rho[block])
        least = float(min(sums[errors > 0] / errors[errors > 0], default=0))
    return _outcome(least, None)


def _outcome(sigma: float, flag: bool | None) -> Training:
    if sigma < ALARM_SIGMA and flag is not False:
        mark = "Is stars.reserved the wrong way round?" if flag else USE_RESERVED
        warn(
            f"The residuals of neighbouring stars are anticorrelated by {-sigma:.0f}σ, so the PSF "
            f"model was fitted to these stars, and the verdict cannot pass. {mark}"
        )
    is_training = sigma < ALARM_SIGMA or flag is False
    return {"flagged_reserved": flag, "neighbours_sigma": sigma, "training": is_training}


def _in_cells(stars: Catalog, values: NDArray) -> float:
    size = np.abs(values := values - np.median(values.real) - 1j * np.median(values.imag))
    limit = np.quantile(size, CLIP_QUANTILE)
    values = values * np.divide(limit, size, out=np.ones(len(size)), where=size > limit)
    terms = stars.weight * (values - np.average(values, weights=stars.weight))
    sums, squares = (np.add.reduceat(one, stars.offsets[:-1]) for one in (terms, abs(terms) ** 2))
    least = 0.0
    for order in range(WIDEST_ORDER, INDEX_ORDER + 1):
        starts = run_starts(stars.cells >> 2 * (INDEX_ORDER - order))
        pairs = abs(np.add.reduceat(sums, starts)) ** 2 - np.add.reduceat(squares, starts)
        if (error := np.linalg.norm(pairs)) > 1e-9 * squares.sum():  # else no cell has two stars
            least = min(least, float(pairs.sum() / error))
    return least
