"""What the galaxies' measured ξ+ says of their depth, and whether their mean shear is chance."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from rhotau.correlate.binning import ARCMIN, Binning
from rhotau.cosmology import theory
from rhotau.cosmology.contamination import averages_of
from rhotau.cosmology.forecast import Sources, forecast
from rhotau.cosmology.points import ShearAnalysis
from rhotau.cosmology.section import Section
from rhotau.mocks.redshifts import Redshifts, redshift_distribution
from rhotau.mocks.settings import Smail

SCALES_ARCMIN, BINS = (4.0, 100.0), 6
"""Baryons and blends change the smaller scales, and a footprint's edge the larger ones."""
PLAUSIBLE = {"S8": (0.74, 0.86), "a_ia": (0.0, 1.0)}
"""What current surveys find. ξ+ rejects an n(z) if it fits neither these nor the fiducial ones."""
REJECTING_SIGMA = 3.0
DEPTHS = np.geomspace(0.15, 1.0, 9)
"""The z0 that are tried. They give mean redshifts from 0.23 to 1.5."""
MOST_ERROR = 0.3
"""Of the amplitude of ξ+. With more, it neither gives a depth nor vouches for one."""


class Amplitude(NamedTuple):
    """The measured ξ+ over that of the fiducial model."""

    ratio: float
    error: float
    rejected: bool


@dataclass(frozen=True, eq=False)
class Signal:
    """One redshift bin's ξ+, less its ξ_sys, in a few wide bins.

    `sources` are the galaxies that it was measured on, and `settings` is `shear_analysis`.
    """

    sources: Sources
    binning: Binning
    measured: NDArray
    settings: Section

    @classmethod
    def of(
        cls, xi_plus: NDArray, binning: Binning, sources: Sources, settings: Section
    ) -> "Signal | None":
        """None if too few of `SCALES_ARCMIN` were measured. Bins without pairs hold NaN."""
        low, edges = max(SCALES_ARCMIN[0], binning.min_arcmin), binning.edges_arcmin
        gaps = edges[:-1][np.isnan(xi_plus) & (edges[1:] > low)]
        high = min(SCALES_ARCMIN[1], edges[-1], 30 * sources.area_deg2**0.5, *gaps)
        if high < 3 * low or ((edges > low) & (edges < high)).sum() < 2:
            return None
        model = Section(fiducial=settings.get("fiducial", {}), theory=theory.name_in(settings))
        found = cls(sources, Binning(low, high, BINS), xi_plus, model)
        averages = averages_of(found._analysis, binning)[:BINS]
        return replace(found, measured=averages @ np.nan_to_num(xi_plus))

    def amplitude(self) -> Amplitude:
        centre = theory.fiducial(self.settings.get("fiducial"))
        model, measured = self._model(self.sources.nz), self._whitener @ self.measured
        gain = model / (model @ model)
        ends = [(min(low, centre[n]), max(high, centre[n])) for n, (low, high) in PLAUSIBLE.items()]
        allowed = [
            gain @ self._model(self.sources.nz, S8=s8, a_ia=a_ia) for s8, a_ia in product(*ends)
        ]
        ratio, error = float(gain @ measured), float(np.linalg.norm(gain))
        # More shear has more cosmic variance, at most in proportion.
        beyond = max(min(allowed) - ratio, (ratio - max(allowed)) / max(allowed))
        return Amplitude(ratio, error, bool(beyond > REJECTING_SIGMA * error))

    def depth(self) -> Smail | None:
        """The Smail form that fits best in the fiducial cosmology; None if ξ+ is too noisy."""
        if np.linalg.norm(self._model(None)) < 1 / MOST_ERROR:
            return None
        models = [self._model(Smail(z0=z0)) for z0 in DEPTHS]
        fine = np.geomspace(DEPTHS[0], DEPTHS[-1], 400)
        curves = scipy.interpolate.CubicSpline(np.log(DEPTHS), models)(np.log(fine))
        chi2 = np.square(curves - self._whitener @ self.measured).sum(axis=1)
        return Smail(z0=float(fine[chi2.argmin()]))

    @cached_property
    def _analysis(self) -> ShearAnalysis:
        return forecast([self.sources], self.binning, self.settings)

    @cached_property
    def _whitener(self) -> NDArray:
        """It ignores a constant, which the mean shear adds to ξ+ and its subtraction takes off."""
        steps = np.diff(np.eye(BINS), axis=0)
        root = np.linalg.cholesky(steps @ self._analysis.covariance[:BINS, :BINS] @ steps.T)
        return np.linalg.solve(root, steps)

    def _model(self, nz: Redshifts, **changes: float) -> NDArray:
        values = theory.fiducial(self.settings.get("fiducial")) | changes
        analysis = replace(self._analysis, nz=[redshift_distribution(nz)])
        return self._whitener @ theory.xi(analysis, values, theory.name_in(self.settings))[:BINS]


def error_of_mean(sources: Sources, settings: Section) -> float:
    """Of each component of the mean shear: shape noise, and cosmic shear over a round footprint."""
    nz, values = [redshift_distribution(sources.nz)], theory.fiducial(settings.get("fiducial"))
    power = theory.spectra(nz, values, theory.name_in(settings))[0, 0]
    area_arcmin2, ell = 3600 * sources.area_deg2, theory.ELL
    x = ell * np.sqrt(area_arcmin2 / np.pi) * ARCMIN
    cosmic = np.trapezoid(power * (2 * scipy.special.j1(x) / x * ell) ** 2, np.log(ell))
    noise = sources.shape_noise**2 / (sources.n_eff_per_arcmin2 * area_arcmin2)
    return float(np.sqrt(cosmic / (4 * np.pi) + noise))
