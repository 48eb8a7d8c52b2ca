"""What the verdict learns from the galaxies themselves: their depth, and a constant bias."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from rhotau.catalogs.properties import Properties
from rhotau.cosmology.content import SignalRatio
from rhotau.cosmology.forecast import Sources, forecast
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.section import Section
from rhotau.cosmology.signal import MOST_ERROR, Amplitude, Signal, error_of_mean
from rhotau.cosmology.wording import Doubt
from rhotau.errors import InputError
from rhotau.inference.linear import rho_matrix
from rhotau.mocks.redshifts import Redshifts
from rhotau.models import SHAPE
from rhotau.results import Results

DOUBTFUL_MEAN, BIASED_MEAN = 1e-2, 1e-4
"""The p-values of the mean shear. Between them it may be a bias or cosmic shear, which has wider
tails than a Gaussian and an uncertain amplitude."""


class Given(TypedDict, total=False):
    """What the user says of the galaxies of one redshift bin, as in `Sources`."""

    area_deg2: float | None
    n_eff_per_arcmin2: float | None
    shape_noise: float | None
    nz: Redshifts


class Checked(NamedTuple):
    """`mean_shear` has each bin's two components and their error, if the band must cover them."""

    reasons: list[Doubt]
    unseen: list[Doubt]
    amplitudes: dict[str, SignalRatio]
    mean_shear: tuple[NDArray, NDArray] | None


def sources_of(bins: Mapping[str, Results], given: Sequence[Given]) -> list[Sources]:
    """What the user says of each bin, or else what its catalogue does. Empty if neither says."""
    found = []
    for results, own in zip(bins.values(), given, strict=True):
        measured = _catalog(results)
        area = own.get("area_deg2") or (measured and measured.get("area_deg2"))
        density = own.get("n_eff_per_arcmin2") or (measured and measured.get("n_eff_per_arcmin2"))
        noise = own.get("shape_noise") or (measured and measured.get("sigma"))
        if not (area and density and noise):
            return []
        found.append(Sources(area, density, noise, own["nz"]))
    return found


def forecast_for(
    bins: Mapping[str, Results], sources: Sequence[Sources], settings: Section
) -> ShearAnalysis:
    """A bin without an n(z) takes its depth from its measured ξ+, where there is one."""
    if not sources:
        raise InputError(
            "A forecast needs the area, the density and the shape noise of every redshift bin. "
            "Give galaxies with noisy shapes, or an analysis of your own."
        )
    depths = [
        signal.depth() if one.nz is None and (signal := _signal(results, one, settings)) else None
        for results, one in zip(bins.values(), sources, strict=True)
    ]
    sources = [replace(one, nz=nz) if nz else one for one, nz in zip(sources, depths, strict=True)]
    found = forecast(sources, next(iter(bins.values())).of().rho.binning, settings)
    return replace(found, origin={**found.origin, "nz_is_fitted": any(depths)})


def checked(
    bins: Mapping[str, Results],
    sources: Sequence[Sources],
    analysis: ShearAnalysis,
    settings: Section,
) -> Checked:
    """Each bin's ξ+ and mean shear, against the analysis' n(z)."""
    own = {n: replace(one, nz=nz) for n, one, nz in zip(bins, sources, analysis.nz, strict=False)}
    signals = {name: _signal(bins[name], one, settings) for name, one in own.items()}
    amplitudes = {name: signal.amplitude() for name, signal in signals.items() if signal}
    reasons = [*_rejections(amplitudes)]
    ratios = {
        name: SignalRatio(ratio=one.ratio, error=one.error, rejected=one.rejected)
        for name, one in amplitudes.items()
    }

    means = [mean for name in own if (mean := _mean_shear(bins[name]))]
    has_means, constant = len(means) == len(own) > 0, None
    if has_means and not settings.get("mean_subtracted"):
        errors = np.array([error_of_mean(one, settings) for one in own.values()])
        ptes = len(means) * np.exp(-np.square(means).sum(axis=1) / errors**2 / 2)
        if ptes[worst := int(ptes.argmin())] < DOUBTFUL_MEAN:
            # A constant reaches the spectra only through the mask, so no band can cover it there.
            is_covered = ptes[worst] < BIASED_MEAN and analysis.statistic != "cl"
            constant = (np.array(means), errors) if is_covered else None
            reasons.append(_of_mean([*own][worst], means[worst], errors[worst], bool(constant)))

    has_depths = sum(one.error < MOST_ERROR for one in amplitudes.values()) == len(bins)
    has_means = has_means or settings.get("mean_subtracted", False)
    return Checked(reasons, [*_unseen(analysis, has_depths, has_means)], ratios, constant)


def _catalog(results: Results) -> Properties | None:
    return results.checks.get("catalogs", {}).get("galaxies")


def _mean_shear(results: Results) -> list[float] | None:
    mean = found.get("means", {}).get(SHAPE) if (found := _catalog(results)) else None
    return None if isinstance(mean, float) else mean


def _signal(results: Results, sources: Sources, settings: Section) -> Signal | None:
    fit = next(iter(results.extended), None) or results.headline_fit()
    if (
        results.xi is None
        or fit is None
        or not results.xi.binning.matches(results.of().rho.binning)
    ):
        return None
    best, rho = fit.amplitudes(fit.best), rho_matrix(fit.model, results.behind(fit).rho)
    measured = np.where(results.xi[SHAPE, SHAPE] != 0, results.xi[SHAPE, SHAPE], np.nan)
    clean = measured - np.einsum("at,abt,bt->t", best, rho, best)
    return Signal.of(clean, results.xi.binning, sources, settings)


def _rejections(amplitudes: Mapping[str, Amplitude]) -> Iterator[Doubt]:
    if found := [
        f"{one.ratio:.2f} ± {one.error:.2f} for {name}"
        for name, one in amplitudes.items()
        if one.rejected
    ]:
        yield Doubt(
            "rejected_nz",
            f"The measured ξ+ over that of the n(z) is {', '.join(found)}, which no plausible S8 "
            "explains. Give the n(z) of these galaxies, and check their shear calibration. If you "
            "expect another cosmology or stronger alignments, set shear_analysis.fiducial.",
        )


def _of_mean(name: str, mean: Sequence[float], error: float, is_bias: bool) -> Doubt:
    kind, meaning = ("doubtful_mean", "That may be cosmic shear or a bias.")
    if is_bias:
        kind, meaning = "mean_shear", "The band covers the shift with and without that bias."
    return Doubt(
        kind,
        f"The mean shear of {name} is ({mean[0]:.2g}, {mean[1]:.2g}) ± {error:.1g}. {meaning} "
        "Take the mean off before you measure ξ±, and set shear_analysis.mean_subtracted.",
    )


def _unseen(analysis: ShearAnalysis, has_depths: bool, has_means: bool) -> Iterator[Doubt]:
    if not has_depths:
        yield Doubt(
            "redshifts",
            "No measured ξ+ confirms the n(z): the run is blind, or ξ+ is missing or too noisy.",
        )
    if not has_means:
        yield Doubt(
            "mean_shear",
            "The galaxies' mean shear is not known here. A constant bias would add its square to "
            "ξ+, unless the analysis takes the mean off.",
        )
    if "measured_area_deg2" in analysis.origin:
        yield Doubt(
            "rest_of_survey",
            "The rest of the survey is taken to have the depth and the PSF errors of this field. "
            "A constant bias that is too small to see here, and scales beyond those of ρ, may "
            "still matter there.",
        )
