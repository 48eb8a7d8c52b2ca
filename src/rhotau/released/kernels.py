"""The kernel of τ, galaxy by galaxy."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rhotau.correlate.around import Layout, Surroundings
from rhotau.correlate.compiled import in_order
from rhotau.correlate.plane import Points
from rhotau.correlate.terms import Term

BLOCKS_AT_ONCE = 32


def tile_kernels(
    galaxies: Points,
    stars: Points,
    edges: NDArray,
    exact_bins: int,
    resolution: float,
    terms: Sequence[Term],
    pair_weights: NDArray | None = None,
) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield a few galaxies at a time: their indices, and k as (galaxies, 2, bins × terms + 2).

    The components are in the plane's axes. The last two entries are left for the caller. Each
    bin's denominator is added to `pair_weights`.
    """
    bins, layout = len(edges) - 1, Layout(edges, exact_bins, resolution)
    if not len(stars):
        yield np.arange(len(galaxies)), np.zeros((len(galaxies), 2, bins * len(terms) + 2), "f4")
        return
    # As a task, so that its maps are not recycled while the caller holds the iterator.
    (around,) = in_order([lambda: Surroundings(galaxies, stars, layout, terms)], 1)
    for batch in around.batches(galaxies, 16 * BLOCKS_AT_ONCE):
        table = around.table(count := len(batch.targets))
        batch.add(np.arange(count)[None], np.ones((1, count)), table)
        entries = table[..., : around.entries].reshape(count, 2, bins, -1)
        if pair_weights is not None:
            pair_weights += galaxies.channels[0, batch.targets] @ entries[:, 0, :, -1]
        kernel = entries[..., :-1].reshape(count, 2, -1)
        yield batch.targets, np.pad(kernel, ((0, 0), (0, 0), (0, 2)))
