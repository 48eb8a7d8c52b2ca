"""The covariances of measured statistics."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhotau.api.leakage import Statistics, survey_of
from rhotau.catalogs.repeats import check_distinct
from rhotau.correlate.survey import Survey
from rhotau.covariance.jackknife import estimate as _jackknife
from rhotau.covariance.methods import METHODS, estimate
from rhotau.covariance.result import Covariance
from rhotau.diagnostics.table import diagnose, given_by
from rhotau.errors import InputError
from rhotau.mocks.redshifts import Redshifts
from rhotau.settings import checked, default, refuse_unknown

_MEASURING = {"binning", "engine", "match_stars", "regions", "resolution", "subtract_mean"}


def covariance(
    statistics: Statistics,
    method: str,
    *,
    nz: Redshifts = None,
    area_deg2: float | None = None,
    **settings: object,
) -> Covariance:
    """The covariance of τ by any method, with the diagnostics of what that method assumes.

    Parameters
    ----------
    statistics
        From `measure`, with galaxies.
    method
        A name that the config's `covariances` takes.
    nz
        The galaxies' redshifts: `(z, n(z))`, a file, or `{z0, alpha, beta}`.
    area_deg2
        In square degrees; by default that of `statistics`.
    **settings
        `seed`, and sections of the config such as `jackknife` and `mocks`.

    Returns
    -------
    Covariance
        Of every measured τ, + and −, without a Hartlap factor.
    """
    method = _checked(method, METHODS, settings)
    survey = survey_of(statistics, settings, nz, area_deg2)
    is_slow = "mock_tau" in given_by([method], survey.mock_count)  # and so gets a progress bar
    found = estimate(method, replace(survey, name="τ" if is_slow else None))
    _check_assumptions(statistics, survey, method)
    return found


def joint_covariance(
    bins: Mapping[str, Statistics],
    method: str,
    *,
    nz: Sequence[Redshifts] | None = None,
    **settings: object,
) -> Covariance:
    """The covariance of the τ of several redshift bins together.

    Parameters
    ----------
    bins
        By their names, each from `measure` with the same `within`.
    method, **settings
        As for `covariance`. The semi-analytical one has no joint form.
    nz
        The redshifts of each bin.

    Returns
    -------
    Covariance
        With one bin after the other. `of_sample(position, len(bins))` is that of one of them.
    """
    method = _checked(method, [name for name, one in METHODS.items() if one.joint], settings)
    wholes = {one.within for one in bins.values()} if isinstance(bins, Mapping) else set()
    redshifts = [None] * len(bins) if nz is None else [*nz]
    if len(wholes) != 1 or None in wholes or len(redshifts) != len(bins):
        raise InputError("Give the bins by name, all with the same `within`, and one nz for each.")
    each = [survey_of(one, settings, z) for one, z in zip(bins.values(), redshifts, strict=True)]
    galaxies = {name: one.samples[""] for name, one in zip(bins, each, strict=True)}
    check_distinct(galaxies)
    named = {**each[0].settings, "bins": [*bins], "bin_nz": [one.nz for one in each]}
    joint = replace(each[0], settings=named, known=each[0].known.copy())
    joint.galaxies = [*galaxies.values()]
    found = estimate(method, joint)
    for position, (statistics, survey) in enumerate(zip(bins.values(), each, strict=True)):
        if joint.batches:
            survey.batches = joint.batches[0], np.split(joint.batches[1], len(bins))[position]
        _check_assumptions(statistics, survey, method)
    return found


def jackknife(
    statistics: Statistics,
    of: str = "tau",
    *,
    patches: int = default("jackknife.patches"),
    repeats: int = default("jackknife.repeats"),
    cross_patch_weight: str = default("jackknife.cross_patch_weight"),
    seed: int = default("seed"),
) -> Covariance:
    """The jackknife covariance.

    Parameters
    ----------
    statistics
        From `measure`.
    of
        "tau" or "rho".
    patches, repeats
        The number of patches, and how many sets of them are averaged.
    cross_patch_weight
        TreeCorr's weight for pairs that leave a patch: "match" or "simple".
    seed
        Of the patches.

    Returns
    -------
    Covariance
        With `patches` as its `realisations`.
    """
    if of not in ("rho", "tau"):
        raise InputError(f"The jackknife is of 'rho' or of 'tau', not of {of!r}.")
    section = {"patches": patches, "repeats": repeats, "cross_patch_weight": cross_patch_weight}
    return _jackknife(survey_of(statistics, {"jackknife": section, "seed": seed}, of=of), of)


def analytic(statistics: Statistics, *, area_deg2: float | None = None) -> Covariance:
    """The semi-analytical covariance of τ.

    Parameters
    ----------
    statistics, area_deg2
        As for `covariance`.

    Returns
    -------
    Covariance
        With its six `terms`.
    """
    return covariance(statistics, "analytic", area_deg2=area_deg2)


def conditional(statistics: Statistics, nz: Redshifts = None, **settings: object) -> Covariance:
    """The covariance of τ given the stars and the galaxies' positions.

    Parameters
    ----------
    statistics, nz
        As for `covariance`.
    **settings
        Keys of the config's `mocks`: `nside`, `shells` and `cosmology` give the shear spectrum.

    Returns
    -------
    Covariance
        With the `terms` noise and shear.
    """
    return covariance(statistics, "conditional", nz=nz, mocks=settings)


def mocks(
    statistics: Statistics, nz: Redshifts = None, *, seed: int = default("seed"), **settings: object
) -> Covariance:
    """The covariance of τ over GLASS mocks.

    Parameters
    ----------
    statistics, nz
        As for `covariance`.
    seed
        A mock depends on this and on its number.
    **settings
        Keys of the config's `mocks`, such as `count` and `nside`.

    Returns
    -------
    Covariance
        With `count` as its `realisations`.
    """
    return covariance(statistics, "mocks", nz=nz, seed=seed, mocks=settings)


def _checked(method: str, known: Collection[str], settings: Mapping[str, object]) -> str:
    refuse_unknown(settings, default().keys() - _MEASURING, "A covariance")
    return checked("covariances", [method], rule={"items": {"enum": [*known]}})[0]


def _check_assumptions(statistics: Statistics, survey: Survey, method: str) -> None:
    if "spectrum" in (given := given_by([method], survey.mock_count)):
        survey.xi = statistics.xi
    statistics.checks.update(diagnose(survey, given))
