"""The fused engine against TreeCorr, on a region of the user's own catalogues."""

from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog, sky_coordinates
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.fused import staged_sums
from rhotau.correlate.measure import correlate, normalise
from rhotau.correlate.plan import DEFAULT_RESOLUTION, plan
from rhotau.correlate.result import Correlation
from rhotau.errors import warn

REGION_ROWS = 8_000, 1_200
"""Of the more and of the less numerous catalogue: exact TreeCorr takes about a second on these."""
SIGNAL_TOLERANCE = 0.005
RMS_TOLERANCE = 0.15
FEWEST_PAIRS = 20


class CrossCheck(TypedDict):
    """The region, and how far the engines differ on it. None where no bin has enough pairs."""

    ra_dec_deg: list[float]
    objects: list[int]
    bins: int
    rms_sigma: float | None
    max_sigma: float | None


def difference_in_sigma(measured: Correlation, exact: Correlation) -> NDArray:
    """(statistics, bins with pairs), in units of the shot noise.

    Where a smooth signal towers over the shot noise, the unit grows so that SIGNAL_TOLERANCE of
    the signal counts as RMS_TOLERANCE.
    """
    assert exact.pairs is not None
    usable = exact.pairs >= FEWEST_PAIRS
    signal = np.abs(exact.values) * SIGNAL_TOLERANCE / RMS_TOLERANCE
    sigma = np.maximum(np.sqrt(exact.variances), signal)
    difference = measured.values - exact.values
    return np.divide(difference, sigma, out=np.zeros_like(sigma), where=sigma > 0)[:, usable]


def cross_check(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    *,
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
) -> CrossCheck:
    """Measure a region with both engines, the fused one on the grids of the whole measurement."""
    edges, other = binning.edges_arcmin * ARCMIN, first if second is None else second
    centre = _middle(min(first, other, key=len))
    many, few = REGION_ROWS
    part = _region(first, centre, 0.7 * edges[-1], many if len(first) > len(other) else few)
    other_part = None
    if second is not None:
        other_part = _region(
            second, centre, 0.7 * edges[-1], few if len(first) > len(other) else many
        )

    stages = plan(first, other, edges, resolution)
    sums = staged_sums(part, other_part, edges, stages, threads=threads)
    exact = correlate(part, other_part, binning, engine="treecorr", resolution=0, threads=threads)
    difference = difference_in_sigma(normalise(part, other_part, binning, sums), exact)
    rms = float(np.sqrt(np.mean(difference**2))) if difference.size else None
    if rms is not None and rms > 2 * RMS_TOLERANCE:
        warn(
            f"On a test region the fused engine differs from TreeCorr by {rms:.2f}σ rms. "
            "Lower resolution, or set engine: treecorr."
        )
    return {
        "ra_dec_deg": [float(angle) for angle in sky_coordinates(centre)],
        "objects": [len(part), len(other_part or part)],
        "bins": difference.shape[1],
        "rms_sigma": rms,
        "max_sigma": float(np.abs(difference).max()) if difference.size else None,
    }


def _middle(catalog: Catalog) -> NDArray:
    """The object nearest to the middle of the footprint, roughly."""
    nearest = (catalog.centres @ (np.diff(catalog.offsets) @ catalog.centres)).argmax()
    return catalog.xyz[catalog.offsets[nearest]]


def _region(catalog: Catalog, centre: NDArray, radius: float, count: int) -> Catalog:
    """A full-density core for the small bins, in a thinned disc for the large ones."""
    distance = np.linalg.norm(catalog.centres - centre, axis=1)
    cells = np.argsort(distance)[: max(np.count_nonzero(distance < radius), 9)]
    rows = catalog.rows_in(cells)
    core, rest = rows[: count // 2], rows[count // 2 :]
    return catalog.subset(np.concatenate([core, rest[:: len(rest) // (count // 2) + 1]]))
