"""Analyse synthetic surveys as a user's would be, each with a new mask, PSF, shear and noise."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm import tqdm

from rhotau.analysis.fits import fit_model
from rhotau.analysis.statistics import configured, match_stars, prepare
from rhotau.calibration.scores import XI_SYS
from rhotau.catalogs.catalog import Catalog
from rhotau.correlate.binning import Binning
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.correlate.result import Correlation
from rhotau.correlate.survey import Survey
from rhotau.covariance import jackknife
from rhotau.covariance.methods import estimate, trust
from rhotau.errors import RhotauWarning
from rhotau.inference.options import SAMPLERS, FitOptions
from rhotau.inference.result import Fit, name_in_bin
from rhotau.inference.xi_sys import unbiased_xi_sys, xi_sys, xi_sys_at
from rhotau.mocks.settings import SurveySettings
from rhotau.mocks.spectra import Spectra
from rhotau.mocks.survey import contamination, simulate_survey
from rhotau.models import MODELS, SHAPE
from rhotau.results import Measured, Results
from rhotau.settings import default

MODEL = MODELS["standard"]
OPTIONS = FitOptions(draws=2000)
"""Enough to place an interval's ends to 0.03σ."""
COVARIANCES = ("analytic", "jackknife", "conditional")
"""Mocks of every survey would cost too much."""
_OF_FIT: Final = ("covariance", "sampler", "chi2", "dof", "pte")
_STUDY_STREAM = 7


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    survey: SurveySettings
    spectra: Spectra
    binning: Binning
    patches: int = default("jackknife.patches")
    repeats: int = default("calibration.repeats")
    cross_patch_weight: str = default("jackknife.cross_patch_weight")
    resolution: float = DEFAULT_RESOLUTION
    seed: int = default("seed")
    covariances: Sequence[str] = COVARIANCES
    samplers: Sequence[str] = SAMPLERS

    def run(self, indices: Iterable[int], *, progress: str | None = None) -> pd.DataFrame:
        """A row for each survey, fit and parameter. A survey depends only on seed and index.

        The headline method has further rows for its ξ_sys in each bin, as `xi_sys_bin1` and so on.
        Their truth is the correlation of the contamination that was put into the galaxies.
        """
        rows = []
        with warnings.catch_warnings():
            # What a single fit would warn of is what the study measures.
            warnings.simplefilter("ignore", RhotauWarning)
            for index in tqdm(list(indices), desc=progress, disable=progress is None):
                rows += [{"survey": index, **row} for row in self._rows(index)]
        return pd.DataFrame(rows)

    def draw(self, index: int) -> tuple[Catalog, Catalog, Catalog, dict[str, Any]]:
        """The stars, the galaxies, what the PSF added to those, and the config to analyse them."""
        seed = int(np.random.SeedSequence([self.seed, _STUDY_STREAM, index]).generate_state(1)[0])
        stars, galaxies = simulate_survey(self.survey, self.spectra, seed)
        stars, added = stars.with_fields(MODEL.fields), contamination(self.survey, seed, galaxies)
        patches = {key: getattr(self, key) for key in ("patches", "repeats", "cross_patch_weight")}
        given: dict = {"binning": vars(self.binning), "resolution": self.resolution, "seed": seed}
        given |= {"jackknife": patches, "fit": {"draws": OPTIONS.draws}}
        return stars, galaxies, added, given

    def _variants(self) -> Iterator[tuple[str, bool, Sequence[str], Sequence[str]]]:
        """`subtract_mean` and `match_stars`, with the covariances and samplers tried on them."""
        covariances = [name for name in self.covariances if name in COVARIANCES] or COVARIANCES
        samplers, best = self.samplers or SAMPLERS, [max(covariances, key=trust)]
        yield "all", True, covariances, samplers
        yield "all", False, best, [max(samplers, key=SAMPLERS.index)]
        if "mcmc" in samplers:
            yield "galaxies", True, best, ["mcmc"]

    def _rows(self, index: int) -> Iterator[dict[str, Any]]:
        stars, galaxies, added, given = self.draw(index)
        injected = prepare(stars, added, configured(given)).correlation("xi")[SHAPE, SHAPE]
        for means, matched, covariances, samplers in self._variants():
            variant = {"subtract_mean": means, "match_stars": matched}
            settings = configured(given | variant | {"samplers": samplers}, nz=self.survey.nz)
            results = self.analyse(prepare(stars, galaxies, settings), covariances)
            for fit in results.fits:
                summary = fit.summary()
                shared = variant | {key: summary[key] for key in _OF_FIT}
                for name, values in summary["parameters"].items():
                    yield shared | {"parameter": name, "truth": self.survey.truth[name], **values}
                if means == "all" and fit is results.headline_fit():
                    for row in _xi_sys_rows(fit, results.of().rho, injected, self.survey.truth):
                        yield shared | row

    def analyse(self, survey: Survey, covariances: Sequence[str]) -> Results:
        survey.spectra = self.spectra
        if survey.match_stars:
            match_stars(survey)
        # The rows of a star have one position here, so merging them changes only the cost.
        survey.stars = survey.distinct_stars
        measured = Measured(
            MODEL,
            survey.correlation("rho"),
            None if survey.samplers == ["mcmc"] else jackknife.estimate(survey, "rho"),
            survey.correlation("tau"),
            {name: estimate(name, survey) for name in covariances},
        )
        fits = [fit for name in covariances for fit in fit_model(measured, name, survey.settings)]
        return Results("", [measured], fits)


def _xi_sys_rows(
    fit: Fit, rho: Correlation, injected: NDArray, truth: Mapping[str, float]
) -> Iterator[dict[str, Any]]:
    """`at_truth` is the prediction from ρ with the true parameters, free of the fit's noise."""
    columns = xi_sys(fit, rho).summary() | {"truth": injected.tolist()}
    columns["unbiased"] = unbiased_xi_sys(fit, rho).tolist()
    columns["at_truth"] = xi_sys_at(MODEL, rho, [truth[name] for name in MODEL.parameters]).tolist()
    for index in range(rho.binning.bins):
        values = {key: column[index] for key, column in columns.items()}
        yield {"parameter": name_in_bin(XI_SYS, index), **values}
