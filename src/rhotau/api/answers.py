"""Does the PSF bias the cosmology, and where does the fault come from?"""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from rhotau import moved
from rhotau.analysis import galaxies as of_galaxies
from rhotau.analysis import verdict as stages
from rhotau.analysis.extended import fit_extended
from rhotau.analysis.preference import Preference, preferred_model
from rhotau.api.leakage import DEFAULT_BINNING, Statistics
from rhotau.correlate.binning import Binning
from rhotau.cosmology import forecast as forecasts
from rhotau.cosmology.forecast import Sources
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.section import Section
from rhotau.cosmology.shear_bias import shear_bias
from rhotau.cosmology.shift import FORECAST_PRIORS, Linearised
from rhotau.cosmology.verdict import Verdict
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.inference.result import Fit
from rhotau.mocks.redshifts import Redshifts
from rhotau.models import extended
from rhotau.results import Measured, Results
from rhotau.settings import Config, refuse_unknown

__getattr__ = moved.names(diagnostics="rhotau.api.null_tests")

_OF_THE_MODEL = ("fiducial", "theory", "area_deg2")
_OF_THE_VERDICT = (*stages.CRITERION, *FORECAST_PRIORS, *_OF_THE_MODEL, "mean_subtracted")


def shear_analysis(
    path: PathLike,
    *,
    nz: PathLike | None = None,
    cuts: PathLike | Mapping[str, Sequence[float]] | None = None,
    statistic: str | None = None,
    range_arcmin: Sequence[float] | None = None,
    ell_factor: bool | None = None,
    section: str | None = None,
    theta_unit: str | None = None,
) -> ShearAnalysis:
    """Read the covariance, the scales and the n(z) of a cosmic-shear analysis.

    Parameters
    ----------
    path
        A CosmoSIS two-point or a SACC file.
    nz
        A file with the n(z) of every bin, or the extension that has them. By default its own.
    cuts
        A CosmoSIS ini file, or `{"xi_plus": [min, max], "xi_minus": [min, max]}` in arcminutes.
        COSEBIs take `{"modes": [1, 5]}`, and band powers and spectra `{"ell": [min, max]}`.
    statistic
        "xi", "cosebis", "band_powers" or "cl", where the file holds several.
    range_arcmin
        The least and the largest θ behind COSEBIs or band powers, where the file does not say.
    ell_factor
        True if the spectra are ℓ(ℓ+1)C/2π.
    section
        That of the ini file with the likelihood, where several could be it.
    theta_unit
        "arcmin", "deg", "rad" or "arcsec", for angles whose unit the file does not state.

    Returns
    -------
    ShearAnalysis
        With the points in the file's order, and those of ξ+ before those of ξ−. Its `places` are
        their θ in arcminutes, their ℓ, or the numbers of their modes.
    """
    from rhotau.io.shear_file import read_shear_analysis  # astropy is slow to import

    keys: Config = {
        "path": path,
        "nz": nz,
        "cuts": cuts,
        "section": section,
        "theta_unit": theta_unit,
    }
    keys |= {"statistic": statistic, "range_arcmin": range_arcmin, "ell_factor": ell_factor}
    return read_shear_analysis(stages.configured(keys))


def forecast(
    sources: Sequence[Sources], binning: Binning = DEFAULT_BINNING, **settings: Any
) -> ShearAnalysis:
    """The analysis that a survey could do, with a Gaussian covariance.

    Parameters
    ----------
    sources
        One `Sources(area_deg2, n_eff_per_arcmin2, shape_noise, nz)` for each redshift bin.
    binning
        The angular bins of ξ±.
    **settings
        `cuts`, `fiducial`, `theory` and `area_deg2`, as in the config's `shear_analysis`.

    Returns
    -------
    ShearAnalysis
    """
    refuse_unknown(settings, ("cuts", *_OF_THE_MODEL), "A forecast")
    return forecasts.forecast(sources, binning, stages.configured(settings))


