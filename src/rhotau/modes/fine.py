"""Correlations in the fine bins of COSEBIs, and their shape noise."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.correlate.fused import staged_sums
from rhotau.correlate.measure import correlate, normalise
from rhotau.correlate.plan import COARSEST_RESOLUTION, plan
from rhotau.correlate.result import Correlation
from rhotau.models import SHAPE
from rhotau.modes.scales import STEPS, random_rows

NOISE_ROWS, NOISE_BINS, NOISE_PAIRS = 200_000, 6, 1000
"""How the noise of two galaxies goes together is measured on so many rows, in so many bins. A bin
with fewer pairs than the last mostly takes them as independent."""


def finely(
    first: Catalog, second: Catalog | None, binning: Binning, resolution: float, threads: int
) -> Correlation:
    """As `correlate`, with stages that suit narrow bins."""
    edges, per_step = binning.edges_arcmin * ARCMIN, binning.bins // STEPS
    stages = [
        replace(stage, bins=slice(stage.bins.start * per_step, stage.bins.stop * per_step))
        for stage in plan(first, first if second is None else second, edges[::per_step], resolution)
    ]
    sums = staged_sums(first, second, edges, stages, threads=threads)
    return normalise(first, second, binning, sums)


def noisiness(sample: Catalog) -> Catalog:
    """Some of the galaxies, with w|e|² over its weighted mean as their field."""
    rows = random_rows(sample, NOISE_ROWS)
    weight = sample.weight[rows].astype(float)
    noise = weight * np.abs(sample.values(SHAPE, rows)) ** 2
    field = noise / ((weight @ noise) / weight.sum() or 1)
    return Catalog.from_vectors(sample.xyz[rows], {"noise": field}, weight)


def noise_excess(first: Catalog, second: Catalog | None, binning: Binning, threads: int) -> NDArray:
    """Σ w²|e|² w′²|e′|² over the pairs of each bin, in units of what `correlate` takes it to be.

    It is above 1 where neighbours share their depth. The catalogues are from `noisiness`.
    """
    wide = replace(binning, bins=NOISE_BINS)
    found = correlate(first, second, wide, resolution=COARSEST_RESOLUTION, threads=threads)
    pairs = np.asarray(found.pairs)
    excess = (pairs * found.values[0] + NOISE_PAIRS) / (pairs + NOISE_PAIRS)
    return np.interp(np.log(binning.centres_arcmin), np.log(found.theta_arcmin), excess)
