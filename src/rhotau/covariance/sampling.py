"""The noise in ρ that comes from having these stars and not others of the same sky.

The jackknife of ρ also holds the variance of the PSF's pattern, which τ shares and which cancels in
a fit. What remains is of two kinds. One star's own noise times the pattern around it is in ρ_ab on
either side of a pair, and in τ_a where that star carries the template a. The product of two stars'
noise is in ρ alone.

Random signs tell them apart. With a sign on each star of one side, a correlation has no pattern
left, and its parts in the cells of the sky are independent draws of both kinds. With other signs on
the second side too, only the product remains.
"""

from itertools import product
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, nested_pixels
from rhotau.catalogs.repeats import SPOT_ORDER
from rhotau.correlate.binning import Binning
from rhotau.correlate.terms import FIRST_STATISTIC, WEIGHT_ROW, terms_of
from rhotau.covariance.patch_sums import Effort, sums_by_cell
from rhotau.covariance.patches import Patchings

MOST_DRAWS = 1000
"""The cells' signs are random, so sums of several cells serve as well."""


def sampling_noise(
    stars: Catalog, binning: Binning, patchings: Patchings, *, seed: int, **effort: Unpack[Effort]
) -> NDArray:
    """`Covariance.sampling` of ρ, from one row per star. `effort` goes to `sums_by_cell`."""
    rng = np.random.default_rng(seed)
    # By position, so that the order of the rows does not matter.
    order = np.argsort(nested_pixels(stars.xyz, SPOT_ORDER))
    first, second = (
        [stars.subset(np.sort(half)) for half in np.array_split(rng.permutation(order), 2)]
        for _ in "12"
    )
    total, signed = np.zeros(()), [np.zeros(()), np.zeros(())]
    for (i, a), (j, b) in product(enumerate(first), enumerate(second)):
        sums = sums_by_cell(a, b, binning, patchings, most=MOST_DRAWS, **effort)
        total = total + sums.sum(axis=0)
        signed = [signed[0] + (-1) ** i * sums, signed[1] + (-1) ** (i + j) * sums]

    ordered = [term.statistic for term in terms_of(stars, stars)]
    wanted = [term.statistic for term in terms_of(stars, None)]
    sides = [[ordered.index(one), ordered.index(one.swapped())] for one in wanted]
    both, products = (np.moveaxis(_draws(one, total)[..., sides], 1, -1) for one in signed)

    power, of_products = (np.square(one).sum(axis=0) for one in (both, products))
    share = np.divide(of_products, power, out=np.ones_like(power), where=power > 0)
    singles = both * np.sqrt(1 - share.clip(max=1))
    products = (products / np.sqrt(2 * share.clip(min=1))).sum(axis=2, keepdims=True)
    return np.concatenate([singles, products], axis=2).astype(np.float32)


def _draws(signed: NDArray, total: NDArray) -> NDArray:
    """How each cell's signed sums would move the correlation: (draws, bins, statistics)."""
    weight = total[:, WEIGHT_ROW, None]
    return ((signed - signed[..., WEIGHT_ROW, None] * total / weight) / weight)[
        ..., FIRST_STATISTIC:
    ]
