"""The jackknife covariance, averaged over many patchings of the sky."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau import moved
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.plan import DEFAULT_RESOLUTION, wide_resolution
from rhotau.correlate.survey import Survey
from rhotau.correlate.tasks import Task
from rhotau.correlate.terms import FIRST_STATISTIC, WEIGHT_ROW, terms_of
from rhotau.covariance.patch_sums import (
    MOST_HELD_BYTES,
    PatchSums,
    passes_by_repeat,
    sums_by_repeat,
)
from rhotau.covariance.patches import Patchings, patchings_of
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.covariance.sampling import sampling_noise
from rhotau.errors import InputError, warn
from rhotau.settings import checked, default

__getattr__ = moved.released("analysis", "jackknife_covariance")


BLOCK_BYTES = 64e6
"""Of the repeats that enter the matrix in one product."""


def estimate(survey: Survey, of: str = "tau") -> Covariance:
    """Of τ; or of ρ, which is all that stars alone have."""
    of_tau = of == "tau" and survey.samples
    found = joint_jackknife_covariance(
        survey.samples if of_tau else {"": survey.stars},
        survey.stars if of_tau else None,
        survey.binning,
        patchings_of(survey),
        cross_patch_weight=survey.cross_patch_weight,
        **survey.effort("jackknife"),
    )
    if of_tau or survey.matching is None:
        return found
    options = survey.effort("sampling noise", seed=survey.seed)
    options["resolution"] = wide_resolution(survey.resolution)  # noise needs no sharp bins
    noise = sampling_noise(survey.distinct_stars, survey.binning, patchings_of(survey), **options)
    return replace(found, sampling=noise)


def passes(survey: Survey) -> Iterator[list[Task]]:
    """Those of τ's."""
    shared = survey.binning, patchings_of(survey), MOST_HELD_BYTES / len(survey.samples)
    for sample in survey.samples.values():
        yield from passes_by_repeat(sample, survey.stars, *shared, survey.resolution)


def joint_jackknife_covariance(
    galaxies: Mapping[str, Catalog],
    stars: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    cross_patch_weight: str = default("jackknife.cross_patch_weight"),
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    progress: str | None = None,
) -> Covariance:
    """The covariance of the τ of several galaxy samples, one after the other."""
    cross_patch_weight = checked("jackknife.cross_patch_weight", cross_patch_weight)
    options: dict = dict(resolution=resolution, threads=threads, progress=progress)
    options["most_bytes"] = MOST_HELD_BYTES / len(galaxies)
    terms = terms_of(next(iter(galaxies.values())), stars)
    statistics = joint_statistics(galaxies, tuple(term.statistic for term in terms))
    patches, repeats, idle = patchings.patches, len(patchings.labels), np.zeros(len(galaxies))
    matrix = np.zeros((len(statistics) * binning.bins,) * 2)
    of_each = [sums_by_repeat(s, stars, binning, patchings, **options) for s in galaxies.values()]
    at_once = int(np.clip(BLOCK_BYTES // (8 * patches * len(matrix)), 1, repeats))
    block = np.empty((at_once, patches, len(matrix)))
    for repeat, sums in enumerate(zip(*of_each, strict=True)):
        idle += [_idle_patches(one, binning) for one in sums]
        means = np.hstack([_realisations(one, cross_patch_weight) for one in sums])
        block[repeat % at_once] = means - means.mean(axis=0)
        if repeat + 1 == repeats or (repeat + 1) % at_once == 0:
            scatter = block[: repeat % at_once + 1].reshape(-1, len(matrix))
            matrix += scatter.T @ scatter
    matrix *= 1 - 1 / patches
    matrix /= repeats
    for count in idle[idle >= repeats] / repeats:
        warn(
            f"{count:.0f} of the {patches} jackknife patches are empty of pairs, because the stars "
            "and galaxies cover different sky or the patches are too small, so the covariance is "
            "noisier than it seems. Select the shared footprint, or lower jackknife.patches."
        )
    return Covariance("jackknife", statistics, matrix, patches, binning=binning)


def _realisations(sums: PatchSums, cross_patch_weight: str) -> NDArray:
    """(patches, data vector) of one repeat, each without its patch."""
    patches = sums.inside.shape[1]
    dropped = {"simple": 1.0, "match": patches / (2 + np.sqrt(2) * (patches - 1))}
    kept = sums.total - sums.inside - dropped[cross_patch_weight] * sums.crossing
    means = kept[..., FIRST_STATISTIC:] / kept[..., WEIGHT_ROW, None]
    return means.swapaxes(-1, -2).reshape(patches, -1)


def _idle_patches(sums: PatchSums, binning: Binning) -> int:
    """Those without a pair. It refuses one that holds all the pairs of a bin."""
    total = sums.total[:, WEIGHT_ROW]
    touching = sums.inside[0, ..., WEIGHT_ROW] + sums.crossing[0, ..., WEIGHT_ROW]
    lonely = np.flatnonzero(touching.max(axis=0) >= (1 - 1e-5) * total)
    if len(lonely):
        low, high = binning.edges_arcmin[lonely[0] : lonely[0] + 2]
        raise InputError(
            f"The bin {low:.3g}′–{high:.3g}′ has no pairs left without one of the patches. "
            "Narrow binning.min_arcmin to binning.max_arcmin, or lower binning.bins."
        )
    return int(np.sum(touching.sum(axis=-1) <= 0))
