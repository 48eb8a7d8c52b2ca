"""From the fits of a dataset's redshift bins to the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhotau.analysis import doubts, galaxies
from rhotau.analysis.extended import fits_for_verdict
from rhotau.correlate.result import Correlation
from rhotau.cosmology import unexplained
from rhotau.cosmology.contamination import Contamination, predicted
from rhotau.cosmology.content import Details, Prior
from rhotau.cosmology.forecast import Sources
from rhotau.cosmology.free_alpha import of_free_alpha
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.section import Section
from rhotau.cosmology.shear_bias import ShearBias
from rhotau.cosmology.shift import Linearised
from rhotau.cosmology.verdict import Verdict, judge
from rhotau.cosmology.wording import Doubt
from rhotau.covariance.result import Covariance
from rhotau.errors import InputError, warn
from rhotau.inference.fit import DEFAULT_OPTIONS
from rhotau.inference.joint import joint_draws
from rhotau.inference.options import FitOptions
from rhotau.inference.result import Fit
from rhotau.mocks.redshifts import Redshifts, redshift_distribution
from rhotau.results import Results
from rhotau.settings import Config, checked, default, merged

SECTION = "datasets.*.shear_analysis"
CRITERION = ("tolerance_sigma", "confidence", "judged_on")
FAR_REDSHIFT = 0.15


def configured(section: Config | None) -> Section:
    return merged(default(SECTION), checked(SECTION, section, "shear_analysis"))


def check_bins(analysis: ShearAnalysis, redshifts: Mapping[str, Redshifts], where: str) -> None:
    """Hold a file's redshift bins to the dataset's: their n(z) by name, None where unknown."""
    theirs, path = analysis.mean_redshifts, analysis.origin.get("path", "The analysis")
    if len(theirs) != len(redshifts):
        raise InputError(
            f"{where}: {path} has {len(theirs)} redshift bins, but the dataset has "
            f"{len(redshifts)}. List one sample for each bin of the file under tomography."
        )
    if any(nz is None for nz in redshifts.values()):
        return
    ours = [z @ fractions for z, fractions in map(redshift_distribution, redshifts.values())]
    both = (
        f"{where}: the bins of {path} have the mean redshifts "
        f"{', '.join(f'{z:.2f}' for z in theirs)}, and the dataset's "
        f"{', '.join(f'{z:.2f}' for z in ours)}."
    )
    if (np.subtract.outer(ours, ours) * np.subtract.outer(theirs, theirs) < -(0.02**2)).any():
        raise InputError(f"{both} Put tomography in the file's order.")
    are_own = np.ptp(ours) > 0 or len(ours) == 1  # else the bins have their dataset's n(z)
    if are_own and np.abs(np.subtract(ours, theirs)).max() > FAR_REDSHIFT:
        warn(f"{both} Check that they are the same galaxies.")


def verdict(
    bins: Mapping[str, Results],
    linear: Linearised,
    settings: Section,
    joint: Covariance | None = None,
    bias: ShearBias | None = None,
    options: FitOptions = DEFAULT_OPTIONS,
    sources: Sequence[Sources] = (),
) -> Verdict:
    """From each bin's extended fit, or else from the headline fit of its widest model.

    `settings` is the `configured` section `shear_analysis`, and `options` are those of the fits.
    With each bin's `sources`, its measured ξ+ and mean shear are held to the analysis.
    """
    if len(bins) > 1 and joint is None:
        warn("The bins' τ have no joint covariance, so the verdict takes them as independent.")
    models = fits_for_verdict(bins, options)
    drawn = [_draws(bins, one, joint) for one in models]
    contamination, *rivals = (
        predicted(linear.analysis, [*one.values()], *own)
        for one, own in zip(models, drawn, strict=True)
    )
    contamination = replace(contamination, rivals=[rival.draws for rival in rivals])
    headlines = {name: fit for name, one in bins.items() if (fit := one.headline_fit())}
    fits, every = models[0], [fit for one in models for fit in one.values()]
    first, checks = every[0], doubts.checks_of(next(iter(bins.values())))
    count = len(contamination.draws)
    fitted = {name: _fitted(bins[name], fit) for name, fit in fits.items()}
    reasons = [*doubts.reasons(every, checks), *doubts.of_residuals(fitted, linear.analysis)]
    if "p" in first.model.fields:
        gain = of_free_alpha(linear.analysis, [*fitted.values()], drawn[0][0], joint)
        contamination = replace(contamination, free_alpha=gain * contamination.known)
    if any(one.doubted(linear.analysis).any() for one in fitted.values()):
        # χ² fails if a leakage is missing, or if the errors are too small. The band covers both.
        further = unexplained.of_residuals(linear.analysis, [*fitted.values()], count)
        contamination = contamination.widened(
            further, max(one.excess_chi2 for one in fitted.values()) ** 0.5
        )
    found = galaxies.checked(bins, sources, linear.analysis, settings)
    if found.mean_shear is not None:
        constant = unexplained.of_mean_shear(linear.analysis, *found.mean_shear, count)
        contamination = contamination.widened(constant)
    unseen = [*doubts.unseen(first.model, checks, bias is not None), *found.unseen]
    unseen += doubts.unseen_in(linear.analysis)
    details: Details = {
        "bins": list(bins),
        "model": first.model.name,
        "rival_models": [next(iter(one.values())).model.name for one in models[1:]],
        "fit": {
            "model": first.model.name,
            "covariance": first.covariance,
            "sampler": first.sampler,
        },
        "failed_fits": [name for name, one in fitted.items() if one.fails],
        "unmeasured": doubts.named_by(every, "unmeasured"),
        "unseen": [one.summary() for one in unseen],
        "prior": _prior(headlines, _draws(bins, headlines, joint)[0]),
        "xi_plus_amplitude": found.amplitudes,
    }
    if bias is not None:
        m = np.array(bias.m)
        shared = np.random.default_rng(1).standard_normal((count, 1))
        drawn, signal = m + shared * bias.error, linear.xi(linear.fiducial)
        contamination = contamination.with_shear_bias(linear.analysis, signal, m, drawn)
        details["shear_bias"] = {"m": bias.m, "error": bias.error}
    return _judged(linear, contamination, settings, details, [*reasons, *found.reasons])


def _fitted(results: Results, fit: Fit) -> unexplained.Fitted:
    measured = results.behind(fit)
    assert measured.tau is not None
    return unexplained.Fitted(fit, measured.rho, measured.tau, measured.cov_tau[fit.covariance])


def _draws(
    bins: Mapping[str, Results], fits: Mapping[str, Fit], joint: Covariance | None
) -> tuple[list[NDArray], Correlation]:
    """Of each bin's parameters in one model, and the ρ that the bins share."""
    first = next(iter(fits.values()))
    measured = {n: one.behind(fits[n]) for n, one in bins.items()}
    shared = next(iter(measured.values()))
    if not np.isfinite(shared.rho.values).all():
        raise InputError("ρ holds a value that is not finite. Give 0 for a bin without pairs.")
    for name, fit in fits.items():
        if (fit.model, fit.parameters) != (first.model, first.parameters):
            raise InputError(f"The fit of {name} has another model than the first bin's. Use one.")
        shared.rho.binning.require_same(fit.binning, f"The fit of {name}")
    own = {name: measured[name].cov_tau.get(fit.covariance) for name, fit in fits.items()}
    draws = joint_draws(fits, own, joint, shared.rho, shared.cov_rho)  # type: ignore[arg-type]
    return draws, shared.rho


