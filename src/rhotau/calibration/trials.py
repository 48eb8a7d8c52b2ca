"""Analyse synthetic surveys as a user's would be, each with a new mask, PSF, shear and noise."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from rhotau.catalogs.catalog import Catalog
from rhotau.catalogs.properties import describe
from rhotau.correlate.binning import WIDE_BINNING, Binning
from rhotau.correlate.measure import correlate
from rhotau.correlate.plan import DEFAULT_RESOLUTION, wide_resolution
from rhotau.correlate.result import Correlation
from rhotau.covariance.analytic import analytic_covariance
from rhotau.covariance.conditional import conditional_covariance
from rhotau.covariance.jackknife import jackknife_covariance
from rhotau.covariance.patches import make_patchings
from rhotau.covariance.result import Covariance
from rhotau.errors import RhotauWarning
from rhotau.inference.fit import fit
from rhotau.inference.options import SAMPLERS, FitOptions
from rhotau.inference.result import Fit
from rhotau.mocks.settings import SurveySettings
from rhotau.mocks.spectra import Spectra, shear_spectrum
from rhotau.mocks.survey import simulate_survey
from rhotau.models import MODELS

MODEL = MODELS["standard"]
OPTIONS = FitOptions(draws=2000)
"""Enough to place an interval's ends to 0.03σ."""
_STUDY_STREAM = 7


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    survey: SurveySettings
    spectra: Spectra
    binning: Binning
    patches: int = 150
    repeats: int = 10
    cross_patch_weight: str = "match"
    resolution: float = DEFAULT_RESOLUTION
    seed: int = 1

    def run(self, indices: Iterable[int], *, progress: str | None = None) -> pd.DataFrame:
        """A row for each survey, fit and parameter. A survey depends only on seed and index."""
        rows = []
        with warnings.catch_warnings():
            # What a single fit would warn of is what the study measures.
            warnings.simplefilter("ignore", RhotauWarning)
            for index in tqdm(list(indices), desc=progress, disable=progress is None):
                seed = np.random.SeedSequence([self.seed, _STUDY_STREAM, index]).generate_state(1)
                for subtract_mean, result in self._fits(int(seed[0])):
                    rows += self._rows(index, subtract_mean, result)
        return pd.DataFrame(rows)

    def _fits(self, seed: int) -> Iterator[tuple[str, Fit]]:
        raw_stars, galaxies = simulate_survey(self.survey, self.spectra, seed)
        raw_stars, galaxies = raw_stars.with_fields(MODEL.fields), galaxies.centred()
        stars = raw_stars.centred()
        rho, tau, conditional = self._measure(galaxies, stars)
        patchings = make_patchings(
            [stars, galaxies], patches=self.patches, repeats=self.repeats, seed=seed
        )
        cov_rho, jackknife = (
            jackknife_covariance(
                first,
                second,
                self.binning,
                patchings,
                cross_patch_weight=self.cross_patch_weight,
                resolution=self.resolution,
            )
            for first, second in ((stars, None), (galaxies, stars))
        )
        for cov_tau in (self._analytic(galaxies, stars, tau), jackknife, conditional):
            for sampler in SAMPLERS:
                yield (
                    "all",
                    fit(MODEL, rho, tau, cov_tau, cov_rho, sampler, options=OPTIONS, seed=seed),
                )
        paper_means = self._measure(galaxies, raw_stars)
        yield "galaxies", fit(MODEL, *paper_means, None, "mcmc", options=OPTIONS, seed=seed)

    def _measure(
        self, galaxies: Catalog, stars: Catalog
    ) -> tuple[Correlation, Correlation, Covariance]:
        spectrum = shear_spectrum(self.spectra, self.survey.nz)
        return (
            correlate(stars, None, self.binning, resolution=self.resolution),
            correlate(galaxies, stars, self.binning, resolution=self.resolution),
            conditional_covariance(
                galaxies, stars, self.binning, spectrum, resolution=self.resolution
            ),
        )

    def _analytic(self, galaxies: Catalog, stars: Catalog, tau: Correlation) -> Covariance:
        operands = {"xi": (galaxies, None), "rho": (stars, None), "tau": (galaxies, stars)}
        wide: dict[str, Any] = {
            name: correlate(*pair, WIDE_BINNING, resolution=wide_resolution(self.resolution))
            for name, pair in operands.items()
        }
        known = describe(galaxies)
        properties = {key: known[key] for key in ("sigma", "n_eff_per_arcmin2", "area_deg2")}
        return analytic_covariance(**wide, **properties, measured=tau, stars=stars)

    def _rows(self, index: int, subtract_mean: str, result: Fit) -> list[dict[str, Any]]:
        summary = result.summary()
        shared = {key: summary[key] for key in ("covariance", "sampler", "chi2", "dof", "pte")}
        return [
            {"survey": index, "subtract_mean": subtract_mean, **shared, "parameter": name}
            | {"truth": self.survey.truth[name], **estimate}
            for name, estimate in summary["parameters"].items()
        ]
