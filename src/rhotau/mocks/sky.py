"""Where the synthetic survey lies: a ragged footprint with holes, and a flat chart of it."""

from dataclasses import dataclass

import numpy as np
from ducc0.healpix import Healpix_Base
from numpy.typing import NDArray

from rhotau.catalogs.catalog import INDEX_ORDER, pixel_centres, unit_vectors
from rhotau.correlate.binning import ARCMIN
from rhotau.mocks.sampling import children

MASK_ORDER = 11
MASK_PIXEL_ARCMIN2 = np.pi / 3 / 4**MASK_ORDER / ARCMIN**2
HOLES_PER_DEG2 = 1.2
HOLE_RADII_ARCMIN = (3.0, 20.0)


@dataclass(frozen=True)
class Chart:
    """The equal-area projection about a point of the sky."""

    ra_deg: float
    dec_deg: float

    def project(self, xyz: NDArray) -> tuple[NDArray, NDArray]:
        """Arcminutes to the west and to the north."""
        axes = unit_vectors(
            [self.ra_deg - 90, self.ra_deg, self.ra_deg], [0, self.dec_deg + 90, self.dec_deg]
        )
        west, north, forward = np.einsum("ij,nj->in", axes, xyz).astype(np.float32)
        scale = np.sqrt(2 / (1 + forward)) / np.float32(ARCMIN)
        return west * scale, north * scale


def survey_mask(chart: Chart, area_deg2: float, rng: np.random.Generator) -> NDArray:
    """The sorted nested pixels of `MASK_ORDER` in a footprint whose area is `area_deg2`."""
    # A disc of 2.5 times the area holds the outline, whatever the holes take.
    reach = 2 * np.arcsin(np.sqrt(2.5 * area_deg2 * 3600 * ARCMIN**2 / (4 * np.pi))) + 30 * ARCMIN
    centre = np.radians([90 - chart.dec_deg, chart.ra_deg % 360])
    cells = _disc(INDEX_ORDER, centre, reach)

    west, north = chart.project(pixel_centres(cells, INDEX_ORDER))
    angle = np.arctan2(north, west)
    ripple = sum(0.04 * np.cos(k * angle + rng.uniform(0, 2 * np.pi)) for k in (3, 5, 8))
    outwards = cells[np.argsort(((west / 1.4) ** 4 + north**4) ** 0.25 * (1 + ripple))]
    pixels = children(outwards, MASK_ORDER - INDEX_ORDER)

    count = round(HOLES_PER_DEG2 * len(pixels) * MASK_PIXEL_ARCMIN2 / 3600)
    centres = Healpix_Base(1 << MASK_ORDER, "NEST").pix2ang(rng.choice(pixels, max(count, 1)))
    low, high = HOLE_RADII_ARCMIN
    radii = ARCMIN / rng.uniform(1 / high, 1 / low, len(centres))  # small holes are commoner
    holes = np.concatenate([_disc(MASK_ORDER, *hole) for hole in zip(centres, radii, strict=True)])
    pixels = pixels[~np.isin(pixels, holes, kind="table")]
    return np.sort(pixels[: round(area_deg2 * 3600 / MASK_PIXEL_ARCMIN2)])


def _disc(order: int, centre: NDArray, radius: float) -> NDArray:
    starts, stops = Healpix_Base(1 << order, "NEST").query_disc(centre, radius).T
    lengths = stops - starts
    return np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
