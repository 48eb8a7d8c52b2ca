"""Mock galaxy catalogues with the footprint, depth, weights and shape noise of the data."""

from collections.abc import Iterator
from dataclasses import dataclass

import glass
import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, Catalog
from rhotau.catalogs.footprint import footprint
from rhotau.mocks.depth import expected_density
from rhotau.mocks.redshifts import Redshifts
from rhotau.mocks.sampling import Density, Draw, fingerprint, stream
from rhotau.mocks.shear import convergence_maps, shear_map
from rhotau.mocks.spectra import Spectra
from rhotau.models import SHAPE


@dataclass(frozen=True, eq=False)
class MockSource:
    """What all the mocks of one galaxy sample share.

    Attributes
    ----------
    donor_order
        A mock galaxy takes the weight and the shape's modulus of a real one in its pixel of this
        order. That keeps their joint distribution, and how it varies with depth.
    fingerprint
        Of the data, so that two samples get independent galaxies in the same matter.
    """

    data: Catalog
    spectra: Spectra
    shell_weights: NDArray
    density: Density
    donor_order: int
    fingerprint: int

    @classmethod
    def like(cls, galaxies: Catalog, spectra: Spectra, nz: Redshifts = None) -> "MockSource":
        covered = footprint(galaxies)
        density = expected_density(galaxies, covered)
        # Sixteen pixels of the footprint hold hundreds of galaxies.
        donor_order = min(max(covered.order - 2, 0), INDEX_ORDER)
        weights = spectra.shell_weights(nz)
        return cls(galaxies, spectra, weights, density, donor_order, fingerprint(galaxies))

    def pieces(self, seed: int, index: int, *, threads: int = 1) -> Iterator[Catalog]:
        """Mock number `index` in the order of its cells. It has no PSF contamination."""
        (convergence,) = convergence_maps(
            self.spectra, self.shell_weights[None], stream(seed, index, 0), threads=threads
        )
        shear = shear_map(convergence, self.spectra, self.density.cells, threads=threads)
        del convergence
        rng = stream(seed, index, 1, self.fingerprint)
        for draw in self.density.draw(rng):
            rows = self._donors(draw, rng)
            shapes = glass.resample_shapes(self.data.values(SHAPE, rows), rng=rng)
            # Shear is added, not composed: calibrated shapes respond linearly and may exceed 1.
            fields = {SHAPE: shear.at(draw)}
            fields[SHAPE] += shapes
            yield Catalog(draw.xyz, self.data.weight[rows], fields, draw.cells, draw.offsets)

    def _donors(self, draw: Draw, rng: np.random.Generator) -> NDArray:
        shift = 2 * (INDEX_ORDER - self.donor_order)
        regions = draw.cells >> shift
        bounds = np.searchsorted(self.data.cells, [regions << shift, regions + 1 << shift])
        first, stop = self.data.offsets[bounds]
        within = rng.random(len(draw)) * draw.per_object(stop - first)
        return draw.per_object(first) + within.astype(np.int64)