def cosmology(
    bins: Sequence[tuple[Statistics, Covariance, Fit]],
    analysis: ShearAnalysis | None = None,
    *,
    nz: Sequence[Redshifts] | None = None,
    joint: Covariance | None = None,
    blind: bool = False,
    **settings: Any,
) -> Verdict:
    """How far the fitted contamination moves S8 and Ωm.

    Parameters
    ----------
    bins
        For each redshift bin its statistics, its covariance of τ and its fit. ρ is the first's.
        Where the statistics have further templates for it, the model is fitted again with those.
    analysis
        From `shear_analysis` or `forecast`. By default a forecast for these galaxies.
    nz
        Each bin's redshifts: for that forecast, or to check the order of the analysis' bins.
    joint
        The covariance of all bins' τ, in their order. Without it they count as independent.
    blind
        Do not measure the galaxies' ξ+. Otherwise it checks their n(z), or gives their depth.
    **settings
        Keys of the config's `shear_analysis`, but for those that the function of that name takes.

    Returns
    -------
    Verdict
        It prints as a few sentences, and its `content` is that of cosmology.json.
    """
    section, redshifts = section_of(settings, analysis), nz or [None] * len(bins)
    blocks = joint.statistics if joint else ()
    names = [*dict.fromkeys(one.first.partition(":")[2] for one in blocks)]
    names = names or [f"bin{number}" for number in range(1, len(bins) + 1)]
    if not len(bins) == len(redshifts) == len(names) > 0:
        raise InputError(
            f"There are {len(bins)} bins, {len(redshifts)} n(z) and {len(names)} samples in the "
            "joint covariance. Give one of each for every redshift bin."
        )
    results = {name: _results(*one, name, blind) for name, one in zip(names, bins, strict=True)}
    first, samples = bins[0][0], [one.galaxies for one, _, _ in bins if one.galaxies is not None]
    sources = of_galaxies.sources_of(results, [{"nz": given} for given in redshifts])
    if analysis is None:
        analysis = of_galaxies.forecast_for(results, sources, section)
    else:
        stages.check_bins(analysis, dict(zip(names, redshifts, strict=True)), "analysis")
    linear, bias = _linearised(analysis, section), shear_bias(first.stars, samples)
    return stages.verdict(results, linear, section, joint, bias, sources=sources)


def shift(contamination: ArrayLike, analysis: ShearAnalysis, **settings: Any) -> Verdict:
    """The same for a contamination of your own.

    Parameters
    ----------
    contamination
        Contaminated minus clean, in the analysis' statistic and in the unit of its file. Give
        every point, or those that pass the cuts. With one draw per row, the shifts have a band.
    analysis, **settings
        As for `cosmology`.

    Returns
    -------
    Verdict
    """
    section = section_of(settings, analysis)
    return stages.verdict_on(contamination, _linearised(analysis, section), section)


def compare_models(
    statistics: Statistics,
    cov_tau: Covariance,
    cov_rho: Covariance | None,
    fits: Sequence[Fit],
    **options: Any,
) -> Preference | None:
    """Which of several models the data prefer, with all of them fitted to the same τ.

    Parameters
    ----------
    statistics, cov_tau, cov_rho, **options
        As they were given to `fit`.
    fits
        One for each model.

    Returns
    -------
    dict
        `preferred_model` of summary.json; None for a single model.
    """
    measured = [_measured(statistics, cov_tau, cov_rho, fit) for fit in fits]
    return preferred_model(Results("", measured, fits), options)


def _linearised(analysis: ShearAnalysis, section: Section) -> Linearised:
    return Linearised.of(forecasts.for_area(analysis, section.get("area_deg2")), section)


def _results(
    statistics: Statistics, cov_tau: Covariance, fit: Fit, name: str, blind: bool
) -> Results:
    cov_rho, options = fit.origin or (None, None)
    measured, further = _measured(statistics, cov_tau, cov_rho, fit), []
    if options and extended(fit.model, statistics.stars.fields) != fit.model:
        further = [fit_extended(measured, fit.covariance, options, fit.diagnostics["seed"])]
    xi = None if blind or statistics.galaxies is None else statistics.xi
    return Results(name, [measured], [fit], xi=xi, checks=statistics.checks, extended=further)


def _measured(
    statistics: Statistics, cov_tau: Covariance, cov_rho: Covariance | None, fit: Fit
) -> Measured:
    return Measured(fit.model, statistics.rho, cov_rho, statistics.tau, {fit.covariance: cov_tau})


def section_of(settings: Config, analysis: ShearAnalysis | None) -> Section:
    """A forecast keeps the theory that it was made with."""
    refuse_unknown(settings, _OF_THE_VERDICT, "The verdict")
    return stages.configured({"theory": analysis and analysis.origin.get("theory"), **settings})