def _judged(
    linear: Linearised,
    contamination: Contamination,
    settings: Section,
    details: Details | None = None,
    reasons: Sequence[Doubt] = (),
) -> Verdict:
    given = merged(default(SECTION), dict(settings))
    criterion = {key: given[key] for key in CRITERION}
    return judge(linear, contamination, details=details, reasons=reasons, **criterion)


def verdict_on(vector: ArrayLike, linear: Linearised, settings: Section) -> Verdict:
    """For contaminated minus clean values, or draws of it, at all points or at the kept ones."""
    try:
        given, kept = np.atleast_2d(np.asarray(vector, float)), linear.analysis.kept
    except (TypeError, ValueError):
        raise InputError("The contamination must be an array of numbers.") from None
    if given.ndim > 2 or not given.size or given.shape[1] not in (len(kept), kept.sum()):
        raise InputError(
            f"The contamination has the shape {np.shape(vector)}, but the analysis has {len(kept)} "
            f"points, of which {kept.sum()} pass the cuts. Give one value for each, in its order."
        )
    if not np.isfinite(given).all():
        raise InputError("The contamination holds a value that is not finite. Cut that point.")
    draws = np.zeros((len(given), len(kept)))
    draws[:, kept if given.shape[1] < len(kept) else slice(None)] = given
    contamination = Contamination(draws.mean(axis=0), {"given": draws}, np.ones(len(kept), bool))
    return _judged(linear, contamination, settings)


def _prior(fits: Mapping[str, Fit], draws: Sequence[NDArray]) -> Prior:
    points = np.hstack(draws)
    return {
        "parameters": [
            f"{parameter}_{number}" if len(fits) > 1 else parameter
            for number, fit in enumerate(fits.values(), 1)
            for parameter in fit.parameters
        ],
        "mean": np.concatenate([fit.samples.mean(axis=0) for fit in fits.values()]).tolist(),
        "covariance": np.atleast_2d(np.cov(points.T)).tolist(),
    }
