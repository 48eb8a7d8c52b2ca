"""Bad stars, told from bad places by their neighbours.

A blend or a cosmic ray spoils one star, and no galaxy shares that. Where the PSF model fails, the
stars around fail the same way, and so do the galaxies.
"""

from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import CHUNK_ROWS, Catalog
from rhotau.catalogs.extras import residuals
from rhotau.catalogs.repeats import SAME_OBJECT
from rhotau.catalogs.trends import Trends, along

OUTLYING_SIGMA = 5.0
SCALE_QUANTILE = 0.9
"""σ is that of the Gaussian with the same quantile. A lower one would cut ordinary faint stars."""
NEIGHBOURS, WITNESSES = 24, 2
"""An outlier stays if so many of its nearest rows lie out the same way. Where exposures overlap,
most of those rows are of other exposures."""
LEAST_ROWS = 100


def lone_outliers(stars: Catalog, trends: Trends) -> NDArray:
    """Whether each row lies far from the trends in a way that its neighbours do not share."""
    lone, tree = np.zeros(len(stars), bool), None
    for values in _centred_residuals(stars, trends) if len(stars) >= LEAST_ROWS else ():
        size, components = np.abs(values), 2 if np.iscomplexobj(values) else 1
        sigma = np.nanquantile(size, SCALE_QUANTILE) / np.sqrt(
            scipy.special.chdtri(components, 1 - SCALE_QUANTILE)
        )
        limit = OUTLYING_SIGMA * sigma
        outlying = np.flatnonzero(size > limit) if limit else np.zeros(0, int)
        for start in range(0, len(outlying), step := CHUNK_ROWS // NEIGHBOURS):
            rows = outlying[start : start + step]
            tree = tree or scipy.spatial.KDTree(stars.xyz, balanced_tree=False)
            distance, near = tree.query(stars.xyz[rows], NEIGHBOURS + 1)
            ours = (values[near] * (values[rows].conj() / size[rows])[:, None]).real
            agree = (ours > np.minimum(size[rows] / 2, limit)[:, None]) & (distance > SAME_OBJECT)
            lone[rows] |= agree.sum(axis=1) < WITNESSES
    return lone


def _centred_residuals(stars: Catalog, trends: Trends) -> Iterator[NDArray]:
    """Of the shape, the size and the fourth moment. NaN where a star lacks one."""
    found = {}
    for name, values in residuals(stars).items():
        if np.isfinite(values).sum() >= LEAST_ROWS:
            values = values - along(stars, trends.get(name, ()))
            found[name] = values - np.nanmedian(values)
    for first, second in (("e1_residual", "e2_residual"), ("m4_1_residual", "m4_2_residual")):
        if first in found and second in found:
            yield found[first] + 1j * found[second]
    if "size_residual" in found:
        yield found["size_residual"]
