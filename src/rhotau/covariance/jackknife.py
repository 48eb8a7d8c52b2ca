"""The jackknife covariance, averaged over many patchings of the sky."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.plan import DEFAULT_RESOLUTION, wide_resolution
from rhotau.correlate.survey import Survey
from rhotau.correlate.terms import FIRST_STATISTIC, WEIGHT_ROW, terms_of
from rhotau.covariance.patch_sums import PatchSums, patch_sums
from rhotau.covariance.patches import Patchings, patchings_of
from rhotau.covariance.result import Covariance, joint_statistics
from rhotau.covariance.sampling import sampling_noise
from rhotau.errors import InputError, warn
from rhotau.settings import checked, default


def estimate(survey: Survey, of: str = "tau") -> Covariance:
    """Of τ; or of ρ, which is all that stars alone have."""
    of_tau = of == "tau" and survey.samples
    found = joint_jackknife_covariance(
        survey.samples if of_tau else {"": survey.stars},
        survey.stars if of_tau else None,
        survey.binning,
        patchings_of(survey),
        cross_patch_weight=survey["jackknife.cross_patch_weight"],
        **survey.effort("jackknife"),
    )
    if of_tau or "matching" not in survey.known:
        return found
    options = survey.effort("sampling noise", seed=survey["seed"])
    options["resolution"] = wide_resolution(survey["resolution"])  # noise needs no sharp bins
    noise = sampling_noise(survey.distinct_stars, survey.binning, patchings_of(survey), **options)
    return replace(found, sampling=noise)


def jackknife_covariance(
    first: Catalog,
    second: Catalog | None,
    binning: Binning,
    patchings: Patchings,
    *,
    cross_patch_weight: str = default("jackknife.cross_patch_weight"),
    resolution: float = DEFAULT_RESOLUTION,
    threads: int = 1,
    progress: str | None = None,
) -> Covariance:
    """The covariance of `correlate(first, second, binning)`.

    `cross_patch_weight` is TreeCorr's: `simple` drops every pair that touches the removed patch,
    `match` keeps a part of those that leave it (Mohammad & Percival 2022).
    """
    options: dict = dict(resolution=resolution, threads=threads, progress=progress)
    return joint_jackknife_covariance(
        {"": first}, second, binning, patchings, cross_patch_weight=cross_patch_weight, **options
    )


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
    parts = []
    for sample in galaxies.values():
        sums = patch_sums(sample, stars, binning, patchings, **options)
        parts.append(_realisations(sums, cross_patch_weight, binning))
    statistics = joint_statistics(galaxies, tuple(t.statistic for t in terms_of(sample, stars)))
    matrix = _mean_covariance(np.concatenate(parts, axis=-1))
    return Covariance("jackknife", statistics, matrix, patchings.patches, binning=binning)


def _realisations(sums: PatchSums, cross_patch_weight: str, binning: Binning) -> NDArray:
    """(repeats, patches, data vector), each without its patch."""
    repeats, patches = sums.inside.shape[:2]
    dropped = {"simple": 1.0, "match": patches / (2 + np.sqrt(2) * (patches - 1))}
    _check_patches(sums, binning)
    kept = sums.total - sums.inside - dropped[cross_patch_weight] * sums.crossing
    means = kept[..., FIRST_STATISTIC:] / kept[..., WEIGHT_ROW, None]
    return means.swapaxes(-1, -2).reshape(repeats, patches, -1)


def _check_patches(sums: PatchSums, binning: Binning) -> None:
    total = sums.total[:, WEIGHT_ROW]
    touching = sums.inside[..., WEIGHT_ROW] + sums.crossing[..., WEIGHT_ROW]
    lonely = np.flatnonzero(touching.max(axis=(0, 1)) >= (1 - 1e-5) * total)
    if len(lonely):
        low, high = binning.edges_arcmin[lonely[0] : lonely[0] + 2]
        raise InputError(
            f"The bin {low:.3g}′–{high:.3g}′ has no pairs left without one of the patches. "
            "Narrow binning.min_arcmin to binning.max_arcmin, or lower binning.bins."
        )
    patches = touching.shape[1]
    idle = np.mean(np.sum(touching.sum(axis=-1) <= 0, axis=1))
    if idle >= 1:
        warn(
            f"{idle:.0f} of the {patches} jackknife patches are empty of pairs, because the stars "
            "and galaxies cover different sky or the patches are too small, so the covariance is "
            "noisier than it seems. Select the shared footprint, or lower jackknife.patches."
        )


def _mean_covariance(realisations: NDArray) -> NDArray:
    repeats, patches, length = realisations.shape
    scatter = (realisations - realisations.mean(axis=1, keepdims=True)).reshape(-1, length)
    return (1 - 1 / patches) * (scatter.T @ scatter) / repeats
