"""The bins, patches and covariances that small catalogues can support."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning

MOST_ROWS = {"stars": 200_000, "galaxies": 1_000_000}
"""Of all datasets and samples together. Larger catalogues fill the default bins, as a rule."""
LEAST_PAIRS = 3
"""With fewer in a bin, the jackknife can leave it none."""
ENOUGH_PAIRS = 30
"""What a bin needs to be kept once some must go."""
SAMPLED_ROWS = 1000
OBJECTS_PER_PATCH = 2
LEAST_MOCK_ARCMIN = 30.0
"""The mocks' maps do not resolve a field whose pairs end before this."""


def count_pairs(first: Catalog, second: Catalog | None, binning: Binning) -> NDArray:
    """In each bin. Beyond `ENOUGH_PAIRS` it is a lower limit."""
    edges, other = binning.edges_arcmin * ARCMIN, first if second is None else second

    def counted(rows: int, bins: NDArray) -> NDArray:
        trees = [scipy.spatial.KDTree(one.xyz[:: len(one) // rows + 1]) for one in (first, other)]
        radii, ends = np.unique(edges[[bins, bins + 1]], return_inverse=True)
        inner, outer = trees[0].count_neighbors(trees[1], radii)[ends.reshape(2, -1)]
        return (outer - inner) // (2 if second is None else 1)

    pairs = counted(SAMPLED_ROWS, np.arange(binning.bins))
    if len(doubtful := np.flatnonzero(pairs < ENOUGH_PAIRS)):
        pairs[doubtful] = counted(len(first) + len(other) + 1, doubtful)
    return pairs


def fewest_pairs(stars: Catalog, galaxies: Catalog | None, binning: Binning) -> NDArray:
    """Of ρ and τ, in each bin."""
    pairs = count_pairs(stars, None, binning)
    return pairs if galaxies is None else np.minimum(pairs, count_pairs(galaxies, stars, binning))


def filled_bins(binning: Binning, pairs: NDArray) -> Binning | None:
    """The longest run of well-filled bins, on the same edges."""
    runs = (binning.longest_run(pairs >= least) for least in (ENOUGH_PAIRS, LEAST_PAIRS, 1))
    return next(filter(None, runs), None)


def supported_binning(stars: Catalog, galaxies: Catalog | None, binning: Binning) -> Binning:
    """`binning` itself, unless some of its bins lack pairs."""
    pairs = fewest_pairs(stars, galaxies, binning)
    return binning if pairs.min() >= LEAST_PAIRS else filled_bins(binning, pairs) or binning


def unsupported_covariances(
    wanted: Sequence[str], binning: Binning, entries: int, patches: int
) -> dict[str, str]:
    """Why each covariance that a fit of that many `entries` of τ cannot have is left out."""
    reasons = {}
    if patches <= entries + 2:
        reasons["jackknife"] = f"{patches} patches are too few for {entries} entries of τ"
    if binning.max_arcmin < LEAST_MOCK_ARCMIN:
        reasons["mocks"] = "the field is too small for their maps"
    return {name: reasons[name] for name in wanted if name in reasons}
