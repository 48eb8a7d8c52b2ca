"""The covariance between neighbouring patches, for bins that follow from the position alone.

The bins and the values each have a correlation function between the patches' small cells, and their
product gives it. That is far less noisy than the patches' own scatter.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, pixel_centres
from rhotau.diagnostics.binned import Sums
from rhotau.diagnostics.patch_test import Patches, levers_and_sums

RINGS = 6


@dataclass(frozen=True, eq=False)
class Cells:
    """For each range of distances, `rings` marks the pairs of cells in two neighbouring patches."""

    patches: Patches
    rings: list["scipy.sparse.csr_array"]

    @classmethod
    def of(cls, patches: Patches) -> "Cells":
        sky, member = patches.patchings, _membership(patches)
        first, second = scipy.sparse.triu(
            member.T @ scipy.sparse.csr_array(patches.near * 1.0) @ member
        ).nonzero()
        if not len(first):
            return cls(patches, [])
        centres = pixel_centres(sky.cells, sky.order)
        apart = np.sqrt(sum(np.square(axis[first] - axis[second]) for axis in centres.T))
        ring = np.geomspace(apart.min(), apart.max(), RINGS + 1)[1:-1].searchsorted(apart)
        pairs = ((first[ring == k], second[ring == k]) for k in np.unique(ring))
        shape = (len(sky.cells),) * 2
        return cls(
            patches, [scipy.sparse.csr_array((np.ones(len(i)), (i, j)), shape) for i, j in pairs]
        )

    def __len__(self) -> int:
        return len(self.patches.patchings.cells)

    def of_rows(self, catalog: Catalog, rows: slice) -> NDArray:
        return self.patches.patchings.cells_of(catalog, np.arange(*rows.indices(len(catalog))))

    def by_patch(self, sums: Sums) -> Sums:
        """From sums by cell, with what the `neighbours` share."""
        levers, values, weights = levers_and_sums(sums.weights, sums.totals)
        shared = np.zeros((levers.shape[1],) * 2)
        for ring in self.rings:
            if pairs := weights @ (ring @ weights):
                shared += values @ (ring @ values) / pairs * (levers.T @ (ring @ levers))
        member = _membership(self.patches)
        summed = {"weights": member @ sums.weights, "totals": member @ sums.totals}
        return replace(sums, **summed, neighbours=shared + shared.T)


def _membership(patches: Patches) -> "scipy.sparse.csr_array":
    labels = patches.patchings.labels[0]
    return scipy.sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
