"""Analyse synthetic surveys as a user's would be, each with a new mask, PSF, shear and noise."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from rhotau.analysis.fits import fit_model
from rhotau.analysis.statistics import configured, prepare
from rhotau.correlate.binning import Binning
from rhotau.correlate.plan import DEFAULT_RESOLUTION
from rhotau.covariance import jackknife
from rhotau.covariance.methods import estimate
from rhotau.errors import RhotauWarning
from rhotau.inference.options import SAMPLERS, FitOptions
from rhotau.inference.result import Fit
from rhotau.mocks.settings import SurveySettings
from rhotau.mocks.spectra import Spectra
from rhotau.mocks.survey import simulate_survey
from rhotau.models import MODELS
from rhotau.results import Measured
from rhotau.settings import default

MODEL = MODELS["standard"]
OPTIONS = FitOptions(draws=2000)
"""Enough to place an interval's ends to 0.03σ."""
VARIANTS = (
    ("all", ("analytic", "jackknife", "conditional"), SAMPLERS),
    ("galaxies", ("conditional",), ("mcmc",)),
)
"""The setting `subtract_mean`, with the covariances and the samplers that are tried on it."""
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
        stars, galaxies = simulate_survey(self.survey, self.spectra, seed)
        patches = {key: getattr(self, key) for key in ("patches", "repeats", "cross_patch_weight")}
        given = {"binning": vars(self.binning), "resolution": self.resolution, "seed": seed}
        given |= {"jackknife": patches, "fit": {"draws": OPTIONS.draws}}
        for means, covariances, samplers in VARIANTS:
            settings = configured(
                given | {"subtract_mean": means, "samplers": samplers}, nz=self.survey.nz
            )
            survey = prepare(stars.with_fields(MODEL.fields), galaxies, settings)
            survey.known["spectra"] = self.spectra
            measured = Measured(
                MODEL,
                survey.correlation("rho"),
                None if samplers == ("mcmc",) else jackknife.estimate(survey, "rho"),
                survey.correlation("tau"),
                {name: estimate(name, survey) for name in covariances},
            )
            for name in covariances:
                yield from ((means, fit) for fit in fit_model(measured, name, settings))

    def _rows(self, index: int, subtract_mean: str, result: Fit) -> list[dict[str, Any]]:
        summary = result.summary()
        shared = {key: summary[key] for key in ("covariance", "sampler", "chi2", "dof", "pte")}
        return [
            {"survey": index, "subtract_mean": subtract_mean, **shared, "parameter": name}
            | {"truth": self.survey.truth[name], **estimate}
            for name, estimate in summary["parameters"].items()
        ]
