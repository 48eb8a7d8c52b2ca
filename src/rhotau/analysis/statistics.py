"""From catalogues to statistics and covariances. What a stage returns goes into summary.json."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from rhotau.analysis import support
from rhotau.catalogs.catalog import Catalog, subtract_mean
from rhotau.catalogs.checks import check_pair
from rhotau.catalogs.extension import check_fourth_moments, with_extensions
from rhotau.catalogs.matching import Matching, match, stand_in
from rhotau.catalogs.repeats import check_repeats
from rhotau.correlate.survey import Survey
from rhotau.diagnostics.training import check_training
from rhotau.errors import InputError, warn
from rhotau.settings import Config, checked, default, merged

if TYPE_CHECKING:
    from rhotau.findings.found import CatalogChecks, Found
    from rhotau.mocks.redshifts import Redshifts

SYMBOLS = {"rho": "ρ", "tau": "τ", "xi": "ξ"}


def configured(
    settings: Mapping[str, object], area_deg2: float | None = None, nz: "Redshifts" = None
) -> Config:
    """`Survey.settings` from some keys of the config, checked as the config is."""
    if isinstance(nz, Mapping):
        nz = checked("datasets.*.galaxies.nz", nz, "nz")
    return merged(default(), checked("", settings)) | {"area_deg2": area_deg2, "nz": nz}


def prepare(
    stars: Catalog | None, galaxies: Catalog | None, settings: Config, threads: int = 1
) -> Survey:
    """A survey in memory, from catalogues as they were read and `configured` settings."""
    survey, means = Survey(settings, {}, threads), settings["subtract_mean"]
    survey.galaxies = [] if galaxies is None else [subtract_mean(galaxies, means, of_stars=False)]
    if stars is not None:
        stars = with_extensions(stars) if survey.galaxies else stars
        survey.stars = subtract_mean(stars, means, of_stars=True)
    return survey


def check_catalogs(survey: Survey) -> "Found":
    stars, galaxies = survey.stars, survey.samples.get("")
    checks: CatalogChecks = {**check_pair(stars, galaxies), **check_repeats(stars, galaxies)}
    if stars is not None:
        checks["training_stars"] = check_training(survey.distinct_stars)
        if survey.samples and "q4" in stars.fields:
            checks["fourth_moments"] = check_fourth_moments(stars)
    kinds = [kind for kind, one in (("stars", stars), ("galaxies", galaxies)) if one is not None]
    return {"checks": checks, "catalogs": {kind: survey.properties(kind) for kind in kinds}}


def match_stars(survey: Survey) -> Matching:
    """From here on, the survey's stars stand for its galaxies."""
    steps = match if survey.match_stars == "weights" else stand_in
    matching = steps(survey.stars, survey.samples[""])
    survey.stars = subtract_mean(matching.apply(survey.stars), survey.subtract_mean, of_stars=True)
    survey.matching = matching
    return matching


def with_supported_bins(survey: Survey) -> Survey:
    """Before anything is measured: leave out the bins that a small catalogue cannot fill."""
    galaxies = survey.samples.get("")
    if len(survey.stars) > support.MOST_ROWS["stars"]:
        return survey
    galaxies = galaxies if len(galaxies or ()) <= support.MOST_ROWS["galaxies"] else None
    binning = support.supported_binning(survey.stars, galaxies, survey.binning)
    if binning != survey.binning:
        warn(f"The catalogues cannot fill the default bins, so there are {binning.span}.")
    return replace(survey, settings={**survey.settings, "binning": vars(binning)})


def measure(survey: Survey, name: str) -> "Found":
    """Make `survey.correlation(name)`. In the user's bins, hold it to TreeCorr."""
    correlation = survey.correlation(name)
    if name not in SYMBOLS:
        return {}
    try:
        correlation.require_pairs(SYMBOLS[name])
    except InputError as error:
        if name != "xi":  # which no fit needs
            if survey.matching and (lost := survey.matching.findings["rows_without_galaxies"]):
                raise InputError(
                    f"{error} The matching left out {lost} stars beyond the galaxies."
                ) from None
            raise
        warn(str(error))
    if survey.engine != "fused":
        return {}
    from rhotau.correlate.crosscheck import cross_check  # numba is slow to import

    found = cross_check(
        *survey.operands(name), survey.binning, resolution=survey.resolution, threads=survey.threads
    )
    return {"cross_check": {name: found}}
